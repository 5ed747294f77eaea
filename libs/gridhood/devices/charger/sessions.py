"""Every charging session at every charger, as arrays.

Times are in steps from the period's start. Energy is counted at the meter and from the start of the session: a car
has *gained* what it drew, less what it would have to draw to make up for discharging.

    gained = sum over t of step_h x (charge[t] - discharge[t] / efficiency^2),   low_kwh <= gained <= high_kwh
    energy in the car = stored_kwh + efficiency x gained
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import cast

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import to_wall
from gridhood.core.compiled import formula
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.parameters import CarParameters, Charger, fit

RESERVE_H = 1.0  # until a site's drivers have shown that they keep their word


@stored_as("charger.sessions")
@dataclass(frozen=True)
class Sessions:
    """A table of charging sessions, in order of arrival."""

    device: Ints
    group: Ints
    label: Ints  # its entry in Chargers.session_labels, or -1
    priority: Ints
    arrival: Floats
    departure: Floats  # as stated, or as a controller guesses it
    actual_departure: Floats
    known_from: Floats  # to a controller: the arrival, or else the booking
    need_kwh: Floats  # negative for a car that arrives above its target
    low_kwh: Floats
    high_kwh: Floats
    stored_kwh: Floats  # in the car at the start; NaN if the session has only energy_kwh
    capacity_kwh: Floats
    max_kw: Floats
    min_kw: Floats
    max_discharge_kw: Floats
    efficiency: Floats
    rate_kw: Floats  # what the car can count on: its most, or the lowest limit above it
    guessed_kwh: Floats  # the need that a controller assumes; NaN where the driver states it
    parameters: Floats  # [session, field of CarParameters]
    by_habit: Bools  # the driver states nothing
    driver: Ints  # in a pool; 0 for whoever uses the charger

    def __len__(self) -> int:
        return len(self.device)

    def take(self, rows: np.ndarray) -> "Sessions":
        """Every plan calls this, so it is written for speed."""
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return Sessions(*[column.take(rows, 0) for column in _columns(self)]) if len(rows) else _NO_SESSIONS

    def with_columns(self, **columns: np.ndarray) -> "Sessions":
        """The same as `dataclasses.replace`, which is too slow for every plan."""
        return Sessions(*cast("Iterator[np.ndarray]", map(columns.get, _NAMES, _columns(self))))

    @classmethod
    def at(
        cls, charger: Charger, arrival: Floats, departure: Floats, energy_kwh: Floats, priority: int = 0
    ) -> "Sessions":
        """Sessions that are known on arrival and leave as stated."""
        count, car = len(arrival), fit(charger)
        return cls(
            device=np.full(count, charger.device),
            group=np.full(count, charger.group),
            label=np.full(count, -1),
            priority=np.full(count, priority),
            arrival=arrival,
            departure=departure,
            actual_departure=departure,
            known_from=arrival,
            need_kwh=energy_kwh,
            low_kwh=np.zeros(count),
            high_kwh=energy_kwh,
            stored_kwh=np.full(count, np.nan),
            capacity_kwh=np.full(count, np.nan),
            max_kw=np.full(count, car.max_kw, float),
            min_kw=np.full(count, car.min_kw, float),
            max_discharge_kw=np.zeros(count),
            efficiency=np.full(count, charger.efficiency, float),
            rate_kw=np.full(count, car.rate_kw, float),
            guessed_kwh=np.full(count, np.nan),
            parameters=np.repeat(np.array([car.parameters], float), count, axis=0),
            by_habit=np.zeros(count, bool),
            driver=np.zeros(count, np.int64),
        )

    @classmethod
    def chained(cls, parts: Sequence["Sessions"]) -> "Sessions":
        """One after another, as they are."""
        return cls(*map(np.concatenate, zip(*map(_columns, parts), strict=True)))

    @classmethod
    def joined(cls, parts: Sequence["Sessions"]) -> "Sessions":
        """In order of arrival. There may be no parts."""
        whole = cls.chained([_NO_SESSIONS, *parts])
        return whole.take(np.argsort(whole.arrival, kind="stable"))

    @cached_property
    def has_parameters(self) -> bool:
        """Whether any session has one, its wiring apart."""
        return bool(self.parameters[:, 1:].any())

    @cached_property
    def has_minimum(self) -> bool:
        """Whether any session has a least power."""
        return bool(self.min_kw.any())

    @property
    def car(self) -> CarParameters:
        """The columns of `parameters`, by name."""
        return CarParameters(*self.parameters.T)

    @property
    def wiring(self) -> Ints:
        """The phases that each car uses."""
        return self.parameters[:, 0].astype(np.int64)

    @property
    def drivers(self) -> Ints:
        """A number for each driver: outside a pool, the charger stands for its driver."""
        return np.where(self.driver > 0, self.driver, -1 - self.device)

    @cached_property
    def soc_devices(self) -> Ints:
        """The chargers that have a session with a state of charge."""
        return np.unique(self.device[~np.isnan(self.stored_kwh)])

    def within(self, timeline: Timeline) -> "Sessions":
        """The sessions that touch the period, with the needs that fall inside it."""
        sessions = self.take((self.arrival < timeline.steps) & (self.actual_departure > 0))
        before_kwh = np.clip(-sessions.arrival * timeline.step_h * sessions.max_kw, 0, np.maximum(sessions.need_kwh, 0))
        need_kwh = sessions.need_kwh - before_kwh
        since = np.maximum(sessions.arrival, 0)
        inside = np.minimum((timeline.steps - since) / np.maximum(sessions.departure - since, 1e-9), 1)
        need_kwh = np.minimum(need_kwh, need_kwh * inside)
        parameters = sessions.car
        return replace(
            sessions,
            parameters=np.column_stack(
                parameters._replace(at_once_kwh=np.maximum(parameters.at_once_kwh - before_kwh, 0))
            ),
            need_kwh=need_kwh,
            low_kwh=np.where(np.isnan(sessions.stored_kwh), 0, sessions.low_kwh - before_kwh),
            high_kwh=np.where(np.isnan(sessions.stored_kwh), need_kwh, sessions.high_kwh - before_kwh),
            stored_kwh=sessions.stored_kwh + before_kwh * sessions.efficiency,
        )


_NAMES = [column.name for column in fields(Sessions)]
_columns = attrgetter(*_NAMES)
_ANY_CHARGER = Charger(device=0, group=0, max_kw=1, min_kw=0, max_discharge_kw=0, efficiency=1, limit_kw=1)
_NO_SESSIONS = Sessions.at(_ANY_CHARGER, np.empty(0), np.empty(0), np.empty(0))


def reserve_steps(sessions: Sessions, step_h: float, most_h: float = RESERVE_H) -> Floats:
    """How long before its departure a plan on forecasts wants a car full: a quarter of the session, up to `most_h`."""
    return np.minimum((sessions.departure - sessions.arrival) / 4, most_h / step_h)


@formula
def presence(arrival: Floats, departure: Floats, step: Ints | int) -> Floats:
    """The share of the step that each car is there for."""
    return np.maximum(np.minimum(departure, step + 1) - np.maximum(arrival, step), 0.0)


def wall_clock_s(steps: Floats, timeline: Timeline) -> Floats:
    """Times in steps, as seconds on the local clock."""
    return to_wall(timeline.start_s + steps * float(timeline.step_s), timeline.timezone)


def with_margin(sessions: Sessions, alpha: float) -> Sessions:
    """Sessions that state an energy may take the share `alpha` more."""
    if not alpha:
        return sessions
    return replace(
        sessions, high_kwh=np.where(np.isnan(sessions.stored_kwh), sessions.high_kwh * (1 + alpha), sessions.high_kwh)
    )


def is_expected(sessions: Sessions) -> Bools:
    """The sessions of cars that a plan counts on, but that have not really come."""
    return sessions.by_habit & np.isnan(sessions.guessed_kwh)
