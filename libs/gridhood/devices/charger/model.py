"""The site's chargers with their charging sessions."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Annotated, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import ArrayOf
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.devices.charger.forecast_chances import History
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.charger.limits import lowest_limits_kw
from gridhood.devices.charger.listing import SessionLabel
from gridhood.devices.charger.parameters import Charger, fit
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.charger.sources import SessionSources
from gridhood.devices.parts import Placed, groups_of
from gridhood.network.tree import Tree

_HABIT_DAYS = 180  # how far before the period drivers' habits are learnt from
# What the forecast of arrivals reads of a session. `shared_group` is its charger's `pooled_at`.
_AMOUNTS = ("arrival", "departure", "actual_departure", "need_kwh", "guessed_kwh", "max_kw")
_ARRIVAL = np.dtype([*((name, float) for name in _AMOUNTS), ("device", int), ("wiring", int), ("shared_group", int)])
Arrivals = Annotated[np.ndarray, ArrayOf(_ARRIVAL)]


class Sharing(NamedTuple):
    """The chargers that share a group with another, and what a usual car can do at each."""

    device: Ints
    shared_group: Ints
    wiring: Ints
    rate_kw: Floats


@stored_as("charger.model")
@dataclass(frozen=True)
class Chargers:
    """Every charger, with the sessions of the period and those before it that forecasts learn from."""

    chargers: list[Charger]
    sessions: Sessions
    earlier: Sessions  # those that arrived before the period, as stated: history for forecasts
    session_labels: list[SessionLabel]
    pooled_at: Ints  # for each group, the nearest one at or above it with two chargers or more, or -1
    bookings: Sessions  # as a controller is told, where that is not one of `sessions`
    booked_until: Floats  # when each of those is changed, cancelled, taken up or given up
    older: Sessions | None  # from before the history: only for drivers' habits

    @classmethod
    def of(cls, placed: list[Placed[ChargerSpec]], resolver: Resolver, tree: Tree) -> "Chargers":
        timeline, sources = resolver.timeline, SessionSources(resolver)
        limits_kw = lowest_limits_kw(placed, tree, SeriesSet.highest)
        chargers = {one.number: _charger(one, limit_kw) for one, limit_kw in zip(placed, limits_kw, strict=True)}
        parts = []
        for path, members in groupby(placed, _pool_or_own_path):
            sharing = list(members)
            parts += sources.sessions(sharing[0], path, [chargers[one.number] for one in sharing])
        every = Sessions.joined(parts)
        is_earlier = (every.arrival < 0) & (every.arrival >= -timeline.history_steps)
        is_older = (every.arrival < -timeline.history_steps) & (every.arrival >= -_HABIT_DAYS * timeline.steps_per_day)

        told = sorted(sources.bookings, key=lambda booking: booking[0].arrival[0])
        bookings = Sessions.joined([booking for booking, _ in told])
        booked_until = np.array([until for _, until in told], float)
        touches_period = (bookings.arrival < timeline.steps) & (bookings.actual_departure > 0)
        return cls(
            chargers=list(chargers.values()),
            sessions=every.within(timeline),
            earlier=every.take(is_earlier),
            session_labels=sources.labels,
            pooled_at=tree.nearest(tree.totals_of(groups_of(placed), np.ones(len(placed))) >= 2),
            bookings=bookings.within(timeline),
            booked_until=booked_until[touches_period],
            older=every.take(is_older),
        )

    @cached_property
    def past(self) -> Sessions:
        """Every session that had a charger, in the order of leaving. A controller knows only those that have ended."""
        return self._in_order_of_leaving()

    def _in_order_of_leaving(self) -> Sessions:
        before = [self.earlier] if self.older is None else [self.older, self.earlier]
        every = Sessions.chained([*before, self.sessions.take(self.sessions.arrival >= 0)])
        order = np.lexsort((every.arrival, every.actual_departure))
        return every.take(order[every.max_kw[order] > 0])

    def history(self, timeline: Timeline) -> History:
        """For a planner, which takes from it only what has ended."""
        if timeline not in self._histories:
            self._histories[timeline] = History.of(self._in_order_of_leaving(), timeline)
        return self._histories[timeline]

    @cached_property
    def _histories(self) -> dict[Timeline, History]:
        return {}

    @cached_property
    def arrivals(self) -> tuple[Floats, Arrivals]:
        """The rising times of arrival in history and period, and those sessions. A planner reads only the past."""
        every = Sessions.chained([self.earlier, self.sessions.take(self.sessions.arrival >= 0)])
        table = np.empty(len(every), _ARRIVAL)
        for name in (*_AMOUNTS, "device", "wiring"):
            table[name] = getattr(every, name)
        table["shared_group"] = self.pooled_at[every.group]
        return every.arrival, table

    @cached_property
    def sharing(self) -> Sharing:
        sharing = [one for one in self.chargers if self.pooled_at[one.group] >= 0]
        cars = [fit(one) for one in sharing]
        return Sharing(
            device=np.array([one.device for one in sharing], np.int64),
            shared_group=self.pooled_at[[one.group for one in sharing]],
            wiring=np.array([car.parameters.wiring for car in cars], np.int64),
            rate_kw=np.array([car.rate_kw for car in cars], float),
        )

    @cached_property
    def news(self) -> frozenset[int]:
        """The steps at whose start a controller first knows of an arrival, a booking, or a change to one."""
        sessions, told = self.sessions, self.bookings
        due = told.arrival[told.arrival < self.booked_until]
        times = np.concatenate([sessions.known_from, sessions.arrival, told.known_from, due, self.booked_until])
        return frozenset(np.ceil(times).astype(int).tolist())


def _charger(placed: Placed[ChargerSpec], limit_kw: float) -> Charger:
    spec = placed.spec
    return Charger(
        device=placed.number,
        group=placed.group,
        max_kw=spec.max_kw,
        min_kw=spec.min_kw,
        max_discharge_kw=spec.max_discharge_kw,
        efficiency=spec.efficiency,
        limit_kw=limit_kw,
        phases=list(placed.phases),
        is_it=placed.is_it,
        min_a=spec.min_a,
        whole_amps=spec.whole_amps,
        on_off=spec.on_off,
        car=spec.car,
    )


def _pool_or_own_path(placed: Placed[ChargerSpec]) -> str:
    return placed.path.rpartition("-")[0] if placed.spec.pool else placed.path
