"""Finds the homes whose battery can be a subproblem of its own, and sorts them into pools of like ones."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.evaluation import Fleet
from gridhood.core.arrays import Bools, Floats, Ints, classes, sum_by
from gridhood.devices.battery.dispatch import EndValue, can_dispatch
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.values import NOISE

DECOMPOSE_FROM = 16  # homes
_WEAR_STEP_PER_KWH = 0.01


@dataclass(frozen=True)
class Homes:
    """A home is an outermost meter with one battery. Arrays are by home, and then by step."""

    fleet: Fleet
    energy_kwh: Floats  # at the start, within the band
    end: EndValue  # with a target that is reached at any price
    meter: Ints
    home_of: Ints  # by group: the home that it lies in, or -1
    buy_per_kwh: Floats
    sell_per_kwh: Floats  # never above the import price, so that the cost is convex
    shared: Ints  # the nearest group above the meter that has a limit, or else the root
    pool: Ints  # homes in one pool are alike, as seen from there
    first: Ints  # each pool's first home

    @classmethod
    def of(cls, planning: PlanningInputs) -> "Homes | None":
        """None where the whole program is small, or where more than prices and hard limits tie the homes together."""
        if not is_on_forecasts_with_many_batteries(planning) or planning.bills_have_rows:
            return None
        tree, horizon = planning.tree, planning.horizon
        meter = tree.nearest_of(planning.meter_groups)[planning.known[BATTERY].group]
        chosen = _can_stand_alone(planning, meter)
        if chosen.sum() < DECOMPOSE_FROM:
            return None
        fleet, meter = Fleet.of(planning).only(chosen), meter[chosen]
        is_limited = np.isfinite(np.minimum(tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()))
        shared = tree.nearest(is_limited | (tree.parent < 0))[tree.parent[meter]]
        first, pool = _pools(planning, fleet.batteries, meter, shared)
        if 2 * len(first) > len(pool):
            return None
        number = np.full(tree.size + 1, -1)
        number[meter] = np.arange(len(meter))
        buy_per_kwh = horizon.buy_per_kwh[horizon.tariff[meter]]
        energy_kwh = np.clip(fleet.start_kwh, fleet.batteries.low_kwh, fleet.batteries.high_kwh)
        return cls(
            fleet=fleet,
            energy_kwh=energy_kwh,
            end=EndValue(_target_kwh(fleet, energy_kwh, buy_per_kwh, horizon.ends_period), fleet.end.above_per_kwh),
            meter=meter,
            home_of=number[tree.nearest_of(meter)],
            buy_per_kwh=buy_per_kwh,
            sell_per_kwh=np.minimum(horizon.sell_per_kwh[horizon.tariff[meter]], buy_per_kwh),
            shared=shared,
            pool=pool,
            first=first,
        )

    @property
    def batteries(self) -> Batteries:
        return self.fleet.batteries

    def pooled(self, values: Floats) -> Floats:
        """The sum in each pool."""
        return sum_by(self.pool, values, len(self.first))

    def shares(self, pool_kw: Floats, weight: Floats) -> Floats:
        """Each home's part of its pool's power."""
        return pool_kw[self.pool] * weight / np.maximum(self.pooled(weight), 1e-12)[self.pool]

    def most_charge_kw(self, net_kw: Floats) -> Floats:
        """Given each home's net power without its battery."""
        may_buy = self.batteries.surplus_of[:, None] < 0
        return np.minimum(self.batteries.max_charge_kw[:, None], np.where(may_buy, np.inf, np.maximum(-net_kw, 0)))


def has_many_meters(planning: PlanningInputs) -> bool:
    return len(planning.meter_groups) >= DECOMPOSE_FROM


def is_on_forecasts_with_many_batteries(planning: PlanningInputs) -> bool:
    """And with no soft limit."""
    horizon, soft_limits = planning.horizon, planning.tree.soft_limits
    if horizon.exact or len(planning.known[BATTERY].device) < DECOMPOSE_FROM:
        return False
    return soft_limits is None or not len(soft_limits.cells(horizon.first, horizon.stop)[0])


def is_linear(planning: PlanningInputs) -> Bools:
    """By battery: whether `CheapestDispatch` holds for it."""
    batteries, energy_kwh = planning.known[BATTERY], planning.states[BATTERY]
    is_within_band = (energy_kwh > batteries.low_kwh - NOISE) & (energy_kwh < batteries.high_kwh + NOISE)
    is_plain = batteries.is_plain & (batteries.taper_top + batteries.taper_bottom == 0)
    return is_within_band & is_plain & can_dispatch(batteries, planning.horizon.steps)


def _can_stand_alone(planning: PlanningInputs, meter: Ints) -> Bools:
    """By battery, given the outermost meter above each."""
    surplus_of = planning.known[BATTERY].surplus_of
    has_own_meter = (meter >= 0) & (planning.tree.parent[meter] >= 0) & (np.bincount(meter + 1)[meter + 1] == 1)
    return has_own_meter & ((surplus_of < 0) | (surplus_of == meter)) & is_linear(planning)


def _pools(planning: PlanningInputs, batteries: Batteries, meter: Ints, shared: Ints) -> tuple[Ints, Ints]:
    """Each pool's first home, and each home's pool."""
    tree, generators = planning.tree, planning.generators
    has_generator = tree.totals_of(generators.group, np.ones(len(generators.group)))[meter] > 0
    wiring = np.zeros_like(meter) if tree.phases is None else tree.phases.wiring[batteries.device]
    wear = np.round(batteries.wear_per_kwh / _WEAR_STEP_PER_KWH)
    return classes([shared, planning.horizon.tariff[meter], has_generator, wiring, wear, batteries.surplus_of < 0])


def _target_kwh(fleet: Fleet, start_kwh: Floats, buy_per_kwh: Floats, ends_period: bool) -> Floats:
    """Before the period's end, a battery keeps energy only if refilling would cost more than using it can save."""
    batteries = fleet.batteries
    final_kwh = np.clip(batteries.final_kwh, batteries.low_kwh, batteries.high_kwh)
    if ends_period:
        return final_kwh
    saves_per_kwh = (buy_per_kwh.max(axis=1) - batteries.wear_per_kwh) * batteries.discharge_efficiency
    refill_per_kwh = np.where(fleet.end.below_per_kwh > fleet.end.above_per_kwh, fleet.end.below_per_kwh, 0)
    return np.where(refill_per_kwh > saves_per_kwh, np.minimum(start_kwh, final_kwh), batteries.low_kwh)
