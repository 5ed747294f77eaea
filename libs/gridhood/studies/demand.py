"""Estimates what a site wants in each step from its devices' habits, without simulating it."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.devices.parts import Role
from gridhood.devices.registry import kind_of, spec_of
from gridhood.scenario.inputs import Inputs


@dataclass(frozen=True)
class Demand:
    """A site's power in kW by step, if nothing steers it. The cars' energy is laid out in three ways.

    A type of device whose habit is not known counts as nothing; see `types_without_habit`.
    """

    fixed_kw: Floats  # all but generation and cars: heating as its thermostat asks, appliances at their earliest
    generation_kw: Floats
    early_kw: Floats  # the cars, at full power from arrival
    late_kw: Floats  # at full power up to departure
    even_kw: Floats  # at an even power over each session
    plugged_kw: Floats  # the most that the cars there could take
    sessions: Floats  # [arrival, departure, steps of charging, kW] x session

    @classmethod
    def of(cls, inputs: Inputs, group: int | None = None, phase: int | None = None) -> "Demand":
        """Of a group, or else of the whole site. On one `phase`, it is the power with as much on the other two."""
        wiring = inputs.tree.phases.wiring if inputs.tree.phases else None
        weight = _weights(inputs, group, phase, inputs.devices.group, wiring)
        return cls.weighted(inputs, weight, session_shares(inputs, group, phase))

    @classmethod
    def weighted(cls, inputs: Inputs, weight: Floats, session_weight: Floats) -> "Demand":
        """With each device's and each charging session's kW counted so many times."""
        steps, generates = inputs.timeline.steps, inputs.devices.have_role(Role.GENERATION)
        sessions = _charging(inputs, session_weight)
        arrival, departure, charging, max_kw = sessions
        even_kw = max_kw * charging / np.maximum(departure - arrival, 1e-9)
        return cls(
            fixed_kw=_habits_kw(inputs, weight * ~generates),
            generation_kw=-_habits_kw(inputs, weight * generates),
            early_kw=np.maximum(_by_step(arrival, arrival + charging, max_kw, steps), 0),
            late_kw=np.maximum(_by_step(departure - charging, departure, max_kw, steps), 0),
            even_kw=np.maximum(_by_step(arrival, departure, even_kw, steps), 0),
            plugged_kw=np.maximum(_by_step(arrival, departure, max_kw, steps), 0),
            sessions=sessions,
        )

    def unavoidable_kw(self, span: int) -> Floats:
        """The least mean power of the cars in the `span` steps up to each step, however they are controlled."""
        arrival, departure, charging, max_kw = self.sessions
        spare, steps = departure - arrival - charging, len(self.fixed_kw)
        # As the span slides over a session, the part that it cannot avoid rises, holds and falls.
        most = np.clip(span - spare, 0, charging)
        rises, ends = arrival + spare, departure - spare + span
        slopes = [(np.minimum(at, steps), np.minimum(at + most, steps)) for at in (rises, ends - most)]
        return (_by_step(*slopes[0], max_kw, steps) - _by_step(*slopes[1], max_kw, steps)).cumsum() / span

    @property
    def consumption_kw(self) -> Floats:
        return self.fixed_kw + self.even_kw


def habits_at(inputs: Inputs, steps: Ints) -> tuple[Floats, Ints]:
    """On a site with a network, the power and the wiring as [device, step], with the cars charging at once."""
    timeline, sessions, model = inputs.timeline, inputs.models[CHARGER].sessions, inputs.tree.network
    assert model
    power_kw, wiring = np.zeros((len(model.wiring), len(steps))), np.repeat(model.wiring[:, None], len(steps), axis=1)
    for device, name in enumerate(inputs.devices.types):
        if (kind := kind_of(name)) is not CHARGER and spec_of(name).has_known_habit:
            wanted_kw = np.asarray(kind.wanted_kw(inputs.models[kind], [device], timeline))
            power_kw[device] = inputs.period(wanted_kw)[steps] if wanted_kw.ndim else wanted_kw
    arrival = np.maximum(sessions.arrival, 0)
    needed = np.maximum(sessions.need_kwh, 0) / np.maximum(sessions.max_kw, 1e-9) / timeline.step_h
    for column, step in enumerate(steps.tolist()):
        share = presence(arrival, np.minimum(arrival + needed, sessions.actual_departure), step)
        np.add.at(power_kw[:, column], sessions.device, share * sessions.max_kw)
        wiring[sessions.device[share > 0], column] = sessions.wiring[share > 0]
    return np.nan_to_num(power_kw), wiring


def types_without_habit(inputs: Inputs, role: Role | None = None) -> list[str]:
    """The site's types of device, or those with this role, whose power only a simulation can tell."""
    specs = {name: spec_of(name) for name in inputs.devices.types}
    return [name for name, spec in specs.items() if not spec.has_known_habit and role in (None, spec.role)]


def session_shares(inputs: Inputs, group: int | None, phase: int | None) -> Floats:
    """How much each charging session's kW counts in that demand."""
    sessions = inputs.models[CHARGER].sessions
    return _weights(inputs, group, phase, inputs.devices.group[sessions.device], sessions.wiring)


def _weights(inputs: Inputs, group: int | None, phase: int | None, groups: Ints, wiring: Ints | None) -> Floats:
    """How much a kW counts in that demand, when it is drawn in each of `groups` with that wiring."""
    if group is None:
        return np.ones(len(groups))
    weight = inputs.tree.within(group, groups).astype(float)
    if phase is not None and wiring is not None and inputs.tree.phases:
        weight *= inputs.tree.phases.limit_share(group, phase, groups, wiring)
    return weight


def _habits_kw(inputs: Inputs, weight: Floats) -> Floats:
    """The weighted sum of the devices' habits. Charging sessions are laid out apart."""
    timeline, types = inputs.timeline, np.array(inputs.devices.types, str)
    total_kw = np.zeros(timeline.history_steps + timeline.steps)
    for name in dict.fromkeys(inputs.devices.types):
        kind = kind_of(name)
        if kind is CHARGER or not spec_of(name).has_known_habit:
            continue
        counts = (types == name) & (weight != 0)
        for factor in np.unique(weight[counts]):
            alike = np.flatnonzero(counts & (weight == factor)).tolist()
            total_kw += factor * kind.wanted_kw(inputs.models[kind], alike, timeline)
    return np.nan_to_num(inputs.period(total_kw))


def _charging(inputs: Inputs, weight: Floats) -> Floats:
    """[arrival, departure, steps of charging at full power, weighted kW] x the sessions that count, in the period."""
    sessions, timeline = inputs.models[CHARGER].sessions, inputs.timeline
    counts = (weight > 0) & (sessions.max_kw > 0)
    arrival = np.maximum(sessions.arrival[counts], 0)
    departure = np.minimum(sessions.actual_departure[counts], timeline.steps)
    needed = np.maximum(sessions.need_kwh[counts], 0) / sessions.max_kw[counts] / timeline.step_h
    return np.array([arrival, departure, np.minimum(needed, departure - arrival), (sessions.max_kw * weight)[counts]])


def _by_step(begin: Floats, end: Floats, power_kw: Floats, steps: int) -> Floats:
    """The mean of powers that are each on from `begin` to `end`."""
    changes_kw = np.zeros(steps + 2)
    for time, sign in ((begin, 1), (end, -1)):
        step = np.floor(time).astype(np.int64)
        np.add.at(changes_kw, step, sign * power_kw * (step + 1 - time))
        np.add.at(changes_kw, step + 1, sign * power_kw * (time - step))
    return changes_kw.cumsum()[:steps]
