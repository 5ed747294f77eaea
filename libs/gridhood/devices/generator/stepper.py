"""PV and wind, step by step: each gives what the weather allows, unless it is capped or the guard curtails it."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.model import Generators
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.network.guard import Cut, FlexibilityRange, Lift


class GeneratorStepper(Stepper):
    """Steers the generators that may be curtailed. The others count as fixed power."""

    def __init__(self, generators: Generators, cap_kw: Floats | None, timeline: Timeline, steps: slice) -> None:
        self._rows = np.flatnonzero(generators.curtailable)
        self.device, self.group = generators.device[self._rows], generators.group[self._rows]
        self._full_kw = -generators.available_kw[:, timeline.history_steps :][self._rows, steps].T
        self._cap_kw, self._first = cap_kw, steps.start

    def setpoint(self, orders: Orders) -> Floats:
        self._low_kw = self._full_kw[orders.step - self._first]
        if orders.asked_kw is not None:
            return np.fmax(self._low_kw, -np.abs(orders.asked_kw[self.device]))
        if self._cap_kw is not None:
            return np.maximum(self._low_kw, -self._cap_kw[self._rows, orders.index])
        return self._low_kw

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            low=self._low_kw,
            high=0.0,
            keep=self._low_kw,
            spare_rank=Cut.CURTAILMENT,
            need_rank=Cut.CURTAILMENT,
            feed_rank=Lift.GENERATION,
        )

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        if np.count_nonzero(lost_kw := power_kw - self._low_kw):
            losses.curtailed_kw += float(lost_kw.sum())
