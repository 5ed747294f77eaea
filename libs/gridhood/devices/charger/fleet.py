"""Makes a large fleet quick to solve.

All cars face the same prices, so the solver would move them from step to step as a herd. Here each charger gets a
slight liking of its own for each step, and the solver first sees only some of each car's steps.
"""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.minimum import Entries
from gridhood.lp.program import Program

_FROM_CARS = 24
_SHOWN = 3  # times as many steps as a car needs
_LIKING_PER_KWH = 1e-5
_LATE_PER_KWH_H = 4e-6  # so that likings do not outweigh charging early
# Multiples of these spread evenly over 0 to 1.
_GOLDEN, _ROOT_TWO = 0.6180339887498949, 0.41421356237309515


def ease_fleet(program: Program, entries: Entries, first_step: int, device: Ints, need_kwh: Floats) -> None:
    """`device` and `need_kwh` are per car."""
    e, count = entries, np.diff(entries.first)
    if np.count_nonzero(count) < _FROM_CARS:
        return
    turn = (device[e.owner] * _ROOT_TWO + (first_step + e.step) * _GOLDEN) % 1
    liking = (turn * 977) ** 2 % 1
    waited_h = (np.arange(len(turn)) - e.first[e.owner]) * e.step_h
    program.add_cost(e.charge, (liking * _LIKING_PER_KWH + waited_h * _LATE_PER_KWH_H) * e.step_h)
    reach_kwh = np.bincount(e.owner, e.max_kw, len(count)) * e.step_h
    shown = _SHOWN * (need_kwh / np.maximum(reach_kwh, 1e-9) + 1 / np.maximum(count, 1))
    hidden = turn > shown[e.owner]
    hidden[e.feeding] = False
    program.deferred.append(e.charge[hidden])
