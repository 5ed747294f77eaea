"""Batteries within a step in which their meter both imports and exports. The model is `devices/load/counterflow.py`.

A battery with the mean power p relieves the meter of y by running at p - y / s while the meter would import, and at
p + y / (1 - s) while it would export. Up to s x max(p, 0) + (1 - s) x max(-p, 0) that only moves its own flow within
the step. The rest it both charges and discharges, with the losses of a round trip.
"""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import TINY, Floats, Ints, sum_by
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.load.counterflow import Counterflow, Swing
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs


class CounterflowSteps:
    """Works out what flows both ways, and what batteries make of it, in the steps of one stretch."""

    def __init__(self, inputs: Inputs, counterflow: Counterflow, plan: Plan, site_state: SiteState, stop: int) -> None:
        self._inputs = inputs
        self._first = first = site_state.step
        self._tree = tree = inputs.tree.working
        self._batteries = batteries = inputs.models[BATTERY]
        self._battery_kwh = site_state.states[BATTERY]
        most_kw, import_share = counterflow.swing(tree, first, stop)
        self._swing = Swing(most_kw * (tree.nearest(tree.islands(first, stop, True)) < 0), import_share)
        self._watches = schedule.watches if (schedule := plan.schedules[BATTERY]) else batteries.serves
        self._most_relieved_kw = _most_relieved_kw(inputs, plan, first, stop)
        self._most_cycled_kw = np.minimum(
            counterflow.most_cycled_kw(batteries.high_kwh - batteries.low_kwh)[:, None],
            _worth_cycling_kw(inputs, plan, first, stop),
        )
        self.counterflow_kw = np.zeros(
            (stop - first, tree.size + len(batteries.device))
        )  # of groups, and then batteries

    @classmethod
    def of(cls, inputs: Inputs, plan: Plan, site_state: SiteState, stop: int) -> "CounterflowSteps | None":
        """None unless some load's meter counted both ways within a step."""
        counterflow = inputs.models[LOAD].counterflow
        return cls(inputs, counterflow, plan, site_state, stop) if counterflow else None

    def add(self, step: int, device_kw: Floats) -> None:
        """Call once the step's mean powers have flowed. Changes the batteries' power and energy in place."""
        row, tree, inputs = step - self._first, self._tree, self._inputs
        swing = Swing(self._swing.most_kw[:, row], self._swing.import_share[:, row])
        if not swing.most_kw.any():
            return
        batteries, depth = self._batteries, tree.depth[self._watches]
        relieved_kw = np.zeros(tree.size)
        for level in np.unique(depth)[::-1]:
            net_kw = tree.totals_of(inputs.devices.group, device_kw)
            left_kw = swing.counterflow_kw(net_kw, relieved_kw)[self._watches] * (depth == level)
            room_kw = np.maximum(tree.lowest_above(tree.import_limit_kw.at(step) - net_kw), 0)[batteries.group] / len(
                batteries.device
            )
            room_kw *= batteries.from_grid_share == 1  # an inverter's loss is booked already
            share = swing.import_share[self._watches]
            own_kw, cycled_kw = self._relieve(row, device_kw, self._battery_kwh, share, left_kw, room_kw)
            relieved_kw += tree.totals_of(batteries.group, own_kw)
            self.counterflow_kw[row, tree.size :] += cycled_kw
        net_kw = tree.totals_of(inputs.devices.group, device_kw)
        self.counterflow_kw[row, : tree.size] = swing.counterflow_kw(net_kw, relieved_kw)

    def _relieve(
        self, row: int, device_kw: Floats, energy_kwh: Floats, share: Floats, left_kw: Floats, room_kw: Floats
    ) -> tuple[Floats, Floats]:
        """What each battery takes off `left_kw`, and how much it both charges and discharges for that."""
        batteries, step_h = self._batteries, self._inputs.timeline.step_h
        power_kw = device_kw[batteries.device]
        spent = step_h / batteries.discharge_efficiency  # kWh for each kW that is discharged
        lost = (
            spent - batteries.charge_efficiency * batteries.from_grid_share * step_h
        )  # kWh for each kW that is cycled
        spare_kwh = np.maximum(energy_kwh - batteries.low_kwh, 0)

        def moved_kw(mean_kw: Floats) -> Floats:
            return share * np.maximum(mean_kw, 0) + (1 - share) * np.maximum(-mean_kw, 0)

        most_cycled_kw = np.minimum(self._most_cycled_kw[:, row], (spare_kwh + room_kw * spent) / (lost + TINY**2))
        by_power_kw = np.minimum(
            share * (batteries.max_discharge_kw + power_kw), (1 - share) * (batteries.max_charge_kw - power_kw)
        )
        can_kw = np.clip(by_power_kw, 0, moved_kw(power_kw) + most_cycled_kw)
        can_kw = np.minimum(can_kw, self._most_relieved_kw[:, row]) * (left_kw > 0)
        relieved_kw = can_kw * np.minimum(left_kw / np.maximum(_of_all(self._watches, can_kw), TINY**2), 1)
        cycled_kw = np.maximum(relieved_kw - moved_kw(power_kw), 0)
        # An empty battery gives back only what is left of the energy that it has just taken.
        withheld_kw = np.maximum(cycled_kw * lost - spare_kwh, 0) / spent
        energy_kwh -= cycled_kw * lost - withheld_kw * spent
        device_kw[batteries.device] = mean_kw = power_kw + withheld_kw
        cycled_kw += np.maximum(-power_kw, 0) - withheld_kw - np.maximum(-mean_kw, 0)
        return relieved_kw - (1 - share) * withheld_kw, cycled_kw


def _of_all(watches: Ints, values: Floats) -> Floats:
    """For each battery, the sum over all that follow the same meter."""
    return sum_by(watches, values, 0)[watches]


def _most_relieved_kw(inputs: Inputs, plan: Plan, first: int, stop: int) -> Floats:
    """[battery, step]. One that has a least power, or whose power a user's controller sets, runs steadily."""
    batteries = inputs.models[BATTERY]
    if plan.exact and (schedule := plan.schedules[BATTERY]) and schedule.relieved_kw is not None:
        return schedule.relieved_kw[:, first - plan.first : stop - plan.first]
    is_steady = batteries.min_kw > 0
    if plan.asked_kw is not None:
        is_steady |= ~np.isnan(plan.asked_kw[batteries.device])
    return np.where(is_steady, 0, np.inf)[:, None].repeat(stop - first, axis=1)


def _worth_cycling_kw(inputs: Inputs, plan: Plan, first: int, stop: int) -> Floats:
    """[battery, step]: none or any. A plan on forecasts cycles only where that pays."""
    batteries, tree = inputs.models[BATTERY], inputs.tree
    wanted_kw = np.full((len(batteries.device), stop - first), np.inf)
    if plan.schedules[BATTERY] is None or plan.exact:
        return wanted_kw
    spot_per_kwh = inputs.period(inputs.spot_per_kwh)
    round_trip = (batteries.charge_efficiency * batteries.from_grid_share * batteries.discharge_efficiency)[:, None]
    for meters in inputs.meters:
        buy, sell = meters.tariff.rates(spot_per_kwh[first:stop], first, stop, spot_per_kwh[:first])
        behind = tree.nearest_of(meters.outer)[batteries.group] >= 0
        sell = sell + meters.tariff.netting_gain_per_kwh(spot_per_kwh[first:stop], first)
        wanted_kw[behind[:, None] & ((buy - batteries.wear_per_kwh[:, None]) * round_trip <= sell)] = 0
    return wanted_kw
