"""Every stay at every charger, as arrays.

Times are in steps from the period's start. Energy is counted at the meter and from the start of the stay: a car
has *gained* what it drew, less what it would have to draw to make up for discharging.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.parameters import CarParameters, Charger, fit

RESERVE_H = 1.0  # until a site's drivers have shown that they keep their word


@stored_as("charger.sessions")
@dataclass(frozen=True)
class Sessions:
    """In order of arrival."""

    device: Ints
    group: Ints
    label: Ints  # its entry in Chargers.stay_labels, or -1
    priority: Ints
    arrival: Floats
    departure: Floats  # as stated, or as a controller guesses it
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
    parameters: Floats  # [stay, field of Traits]
    by_habit: Bools  # the driver states nothing
    driver: Ints  # in a pool; 0 for whoever uses the charger

    def __len__(self) -> int:
        return len(self.device)

    def take(self, rows: np.ndarray) -> "Sessions":
        """The simulator calls this whenever a car comes or goes, so it is written for speed."""
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return Sessions(*[column.take(rows, 0) for column in _columns(self)])

    @classmethod
    def at(
        cls, charger: Charger, arrival: Floats, departure: Floats, energy_kwh: Floats, priority: int = 0
    ) -> "Sessions":
        """Stays that are known on arrival and leave as stated."""
        count, car = len(arrival), fit(charger)
        whole = np.repeat([[charger.device], [charger.group], [-1], [priority]], count, axis=1)
        settings = [0.0, np.nan, car.max_kw, car.min_kw, charger.efficiency, car.rate_kw]
        zero, unknown, max_kw, min_kw, efficiency, rate_kw = np.repeat(np.array(settings)[:, None], count, axis=1)
        return cls(
            whole[0], whole[1], whole[2], whole[3], arrival, departure, departure, arrival,
            energy_kwh, zero, energy_kwh, unknown, unknown, max_kw, min_kw, zero, efficiency, rate_kw, unknown.copy(),
            np.repeat(np.array([car.parameters], float), count, axis=0),
            np.zeros(count, bool), np.zeros(count, np.int64),
        )  # fmt: skip

    @classmethod
    def chained(cls, parts: Sequence["Sessions"]) -> "Sessions":
        return cls(*map(np.concatenate, zip(*map(_columns, parts), strict=True)))

    @classmethod
    def joined(cls, parts: Sequence["Sessions"]) -> "Sessions":
        parts = [cls.at(Charger(0, 0, 1, 0, 0, 1, 1), np.empty(0), np.empty(0), np.empty(0)), *parts]
        whole = cls.chained(parts)
        return whole.take(np.argsort(whole.arrival, kind="stable"))

    @cached_property
    def has_parameters(self) -> bool:
        """Whether any stay has one, its wiring apart."""
        return bool(self.parameters[:, 1:].any())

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
        """The chargers that have a stay with a state of charge."""
        return np.unique(self.device[~np.isnan(self.stored_kwh)])

    def within(self, timeline: Timeline) -> "Sessions":
        """The stays that touch the period, with the needs that fall inside it."""
        stays = self.take((self.arrival < timeline.steps) & (self.actual_departure > 0))
        before_kwh = np.clip(-stays.arrival * timeline.step_h * stays.max_kw, 0, np.maximum(stays.need_kwh, 0))
        need_kwh, since = stays.need_kwh - before_kwh, np.maximum(stays.arrival, 0)
        inside = np.minimum((timeline.steps - since) / np.maximum(stays.departure - since, 1e-9), 1)
        need_kwh = np.minimum(need_kwh, need_kwh * inside)
        parameters = CarParameters(*stays.parameters.T)
        return replace(
            stays,
            parameters=np.column_stack(
                parameters._replace(at_once_kwh=np.maximum(parameters.at_once_kwh - before_kwh, 0))
            ),
            need_kwh=need_kwh,
            low_kwh=np.where(np.isnan(stays.stored_kwh), 0, stays.low_kwh - before_kwh),
            high_kwh=np.where(np.isnan(stays.stored_kwh), need_kwh, stays.high_kwh - before_kwh),
            stored_kwh=stays.stored_kwh + before_kwh * stays.efficiency,
        )


_columns = attrgetter(*(column.name for column in fields(Sessions)))


def reserve_steps(sessions: Sessions, step_h: float, most_h: float = RESERVE_H) -> Floats:
    """How long before its departure a plan on forecasts wants a car full: a quarter of the stay, up to `most_h`."""
    return np.minimum((sessions.departure - sessions.arrival) / 4, most_h / step_h)


def presence(arrival: Floats, departure: Floats, step: Ints | int) -> Floats:
    """The share of the step that each car is there for."""
    return np.maximum(np.minimum(departure, step + 1) - np.maximum(arrival, step), 0)


def with_margin(s: Sessions, alpha: float) -> Sessions:
    """Stays that state an energy may take the share `alpha` more."""
    return replace(s, high_kwh=np.where(np.isnan(s.stored_kwh), s.high_kwh * (1 + alpha), s.high_kwh)) if alpha else s


def is_expected(stays: Sessions) -> Bools:
    """The sessions of cars that a plan counts on, but that have not really come."""
    return stays.by_habit & np.isnan(stays.guessed_kwh)
