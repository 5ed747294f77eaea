"""Runs batteries on the value of stored energy under uncertainty, in place of their course on the mean forecast.

The site's program settles every other device. The batteries behind a meter are then valued as one, against an ensemble
of that meter's net load (`devices.battery.valuation`). The values give each step's thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.planners.optimal import Planned, Task
from gridhood.core.arrays import Bools, Floats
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

MOST_METERS = 8
_TIE_PER_KWH = 1e-4
_BLOCK_H = 0.25  # shorter steps are valued together
_LATER_BLOCK_H = 1.0  # those of the day after the horizon
_CERTAIN_SHARE = 0.01  # of the usable energy: with less error than this in a day, the program's course stands
# The hours in which the chance that a member still holds falls to a third.
_LASTS_BY_DAY_H = 8.0
_LASTS_BY_NIGHT_H = 2.0


def with_thresholds(task: Task, planned: Planned) -> Plan:
    """The plan, with thresholds for the batteries that suit them and the course that these are expected to give."""
    o, plan = task.planning, planned.plan
    course = plan.schedules[BATTERY]
    if course is None or planned.flows is None or o.bills_have_rows or o.tree.outages is not None:
        return plan
    meter_of = o.tree.nearest_of(o.meter_groups)[o.known[BATTERY].group]
    meters = np.unique(meter_of[meter_of >= 0])
    horizon, timeline = o.horizon, o.horizon.timeline
    is_too_short = horizon.steps < timeline.steps_per_day // 2 and horizon.stop < timeline.steps
    if len(meters) > MOST_METERS or is_too_short:
        return plan
    # Meters share the room under a limit above them equally.
    sharing = np.maximum(o.tree.totals(np.bincount(meters, minlength=o.tree.size).astype(float)), 1)[:, None]
    spare_kw = [o.tree.lowest_above(np.maximum(one, 0) / sharing) for one in planned.flows[1:]]
    for meter in meters.tolist():
        own = meter_of == meter
        if store := _Store.of(task, planned, meter, own, spare_kw):
            course = store.run_by_thresholds(course, own)
    return plan.with_schedule(BATTERY, course)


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
    def of(cls, task: Task, planned: Planned, meter: int, own: Bools, spare_kw: list[Floats]) -> "_Store | None":
        o, b, horizon = task.planning, task.planning.known[BATTERY].take(own), task.planning.horizon
        assert planned.plan.schedules[BATTERY] and planned.flows
        buy, sell = (prices[horizon.tariff[meter]] for prices in (horizon.buy_per_kwh, horizon.sell_per_kwh))
        if not _act_as_one(b, o.states[BATTERY][own]) or o.tree.islanded[meter] or (sell > np.maximum(buy, 0)).any():
            return None
        group = np.append(o.loads.group, o.generators.group)
        chosen, loads = (group >= meter) & (group < o.tree.stop[meter]), len(o.loads.group)
        forecast_kw = np.concatenate([o.loads.power_kw, o.generators.power_kw])
        if (members := ensemble(task.inputs, chosen, horizon.first, forecast_kw)) is None:
            return None
        available_kw = o.generators.power_kw[chosen[loads:]].sum(axis=0)
        errors_kw = members.load_kw - members.output_kw - (o.loads.power_kw[chosen[:loads]].sum(axis=0) - available_kw)
        if np.abs(errors_kw).mean() * 24 < _CERTAIN_SHARE * (b.high_kwh - b.low_kwh).sum():
            return None
        schedule = planned.plan.schedules[BATTERY]
        assert schedule
        net_kw, power_kw = planned.flows.net_kw[meter], schedule.power_kw[own].sum(axis=0)
        curtailed_kw = available_kw - planned.output_kw[chosen[loads:]].sum(axis=0)
        can_curtail = o.known[GENERATOR].curtailable[chosen[loads:]].any()
        return cls(
            o,
            b,
            net_kw - power_kw - curtailed_kw,
            members,
            errors_kw,
            power_kw + spare_kw[0][b.group].min(axis=0),
            spare_kw[1][meter] - net_kw,
            buy,
            np.minimum(np.maximum(sell, 0) if can_curtail else sell, buy),
            float(refill_per_kwh(o, o.known[BATTERY])[own].min()),
        )

    def run_by_thresholds(self, course: BatterySchedule, own: Bools) -> BatterySchedule:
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
        power_kw, energy_kwh = course.power_kw.copy(), course.energy_kwh.copy()
        power_kw[own], energy_kwh[own] = self._expected_course(tables, self.planning.states[BATTERY][own])
        thresholds = Thresholds.for_some(own, tables, course.thresholds)
        return replace(course, power_kw=power_kw, energy_kwh=energy_kwh, thresholds=thresholds)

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
        b = self.batteries
        return (price_per_kwh - self._mean(b.wear_per_kwh)) * self._mean(b.discharge_efficiency)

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
        b = self.batteries
        others_kw = by_block(self.others_kw + self.errors_kw)[..., None]  # [block, member, 1]
        most_kw, export_kw, buy, sell = (
            by_block(one)[:, None, None]
            for one in (self.most_kw, self.most_export_kw, self.buy_per_kwh, self.sell_per_kwh)
        )
        low_kw, high_kw = -b.max_discharge_kw.sum(), np.clip(most_kw, 0, b.max_charge_kw.sum())
        if (b.surplus_of >= 0).any():
            high_kw = np.clip(-others_kw, 0, high_kw)
        if len(b.no_export):
            low_kw = np.clip(-others_kw, low_kw, 0)
        edges = [low_kw, -others_kw, 0.0, high_kw]
        edges += [-export_kw - others_kw] if np.isfinite(export_kw).any() else []
        edges += [np.minimum(most_kw, 0)] if (most_kw < -NOISE).any() else []
        edges_kw = np.clip(np.concatenate(np.broadcast_arrays(*edges), axis=2), low_kw, high_kw)
        rising_kw = np.sort(edges_kw, axis=2)
        middle_kw = (rising_kw[..., 1:] + rising_kw[..., :-1]) / 2
        net_kw = others_kw + middle_kw
        price = np.where(net_kw > 0, buy, np.where(net_kw > -export_kw, sell, np.minimum(sell, 0)))
        price += (middle_kw > most_kw + NOISE) * self.planning.horizon.dearest_per_kwh * 2
        price = np.where(middle_kw > 0, self._stored_per_kwh(price), self._spent_per_kwh(price))
        price = np.maximum.accumulate(np.where(np.diff(rising_kw, axis=2) > 0, price, -np.inf), axis=2)
        per_kw = np.where(edges_kw > 0, self._mean(b.charge_efficiency), 1 / self._mean(b.discharge_efficiency))
        is_day = by_block(self.members.output_kw.max(axis=0)) > NOISE
        persistence = np.exp(-block_h / np.where(is_day, _LASTS_BY_DAY_H, _LASTS_BY_NIGHT_H))
        persistence[1:] *= is_day[:-1] | ~is_day[1:]  # the night tells nothing of the day's weather
        return StepCosts(edges_kw * per_kw * block_h[:, None, None] / self._usable_kwh, price, persistence)

    def _end_per_kwh(self, ends_period: bool) -> Floats:
        o, b = self.planning, self.batteries
        is_owed = np.arange(LEVELS) < LEVELS * (b.final_kwh - b.low_kwh).sum() / self._usable_kwh - 1e-6
        if not ends_period:
            left_per_kwh = self._mean(value_left_per_kwh(b, o.horizon, o.tree))
            return np.maximum(left_per_kwh, is_owed * self.refill_per_kwh)
        return is_owed * (self._stored_per_kwh(self.buy_per_kwh).max() + o.horizon.dearest_per_kwh)

    def _expected_course(self, tables: tuple[Floats, ...], start_kwh: Floats) -> tuple[Floats, Floats]:
        """[battery, step]: the power and the energy that the thresholds give if the forecast comes true."""
        b, step_h, usable_kwh = self.batteries, self.planning.horizon.step_h, self._usable_kwh
        gain, loss = self._mean(b.charge_efficiency) * step_h, step_h / self._mean(b.discharge_efficiency)
        most_in, most_out = b.max_charge_kw.sum() * gain / usable_kwh, b.max_discharge_kw.sum() * loss / usable_kwh
        following = -self.others_kw * np.where(self.others_kw < 0, gain, loss) / usable_kwh
        levels = [float((start_kwh - b.low_kwh).sum() / usable_kwh)]
        for buy, keep, store, sell, bought, change in np.array([*tables, following]).T.tolist():
            level = levels[-1]
            least, most = min(min(max(level, buy), keep), level + bought * most_in), min(max(level, store), sell)
            levels.append(
                min(max(min(max(level + change, least), max(most, least)), level - most_out), level + most_in)
            )
        change_kwh = np.diff(levels) * (b.high_kwh - b.low_kwh)[:, None]
        return change_kwh / np.where(change_kwh > 0, gain, loss), start_kwh[:, None] + change_kwh.cumsum(axis=1)


def _act_as_one(b: Batteries, energy_kwh: Floats) -> bool:
    """Alike but for their size, within their band, and with nothing that the valuation leaves out."""
    usable_kwh = b.high_kwh - b.low_kwh
    is_plain = (usable_kwh > NOISE) & (b.taper_top + b.taper_bottom == 0) & (b.kept == 1)
    is_plain &= (b.min_kw == 0) & (b.serves == b.group) & (b.from_grid_share == 1)
    if not (is_plain & (energy_kwh > b.low_kwh - NOISE) & (energy_kwh < b.high_kwh + NOISE)).all():
        return False
    sized = b.max_charge_kw, b.max_discharge_kw, b.final_kwh - b.low_kwh
    parameters = (
        b.charge_efficiency,
        b.discharge_efficiency,
        b.wear_per_kwh,
        b.surplus_of,
        b.deficit_of,
        *(x / usable_kwh for x in sized),
    )
    return all(np.ptp(trait) < 1e-6 for trait in parameters)
