"""The rows for steps in which a meter both imports and exports. Only a plan that knows the future knows of them.

In the terms of `devices/counterflow.py` and `simulation/two_way.py`, a meter keeps

    (1 - s) x import + s x export + the batteries' y >= K.

Where a tariff rewards flowing both ways, a rule makes that an equation unless import or export is zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.planners.device_columns import ByKind, batteries_in
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.by_kind import Schedules
from gridhood.devices.load.counterflow import Counterflow
from gridhood.devices.load.kind import LOAD
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.meters import MeterColumns
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE


class CounterflowConstraints:
    """Makes each meter count at least the two-way flow that its loads bring, less what batteries smooth out."""

    def __init__(self, network: Network, counterflow: Counterflow, planning: PlanningInputs) -> None:
        self._planning, meters = planning, planning.meter_groups
        self._network, self._counterflow, horizon, tree = network, counterflow, network.horizon, network.tree
        most_kw, share = counterflow.swing(tree, horizon.first, horizon.stop)
        connected = ~tree.islands(horizon.first, horizon.stop, True)[meters]
        self._most_kw, self._share = most_kw[meters] * connected, share[meters]
        self._relieved = self._cells = np.empty(0, np.int64)  # by battery, and then by step
        self._batteries = 0
        network.flow_both_ways(meters, self._most_kw)

    @classmethod
    def of(cls, network: Network, planning: PlanningInputs) -> "CounterflowConstraints | None":
        """Make it before the network is connected. None if no meter is known to run both ways."""
        counterflow = planning.known[LOAD]
        return cls(network, counterflow, planning) if counterflow else None

    def add_to(self, program: Program, meters: MeterColumns, constraints: ByKind) -> None:
        batteries, bills_have_rows = self._planning.known[BATTERY], self._planning.bills_have_rows
        horizon, both = self._network.horizon, self._most_kw > 0
        row = np.full(both.shape, -1)
        # A limit may leave the meter's own columns no room for the counterflow.
        unseen = program.columns(int(both.sum()), cost=horizon.dearest_per_kwh * horizon.step_h)
        spare, most_kw = program.columns(len(unseen)), self._most_kw[both]
        row[both] = program.pointwise("meter.counterflow", (1, unseen), (-1, spare), lower=most_kw, upper=most_kw)
        tempting = bills_have_rows | (horizon.sell_per_kwh > horizon.buy_per_kwh)[horizon.tariff[meters.group]][both]
        columns = np.array([meters.within[both], meters.export_within[both], spare])
        if (tempting := tempting & (columns >= 0).all(axis=0)).any():
            upper = program.column_table()[1][columns[:2, tempting]]
            spare_kw = upper.sum(axis=0) + most_kw[tempting] + batteries.max_discharge_kw.sum()
            program.rules.append(_NotAllThree(columns[:, tempting], np.vstack([upper, spare_kw])))
        for way, weight in ((meters.imports, 1 - self._share), (meters.exports, self._share)):
            for columns in way:
                there = both & (columns >= 0)
                program.put(row[there], columns[there], weight[there])
        if stores := batteries_in(constraints):
            self._add_batteries(program, meters, row, batteries, stores.columns)

    def _add_batteries(
        self, program: Program, meters: MeterColumns, row: np.ndarray, batteries: Batteries, rows: BatteryColumns
    ) -> None:
        tree, step_h = self._network.tree, self._network.horizon.step_h
        number = np.full(tree.size + 1, -1)
        number[meters.group] = np.arange(len(meters.group))
        meter = number[tree.nearest_of(meters.group)[batteries.group]]
        takes_part = (meter >= 0) & (batteries.min_kw == 0)
        self._batteries = len(meter)
        battery, step = np.nonzero((row[meter] >= 0) & takes_part[:, None])
        cell = meter[battery], step
        share, own = self._share[cell], battery * row.shape[1] + step
        self._cells = own
        charge, discharge = rows.charge[own], rows.discharge[own]

        most_kw = np.minimum(
            self._counterflow.most_cycled_kw(batteries.high_kwh - batteries.low_kwh)[battery], self._most_kw[cell]
        )
        cost = (batteries.wear_per_kwh[battery] + TIE_CYCLE / 2) * step_h
        cycled = program.columns(len(own), upper=most_kw, cost=cost)
        lost = (1 / batteries.discharge_efficiency - batteries.charge_efficiency * batteries.from_grid_share)[
            battery
        ] * step_h
        program.put(rows.balance[own], cycled, lost)
        full_kwh = program.column_table()[1][rows.energy[own]]
        program.pointwise("battery.cycled", (1, rows.energy[own]), (lost, cycled), upper=full_kwh)

        self._relieved = relieved = program.columns(len(own))
        program.put(row[cell], relieved)
        moved = (-share, charge), (share - 1, discharge)
        program.pointwise("battery.cycled", (1, relieved), (-1, cycled), *moved, upper=0)
        for part, sign, max_kw in ((share, 1, batteries.max_discharge_kw), (1 - share, -1, batteries.max_charge_kw)):
            mean = (-sign * part, charge), (sign * part, discharge)
            program.pointwise("battery.cycled", (1, relieved), *mean, upper=part * max_kw[battery])

    def with_relief(self, schedules: Schedules, x: Floats) -> Schedules:
        """With each battery's y in its schedule."""
        if (schedule := schedules[BATTERY]) is None:
            return schedules
        relieved_kw = np.zeros((self._batteries, self._network.horizon.steps))
        relieved_kw.flat[self._cells] = x[self._relieved]
        return schedules.replaced(BATTERY, replace(schedule, relieved_kw=relieved_kw))


@dataclass(frozen=True)
class _NotAllThree:
    """Of each three columns, at least one is zero."""

    columns: Ints  # [3, any]
    upper: Floats

    @property
    def size(self) -> int:
        return self.columns.size

    def broken(self, x: Floats) -> bool:
        return bool((x[self.columns].min(axis=0) > NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        values = x[self.columns]
        chosen = np.flatnonzero((values.min(axis=0) > NOISE) | (repair.thorough and not repair.caution))
        repair.fix(self.columns[values.argmin(axis=0)[chosen], chosen], 0)

    def make_exact(self, program: Program) -> None:
        is_on = program.binaries(self.size)
        program.pointwise("meter.counterflow", (1, self.columns.ravel()), (-self.upper.ravel(), is_on), upper=0)
        program.pointwise("meter.counterflow", *((1, one) for one in is_on.reshape(3, -1)), upper=2)
