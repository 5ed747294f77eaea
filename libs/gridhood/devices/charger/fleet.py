"""Makes a large fleet quick to solve.

All cars face the same prices, so the program is degenerate. The compiled simplex method leaves their ties as its first
rounds break them. HiGHS would move them from step to step as a herd. For it, each charger gets a slight cost
perturbation of its own for each step, and it first sees only some of each car's steps.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.entries import Entries
from gridhood.lp.program import Program

_FROM_CARS = 24
_SHOWN = 3  # times as many steps as a car needs
_PERTURBATION_PER_KWH = 1e-5
_LATE_PER_KWH_H = 4e-6  # so that the perturbation does not outweigh charging early
# Multiples of these spread evenly over 0 to 1.
_GOLDEN, _ROOT_TWO = 0.6180339887498949, 0.41421356237309515


@dataclass(frozen=True)
class CarFleet:
    """The cars of a program, as its `Fleet`."""

    entries: Entries
    first_step: int
    device: Ints  # per car, like the next
    need_kwh: Floats
    coming: Ints  # the columns of the cars that are expected

    @property
    def is_large(self) -> bool:
        first = self.entries.first
        return len(self.device) >= _FROM_CARS and int(np.count_nonzero(first[1:] - first[:-1])) >= _FROM_CARS

    @property
    def columns(self) -> Ints:
        return np.concatenate([self.entries.charge, self.coming])

    @property
    def step_h(self) -> float:
        return self.entries.step_h

    def ease(self, program: Program) -> None:
        entries, count = self.entries, np.diff(self.entries.first)
        # Two pseudo-random numbers from 0 to 1 for each charger and step, which are the same in every plan.
        turn = (self.device[entries.owner] * _ROOT_TWO + (self.first_step + entries.step) * _GOLDEN) % 1
        perturbation = (turn * 977) ** 2 % 1
        waited_h = (np.arange(len(turn)) - entries.first[entries.owner]) * entries.step_h
        program.add_cost(
            entries.charge, (perturbation * _PERTURBATION_PER_KWH + waited_h * _LATE_PER_KWH_H) * entries.step_h
        )
        reach_kwh = np.bincount(entries.owner, entries.max_kw, len(count)) * entries.step_h
        shown = _SHOWN * (self.need_kwh / np.maximum(reach_kwh, 1e-9) + 1 / np.maximum(count, 1))
        is_deferred = turn > shown[entries.owner]
        is_deferred[entries.feeding] = False
        program.deferred.append(entries.charge[is_deferred])
