"""A penalty on the energy that is drawn above a subscribed power."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.tariffs.charge import BillLine, Charge, ImportCap, Usage
from gridhood.tariffs.metering import MeteredSteps, Metering


@stored_as("tariff.excess")
@dataclass(frozen=True)
class ExcessCharge(Charge):
    """The penalty of a subscribed-power tariff. With mean[i] the mean import of metering interval i, of h[i] hours:

        bill = per_kwh x sum of (mean[i] - kw)+ x h[i]

    In a plan, each interval has a variable over[i] >= 0 that costs per_kwh x h[i]:

        mean[i] - over[i] <= kw        [meter.subscribed]
    """

    kw: float
    per_kwh: float
    metering: Metering
    step_h: float

    @property
    def most_per_kw(self) -> float:
        return self.per_kwh * self.step_h

    def bill(self, usage: Usage) -> list[BillLine]:
        over_kw = np.maximum(self.metering.means_kw(usage.import_kw[self.steps]) - self.kw, 0)
        over_kwh = over_kw[self.metering.interval] * self.step_h
        amounts = over_kwh * self.per_kwh
        steps = self.first + np.flatnonzero(over_kwh)
        return [BillLine(self.name, "peak", float(over_kwh.sum()), "kWh", self.first, amounts, self.vat_percent, steps)]

    def initial_memory(self, meters: int) -> Floats:
        """What the running interval holds so far."""
        return np.zeros((meters, 1))

    def record_step(self, memory: Floats, import_kw: Floats, step: int) -> None:
        if self.first <= step < self.stop:
            self.metering.advance(memory[:, 0], import_kw, step - self.first)

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> ImportCap | None:
        own, in_horizon = self.steps_in(horizon)
        if not len(own):
            return None
        metered = MeteredSteps(self.metering, own, in_horizon, meters, memory[:, 0])
        hours = self.metering.length[self.metering.interval[own[metered.starts]]] * self.step_h
        cost = np.tile(hours * self.per_kwh * self.vat_factor, len(memory))
        over = program.columns(len(cost), cost=cost).reshape(len(memory), -1)
        metered.at_most(program, "meter.subscribed", over, self.kw)
        return lambda x: metered.caps_kw(x, self.kw + x[over])
