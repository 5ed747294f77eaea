"""The tiered (block) rate: a price per kWh that depends on the meter's volume so far in the day, month or year."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE
from gridhood.tariffs.charge import BillLine, MeterFlows, Usage
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.volumes import Overlap, Volumes


@stored_as("tariff.tiers")
@dataclass(frozen=True, kw_only=True)
class TieredCharge(EnergyCharge):
    """An energy charge with other prices for the first kWh of each window. `per_kwh` is the price above the last tier.

    The volume V is the window's import (less its export, under net metering), or for export its export:

        F(V) = sum over tiers k of extra_per_kwh[k] x (the part of V between top[k - 1] and top[k])
        bill = that of `EnergyCharge` + F(V at the end) - F(V at the start)

    A plan that sees a window's end splits V into one piece for each tier, which costs extra_per_kwh[k]:

        the lowest V that is possible + sum of piece[k] = V so far + the planned volume        [meter.tier]

    Where F is not convex, `TiersInOrder` keeps the pieces in order. A window that goes on past the horizon gets
    marginal prices instead.
    """

    tops_kwh: Floats
    extra_per_kwh: Floats  # each tier's price less the ordinary one
    volumes: Volumes

    @property
    def _weights(self) -> Floats:
        """Of import and export in the counted volume."""
        return np.array([0.0, 1.0] if self.exports else [1.0, -1.0])

    @property
    def cost_per_kwh(self) -> Floats:
        """What a kWh of volume costs beyond the rates: below zero, in each tier, and above the last."""
        return np.pad(self.extra_per_kwh, 1) * self.vat_factor * (-1 if self.is_pay else 1)

    def _lines(self, usage: Usage, energy_kwh: Floats) -> list[BillLine]:
        volume_kw = usage.import_kw - usage.export_kw * self.volumes.exported
        volume_kw = usage.export_kw if self.exports else volume_kw
        after_kwh = self.volumes.running_kwh(volume_kw)[self.steps]
        before_kwh = after_kwh - volume_kw[self.steps] * self.volumes.step_h
        # Export that earns nothing uses up the tiers too.
        paid = energy_kwh / np.maximum(after_kwh - before_kwh, 1e-12) if self.exports else 1
        lines, low_kwh = [], 0.0
        for top_kwh, extra in zip(self.tops_kwh.tolist(), self.extra_per_kwh.tolist(), strict=True):
            tier_kwh = (after_kwh.clip(low_kwh, top_kwh) - before_kwh.clip(low_kwh, top_kwh)) * paid
            lines.append(self._line(usage, f"{self.name}, up to {top_kwh:,g} kWh", tier_kwh, self.per_kwh + extra))
            energy_kwh, low_kwh = energy_kwh - tier_kwh, top_kwh
        rest = "the rest" if self.volumes.exported.any() and not self.exports else f"above {low_kwh:,g} kWh"
        return [*lines, self._line(usage, f"{self.name}, {rest}", energy_kwh, self.per_kwh)]

    @property
    def most_per_kw(self) -> float:
        return float(np.abs(self.extra_per_kwh).max()) * self.volumes.step_h

    def initial_memory(self, meters: int) -> Floats:
        return self.volumes.initial_memory(meters)

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        self.volumes.record(memory, flows)

    def needs_constraints(self, horizon: Horizon) -> bool:
        return self.volumes.ends_within(horizon)

    def _in_force(self, horizon: Horizon, overlap: Overlap) -> slice:
        first = min(max(self.first - horizon.first, overlap.first), overlap.stop)
        return slice(first, max(min(self.stop - horizon.first, overlap.stop), first))

    def add_marginal_prices(
        self, buy: Floats, sell: Floats, horizon: Horizon, expected: MeterFlows, memory: Floats
    ) -> None:
        """One more kWh costs the price of the tier in which the window is expected to end."""
        for overlap in self.volumes.overlaps(horizon, memory):
            if overlap.unseen:
                final_kwh = np.add(*self.volumes.expected_kwh(overlap, expected, memory)) @ self._weights
                cost = self.cost_per_kwh[np.append(0, self.tops_kwh).searchsorted(final_kwh, "right"), None]
                steps = self._in_force(horizon, overlap)
                of_import, of_export = self._weights
                buy[:, steps] += cost * of_import
                sell[:, steps] -= cost * of_export * self.volumes.exported[horizon.first : horizon.stop][steps]

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> None:
        """While in force it costs F(the volume at the end) - F(the volume at the start), with F piecewise linear."""
        for overlap in self.volumes.overlaps(horizon, memory):
            steps = self._in_force(horizon, overlap)
            if overlap.unseen or steps.start == steps.stop:
                continue
            so_far_kwh = overlap.so_far_kwh @ self._weights
            self._add_cost(program, horizon, meters, slice(overlap.first, steps.stop), so_far_kwh, 1)
            if steps.start > overlap.first:
                self._add_cost(program, horizon, meters, slice(overlap.first, steps.start), so_far_kwh, -1)
            spread = (horizon.buy_per_kwh - horizon.sell_per_kwh)[horizon.tariff[meters.group]]
            meters.keep_one_way(program, steps, spread + self.cost_per_kwh.min() <= 0)

    def _add_cost(
        self, program: Program, horizon: Horizon, meters: MeterColumns, steps: slice, so_far_kwh: Floats, sign: int
    ) -> None:
        """Add sign x F(the volume at the end of `steps`) to the objective."""
        of_import, of_export = self._weights * horizon.step_h
        exported = self.volumes.exported[horizon.first : horizon.stop]
        meter, column, kwh_per_kw = meters.sum_terms(steps, of_import, of_export * exported)
        reach_kwh = program.column_table()[1][column] * kwh_per_kw
        low_kwh = so_far_kwh + np.bincount(meter, np.minimum(reach_kwh, 0), len(so_far_kwh))
        high_kwh = so_far_kwh + np.bincount(meter, np.maximum(reach_kwh, 0), len(so_far_kwh))
        edges_kwh = np.concatenate([[-np.inf, 0], self.tops_kwh, [np.inf]])
        widths_kwh = np.diff(edges_kwh.clip(low_kwh[:, None], high_kwh[:, None]))
        cost = np.tile(sign * self.cost_per_kwh, len(so_far_kwh))
        pieces = program.columns(widths_kwh.size, upper=widths_kwh.ravel(), cost=cost).reshape(widths_kwh.shape)
        rest_kwh = so_far_kwh - low_kwh
        rows = program.pointwise("meter.tier", *((1, one) for one in pieces.T), lower=rest_kwh, upper=rest_kwh)
        program.put(rows[meter], column, -kwh_per_kw)
        if (np.diff(sign * self.cost_per_kwh[widths_kwh.any(axis=0)]) < 0).any():
            program.rules.append(TiersInOrder(pieces, widths_kwh))


@dataclass(frozen=True)
class TiersInOrder:
    """The integer rule that a tier is used only once those before it are full. It matters where a later one is cheaper.

    Made exact, with a binary full[k]:

        piece[k] >= width[k] x full[k],   piece[k + 1] <= width[k + 1] x full[k]        [meter.tier]
    """

    pieces: Ints  # [meter, tier]
    widths_kwh: Floats

    @property
    def size(self) -> int:
        return self.pieces[:, 1:].size

    def _filled_kwh(self, x: Floats) -> Floats:
        before_kwh = self.widths_kwh.cumsum(axis=1) - self.widths_kwh
        return np.clip(x[self.pieces].sum(axis=1, keepdims=True) - before_kwh, 0, self.widths_kwh)

    def broken(self, x: Floats) -> bool:
        return bool((np.abs(x[self.pieces] - self._filled_kwh(x)) > 10 * NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Keep each meter in the tier that its volume has reached."""
        tier = np.arange(self.pieces.shape[1])
        reached = (tier * (self._filled_kwh(x) > 0)).max(axis=1, keepdims=True)
        repair.fix(self.pieces[tier < reached], self.widths_kwh[tier < reached])
        repair.fix(self.pieces[tier > reached], 0)

    def make_exact(self, program: Program) -> None:
        is_full = program.binaries(self.size)
        earlier, earlier_kwh = self.pieces[:, :-1].ravel(), self.widths_kwh[:, :-1].ravel()
        later, later_kwh = self.pieces[:, 1:].ravel(), self.widths_kwh[:, 1:].ravel()
        program.pointwise("meter.tier", (1, earlier), (-earlier_kwh, is_full), lower=0)
        program.pointwise("meter.tier", (1, later), (-later_kwh, is_full), upper=0)
