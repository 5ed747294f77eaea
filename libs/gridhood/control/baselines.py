"""Rule-based load management, written as any user's plug-in would be. Each steers only the chargers."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

from gridhood.control.snapshot import SessionView, Snapshot

Limit = tuple[str, int | None]  # a group, and the phase of a limit in amps


class _Room:
    """What each limit leaves for the cars in the coming step, going by the forecast. It is in kW or in A."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._parent, self._a_per_kw = snapshot.parent, snapshot.a_per_kw
        self.left: dict[Limit, float] = {(group, None): float(kw[0]) for group, kw in snapshot.import_limit_kw.items()}
        self.left |= {(group, line): float(a[0]) for group, a in snapshot.import_limit_a.items() for line in range(3)}
        for path, power_kw in snapshot.forecast_kw.items():
            self.take(path, power_kw[0])
        for path, thermal in snapshot.thermals.items():
            self.take(path, thermal.nominal_kw[0])

    def limits(self, path: str) -> Iterator[tuple[Limit, float]]:
        """Those that the device loads, with what a kW takes of each."""
        group, loads = self._parent[path], [(None, 1.0), *enumerate(self._a_per_kw.get(path, []))]
        while group is not None:
            yield from (((group, line), per_kw) for line, per_kw in loads if per_kw and (group, line) in self.left)
            group = self._parent[group]

    def take(self, path: str, power_kw: float) -> None:
        for limit, per_kw in self.limits(path):
            self.left[limit] -= power_kw * per_kw


class _Rule:
    """Serves higher priorities first. Within one, cars take their turns in the order of `urgency`."""

    shares = False

    def urgency(self, car: SessionView, hours_left: float) -> float:
        raise NotImplementedError

    def plan(self, snapshot: Snapshot) -> dict[str, float]:
        now, room = snapshot.time[0].to_pydatetime().timestamp(), _Room(snapshot)
        cars = [car for car in snapshot.sessions if car.arrival.timestamp() <= now and car.remaining_kwh > 1e-6]
        hour_s = timedelta(hours=1).total_seconds()
        cars.sort(key=lambda car: (-car.priority, self.urgency(car, (car.departure.timestamp() - now) / hour_s)))
        waiting: dict[tuple[int, Limit], float] = defaultdict(float)  # what a kW for each of them would take
        for car in cars:
            for limit, per_kw in room.limits(car.path):
                waiting[car.priority, limit] += per_kw
        answer = {}
        for car in cars:
            limits, wanted_kw = list(room.limits(car.path)), min(car.max_kw, car.remaining_kwh / snapshot.step_h)
            power_kw = most_kw = min([wanted_kw, *(room.left[limit] / per_kw for limit, per_kw in limits)])
            least_kw = min(car.min_kw, wanted_kw)
            if self.shares:
                share_kw = min([wanted_kw, *(room.left[limit] / waiting[car.priority, limit] for limit, _ in limits)])
                power_kw = min(max(share_kw, least_kw), most_kw)
                for limit, per_kw in limits:
                    waiting[car.priority, limit] -= per_kw
            answer[car.path] = power_kw if power_kw >= least_kw else 0.0
            room.take(car.path, answer[car.path])
        return answer


class EqualShare(_Rule):
    """The same power for every car. What one cannot use goes to the others."""

    shares = True

    def plan(self, snapshot: Snapshot) -> dict[str, float]:
        self._step_h = snapshot.step_h
        return super().plan(snapshot)

    def urgency(self, car: SessionView, hours_left: float) -> float:
        return min(car.max_kw, car.remaining_kwh / self._step_h)


class EarliestDeadline(_Rule):
    """Full power for the car that leaves first."""

    def urgency(self, car: SessionView, hours_left: float) -> float:
        return hours_left


class LeastLaxity(_Rule):
    """Full power for the car with the least time to spare."""

    def urgency(self, car: SessionView, hours_left: float) -> float:
        return hours_left - car.remaining_kwh / max(car.max_kw, 1e-9)
