"""Rule-based load management. Each rule steers only the chargers, and answers a snapshot as any plug-in does."""

from collections import defaultdict
from collections.abc import Iterator

from gridhood.control.snapshot import Snapshot
from gridhood.devices.charger.rules import Claim, Limit, limits_loaded


class Rule:
    """A way to divide the room among cars: higher priorities first, and within one in the order of `urgency`."""

    shares = False  # a car takes only its share of what is left, and not all that it can

    def urgency(self, car: Claim) -> float:
        """The lowest comes first."""
        raise NotImplementedError

    def plan(self, snapshot: Snapshot) -> dict[str, float]:
        now_s = snapshot.time[0].to_pydatetime().timestamp()
        room, claims = _room(snapshot), {}
        for car in snapshot.sessions:
            if car.arrival.timestamp() <= now_s and car.remaining_kwh > 1e-6:
                claims[car.path] = Claim(
                    wanted_kw=min(car.max_kw, car.remaining_kwh / snapshot.step_h),
                    min_kw=car.min_kw,
                    hours_left=(car.departure.timestamp() - now_s) / 3600,
                    hours_needed=car.remaining_kwh / max(car.max_kw, 1e-9),
                    priority=car.priority,
                    loads=_loads(snapshot, car.path, room),
                )
        return dict(zip(claims, self.divide(list(claims.values()), room), strict=True))

    def divide(self, cars: list[Claim], room: dict[Limit, float]) -> list[float]:
        """Each car's power. `room` is what each limit leaves for them all, in kW or in A."""
        left, answer = dict(room), [0.0] * len(cars)
        waiting: dict[tuple[int, Limit], float] = defaultdict(float)  # what a kW for each of them would take
        for car in cars:
            for limit, per_kw in car.loads:
                waiting[car.priority, limit] += per_kw
        for number, car in sorted(enumerate(cars), key=lambda pair: (-pair[1].priority, self.urgency(pair[1]))):
            power_kw = most_kw = min([car.wanted_kw, *(left[limit] / per_kw for limit, per_kw in car.loads)])
            least_kw = min(car.min_kw, car.wanted_kw)
            if self.shares:
                share_kw = min([car.wanted_kw, *(left[limit] / waiting[car.priority, limit] for limit, _ in car.loads)])
                power_kw = min(max(share_kw, least_kw), most_kw)
            answer[number] = power_kw if power_kw >= least_kw else 0.0
            for limit, per_kw in car.loads:
                waiting[car.priority, limit] -= per_kw
                left[limit] -= answer[number] * per_kw
        return answer


class EqualShare(Rule):
    """The same power for every car. What one cannot use goes to the others."""

    shares = True

    def urgency(self, car: Claim) -> float:
        return car.wanted_kw


class EarliestDeadline(Rule):
    """Full power for the car that leaves first."""

    def urgency(self, car: Claim) -> float:
        return car.hours_left


class LeastLaxity(Rule):
    """Full power for the car with the least time to spare."""

    def urgency(self, car: Claim) -> float:
        return car.hours_left - car.hours_needed


def _room(snapshot: Snapshot) -> dict[Limit, float]:
    """What each limit leaves for the cars in the coming step, going by the forecast."""
    room: dict[Limit, float] = {
        (group, None): float(limit_kw[0]) for group, limit_kw in snapshot.import_limit_kw.items()
    }
    room |= {
        (group, phase): float(limit_a[0]) for group, limit_a in snapshot.import_limit_a.items() for phase in range(3)
    }
    heating_kw = {path: thermal.nominal_kw for path, thermal in snapshot.thermals.items()}
    for path, power_kw in (snapshot.forecast_kw | heating_kw).items():
        for limit, per_kw in _loads(snapshot, path, room):
            room[limit] -= power_kw[0] * per_kw
    for path, most_kw in snapshot.backup_kw.items():
        for limit, per_kw in _loads(snapshot, path, room):
            room[limit] += most_kw * per_kw
    return room


def _loads(snapshot: Snapshot, path: str, room: dict[Limit, float]) -> list[tuple[Limit, float]]:
    return limits_loaded(_groups_above(snapshot, path), snapshot.a_per_kw.get(path, []), room)


def _groups_above(snapshot: Snapshot, path: str) -> Iterator[str]:
    group = snapshot.parent[path]
    while group is not None:
        yield group
        group = snapshot.parent[group]
