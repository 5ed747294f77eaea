"""The site's chargers with their stays, from lists, patterns and operators' files."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.data.synthetic.patterns import SessionPattern, draw_sessions
from gridhood.devices.charger import pool
from gridhood.devices.charger.bookings import Fault, as_it_happens, is_kept_as_made, versions
from gridhood.devices.charger.files import SessionFiles
from gridhood.devices.charger.forecast_chances import History
from gridhood.devices.charger.keys import ChargerSpec, SessionSpec
from gridhood.devices.charger.listing import Numbered, SessionLabel, listed_sessions, refuse_overlaps
from gridhood.devices.charger.parameters import Charger, fit
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.parts import Placed, groups_of
from gridhood.network.phases import kw_per_a
from gridhood.network.tree import Tree

_HABIT_DAYS = 180  # how far before the period drivers' habits are learnt from


@stored_as("charger.model")
@dataclass(frozen=True)
class Chargers:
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
        timeline, sources = resolver.timeline, _Sources(resolver)
        limit_kw = tree.lowest_above(np.where(tree.islanded, np.inf, tree.import_limit_kw.highest()))
        limit_a = tree.lowest_above(tree.phases.limit_a.highest()) if tree.phases else np.full(tree.size, np.inf)
        chargers = {one.number: _charger(one, float(limit_kw[one.group]), float(limit_a[one.group])) for one in placed}
        parts = []
        for path, members in groupby(placed, lambda one: one.path.rpartition("-")[0] if one.spec.pool else one.path):
            sharing = list(members)
            parts += sources.sessions(sharing[0], path, [chargers[one.number] for one in sharing])
        count = tree.totals_of(groups_of(placed), np.ones(len(placed)))
        every = Sessions.joined(parts)
        earlier = every.take((every.arrival < 0) & (every.arrival >= -timeline.history_steps))
        older = (every.arrival < -timeline.history_steps) & (every.arrival >= -_HABIT_DAYS * timeline.steps_per_day)
        told = sorted(sources.bookings, key=lambda booking: booking[0].arrival[0])
        bookings, until = Sessions.joined([stay for stay, _ in told]), np.array([end for _, end in told], float)
        return cls(
            list(chargers.values()), every.within(timeline), earlier, sources.labels, tree.nearest(count >= 2),
            bookings.within(timeline), until[(bookings.arrival < timeline.steps) & (bookings.actual_departure > 0)],
            every.take(older),
        )  # fmt: skip

    @cached_property
    def past(self) -> Sessions:
        """Every stay that had a charger, in the order of leaving. At any time, only those that have ended are known."""
        before = [self.earlier] if self.older is None else [self.older, self.earlier]
        every = Sessions.chained([*before, self.sessions.take(self.sessions.arrival >= 0)])
        order = np.lexsort((every.arrival, every.actual_departure))
        return every.take(order[every.max_kw[order] > 0])

    def history(self, timeline: Timeline) -> History:
        """For a planner, which takes from it only what has ended."""
        if timeline not in self._histories:
            self._histories[timeline] = History.of(self.past, timeline)
        return self._histories[timeline]

    @cached_property
    def _histories(self) -> dict[Timeline, History]:
        return {}

    @cached_property
    def news(self) -> frozenset[int]:
        """The steps at whose start a controller first knows of an arrival, a booking, or a change to one."""
        s, told = self.sessions, self.bookings
        due = told.arrival[told.arrival < self.booked_until]
        times = np.concatenate([s.known_from, s.arrival, told.known_from, due, self.booked_until])
        return frozenset(np.ceil(times).astype(int).tolist())


def _charger(one: Placed[ChargerSpec], limit_kw: float, limit_a: float) -> Charger:
    s, limit_kw = one.spec, min(limit_kw, limit_a * kw_per_a(one.wiring, one.is_it))
    return Charger(
        one.number, one.group, s.max_kw, s.min_kw, s.max_discharge_kw, s.efficiency, limit_kw,
        list(one.phases), one.is_it, s.min_a, s.whole_amps, s.on_off, s.car,
    )  # fmt: skip


def _number(pool_driver: str) -> int:
    """For `Sessions.driver`. The empty name gives 0."""
    return zlib.crc32(pool_driver.encode())


class _Sources:
    def __init__(self, resolver: Resolver) -> None:
        self._files, self._resolver = resolver.shared(SessionFiles), resolver
        self.labels: list[SessionLabel] = []
        self.bookings: list[tuple[Sessions, float]] = []

    def sessions(self, one: Placed[ChargerSpec], path: str, chargers: list[Charger]) -> list[Sessions]:
        """Of one charger, or of the pool at `path`."""
        if isinstance(one.spec.sessions, list):
            return self._listed(one, one.spec.sessions, path, chargers)
        drivers = self._drivers(one, path, chargers[0])
        if not one.spec.pool:
            return [self._timed(one, chargers[0], stays) for stays in drivers.values()]

        def at(charger: Charger) -> Sessions:
            return Sessions.joined([self._timed(one, charger, stays, name) for name, stays in drivers.items()])

        return self._shared(path, chargers, at)

    def _drivers(self, one: Placed[ChargerSpec], path: str, charger: Charger) -> dict[str, RecordedSessions]:
        """By a name that stays the same when the site is edited."""
        resolver, source, shared = self._resolver, one.spec.sessions, one.spec.pool
        paths = [f"{path}-{number + 1}" for number in range(shared.drivers or shared.chargers)] if shared else [path]
        assert not isinstance(source, list)
        if isinstance(source, SessionPattern):
            resolver.notes.made_up["sessions"] = "Charging sessions with a `pattern` are made up, not recorded."
            with resolver.at((*one.key, "sessions")):
                max_kw = fit(charger).max_kw
                return {own: draw_sessions(source, max_kw, resolver.timeline, resolver.seed, own) for own in paths}
        if not shared:
            return {path: self._files.drivers(one.spec, one.key, one.whole)[one.ending]}
        return {
            f"{own}/{name}": stays
            for own in (paths if source.resample else [path])
            for name, stays in self._files.drivers(one.spec, one.key, own).items()
        }

    def _timed(
        self, one: Placed[ChargerSpec], charger: Charger, stays: RecordedSessions, pool_driver: str = ""
    ) -> Sessions:
        timeline, source = self._resolver.timeline, one.spec.sessions

        def steps(times_s: Floats) -> Floats:
            return (times_s - timeline.start_s) / timeline.step_s

        priority = source.priority if isinstance(source, SessionPattern) else 0
        sessions = Sessions.at(charger, steps(stays.arrival_s), steps(stays.departure_s), stays.energy_kwh, priority)
        assert not isinstance(source, list)
        by_habit, driver = np.full(len(sessions), source.known == "habit"), np.full(len(sessions), _number(pool_driver))
        return replace(sessions, by_habit=by_habit, driver=driver)

    def _listed(
        self, one: Placed[ChargerSpec], specs: list[SessionSpec], path: str, chargers: list[Charger]
    ) -> list[Sessions]:
        resolver, shared = self._resolver, one.spec.pool is not None

        def fault(inner: KeyPath, cause: str, remedy: str) -> InputError:
            return resolver.scenario.error((*one.key, "sessions", *inner), cause, remedy)

        refused = self._refused(specs, path, len(chargers)) if shared else set()
        real: Numbered = []
        for index, spec in enumerate(specs):
            if is_kept_as_made(spec) and not shared:
                real.append((index, spec))
                continue
            if index not in refused:
                self._tell(chargers[0], index, spec, fault)
            if happens := as_it_happens(spec):
                real.append((index, happens))

        def at(charger: Charger) -> Sessions:
            stays = listed_sessions(charger, real, resolver.step_of, fault, self.labels)
            drivers = [_number(spec.member or path) if shared else 0 for _, spec in real]
            return replace(stays, driver=np.array(drivers, np.int64))

        if not shared:
            refuse_overlaps(real, sessions := at(chargers[0]), fault)
            return [sessions]
        turn = [np.inf if index in refused else specs[index].booked_at is None for index, _ in real]
        return self._shared(path, chargers, at, np.array(turn, float))

    def _tell(self, charger: Charger, index: int, spec: SessionSpec, fault: Fault) -> None:
        step_of, step_h = self._resolver.step_of, self._resolver.timeline.step_h
        for told in versions(spec, step_of, step_h, lambda key, cause, remedy: fault((index, *key), cause, remedy)):
            stated = told.spec.model_copy(update={"actual_departure": None})
            stay = listed_sessions(charger, [(index, stated)], step_of, fault, [])
            if told.known_from < told.known_until:
                self.bookings.append((replace(stay, known_from=np.array([told.known_from])), told.known_until))

    def _refused(self, specs: list[SessionSpec], path: str, chargers: int) -> set[int]:
        booked = [index for index, spec in enumerate(specs) if spec.booked_at]
        times = [
            [np.inf if moment is None else self._resolver.step_of(moment) for moment in moments]
            for moments in ((s.booked_at, s.arrival, s.departure, s.cancelled_at) for s in specs if s.booked_at)
        ]
        at, arrival, departure, cancelled = np.array(times, float).reshape(-1, 4).T
        refused = {booked[row] for row in np.flatnonzero(pool.refused(at, arrival, departure, cancelled, chargers))}
        if refused:
            self._resolver.notes.warnings.append(
                f"{path}: {len(refused)} of {len(booked)} bookings were refused because every charger was booked, the "
                f"first being sessions[{min(refused)}]. Their energy counts as unmet."
            )
        return refused

    def _shared(
        self, path: str, chargers: list[Charger], at: Callable[[Charger], Sessions], turn: Floats | None = None
    ) -> list[Sessions]:
        """`turn` is 0 for a car that has booked, 1 for one that has not, and infinite if its booking was refused."""
        wired = {lines: at(charger) for lines, charger in {tuple(one.phases): one for one in chargers}.items()}
        cars, timeline = wired[tuple(chargers[0].phases)], self._resolver.timeline
        turn = np.ones(len(cars)) if turn is None else turn
        leaves = np.where(np.isinf(turn), -np.inf, cars.actual_departure)
        place, plugs_in = pool.assign(cars.arrival, leaves, turn * 1e4 - cars.priority, len(chargers))
        parts = []
        for number, charger in enumerate(chargers):
            own, since = wired[tuple(charger.phases)].take(place == number), plugs_in[place == number]
            parts.append(replace(own, device=np.full(len(own), charger.device), arrival=since, known_from=since))
        inside = (cars.arrival >= 0) & (cars.arrival < timeline.steps) & np.isfinite(turn)
        waited_h, gave_up = (plugs_in - cars.arrival)[inside] * timeline.step_h, (place[inside] < 0).sum()
        if waited_h.any() or gave_up:
            self._resolver.notes.warnings.append(
                f"{path}: of {inside.sum()} cars, {(waited_h > 0).sum()} had to wait for a charger (at most "
                f"{waited_h.max():.1f} h) and {gave_up} left without one."
            )
        # A car without a charger stays on the books for its unmet energy, as a stay of no length and no power.
        away = cars.take(place < 0)
        zero, never = np.zeros(len(away)), np.full(len(away), float(timeline.steps))
        unserved = replace(
            away, actual_departure=away.arrival + 1e-9, known_from=never, max_kw=zero, min_kw=zero,
            max_discharge_kw=zero, stored_kwh=zero + np.nan, parameters=np.zeros_like(away.parameters),
        )  # fmt: skip
        return [*parts, unserved]
