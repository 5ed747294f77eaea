"""PV and wind, step by step: each gives what the weather allows, unless it is capped or the guard curtails it."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.model import Generators
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.network.guard import Cut, FlexibilityRange, Lift


class GeneratorStepper(Stepper):
    """The curtailable ones. The others count as fixed."""

    def __init__(self, generators: Generators, cap_kw: Floats | None, timeline: Timeline, steps: slice) -> None:
        self._rows = np.flatnonzero(generators.curtailable)
        self.device, self.group = generators.device[self._rows], generators.group[self._rows]
        self._full_kw = -generators.available_kw[:, timeline.history_steps :][self._rows, steps].T
        self._cap_kw, self._first = cap_kw, steps.start

    def setpoint(self, orders: Orders) -> Floats:
        self._low = self._full_kw[orders.step - self._first]
        if orders.asked_kw is not None:
            return np.fmax(self._low, -np.abs(orders.asked_kw[self.device]))
        if self._cap_kw is not None:
            return np.maximum(self._low, -self._cap_kw[self._rows, orders.index])
        return self._low

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(self._low, 0.0, self._low, Cut.CURTAILMENT, Cut.CURTAILMENT, feed_rank=Lift.GENERATION)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        if np.count_nonzero(lost_kw := power_kw - self._low):
            losses.curtailed_kw += float(lost_kw.sum())
