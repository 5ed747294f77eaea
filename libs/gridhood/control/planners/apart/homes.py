"""The homes whose battery can plan alone."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, classes, sum_by
from gridhood.devices.battery.constraints import value_left_per_kwh
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.values import NOISE

APART_FROM = 16
_MOST_STEPS = 1500  # a course's time grows with their square
_LEAST_KEPT = 0.1  # over the horizon; a course counts in kWh that have not yet leaked, in single precision
_WEAR_STEP_PER_KWH = 0.01


@dataclass(frozen=True)
class Homes:
    """A home is an outermost meter with one battery. Arrays are by home, and then by step."""

    chosen: Bools  # of the site's batteries
    batteries: Batteries
    energy_kwh: Floats
    end_kwh: Floats  # the least at the horizon's end
    left_per_kwh: Floats
    meter: Ints
    home_of: Ints  # by group: the home that it lies in, or -1
    buy_per_kwh: Floats
    sell_per_kwh: Floats  # never above the import price, so that the cost is convex
    shared: Ints  # the nearest group above the meter that has a limit, or else the root
    pool: Ints  # homes in one pool are alike, as seen from there
    first: Ints  # each pool's first home

    @classmethod
    def of(cls, o: PlanningInputs) -> "Homes | None":
        """None where the whole program is small, or where more than prices and hard limits tie the homes together."""
        tree, horizon, b, energy_kwh = o.tree, o.horizon, o.known[BATTERY], o.states[BATTERY]
        if min(len(b.device), len(o.meter_groups)) < APART_FROM or horizon.exact or o.bills_have_rows:
            return None
        if horizon.steps > _MOST_STEPS:
            return None
        if tree.soft_limits is not None and len(tree.soft_limits.cells(horizon.first, horizon.stop)[0]):
            return None
        meter = tree.nearest_of(o.meter_groups)[b.group]
        chosen = (meter >= 0) & (tree.parent[meter] >= 0) & (np.bincount(meter + 1)[meter + 1] == 1)
        chosen &= (b.taper_top + b.taper_bottom == 0) & ((b.surplus_of < 0) | (b.surplus_of == meter))
        chosen &= (energy_kwh > b.low_kwh - NOISE) & (energy_kwh < b.high_kwh + NOISE)
        chosen &= (b.kept**horizon.steps > _LEAST_KEPT) & b.is_plain
        b, meter = b.take(chosen), meter[chosen]
        if len(meter) < APART_FROM:
            return None
        is_limited = np.isfinite(np.minimum(tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()))
        shared, tariff = tree.nearest(is_limited | (tree.parent < 0))[tree.parent[meter]], horizon.tariff[meter]
        has_pv = tree.totals_of(o.generators.group, np.ones(len(o.generators.group)))[meter] > 0
        wiring = 0 * meter if tree.phases is None else tree.phases.wiring[b.device]
        wear = np.round(b.wear_per_kwh / _WEAR_STEP_PER_KWH)
        first, pool = classes([shared, tariff, has_pv, wiring, wear, b.surplus_of < 0])
        if 2 * len(first) > len(pool):
            return None
        buy_per_kwh, number = horizon.buy_per_kwh[tariff], np.full(tree.size + 1, -1)
        number[meter] = np.arange(len(meter))
        start_kwh, final_kwh = (np.clip(one, b.low_kwh, b.high_kwh) for one in (energy_kwh[chosen], b.final_kwh))
        saves_per_kwh = (buy_per_kwh.max(axis=1) - b.wear_per_kwh) * b.discharge_efficiency
        kept_kwh = np.where(
            refill_per_kwh(o, o.known[BATTERY])[chosen] > saves_per_kwh, np.minimum(start_kwh, final_kwh), b.low_kwh
        )
        return cls(
            chosen,
            b,
            start_kwh,
            final_kwh if horizon.ends_period else kept_kwh,
            value_left_per_kwh(b, horizon, tree),
            meter,
            number[tree.nearest_of(meter)],
            buy_per_kwh,
            np.minimum(horizon.sell_per_kwh[tariff], buy_per_kwh),
            shared,
            pool,
            first,
        )

    def pooled(self, values: Floats) -> Floats:
        """The sum in each pool."""
        return sum_by(self.pool, values, len(self.first))

    def shares(self, pool_kw: Floats, weight: Floats) -> Floats:
        """Each home's part of its pool's power."""
        return pool_kw[self.pool] * weight / np.maximum(self.pooled(weight), 1e-12)[self.pool]

    def most_charge_kw(self, net_kw: Floats) -> Floats:
        """Given each home's net power without its battery."""
        b = self.batteries
        return np.minimum(b.max_charge_kw[:, None], np.where(b.surplus_of[:, None] < 0, np.inf, np.maximum(-net_kw, 0)))
