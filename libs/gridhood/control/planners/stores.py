"""Finds the meters whose batteries can be run by thresholds, and what the batteries face in a solved plan."""

from dataclasses import dataclass
from operator import is_not
from typing import NamedTuple

import numpy as np

from gridhood.control.planners.aggregation import pooled_batteries
from gridhood.control.planners.evaluation import Fleet
from gridhood.control.planners.optimal import Planned
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.battery.hedging import FACED, STORE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.horizon import Horizon
from gridhood.lp.values import NOISE
from gridhood.network.phases import three_phase_kw
from gridhood.network.tree import Tree


@dataclass(frozen=True)
class Stores:
    """A store is the batteries behind one meter, taken as one."""

    store_of: Ints  # by battery of the site, or -1
    meter: Ints
    rows: np.ndarray  # of `STORE`
    faced: np.ndarray  # of `FACED`, [store, step]

    @classmethod
    def of(cls, planning: PlanningInputs, solved: Planned, fleet: Fleet) -> "Stores | None":
        """Of the fleet's batteries, which include all that share a meter with one. None if no meter suits."""
        batteries, energy_kwh, horizon = planning.known[BATTERY], planning.states[BATTERY], planning.horizon
        meter_of = solved.site.network.meter_above[batteries.group]
        # Export must not pay more than import costs.
        is_convex = (horizon.sell_per_kwh - np.maximum(horizon.buy_per_kwh, 0)).max(axis=1) <= 0
        fits = fleet.chosen & is_convex[horizon.tariff[meter_of]]
        fits &= (energy_kwh > batteries.low_kwh - NOISE) & (energy_kwh < batteries.high_kwh + NOISE)
        if (pools := _Pools.of(planning, meter_of, fits)) is None:
            return None
        faced = _faced(planning, solved, pools)
        return cls(pools.store_of, pools.meter, _rows(planning, pools, fleet, faced["buy_per_kwh"]), faced)


def later_steps(horizon: Horizon) -> int:
    """A valuation has the horizon's last day once more, as far as the period goes, before the end value."""
    day = horizon.timeline.steps_per_day
    return min(day, horizon.timeline.steps - horizon.stop) if horizon.steps >= day else 0


@dataclass(frozen=True)
class _Pools:
    """Which batteries make up each store. That seldom changes from one plan to the next."""

    store_of: Ints
    meter: Ints
    order: Ints  # the batteries, store by store
    starts: Ints  # of each store in that order
    batteries: Batteries  # by store
    rows: np.ndarray  # with what no plan changes
    can_curtail: Bools
    all_meters: Ints  # that have any battery

    @classmethod
    def of(cls, planning: PlanningInputs, meter_of: Ints, fits: Bools) -> "_Pools | None":
        global _latest
        sources, key = (planning.known[BATTERY], planning.tree), meter_of.tobytes() + fits.tobytes()
        key += planning.generators.group[planning.known[GENERATOR].curtailable].tobytes()
        latest = _latest
        if latest is None or latest[1] != key or any(map(is_not, latest[0], sources)):
            latest = _latest = sources, key, cls._found(planning, meter_of, fits)
        return latest[2]

    @classmethod
    def _found(cls, planning: PlanningInputs, meter_of: Ints, fits: Bools) -> "_Pools | None":
        """A meter suits if it is on the grid, and all its batteries fit and act as one."""
        tree, batteries = planning.tree, planning.known[BATTERY]
        _, first, place = np.unique(meter_of, return_index=True, return_inverse=True)
        fits = fits & (meter_of >= 0) & ~tree.islanded[meter_of] & _acts_as(batteries, first[place])
        if not len(chosen := np.flatnonzero(np.bincount(place, ~fits)[place] == 0)):
            return None
        meter, first, store = np.unique(meter_of[chosen], return_index=True, return_inverse=True)
        store_of = np.full(len(meter_of), -1)
        store_of[chosen] = store
        pooled = pooled_batteries(batteries.take(store_of >= 0), batteries.group[chosen], first, store)
        rows = np.zeros(len(meter), STORE)
        for name in ("max_charge_kw", "max_discharge_kw", "charge_efficiency", "discharge_efficiency", "wear_per_kwh"):
            rows[name] = getattr(pooled, name)
        rows["usable_kwh"] = pooled.high_kwh - pooled.low_kwh
        rows["owed_level"] = (pooled.final_kwh - pooled.low_kwh) / rows["usable_kwh"]
        rows["may_buy"], rows["may_sell"] = pooled.surplus_of < 0, pooled.deficit_of < 0
        curtailable = planning.known[GENERATOR].curtailable.astype(float)
        return cls(
            store_of=store_of,
            meter=meter,
            order=chosen[store.argsort(kind="stable")],
            starts=np.append(0, np.bincount(store).cumsum()[:-1]),
            batteries=pooled,
            rows=rows,
            can_curtail=tree.totals_of(planning.generators.group, curtailable)[meter] > 0,
            all_meters=np.unique(meter_of[meter_of >= 0]),
        )

    def over_batteries(self, how: np.ufunc, values: Floats) -> Floats:
        values = values[self.order]
        return values if len(values) == len(self.meter) else how.reduceat(values, self.starts)


_latest: tuple[tuple[Batteries, Tree], bytes, _Pools | None] | None = None


def _rows(planning: PlanningInputs, pools: _Pools, fleet: Fleet, buy_per_kwh: Floats) -> np.ndarray:
    horizon, batteries, rows = planning.horizon, pools.batteries, pools.rows.copy()
    rows["level"] = (pools.over_batteries(np.add, planning.states[BATTERY]) - batteries.low_kwh) / rows["usable_kwh"]
    if horizon.stop + later_steps(horizon) == horizon.timeline.steps:
        rows["owed_per_kwh"] = buy_per_kwh.max(axis=1) / batteries.charge_efficiency + horizon.dearest_per_kwh
        return rows
    by_battery = np.zeros((len(fleet.chosen), 2))
    by_battery[fleet.chosen, 0], by_battery[fleet.chosen, 1] = fleet.end.above_per_kwh, fleet.end.below_per_kwh
    rows["left_per_kwh"], rows["owed_per_kwh"] = pools.over_batteries(np.minimum, by_battery).T
    return rows


def _faced(planning: PlanningInputs, solved: Planned, pools: _Pools) -> np.ndarray:
    horizon, generators, meter = planning.horizon, planning.generators, pools.meter
    schedule, room = solved.plan.schedules[BATTERY], Room.of(solved, pools.all_meters)
    assert schedule
    net_kw, power_kw = solved.net_kw[meter], pools.over_batteries(np.add, schedule.power_kw)
    faced = np.empty(net_kw.shape, FACED)
    faced["others_kw"] = net_kw - power_kw
    if (curtailed_kw := generators.power_kw - solved.output_kw).any():
        faced["others_kw"] -= planning.tree.totals_of(generators.group, curtailed_kw)[meter]
    faced["most_kw"] = power_kw + pools.over_batteries(np.minimum, room.import_kw[planning.known[BATTERY].group])
    faced["most_export_kw"] = room.export_kw[meter] - net_kw
    tariff = horizon.tariff[meter]
    buy, sell = horizon.buy_per_kwh[tariff], horizon.sell_per_kwh[tariff]
    faced["buy_per_kwh"] = buy
    faced["sell_per_kwh"] = np.minimum(np.where(pools.can_curtail[:, None], np.maximum(sell, 0), sell), buy)
    return faced


class Room(NamedTuple):
    """[group, step]: how much more each may import and export. Meters share the room under a limit equally."""

    import_kw: Floats
    export_kw: Floats

    @classmethod
    def of(cls, solved: Planned, meters: Ints) -> "Room":
        network, tree, x = solved.site.network, solved.site.planning.tree, solved.solution.x
        import_kw, export_kw = network.import_limit_kw - solved.net_kw, network.export_limit_kw + solved.net_kw
        if limits := network.current_limits:  # as if a battery drew on three phases
            assert tree.phases
            spare_a = network.spare_a(limits, x, x).min(axis=1)
            is_it = tree.phases.is_it[:, None]
            spare_kw = np.where(is_it, three_phase_kw(spare_a, is_it=True), three_phase_kw(spare_a, is_it=False))
            import_kw = np.minimum(import_kw, spare_kw)
        if tree.size == 1:
            return cls(np.maximum(import_kw, 0), np.maximum(export_kw, 0))
        sharing = np.maximum(tree.totals(np.bincount(meters, minlength=tree.size).astype(float)), 1)[:, None]
        return cls(*(tree.lowest_above(np.maximum(spare_kw, 0) / sharing) for spare_kw in (import_kw, export_kw)))


def _acts_as(batteries: Batteries, other: Ints) -> Bools:
    """By battery: like the other but for its size, and with nothing that the valuation leaves out."""
    usable_kwh = batteries.high_kwh - batteries.low_kwh
    is_plain = (usable_kwh > NOISE) & (batteries.taper_top + batteries.taper_bottom == 0) & (batteries.kept == 1)
    is_plain &= (batteries.min_kw == 0) & (batteries.serves == batteries.group) & (batteries.from_grid_share == 1)
    sized = batteries.max_charge_kw, batteries.max_discharge_kw, batteries.final_kwh - batteries.low_kwh
    parameters = np.array(
        [
            batteries.charge_efficiency,
            batteries.discharge_efficiency,
            batteries.wear_per_kwh,
            batteries.surplus_of,
            batteries.deficit_of,
            *(size / np.maximum(usable_kwh, NOISE) for size in sized),
        ]
    )
    return is_plain & (np.abs(parameters - parameters[:, other]) < 1e-6).all(axis=0)
