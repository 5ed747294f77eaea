"""Makes a large fleet quick to solve.

All cars face the same prices, so the program is degenerate, and the solver would move them from step to step as a
herd. Here each charger gets a slight cost perturbation of its own for each step, and the solver first sees only some of
each car's steps.
"""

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


def ease_fleet(program: Program, entries: Entries, first_step: int, device: Ints, need_kwh: Floats) -> None:
    """`device` and `need_kwh` are per car."""
    count = np.diff(entries.first)
    if np.count_nonzero(count) < _FROM_CARS:
        return
    # Two pseudo-random numbers from 0 to 1 for each charger and step, which are the same in every plan.
    turn = (device[entries.owner] * _ROOT_TWO + (first_step + entries.step) * _GOLDEN) % 1
    perturbation = (turn * 977) ** 2 % 1
    waited_h = (np.arange(len(turn)) - entries.first[entries.owner]) * entries.step_h
    program.add_cost(
        entries.charge, (perturbation * _PERTURBATION_PER_KWH + waited_h * _LATE_PER_KWH_H) * entries.step_h
    )
    reach_kwh = np.bincount(entries.owner, entries.max_kw, len(count)) * entries.step_h
    shown = _SHOWN * (need_kwh / np.maximum(reach_kwh, 1e-9) + 1 / np.maximum(count, 1))
    is_deferred = turn > shown[entries.owner]
    is_deferred[entries.feeding] = False
    program.deferred.append(entries.charge[is_deferred])
