"""Why one device drew or gave what it did in one step. Each reason names only what the replay shows."""

import numpy as np

from gridhood.core.words import NOTICEABLE_KWH, amount, percent
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import SKIPPED, WAITING
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.explaining.bottlenecks import DRAWS_KW, bottlenecks
from gridhood.explaining.replayed_step import Scene
from gridhood.explaining.words import spans, when


def reason(scene: Scene, device: int) -> str:
    reasons = {
        "battery": _battery,
        "charger": _charger,
        "pv": _generator,
        "wind": _generator,
        "appliance": _appliance,
        "thermal": _thermal,
        "load": _load,
    }
    found = reasons.get(scene.inputs.devices.types[device])
    return found(scene, device) if found else pressures(scene, int(scene.inputs.devices.group[device]))


def pressures(scene: Scene, group: int) -> str:
    """What a planning controller had to go by."""
    parts = [scene.limit_words(limit) for limit in (scene.full(group) or scene.full(group, export=True))[:1]]
    if scene.is_cut_off(group):
        return "there was no grid, so demand had to match the supply"
    if (cap_kw := scene.peak_cap_kw(group)) is not None:
        parts.append(f"the plan held the meter to {amount(cap_kw, 'kW')}, above which the peak charge rises")
    if scene.plans and (words := scene.price_words(group)):
        parts.append(words)
    if scene.plans and (aims := scene.replay.controller.aims) != {"cost"}:
        parts.append(f"{scene.name} aims at {', '.join(sorted(aims))}")
    return ", and ".join(parts) or "no limit was full, and no hour around was cheaper"


def _battery(scene: Scene, device: int) -> str:
    b, power_kw = scene.inputs.models[BATTERY], scene.device_kw[device]
    row = int(np.flatnonzero(b.device == device)[0])
    stored_kwh, group = scene.trace.steps.channels_of(BATTERY, scene.inputs)[scene.at, row], int(b.group[row])
    state = f"it ended the step at {percent(stored_kwh / b.capacity_kwh[row])}"
    if stored_kwh <= b.low_kwh[row] + NOTICEABLE_KWH or stored_kwh >= b.high_kwh[row] - NOTICEABLE_KWH:
        state += f", its {'lowest' if stored_kwh <= b.low_kwh[row] + NOTICEABLE_KWH else 'highest'} level"
    plan = scene.decision and scene.decision.plan.schedules[BATTERY]
    watched = int(plan.watches[row]) if plan else group
    rest_kw, path = scene.trace.net_kw[watched, scene.at] - power_kw, scene.inputs.tree.paths[watched]
    balance = f"the rest of {path} {'drew' if rest_kw >= 0 else 'had a surplus of'} {amount(abs(rest_kw), 'kW')}"
    if not scene.plans:
        full = [scene.limit_words(limit) for limit in scene.full(group)[:1] if scene.holds_limits]
        return "; ".join([f"under {scene.name} it stores surplus and covers demand, and {balance}", *full, state])
    return f"{pressures(scene, group)}; {balance}; {state}"


def _charger(scene: Scene, device: int) -> str:
    s, step, trace = scene.inputs.models[CHARGER].sessions, scene.step, scene.trace
    here = np.flatnonzero((s.device == device) & (presence(s.arrival, s.actual_departure, step) > 0) & (s.max_kw > 0))
    if not len(here):
        return "no car was plugged in"
    stay, power_kw = int(here[-1]), trace.steps.device_kw[:, device]
    after = scene.replay.state_at(step + 1).site_state.states[CHARGER]
    gained_kwh = after.gained_kwh[after.session == stay][0] if stay in after.session else trace.gained_kwh(stay)
    lacks_kwh = s.need_kwh[stay] - gained_kwh
    if lacks_kwh < NOTICEABLE_KWH and power_kw[scene.at] > -DRAWS_KW and s.high_kwh[stay] - gained_kwh < NOTICEABLE_KWH:
        return "the car had all that it wanted by the end of this step"
    need = f"the car needed {amount(max(lacks_kwh, 0), 'kWh')} more by {when(scene.timeline, s.departure[stay])}"
    most_kw = s.max_kw[stay] * presence(s.arrival[[stay]], s.actual_departure[[stay]], step)[0]
    if not scene.plans and power_kw[scene.at] >= most_kw - DRAWS_KW:
        return f"under {scene.name} a car charges at full power from its arrival, and {need}"
    held_back = (np.arange(len(power_kw)) == scene.at) & (power_kw < most_kw - DRAWS_KW)
    if (
        scene.holds_limits
        and not scene.full(int(s.group[stay]))
        and (tight := bottlenecks(trace, stay, power_kw, held_back))
    ):
        return f"{scene.limit_words(tight[0].limit)}, which left less than the charger's smallest step; {need}"
    return f"{pressures(scene, int(s.group[stay]))}; {need}"


def _generator(scene: Scene, device: int) -> str:
    generators = scene.inputs.models[GENERATOR]
    row = int(np.flatnonzero(generators.device == device)[0])
    available_kw, group = scene.inputs.period(generators.available_kw)[row, scene.step], int(generators.group[row])
    if (lost_kw := available_kw + scene.device_kw[device]) < DRAWS_KW:
        return "that was all that it could give"
    curtailed = f"{amount(lost_kw, 'kW')} more was curtailed, since"
    if scene.is_cut_off(group):
        return f"{curtailed} there was no grid and nothing else took it"
    if full := scene.full(group, export=True):
        return f"{curtailed} {scene.limit_words(full[0])}"
    if scene.planning:
        horizon = scene.planning.horizon
        pay = horizon.sell_per_kwh[horizon.tariff[group], scene.step - horizon.first]
        if pay < generators.cost_per_kwh[row]:
            return f"{curtailed} exporting it would have lost money"
    return f"{curtailed} the plan did not call for it"


def _appliance(scene: Scene, device: int) -> str:
    runs, timeline, step = scene.inputs.models[APPLIANCE], scene.timeline, scene.step
    due = np.flatnonzero((runs.device == device) & (runs.first <= step) & (step < runs.last + runs.length))
    if not len(due):
        return "no run was due"
    run, group = int(due[0]), int(runs.group[due[0]])
    window = f"it could start from {when(timeline, runs.first[run])} to {when(timeline, runs.last[run])}"
    start = scene.replay.state_at(min(int(runs.last[run]) + 1, timeline.steps)).site_state.states[APPLIANCE][run]
    if start in (SKIPPED, WAITING):
        return f"{window}, and was skipped because it fitted nowhere"
    started = f"{window}, and started on {when(timeline, start)}"
    if start == runs.first[run] and not scene.plans:
        return f"{started}, as early as it could"
    if not scene.plans:
        return f"{started}, the first time that all of its run fitted within the limits"
    return f"{started}; now {pressures(scene, group)}"


def _thermal(scene: Scene, device: int) -> str:
    thermals = scene.inputs.models[THERMAL]
    row = int(np.flatnonzero(thermals.device == device)[0])
    nominal_kw = thermals.nominal_kw.at(scene.step)[row]
    if abs(nominal_kw - scene.device_kw[device]) < DRAWS_KW:
        return "that is what its thermostat asked for"
    ahead_kwh = scene.replay.state_at(scene.step + 1).site_state.states[THERMAL][row]
    lead = f"it ended the step {amount(abs(ahead_kwh), 'kWh')} {'ahead of' if ahead_kwh >= 0 else 'behind'} that"
    return (
        f"{pressures(scene, int(thermals.group[row]))}; its thermostat asked for {amount(nominal_kw, 'kW')}, and {lead}"
    )


def _load(scene: Scene, device: int) -> str:
    loads, trace = scene.inputs.models[LOAD], scene.trace
    row = int(np.flatnonzero(loads.device == device)[0])
    moved_kw = trace.steps.device_kw[:, device] - scene.inputs.period(loads.power_kw)[row, trace.first : trace.stop]
    if abs(now_kw := moved_kw[scene.at]) < DRAWS_KW:
        return "that was its own demand, and nothing changed it"
    words = f"{amount(abs(now_kw), 'kW')} {'more' if now_kw > 0 else 'less'} than its own demand"
    if (other := moved_kw * np.sign(now_kw) < -DRAWS_KW).any():
        words += f", with {'less' if now_kw > 0 else 'more'} {spans(scene.timeline, trace.first, other)}"
    return f"that was {words}; {pressures(scene, int(loads.group[row]))}"
