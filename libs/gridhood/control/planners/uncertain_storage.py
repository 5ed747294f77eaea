"""Runs batteries on the value of stored energy under uncertainty, in place of their dispatch on the mean forecast.

The site's program settles every other device. The batteries behind a meter are then valued as one, against an ensemble
of that meter's net load (`devices.battery.valuation`). The values give each step's thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhood.control.approximation import THRESHOLDS
from gridhood.control.plan import Plan
from gridhood.control.planners.optimal import Planned, Task
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.battery.constraints import BatterySchedule, value_left_per_kwh
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.battery.thresholds import Thresholds
from gridhood.devices.battery.valuation import LEVELS, StepCosts, level_worth, marginal_values
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.forecasting.ensemble import Ensemble, ensemble
from gridhood.lp.values import NOISE
from gridhood.network.phases import three_phase_kw

MOST_METERS = 8
_TIE_PER_KWH = 1e-4
_BLOCK_H = 0.25  # shorter steps are valued together
_LATER_BLOCK_H = 1.0  # those of the day after the horizon
_CERTAIN_SHARE = 0.01  # of the usable energy: with less error than this in a day, the program's dispatch stands
# The hours in which the chance that a member still holds falls to a third.
_LASTS_BY_DAY_H = 8.0
_LASTS_BY_NIGHT_H = 2.0


def with_thresholds(task: Task, solved: Planned) -> Plan | None:
    """The plan, with thresholds for the batteries that suit them and the dispatch that these are expected to give.

    None if they suit no battery. The plan's gap is still that of the solved program.
    """
    planning, schedule = task.planning, solved.plan.schedules[BATTERY]
    horizon, timeline, tree = planning.horizon, planning.horizon.timeline, planning.tree
    if schedule is None or horizon.exact or not solved.minimises_bills:
        return None
    is_too_short = horizon.steps < timeline.steps_per_day // 2 and horizon.stop < timeline.steps
    if planning.bills_have_rows or tree.outages is not None or is_too_short:
        return None
    meter_of = tree.nearest_of(planning.meter_groups)[planning.known[BATTERY].group]
    meters = np.unique(meter_of[meter_of >= 0])
    if len(meters) > MOST_METERS:
        return None
    room = _Room.of(solved, meters)
    for meter in meters.tolist():
        own = meter_of == meter
        if store := _Store.of(task, solved, meter, own, room):
            schedule = store.run_by_thresholds(schedule, own)
    if not schedule.thresholds:
        return None
    return solved.plan.with_schedule(BATTERY, schedule).approximated(THRESHOLDS, solved.plan.gap)


class _Room(NamedTuple):
    """[group, step]: how much more each may import and export. Meters share the room under a limit equally."""

    import_kw: Floats
    export_kw: Floats

    @classmethod
    def of(cls, solved: Planned, meters: Ints) -> "_Room":
        network, tree, x = solved.site.network, solved.site.planning.tree, solved.solution.x
        import_kw, export_kw = network.import_limit_kw - solved.net_kw, network.export_limit_kw + solved.net_kw
        if limits := network.current_limits:  # as if a battery drew on three phases
            import_kw = np.minimum(import_kw, three_phase_kw(network.spare_a(limits, x, x).min(axis=1), is_it=False))
        sharing = np.maximum(tree.totals(np.bincount(meters, minlength=tree.size).astype(float)), 1)[:, None]
        return cls(*(tree.lowest_above(np.maximum(spare_kw, 0) / sharing) for spare_kw in (import_kw, export_kw)))


@dataclass(frozen=True)
class _Store:
    """The batteries behind one meter, and what they face in each step."""

    planning: PlanningInputs
    batteries: Batteries
    others_kw: Floats  # the meter's expected net power without them, before any curtailment
    members: Ensemble
    errors_kw: Floats  # [member, step]
    most_kw: Floats  # that the import limits leave them; negative where they must discharge
    most_export_kw: Floats  # of the meter
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    refill_per_kwh: float

    @classmethod
    def of(cls, task: Task, solved: Planned, meter: int, own: Bools, room: _Room) -> "_Store | None":
        """None where the valuation does not apply, or the net load is as good as certain."""
        planning, schedule = task.planning, solved.plan.schedules[BATTERY]
        assert schedule
        horizon, loads, generators = planning.horizon, planning.loads, planning.generators
        batteries = planning.known[BATTERY].take(own)
        buy, sell = (prices[horizon.tariff[meter]] for prices in (horizon.buy_per_kwh, horizon.sell_per_kwh))
        if planning.tree.islanded[meter] or (sell > np.maximum(buy, 0)).any():
            return None
        if not _act_as_one(batteries, planning.states[BATTERY][own]):
            return None
        group = np.append(loads.group, generators.group)
        is_behind = (group >= meter) & (group < planning.tree.stop[meter])
        forecast_kw = np.concatenate([loads.power_kw, generators.power_kw])
        if (members := ensemble(task.inputs, is_behind, horizon.first, forecast_kw)) is None:
            return None
        own_loads, own_generators = is_behind[: len(loads.group)], is_behind[len(loads.group) :]
        available_kw = generators.power_kw[own_generators].sum(axis=0)
        errors_kw = members.load_kw - members.output_kw - (loads.power_kw[own_loads].sum(axis=0) - available_kw)
        if np.abs(errors_kw).mean() * 24 < _CERTAIN_SHARE * (batteries.high_kwh - batteries.low_kwh).sum():
            return None
        net_kw, power_kw = solved.net_kw[meter], schedule.power_kw[own].sum(axis=0)
        curtailed_kw = available_kw - solved.output_kw[own_generators].sum(axis=0)
        can_curtail = planning.known[GENERATOR].curtailable[own_generators].any()
        return cls(
            planning=planning,
            batteries=batteries,
            others_kw=net_kw - power_kw - curtailed_kw,
            members=members,
            errors_kw=errors_kw,
            most_kw=power_kw + room.import_kw[batteries.group].min(axis=0),
            most_export_kw=room.export_kw[meter] - net_kw,
            buy_per_kwh=buy,
            sell_per_kwh=np.minimum(np.maximum(sell, 0) if can_curtail else sell, buy),
            refill_per_kwh=float(refill_per_kwh(planning, planning.known[BATTERY])[own].min()),
        )

    def run_by_thresholds(self, schedule: BatterySchedule, own: Bools) -> BatterySchedule:
        values = self._values_per_kwh()
        # Where it makes no difference, a battery does not trade, covers demand and stores a surplus.
        buy_below = level_worth(values, self._stored_per_kwh(self.buy_per_kwh) + _TIE_PER_KWH)
        keep = level_worth(values, self._spent_per_kwh(self.buy_per_kwh) + _TIE_PER_KWH)
        store_below = level_worth(values, self._stored_per_kwh(self.sell_per_kwh) - _TIE_PER_KWH)
        sell_above = level_worth(values, self._spent_per_kwh(self.sell_per_kwh) - _TIE_PER_KWH)
        if len(self.batteries.no_export):
            sell_above[:] = 1
        keep, sell_above = np.maximum(keep, buy_below), np.maximum(sell_above, store_below)
        most_bought = np.clip(self.most_kw / max(self.batteries.max_charge_kw.sum(), NOISE), 0, 1)
        tables = buy_below, keep, store_below, sell_above, most_bought
        power_kw, energy_kwh = schedule.power_kw.copy(), schedule.energy_kwh.copy()
        power_kw[own], energy_kwh[own] = self._expected_dispatch(tables, self.planning.states[BATTERY][own])
        thresholds = Thresholds.for_some(own, tables, schedule.thresholds)
        return replace(schedule, power_kw=power_kw, energy_kwh=energy_kwh, thresholds=thresholds)

    @property
    def _usable_kwh(self) -> float:
        return float((self.batteries.high_kwh - self.batteries.low_kwh).sum())

    def _mean(self, values: Floats) -> float:
        return float(values @ self.batteries.capacity_kwh / self.batteries.capacity_kwh.sum())

    def _stored_per_kwh(self, price_per_kwh: Floats) -> Floats:
        """What a stored kWh costs at this price."""
        return price_per_kwh / self._mean(self.batteries.charge_efficiency)

    def _spent_per_kwh(self, price_per_kwh: Floats) -> Floats:
        """What a stored kWh earns at this price."""
        batteries = self.batteries
        return (price_per_kwh - self._mean(batteries.wear_per_kwh)) * self._mean(batteries.discharge_efficiency)

    def _values_per_kwh(self) -> Floats:
        """[step, level]. The horizon's last day comes once more, as far as the period goes, before the end value."""
        horizon = self.planning.horizon
        steps, day = horizon.steps, horizon.timeline.steps_per_day
        size, later_size = (max(round(hours / horizon.step_h), 1) for hours in (_BLOCK_H, _LATER_BLOCK_H))
        later = min(day, horizon.timeline.steps - horizon.stop) if steps >= day else 0
        starts = np.append(np.arange(0, steps, size), np.arange(steps, steps + later, later_size))
        source = np.append(np.arange(steps), np.arange(later) + steps - day)
        length = np.diff(starts, append=len(source))

        def by_block(values: Floats) -> Floats:
            return (np.add.reduceat(values[..., source], starts, axis=-1) / length).T

        costs = self._step_costs(by_block, length * horizon.step_h)
        values = marginal_values(costs, self._end_per_kwh(horizon.stop + later == horizon.timeline.steps))
        return values[np.arange(steps) // size]

    def _step_costs(self, by_block: Callable[[Floats], Floats], block_h: Floats) -> StepCosts:
        """Tables are [block, member, segment of power]."""
        others_kw = by_block(self.others_kw + self.errors_kw)[..., None]
        most_kw, export_kw, buy, sell = (
            by_block(by_step)[:, None, None]
            for by_step in (self.most_kw, self.most_export_kw, self.buy_per_kwh, self.sell_per_kwh)
        )
        edges_kw = self._edges_kw(others_kw, most_kw, export_kw)
        rising_kw = np.sort(edges_kw, axis=2)
        middle_kw = (rising_kw[..., 1:] + rising_kw[..., :-1]) / 2
        net_kw = others_kw + middle_kw
        price = np.where(net_kw > 0, buy, np.where(net_kw > -export_kw, sell, np.minimum(sell, 0)))
        price += (middle_kw > most_kw + NOISE) * self.planning.horizon.dearest_per_kwh * 2
        price = np.where(middle_kw > 0, self._stored_per_kwh(price), self._spent_per_kwh(price))
        price = np.maximum.accumulate(np.where(np.diff(rising_kw, axis=2) > 0, price, -np.inf), axis=2)
        stored, spent = (
            self._mean(self.batteries.charge_efficiency),
            1 / self._mean(self.batteries.discharge_efficiency),
        )
        changes = edges_kw * np.where(edges_kw > 0, stored, spent) * block_h[:, None, None] / self._usable_kwh
        return StepCosts(changes, price, _persistence(by_block(self.members.output_kw.max(axis=0)) > NOISE, block_h))

    def _edges_kw(self, others_kw: Floats, most_kw: Floats, export_kw: Floats) -> Floats:
        """The powers at which a kWh's price changes: the range's ends, zero, the meter's zero, and the limits."""
        batteries = self.batteries
        low_kw, high_kw = -batteries.max_discharge_kw.sum(), np.clip(most_kw, 0, batteries.max_charge_kw.sum())
        if (batteries.surplus_of >= 0).any():
            high_kw = np.clip(-others_kw, 0, high_kw)
        if len(batteries.no_export):
            low_kw = np.clip(-others_kw, low_kw, 0)
        edges_kw = [low_kw, -others_kw, 0.0, high_kw]
        if np.isfinite(export_kw).any():
            edges_kw.append(-export_kw - others_kw)
        if (most_kw < -NOISE).any():
            edges_kw.append(np.minimum(most_kw, 0))
        return np.clip(np.concatenate(np.broadcast_arrays(*edges_kw), axis=2), low_kw, high_kw)

    def _end_per_kwh(self, ends_period: bool) -> Floats:
        planning, batteries = self.planning, self.batteries
        is_owed = np.arange(LEVELS) < LEVELS * (batteries.final_kwh - batteries.low_kwh).sum() / self._usable_kwh - 1e-6
        if not ends_period:
            left_per_kwh = self._mean(value_left_per_kwh(batteries, planning.horizon, planning.tree))
            return np.maximum(left_per_kwh, is_owed * self.refill_per_kwh)
        return is_owed * (self._stored_per_kwh(self.buy_per_kwh).max() + planning.horizon.dearest_per_kwh)

    def _expected_dispatch(self, tables: tuple[Floats, ...], start_kwh: Floats) -> tuple[Floats, Floats]:
        """[battery, step]: the power and the energy that the thresholds give if the forecast comes true."""
        batteries, step_h, usable_kwh = self.batteries, self.planning.horizon.step_h, self._usable_kwh
        stored_per_kw = self._mean(batteries.charge_efficiency) * step_h
        spent_per_kw = step_h / self._mean(batteries.discharge_efficiency)
        # From here on, energy is a share of the usable energy.
        most_in = batteries.max_charge_kw.sum() * stored_per_kw / usable_kwh
        most_out = batteries.max_discharge_kw.sum() * spent_per_kw / usable_kwh
        following = -self.others_kw * np.where(self.others_kw < 0, stored_per_kw, spent_per_kw) / usable_kwh
        levels = [float((start_kwh - batteries.low_kwh).sum() / usable_kwh)]
        for buy_below, keep, store_below, sell_above, most_bought, change in np.array([*tables, following]).T.tolist():
            level = levels[-1]
            least = min(max(level, buy_below), keep, level + most_bought * most_in)
            most = min(max(level, store_below), sell_above)
            wanted = max(min(level + change, most), least)
            levels.append(min(max(wanted, level - most_out), level + most_in))
        change_kwh = np.diff(levels) * (batteries.high_kwh - batteries.low_kwh)[:, None]
        power_kw = change_kwh / np.where(change_kwh > 0, stored_per_kw, spent_per_kw)
        return power_kw, start_kwh[:, None] + change_kwh.cumsum(axis=1)


def _persistence(is_day: Bools, block_h: Floats) -> Floats:
    """By block: the chance that the member of the block before still holds, exp(-length / how long an error lasts)."""
    persistence = np.exp(-block_h / np.where(is_day, _LASTS_BY_DAY_H, _LASTS_BY_NIGHT_H))
    persistence[1:] *= is_day[:-1] | ~is_day[1:]  # the night tells nothing of the day's weather
    return persistence


def _act_as_one(batteries: Batteries, energy_kwh: Floats) -> bool:
    """Alike but for their size, within their band, and with nothing that the valuation leaves out."""
    usable_kwh = batteries.high_kwh - batteries.low_kwh
    is_plain = (usable_kwh > NOISE) & (batteries.taper_top + batteries.taper_bottom == 0) & (batteries.kept == 1)
    is_plain &= (batteries.min_kw == 0) & (batteries.serves == batteries.group) & (batteries.from_grid_share == 1)
    if not (is_plain & (energy_kwh > batteries.low_kwh - NOISE) & (energy_kwh < batteries.high_kwh + NOISE)).all():
        return False
    sized = batteries.max_charge_kw, batteries.max_discharge_kw, batteries.final_kwh - batteries.low_kwh
    parameters = (
        batteries.charge_efficiency,
        batteries.discharge_efficiency,
        batteries.wear_per_kwh,
        batteries.surplus_of,
        batteries.deficit_of,
        *(size / usable_kwh for size in sized),
    )
    return all(np.ptp(values) < 1e-6 for values in parameters)
