"""Net metering: within a month or year, exported kWh cancel imported ones, with their surcharges and VAT."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats, first_come, sum_by
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import TIE_CURTAIL, Program
from gridhood.tariffs.charge import BillLine, Charge, MeterFlows, Usage
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.tiers import TieredCharge
from gridhood.tariffs.volumes import Overlap, Volumes


@stored_as("tariff.net_metering")
@dataclass(frozen=True)
class NetMetering(Charge):
    """Lets exported energy earn the import price of its own step in place of the export price.

    A window nets as many kWh as it imports. Where it exports more, those that gain most by it are netted. With gain[t]
    = import price[t] - export price[t], the bill's `netted` is the solution of

        maximise   sum of gain[t] x netted[t]
        such that  0 <= netted[t] <= X[t],   sum of netted[t] <= sum of I[t]  in each window

    A plan that sees a window's end has the same variables. B is the window's import less its export before the horizon,
    in kWh, and `earlier`, up to (-B)+, is past export that new import nets at the lowest gain:

        netted[t] <= X[t]                                       [meter.netting]
        earlier + sum of (netted[t] - I[t]) x dt <= (B)+        [meter.netting]

    A window that goes on past the horizon gets marginal prices instead.
    """

    prices: list[EnergyCharge | TieredCharge]  # of import, its surcharges, and export pay
    volumes: Volumes  # the steps before and after it is in force are windows of their own

    def gain_per_kwh(self, spot_per_kwh: Floats, first: int) -> Floats:
        """What a kWh earns more by being netted, in the steps from `first`."""
        buy, pay = np.zeros((2, len(spot_per_kwh)))
        for charge in self.prices:
            charge.add_rates(buy, pay, spot_per_kwh, first, np.empty(0))
        return (buy - pay) * self.volumes.exported[first : first + len(spot_per_kwh)]

    def settled(self, usage: Usage) -> Usage:
        window = self.volumes.window
        gain_per_kwh = self.gain_per_kwh(usage.spot_per_kwh, 0)
        order = np.argsort(-gain_per_kwh, kind="stable")
        export_kw = usage.export_kw * self.volumes.exported * (gain_per_kwh >= 0)
        netted_kw = np.zeros(len(window))
        netted_kw[order] = first_come(export_kw[order], window[order], sum_by(window, usage.import_kw, window[-1] + 1))
        return replace(usage, netted_kw=netted_kw + usage.netted_kw)

    def bill(self, usage: Usage) -> list[BillLine]:
        """The credit stands beside each price that it cancels."""
        return []

    def initial_memory(self, meters: int) -> Floats:
        return self.volumes.initial_memory(meters)

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        self.volumes.record(memory, flows)

    def needs_constraints(self, horizon: Horizon) -> bool:
        return self.volumes.ends_within(horizon) and self.first < horizon.stop and horizon.first < self.stop

    def add_marginal_prices(
        self, buy: Floats, sell: Floats, horizon: Horizon, expected: MeterFlows, memory: Floats
    ) -> None:
        """Export is worth the import price, until there is more of it than the window can still be expected to import.

        From then on one more imported kWh only nets one more exported kWh, so it costs less by the gain of that.
        """
        gain_per_kwh = np.maximum(self.gain_per_kwh(horizon.spot_per_kwh, horizon.first), 0)
        for overlap in self.volumes.overlaps(horizon, memory):
            if overlap.unseen:
                seen_kwh, later_kwh = self.volumes.expected_kwh(overlap, expected, memory)
                has_surplus = seen_kwh[:, 1] > seen_kwh[:, 0] + later_kwh[:, 0]
                less_per_kwh = has_surplus[:, None] * gain_per_kwh[overlap.steps].min()
                buy[:, overlap.steps] -= less_per_kwh
                sell[:, overlap.steps] += gain_per_kwh[overlap.steps] - less_per_kwh

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> None:
        # A little less, so that importing and exporting at once is never as good as doing neither.
        gain_per_kwh = self.gain_per_kwh(horizon.spot_per_kwh, horizon.first) - TIE_CURTAIL / 2
        for overlap in self.volumes.overlaps(horizon, memory):
            if not overlap.unseen:
                _add_window(program, meters, overlap, gain_per_kwh, horizon.step_h)


def _add_window(program: Program, meters: MeterColumns, overlap: Overlap, gain_per_kwh: Floats, step_h: float) -> None:
    """Add the netting of one window that ends within the horizon."""
    step = overlap.first + np.flatnonzero(gain_per_kwh[overlap.steps] > 0)
    if not len(step):
        return
    count = len(overlap.so_far_kwh)
    netted = program.columns(count * len(step), cost=np.tile(-gain_per_kwh[step] * step_h, count))
    within_export = program.pointwise("meter.netting", (1, netted), upper=0)
    for exports in (columns[:, step].ravel() for columns in meters.exports):
        program.put(within_export[exports >= 0], exports[exports >= 0], -1)

    balance_kwh = overlap.so_far_kwh @ [1, -1]
    earlier = program.columns(count, upper=np.maximum(-balance_kwh, 0), cost=-gain_per_kwh[step].min())
    within_import = program.pointwise("meter.netting", (1, earlier), upper=np.maximum(balance_kwh, 0))
    program.put(within_import.repeat(len(step)), netted, step_h)
    meter, imports, kwh_per_kw = meters.sum_terms(overlap.steps, step_h, 0.0)
    program.put(within_import[meter], imports, -kwh_per_kw)

    # Importing where little is gained would let more be netted where much is.
    meters.keep_one_way(program, overlap.steps, gain_per_kwh < gain_per_kwh[step].max() - TIE_CURTAIL / 2)
