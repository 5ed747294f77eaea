"""A rule such as `equal_share`, asked within a step on what flows then."""

from collections.abc import Container, Iterable, Sequence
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
    """A fixed rule that divides the room under the limits among the cars."""

    def divide(self, cars: list[Claim], room: dict[Limit, float]) -> list[float]:
        """Each car's power. `room` is what each limit leaves for them all, in kW or in A."""


def limits_loaded(
    groups: Iterable[str | int], a_per_kw: Sequence[float], limits: Container[Limit]
) -> list[tuple[Limit, float]]:
    """Those of `limits` that a device loads, with what a kW takes of each: 1 in kW, and its current in amps.

    `groups` are the ones above the device. `a_per_kw` is by phase, and empty on a site without limits in amps.
    """
    loads = [(None, 1.0), *enumerate(a_per_kw)]
    return [
        ((group, phase), per_kw) for group in groups for phase, per_kw in loads if per_kw and (group, phase) in limits
    ]


class RuleInStep:
    """Asks a rule for the cars' power, minute by minute within one step.

    `room_kw` is by group, and `phases` has the cars as its devices and all else as fixed.
    """

    def __init__(
        self, rule: SharingRule, tree: Tree, sessions: Sessions, room_kw: Floats, phases: PhaseLimits | None
    ) -> None:
        self._rule = rule
        self._room: dict[Limit, float] = {
            (group, None): kw for group, kw in enumerate(room_kw.tolist()) if np.isfinite(kw)
        }
        if phases:
            room_a = phases.limit_a - phases.fixed_a
            self._room |= {
                (group, phase): room_a[group, phase] for group, phase in np.argwhere(room_a < np.inf).tolist()
            }
        a_per_kw = phases.a_per_kw.tolist() if phases else [[]] * len(sessions)
        self._loads = [
            limits_loaded(tree.lineages[group], own_a_per_kw, self._room)
            for group, own_a_per_kw in zip(sessions.group.tolist(), a_per_kw, strict=True)
        ]

    def holds_back(self, max_kw: Floats) -> bool:
        """Whether the cars together could take more than some limit leaves."""
        left = dict(self._room)
        for loads, power_kw in zip(self._loads, max_kw.tolist(), strict=True):
            for limit, per_kw in loads:
                left[limit] -= power_kw * per_kw
        return any(left[limit] < min(room, 0) - 1e-6 for limit, room in self._room.items())

    def power_kw(self, sessions: Sessions, gained_kwh: Floats, minute: int) -> Floats:
        """By car. The sessions' times are in minutes."""
        lacking_kwh = as_believed(sessions, gained_kwh).need_kwh - gained_kwh
        waiting = np.flatnonzero(
            (sessions.arrival < minute + 1) & (sessions.actual_departure > minute) & (lacking_kwh > 1e-6)
        )
        claims = [
            Claim(
                wanted_kw=min(sessions.max_kw[car], lacking_kwh[car] * 60),
                min_kw=sessions.min_kw[car],
                hours_left=(sessions.departure[car] - minute) / 60,
                hours_needed=lacking_kwh[car] / max(sessions.max_kw[car], 1e-9),
                priority=sessions.priority[car],
                loads=self._loads[car],
            )
            for car in waiting
        ]
        power_kw = np.zeros(len(sessions))
        power_kw[waiting] = self._rule.divide(claims, self._room)
        return power_kw
