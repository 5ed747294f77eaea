"""A plan's rules for batteries that may not feed the grid, or that cannot run at a low power."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.battery.model import Batteries
from gridhood.lp.network import Excess, Network
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import TIE_LATE_PER_STEP, Program
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE


def add_restrictions(program: Program, network: Network, b: Batteries, columns: BatteryColumns) -> None:
    owner, step = np.divmod(np.arange(len(columns.charge)), network.horizon.steps)
    if len(own := np.flatnonzero(np.isin(owner, b.no_export))):
        limits_kw = b.max_charge_kw[owner[own]], b.max_discharge_kw[owner[own]]
        network.watch(b.deficit_of[owner[own]], step[own], partial(_keep_at_home, columns.discharge[own], *limits_kw))
    if len(own := np.flatnonzero(b.min_kw[owner] > 0)):
        power = np.append(columns.charge[own], columns.discharge[own])
        most_kw = np.append(b.max_charge_kw[owner[own]], b.max_discharge_kw[owner[own]])
        program.rules.append(OffOrAtLeast(power, np.tile(b.min_kw[owner[own]], 2), most_kw))


def _keep_at_home(discharge: Ints, max_charge_kw: Floats, max_discharge_kw: Floats, meter: Excess) -> None:
    program = meter.program
    program.pointwise("battery.deficit", (1, discharge), upper=np.maximum(meter.most_kw - max_charge_kw, 0))
    # Without a cost, these columns could lie above the export and break the rule for nothing.
    exports = meter.columns("battery.export", 0.0, -1.0, cost=TIE_LATE_PER_STEP)
    rule = NotWhileMeterRuns("battery.no_export", discharge, exports, max_discharge_kw, meter.most_export_kw)
    program.rules.append(rule)


class NotWhileMeterRuns(OneOf):
    """A battery's flow comes first, and the meter's that it may not add to comes second."""

    def repair(self, x: Floats, repair: Repair) -> None:
        """The meter's flow cannot always be avoided, but the battery's can."""
        if repair.caution:
            repair.fix(self.first[x[self.second] > NOISE], 0)
        else:
            super().repair(x, replace(repair, thorough=False))


@dataclass(frozen=True)
class OffOrAtLeast:
    """Each column is zero, or at least its least power."""

    power: Ints
    least_kw: Floats
    most_kw: Floats

    @property
    def size(self) -> int:
        return len(self.power)

    def _is_between(self, x: Floats) -> np.ndarray:
        return (x[self.power] > NOISE) & (x[self.power] < self.least_kw - NOISE)

    def broken(self, x: Floats) -> bool:
        return bool(self._is_between(x).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Run in as many of the low steps as their energy fills at the least power, and rest in the others."""
        power_kw, low = x[self.power], self._is_between(x)
        if repair.caution:
            repair.fix(self.power[low], 0)
            return
        filled = np.floor(np.cumsum(low * power_kw / self.least_kw) + NOISE)
        runs = np.where(low, np.diff(filled, prepend=0) > 0, power_kw > NOISE) & (self.most_kw >= self.least_kw)
        runs &= repair.upper[self.power] >= self.least_kw
        decided = low | repair.thorough
        repair.lower[self.power[runs & decided]] = self.least_kw[runs & decided]
        repair.fix(self.power[~runs & decided], 0)

    def make_exact(self, program: Program) -> None:
        is_on = program.binaries(self.size)
        program.pointwise("battery.minimum", (1, self.power), (-self.most_kw, is_on), upper=0)
        program.pointwise("battery.minimum", (1, self.power), (-self.least_kw, is_on), lower=0)
