"""The rows that keep a plan from counting on feed-in pay for energy that it bought.

They state `tariffs/storage_flows.py` for each meter and step:

    deficit - surplus = the meter's power without its batteries and its discharging cars
    bought >= charge - surplus
    used <= deficit,  used + unpaid <= discharge
    held[t] >= held[t - 1] + (round trip x bought - used - unpaid) x step,  held <= what the batteries can give
    the cars' unpaid >= their discharge - (deficit - used)
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from gridhood.control.planners.device_columns import ByKind, batteries_in, battery_draws
from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.draws import Draw
from gridhood.lp.network import Excess, Network
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import TIE_LATE_PER_STEP, Program
from gridhood.lp.values import NOISE
from gridhood.tariffs.grid_energy import GridEnergy

# Energy that is left at a horizon's end is worth about this share of the lowest import price, or more.
_KEPT_WORTH = 0.6


def add_resale(network: Network, planning: PlanningInputs, constraints: ByKind, draws: dict[str, list[Draw]]) -> None:
    """Given each kind's constraints and draws. Where selling is no temptation, it adds nothing."""
    stores = batteries_in(constraints)
    rows, batteries, cars = stores.columns if stores else None, battery_draws(constraints), draws[CHARGER.name]
    horizon, tree = planning.horizon, planning.tree
    feeding = [draw for draw in cars if draw.feeds_in]
    if not (rows or feeding) or not any(meters.tariff.tracks_storage for meters in planning.meters):
        return
    meter_above = planning.meter_above
    has_cars = np.zeros(tree.size + 1, bool)
    for draw in feeding:
        has_cars[meter_above[draw.cell // horizon.steps]] = True
    for meters, memories in zip(planning.meters, planning.meter_memory, strict=True):
        charges = [
            (charge, memory)
            for charge, memory in zip(meters.tariff.charges, memories, strict=True)
            if isinstance(charge, GridEnergy)
        ]
        if not charges:
            continue
        pay_per_kwh = reduce(np.add, [charge.pay_per_kwh(horizon.spot_per_kwh, horizon.first) for charge, _ in charges])
        group, held_kwh = meters.outer, charges[0][1][:, 0]
        cheapest_per_kwh = horizon.buy_per_kwh[horizon.tariff[group]].min(axis=1)
        would_sell = horizon.ends_period | (pay_per_kwh.max() > _KEPT_WORTH * cheapest_per_kwh)
        tempted = (pay_per_kwh.max() > cheapest_per_kwh) | ((held_kwh > NOISE) & would_sell)
        if not (feeding or tempted.any()):
            continue
        chosen = (
            (tempted & np.isin(group, meter_above[planning.known[BATTERY].group])) | has_cars[group]
        ) & pay_per_kwh.any()
        if chosen.any():
            resale = _Resale(network, planning, rows, batteries, feeding, group[chosen], pay_per_kwh, held_kwh[chosen])
            steps = np.arange(horizon.steps)
            network.watch(group[chosen].repeat(horizon.steps), np.tile(steps, chosen.sum()), resale.add_rows)


@dataclass(frozen=True)
class _Resale:
    """Adds those rows for the meters of one tariff. Rows and columns are by meter, and then by step."""

    network: Network
    planning: PlanningInputs
    batteries: BatteryColumns | None
    battery_draws: list[Draw]
    feeding: list[Draw]  # of cars
    group: Ints
    pay_per_kwh: Floats
    held_kwh: Floats

    def _meter_of(self, group: Ints) -> Ints:
        """The number of the meter above each group, or -1."""
        number = np.full(self.planning.tree.size + 1, -1)
        number[self.group] = np.arange(len(self.group))
        return number[self.planning.tree.nearest_of(self.group)[group]]

    def _place(self, draw: Draw) -> tuple[Ints, Ints, Floats, Floats]:
        """Of a draw's columns behind these meters: the row, the column, its kW per unit, and its furthest kW."""
        group, step = np.divmod(draw.cell, self.planning.horizon.steps)
        meter = self._meter_of(group)
        kw_per_unit, own = np.full(len(meter), draw.kw_per_unit), meter >= 0
        row = meter * self.planning.horizon.steps + step
        return row[own], draw.column[own], kw_per_unit[own], (kw_per_unit * draw.upper)[own]

    def add_rows(self, meter: Excess) -> None:
        program, horizon, count = meter.program, self.planning.horizon, len(meter.most_kw)
        storage = [self._place(draw) for draw in (*self.battery_draws, *self.feeding)]
        least_kw, most_kw = (kw[self.group].ravel() for kw in (self.network.least_kw(), self.network.most_kw()))
        for row, _, _, reach_kw in storage:
            least_kw = least_kw - np.bincount(row, np.minimum(reach_kw, 0), count)
            most_kw = most_kw - np.bincount(row, np.maximum(reach_kw, 0), count)
        deficit_kw, surplus_kw = np.maximum(most_kw, 0), np.maximum(-least_kw, 0)
        deficit, surplus = (program.columns(count, upper=kw, cost=TIE_LATE_PER_STEP) for kw in (deficit_kw, surplus_kw))
        # An island sheds or dumps what the meter's columns do not show.
        cut_off = self.planning.tree.islands(horizon.first, horizon.stop, horizon.exact)[self.group].ravel()
        free = np.where(cut_off, np.inf, 0)
        rest = program.pointwise("meter.resale", (-1, deficit), (1, surplus), lower=-free, upper=free)
        for columns, sign in meter.parts:
            program.put(rest[columns >= 0], columns[columns >= 0], sign)
        for row, columns, kw_per_unit, _ in storage:
            program.put(rest[row], columns, -kw_per_unit)
        if (either := np.minimum(deficit_kw, surplus_kw) > NOISE).any():
            pairs = deficit[either], surplus[either], deficit_kw[either], surplus_kw[either]
            program.rules.append(OneOf("meter.resale", *pairs))

        cost = np.tile(self.pay_per_kwh * horizon.step_h, len(self.group))
        used = program.columns(count)
        served = program.pointwise("meter.resale", (1, used), (-1, deficit), upper=0)
        # No more is exported than there is. Where export pays more than import costs, that spares many repairs.
        exports = meter.parts[2][0]
        both_kw = self.network.both_kw[self.group].ravel()
        supply = program.pointwise("meter.resale", (-1, surplus), (1, used), upper=both_kw + free)
        program.put(supply[exports >= 0], exports[exports >= 0])
        for row, columns, kw_per_unit, _ in storage:
            program.put(supply[row[kw_per_unit < 0]], columns[kw_per_unit < 0], -1)
        if self.feeding:
            program.put(served, program.columns(count, cost=cost * ~cut_off), -1)
            for row, columns, kw_per_unit, _ in storage[-len(self.feeding) :]:
                program.put(served[row], columns, -kw_per_unit)
        if self.batteries:
            self._add_held(program, self.batteries, surplus, used, program.columns(count, cost=cost * ~cut_off))

    def _add_held(self, program: Program, rows: BatteryColumns, surplus: Ints, used: Ints, unpaid: Ints) -> None:
        planning, count, meters = self.planning, len(used), len(self.group)
        batteries, steps, step_h = planning.known[BATTERY], planning.horizon.steps, planning.horizon.step_h
        meter = self._meter_of(batteries.group)
        own = np.repeat(meter >= 0, steps)
        row = (meter[:, None] * steps + np.arange(steps)).ravel()[own]
        # The worst battery's figures never leave more bought energy than there is.
        round_trip, kept = np.ones((2, meters + 1))
        np.minimum.at(round_trip, meter, batteries.charge_efficiency * batteries.discharge_efficiency)
        np.minimum.at(kept, meter, batteries.kept)
        round_trip, kept = round_trip[:-1].repeat(steps), kept[:-1].repeat(steps)

        bought, held = program.columns(count), program.columns(count)
        charging = program.pointwise("meter.resale", (-1, bought), (-1, surplus), upper=0)
        program.put(charging[row], rows.charge[own])
        discharging = program.pointwise("meter.resale", (1, used), (1, unpaid), upper=0)
        program.put(discharging[row], rows.discharge[own], -1)

        def given_kwh(stored_kwh: Floats) -> Floats:
            return sum_by(meter + 1, stored_kwh * batteries.discharge_efficiency, meters + 1)[1:]

        floor_kwh, goes_on = np.minimum(batteries.low_kwh, planning.states[BATTERY]), np.arange(count) % steps > 0
        start_kwh = np.minimum(self.held_kwh, given_kwh(planning.states[BATTERY] - floor_kwh)).repeat(steps)
        flows = (-round_trip * step_h, bought), (step_h, used), (step_h, unpaid)
        carried = program.pointwise("meter.resale", (1, held), *flows, lower=kept * start_kwh * ~goes_on)
        program.put(carried[goes_on], held[goes_on] - 1, -kept[goes_on])
        holding = program.pointwise("meter.resale", (1, held), upper=-given_kwh(floor_kwh).repeat(steps))
        program.put(holding[row], rows.energy[own], -batteries.discharge_efficiency.repeat(steps)[own])
