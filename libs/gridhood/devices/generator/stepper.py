"""PV and wind, step by step: each gives what the weather allows, unless it is capped or the guard curtails it."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.model import Generators
from gridhood.devices.stepping import Orders, Supply
from gridhood.network.guard import Cut, FlexibilityRange, Lift


class GeneratorStepper(Supply):
    """Steers the generators that may be curtailed. The others count as fixed power."""

    def __init__(self, generators: Generators, cap_kw: Floats | None, timeline: Timeline, steps: slice) -> None:
        self._rows = np.flatnonzero(generators.curtailable)
        self.device, self.group = generators.device[self._rows], generators.group[self._rows]
        self._full_kw = -generators.available_kw[:, timeline.history_steps :][self._rows, steps].T
        self._cap_kw, self._first = cap_kw, steps.start
        self._low_kw: Floats | float = 0.0

    def ahead_kw(self, orders: Orders, count: int) -> tuple[Floats, Floats]:
        full_kw = self._full_kw[orders.step - self._first :][:count]
        if orders.asked_kw is not None:
            return full_kw, np.fmax(full_kw, -np.abs(orders.asked_kw[self.device]))
        if self._cap_kw is not None:
            return full_kw, np.maximum(full_kw, -self._cap_kw[self._rows, orders.index : orders.index + count].T)
        return full_kw, full_kw

    def setpoint(self, orders: Orders) -> Floats:
        (self._low_kw,), (setpoint_kw,) = self.ahead_kw(orders, 1)
        return setpoint_kw

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            low=self._low_kw,
            high=0.0,
            keep=self._low_kw,
            spare_rank=Cut.CURTAILMENT,
            need_rank=Cut.CURTAILMENT,
            feed_rank=Lift.GENERATION,
        )
