"""Where a charger's sessions come from: a list, a pattern or an operator's file, for itself or for a pool."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.document import KeyPath
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.data.synthetic.patterns import SessionPattern, draw_sessions
from gridhood.devices.charger import pool
from gridhood.devices.charger.bookings import Fault, as_it_happens, is_kept_as_made, versions
from gridhood.devices.charger.files import SessionFiles
from gridhood.devices.charger.keys import ChargerSpec, SessionSpec
from gridhood.devices.charger.listing import Numbered, SessionLabel, listed_sessions, refuse_overlaps
from gridhood.devices.charger.parameters import Charger, fit
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.parts import Placed


def _driver_number(pool_driver: str) -> int:
    """For `Sessions.driver`. The empty name gives 0."""
    return zlib.crc32(pool_driver.encode())


class SessionSources:
    """Makes the sessions of one charger or pool after another, and collects their labels and bookings."""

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
            return [self._timed(one, chargers[0], recorded) for recorded in drivers.values()]

        def at(charger: Charger) -> Sessions:
            return Sessions.joined([self._timed(one, charger, recorded, name) for name, recorded in drivers.items()])

        return self._shared(path, chargers, at)

    def _drivers(self, one: Placed[ChargerSpec], path: str, charger: Charger) -> dict[str, RecordedSessions]:
        """Each driver's sessions, by a name that does not change when the site is edited."""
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
            f"{own}/{name}": recorded
            for own in (paths if source.resample else [path])
            for name, recorded in self._files.drivers(one.spec, one.key, own).items()
        }

    def _timed(
        self, one: Placed[ChargerSpec], charger: Charger, recorded: RecordedSessions, pool_driver: str = ""
    ) -> Sessions:
        """Recorded or made-up sessions at this charger, with their times in steps."""
        timeline, source = self._resolver.timeline, one.spec.sessions

        def steps(times_s: Floats) -> Floats:
            return (times_s - timeline.start_s) / timeline.step_s

        priority = source.priority if isinstance(source, SessionPattern) else 0
        sessions = Sessions.at(
            charger, steps(recorded.arrival_s), steps(recorded.departure_s), recorded.energy_kwh, priority
        )
        assert not isinstance(source, list)
        by_habit = np.full(len(sessions), source.known == "habit")
        driver = np.full(len(sessions), _driver_number(pool_driver))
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
            listed = listed_sessions(charger, real, resolver.step_of, fault, self.labels)
            drivers = [_driver_number(spec.member or path) if shared else 0 for _, spec in real]
            return replace(listed, driver=np.array(drivers, np.int64))

        if not shared:
            refuse_overlaps(real, sessions := at(chargers[0]), fault)
            return [sessions]
        turn = [np.inf if index in refused else specs[index].booked_at is None for index, _ in real]
        return self._shared(path, chargers, at, np.array(turn, float))

    def _tell(self, charger: Charger, index: int, spec: SessionSpec, fault: Fault) -> None:
        """Note each version of a booking that a controller is told of."""
        step_of, step_h = self._resolver.step_of, self._resolver.timeline.step_h
        for told in versions(spec, step_of, step_h, lambda key, cause, remedy: fault((index, *key), cause, remedy)):
            stated = told.spec.model_copy(update={"actual_departure": None})
            booking = listed_sessions(charger, [(index, stated)], step_of, fault, [])
            if told.known_from < told.known_until:
                self.bookings.append((replace(booking, known_from=np.array([told.known_from])), told.known_until))

    def _refused(self, specs: list[SessionSpec], path: str, chargers: int) -> set[int]:
        """The places in `specs` of the bookings that a full pool refuses."""
        booked = [index for index, spec in enumerate(specs) if spec.booked_at]
        times = [
            [np.inf if moment is None else self._resolver.step_of(moment) for moment in moments]
            for moments in (
                (one.booked_at, one.arrival, one.departure, one.cancelled_at) for one in specs if one.booked_at
            )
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
        """Deal the cars to a pool's chargers. `at` gives all their sessions as they would be at one charger.

        `turn` is 0 for a car that has booked, 1 for one that has not, and infinite if its booking was refused.
        """
        timeline = self._resolver.timeline
        one_of_each_wiring = {tuple(charger.phases): charger for charger in chargers}
        by_wiring = {phases: at(charger) for phases, charger in one_of_each_wiring.items()}
        cars = by_wiring[tuple(chargers[0].phases)]
        turn = np.ones(len(cars)) if turn is None else turn
        leaves = np.where(np.isinf(turn), -np.inf, cars.actual_departure)
        place, plugs_in = pool.assign(cars.arrival, leaves, turn * 1e4 - cars.priority, len(chargers))
        parts = []
        for number, charger in enumerate(chargers):
            own, since = by_wiring[tuple(charger.phases)].take(place == number), plugs_in[place == number]
            parts.append(replace(own, device=np.full(len(own), charger.device), arrival=since, known_from=since))
        counts = (cars.arrival >= 0) & (cars.arrival < timeline.steps) & np.isfinite(turn)
        self._warn_of_queue(path, (plugs_in - cars.arrival)[counts] * timeline.step_h, int((place[counts] < 0).sum()))
        return [*parts, _unserved(cars.take(place < 0), timeline)]

    def _warn_of_queue(self, path: str, waited_h: Floats, gave_up: int) -> None:
        if waited_h.any() or gave_up:
            self._resolver.notes.warnings.append(
                f"{path}: of {len(waited_h)} cars, {(waited_h > 0).sum()} had to wait for a charger (at most "
                f"{waited_h.max():.1f} h) and {gave_up} left without one."
            )


def _unserved(cars: Sessions, timeline: Timeline) -> Sessions:
    """A car without a charger is kept for its unmet energy, as a session of no length and no power."""
    zero = np.zeros(len(cars))
    return replace(
        cars,
        actual_departure=cars.arrival + 1e-9,
        known_from=np.full(len(cars), float(timeline.steps)),
        max_kw=zero,
        min_kw=zero,
        max_discharge_kw=zero,
        stored_kwh=np.full(len(cars), np.nan),
        parameters=np.zeros_like(cars.parameters),
    )
