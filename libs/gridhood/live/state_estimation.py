"""Turns what the bridge has measured in a run into the steps and the state that a simulation would have given.

From there on, planning, the run page, KPIs and bills take the same way as for a simulated run.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.words import some
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.kind import AnyKind
from gridhood.devices.live import Estimate, History
from gridhood.devices.load.kind import LOAD
from gridhood.devices.parts import Role
from gridhood.forecasting.issues import ISSUES_PER_BATCH, ForecastBatch, Issuer, batch_of, issue_steps
from gridhood.live.flows import flow_per_kw
from gridhood.live.journal import Channels
from gridhood.live.kinds import devices_of, live_kinds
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
_MEASURED_NOTES = ("sessions", "resampled", "loads", "copies")  # about made-up data that readings replace
_SHARED = "The loads below {} are not measured one by one. The meter's total is split as the scenario has them."
_SILENT = "The meter of {} was silent in some steps. For those, unmeasured loads are as in the scenario."
_UNEXPLAINED = "The meter of {} disagrees with the devices below it, and the difference is left out. Add a load."
_MODELLED = "The output of {} is modelled where it was not measured."
_CURTAILED = "Curtailed energy is an estimate: the scenario's output less the measured one, while a cap held it back."


@stored_as("live.observations")
@dataclass(frozen=True)
class Observed:
    """All that the bridge has measured and been told in a run's first steps."""

    links: Links
    means: Floats  # as Journal.means gives them
    sessions: list[LiveSession]  # in order of arrival
    bookings: list[Booking]  # those that stand at the end of the steps
    cycles: list[Cycle]

    @property
    def steps(self) -> int:
        return len(self.means) - 1


@dataclass(frozen=True)
class StateEstimate:
    """A live run so far, in the form of a simulated one."""

    inputs: Inputs  # with the measured past and the real sessions
    steps: Steps
    site_state: SiteState
    session_ids: Ints
    is_known: Bools  # [step, device]: measured, or a load's share of what a meter showed

    def readings_kw(self, first: int) -> dict[int, list[float | None]]:
        """What is stored as measurements from that step on, by device, with None for what is not known."""
        is_known = self.is_known[first:]
        values = np.where(is_known, self.steps.device_kw[first:].round(4), np.array(None))
        kinds = [kind for kind, live in live_kinds(self.inputs) if live.has_measurements]
        devices = sorted(device for kind in kinds for device in devices_of(kind, self.inputs).tolist())
        return {device: values[:, device].tolist() for device in devices if is_known[:, device].any()}


def estimate_state(base: Inputs, seen: Observed) -> StateEstimate:
    """`base` is the scenario over the run's time. If that ends with the observed steps, so has the run."""
    stated = with_cycles(seen.links.applied_to(base), seen.cycles)
    channels, charging = Channels(stated, seen.links), _Charging(stated, seen)
    history = channels.history(seen.means, base.timeline)
    meter_flows = seen.means[:-1, channels.meters]
    device_kw = _best_known_kw(stated, history, charging)
    warnings = _reconcile(stated, channels, meter_flows[:, :, 0], history, device_kw)

    inputs, curtailed_kw = _as_measured(stated), np.zeros(seen.steps)
    estimates: dict[AnyKind, Estimate[Any]] = {CHARGER: charging.estimate()}
    for kind, live in live_kinds(stated):
        model = stated.models[kind]
        inputs = inputs.with_model(kind, live.with_past(model, history, device_kw))
        curtailed_kw += live.curtailed_kw(model, history, device_kw)
        if estimate := live.estimate(model, history):
            estimates[kind] = estimate
    inputs = charging.applied_to(inputs)
    if curtailed_kw.any():
        warnings.append(_CURTAILED)

    phase_a = _phase_a(inputs, meter_flows[:, :, 1:], device_kw)
    steps = _as_steps(inputs, device_kw, estimates, curtailed_kw, phase_a, warnings)
    site_state = replace(SiteState.at(inputs), step=seen.steps)
    site_state.states.by_name.update({kind.name: estimate.state for kind, estimate in estimates.items()})
    remember(inputs, site_state, steps)

    is_load = np.isin(np.arange(device_kw.shape[1]), devices_of(LOAD, inputs))
    is_metered = ~np.isnan(meter_flows[:, 0, :1]) & is_load
    # A capped generator's reading says nothing of the weather, so later forecasts must not learn from it.
    is_known = (is_metered | ~np.isnan(history.power_kw)) & (history.at_cap <= _BRIEFLY_SHARE)
    return StateEstimate(inputs, steps, site_state, np.array([one.id for one in seen.sessions], np.int64), is_known)


def newest_forecasts(inputs: Inputs, step: int) -> ForecastBatch:
    """A batch that serves a plan at `step`: later issues cannot be made yet, and earlier ones are not asked for."""
    timeline, issue = inputs.timeline, Issuer(inputs).issue(step)
    count = step // issue_steps(timeline) % ISSUES_PER_BATCH + 1
    return ForecastBatch(batch_of(timeline, step), np.broadcast_to(issue, (count, *issue.shape)))


class _Charging:
    """The real charging sessions of the observed steps, as the chargers' model and state."""

    def __init__(self, inputs: Inputs, seen: Observed) -> None:
        self._seen, self._table = seen, SessionTable(inputs)
        self._has_ended = seen.steps == inputs.timeline.steps
        self._edges_s = inputs.timeline.edges_s()[: seen.steps + 1].astype(float)
        by_step = [self._by_step(session) for session in seen.sessions]
        self.energy_kwh = np.array(by_step).reshape(len(by_step), seen.steps)  # [session, step]
        self._delivered_kwh = self.energy_kwh.sum(axis=1)
        self.sessions = self._table.sessions(seen.sessions, self._delivered_kwh, self._edges_s[-1], self._has_ended)

    def _by_step(self, session: LiveSession) -> Floats:
        booked_kwh = session.booked_until(self._edges_s)
        if session.left_s is None:
            for edge in np.flatnonzero(self._edges_s > session.times_s[-1]):
                booked_kwh[edge] = session.energy_kwh(self._edges_s[edge], self._seen.links.timing.charger_timeout_s)
        return np.diff(booked_kwh)

    def estimate(self) -> Estimate[CarState]:
        sessions, delivered_kwh = self._seen.sessions, self._delivered_kwh
        is_gone = np.array([self._has_ended or (one.left_s or np.inf) <= self._edges_s[-1] for one in sessions], bool)
        gone, here = np.flatnonzero(is_gone), np.flatnonzero(~is_gone)
        starts = np.array([sessions[one].starts for one in here], float)
        state = CarState(len(sessions), here, delivered_kwh[here], delivered_kwh[here], starts)
        return Estimate(state, events=EndedSessions(gone, delivered_kwh[gone], delivered_kwh[gone]).as_events())

    def applied_to(self, inputs: Inputs) -> Inputs:
        """With the real sessions and bookings in place of the scenario's, for a plan at the end of the steps."""
        table, standing = self._table, [] if self._has_ended else self._seen.bookings
        bookings = [one for one in standing if table.steps(one.arrival_s) < inputs.timeline.steps]
        chargers = replace(
            inputs.models[CHARGER],
            sessions=self.sessions,
            bookings=Sessions.joined([table.booked(one, self._seen.steps) for one in bookings]),
            booked_until=np.array([table.steps(one.until_s) for one in bookings]),
        )
        return with_payers(inputs.with_model(CHARGER, chargers), self._seen.sessions)


def _best_known_kw(inputs: Inputs, history: History, charging: _Charging) -> Floats:
    """[step, device]: each device's own readings, or else its model."""
    modelled_kw = np.zeros_like(history.power_kw)
    for kind, live in live_kinds(inputs):
        if profiles := live.modelled_kw(inputs.models[kind], inputs.timeline):
            modelled_kw[:, profiles.device] = np.nan_to_num(profiles.power_kw[:, : len(modelled_kw)].T)
    np.add.at(modelled_kw.T, charging.sessions.device, charging.energy_kwh / inputs.timeline.step_h)
    return np.ascontiguousarray(np.where(np.isnan(history.power_kw), modelled_kw, history.power_kw))


def _reconcile(inputs: Inputs, channels: Channels, meter_kw: Floats, history: History, device_kw: Floats) -> list[str]:
    """Correct `device_kw` so that it adds up to the meters, inner ones first, and give the warnings about that.

    What a meter shows beyond its devices goes to the unread loads below it, in proportion to their modelled power.
    """
    tree, devices, is_unread = inputs.tree, inputs.devices, np.isnan(history.power_kw)
    is_open = is_unread & np.isin(np.arange(len(devices.paths)), inputs.models[LOAD].device)
    modelled_kw = np.abs(device_kw) + 1e-6
    paths: dict[str, list[str]] = {_SHARED: [], _SILENT: [], _UNEXPLAINED: []}
    for group in np.flatnonzero(channels.has(channels.meters[:, 0]))[::-1]:
        is_below, own_kw = (devices.group >= group) & (devices.group < tree.stop[group]), meter_kw[:, group]
        rest_kw = np.nan_to_num(own_kw - device_kw[:, is_below].sum(axis=1))
        weight = is_open[:, is_below] * modelled_kw[:, is_below]
        total = weight.sum(axis=1)
        device_kw[:, is_below] += weight * (rest_kw / np.where(total > 0, total, np.inf))[:, None]
        if (is_open[:, is_below].sum(axis=1) > 1).any():
            paths[_SHARED].append(tree.paths[group])
        if np.isnan(own_kw).any():
            paths[_SILENT].append(tree.paths[group])
        if np.abs(rest_kw[total == 0].sum()) > _UNEXPLAINED_SHARE * np.nansum(np.abs(own_kw)) + 0.1:
            paths[_UNEXPLAINED].append(tree.paths[group])
        is_open[np.ix_(~np.isnan(own_kw), is_below)] = False
    guessed = np.flatnonzero(devices.have_role(Role.GENERATION) & is_unread.any(axis=0))
    paths[_MODELLED] = [devices.paths[one] for one in guessed]
    return [text.format(some(own)) for text, own in paths.items() if own]


def _as_measured(inputs: Inputs) -> Inputs:
    made_up = {subject: words for subject, words in inputs.notes.made_up.items() if subject not in _MEASURED_NOTES}
    return replace(inputs, notes=replace(inputs.notes, made_up=made_up), is_measured=True)


def _phase_a(inputs: Inputs, meter_a: Floats, device_kw: Floats) -> Floats:
    """[step, limited group x phase]: as in `meter_a`, which is [step, group, phase], or else the devices' sum."""
    tree, group, count = inputs.tree, inputs.devices.group, len(device_kw)
    if not (phases := tree.phases):
        return np.empty((count, 0))
    limited, a_per_kw = phases.limited_groups, flow_per_kw(tree, group, phases.wiring)[:, 1:]
    summed_a = np.array([tree.totals_of(group, device_kw.T * phase[:, None])[limited] for phase in a_per_kw.T])
    read_a = meter_a[:, limited]
    return np.where(np.isnan(read_a), summed_a.T, read_a).reshape(count, 3 * len(limited))


def _as_steps(
    inputs: Inputs,
    device_kw: Floats,
    estimates: dict[AnyKind, Estimate[Any]],
    curtailed_kw: Floats,
    phase_a: Floats,
    warnings: list[str],
) -> Steps:
    zeros, none = np.zeros(len(device_kw)), np.empty(0)
    channel_values = np.full((len(device_kw), len(inputs.channel_names)), np.nan)
    for kind, estimate in estimates.items():
        if estimate.channel_values is not None:
            channel_values[:, inputs.channel_columns(kind)] = estimate.channel_values
    return Steps(
        first=0,
        device_kw=device_kw,
        channel_values=channel_values,
        curtailed_kw=curtailed_kw,
        unserved_kw=zeros,
        flex_unmet_kwh=zeros + sum(estimate.unmet_kwh for estimate in estimates.values()),
        clipped_kwh=zeros,
        rescued_kwh=zeros,
        wear_cost=zeros,
        device_cost=zeros,
        phase_a=phase_a,
        counterflow_kw=np.empty((0, 0)),
        surges=no_surges(),
        events={name: column for estimate in estimates.values() for name, column in estimate.events.items()},
        solve_seconds=none,
        fallback=none.astype(np.int64),
        gap=none,
        methods=[],
        warnings=warnings,
    )
