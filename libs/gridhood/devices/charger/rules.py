"""A rule such as `equal_share`, asked within a step on what flows then."""

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.guessing import believed_kwh
from gridhood.devices.charger.plugged import PluggedCars
from gridhood.network.flows import KW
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
    """Asks a rule for the power of the cars that are plugged in, minute by minute within one step.

    `room` is [group, column of a flow]: what the limits leave for the cars together.
    """

    def __init__(self, rule: SharingRule, tree: Tree, cars: PluggedCars, room: Floats) -> None:
        self._rule, self._cars = rule, cars
        self._room: dict[Limit, float] = {
            (group, None if column == KW else column): room[group, column]
            for group, column in np.argwhere(room < np.inf).tolist()
        }
        self._loads = [
            limits_loaded(tree.lineages[group], a_per_kw, self._room)
            for group, a_per_kw in zip(cars["group"].tolist(), cars["a_per_kw"].tolist(), strict=True)
        ]
        self.given_kwh = np.zeros(len(cars))  # over all the minutes

    def holds_back(self) -> bool:
        """Whether the cars together could take more than some limit leaves."""
        cars, left = self._cars, dict(self._room)
        max_kw = cars["max_kw"] * (cars["need_kwh"] > cars["gained_kwh"] + 1e-6)
        for loads, power_kw in zip(self._loads, max_kw.tolist(), strict=True):
            for limit, per_kw in loads:
                left[limit] -= power_kw * per_kw
        return any(left[limit] < min(room, 0) - 1e-6 for limit, room in self._room.items())

    def ask(self, minute: int) -> None:
        """Set the cars' `asked_kw`, while their times are in minutes. Two at one charger both get its answer."""
        cars = self._cars
        lacking_kwh = believed_kwh(cars["guessed_kwh"], cars["need_kwh"], cars["gained_kwh"]) - cars["gained_kwh"]
        is_waiting = (cars["arrival"] < minute + 1) & (cars["actual_departure"] > minute) & (lacking_kwh > 1e-6)
        waiting = np.flatnonzero(is_waiting).tolist()
        max_kw, min_kw, departure, priority = (
            cars[name].tolist() for name in ("max_kw", "min_kw", "departure", "priority")
        )
        lacks_kwh = lacking_kwh.tolist()
        claims = [
            Claim(
                wanted_kw=min(max_kw[car], lacks_kwh[car] * 60),
                min_kw=min_kw[car],
                hours_left=(departure[car] - minute) / 60,
                hours_needed=lacks_kwh[car] / max(max_kw[car], 1e-9),
                priority=int(priority[car]),
                loads=self._loads[car],
            )
            for car in waiting
        ]
        power_kw = np.zeros(len(cars))
        power_kw[waiting] = self._rule.divide(claims, self._room)
        self.given_kwh += power_kw / 60
        cars["asked_kw"] = np.bincount(cars["device"], power_kw)[cars["device"]]
