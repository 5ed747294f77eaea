"""What a plan costs in the whole program, after its batteries' schedule has been put in place of a solved program's.

Aggregation, decomposition and thresholds all do that. The new schedule is first made feasible as the guard would: it
gives way to the limits, and stops at each battery's own. Every other device keeps its power, but for curtailment.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.planners.device_columns import batteries_in
from gridhood.control.planners.optimal import Planned
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.battery.constraints import value_left_per_kwh
from gridhood.devices.battery.dispatch import EndValue, wear_less_value
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.parts import Profiles
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.values import Values
from gridhood.tariffs.peak import PeakCharge

_TOLERANCE = 1e-4  # in kW, A or kWh, as in a run's checks


@dataclass(frozen=True)
class Fleet:
    """Some of a site's batteries, with what the whole program makes of the energy that they end with."""

    chosen: Bools  # of the site's batteries
    batteries: Batteries
    start_kwh: Floats
    end: EndValue
    step_h: float

    @classmethod
    def of(cls, planning: PlanningInputs) -> "Fleet":
        batteries = planning.known[BATTERY]
        left_per_kwh = value_left_per_kwh(batteries, planning.horizon, planning.tree)
        return cls._valued(planning, left_per_kwh, refill_per_kwh(planning, batteries))

    @classmethod
    def in_program(cls, site: SiteProgram) -> "Fleet":
        """The same, but quicker, from a program that watches no group and so has priced refilling."""
        constraints = batteries_in(site.constraints)
        assert constraints
        return cls._valued(site.planning, constraints.left_per_kwh, constraints.refill_per_kwh)

    @classmethod
    def _valued(cls, planning: PlanningInputs, above_per_kwh: Floats, below_per_kwh: Floats) -> "Fleet":
        """Where `final_soc` is a need, a kWh that it lacks counts at the horizon's dearest import price."""
        horizon, batteries = planning.horizon, planning.known[BATTERY]
        if horizon.ends_period:
            dearest_per_kwh = horizon.buy_per_kwh.max(axis=1)[horizon.tariff[batteries.group]]
            below_per_kwh = dearest_per_kwh / batteries.charge_efficiency
        end = EndValue(batteries.final_kwh, above_per_kwh, np.maximum(below_per_kwh, above_per_kwh))
        return cls(np.ones(len(above_per_kwh), bool), batteries, planning.states[BATTERY], end, horizon.step_h)

    def only(self, chosen: Bools) -> "Fleet":
        """Of a fleet that has all the site's batteries."""
        if chosen.all():
            return self
        end = EndValue(*(values[chosen] for values in vars(self.end).values()))
        return Fleet(chosen, self.batteries.take(chosen), self.start_kwh[chosen], end, self.step_h)

    def facing(self, price_per_kwh: Floats) -> "Fleet":
        """With a kWh below `final_soc` counted at the dearest of these prices [battery, step], if that is more."""
        dearest_per_kwh = price_per_kwh.max(axis=1) / self.batteries.charge_efficiency
        return replace(self, end=replace(self.end, below_per_kwh=np.maximum(self.end.below_per_kwh, dearest_per_kwh)))

    def own_cost(self, power_kw: Floats, end_kwh: Floats) -> float:
        """Wear, less the value of what is left."""
        return wear_less_value(self.batteries, self.step_h, power_kw, end_kwh, self.end)

    def drawing(self, power_kw: Floats) -> Profiles:
        return Profiles(self.batteries.device, self.batteries.group, power_kw)

    def within_band(self, power_kw: Floats) -> tuple[Floats, Floats]:
        """[battery, step]: as much of this power as each battery can have, and the energy that it then holds."""
        batteries = self.batteries
        stored_per_kw, spent_per_kw = (
            batteries.charge_efficiency * self.step_h,
            self.step_h / batteries.discharge_efficiency,
        )

        def kwh_per_kw(signed: Floats) -> Floats:
            return np.where(signed > 0, stored_per_kw[:, None], spent_per_kw[:, None])

        change_kwh = power_kw * kwh_per_kw(power_kw)
        energy_kwh = self.start_kwh[:, None] + change_kwh.cumsum(axis=1)
        beyond_kwh = np.maximum(batteries.low_kwh - energy_kwh.min(axis=1), energy_kwh.max(axis=1) - batteries.high_kwh)
        leaks = bool((batteries.kept < 1).any())
        if beyond_kwh.max() <= _TOLERANCE and not leaks and not batteries.tapers:
            return power_kw, energy_kwh
        level_kwh = self.start_kwh
        for step, wanted_kwh in enumerate(change_kwh.T):
            if batteries.tapers:
                in_kw, out_kw = (taper.limit_kw(level_kwh, 1.0, self.step_h) for taper in batteries.tapers)
                wanted_kwh = np.clip(wanted_kwh, -out_kw * spent_per_kw, in_kw * stored_per_kw)
            rested_kwh = batteries.rested_kwh(level_kwh) if leaks else level_kwh
            level_kwh = np.minimum(np.maximum(rested_kwh + wanted_kwh, batteries.low_kwh), batteries.high_kwh)
            change_kwh[:, step], energy_kwh[:, step] = level_kwh - rested_kwh, level_kwh
        return change_kwh / kwh_per_kw(change_kwh), energy_kwh


@dataclass(frozen=True)
class Evaluation:
    """A feasible schedule of a fleet, as [battery, step], and what it costs."""

    fleet: Fleet
    power_kw: Floats
    energy_kwh: Floats
    output_kw: Floats  # [generator, step]
    cost: float  # the fleet's own, plus what the change of power adds to the bills and penalties

    def handed_out(self, planned: Planned) -> Planned | None:
        """The plan with this schedule. None if a battery misses `final_soc` at the period's end, which is a need."""
        shortfall_kwh = self.fleet.end.target_kwh - self.energy_kwh[:, -1]
        if planned.site.planning.horizon.ends_period and shortfall_kwh.max() > 10 * _TOLERANCE:
            return None
        schedule = planned.plan.schedules[BATTERY]
        assert schedule
        power_kw, energy_kwh = schedule.power_kw.copy(), schedule.energy_kwh.copy()
        power_kw[self.fleet.chosen], energy_kwh[self.fleet.chosen] = self.power_kw, self.energy_kwh
        plan = planned.plan.with_schedule(BATTERY, replace(schedule, power_kw=power_kw, energy_kwh=energy_kwh))
        return replace(planned, plan=plan, output_kw=self.output_kw)


def evaluate(solved: Planned, replaced: Profiles, fleet: Fleet, wanted_kw: Floats) -> Evaluation | None:
    """The fleet takes the place of the power `replaced` in a solved program.

    None if a limit would then be passed by more than in that program, or if a bill would change by an unknown amount.
    """
    site, batteries = _ChangedSite(solved), fleet.batteries
    power_kw = np.minimum(np.maximum(wanted_kw, -batteries.max_discharge_kw[:, None]), batteries.max_charge_kw[:, None])
    site.add(replaced, -1)
    site.add(fleet.drawing(power_kw))

    def change_to(new_kw: Floats) -> Floats:
        if new_kw is not power_kw:
            site.add(fleet.drawing(new_kw - power_kw))
        return new_kw

    is_restricted = solved.plan.caps is not None or (np.maximum(batteries.surplus_of, batteries.deficit_of) >= 0).any()
    if gives_way := is_restricted or not site.keeps_limits():
        for direction, meter in ((1, batteries.surplus_of), (-1, batteries.deficit_of)):
            power_kw = change_to(site.held_back(fleet.drawing(power_kw), direction, meter))
        if not site.keeps_limits():  # a limit may need them to discharge
            beyond_kw = batteries.max_discharge_kw[:, None]
            power_kw = change_to(site.held_back(fleet.drawing(power_kw), 1, beyond_kw=beyond_kw))
    feasible_kw, energy_kwh = fleet.within_band(power_kw)
    output_kw = solved.output_kw
    if gives_way or feasible_kw is not power_kw:
        power_kw = change_to(feasible_kw)
        output_kw = site.curtailed(output_kw)
        if not site.keeps_limits():
            return None
    if (added_cost := site.added_cost(fleet.drawing(power_kw))) is None:
        return None
    return Evaluation(fleet, power_kw, energy_kwh, output_kw, fleet.own_cost(power_kw, energy_kwh[:, -1]) + added_cost)


class _ChangedSite:
    """The groups' power [group, step] and currents [group, phase, step], starting from those of a solved program.

    A direction is 1 for import and -1 for export.
    """

    def __init__(self, solved: Planned) -> None:
        self._planning, self._caps, network = solved.site.planning, solved.plan.caps, solved.site.network
        self._tree = network.tree
        self._solved_kw, self._net_kw = solved.net_kw, solved.net_kw.copy()
        self._most_kw = {
            1: np.maximum(network.import_limit_kw, self._solved_kw),
            -1: np.maximum(network.export_limit_kw, -self._solved_kw),
        }
        self._current_a = None
        if limits := network.current_limits:
            self._current_a = limits.current_a(
                network.draws, [solved.solution.x[draw.column] for draw in network.draws]
            )
            self._most_a = {way: np.maximum(limit_a, way * self._current_a) for way, limit_a in limits.limits_a.items()}

    def add(self, drawn: Profiles, sign: int = 1) -> None:
        self._net_kw += sign * self._tree.totals_of(drawn.group, drawn.power_kw)
        if self._current_a is not None:
            self._current_a += sign * self._currents_a(drawn)

    def held_back(self, drawn: Profiles, direction: int, meter: Ints | None = None, beyond_kw: Values = 0.0) -> Floats:
        """Their power, cut in proportion where it passes a limit or a peak in this direction.

        A device with a `meter` of 0 or more may not make that group flow in this direction at all. A cut may go
        on into the other direction, by up to `beyond_kw`.
        """
        over_kw = direction * self._net_kw - self._most_kw[direction]
        if direction > 0 and self._caps:
            over_kw[self._caps.group] = np.maximum(over_kw[self._caps.group], self._above_peak_kw())
        is_restricted = meter is not None and bool((meter >= 0).any())
        if over_kw.max() <= _TOLERANCE and self._current_a is None and not is_restricted:
            return drawn.power_kw
        tree, flowing = self._tree, replace(drawn, power_kw=np.maximum(direction * drawn.power_kw + beyond_kw, 0))
        flow_kw = tree.totals_of(flowing.group, flowing.power_kw)
        kept = _kept_share(over_kw, flow_kw)
        if self._current_a is not None:
            over_a = direction * self._current_a - self._most_a[direction]
            kept = np.minimum(kept, _kept_share(over_a, self._currents_a(flowing)).min(axis=1))
        kept = tree.lowest_above(kept)[drawn.group]
        if meter is not None and is_restricted:
            own = meter >= 0
            own_kw = tree.totals_of(flowing.group[own], flowing.power_kw[own])
            kept[own] = np.minimum(kept[own], _kept_share(direction * self._net_kw, own_kw)[meter[own]])
        return drawn.power_kw - direction * flowing.power_kw * (1 - kept)

    def curtailed(self, output_kw: Floats) -> Floats:
        """[generator, step]: what the export limits now leave of this output. The site takes it on."""
        if not len(output_kw):
            return output_kw
        generators, curtailable = self._planning.generators, self._planning.known[GENERATOR].curtailable
        feeding = replace(generators, power_kw=-output_kw * curtailable[:, None])
        held_back_kw = self.held_back(feeding, -1)
        if held_back_kw is feeding.power_kw:
            return output_kw
        cut_kw = held_back_kw - feeding.power_kw
        self.add(replace(generators, power_kw=cut_kw))
        return output_kw - cut_kw

    def keeps_limits(self) -> bool:
        for direction, most_kw in self._most_kw.items():
            if (direction * self._net_kw - most_kw).max() > _TOLERANCE:
                return False
            if (
                self._current_a is not None
                and (direction * self._current_a - self._most_a[direction]).max() > _TOLERANCE
            ):
                return False
        return True

    def added_cost(self, batteries: Profiles) -> float | None:
        """At most this much is added to the solved program's bills and penalties. None where that is unknown."""
        planning, horizon, meters = self._planning, self._planning.horizon, self._planning.meter_groups
        before_kw, after_kw = self._solved_kw[meters], self._net_kw[meters]
        tariff = horizon.tariff[meters]
        buy, sell = horizon.buy_per_kwh[tariff], horizon.sell_per_kwh[tariff]
        per_hour = (buy - sell) * (np.maximum(after_kw, 0) - np.maximum(before_kw, 0)) + sell * (after_kw - before_kw)
        cost = (float(per_hour.sum()) + self._added_penalty_per_hour()) * horizon.step_h
        cost += unpaid_export(planning, after_kw, batteries)
        if not planning.bills_have_rows or np.abs(after_kw - before_kw).max(initial=0) <= _TOLERANCE:
            return cost
        if not self._caps or not _has_only_linear_peaks(planning):
            return None
        return cost + float(np.maximum(self._above_peak_kw(), 0).sum()) * horizon.peak_per_kw

    def _above_peak_kw(self) -> Floats:
        """[meter, step]: import beyond what the solved program's peak charges have paid for."""
        assert self._caps
        meters = self._caps.group
        return self._net_kw[meters] - np.maximum(self._caps.import_kw, self._solved_kw[meters])

    def _added_penalty_per_hour(self) -> float:
        horizon, soft = self._planning.horizon, self._tree.soft_limits
        if soft is None:
            return 0.0
        limit, step = soft.cells(horizon.first, horizon.stop)
        before_kw, after_kw = (
            np.maximum(soft.sign[limit] * net_kw[soft.group[limit], step] - soft.limit_kw[limit], 0)
            for net_kw in (self._solved_kw, self._net_kw)
        )
        return float((soft.penalty_per_kwh[limit] * (after_kw - before_kw)).sum())

    def _currents_a(self, drawn: Profiles) -> Floats:
        assert self._tree.phases
        return self._tree.currents_a(drawn.group, self._tree.phases.wiring[drawn.device], drawn.power_kw)


def unpaid_export(planning: PlanningInputs, meter_kw: Floats, batteries: Profiles) -> float:
    """The most pay that is lost where the batteries export what they have bought, which earns nothing."""
    horizon, meters = planning.horizon, planning.meter_groups
    if not any(one.tariff.tracks_storage for one in planning.meters) or meter_kw.min() >= 0:
        return 0.0
    fed_kw = planning.tree.totals_of(batteries.group, np.maximum(-batteries.power_kw, 0))[meters]
    pay_per_kwh = np.maximum(horizon.sell_per_kwh[horizon.tariff[meters]], 0)
    return float((pay_per_kwh * np.minimum(np.maximum(-meter_kw, 0), fed_kw)).sum()) * horizon.step_h


def _kept_share(excess: Floats, flow: Floats) -> Floats:
    """The share of a flow that remains once it has given up the excess."""
    return np.clip(1 - np.maximum(excess, 0) / np.maximum(flow, 1e-12), 0, 1)


def _has_only_linear_peaks(planning: PlanningInputs) -> bool:
    """Whether each charge with rows of its own is a price for each kW of a peak."""
    charges = (charge for meters in planning.meters for charge in meters.tariff.charges)
    with_rows = (charge for charge in charges if charge.needs_constraints(planning.horizon))
    return all(isinstance(charge, PeakCharge) and not len(charge.tops_kw) for charge in with_rows)
