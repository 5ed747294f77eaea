"""What the bridge has measured in a run, turned into what a simulation would have given.

From there on, planning, the run page, KPIs and bills take the same way as for a simulated run.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.words import some
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import SKIPPED
from gridhood.devices.appliance.stepper import SKIPPED_CYCLES
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.forecasting.issues import ISSUES_PER_BATCH, ForecastBatch, Issuer, batch_of, issue_steps
from gridhood.live.commanded import heaters_ahead, run_starts
from gridhood.live.equipment import flow_per_kw
from gridhood.live.journal import Channels
from gridhood.live.links import Links
from gridhood.live.payers import with_payers
from gridhood.live.requests import Booking, Cycle, with_cycles
from gridhood.live.session_table import SessionTable
from gridhood.live.sessions import LiveSession
from gridhood.network.surges import no_surges
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.meter_memory import remember
from gridhood.simulation.steps import Steps

_UNEXPLAINED_SHARE = 0.02
_BRIEFLY_SHARE = 0.1  # of a step
_CURTAILED = "Curtailed energy is an estimate: the scenario's output less the measured one, while a cap held it back."


@stored_as("live.observations")
@dataclass(frozen=True)
class Observed:
    links: Links
    means: Floats  # as Journal.means gives them
    sessions: list[LiveSession]  # in order of arrival
    bookings: list[Booking] = field(default_factory=list)  # those that stand at the end of the steps
    cycles: list[Cycle] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return len(self.means) - 1


@dataclass(frozen=True)
class StateEstimate:
    inputs: Inputs  # with the measured past and the real sessions
    steps: Steps
    site_state: SiteState
    session_ids: Ints
    is_known: Bools  # [step, device]: measured, or a load's share of what a meter showed

    def readings_kw(self, first: int) -> dict[int, list[float | None]]:
        """Of the loads and generators from that step on, by device, with None for what is not known."""
        values = np.where(self.is_known[first:], self.steps.device_kw[first:].round(4), np.array(None))
        devices = np.append(self.inputs.models[LOAD].device, self.inputs.models[GENERATOR].device).tolist()
        devices = [one for one in devices if self.inputs.devices.types[one] not in ("appliance", "thermal")]
        return {device: values[:, device].tolist() for device in devices if self.is_known[first:, device].any()}


def estimate_state(base: Inputs, seen: Observed) -> StateEstimate:
    """`base` is the scenario over the run's time. If that ends with the observed steps, so has the run."""
    inputs, timeline, count = with_cycles(seen.links.applied_to(base), seen.cycles), base.timeline, seen.steps
    channels, edges_s = Channels(inputs, seen.links), timeline.edges_s()[: count + 1].astype(float)
    table, has_ended = SessionTable(inputs), count == timeline.steps
    session_kwh = np.array([_by_step(session, edges_s, seen.links) for session in seen.sessions]).reshape(
        len(seen.sessions), count
    )
    delivered_kwh = session_kwh.sum(axis=1)
    sessions = table.sessions(seen.sessions, delivered_kwh, edges_s[-1], has_ended)
    device_kw, warnings = _device_kw(inputs, channels, seen.means[:-1], sessions, session_kwh)
    stored_kwh = _stored_kwh(inputs, seen.means[:, channels.soc[inputs.models[BATTERY].device]])
    held = np.nan_to_num(seen.means[:-1, channels.held])
    curtailed_kw = _curtailed_kw(inputs, device_kw, held)
    warnings += [_CURTAILED] * bool(curtailed_kw.any())
    inputs = with_payers(_with_past(inputs, device_kw, curtailed_kw, sessions, stored_kwh[0]), seen.sessions)
    inputs = _with_bookings(inputs, table, [] if has_ended else seen.bookings, count)
    read_kw = seen.means[:-1, channels.power]
    (ahead_kwh, short_kwh), run_start = heaters_ahead(inputs, read_kw), run_starts(inputs, read_kw)
    for run in (skipped := np.flatnonzero(run_start == SKIPPED)).tolist():
        short_kwh[max(inputs.models[APPLIANCE].last[run], inputs.models[APPLIANCE].first[run])] += (
            inputs.models[APPLIANCE].profile_kw(run).sum() * timeline.step_h
        )

    is_gone = np.array([has_ended or (session.left_s or np.inf) <= edges_s[-1] for session in seen.sessions], bool)
    gone, here, zeros, none = np.flatnonzero(is_gone), np.flatnonzero(~is_gone), np.zeros(count), np.empty(0)
    steps = Steps(
        first=0,
        device_kw=device_kw,
        channel_values=stored_kwh[1:],
        curtailed_kw=curtailed_kw.sum(axis=0),
        unserved_kw=zeros,
        flex_unmet_kwh=short_kwh,
        clipped_kwh=zeros,
        rescued_kwh=zeros,
        wear_cost=zeros,
        device_cost=zeros,
        phase_a=_phase_a(inputs, channels, seen.means[:-1], device_kw),
        counterflow_kw=np.empty((0, 0)),
        surges=no_surges(),
        events=EndedSessions(gone, delivered_kwh[gone], delivered_kwh[gone]).as_events() | {SKIPPED_CYCLES: skipped},
        solve_seconds=none,
        fallback=none.astype(np.int64),
        gap=none,
        methods=[],
        warnings=warnings,
    )
    starts = np.array([seen.sessions[session].starts for session in here], float)
    cars = CarState(len(sessions), here, delivered_kwh[here], delivered_kwh[here], starts)
    site_state = replace(SiteState.at(inputs), step=count)
    measured = {
        BATTERY.name: stored_kwh[-1].copy(),
        CHARGER.name: cars,
        THERMAL.name: ahead_kwh,
        APPLIANCE.name: run_start,
    }
    site_state.states.by_name.update(measured)
    remember(inputs, site_state, steps)
    is_metered = ~np.isnan(seen.means[:-1, channels.meters[0, :1]]) & np.isin(inputs.devices.types, "load")
    # A capped generator's reading says nothing of the weather, so later forecasts must not learn from it.
    is_known = (is_metered | ~np.isnan(seen.means[:-1, channels.power])) & (held <= _BRIEFLY_SHARE)
    return StateEstimate(
        inputs, steps, site_state, np.array([session.id for session in seen.sessions], np.int64), is_known
    )


def newest_forecasts(inputs: Inputs, step: int) -> ForecastBatch:
    """A batch that serves a plan at `step`: later issues cannot be made yet, and earlier ones are not asked for."""
    timeline, issue = inputs.timeline, Issuer(inputs).issue(step)
    count = step // issue_steps(timeline) % ISSUES_PER_BATCH + 1
    return ForecastBatch(batch_of(timeline, step), np.broadcast_to(issue, (count, *issue.shape)))


def _with_bookings(inputs: Inputs, table: SessionTable, bookings: list[Booking], step: int) -> Inputs:
    """In place of the scenario's own, for a plan at that step."""
    bookings = [one for one in bookings if table.steps(one.arrival_s) < inputs.timeline.steps]
    sessions = Sessions.joined([table.booked(one, step) for one in bookings])
    until = np.array([table.steps(one.until_s) for one in bookings])
    return inputs.with_model(CHARGER, replace(inputs.models[CHARGER], bookings=sessions, booked_until=until))


def _by_step(session: LiveSession, edges_s: Floats, links: Links) -> Floats:
    booked_kwh = session.booked_until(edges_s)
    for edge in np.flatnonzero(edges_s > session.times_s[-1]) if session.left_s is None else ():
        booked_kwh[edge] = session.energy_kwh(edges_s[edge], links.timing.charger_timeout_s)
    return np.diff(booked_kwh)


def _device_kw(
    inputs: Inputs, channels: Channels, means: Floats, sessions: Sessions, session_kwh: Floats
) -> tuple[Floats, list[str]]:
    """[step, device]. What a meter shows beyond the measured devices goes to the loads below it that have none."""
    tree, devices, count = inputs.tree, inputs.devices, len(means)
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    stated_kw = np.zeros((count, len(devices.paths)))
    stated_kw[:, loads.device] = np.nan_to_num(inputs.period(loads.power_kw)[:, :count].T)
    stated_kw[:, generators.device] = -np.nan_to_num(inputs.period(generators.available_kw)[:, :count].T)
    np.add.at(stated_kw.T, sessions.device, session_kwh / inputs.timeline.step_h)
    read_kw = means[:, channels.power]
    device_kw = np.where(np.isnan(read_kw), stated_kw, read_kw)
    is_open = np.isnan(read_kw) & np.isin(np.arange(len(devices.paths)), loads.device)
    shared, silent, unexplained = [], [], []
    for group in np.flatnonzero(channels.has(channels.meters[:, 0]))[::-1]:
        below, meter_kw = (
            (devices.group >= group) & (devices.group < tree.stop[group]),
            means[:, channels.meters[group, 0]],
        )
        rest_kw = np.nan_to_num(meter_kw - device_kw[:, below].sum(axis=1))
        weight = is_open[:, below] * (np.abs(stated_kw[:, below]) + 1e-6)
        total = weight.sum(axis=1)
        device_kw[:, below] += weight * (rest_kw / np.where(total > 0, total, np.inf))[:, None]
        shared += [tree.paths[group]] * bool((is_open[:, below].sum(axis=1) > 1).any())
        silent += [tree.paths[group]] * bool(np.isnan(meter_kw).any())
        if np.abs(rest_kw[total == 0].sum()) > _UNEXPLAINED_SHARE * np.nansum(np.abs(meter_kw)) + 0.1:
            unexplained.append(tree.paths[group])
        is_open[np.ix_(~np.isnan(meter_kw), below)] = False
    guessed = [devices.paths[one] for one in generators.device if np.isnan(read_kw[:, one]).any()]
    warnings = {
        "The loads below {} are not measured one by one. The meter's total is split as the scenario has them.": shared,
        "The meter of {} was silent in some steps. For those, unmeasured loads are as in the scenario.": silent,
        "The meter of {} disagrees with the devices below it, and the difference is left out. Add a load.": unexplained,
        "The output of {} is modelled where it was not measured.": guessed,
    }
    return device_kw, [text.format(some(paths)) for text, paths in warnings.items() if paths]


def _stored_kwh(inputs: Inputs, soc: Floats) -> Floats:
    """[edge of a step, battery]. A gap has the last value before it."""
    batteries, stored_kwh = inputs.models[BATTERY], soc * inputs.models[BATTERY].capacity_kwh
    for battery, column in enumerate(stored_kwh.T):
        known = np.flatnonzero(~np.isnan(column))
        last = known[np.maximum(known.searchsorted(np.arange(len(column)), "right") - 1, 0)] if len(known) else None
        column[:] = batteries.initial_kwh[battery] if last is None else column[last]
    return stored_kwh


def _phase_a(inputs: Inputs, channels: Channels, means: Floats, device_kw: Floats) -> Floats:
    tree, group = inputs.tree, inputs.devices.group
    if not (phases := tree.phases):
        return np.empty((len(means), 0))
    a_per_kw = flow_per_kw(tree, group, phases.wiring)[:, 1:]
    summed_a = np.array(
        [tree.totals_of(group, device_kw.T * line[:, None])[phases.limited_groups] for line in a_per_kw.T]
    )
    read_a = means[:, channels.meters[phases.limited_groups, 1:]]
    return np.where(np.isnan(read_a), summed_a.T, read_a).reshape(len(means), 3 * len(phases.limited_groups))


def _curtailed_kw(inputs: Inputs, device_kw: Floats, held: Floats) -> Floats:
    """[generator, step]. No meter shows what could have been given, so the scenario's model stands in for that."""
    device, modelled_kw = (
        inputs.models[GENERATOR].device,
        inputs.period(inputs.models[GENERATOR].available_kw)[:, : len(device_kw)],
    )
    return np.fmax(modelled_kw + np.minimum(device_kw[:, device].T, 0), 0) * held[:, device].T


def _with_past(
    inputs: Inputs, device_kw: Floats, curtailed_kw: Floats, sessions: Sessions, stored_kwh: Floats
) -> Inputs:
    loads, generators, first = inputs.models[LOAD], inputs.models[GENERATOR], inputs.timeline.history_steps
    load_kw, output_kw, past = (
        loads.power_kw.copy(),
        generators.available_kw.copy(),
        slice(first, first + len(device_kw)),
    )
    load_kw[:, past], output_kw[:, past] = (
        device_kw[:, loads.device].T,
        np.maximum(-device_kw[:, generators.device].T, 0) + curtailed_kw,
    )
    replaced = ("sessions", "resampled", "loads", "copies")
    made_up = {kind: words for kind, words in inputs.notes.made_up.items() if kind not in replaced}
    return (
        replace(inputs, notes=replace(inputs.notes, made_up=made_up), is_measured=True)
        .with_model(LOAD, replace(loads, power_kw=load_kw))
        .with_model(GENERATOR, replace(generators, available_kw=output_kw))
        .with_model(BATTERY, replace(inputs.models[BATTERY], initial_kwh=stored_kwh))
        .with_model(CHARGER, replace(inputs.models[CHARGER], sessions=sessions))
    )
