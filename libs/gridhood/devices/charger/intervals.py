"""A step in which cars come, go or finish, played from one such moment to the next.

A limit holds at every moment, not only for a step's mean. A car that is there for five minutes cannot use the room of
the other ten, and the power of a car that is full passes at once to one that waits.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.presence import CarsInStep
from gridhood.devices.stepping import Intervals, Quantise, Ranges
from gridhood.network.guard import HIGH, KEEP, LOW, SLACK_KW, fix_at

Settle = Callable[[Floats, Ranges, Quantise], Floats]  # from the set-points of one moment to the power that flows

_INSTANT = 1e-9  # of a step


class StepInParts:
    """Plays one step, and lets the guard act at each moment at which a car comes, goes or finishes.

    `setpoint_kw` is each steered device's mean over the step. Those that are not cars have it throughout.
    """

    def __init__(
        self, cars: CarsInStep, of_cars: slice, setpoint_kw: Floats, ranges: Ranges, quantise: Quantise
    ) -> None:
        self._cars, self._of_cars, self._setpoint_kw = cars, of_cars, setpoint_kw.copy()
        self._step_ranges, self._step_quantise = ranges, quantise
        self._table: Floats | None = None
        self._pace_kw = cars.pace_kw(setpoint_kw[of_cars], 0.0)

    @property
    def is_even(self) -> bool:
        return bool(np.abs(self._pace_kw - self._setpoint_kw[self._of_cars]).max() <= SLACK_KW)

    def extremes_kw(self) -> tuple[Floats, Floats]:
        """The lowest and the highest power that each device asks for at some moment."""
        low_kw, high_kw, part = self._setpoint_kw.copy(), self._setpoint_kw.copy(), self._of_cars
        is_steady = np.abs(self._pace_kw - self._setpoint_kw[part]) <= SLACK_KW
        low_kw[part] = np.where(is_steady, self._pace_kw, np.minimum(self._pace_kw, 0))
        high_kw[part] = np.where(is_steady, self._pace_kw, np.maximum(self._pace_kw, 0))
        return low_kw, high_kw

    def play(self, settle: Settle) -> Intervals:
        """A device that has only some levels, such as a heater, keeps to one of them for the whole step."""
        while True:
            intervals = self._play_once(settle)
            mean_kw = intervals.mean_kw
            level_kw = self._step_quantise(mean_kw)
            is_between_levels = np.abs(level_kw - mean_kw) > SLACK_KW
            is_between_levels[self._of_cars] = False
            if not is_between_levels.any():
                return intervals
            fix_at(level_kw, is_between_levels, self._setpoint_kw, self._whole_step())

    def _play_once(self, settle: Settle) -> Intervals:
        cars, part, asked_kw = self._cars, self._of_cars, self._setpoint_kw[self._of_cars]
        time, got_kw = 0.0, np.zeros(len(asked_kw))
        shares, powers_kw = [], []
        while time < 1:
            left_kw = np.maximum(asked_kw - got_kw, 0)
            setpoint_kw = self._setpoint_kw.copy()
            setpoint_kw[part] = np.where(asked_kw < 0, self._pace_kw, cars.pace_kw(left_kw, time)) * cars.present(time)
            power_kw = settle(setpoint_kw, partial(self._ranges, time, got_kw), self._quantise)
            until = self._next_change(time, power_kw[part], left_kw)
            got_kw = got_kw + power_kw[part] * (until - time)
            shares.append(until - time)
            powers_kw.append(power_kw)
            time = until
        return Intervals(np.array(shares), np.array(powers_kw))

    def _next_change(self, time: float, power_kw: Floats, left_kw: Floats) -> float:
        cars, charges = self._cars, power_kw > SLACK_KW
        finishes = time + left_kw[charges] / power_kw[charges]
        finishes = finishes[(finishes > time + _INSTANT) & (finishes < cars.end[charges] - _INSTANT)]
        times = np.concatenate([cars.begin, cars.end[power_kw != 0], finishes])
        return float(times[times > time].min(initial=1))

    def _whole_step(self) -> Floats:
        if self._table is None:
            self._table = self._step_ranges(self._setpoint_kw)
        return self._table

    def _ranges(self, time: float, got_kw: Floats, power_kw: Floats) -> Floats:
        """The ranks are those of the step. A car's energies become the power that delivers what is left of them."""
        cars, part, table = self._cars, self._of_cars, self._whole_step().copy()
        own_kw, here = power_kw[part], cars.present(time)
        high_kw, keep_kw = cars.even_kw(np.maximum(table[HIGH : KEEP + 1, part] - got_kw, 0), time)
        table[LOW, part] = np.minimum(own_kw, 0)
        table[HIGH, part] = np.maximum(np.minimum(high_kw, cars.max_kw) * here, own_kw)
        table[KEEP, part] = np.minimum(cars.rounded_up(keep_kw), cars.max_kw) * here
        return table

    def _quantise(self, power_kw: Floats) -> Floats:
        quantised_kw = self._step_quantise(power_kw).copy()
        quantised_kw[self._of_cars] = self._cars.quantise(power_kw[self._of_cars])
        return quantised_kw
