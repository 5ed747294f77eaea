"""The rows for steps in which a meter both imports and exports. Only a plan that knows the future knows of them.

In the terms of `devices/counterflow.py` and `simulation/two_way.py`, a meter keeps

    (1 - s) x import + s x export + the batteries' y >= K.
"""

import numpy as np

from gridhood.arrays import Floats
from gridhood.devices.battery.batteries import Batteries
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.counterflow import Counterflow
from gridhood.planning.meters import MeterColumns
from gridhood.planning.network import Network
from gridhood.planning.program import TIE_CYCLE, Program


class TwoWayRows:
    def __init__(self, network: Network, counterflow: Counterflow, meters: np.ndarray) -> None:
        """Make it before the network is connected."""
        self._network, self._counterflow, horizon, tree = network, counterflow, network.horizon, network.tree
        most_kw, share = counterflow.swing(tree, horizon.first, horizon.stop)
        # Where export pays more than import costs, the program keeps a meter to one direction.
        usual = (horizon.buy_per_kwh >= horizon.sell_per_kwh)[horizon.tariff[meters]]
        usual &= ~tree.islands(horizon.first, horizon.stop, True)[meters]
        self._most_kw, self._share = most_kw[meters] * usual, share[meters]
        self._cycled = self._cells = np.empty(0, np.int64)  # by battery, and then by step
        self._batteries = 0
        network.flow_both_ways(meters, self._most_kw)

    def add_to(self, program: Program, meters: MeterColumns, batteries: Batteries, rows: BatteryColumns | None) -> None:
        horizon, both = self._network.horizon, self._most_kw > 0
        row = np.full(both.shape, -1)
        # A limit may leave the meter's own columns no room for the counterflow.
        unseen = program.columns(int(both.sum()), cost=horizon.dearest_per_kwh * horizon.step_h)
        row[both] = program.pointwise("meter.counterflow", (1, unseen), lower=self._most_kw[both])
        for way, weight in ((meters.imports, 1 - self._share), (meters.exports, self._share)):
            for columns in way:
                there = both & (columns >= 0)
                program.put(row[there], columns[there], weight[there])
        if rows:
            self._add_batteries(program, meters, row, batteries, rows)

    def _add_batteries(
        self, program: Program, meters: MeterColumns, row: np.ndarray, b: Batteries, rows: BatteryColumns
    ) -> None:
        tree, step_h = self._network.tree, self._network.horizon.step_h
        number = np.full(tree.size + 1, -1)
        number[meters.group] = np.arange(len(meters.group))
        meter = number[tree.nearest_of(meters.group)[b.group]]
        takes_part = (meter >= 0) & (b.min_kw == 0)
        self._batteries = len(meter)
        battery, step = np.nonzero((row[meter] >= 0) & takes_part[:, None])
        cell = meter[battery], step
        share, own = self._share[cell], battery * row.shape[1] + step
        self._cells = own
        charge, discharge = rows.charge[own], rows.discharge[own]

        most_kw = np.minimum(self._counterflow.most_cycled_kw(b.high_kwh - b.low_kwh)[battery], self._most_kw[cell])
        cost = (b.wear_per_kwh[battery] + TIE_CYCLE / 2) * step_h
        self._cycled = cycled = program.columns(len(own), upper=most_kw, cost=cost)
        lost = (1 / b.discharge_efficiency - b.charge_efficiency * b.from_grid_share)[battery] * step_h
        program.put(rows.balance[own], cycled, lost)
        full_kwh = program.column_table()[1][rows.energy[own]]
        program.pointwise("battery.cycled", (1, rows.energy[own]), (lost, cycled), upper=full_kwh)

        relieved = program.columns(len(own))
        program.put(row[cell], relieved)
        moved = (-share, charge), (share - 1, discharge)
        program.pointwise("battery.cycled", (1, relieved), (-1, cycled), *moved, upper=0)
        for part, sign, max_kw in ((share, 1, b.max_discharge_kw), (1 - share, -1, b.max_charge_kw)):
            mean = (-sign * part, charge), (sign * part, discharge)
            program.pointwise("battery.cycled", (1, relieved), *mean, upper=part * max_kw[battery])

    def read(self, x: Floats) -> Floats:
        """[battery, step]: what each both charges and discharges."""
        cycled_kw = np.zeros((self._batteries, self._network.horizon.steps))
        cycled_kw.flat[self._cells] = x[self._cycled]
        return cycled_kw
