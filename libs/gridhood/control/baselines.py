"""Rule-based load management, written as any user's plug-in would be. Each steers only the chargers."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from gridhood.control.snapshot import SessionView, Snapshot


class _Room:
    """What each limit leaves for the cars in the coming step, going by the forecast."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._parent = snapshot.parent
        self.left_kw = {group: float(limit_kw[0]) for group, limit_kw in snapshot.import_limit_kw.items()}
        for path, power_kw in snapshot.forecast_kw.items():
            self.take(path, power_kw[0])
        for path, thermal in snapshot.thermals.items():
            self.take(path, thermal.nominal_kw[0])

    def limits(self, path: str) -> Iterator[str]:
        group = self._parent[path]
        while group is not None:
            if group in self.left_kw:
                yield group
            group = self._parent[group]

    def take(self, path: str, power_kw: float) -> None:
        for group in self.limits(path):
            self.left_kw[group] -= power_kw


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
        waiting = Counter((car.priority, group) for car in cars for group in room.limits(car.path))
        answer = {}
        for car in cars:
            limits, wanted_kw = list(room.limits(car.path)), min(car.max_kw, car.remaining_kwh / snapshot.step_h)
            power_kw = most_kw = min([wanted_kw, *(room.left_kw[group] for group in limits)])
            least_kw = min(car.min_kw, wanted_kw)
            if self.shares:
                share_kw = min([wanted_kw, *(room.left_kw[group] / waiting[car.priority, group] for group in limits)])
                power_kw = min(max(share_kw, least_kw), most_kw)
                waiting.subtract((car.priority, group) for group in limits)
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
