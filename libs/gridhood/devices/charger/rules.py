"""A rule such as `equal_share`, asked within a step on what flows then."""

from typing import NamedTuple, Protocol

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.sessions import Sessions
from gridhood.network.phase_limits import PhaseLimits
from gridhood.network.tree import Tree

Limit = tuple[str | int, int | None]  # a group, and the phase of a limit in amps


class Claim(NamedTuple):
    """A car that is plugged in and not yet full."""

    wanted_kw: float  # as much as it can take in the coming step
    min_kw: float
    hours_left: float
    hours_needed: float  # at full power
    priority: int
    loads: list[tuple[Limit, float]]  # the limits above it, with what a kW takes of each


class SharingRule(Protocol):
    def divide(self, cars: list[Claim], room: dict[Limit, float]) -> list[float]:
        """Each car's power. `room` is what each limit leaves for them all, in kW or in A."""


class RuleInStep:
    """For one step. `room_kw` is by group, and `lines` has the cars as its devices and all else as fixed."""

    def __init__(
        self, rule: SharingRule, tree: Tree, stays: Sessions, room_kw: Floats, lines: PhaseLimits | None
    ) -> None:
        self._rule = rule
        self._room: dict[Limit, float] = {
            (group, None): kw for group, kw in enumerate(room_kw.tolist()) if np.isfinite(kw)
        }
        if lines:
            room_a = lines.limit_a - lines.fixed_a
            self._room |= {(group, line): room_a[group, line] for group, line in np.argwhere(room_a < np.inf).tolist()}
        a_per_kw = lines.a_per_kw.tolist() if lines else [[]] * len(stays)
        self._loads = [
            [
                ((group, line), per_kw)
                for group in tree.lineages[own_group]
                for line, per_kw in [(None, 1.0), *enumerate(own_a_per_kw)]
                if per_kw and (group, line) in self._room
            ]
            for own_group, own_a_per_kw in zip(stays.group.tolist(), a_per_kw, strict=True)
        ]

    def holds_back(self, max_kw: Floats) -> bool:
        """Whether the cars together could take more than some limit leaves."""
        left = dict(self._room)
        for loads, power_kw in zip(self._loads, max_kw.tolist(), strict=True):
            for limit, per_kw in loads:
                left[limit] -= power_kw * per_kw
        return any(left[limit] < min(room, 0) - 1e-6 for limit, room in self._room.items())

    def power_kw(self, stays: Sessions, gained_kwh: Floats, minute: int) -> Floats:
        """By car. The stays' times are in minutes."""
        lacking_kwh = as_believed(stays, gained_kwh).need_kwh - gained_kwh
        waiting = np.flatnonzero(
            (stays.arrival < minute + 1) & (stays.actual_departure > minute) & (lacking_kwh > 1e-6)
        )
        claims = [
            Claim(
                wanted_kw=min(stays.max_kw[car], lacking_kwh[car] * 60),
                min_kw=stays.min_kw[car],
                hours_left=(stays.departure[car] - minute) / 60,
                hours_needed=lacking_kwh[car] / max(stays.max_kw[car], 1e-9),
                priority=stays.priority[car],
                loads=self._loads[car],
            )
            for car in waiting
        ]
        power_kw = np.zeros(len(stays))
        power_kw[waiting] = self._rule.divide(claims, self._room)
        return power_kw
