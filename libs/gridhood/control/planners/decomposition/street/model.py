"""A street of plain homes as tables, and the test of whether a site is one.

A home has given loads and generation, and at most one battery and one car that needs energy. Only import limits and
perhaps a shared meter tie the homes together. Each pool of expected cars counts as one more home.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhood.control.planners.decomposition.homes import is_linear, is_on_forecasts_with_many_batteries
from gridhood.control.planners.decomposition.street.headroom import Headroom
from gridhood.control.planners.device_columns import cars_in
from gridhood.control.planners.evaluation import Fleet
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.devices.battery.dispatch import EndValue
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.values import NOISE
from gridhood.tariffs.peak import PeakCharge, PlainPeaks

NO_LIMIT_KW = 1e6
_NEED_WEIGHT = 3  # times the dearest price: for `final_soc`, where that is a need


@dataclass(frozen=True)
class Nodes:
    """Groups with their limits and, if they are meters, their prices. Tables are [node, step]."""

    group: Ints
    above: Ints  # the nearest shared node above it, or -1
    base_kw: Floats  # its net power without batteries and cars
    limit_kw: Floats
    buy_per_kwh: Floats
    sell_per_kwh: Floats

    def bill_per_hour(self, net_kw: Floats) -> float:
        return float((np.where(net_kw > 0, self.buy_per_kwh, self.sell_per_kwh) * net_kw).sum())


@dataclass(frozen=True)
class Charging:
    """Each home's car. Tables are [home, step]."""

    need_kwh: Floats
    room_kwh: Floats
    short_per_kwh: Floats  # the price of leaving some of that: infinite but for expected cars
    min_kw: Floats
    max_kw: Floats
    waiting_per_kwh: Floats  # what charging this late costs beside the energy
    columns: Ints  # of the site's program
    cells: tuple[Ints, Ints]  # their homes and steps
    headroom: Headroom


@dataclass(frozen=True)
class Peaks:
    """The homes' peak charges, [home, window]. Window 0 has the steps that set no peak."""

    window: Ints  # [home, step]
    least_kw: Floats  # up to which the peak is paid for already
    per_kw: Floats

    def by_step(self, by_window: Floats) -> Floats:
        return np.take_along_axis(by_window, self.window, axis=1)

    def levels_kw(self, net_kw: Floats) -> Floats:
        highest = [np.where(self.window == one, net_kw, 0).max(axis=1) for one in range(self.per_kw.shape[1])]
        return np.maximum(np.transpose(highest), self.least_kw)


@dataclass(frozen=True)
class Street:
    """The homes and what they share. A shared node comes after the one above it."""

    site: SiteProgram  # without the batteries and the peak charges. It is never solved
    homes: Nodes
    shared: Nodes
    is_metered: Bools  # by home: it has a meter of its own
    cars: Charging
    peaks: Peaks
    fleet: Fleet
    end: EndValue  # the fleet's, with a high price where its target is a need
    is_end_a_need: Bools
    of_battery: Ints  # each one's home

    @classmethod
    def of(cls, planning: PlanningInputs) -> "Street | None":
        """None for any other site."""
        if not _has_plain_grid_and_batteries(planning) or (charges := _plain_peaks(planning)) is None:
            return None
        site = SiteProgram(_without_batteries_and_peaks(planning))
        if not _has_only_plain_cars(site):
            return None
        tree, horizon, network, cars = planning.tree, planning.horizon, site.network, planning.known[CHARGER]
        entries, batteries = cars_in(site.constraints).entries, planning.known[BATTERY]
        reach_kwh = sum_by(entries.owner, entries.max_kw, len(cars.sessions)) * horizon.step_h
        need_kwh = np.minimum(cars.sessions.need_kwh - cars.gained_kwh, reach_kwh)
        if (groups := _home_groups(site, batteries.group, cars.sessions.group[need_kwh > NOISE])) is None:
            return None
        inside = tree.nearest_of(groups)
        home_of = np.where(inside < 0, -1, groups.searchsorted(inside))
        pools = cars.expected.group if cars.expected else groups[:0]
        is_meter = np.isin(np.arange(tree.size), planning.meter_groups)
        peaks = _peaks(charges, home_of[planning.meter_groups], len(groups) + len(pools), horizon.steps)
        if peaks is None or (home_of[pools] >= 0).any():
            return None

        is_shared = (np.isfinite(network.import_limit_kw).any(axis=1) | (tree.parent < 0) | is_meter) & (home_of < 0)
        shared = np.flatnonzero(is_shared)
        node_of = np.append(shared.searchsorted(tree.nearest(is_shared)), -1)
        base_kw = network.net_kw(np.zeros(site.program.column_count))

        def nodes(group: Ints, above: Ints, is_own: Bools) -> Nodes:
            tariff, is_billed = horizon.tariff[group], (is_own & is_meter[group])[:, None]
            limit_kw = np.where(is_own[:, None], np.minimum(network.import_limit_kw[group], NO_LIMIT_KW), NO_LIMIT_KW)
            prices = horizon.buy_per_kwh[tariff] * is_billed, horizon.sell_per_kwh[tariff] * is_billed
            return Nodes(group, above, base_kw[group] * is_own[:, None], limit_kw, *prices)

        group = np.append(groups, pools)
        is_real = np.arange(len(group)) < len(groups)
        fleet = Fleet.of(planning)
        end, is_need = _end_value(planning, fleet)
        street = cls(
            site=site,
            homes=nodes(group, node_of[group], is_real),
            shared=nodes(shared, node_of[tree.parent[shared]], np.ones(len(shared), bool)),
            is_metered=is_meter[group] & is_real,
            cars=_charging(site, home_of[cars.sessions.group], need_kwh, len(groups)),
            peaks=peaks,
            fleet=fleet,
            end=end,
            is_end_a_need=is_need,
            of_battery=home_of[batteries.group],
        )
        return street if street.cars.waiting_per_kwh.min() > -NOISE else None

    @property
    def step_h(self) -> float:
        return self.fleet.step_h

    @cached_property
    def is_below(self) -> Bools:
        """[node, other node]: whether the first is the other or lies below it."""
        group, stop = self.shared.group, self.site.planning.tree.stop
        return (group <= group[:, None]) & (group[:, None] < stop[group])

    def shared_kw(self, flow_kw: Floats) -> Floats:
        """[node, step]: the shared nodes' net power, if the homes' batteries and cars add this."""
        own_kw = sum_by(self.homes.above, flow_kw, len(self.shared.group))
        return self.shared.base_kw + np.einsum("no,nt->ot", self.is_below, own_kw)

    def summed_above(self, by_node: Floats) -> Floats:
        """[home, step]: the sum over the shared nodes above each."""
        return np.einsum("no,ot->nt", self.is_below, by_node)[self.homes.above]

    def lowest_above(self, by_node: Floats) -> Floats:
        return np.where(self.is_below[:, :, None], by_node, np.inf).min(axis=1)[self.homes.above]


def _has_plain_grid_and_batteries(planning: PlanningInputs) -> bool:
    """Whether limits are in kW, no price is negative or tempts to trade, and each battery is free to use its range."""
    if not is_on_forecasts_with_many_batteries(planning):
        return False
    tree, horizon, batteries = planning.tree, planning.horizon, planning.known[BATTERY]
    if tree.phases or tree.outages is not None or tree.islanded.any() or (batteries.surplus_of >= 0).any():
        return False
    if horizon.sell_per_kwh.min() < 0 or (horizon.sell_per_kwh > horizon.buy_per_kwh).any():
        return False
    return bool(is_linear(planning).all() and (tree.nearest_of(planning.meter_groups)[batteries.group] >= 0).all())


def _plain_peaks(planning: PlanningInputs) -> list[PlainPeaks] | None:
    """By tariff. None unless each has only prices per kWh and at most one plain peak charge."""
    horizon, found, none = planning.horizon, [], np.empty(0, np.int64)
    for meters, memories in zip(planning.meters, planning.meter_memory, strict=True):
        peaks: PlainPeaks | None = PlainPeaks(none, none, np.empty(0), np.empty((len(meters.outer), 0)))
        for charge, memory in zip(meters.tariff.charges, memories, strict=True):
            if peaks and len(meters.outer) and charge.needs_constraints(horizon):
                is_first = not len(peaks.steps)
                peaks = charge.plain_peaks(horizon, memory) if is_first and isinstance(charge, PeakCharge) else None
        if peaks is None:
            return None
        found.append(peaks)
    return found


def _without_batteries_and_peaks(planning: PlanningInputs) -> PlanningInputs:
    none = np.zeros(len(planning.known[BATTERY].device), bool)
    rest = planning.with_devices(BATTERY, planning.known[BATTERY].take(none), planning.states[BATTERY][none])
    meters = [replace(one, tariff=replace(one.tariff, charges=[])) for one in planning.meters]
    return replace(rest, meters=meters, meter_memory=[[] for _ in meters])


def _has_only_plain_cars(site: SiteProgram) -> bool:
    """Whether cars are all that the program can move, and each has just a need and a range of power."""
    planning, entries = site.planning, cars_in(site.constraints).entries
    if any(draws for kind, draws in site.draws.items() if kind != CHARGER.name):
        return False
    if planning.known[CHARGER].sessions.has_parameters or len(entries.feeding):
        return False
    return not site.network.both_kw.any()


def _home_groups(site: SiteProgram, of_batteries: Ints, of_cars: Ints) -> Ints | None:
    """In rising order: each meter with at most one battery and one car, and else each of these devices' groups.

    None if such a group has more, holds a limit, a meter or another home, or is the root.
    """
    tree, network, meters = site.planning.tree, site.network, site.planning.meter_groups
    most = np.maximum(*(tree.totals_of(group, np.ones(len(group))) for group in (of_batteries, of_cars)))
    own, of_devices = meters[most[meters] <= 1], np.append(of_batteries, of_cars)
    groups = np.union1d(own, of_devices[tree.nearest_of(own)[of_devices] < 0])
    is_marked = np.minimum(network.import_limit_kw, network.export_limit_kw).min(axis=1) < np.inf
    is_marked[groups] = is_marked[meters] = True
    is_nested = tree.totals(is_marked.astype(float))[groups] > 1
    return None if (is_nested | (most[groups] > 1) | (tree.parent[groups] < 0)).any() else groups


def _end_value(planning: PlanningInputs, fleet: Fleet) -> tuple[EndValue, Bools]:
    """And where its target is a need."""
    if not planning.horizon.ends_period:
        return fleet.end, ~fleet.chosen
    refill = refill_per_kwh(planning, fleet.batteries)
    of_need = fleet.end.below_per_kwh + _NEED_WEIGHT * planning.horizon.dearest_per_kwh
    return replace(fleet.end, below_per_kwh=np.where(refill > 0, refill, of_need)), refill <= 0


def _peaks(charges: list[PlainPeaks], home_of_meter: Ints, homes: int, steps: int) -> Peaks | None:
    """None if a meter that homes share has one."""
    least_kw, per_kw = np.zeros((2, homes, 1 + max(len(own.per_kw) for own in charges)))
    window, least_kw[:, 0], first = np.zeros((homes, steps), np.int64), NO_LIMIT_KW, 0
    for own in charges:
        home, windows = home_of_meter[first : first + len(own.least_kw)], slice(1, 1 + len(own.per_kw))
        if len(own.steps) and (home < 0).any():
            return None
        window[home[:, None], own.steps] = 1 + own.window
        least_kw[home, windows], per_kw[home, windows] = own.least_kw, own.per_kw
        first += len(home)
    return Peaks(window, least_kw, per_kw)


def _charging(site: SiteProgram, of_car: Ints, need_kwh: Floats, homes: int) -> Charging:
    """`of_car` and `need_kwh` are by known car. The pools of expected ones follow the `homes`."""
    constraints, horizon, cars = cars_in(site.constraints), site.planning.horizon, site.planning.known[CHARGER]
    entries, expected, is_needy = constraints.entries, cars.expected, need_kwh > NOISE
    count = homes + (len(expected.group) if expected else 0)
    kept = np.flatnonzero(is_needy[entries.owner])
    car = entries.owner[kept]
    cells = of_car[car], entries.step[kept]
    min_kw, max_kw, waiting_per_kwh = np.zeros((3, count, horizon.steps))
    max_kw[cells], waiting_per_kwh[cells] = entries.max_kw[kept], constraints.waiting_per_kwh[kept]
    min_kw[cells] = entries.max_kw[kept] * cars.sessions.min_kw[car] / cars.sessions.max_kw[car]
    own_kwh = sum_by(of_car[is_needy], need_kwh[is_needy], count)
    if expected:
        max_kw[homes:] = np.where(expected.max_kw > NOISE, expected.max_kw, 0)
        own_kwh[homes:] = np.minimum(expected.energy_kwh, max_kw[homes:].sum(axis=1) * horizon.step_h)
    short_per_kwh = np.where(np.arange(count) < homes, np.inf, horizon.dearest_per_kwh)
    room_kwh = np.maximum(
        own_kwh, sum_by(of_car[is_needy], (cars.sessions.high_kwh - cars.gained_kwh)[is_needy], count)
    )
    headroom = Headroom.of(site.program, columns := entries.charge[kept], cells)
    return Charging(own_kwh, room_kwh, short_per_kwh, min_kw, max_kw, waiting_per_kwh, columns, cells, headroom)
