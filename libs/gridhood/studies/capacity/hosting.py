"""The number that fits under one controller, and the limit that stops one more."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.timeline import Timeline
from gridhood.core.words import count, listing
from gridhood.studies.capacity.trials import Failure
from gridhood.studies.outcome import LimitStress


@dataclass(frozen=True)
class HostingCapacity:
    """The most that fit under one controller, with the run in which one more failed."""

    fits: int
    failure: Failure | None  # with one more; None if the search ended first
    fails_with_none: bool
    has_hindsight: bool

    @property
    def stress(self) -> LimitStress | None:
        return next(iter(self.failure.outcome.stresses), None) if self.failure else None

    @property
    def phases(self) -> list[str]:
        """Those of the limit that are about as strained as its worst."""
        if not self.failure or not (worst := self.stress):
            return []
        alike = [
            one for one in self.failure.outcome.stresses if (one.path, one.key) == (worst.path, worst.key) and one.phase
        ]
        key = "hours_over" if worst.hours_over else "hours_full"
        return sorted(str(one.phase) for one in alike if getattr(one, key) >= 0.8 * getattr(worst, key))

    def limit_words(self) -> str:
        if not (stress := self.stress):
            return "no limit"
        way = "export limit" if stress.key.startswith("export") else "limit"
        size = f"{stress.limit:g} {'A' if stress.phase else 'kW'}"
        on = f" on {listing(self.phases)}" if stress.phase else ""
        return f"the {size} {way} of {stress.path}{on}"

    def why(self) -> str:
        assert self.failure
        if self.failure.outcome.network_troubles:
            return self.failure.reason
        held = [one.held_words() for one in self.failure.network[:1]]
        if not (stress := self.stress):
            if held:
                return f"{self.failure.reason}, since {held[0]}"
            if away := self.failure.outcome.turned_away:
                return f"{self.failure.reason}; no limit is full, but {count(away, 'car')} found no free charger"
            return f"{self.failure.reason}, though no limit is full: the controller or the device itself falls short"
        state = "passed" if stress.hours_over else "full"
        return "; ".join(
            [self.failure.reason, f"{self.limit_words()} is {state}, mostly {_hours(stress.by_hour)}", *held]
        )

    def to_json(self, timeline: Timeline) -> dict[str, Any] | None:
        if not self.failure:
            return None
        trial, stress = self.failure.trial, self.stress
        found: dict[str, Any] = {
            "at": 0 if self.fails_with_none else self.fits + 1,
            "reason": self.failure.reason,
            "seed": trial.seed,
        }
        found |= {"start": timeline.time(trial.first).isoformat(), "end": timeline.time(trial.stop).isoformat()}
        if self.failure.network:
            found["network"] = self.failure.network[0].model_dump(mode="json", exclude={"headroom"})
        if not stress:
            return found | {"limit": None}
        limit = stress.model_dump(exclude={"phase"}) | {"phases": self.phases, "hours": _hours(stress.by_hour)}
        return found | {"limit": limit}


def without_hindsight(capacities: dict[str, HostingCapacity]) -> dict[str, HostingCapacity]:
    """Those of the controllers that could be installed. All of them, if each knows the future."""
    return {name: capacity for name, capacity in capacities.items() if not capacity.has_hindsight} or capacities


def _hours(by_hour: list[float]) -> str:
    """The shortest stretch of the clock that holds four fifths of the time."""
    twice = np.array(by_hour * 2)
    for length in range(1, 24):
        sums = np.convolve(twice, np.ones(length), "valid")[:24]
        if sums.max() >= 0.8 * sum(by_hour) - 1e-9:
            first = int(sums.argmax())
            return f"from {first:02}:00 to {(first + length) % 24:02}:00"
    return "all day"
