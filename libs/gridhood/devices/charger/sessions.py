"""Every stay at every charger, as arrays.

Times are in steps from the period's start. Energy is counted at the meter and from the start of the stay: a car
has *gained* what it drew, less what it would have to draw to make up for discharging.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.errors import InputError
from gridhood.forecasting.habits import habits
from gridhood.scenario.devices import ChargerSpec, SessionSpec
from gridhood.scenario.document import KeyPath
from gridhood.site.layout import Placed, groups_of
from gridhood.site.resolver import Resolver
from gridhood.site.tree import Tree
from gridhood.stays import Stays
from gridhood.synthetic.patterns import SessionPattern, draw_stays
from gridhood.timeline import Timeline


@dataclass(frozen=True)
class Charger:
    device: int
    group: int
    max_kw: float
    min_kw: float
    max_discharge_kw: float
    efficiency: float
    rate_kw: float  # max_kw, or a lower limit above it


@dataclass(frozen=True)
class Sessions:
    """In order of arrival."""

    device: Ints
    group: Ints
    label: Ints  # its entry in Chargers.stay_labels, or -1
    priority: Ints
    arrival: Floats
    departure: Floats  # as stated
    actual_departure: Floats
    known_from: Floats
    need_kwh: Floats  # negative for a car that arrives above its target
    low_kwh: Floats
    high_kwh: Floats
    stored_kwh: Floats  # in the car at the start; NaN if the stay has only energy_kwh
    capacity_kwh: Floats
    max_kw: Floats
    min_kw: Floats
    max_discharge_kw: Floats
    efficiency: Floats
    rate_kw: Floats
    guessed_kwh: Floats  # the need that a controller assumes; NaN where the driver states it

    def __len__(self) -> int:
        return len(self.device)

    def take(self, rows: np.ndarray) -> "Sessions":
        return Sessions(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Sessions"]) -> "Sessions":
        parts = [_of_stays(Charger(0, 0, 0, 0, 0, 1, 0), np.empty(0), np.empty(0), np.empty(0)), *parts]
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole.take(np.argsort(whole.arrival, kind="stable"))

    @cached_property
    def news(self) -> frozenset[int]:
        """The steps at whose start a controller first knows of a booking or an arrival."""
        return frozenset(np.ceil(np.append(self.known_from, self.arrival)).astype(int).tolist())

    @cached_property
    def soc_devices(self) -> Ints:
        """The chargers that have a stay with a state of charge."""
        return np.unique(self.device[~np.isnan(self.stored_kwh)])

    def within(self, timeline: Timeline) -> "Sessions":
        """The stays that touch the period, with the needs that fall inside it."""
        stays = self.take((self.arrival < timeline.steps) & (self.actual_departure > 0))
        before_kwh = np.clip(-stays.arrival * timeline.step_h * stays.max_kw, 0, np.maximum(stays.need_kwh, 0))
        need_kwh, since = stays.need_kwh - before_kwh, np.maximum(stays.arrival, 0)
        ends = np.array(
            [np.where(np.isnan(stays.guessed_kwh), stays.departure, stays.actual_departure), stays.departure]
        )
        inside, guessed_inside = np.minimum((timeline.steps - since) / np.maximum(ends - since, 1e-9), 1)
        need_kwh = np.minimum(need_kwh, need_kwh * inside)
        return replace(
            stays,
            need_kwh=need_kwh,
            guessed_kwh=np.maximum(stays.guessed_kwh - before_kwh, 0) * guessed_inside,
            low_kwh=np.where(np.isnan(stays.stored_kwh), 0, stays.low_kwh - before_kwh),
            high_kwh=np.where(np.isnan(stays.stored_kwh), need_kwh, stays.high_kwh - before_kwh),
            stored_kwh=stays.stored_kwh + before_kwh * stays.efficiency,
        )


@dataclass(frozen=True)
class StayLabel:
    member: str | None
    labels: dict[str, object]


@dataclass(frozen=True)
class Chargers:
    chargers: list[Charger]
    sessions: Sessions
    earlier: Sessions  # those that arrived before the period, as stated: history for forecasts
    stay_labels: list[StayLabel]
    pooled_at: Ints  # for each group, the nearest one at or above it with two chargers or more, or -1

    @classmethod
    def of(cls, placed: list[Placed[ChargerSpec]], resolver: Resolver, tree: Tree) -> "Chargers":
        timeline, notes = resolver.timeline, resolver.notes
        limit_kw = tree.lowest_above(np.where(tree.islanded, np.inf, tree.import_limit_kw.highest()))
        chargers, parts, labels = [], [], list[StayLabel]()
        for one in placed:
            spec, source = one.spec, one.spec.sessions
            rate_kw = min(spec.max_kw, float(limit_kw[one.group])) or spec.max_kw
            charger = Charger(
                one.number, one.group, spec.max_kw, spec.min_kw, spec.max_discharge_kw, spec.efficiency, rate_kw
            )
            chargers.append(charger)
            if isinstance(source, list):
                fault = _fault_at(resolver, (*one.key, "sessions"))
                parts.append(listed_sessions(charger, source, resolver.step_of, fault, labels))
            elif isinstance(source, SessionPattern):
                with resolver.at((*one.key, "sessions")):
                    stays = draw_stays(source, spec.max_kw, timeline, resolver.seed, one.path)
                parts.append(_of_times(charger, stays, timeline, source.priority))
                notes.made_up["sessions"] = "Charging sessions with a `pattern` are made up, not recorded."
            elif one.stays is not None and source.known == "habit":
                parts.append(_of_habit(charger, one.stays, timeline))
            elif one.stays is not None:
                parts.append(_of_times(charger, one.stays, timeline, 0))
                notes.warnings.append(
                    f"{source.file}: each recorded departure and energy counts as stated by the driver on arrival, "
                    "which flatters smart control. `known: habit` does without that."
                )
        count = tree.totals_of(groups_of(placed), np.ones(len(placed)))
        every = Sessions.joined(parts)
        earlier = every.take((every.arrival < 0) & (every.arrival >= -timeline.history_steps))
        return cls(chargers, every.within(timeline), earlier, labels, tree.nearest(count >= 2))


def _fault_at(resolver: Resolver, key: KeyPath) -> Callable[[KeyPath, str, str], InputError]:
    return lambda inner, cause, remedy: resolver.scenario.error((*key, *inner), cause, remedy)


def listed_sessions(
    charger: Charger,
    specs: list[SessionSpec],
    step_of: Callable[[datetime], float],
    fault: Callable[[KeyPath, str, str], InputError],
    labels: list[StayLabel],
) -> Sessions:
    rows = []
    for index, s in enumerate(specs):
        arrival, departure = step_of(s.arrival), step_of(s.departure)
        actual = departure if s.actual_departure is None else step_of(s.actual_departure)
        for name, step in (("departure", departure), ("actual_departure", actual)):
            if step <= arrival:
                cause = f"the {name} is not after the arrival ({s.arrival:%Y-%m-%d %H:%M})"
                raise fault((index, name), cause, f"Set a later {name}; a stay overnight ends on the next date")
        if s.v2g and not charger.max_discharge_kw:
            raise fault((index, "v2g"), "the charger cannot discharge", "Give it max_discharge_kw, or remove v2g")
        if s.energy_kwh is not None:
            energies = [s.energy_kwh, 0, s.energy_kwh, np.nan]
        else:
            capacity_kwh, soc = s.capacity_kwh or 0, s.arrival_soc or 0
            marks = (s.target_soc or 0, s.min_soc, s.max_soc)
            energies = [*((mark - soc) * capacity_kwh / charger.efficiency for mark in marks), soc * capacity_kwh]
        known = arrival if s.booked_at is None else min(arrival, step_of(s.booked_at))
        labelled = bool(s.member or s.labels)
        labels += [StayLabel(s.member, dict(s.labels))] * labelled
        rows.append(
            [
                arrival,
                departure,
                actual,
                known,
                *energies,
                s.v2g,
                s.priority,
                len(labels) - 1 if labelled else -1,
                s.capacity_kwh or np.nan,
            ]
        )
    order = sorted(range(len(rows)), key=lambda index: rows[index][0])
    for earlier, later in pairwise(order):
        if rows[later][0] < rows[earlier][2]:
            cause = f"this stay begins before sessions[{earlier}] on the same charger has ended"
            raise fault((later, "arrival"), cause, "Move one of them, or add a second charger")
    table = np.array(rows, float).reshape(-1, 12).T.copy()
    return replace(
        _of_stays(charger, table[0], table[1], table[4]),
        actual_departure=table[2],
        known_from=table[3],
        low_kwh=table[5],
        high_kwh=table[6],
        stored_kwh=table[7],
        capacity_kwh=table[11],
        max_discharge_kw=table[8] * charger.max_discharge_kw,
        priority=table[9].astype(np.int64),
        label=table[10].astype(np.int64),
    )


def _of_times(charger: Charger, stays: Stays, timeline: Timeline, priority: int) -> Sessions:
    arrival, departure = (
        (times - timeline.start_s) / timeline.step_s for times in (stays.arrival_s, stays.departure_s)
    )
    return _of_stays(charger, arrival, departure, stays.energy_kwh, priority)


def _of_habit(charger: Charger, stays: Stays, timeline: Timeline) -> Sessions:
    departure_s, energy_kwh = habits(stays, stays.arrival_s, timeline.timezone)
    departure = (departure_s - timeline.start_s) / timeline.step_s
    return replace(_of_times(charger, stays, timeline, 0), departure=departure, guessed_kwh=energy_kwh)


def _of_stays(charger: Charger, arrival: Floats, departure: Floats, energy_kwh: Floats, priority: int = 0) -> Sessions:
    whole = np.repeat([[charger.device], [charger.group], [-1], [priority]], len(arrival), axis=1)
    settings = [0.0, np.nan, charger.max_kw, charger.min_kw, charger.efficiency, charger.rate_kw]
    zero, unknown, max_kw, min_kw, efficiency, rate_kw = np.repeat(np.array(settings)[:, None], len(arrival), axis=1)
    return Sessions(
        whole[0], whole[1], whole[2], whole[3], arrival, departure, departure, arrival,
        energy_kwh, zero, energy_kwh, unknown, unknown, max_kw, min_kw, zero, efficiency, rate_kw, unknown.copy(),
    )  # fmt: skip


def reserve_steps(sessions: Sessions, step_h: float) -> Floats:
    """How long before its departure a plan on forecasts wants a car full: a quarter of the stay, up to an hour."""
    return np.minimum((sessions.departure - sessions.arrival) / 4, 1 / step_h)


def presence(arrival: Floats, departure: Floats, step: Ints | int) -> Floats:
    """The share of the step that each car is there for."""
    return np.maximum(np.minimum(departure, step + 1) - np.maximum(arrival, step), 0)
