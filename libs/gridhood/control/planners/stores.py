"""Finds the meters whose batteries can be run by thresholds, and what the batteries face in a solved plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhood.control.planners.aggregation import pooled_batteries
from gridhood.control.planners.optimal import Planned
from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.values import NOISE
from gridhood.network.phases import three_phase_kw


@dataclass(frozen=True)
class Stores:
    """A store is the batteries behind one meter, taken as one. Arrays are by store, and then by step."""

    store_of: Ints  # by battery of the site, or -1
    meter: Ints
    batteries: Batteries
    start_kwh: Floats
    others_kw: Floats  # the meter's expected net power without the store, before any curtailment
    most_kw: Floats  # that the import limits leave it; negative where it must discharge
    most_export_kw: Floats  # of the meter
    can_curtail: Bools
    refill_per_kwh: Floats

    @classmethod
    def of(cls, planning: PlanningInputs, solved: Planned, chosen: Bools) -> "Stores | None":
        """Of the chosen batteries, which include all that share a meter with one. None if no meter suits."""
        tree, batteries, schedule = planning.tree, planning.known[BATTERY], solved.plan.schedules[BATTERY]
        assert schedule
        meter_of = tree.nearest_of(planning.meter_groups)[batteries.group]
        rows = np.flatnonzero(chosen & _suits(planning, meter_of))
        if not len(rows):
            return None
        meter, first, store = np.unique(meter_of[rows], return_index=True, return_inverse=True)
        store_of = np.full(len(meter_of), -1)
        store_of[rows] = store
        order, starts = rows[store.argsort(kind="stable")], np.append(0, np.bincount(store).cumsum()[:-1])

        def over_batteries(how: np.ufunc, values: Floats) -> Floats:
            return values[order] if len(order) == len(meter) else how.reduceat(values[order], starts)

        room, generators = Room.of(solved, np.unique(meter_of[meter_of >= 0])), planning.generators
        net_kw, power_kw = solved.net_kw[meter], over_batteries(np.add, schedule.power_kw)
        others_kw = net_kw - power_kw
        if (curtailed_kw := generators.power_kw - solved.output_kw).any():
            others_kw -= tree.totals_of(generators.group, curtailed_kw)[meter]
        curtailable = planning.known[GENERATOR].curtailable.astype(float)
        return cls(
            store_of=store_of,
            meter=meter,
            batteries=pooled_batteries(batteries.take(store_of >= 0), batteries.group[rows], first, store),
            start_kwh=sum_by(store, planning.states[BATTERY][rows], len(meter)),
            others_kw=others_kw,
            most_kw=power_kw + over_batteries(np.minimum, room.import_kw[batteries.group]),
            most_export_kw=room.export_kw[meter] - net_kw,
            can_curtail=tree.totals_of(generators.group, curtailable)[meter] > 0,
            refill_per_kwh=over_batteries(np.minimum, refill_per_kwh(planning, batteries)),
        )

    @cached_property
    def usable_kwh(self) -> Floats:
        return self.batteries.high_kwh - self.batteries.low_kwh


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
        sharing = np.maximum(tree.totals(np.bincount(meters, minlength=tree.size).astype(float)), 1)[:, None]
        return cls(*(tree.lowest_above(np.maximum(spare_kw, 0) / sharing) for spare_kw in (import_kw, export_kw)))


def _suits(planning: PlanningInputs, meter_of: Ints) -> Bools:
    """By battery: whether its meter is on the grid, pays no more for export than import costs, and has one store."""
    horizon, tree = planning.horizon, planning.tree
    is_convex = (horizon.sell_per_kwh - np.maximum(horizon.buy_per_kwh, 0)).max(axis=1) <= 0
    is_billed = (meter_of >= 0) & ~tree.islanded[meter_of] & is_convex[horizon.tariff[meter_of]]
    _, first, place = np.unique(meter_of, return_index=True, return_inverse=True)
    fits = _acts_as(planning.known[BATTERY], planning.states[BATTERY], first[place])
    return is_billed & (np.bincount(place, ~fits)[place] == 0)


def _acts_as(batteries: Batteries, energy_kwh: Floats, other: Ints) -> Bools:
    """By battery: like the other but for its size, within its band, and with nothing that the valuation leaves out."""
    usable_kwh = batteries.high_kwh - batteries.low_kwh
    is_plain = (usable_kwh > NOISE) & (batteries.taper_top + batteries.taper_bottom == 0) & (batteries.kept == 1)
    is_plain &= (batteries.min_kw == 0) & (batteries.serves == batteries.group) & (batteries.from_grid_share == 1)
    is_within_band = (energy_kwh > batteries.low_kwh - NOISE) & (energy_kwh < batteries.high_kwh + NOISE)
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
    return is_plain & is_within_band & (np.abs(parameters - parameters[:, other]) < 1e-6).all(axis=0)
