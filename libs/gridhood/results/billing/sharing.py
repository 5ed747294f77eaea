"""The split of one meter's bill.

Everyone first pays for their own energy at the meter's prices. What the members' exchange, the shared plants and the
shared battery then take off the meter's bill, in that order, is handed out, so the parts add up to the whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.results.billing.accounts import BATTERY, COMMON, GENERATION, SOLD, MeterUse
from gridhood.scenario.billing import BillingPeriod
from gridhood.scenario.billing_keys import PlantRule
from gridhood.tariffs.charge import BillLine


@dataclass(frozen=True)
class Part:
    """By user: the meter's members, then common use, then sold charging. `by_shares` is for the owners to split."""

    name: str
    by_user: Floats
    by_shares: float = 0.0
    energy_kwh: Floats | None = None


def split(
    use: MeterUse, lines: list[BillLine], buy: Floats, sell: Floats, step_h: float, period: BillingPeriod
) -> Iterator[Part]:
    """What falls in the spell."""
    rules, within = period.spec.sharing, np.zeros(len(buy))
    within[period.steps] = 1
    net_kwh = np.vstack([use.own_kw, use.shared_kw[[COMMON, SOLD]]]) * (step_h * within)
    in_kwh, out_kwh = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
    all_in_kwh, all_out_kwh = in_kwh.sum(axis=0), out_kwh.sum(axis=0)
    in_share, out_share = in_kwh / np.maximum(all_in_kwh, 1e-12), out_kwh / np.maximum(all_out_kwh, 1e-12)
    internal = sell + rules.internal_price * (buy - sell)

    def cost(kwh: Floats) -> float:
        return float((kwh * np.where(kwh > 0, buy, sell)).sum())

    def by(name: str, amount: float, weights: Floats, energy_kwh: Floats | None = None) -> Part:
        if weights.sum() <= 1e-9:
            return Part(name, np.zeros(len(net_kwh)), amount)
        return Part(name, amount * weights / weights.sum(), energy_kwh=energy_kwh)

    def plant(name: str, rule: PlantRule, before_kwh: Floats, kwh: Floats, stores: bool) -> Part:
        change = cost(before_kwh + kwh) - cost(before_kwh)
        used_kwh = np.clip(-kwh, 0, np.maximum(before_kwh, 0))
        energy_kwh = in_share @ used_kwh
        if rule == "shares":
            return Part(name, np.zeros(len(net_kwh)), change)
        if rule == "use" and stores:  # those who get its energy also pay for filling it
            return by(name, change, energy_kwh, energy_kwh)
        gain = in_share @ (used_kwh * (buy - internal if rule == "internal_price" else buy))
        return Part(name, -gain, change + float(gain.sum()), energy_kwh)

    yield Part("Own use at the import price", in_kwh @ buy, energy_kwh=in_kwh.sum(axis=1))
    yield Part("Own surplus at the export price", -(out_kwh @ sell), energy_kwh=out_kwh.sum(axis=1))
    traded_kwh = np.minimum(all_in_kwh, all_out_kwh)
    for name, share, gain in (("from", in_share, buy - internal), ("to", out_share, internal - sell)):
        yield Part(f"Gain on energy {name} neighbours", -(share @ (traded_kwh * gain)), energy_kwh=share @ traded_kwh)
    users_kwh = all_in_kwh - all_out_kwh
    generated_kwh, stored_kwh = use.shared_kw[[GENERATION, BATTERY]] * (step_h * within)
    yield plant("Shared generation", rules.generation, users_kwh, generated_kwh, stores=False)
    yield plant("Shared battery", rules.battery, users_kwh + generated_kwh, stored_kwh, stores=True)

    unexplained = -cost(users_kwh + generated_kwh + stored_kwh)
    for line in lines:
        amount = float((line.by_step * within[line.steps]).sum()) * (1 + line.vat_percent / 100)
        if line.kind in ("energy", "export"):
            unexplained += amount
        elif line.kind != "vat":
            rule = rules.peak if line.kind == "peak" else rules.fixed
            if rule == "contribution":  # to a peak that another spell may have set
                then_kw = np.vstack([use.own_kw[:, line.peak_steps], use.shared_kw[[COMMON, SOLD]][:, line.peak_steps]])
                weights = np.maximum(then_kw * step_h, 0).sum(axis=1)
            else:
                weights = in_kwh[:, line.steps].sum(axis=1) * (rule != "shares")
            yield by("Peak charges" if line.kind == "peak" else "Fixed fees", amount, weights)
    # Beyond a subsidy's allowance, or where devices' readings do not add up to the meter's.
    yield by("Rest of the meter's energy bill", unexplained, in_kwh.sum(axis=1))
