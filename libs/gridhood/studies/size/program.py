"""A linear program that knows the future and has the sizes among its unknowns. It only proposes what to run.

The site is one node, the cars are one store, and only the connection's limits and the network's tightest count. It
minimises a year's bill plus the yearly cost of P kW of PV and B kWh of battery. In each sampled slot t of h hours:

    balance     bought + overload + generated + discharge - sold - charge - cars = fixed demand
    generation  generated <= today's generation + P x output of one kW
    power       charge + discharge <= today's batteries + B / hours
    energy      stored <= today's batteries + usable x B
    battery     stored[t] = stored[t-1] + (charge x efficiency - discharge / efficiency) x h
    cars        lag[t] = lag[t-1] + (charging at once - cars) x h,  0 <= lag <= that of charging at the last moment
    network     the weighted power of new PV, other generation, batteries and cars <= the room that fixed demand leaves

The last slot comes before the first, so the stores end as they began. With a common meter, the node is that meter, and
what the rest of the site draws only takes up room on the connection.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.load.kind import LOAD
from gridhood.devices.registry import kind_of
from gridhood.lp.highs import Highs
from gridhood.lp.program import Program
from gridhood.scenario.inputs import Inputs
from gridhood.studies.demand import Demand, types_without_habit
from gridhood.studies.size.network import NetworkRow
from gridhood.tariffs.peak import PeakCharge
from gridhood.tariffs.tariff import Tariff
from gridhood.tariffs.tiers import TieredCharge

YEAR_H = 8760
_MOST_STEPS = 2300
_OVERLOAD_PER_KWH = 100  # times the highest price


@dataclass(frozen=True)
class Unit:
    """The battery that is on offer, per kWh."""

    hours: float = 2
    usable: float = 1
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    wear_per_kwh: float = 0


def mean_use_kw(inputs: Inputs, meter: int = 0) -> float:
    """What the site or one meter's group draws on average, without setting off what a load's meter exports."""
    use_kw = np.maximum(Demand.of(inputs, meter or None).consumption_kw, 0).mean()
    if both := inputs.models[LOAD].counterflow:
        is_own = inputs.tree.within(meter, both.group) | (meter == 0)
        use_kw += np.minimum(both.import_kw, both.export_kw)[is_own].sum() / inputs.timeline.steps
    return float(use_kw)


def _net_kw(demand: Demand) -> Floats:
    return demand.consumption_kw - demand.generation_kw


def _rise(tiers: TieredCharge) -> bool:
    """Only tiers that get dearer are filled in order by a linear program."""
    return bool((np.diff(tiers.cost_per_kwh[1:]) >= 0).all())


def _base_cost(tiers: TieredCharge, today_kw: Floats) -> Floats:
    """In each step, the cost of the first of rising tiers, or else of the tier in which today's window ends."""
    volumes, taken_kw, given_kw = tiers.volumes, np.maximum(today_kw, 0), np.maximum(-today_kw, 0)
    volume_kw = given_kw if tiers.exports else taken_kw - given_kw * volumes.exported
    reached = tiers.tops_kwh.searchsorted(np.bincount(volumes.window, volume_kw) * volumes.step_h)
    if _rise(tiers):
        reached[:] = 0
    cost = np.zeros(len(today_kw))
    cost[tiers.steps] = tiers.cost_per_kwh[1 + reached][volumes.window[tiers.steps]]
    return cost


def types_left_out(inputs: Inputs) -> list[str]:
    """The site's types of device of which the program knows nothing."""
    return [name for name in types_without_habit(inputs) if kind_of(name) is not BATTERY]


class _Slots:
    """The parts of the period that the program holds: of a long one, the hours of every so many weeks."""

    def __init__(self, timeline: Timeline) -> None:
        self._steps_each = max(3600 // timeline.step_s, 1) if timeline.steps > _MOST_STEPS else 1
        self._total = timeline.steps // self._steps_each
        self.length_h = timeline.step_h * self._steps_each
        week = np.arange(self._total) * self.length_h // 168
        every = math.ceil(self._total / _MOST_STEPS)
        self.kept = np.flatnonzero(week % every == every // 2)
        self.count = len(self.kept)
        self.first_step = self.kept * self._steps_each
        self.weight_h = YEAR_H / self.count  # the hours of a year that each stands for

    def means(self, series: Floats) -> Floats:
        """Of every slot, also those that are not kept."""
        return series[: self._total * self._steps_each].reshape(self._total, self._steps_each).mean(axis=1)

    def sample(self, series: Floats) -> Floats:
        return self.means(series)[self.kept]


class SizingProgram:
    """The program of one grid connection, which can be solved for several prices and bounds of the sizes."""

    def __init__(
        self,
        inputs: Inputs,
        pv_kw: Floats,
        unit: Unit,
        limit_kw: Floats,
        network: Sequence[NetworkRow] = (),
        meter: int = 0,
    ) -> None:
        """`pv_kw` is the output of one kW of the panels on offer. `inputs` has that one kW, and no new battery.

        `meter` is the group whose bill counts.
        """
        timeline, demand = inputs.timeline, Demand.of(inputs, meter or None)
        self._inputs, self._meter = inputs, meter
        self._slots = slots = _Slots(timeline)
        self._program = program = Program()
        self._sizes = program.columns(2)
        tariff = next(meters.tariff for meters in inputs.meters if meter in meters.outer)
        tiered = [charge for charge in tariff.charges if isinstance(charge, TieredCharge)]
        generation_kw = np.maximum(demand.generation_kw - pv_kw, 0)  # today's

        buy, sell = map(slots.sample, tariff.rates(inputs.period(inputs.spot_per_kwh), 0, timeline.steps))
        overload_per_kwh = _OVERLOAD_PER_KWH * max(buy.max(), 0.1)
        for tiers in tiered:
            cost = slots.sample(_base_cost(tiers, demand.fixed_kw + demand.early_kw - generation_kw))
            buy, sell = (buy, sell - cost) if tiers.exports else (buy + cost, sell)
        export_kw = slots.sample(inputs.tree.export_limit_kw.between(0, timeline.steps)[0])
        others_kw = slots.sample(_net_kw(Demand.of(inputs)) - _net_kw(demand)) if meter else 0
        # Where the others alone pass a limit, this meter has to feed in, or at least cannot.
        room_kw, least_kw = slots.sample(limit_kw) - others_kw, np.maximum(others_kw - slots.sample(limit_kw), 0)
        bought = program.columns(slots.count, upper=np.maximum(room_kw, 0), cost=buy * slots.weight_h)
        overload = program.columns(slots.count, cost=overload_per_kwh * slots.weight_h)
        most_kw = np.maximum(export_kw + others_kw, least_kw)
        sold = program.columns(slots.count, least_kw, upper=most_kw, cost=-np.minimum(sell, buy) * slots.weight_h)

        generated = self._add_generation(pv_kw, generation_kw)
        charge, discharge = self._add_battery(unit)
        cars = self._add_cars(demand)
        sources = [(1, columns) for columns in (bought, overload, generated, discharge)]
        sinks = [(-1, columns) for columns in (sold, charge, cars)]
        fixed_kw = slots.sample(demand.fixed_kw)
        program.pointwise("balance", *sources, *sinks, lower=fixed_kw, upper=fixed_kw)

        if network:
            new = self._add_new_generation(generated, pv_kw, generation_kw)
            self._add_network(network, [new, generated, charge, discharge, cars], overload_per_kwh)
        self._add_counterflow([bought, discharge], [sold, charge], overload)
        self._add_netting(tariff, bought, sold, np.maximum(buy - sell, 0))
        for peak in tariff.charges:
            if isinstance(peak, PeakCharge):
                self._add_peak(peak, bought, slots.first_step, YEAR_H / (timeline.steps * timeline.step_h))
        for tiers in filter(_rise, tiered):
            self._add_tiers(tiers, bought, sold, slots.first_step, slots.weight_h)
        self._costs = program.column_table()[2]
        self._totals: dict[tuple[float, float], float] = {}

    def _add_generation(self, pv_kw: Floats, today_kw: Floats) -> Ints:
        slots = self._slots
        generated = self._program.columns(slots.count)
        size = np.full(slots.count, self._sizes[0])
        self._program.pointwise(
            "generation", (1, generated), (-slots.sample(pv_kw), size), upper=slots.sample(today_kw)
        )
        return generated

    def _add_new_generation(self, generated: Ints, pv_kw: Floats, today_kw: Floats) -> Ints:
        """The part of the generation that comes from the panels on offer."""
        program, slots = self._program, self._slots
        new, size = program.columns(slots.count), np.full(slots.count, self._sizes[0])
        program.pointwise("generation", (1, new), (-slots.sample(pv_kw), size), upper=0)
        program.pointwise("generation", (1, generated), (-1, new), lower=0, upper=slots.sample(today_kw))
        return new

    def _add_network(self, rows: Sequence[NetworkRow], columns: list[Ints], overload_per_kwh: float) -> None:
        """Where the cars do not fit, the rest is overload. What fixed demand passes by itself is not counted."""
        program, slots = self._program, self._slots
        new, generated, charge, discharge, cars = columns
        overload = program.columns(slots.count, cost=overload_per_kwh * slots.weight_h)
        for row in rows:
            others, of_cars = (
                slots.sample(weighted_kw) / np.maximum(slots.sample(plain_kw), 1e-6)
                for weighted_kw, plain_kw in (row.generation_kw, row.cars_kw)
            )
            drawn: list[tuple[Floats | float, Ints]] = [(others - row.pv, new), (-others, generated), (of_cars, cars)]
            drawn += [(row.battery, charge), (-row.battery, discharge)]
            terms = [(-weight if row.feeds else weight, own) for weight, own in drawn]
            program.pointwise("network", *terms, (-1.0, overload), upper=np.maximum(slots.sample(row.room_kw), 0))

    def _add_battery(self, unit: Unit) -> tuple[Ints, Ints]:
        """Today's batteries and the new one as a single store. Gives the columns of charging and discharging."""
        program, slots, today = self._program, self._slots, self._inputs.models[BATTERY]
        size = np.full(slots.count, self._sizes[1])
        charge = program.columns(slots.count)
        discharge = program.columns(slots.count, cost=(unit.wear_per_kwh + 1e-5) * slots.weight_h)
        stored = program.columns(slots.count)
        program.pointwise(
            "power", (1, charge), (1, discharge), (-1 / unit.hours, size), upper=today.max_charge_kw.sum()
        )
        program.pointwise("energy", (1, stored), (-unit.usable, size), upper=(today.high_kwh - today.low_kwh).sum())
        gained = -unit.charge_efficiency * slots.length_h, charge
        spent = slots.length_h / unit.discharge_efficiency, discharge
        program.pointwise("battery", (1, stored), (-1, np.roll(stored, 1)), gained, spent, lower=0, upper=0)
        return charge, discharge

    def _add_cars(self, demand: Demand) -> Ints:
        """The cars' energy may lag behind charging at once, by as much as charging at the last moment would."""
        program, slots = self._program, self._slots
        most_lag_kwh = np.maximum(slots.means(demand.early_kw - demand.late_kw).cumsum() * slots.length_h, 0)[
            slots.kept
        ]
        most_lag_kwh[np.append(np.diff(slots.kept) > 1, True)] = 0  # at the end of each sampled week
        cars = program.columns(slots.count, upper=slots.sample(demand.plugged_kw) + 1e-6)
        lag = program.columns(slots.count, upper=most_lag_kwh)
        early_kwh = slots.sample(demand.early_kw) * slots.length_h
        terms = (1, lag), (-1, np.roll(lag, 1)), (slots.length_h, cars)
        program.pointwise("cars", *terms, lower=early_kwh, upper=early_kwh)
        return cars

    def _add_counterflow(self, inflows: list[Ints], outflows: list[Ints], overload: Ints) -> None:
        """A load that both imports and exports within a slot needs the grid or the battery for that swing:

        (1 - share) x inflows + share x outflows + overload >= swing
        """
        if not (counterflow := self._inputs.models[LOAD].counterflow):
            return
        by_step_kw, share = (
            table[self._meter] for table in counterflow.swing(self._inputs.tree, 0, self._inputs.timeline.steps)
        )
        swing_kw = self._slots.sample(by_step_kw)
        share = self._slots.sample(share * by_step_kw) / np.maximum(swing_kw, 1e-12)
        terms = [(1 - share, columns) for columns in inflows] + [(share, columns) for columns in outflows]
        self._program.pointwise("counterflow", *terms, (1.0, overload), lower=swing_kw)

    def _add_netting(self, tariff: Tariff, bought: Ints, sold: Ints, most_gain_per_kwh: Floats) -> None:
        """Net metering: netted <= sold in each slot, and the sum of netted <= the sum of bought."""
        program, slots = self._program, self._slots
        gain_per_kwh = slots.sample(tariff.netting_gain_per_kwh(self._inputs.period(self._inputs.spot_per_kwh), 0))
        if not gain_per_kwh.any():
            return
        netted = program.columns(slots.count, cost=-np.minimum(gain_per_kwh, most_gain_per_kwh) * slots.weight_h)
        program.pointwise("netting", (1, netted), (-1, sold), upper=0)
        total = program.rows("netting", 1, upper=0).repeat(slots.count)
        program.put(total, netted)
        program.put(total, bought, -1)

    def _add_tiers(self, tiers: TieredCharge, bought: Ints, sold: Ints, step: Ints, weight_h: float) -> None:
        """In each window, volume <= the sum of its tiers' columns. Sampled slots get their share of each tier."""
        slots = np.flatnonzero((step >= tiers.first) & (step < tiers.stop))
        if not len(slots):
            return
        program, volumes = self._program, tiers.volumes
        windows, window = np.unique(volumes.window[step[slots]], return_inverse=True)
        slots_per_h = np.bincount(window) / (np.bincount(volumes.window)[windows] * volumes.step_h)
        rows = program.rows("tiers", len(windows), upper=0)
        if tiers.exports:
            program.put(rows[window], sold[slots])
        else:
            program.put(rows[window], bought[slots])
            program.put(rows[window], sold[slots], -1.0 * volumes.exported[step[slots]])
        # What the tiers cost beyond the first one's price, which every kWh has.
        costs = tiers.cost_per_kwh[1:]
        for width_kwh, cost in zip(np.diff(tiers.tops_kwh, prepend=0, append=np.inf), costs - costs[0], strict=True):
            program.put(rows, program.columns(len(rows), upper=width_kwh * slots_per_h, cost=cost * weight_h), -1)

    def _add_peak(self, peak: PeakCharge, bought: Ints, step: Ints, to_year: float) -> None:
        """bought <= the peak of its window, which is charged for. A ladder of capacity steps is taken as a slope."""
        slots = np.flatnonzero((step >= peak.first) & (step < peak.stop))
        slots = slots[peak.counts[step[slots] - peak.first]]
        if not len(slots):
            return
        windows, window = np.unique(peak.window[step[slots] - peak.first], return_inverse=True)
        per_kw = float(np.ptp(peak.amounts) / peak.tops_kw[-1]) if len(peak.tops_kw) else peak.per_kw
        shares = peak.covered[windows] * peak.covered.sum() / peak.covered[windows].sum()
        peaks = self._program.columns(len(windows), peak.min_kw, cost=per_kw * peak.vat_factor * shares * to_year)
        self._program.pointwise("peak", (1, bought[slots]), (-1, peaks[window]), upper=0)

    def total(self, pv_kw: float, battery_kwh: float) -> float:
        """The year's bill with those sizes."""
        if (sizes := (pv_kw, battery_kwh)) not in self._totals:
            self._totals[sizes] = self.solve(np.zeros(2), np.array(sizes, float), np.array(sizes, float))[1]
        return self._totals[sizes]

    def solve(self, per_year: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
        """The best kW of PV and kWh of battery within bounds, given what each costs a year, and the yearly total."""
        costs = self._costs.copy()
        costs[self._sizes] = per_year
        solver = Highs(self._program, costs)
        lower, upper = solver.lower.copy(), solver.upper.copy()
        lower[self._sizes], upper[self._sizes] = low, high
        solver.set_bounds(lower, upper)
        x = solver.run()
        return (low, math.inf) if x is None else (x[self._sizes], float(costs @ x))
