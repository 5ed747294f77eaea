"""The split of one meter's bill.

Everyone first pays for their own energy at the meter's prices. What the members' exchange, the shared plants and the
shared battery then take off the meter's bill, in that order, is handed out, so the parts add up to the whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.results.billing.accounts import COMMON, GENERATION, SOLD, STORAGE, MeterUse
from gridhood.scenario.billing import BillingPeriod
from gridhood.scenario.billing_keys import PlantRule
from gridhood.tariffs.charge import BillLine


@dataclass(frozen=True)
class Part:
    """One line of the members' bills for one meter.

    Arrays are by user: the meter's members, then common use, then sold charging. The owners split `by_shares`.
    """

    name: str
    by_user: Floats
    by_shares: float = 0.0
    energy_kwh: Floats | None = None


def split(
    use: MeterUse, lines: list[BillLine], buy: Floats, sell: Floats, step_h: float, period: BillingPeriod
) -> Iterator[Part]:
    """What falls in the billing period, of the meter's bill and of the running cost of its shared generation."""
    return _Split(use, buy, sell, step_h, period).parts(lines)


class _Split:
    """The users' energy behind one meter in one billing period. Tables are [user, step], and zero outside it."""

    def __init__(self, use: MeterUse, buy: Floats, sell: Floats, step_h: float, period: BillingPeriod) -> None:
        self._use, self._buy, self._sell, self._step_h = use, buy, sell, step_h
        self._rules = period.spec.sharing
        self._internal = sell + self._rules.internal_price * (buy - sell)
        self._within = np.zeros(len(buy))
        self._within[period.steps] = 1
        net_kwh = self._users_kw(slice(None)) * (step_h * self._within)
        self._in_kwh, self._out_kwh = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
        self._in_share = self._in_kwh / np.maximum(self._in_kwh.sum(axis=0), 1e-12)

    def parts(self, lines: list[BillLine]) -> Iterator[Part]:
        yield from self._own_energy()
        users_kwh = self._in_kwh.sum(axis=0) - self._out_kwh.sum(axis=0)
        generated_kwh, stored_kwh = self._use.shared_kw[[GENERATION, STORAGE]] * (self._step_h * self._within)
        yield self._plant("Shared generation", self._rules.generation, users_kwh, generated_kwh, stores=False)
        if self._use.generation_cost.any():
            yield self._generation_cost(users_kwh, generated_kwh)
        yield self._plant("Shared battery", self._rules.battery, users_kwh + generated_kwh, stored_kwh, stores=True)

        unexplained = -self._cost(users_kwh + generated_kwh + stored_kwh)
        for line in lines:
            amount = float((line.by_step * self._within[line.steps]).sum()) * (1 + line.vat_percent / 100)
            if line.kind in ("energy", "export"):
                unexplained += amount
            elif line.kind != "vat":
                yield self._peak_or_fee(line, amount)
        # Beyond a subsidy's allowance, or where devices' readings do not add up to the meter's.
        yield self._weighted("Rest of the meter's energy bill", unexplained, self._in_kwh.sum(axis=1))

    def _own_energy(self) -> Iterator[Part]:
        """At the meter's prices, less the gain on what users exchange at the internal price."""
        in_kwh, out_kwh, buy, sell = self._in_kwh, self._out_kwh, self._buy, self._sell
        yield Part("Own use at the import price", in_kwh @ buy, energy_kwh=in_kwh.sum(axis=1))
        yield Part("Own surplus at the export price", -(out_kwh @ sell), energy_kwh=out_kwh.sum(axis=1))
        traded_kwh = np.minimum(in_kwh.sum(axis=0), out_kwh.sum(axis=0))
        out_share = out_kwh / np.maximum(out_kwh.sum(axis=0), 1e-12)
        for way, share, gain in (
            ("from", self._in_share, buy - self._internal),
            ("to", out_share, self._internal - sell),
        ):
            yield Part(
                f"Gain on energy {way} neighbours", -(share @ (traded_kwh * gain)), energy_kwh=share @ traded_kwh
            )

    def _plant(self, name: str, rule: PlantRule, before_kwh: Floats, plant_kwh: Floats, stores: bool) -> Part:
        """What a shared plant changes in the bill of the net energy `before_kwh`."""
        change = self._cost(before_kwh + plant_kwh) - self._cost(before_kwh)
        used_kwh = _used_kwh(before_kwh, plant_kwh)
        energy_kwh = self._in_share @ used_kwh
        if rule == "shares":
            return self._by_shares(name, change)
        if rule == "use" and stores:  # those who get its energy also pay for filling it
            return self._weighted(name, change, energy_kwh, energy_kwh)
        gain_per_kwh = self._buy - self._internal if rule == "internal_price" else self._buy
        gain = self._in_share @ (used_kwh * gain_per_kwh)
        return Part(name, -gain, change + float(gain.sum()), energy_kwh)

    def _generation_cost(self, users_kwh: Floats, generated_kwh: Floats) -> Part:
        """Users who get the energy for nothing pay for its fuel. All else falls to the owners, who earn from it."""
        name, cost = "Running cost of shared generation", self._use.generation_cost * self._within
        if self._rules.generation != "use":
            return self._by_shares(name, float(cost.sum()))
        used_kwh = _used_kwh(users_kwh, generated_kwh)
        by_user = self._in_share @ (cost * used_kwh / np.maximum(-generated_kwh, 1e-12))
        return Part(name, by_user, float(cost.sum() - by_user.sum()), self._in_share @ used_kwh)

    def _peak_or_fee(self, line: BillLine, amount: float) -> Part:
        name, rule = ("Peak charges", self._rules.peak) if line.kind == "peak" else ("Fixed fees", self._rules.fixed)
        if rule == "shares":
            return self._by_shares(name, amount)
        if rule == "contribution":  # to a peak that another billing period may have set
            at_peak_kwh = np.maximum(self._users_kw(line.peak_steps) * self._step_h, 0)
            return self._weighted(name, amount, at_peak_kwh.sum(axis=1))
        return self._weighted(name, amount, self._in_kwh[:, line.steps].sum(axis=1))

    def _users_kw(self, steps: Any) -> Floats:
        return np.vstack([self._use.own_kw[:, steps], self._use.shared_kw[[COMMON, SOLD]][:, steps]])

    def _cost(self, net_kwh: Floats) -> float:
        return float((net_kwh * np.where(net_kwh > 0, self._buy, self._sell)).sum())

    def _by_shares(self, name: str, amount: float) -> Part:
        return Part(name, np.zeros(len(self._in_kwh)), amount)

    def _weighted(self, name: str, amount: float, weights: Floats, energy_kwh: Floats | None = None) -> Part:
        if weights.sum() <= 1e-9:
            return self._by_shares(name, amount)
        return Part(name, amount * weights / weights.sum(), energy_kwh=energy_kwh)


def _used_kwh(demand_kwh: Floats, plant_kwh: Floats) -> Floats:
    """What the users take of a plant's output in each step."""
    return np.clip(-plant_kwh, 0, np.maximum(demand_kwh, 0))
