"""Aggregation: many like batteries behind one meter are planned as one large battery, a pool.

Batteries that differ only in size and charge make a pool that can do all that they can, so its program is a relaxation
of the whole one, and its optimum a lower bound. It is the same problem while they are equally full and no home's own
limit binds. Otherwise the pool's schedule asks a little too much of some, and the guard takes off what does not fit. So
only plans on forecasts are aggregated.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.planners.device_columns import batteries_in
from gridhood.control.planners.evaluation import Fleet
from gridhood.control.planners.optimal import Planned
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Bools, Floats, Ints, classes, sum_by
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.dispatch import CheapestDispatch, PowerCosts, can_dispatch
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.flow_limits.feeders import feeder_of
from gridhood.lp.flow_limits.terminals import Members
from gridhood.lp.program import forgone
from gridhood.lp.solving import Solution
from gridhood.lp.stages import weighted_cost
from gridhood.lp.values import NOISE

AGGREGATE_FROM = 8  # batteries
_PLACES = ("device", "group", "serves")
# The parameters that grow with a battery's size. A pool has their sums.
_POWERS = ("max_charge_kw", "max_discharge_kw", "min_kw")
_ENERGIES = ("capacity_kwh", "low_kwh", "high_kwh", "initial_kwh", "final_kwh")
# With more pools than this, batteries share one if they differ by less than the steps below.
_ROUGH_FROM = 24
_FEW_POOLS = 3
_OWN_POOL_FROM = 4  # batteries on one feeder of a network
_AVERAGED = {"charge_efficiency": 0.04, "discharge_efficiency": 0.04, "wear_per_kwh": 0.01}
_POWER_STEP = 0.6  # in the logarithm of the power per kWh
_LEVEL_STEP = 0.25  # of the capacity
_TAPERED_LEVEL_STEP = 0.5


@dataclass(frozen=True)
class Aggregation:
    """A site's batteries sorted into pools."""

    whole: PlanningInputs
    planning: PlanningInputs  # with the pools in place of the batteries
    pool: Ints  # of each battery
    is_rough: bool  # batteries share a pool although they differ in more than size and charge

    @classmethod
    def of(cls, planning: PlanningInputs) -> "Aggregation | None":
        """None if there are few batteries, or no two that could share a pool."""
        batteries, energy_kwh = planning.known[BATTERY], planning.states[BATTERY]
        if len(batteries.device) < AGGREGATE_FROM or planning.horizon.exact:
            return None
        group = _pooling_groups(planning)
        places, parameters = _places(planning, group), _relative_parameters(planning)
        first, pool = classes([*places, *parameters.values()])
        if is_rough := len(first) > _ROUGH_FROM:
            first, pool = classes([*places, *(_rounded(name, values) for name, values in parameters.items())])
        if len(first) == len(pool):
            return None
        pools, pooled_kwh = pooled_batteries(batteries, group, first, pool), sum_by(pool, energy_kwh, len(first))
        pooled = planning.with_devices(BATTERY, pools, pooled_kwh)
        return cls(planning, replace(pooled, stand_ins=_stand_ins(planning, pools, pool)), pool, is_rough)

    @property
    def has_many_rough_pools(self) -> bool:
        """Then its program is neither exact nor small."""
        return self.is_rough and len(self.planning.states[BATTERY]) > _FEW_POOLS

    @property
    def is_shared(self) -> Bools:
        """By pool: whether it holds more than one battery, or one that was taken out of its home."""
        is_moved = self.planning.known[BATTERY].group[self.pool] != self.whole.known[BATTERY].group
        return np.bincount(self.pool, 1 + is_moved) > 1

    def disaggregate(self, plan: Plan) -> Plan:
        """Charging is shared by the room that each battery has left, and discharging by what it holds."""
        batteries, pools, pool = self.whole.known[BATTERY], self.planning.known[BATTERY], self.pool
        pooled = plan.schedules[BATTERY]
        assert pooled
        share = (batteries.capacity_kwh / pools.capacity_kwh[pool])[:, None]
        offset_kwh = self._offset_kwh(pooled)
        charging = pooled.power_kw[pool] > 0
        kwh_per_kw = np.where(
            charging, batteries.charge_efficiency[:, None], 1 / batteries.discharge_efficiency[:, None]
        )
        extra_kw = np.diff(offset_kwh) / kwh_per_kw / self.planning.horizon.step_h

        def each_kw(pool_kw: Floats) -> Floats:
            own_kw = pool_kw[pool]
            return own_kw * share + extra_kw * (own_kw != 0)

        schedule = BatterySchedule(
            power_kw=each_kw(pooled.power_kw),
            energy_kwh=pooled.energy_kwh[pool] * share + offset_kwh[:, 1:],
            low_kw=each_kw(pooled.low_kw),
            high_kw=each_kw(pooled.high_kw),
            watches=pooled.watches[pool],
            thresholds=pooled.thresholds.take(pool) if pooled.thresholds else None,
            makes_up=pooled.makes_up,
        )
        return plan.with_schedule(BATTERY, schedule)

    def _offset_kwh(self, pooled: BatterySchedule) -> Floats:
        """[battery, edge of a step]: how much more each holds than its share. It fades as the pool fills or empties."""
        batteries, pools = self.whole.known[BATTERY], self.planning.known[BATTERY]
        fullness = _fullness(pools, np.column_stack([self.planning.states[BATTERY], pooled.energy_kwh]))
        before, after = fullness[:, :-1], fullness[:, 1:]
        fading = np.minimum((1 - after + 1e-9) / (1 - before + 1e-9), (after + 1e-9) / (before + 1e-9))
        lasting = np.column_stack([np.ones(len(fullness)), np.cumprod(fading, axis=1)])
        fuller_by = _fullness(batteries, self.whole.states[BATTERY][:, None]) - fullness[self.pool, :1]
        return fuller_by * lasting[self.pool] * (batteries.high_kwh - batteries.low_kwh)[:, None]

    def gain_of_the_whole(self, solved: Planned) -> float | None:
        """The most by which the whole program's optimum can lie below that of the pools' relaxation, if it is known.

        It is the Lagrangian bound at the relaxation's duals, in which each battery answers the prices on its own.
        """
        site, relaxed = solved.site, solved.solution.relaxation
        batteries, pools, step_h = self.whole.known[BATTERY], self.planning.known[BATTERY], self.whole.horizon.step_h
        pool_per_kwh = site.network.device_prices_per_kwh(relaxed.row_duals, pools.device, pools.group)
        own_per_kwh = site.network.device_prices_per_kwh(relaxed.row_duals, batteries.device, batteries.group)
        # A battery that was taken out of its home could have relieved that home's own limit.
        most_kw = np.maximum(batteries.max_charge_kw, batteries.max_discharge_kw)
        gain = float(np.abs(own_per_kwh - pool_per_kwh[self.pool]).sum(axis=1) @ most_kw) * step_h
        if not self.is_rough:
            return gain
        of_rough_pools = self._gain_by_dispatch(solved, pool_per_kwh)
        return None if of_rough_pools is None else gain + of_rough_pools

    def _gain_by_dispatch(self, solved: Planned, pool_per_kwh: Floats) -> float | None:
        """What the batteries would gain at these prices over their pools, which are no relaxation of them."""
        site, relaxed, horizon = solved.site, solved.solution.relaxation, self.whole.horizon
        is_plain = ~_stands_alone(self.planning) | (np.bincount(self.pool) > 1)
        members, pools = Fleet.of(self.whole).only(is_plain[self.pool]), Fleet.of(self.planning).only(is_plain)
        constraints = batteries_in(site.constraints)
        assert constraints
        columns = [one.reshape(-1, horizon.steps)[is_plain] for one in constraints.columns[:3]]
        of_resale = _gain_without_resale(site, relaxed, np.ravel(columns))
        if not np.isfinite(of_resale) or not can_dispatch(members.batteries, horizon.steps).all():
            return None
        charge_kw, discharge_kw, energy_kwh = (relaxed.x[one] for one in columns)
        of_energy = float((pool_per_kwh[is_plain] * (charge_kw - discharge_kw)).sum()) * horizon.step_h
        of_pools = pools.own_cost(-discharge_kw, energy_kwh[:, -1]) + of_energy
        costs = PowerCosts(
            low_kw=np.repeat(-members.batteries.max_discharge_kw[:, None], horizon.steps, axis=1),
            high_kw=np.repeat(members.batteries.max_charge_kw[:, None], horizon.steps, axis=1),
            edges_kw=[],
            prices_per_kwh=[pool_per_kwh[self.pool[members.chosen]]],
        )
        of_members = CheapestDispatch(
            members.batteries, horizon.step_h, costs, members.start_kwh, members.end
        ).least_cost()
        return of_resale + of_pools - of_members


def _gain_without_resale(site: SiteProgram, relaxed: Solution, of_batteries: Ints) -> float:
    """What the other columns would gain if the rows of `resale.py` had no price, as the batteries' dispatch assumes."""
    program = site.program
    if not len(rows := program.rows_named("meter.resale")):
        return 0.0
    if len(relaxed.row_duals) != program.row_count:  # rows that held a need have come and gone
        return np.inf
    row_duals = relaxed.row_duals.copy()
    row_duals[rows] = 0
    reduced_cost = program.reduced_cost(weighted_cost(program, site.planning.horizon.dearest_per_kwh)[0], row_duals)
    reduced_cost[of_batteries] = 0
    return forgone(reduced_cost, relaxed.x, program.column_table()[:2])


def _stands_alone(planning: PlanningInputs) -> Bools:
    """By battery: whether it has restrictions of its own, or lies outside its band."""
    batteries, energy_kwh = planning.known[BATTERY], planning.states[BATTERY]
    return ~batteries.is_plain | (energy_kwh < batteries.low_kwh - NOISE) | (energy_kwh > batteries.high_kwh + NOISE)


def _places(planning: PlanningInputs, group: Ints) -> list[np.ndarray]:
    """What the batteries of a pool have in common, however roughly their parameters are compared."""
    batteries, energy_kwh, phases = planning.known[BATTERY], planning.states[BATTERY], planning.tree.phases
    wiring = np.zeros_like(group) if phases is None else phases.wiring[batteries.device]
    stands_alone = np.where(_stands_alone(planning), batteries.device + 1, 0)
    # A pool of full and empty ones would seem half full, and so free of the tapers that hold each of them back.
    tapers = batteries.taper_top + batteries.taper_bottom > 0
    level = np.where(tapers, np.round(energy_kwh / batteries.capacity_kwh / _TAPERED_LEVEL_STEP), 0)
    return [group, wiring, stands_alone, level, *_places_on_network(planning)]


def _places_on_network(planning: PlanningInputs) -> list[np.ndarray]:
    """Each battery's phases, its supply, and its feeder if that has enough batteries for a pool of its own."""
    if (model := planning.tree.network) is None:
        return []
    device = planning.known[BATTERY].device
    bus = model.device_bus[device]
    feeder = feeder_of(model)[bus]
    return [
        model.wiring[device],
        model.supply[bus],
        np.where(np.bincount(feeder)[feeder] >= _OWN_POOL_FROM, feeder, -1),
    ]


def _stand_ins(planning: PlanningInputs, pools: Batteries, pool: Ints) -> dict[int, Members]:
    """On a network, a pool draws at all its batteries, by their capacity."""
    if (model := planning.tree.network) is None:
        return {}
    batteries = planning.known[BATTERY]
    members = batteries.device, model.wiring[batteries.device], batteries.capacity_kwh / pools.capacity_kwh[pool]
    return {
        device: Members(*(values[pool == number] for values in members))
        for number, device in enumerate(pools.device.tolist())
    }


def _parameters(batteries: Batteries) -> dict[str, np.ndarray]:
    return {field.name: getattr(batteries, field.name) for field in fields(batteries) if field.name not in _PLACES}


def _relative_parameters(planning: PlanningInputs) -> dict[str, np.ndarray]:
    """For each kWh of capacity. A plan starts from the state of now, and `final_soc` binds only at the period's end."""
    batteries = planning.known[BATTERY]
    ignored = ("initial_kwh",) if planning.horizon.ends_period else ("initial_kwh", "final_kwh")
    return {
        name: values / batteries.capacity_kwh if name in _POWERS + _ENERGIES else values
        for name, values in _parameters(batteries).items()
        if name not in ignored
    }


def _rounded(name: str, values: np.ndarray) -> np.ndarray:
    if name in _POWERS:
        return np.round(np.log(np.maximum(values, 1e-9)) / _POWER_STEP)
    step = _LEVEL_STEP if name in _ENERGIES else _AVERAGED.get(name)
    return np.round(values / step) if step else values


def pooled_batteries(batteries: Batteries, group: Ints, first: Ints, pool: Ints) -> Batteries:
    """Each has its batteries' summed sizes, their mean efficiency and wear, and else the first one's parameters."""
    capacity_kwh = sum_by(pool, batteries.capacity_kwh, len(first))
    pooled: dict[str, Any] = {}
    for name, values in _parameters(batteries).items():
        if name in _POWERS + _ENERGIES:
            pooled[name] = sum_by(pool, values, len(first))
        elif name in _AVERAGED:
            pooled[name] = sum_by(pool, values * batteries.capacity_kwh, len(first)) / capacity_kwh
        else:
            pooled[name] = values[first]
    serves = np.where(batteries.is_plain, group, batteries.serves)
    return Batteries(device=batteries.device[first], group=group[first], serves=serves[first], **pooled)


def _fullness(batteries: Batteries, energy_kwh: Floats) -> Floats:
    """From 0 to 1 over the band."""
    band_kwh = np.maximum(batteries.high_kwh - batteries.low_kwh, 1e-9)
    return np.clip((energy_kwh - batteries.low_kwh[:, None]) / band_kwh[:, None], 0, 1)


def _pooling_groups(planning: PlanningInputs) -> Ints:
    """A battery moves up out of a home that is no meter, and whose limits leave room for its full power."""
    tree, batteries, horizon = planning.tree, planning.known[BATTERY], planning.horizon
    import_kw, export_kw = tree.working.limits_kw(horizon.first, horizon.stop, False)
    load_kw = sum_by(planning.loads.group, planning.loads.power_kw, tree.size)
    output_kw = sum_by(planning.generators.group, planning.generators.power_kw, tree.size)
    has_room = (import_kw - load_kw).min(axis=1) >= 2 * sum_by(batteries.group, batteries.max_charge_kw, tree.size)
    has_room &= (export_kw - output_kw).min(axis=1) >= sum_by(batteries.group, batteries.max_discharge_kw, tree.size)
    is_home = (tree.parent >= 0) & (tree.stop == np.arange(tree.size) + 1)
    is_home[planning.meter_groups] = False
    moves_up = (has_room & is_home)[batteries.group] & batteries.is_plain
    return np.where(moves_up, tree.parent[batteries.group], batteries.group)
