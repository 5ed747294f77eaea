"""Runs batteries on the value of stored energy under uncertainty, in place of their dispatch on the mean forecast.

The site's program settles every other device. The batteries behind a meter are then valued as one store, against an
ensemble of that meter's net load (`devices.battery.valuation`). The values give each step's thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.approximation import THRESHOLDS
from gridhood.control.plan import Plan
from gridhood.control.planners.optimal import Planned, Task
from gridhood.control.planners.stores import Stores
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.battery.constraints import BatterySchedule, value_left_per_kwh
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.thresholds import Thresholds
from gridhood.devices.battery.valuation import LEVELS, StepCosts, level_worth, marginal_values
from gridhood.devices.planning import PlanningInputs
from gridhood.forecasting.ensemble import RecentDays
from gridhood.lp.values import NOISE

MOST_METERS = 128  # each adds 2 to 3 ms to a plan
_TIE_PER_KWH = 1e-4
_BLOCK_H = 0.25  # shorter steps are valued together
_LATER_BLOCK_H = 1.0  # those of the day after the horizon
_CERTAIN_SHARE = 0.01  # of the usable energy: with less error than this in a day, the program's dispatch stands
# The hours in which the chance that a member still holds falls to a third.
_LASTS_BY_DAY_H = 8.0
_LASTS_BY_NIGHT_H = 2.0


def with_thresholds(task: Task, solved: Planned, chosen: Bools | None = None) -> Plan | None:
    """The plan, with thresholds for the batteries that suit them and the dispatch that these are expected to give.

    Only the `chosen` batteries are considered, by default all. None if thresholds suit no battery. The plan's gap is
    still that of the solved program.
    """
    planning, schedule = task.planning, solved.plan.schedules[BATTERY]
    if schedule is None or not _suits(planning, solved) or _has_too_many_meters(planning):
        return None
    stores = Stores.of(planning, solved, np.ones(len(schedule.watches), bool) if chosen is None else chosen)
    if stores is None:
        return None
    recent = RecentDays(task.inputs, planning.horizon.first)
    valuations = [_Valuation.of(planning, stores, store, recent) for store in range(len(stores.meter))]
    if not any(valuations):
        return None
    schedule = _run_by_thresholds(planning, schedule, stores, valuations)
    return solved.plan.with_schedule(BATTERY, schedule).approximated(THRESHOLDS, solved.plan.gap)


def noting_too_many_meters(solved: Planned, planning: PlanningInputs) -> Planned:
    """With a warning if the site is too large for thresholds."""
    if not (_has_too_many_meters(planning) and _suits(planning, solved)):
        return solved
    warning = (
        f"More than {MOST_METERS} meters have a battery, so the batteries keep to the plan on the mean forecast and "
        "are not run by thresholds. That can cost a few percent."
    )
    return replace(solved, plan=replace(solved.plan, warnings=[*solved.plan.warnings, warning]))


def _suits(planning: PlanningInputs, solved: Planned) -> bool:
    horizon, timeline = planning.horizon, planning.horizon.timeline
    if horizon.exact or not solved.minimises_bills:
        return False
    is_too_short = horizon.steps < timeline.steps_per_day // 2 and horizon.stop < timeline.steps
    return not (planning.bills_have_rows or planning.tree.outages is not None or is_too_short)


def _has_too_many_meters(planning: PlanningInputs) -> bool:
    if len(planning.meter_groups) <= MOST_METERS:
        return False
    meter_of = planning.tree.nearest_of(planning.meter_groups)[planning.known[BATTERY].group]
    return len(np.unique(meter_of[meter_of >= 0])) > MOST_METERS


def _run_by_thresholds(
    planning: PlanningInputs, schedule: BatterySchedule, stores: Stores, valuations: "list[_Valuation | None]"
) -> BatterySchedule:
    """`valuations` is by store."""
    batteries, step_h = planning.known[BATTERY], planning.horizon.step_h
    tables, change = np.zeros((5, *schedule.power_kw.shape)), np.zeros(schedule.power_kw.shape)
    applies = np.zeros(len(change), bool)
    for store, valuation in enumerate(valuations):
        if valuation:
            own, thresholds = stores.store_of == store, valuation.thresholds()
            tables[:, own], change[own], applies[own] = (
                thresholds[:, None],
                valuation.expected_changes(thresholds),
                True,
            )
    change_kwh = change * (batteries.high_kwh - batteries.low_kwh)[:, None]
    stored_per_kw, spent_per_kw = batteries.charge_efficiency * step_h, step_h / batteries.discharge_efficiency
    power_kw = change_kwh / np.where(change_kwh > 0, stored_per_kw[:, None], spent_per_kw[:, None])
    energy_kwh = planning.states[BATTERY][:, None] + change_kwh.cumsum(axis=1)
    buy_below, keep, store_below, sell_above, most_bought = tables
    return replace(
        schedule,
        power_kw=np.where(applies[:, None], power_kw, schedule.power_kw),
        energy_kwh=np.where(applies[:, None], energy_kwh, schedule.energy_kwh),
        thresholds=Thresholds(buy_below, keep, store_below, sell_above, most_bought, applies),
    )


@dataclass(frozen=True)
class _Valuation:
    """One store, and the net loads and prices that it may face in each step."""

    planning: PlanningInputs
    stores: Stores
    store: int
    errors_kw: Floats  # [member, step]: how far the meter's net load lies above its forecast
    output_kw: Floats  # the most of any member
    buy_per_kwh: Floats
    sell_per_kwh: Floats

    @classmethod
    def of(cls, planning: PlanningInputs, stores: Stores, store: int, recent: RecentDays) -> "_Valuation | None":
        """None until a few days are known, or where the net load is as good as certain."""
        horizon, meter = planning.horizon, stores.meter[store]
        loads, generators = (
            np.flatnonzero((profiles.group >= meter) & (profiles.group < planning.tree.stop[meter]))
            for profiles in (planning.loads, planning.generators)
        )
        load_kw = planning.loads.power_kw[loads].sum(axis=0)
        output_kw = planning.generators.power_kw[generators].sum(axis=0)
        if (members := recent.ensemble(loads, generators, load_kw, output_kw)) is None:
            return None
        errors_kw = members.load_kw - members.output_kw - (load_kw - output_kw)
        if np.abs(errors_kw).mean() * 24 < _CERTAIN_SHARE * stores.usable_kwh[store]:
            return None
        buy, sell = (prices[horizon.tariff[meter]] for prices in (horizon.buy_per_kwh, horizon.sell_per_kwh))
        return cls(
            planning=planning,
            stores=stores,
            store=store,
            errors_kw=errors_kw,
            output_kw=members.output_kw.max(axis=0),
            buy_per_kwh=buy,
            sell_per_kwh=np.minimum(np.maximum(sell, 0) if stores.can_curtail[store] else sell, buy),
        )

    def thresholds(self) -> Floats:
        """The five tables of `Thresholds`, each by step."""
        values = self._values_per_kwh()
        # Where it makes no difference, a battery does not trade, covers demand and stores a surplus.
        buy_below = level_worth(values, self._stored_per_kwh(self.buy_per_kwh) + _TIE_PER_KWH)
        keep = level_worth(values, self._spent_per_kwh(self.buy_per_kwh) + _TIE_PER_KWH)
        store_below = level_worth(values, self._stored_per_kwh(self.sell_per_kwh) - _TIE_PER_KWH)
        sell_above = level_worth(values, self._spent_per_kwh(self.sell_per_kwh) - _TIE_PER_KWH)
        if self.stores.batteries.deficit_of[self.store] >= 0:
            sell_above[:] = 1
        keep, sell_above = np.maximum(keep, buy_below), np.maximum(sell_above, store_below)
        max_charge_kw = max(self._own(self.stores.batteries.max_charge_kw), NOISE)
        most_bought = np.clip(self.stores.most_kw[self.store] / max_charge_kw, 0, 1)
        return np.array([buy_below, keep, store_below, sell_above, most_bought])

    def expected_changes(self, thresholds: Floats) -> Floats:
        """By step: what they add to the energy if the forecast comes true, as a share of the usable energy."""
        stores, batteries, step_h = self.stores, self.stores.batteries, self.planning.horizon.step_h
        usable_kwh, others_kw = self._own(stores.usable_kwh), stores.others_kw[self.store]
        stored_per_kw = self._own(batteries.charge_efficiency) * step_h
        spent_per_kw = step_h / self._own(batteries.discharge_efficiency)
        most_in = self._own(batteries.max_charge_kw) * stored_per_kw / usable_kwh
        most_out = self._own(batteries.max_discharge_kw) * spent_per_kw / usable_kwh
        following = -others_kw * np.where(others_kw < 0, stored_per_kw, spent_per_kw) / usable_kwh
        levels = [self._own(stores.start_kwh - batteries.low_kwh) / usable_kwh]
        by_step = np.array([*thresholds, following]).T.tolist()
        for buy_below, keep, store_below, sell_above, most_bought, change in by_step:
            level = levels[-1]
            least = min(max(level, buy_below), keep, level + most_bought * most_in)
            most = min(max(level, store_below), sell_above)
            wanted = max(min(level + change, most), least)
            levels.append(min(max(wanted, level - most_out), level + most_in))
        return np.diff(levels)

    def _own(self, by_store: Floats) -> float:
        return float(by_store[self.store])

    def _stored_per_kwh(self, price_per_kwh: Floats) -> Floats:
        """What a stored kWh costs at this price."""
        return price_per_kwh / self._own(self.stores.batteries.charge_efficiency)

    def _spent_per_kwh(self, price_per_kwh: Floats) -> Floats:
        """What a stored kWh earns at this price."""
        batteries = self.stores.batteries
        return (price_per_kwh - self._own(batteries.wear_per_kwh)) * self._own(batteries.discharge_efficiency)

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
        stores, store = self.stores, self.store
        others_kw = by_block(stores.others_kw[store] + self.errors_kw)[..., None]
        most_kw, export_kw, buy, sell = (
            by_block(by_step)[:, None, None]
            for by_step in (stores.most_kw[store], stores.most_export_kw[store], self.buy_per_kwh, self.sell_per_kwh)
        )
        edges_kw = self._edges_kw(others_kw, most_kw, export_kw)
        rising_kw = np.sort(edges_kw, axis=2)
        middle_kw = (rising_kw[..., 1:] + rising_kw[..., :-1]) / 2
        net_kw = others_kw + middle_kw
        price = np.where(net_kw > 0, buy, np.where(net_kw > -export_kw, sell, np.minimum(sell, 0)))
        price += (middle_kw > most_kw + NOISE) * self.planning.horizon.dearest_per_kwh * 2
        price = np.where(middle_kw > 0, self._stored_per_kwh(price), self._spent_per_kwh(price))
        price = np.maximum.accumulate(np.where(np.diff(rising_kw, axis=2) > 0, price, -np.inf), axis=2)
        stored = self._own(stores.batteries.charge_efficiency)
        spent = 1 / self._own(stores.batteries.discharge_efficiency)
        changes = (
            edges_kw * np.where(edges_kw > 0, stored, spent) * block_h[:, None, None] / self._own(stores.usable_kwh)
        )
        return StepCosts(changes, price, _persistence(by_block(self.output_kw) > NOISE, block_h))

    def _edges_kw(self, others_kw: Floats, most_kw: Floats, export_kw: Floats) -> Floats:
        """The powers at which a kWh's price changes: the range's ends, zero, the meter's zero, and the limits."""
        batteries = self.stores.batteries
        low_kw = np.array(-self._own(batteries.max_discharge_kw))
        high_kw = np.clip(most_kw, 0, self._own(batteries.max_charge_kw))
        if batteries.surplus_of[self.store] >= 0:
            high_kw = np.clip(-others_kw, 0, high_kw)
        if batteries.deficit_of[self.store] >= 0:
            low_kw = np.clip(-others_kw, low_kw, 0)
        edges_kw = [low_kw, -others_kw, np.zeros(1), high_kw]
        if np.isfinite(export_kw).any():
            edges_kw.append(-export_kw - others_kw)
        if (most_kw < -NOISE).any():
            edges_kw.append(np.minimum(most_kw, 0))
        return np.clip(np.concatenate(np.broadcast_arrays(*edges_kw), axis=2), low_kw, high_kw)

    def _end_per_kwh(self, ends_period: bool) -> Floats:
        planning, batteries = self.planning, self.stores.batteries
        owed_kwh, usable_kwh = self._own(batteries.final_kwh - batteries.low_kwh), self._own(self.stores.usable_kwh)
        is_owed = np.arange(LEVELS) < LEVELS * owed_kwh / usable_kwh - 1e-6
        if not ends_period:
            left_per_kwh = self._own(value_left_per_kwh(batteries, planning.horizon, planning.tree))
            return np.maximum(left_per_kwh, is_owed * self._own(self.stores.refill_per_kwh))
        return is_owed * (self._stored_per_kwh(self.buy_per_kwh).max() + planning.horizon.dearest_per_kwh)


def _persistence(is_day: Bools, block_h: Floats) -> Floats:
    """By block: the chance that the member of the block before still holds, exp(-length / how long an error lasts)."""
    persistence = np.exp(-block_h / np.where(is_day, _LASTS_BY_DAY_H, _LASTS_BY_NIGHT_H))
    persistence[1:] *= is_day[:-1] | ~is_day[1:]  # the night tells nothing of the day's weather
    return persistence
