"""Why a charger drew what it did in one step. A whole session is explained in `explaining.sessions`."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH, amount, count
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.devices.planning import PlanningInputs
from gridhood.explaining.bottlenecks import Bottleneck, bottlenecks
from gridhood.explaining.explainer import DeviceExplainer
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.explaining.words import when


class ChargerExplainer(DeviceExplainer):
    """Goes by what the car still needed, and by the limits that held it back."""

    news = "a car"

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        sessions = replayed.inputs.models[CHARGER].sessions
        plugged_share = presence(sessions.arrival, sessions.actual_departure, replayed.step)
        present = np.flatnonzero((sessions.device == device) & (plugged_share > 0) & (sessions.max_kw > 0))
        if not len(present):
            return "no car was plugged in"
        session = int(present[-1])
        power_kw = replayed.device_kw[device]
        gained_kwh = _gained_kwh(replayed, session)
        lacks_kwh = sessions.need_kwh[session] - gained_kwh
        is_full = lacks_kwh < NOTICEABLE_KWH and sessions.high_kwh[session] - gained_kwh < NOTICEABLE_KWH
        if is_full and power_kw > -DRAWS_KW:
            return "the car had all that it wanted by the end of this step"

        due = when(replayed.timeline, sessions.departure[session])
        need = f"the car needed {amount(max(lacks_kwh, 0), 'kWh')} more by {due}"
        is_held_back = power_kw < sessions.max_kw[session] * plugged_share[session] - DRAWS_KW
        if not replayed.has_plans and not is_held_back:
            return f"under {replayed.controller_name} a car charges at full power from its arrival, and {need}"
        group = int(sessions.group[session])
        if is_held_back and replayed.holds_limits and not replayed.full(group) and not replayed.tight(group):
            trace = replayed.trace
            this_step = np.arange(trace.steps.count) == replayed.index
            if tight := bottlenecks(trace, session, trace.steps.device_kw[:, device], this_step):
                if not isinstance(tight[0], Bottleneck):
                    full = tight[0].bound.full_words(tight[0].full[:, replayed.index])
                    return f"{full}, but for less than the charger's smallest step; {need}"
                return (
                    f"{replayed.limit_words(tight[0].limit)}, which left less than the charger's smallest step; {need}"
                )
        return f"{replayed.pressures(group)}; {need}"

    def fill_expected_kw(self, replayed: ReplayedStep, planning: PlanningInputs, plan: Plan, device_kw: Floats) -> None:
        if not (schedule := plan.schedules[CHARGER]):
            return
        chargers = replayed.inputs.models[CHARGER]
        device_kw[[charger.device for charger in chargers.chargers]] = 0
        entry = schedule.first[:-1] + replayed.step - schedule.start
        is_there = (replayed.step >= schedule.start) & (entry < schedule.first[1:]) & (schedule.session >= 0)
        np.add.at(device_kw, chargers.sessions.device[schedule.session[is_there]], schedule.power_kw[entry[is_there]])

    def habit_words(self, drawing: int) -> str:
        return f"{count(drawing, 'car')} charged as soon as {'it' if drawing == 1 else 'they'} could"


def _gained_kwh(replayed: ReplayedStep, session: int) -> float:
    """By the end of the step, in which the car may have left."""
    after = replayed.replay.state_at(replayed.step + 1).site_state.states[CHARGER]
    if session in after.session:
        return float(after.gained_kwh[after.session == session][0])
    return replayed.trace.gained_kwh(session)


EXPLAINER = ChargerExplainer()
