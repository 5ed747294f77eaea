"""Batteries in the linear program, and the schedule that is read from it. For each battery and step t:

    energy[t] = rested(energy[t - 1]) + step_h x (charge[t] x charge_efficiency - discharge[t] / discharge_efficiency)
                                                                       battery.energy, from `devices/storage.py`
    energy[last] + short >= final_kwh, at the period's end             battery.final
    energy[last] + short >= final_kwh, with a price on `short`         battery.refill
    cost = step_h x wear_per_kwh x sum of discharge[t] - value_left_per_kwh x energy[last]

`restrictions.py`, `inverter.py` and `devices/taper.py` add rows for the batteries that have those keys.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.battery.dispatch import Dispatch
from gridhood.devices.battery.inverter import ConversionConstraints
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.restrictions import add_restrictions, forbid_grid_charging
from gridhood.devices.battery.thresholds import Thresholds
from gridhood.devices.planning import Constraints
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, TIE_LATE_PER_STEP, Order, Program
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_ISLAND_VALUE_PER_KWH = 1e-3
_PRICE_TIE = 2e-4


@stored_as("battery.schedule")
@dataclass(frozen=True)
class BatterySchedule:
    """The batteries' part of a plan, as [battery, step].

    Between `low_kw` and `high_kw` a battery follows the meter of the group that it `watches`.
    """

    power_kw: Floats
    energy_kwh: Floats
    low_kw: Floats
    high_kw: Floats
    watches: Ints
    thresholds: Thresholds | None = None  # where they apply, they take the place of `low_kw` and `high_kw`
    makes_up: bool = False  # where it is to buy, it also buys what it has fallen behind by
    relieved_kw: Floats | None = None  # of an exact plan: what it takes off both registers of its meter


class BatteryConstraints(Constraints[BatterySchedule]):
    """Adds the columns and rows of all batteries, which hold `energy_kwh` at the horizon's start."""

    def __init__(
        self,
        program: Program,
        network: Network,
        batteries: Batteries,
        energy_kwh: Floats,
        refill_per_kwh: Floats,
        meter_groups: Ints,
    ) -> None:
        self._program, self._network = program, network
        self._batteries, self._meter_groups = batteries, meter_groups
        horizon = network.horizon
        owner, step = np.divmod(np.arange(len(batteries.device) * horizon.steps), horizon.steps)
        left_per_kwh = value_left_per_kwh(batteries, horizon, network.tree)
        self.left_per_kwh, self.refill_per_kwh = left_per_kwh, refill_per_kwh

        flows = self._add_flows(owner, step)
        self.columns = self._add_energy(flows, energy_kwh, left_per_kwh)
        if not batteries.is_plain.all():
            add_restrictions(program, network, batteries, self.columns)
        if batteries.tapers:
            for taper, power in zip(batteries.tapers, (flows.charge, flows.discharge), strict=True):
                taper.add_rows(program, owner, power, self.columns.energy, energy_kwh, 1.0, horizon.step_h)
        if len(batteries.off_grid):
            forbid_grid_charging(network, batteries, self.columns)
        self._add_end(refill_per_kwh, left_per_kwh)

    def _add_flows(self, owner: Ints, step: Ints) -> Flows:
        """The columns for charging and discharging, as part of their groups' power."""
        program, network, batteries = self._program, self._network, self._batteries
        step_h = network.horizon.step_h
        max_charge_kw, max_discharge_kw = batteries.max_charge_kw[owner], batteries.max_discharge_kw[owner]
        charge = program.columns(len(owner), upper=max_charge_kw)
        # Among equals, demand is covered early, and `Horizon.early_per_kwh` puts off export.
        late_per_kwh = 0.0 if network.horizon.exact else TIE_LATE_PER_STEP * step
        cost = (batteries.wear_per_kwh[owner] + TIE_CYCLE + late_per_kwh) * step_h
        discharge = program.columns(len(owner), upper=max_discharge_kw, cost=cost)
        has_inverters = batteries.from_grid_share.min() < 1
        self._conversion = ConversionConstraints(program, network, batteries, charge) if has_inverters else None
        socket = network.sockets(batteries.device, batteries.group)[owner]
        network.draw(socket, step, charge, max_charge_kw)
        network.draw(socket, step, discharge, max_discharge_kw, -1.0)
        self.draws = network.draws[-2:]  # charging and discharging
        return Flows(
            owner,
            charge,
            discharge,
            max_charge_kw,
            max_discharge_kw,
            stored_per_kw=batteries.charge_efficiency[owner] * step_h,
            spent_per_kw=step_h / batteries.discharge_efficiency[owner],
            kept=batteries.kept[owner],
        )

    def _add_energy(self, flows: Flows, start_kwh: Floats, left_per_kwh: Floats) -> BatteryColumns:
        batteries = self._batteries
        cost = np.zeros((len(batteries.device), self._network.horizon.steps))
        cost[:, -1] = -left_per_kwh
        energy, balance = add_storage(
            self._program, "battery", flows, start_kwh, batteries.low_kwh, batteries.high_kwh, cost.ravel()
        )
        return BatteryColumns(flows.charge, flows.discharge, energy, balance)

    def _add_end(self, refill_per_kwh: Floats, left_per_kwh: Floats) -> None:
        """Ending below `final_kwh` has a price where refilling has one. Else it is a need, at the period's end."""
        program, horizon, final_kwh = self._program, self._network.horizon, self._batteries.final_kwh
        at_end = self.columns.energy[horizon.steps - 1 :: horizon.steps]
        is_priced = refill_per_kwh > left_per_kwh
        if horizon.ends_period:
            add_final(program, at_end[~is_priced], final_kwh[~is_priced])
        if is_priced.any():
            short = program.columns(int(is_priced.sum()), cost=(refill_per_kwh - left_per_kwh)[is_priced])
            program.pointwise("battery.refill", (1, at_end[is_priced]), (1, short), lower=final_kwh[is_priced])

    def read(self, solution: Solution) -> BatterySchedule:
        x, columns, tree = solution.x, self.columns, self._network.tree
        is_watched = tree.parent < 0
        is_watched[self._meter_groups] = True
        watches = tree.nearest(is_watched)[self._batteries.group]
        shape = (-1, self._network.horizon.steps)
        power_kw = (x[columns.charge] - x[columns.discharge]).reshape(shape)
        if self._conversion:
            self._conversion.add_to(power_kw, x)
        energy_kwh = x[columns.energy].reshape(shape)
        if self._network.horizon.exact:
            return BatterySchedule(power_kw, energy_kwh, power_kw, power_kw, watches)
        value_per_kwh = -solution.row_duals[columns.balance].reshape(shape)
        dispatch = Dispatch(power_kw, energy_kwh, value_per_kwh, value_per_kwh)
        return following(self._batteries, self._network, self._network.net_kw(x), watches, dispatch)


def add_final(program: Program, energy: Ints, final_kwh: Floats) -> None:
    """Make it a need that these columns of energy reach `final_kwh`."""
    short = program.columns(len(energy), upper=final_kwh)
    program.pointwise("battery.final", (1, energy), (1, short), lower=final_kwh)
    program.need(Order.FINAL_SOC, short)


def value_left_per_kwh(batteries: Batteries, horizon: Horizon, tree: Tree) -> Floats:
    """What stored energy is worth at the horizon's end: less than it saves in the cheaper hours.

    That is too little to buy energy only to keep it, which tomorrow's sun may make needless. Where the prices leave
    room, it is more than exporting earns, so that a surplus is stored and the rest is not dumped.
    """
    on_island = tree.islanded[tree.ancestor[0][batteries.group]] * _ISLAND_VALUE_PER_KWH
    if horizon.ends_period:
        return on_island
    last_day = np.sort(horizon.buy_per_kwh[:, -horizon.timeline.steps_per_day :], axis=1)
    cheap_per_kwh = last_day[horizon.tariff[batteries.group], last_day.shape[1] // 4]
    saves_per_kwh = batteries.discharge_efficiency * (cheap_per_kwh - batteries.wear_per_kwh)
    sell_per_kwh = horizon.sell_per_kwh[:, -horizon.timeline.steps_per_day :].sum(axis=1) / last_day.shape[1]
    forgone_per_kwh = sell_per_kwh[horizon.tariff[batteries.group]] / batteries.charge_efficiency
    return np.maximum(
        np.minimum(np.maximum(1.05 * forgone_per_kwh, 0.75 * saves_per_kwh), 0.95 * saves_per_kwh), on_island
    )


def following(
    batteries: Batteries, network: Network, net_kw: Floats, watches: Ints, dispatch: Dispatch
) -> BatterySchedule:
    """Let a battery cover any deficit and store any surplus, except where the plan has a better use for it."""
    power_kw, meter_kw = dispatch.power_kw, net_kw[watches]
    # Behind an inverter or a limit that can pass no more, the meter says nothing of the battery's energy.
    is_at_export_limit = (net_kw < -NOISE) & (net_kw < 10 * NOISE - network.export_limit_kw)
    is_shut_in = network.tree.nearest(is_at_export_limit)[batteries.group] >= 0
    is_at_import_limit = net_kw > network.import_limit_kw - 10 * NOISE
    if network.flow_limits:
        is_shut_in |= network.flow_limits.holds_back(-1)[batteries.group]
        is_at_import_limit |= network.flow_limits.holds_back(1)

    buys = (power_kw > NOISE) & (meter_kw > NOISE) & ~is_shut_in  # shut in, it takes what would be curtailed
    holds = _holds_energy(batteries, network.horizon, dispatch, meter_kw, is_shut_in)
    low_kw = np.where(buys, power_kw, np.where(holds, np.minimum(power_kw, 0), -np.inf))
    if is_at_import_limit.any():
        # Energy that a limit needs later does not replace planned import now. No price says so where it only just fits.
        is_needed = (network.tree.nearest(is_at_import_limit)[batteries.group] >= 0) & (power_kw < -NOISE)
        is_needed_later = is_needed[:, ::-1].cumsum(axis=1)[:, ::-1] > is_needed
        low_kw = np.maximum(low_kw, np.where(is_needed_later & (meter_kw > NOISE), np.minimum(power_kw, 0), -np.inf))

    sells = (power_kw < -NOISE) & (meter_kw < -NOISE)
    waits = _leaves_surplus(batteries, network.horizon, dispatch)
    high_kw = np.where(sells, power_kw, np.where(waits, np.maximum(power_kw, 0), np.inf))
    return BatterySchedule(power_kw, dispatch.energy_kwh, low_kw, high_kw, watches, makes_up=True)


def _holds_energy(
    batteries: Batteries, horizon: Horizon, dispatch: Dispatch, meter_kw: Floats, is_shut_in: Bools
) -> Bools:
    """[battery, step]: where its energy is worth more later than it would save now."""
    tariff = horizon.tariff[batteries.group]
    wear_per_kwh, efficiency = batteries.wear_per_kwh[:, None], batteries.discharge_efficiency[:, None]
    is_dear = dispatch.cost_per_kwh > (horizon.buy_per_kwh[tariff] - wear_per_kwh) * efficiency + _PRICE_TIE
    # Where the plan imports although the battery could give more, it has a better use for the energy.
    could_give_more = dispatch.power_kw > NOISE - batteries.max_discharge_kw[:, None]
    is_spared = (meter_kw > NOISE + batteries.min_kw[:, None]) & could_give_more & ~is_shut_in
    has_energy = dispatch.energy_kwh > batteries.low_kwh[:, None] + NOISE
    has_tariff = (tariff < len(horizon.buy_per_kwh) - 1)[:, None]
    return (is_dear | is_spared) & has_energy & has_tariff


def _leaves_surplus(batteries: Batteries, horizon: Horizon, dispatch: Dispatch) -> Bools:
    """[battery, step]: where it has room, but exporting a surplus earns more than storing it.

    A surplus that could as well be exported later is stored: a car that nobody foresaw may want it.
    """
    sell_per_kwh = horizon.sell_per_kwh[horizon.tariff[batteries.group]]
    resold_per_kwh = (sell_per_kwh - batteries.wear_per_kwh[:, None]) * batteries.discharge_efficiency[:, None]
    worth_per_kwh = np.minimum(resold_per_kwh, sell_per_kwh / batteries.charge_efficiency[:, None])
    has_room = dispatch.energy_kwh < batteries.high_kwh[:, None] - NOISE
    return (dispatch.gain_per_kwh < worth_per_kwh - _PRICE_TIE) & has_room
