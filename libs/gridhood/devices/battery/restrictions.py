"""The constraints of batteries that may not use the grid one way or the other, or cannot run at a low power.

charge[t] = 0 or import[t] = 0, at its meter             battery.off_grid, for `charge_from_grid: false`
charge[t] <= the most that the meter could export        battery.surplus
discharge[t] = 0 or export[t] = 0                        battery.no_export, for `discharge_to_grid: false`
discharge[t] <= the most that the others could import    battery.deficit
min_kw x on[t] <= power[t] <= max_kw x on[t]             battery.minimum, for each direction
"""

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


def add_restrictions(program: Program, network: Network, batteries: Batteries, columns: BatteryColumns) -> None:
    """For the batteries that may not feed the grid, and those with a `min_kw`."""
    owner, step = np.divmod(np.arange(len(columns.charge)), network.horizon.steps)
    if len(own := np.flatnonzero(np.isin(owner, batteries.no_export))):
        limits_kw = batteries.max_charge_kw[owner[own]], batteries.max_discharge_kw[owner[own]]
        network.watch(
            batteries.deficit_of[owner[own]],
            step[own],
            partial(_discharge_only_into_deficit, columns.discharge[own], *limits_kw),
        )
    if len(own := np.flatnonzero(batteries.min_kw[owner] > 0)):
        power = np.append(columns.charge[own], columns.discharge[own])
        most_kw = np.append(batteries.max_charge_kw[owner[own]], batteries.max_discharge_kw[owner[own]])
        program.rules.append(OffOrAtLeast(power, np.tile(batteries.min_kw[owner[own]], 2), most_kw))


def forbid_grid_charging(network: Network, batteries: Batteries, columns: BatteryColumns) -> None:
    """For the batteries that may charge only from a surplus."""
    owner, step = np.divmod(np.arange(len(columns.charge)), network.horizon.steps)
    own = np.flatnonzero(np.isin(owner, batteries.off_grid))
    add_rows = partial(_charge_only_from_surplus, columns.charge[own], batteries.max_charge_kw[owner[own]])
    network.watch(batteries.surplus_of[owner[own]], step[own], add_rows)


def _charge_only_from_surplus(charge: Ints, max_kw: Floats, meter: Excess) -> None:
    meter.program.pointwise("battery.surplus", (1, charge), upper=meter.most_export_kw)
    # Without a cost, these columns could lie above the import and break the rule for nothing.
    imports = meter.columns("battery.import", 0.0, cost=TIE_LATE_PER_STEP)
    meter.program.rules.append(NotWhileMeterRuns("battery.off_grid", charge, imports, max_kw, meter.most_kw))


def _discharge_only_into_deficit(
    discharge: Ints, max_charge_kw: Floats, max_discharge_kw: Floats, meter: Excess
) -> None:
    program = meter.program
    program.pointwise("battery.deficit", (1, discharge), upper=np.maximum(meter.most_kw - max_charge_kw, 0))
    # Without a cost, these columns could lie above the export and break the rule for nothing.
    exports = meter.columns("battery.export", 0.0, -1.0, cost=TIE_LATE_PER_STEP)
    rule = NotWhileMeterRuns("battery.no_export", discharge, exports, max_discharge_kw, meter.most_export_kw)
    program.rules.append(rule)


class NotWhileMeterRuns(OneOf):
    """The rule that a battery's flow (`first`) is zero while the meter has one that it would add to (`second`)."""

    def repair(self, x: Floats, repair: Repair) -> None:
        """The meter's flow cannot always be avoided, but the battery's can."""
        if repair.caution:
            repair.fix(self.first[x[self.second] > NOISE], 0)
        else:
            super().repair(x, replace(repair, thorough=False))


@dataclass(frozen=True)
class OffOrAtLeast:
    """The rule that each column is zero, or at least its least power."""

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
        power_kw, is_low = x[self.power], self._is_between(x)
        if repair.caution:
            repair.fix(self.power[is_low], 0)
            return
        filled = np.floor(np.cumsum(is_low * power_kw / self.least_kw) + NOISE)
        runs = np.where(is_low, np.diff(filled, prepend=0) > 0, power_kw > NOISE) & (self.most_kw >= self.least_kw)
        runs &= repair.upper[self.power] >= self.least_kw
        decided = is_low | repair.thorough
        repair.lower[self.power[runs & decided]] = self.least_kw[runs & decided]
        repair.fix(self.power[~runs & decided], 0)

    def make_exact(self, program: Program) -> None:
        is_on = program.binaries(self.size)
        program.pointwise("battery.minimum", (1, self.power), (-self.most_kw, is_on), upper=0)
        program.pointwise("battery.minimum", (1, self.power), (-self.least_kw, is_on), lower=0)
