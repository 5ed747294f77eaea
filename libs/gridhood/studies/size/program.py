"""A linear program that knows the future and has the sizes among its unknowns. It only proposes what to run.

The site is one node, the cars are one store, and only the connection's limits count.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.load.kind import LOAD
from gridhood.lp.highs import Highs
from gridhood.lp.program import Program
from gridhood.scenario.inputs import Inputs
from gridhood.studies.demand import Demand
from gridhood.tariffs.peak import PeakCharge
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


def mean_use_kw(inputs: Inputs) -> float:
    """What the site draws on average, without setting off what a load's meter exports."""
    use_kw = np.maximum(Demand.of(inputs).consumption_kw, 0).mean()
    if both := inputs.models[LOAD].counterflow:
        use_kw += np.minimum(both.import_kw, both.export_kw).sum() / inputs.timeline.steps
    return float(use_kw)


def _rise(tiers: TieredCharge) -> bool:
    """Only tiers that get dearer are filled in order by a linear program."""
    return bool((np.diff(tiers.cost_per_kwh[1:]) >= 0).all())


def _base_cost(tiers: TieredCharge, today_kw: Floats) -> Floats:
    """In each step, the cost of the first of rising tiers, or else of the tier in which today's window ends."""
    volumes, taken_kw, given_kw = tiers.volumes, np.maximum(today_kw, 0), np.maximum(-today_kw, 0)
    volume_kw = given_kw if tiers.exports else taken_kw - given_kw * volumes.exported
    reached = tiers.tops_kwh.searchsorted(np.bincount(volumes.window, volume_kw) * volumes.step_h) * (not _rise(tiers))
    cost = np.zeros(len(today_kw))
    cost[tiers.steps] = tiers.cost_per_kwh[1 + reached][volumes.window[tiers.steps]]
    return cost


class SizingProgram:
    """A long period is taken by the hour, and only every so many weeks of it."""

    def __init__(self, inputs: Inputs, pv_kw: Floats, unit: Unit, limit_kw: Floats) -> None:
        """`pv_kw` is the output of one kW of the panels on offer. `inputs` has that one kW, and no new battery."""
        timeline, demand = inputs.timeline, Demand.of(inputs)
        per_slot = max(3600 // timeline.step_s, 1) if timeline.steps > _MOST_STEPS else 1
        slots, step_h = timeline.steps // per_slot, timeline.step_h * per_slot
        week = np.arange(slots) * step_h // 168
        every = math.ceil(slots / _MOST_STEPS)
        kept = np.flatnonzero(week % every == every // 2)
        count, weight_h = len(kept), YEAR_H / len(kept)

        def by_slot(series: Floats) -> Floats:
            return series[: slots * per_slot].reshape(slots, per_slot).mean(axis=1)

        def sample(series: Floats) -> Floats:
            return by_slot(series)[kept]

        tariff = next(meters.tariff for meters in inputs.meters if meters.outermost.any())
        buy, sell = map(sample, tariff.rates(inputs.period(inputs.spot_per_kwh), 0, timeline.steps))
        dearest = buy.max()
        tiered = [one for one in tariff.charges if isinstance(one, TieredCharge)]
        today_kw = demand.fixed_kw + demand.early_kw - np.maximum(demand.generation_kw - pv_kw, 0)
        for tiers in tiered:
            cost = sample(_base_cost(tiers, today_kw))
            buy, sell = (buy, sell - cost) if tiers.exports else (buy + cost, sell)
        self._program = program = Program()
        self._sizes = program.columns(2)
        pv, battery = (np.full(count, column) for column in self._sizes)
        export_kw = sample(inputs.tree.export_limit_kw.between(0, timeline.steps)[0])
        bought = program.columns(count, upper=sample(limit_kw), cost=buy * weight_h)
        above = program.columns(count, cost=_OVERLOAD_PER_KWH * max(dearest, 0.1) * weight_h)
        sold = program.columns(count, upper=export_kw, cost=-np.minimum(sell, buy) * weight_h)
        made = program.columns(count)
        program.pointwise(
            "generation", (1, made), (-sample(pv_kw), pv), upper=sample(np.maximum(demand.generation_kw - pv_kw, 0))
        )

        own = inputs.models[BATTERY]
        charge, discharge = program.columns(count), program.columns(count, cost=(unit.wear_per_kwh + 1e-5) * weight_h)
        stored = program.columns(count)
        program.pointwise(
            "power", (1, charge), (1, discharge), (-1 / unit.hours, battery), upper=own.max_charge_kw.sum()
        )
        program.pointwise("energy", (1, stored), (-unit.usable, battery), upper=(own.high_kwh - own.low_kwh).sum())
        flows = (-unit.charge_efficiency * step_h, charge), (step_h / unit.discharge_efficiency, discharge)
        program.pointwise("battery", (1, stored), (-1, np.roll(stored, 1)), *flows, lower=0, upper=0)

        # The cars' energy may lag behind charging at once, by as much as charging at the last moment would.
        lag_kwh = np.maximum(by_slot(demand.early_kw - demand.late_kw).cumsum() * step_h, 0)[kept]
        lag_kwh[np.append(np.diff(kept) > 1, True)] = 0
        cars, lag = (
            program.columns(count, upper=sample(demand.plugged_kw) + 1e-6),
            program.columns(count, upper=lag_kwh),
        )
        early_kwh = sample(demand.early_kw) * step_h
        program.pointwise("cars", (1, lag), (-1, np.roll(lag, 1)), (step_h, cars), lower=early_kwh, upper=early_kwh)

        supply = [(1, one) for one in (bought, above, made, discharge)] + [(-1, one) for one in (sold, charge, cars)]
        program.pointwise("balance", *supply, lower=sample(demand.fixed_kw), upper=sample(demand.fixed_kw))
        if counterflow := inputs.models[
            LOAD
        ].counterflow:  # as in planning/two_way.py, with the battery's flows for its y
            most_kw, share = (one[0] for one in counterflow.swing(inputs.tree, 0, timeline.steps))
            share, most_kw = sample(share * most_kw) / np.maximum(sample(most_kw), 1e-12), sample(most_kw)
            flows_kw = (1 - share, bought), (1 - share, discharge), (share, sold), (share, charge), (1.0, above)
            program.pointwise("counterflow", *flows_kw, lower=most_kw)
        if (gain := sample(tariff.netting_gain_per_kwh(inputs.period(inputs.spot_per_kwh), 0))).any():
            netted = program.columns(count, cost=-np.minimum(gain, np.maximum(buy - sell, 0)) * weight_h)
            program.pointwise("netting", (1, netted), (-1, sold), upper=0)
            total = program.rows("netting", 1, upper=0).repeat(count)
            program.put(total, netted)
            program.put(total, bought, -1)
        for peak in (one for one in tariff.charges if isinstance(one, PeakCharge)):
            self._add_peak(peak, bought, kept * per_slot, YEAR_H / (timeline.steps * timeline.step_h))
        for tiers in filter(_rise, tiered):
            self._add_tiers(tiers, bought, sold, kept * per_slot, weight_h)
        self._costs = program.column_table()[2]

    def _add_tiers(self, tiers: TieredCharge, bought: Ints, sold: Ints, step: Ints, weight_h: float) -> None:
        """Each window's sampled slots get their share of its tiers."""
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
        """A ladder of capacity steps is taken as a slope."""
        slots = np.flatnonzero((step >= peak.first) & (step < peak.stop))
        slots = slots[peak.counts[step[slots] - peak.first]]
        if not len(slots):
            return
        windows, window = np.unique(peak.window[step[slots] - peak.first], return_inverse=True)
        per_kw = float(np.ptp(peak.amounts) / peak.tops_kw[-1]) if len(peak.tops_kw) else peak.per_kw
        shares = peak.covered[windows] * peak.covered.sum() / peak.covered[windows].sum()
        peaks = self._program.columns(len(windows), peak.min_kw, cost=per_kw * peak.vat_factor * shares * to_year)
        self._program.pointwise("peak", (1, bought[slots]), (-1, peaks[window]), upper=0)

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
