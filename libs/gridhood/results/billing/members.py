"""Each member's and each driver's bill, beside what they would pay alone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhood.core.cents import apportion, to_cents
from gridhood.devices.kind import RUNNING_COST
from gridhood.results.accounts.facts import Facts
from gridhood.results.accounts.terms import SiteTerms
from gridhood.results.billing.accounts import Accounts, MeterUse
from gridhood.results.billing.sharing import Part, split
from gridhood.scenario.billing import SITE, BillingPeriod
from gridhood.tariffs.charge import BillLine, Usage
from gridhood.tariffs.tariff import Tariff

_COMMON, _SOLD = "Share of common use", "Share of the charging service's energy"
_OWN_RUNNING_COST, _SHARED_RUNNING_COST = "Running cost of own devices", "Share of devices' running cost"
_FROM_DRIVERS, _TO_OPERATOR = "Share of what drivers paid", "Share of payments to the operator"


@dataclass
class _Line:
    """One line of a member's bill, before rounding."""

    amount: float = 0.0
    quantity: float | None = None
    unit: str = ""


@dataclass
class _Bill:
    """One member's lines by name, and what their own energy would cost on a meter of their own."""

    lines: dict[str, _Line] = field(default_factory=dict)
    alone: float | None = None

    def add(self, name: str, amount: float, quantity: float | None = None, unit: str = "kWh") -> None:
        line = self.lines.setdefault(name, _Line())
        line.amount += amount
        if quantity is not None:
            line.quantity, line.unit = (line.quantity or 0) + quantity, unit

    @property
    def total(self) -> float:
        return sum(line.amount for line in self.lines.values())


def _sharing_periods(terms: SiteTerms) -> list[BillingPeriod]:
    """The billing periods, of which those that share alike count as one."""
    billing_periods = terms.billing_periods[:1]
    for period in terms.billing_periods[1:]:
        if (period.spec.sharing, period.shares) == (billing_periods[-1].spec.sharing, billing_periods[-1].shares):
            billing_periods[-1] = replace(billing_periods[-1], stop=period.stop)
        else:
            billing_periods.append(period)
    return billing_periods


class MemberBills:
    """Splits all that the site pays among its members and drivers.

    That is `owed_cents`: the outermost meters' bills, the payments to the operator, and the devices' running cost.
    """

    def __init__(self, facts: Facts, accounts: Accounts) -> None:
        self._facts, self._accounts, self._billing_periods = facts, accounts, _sharing_periods(facts.terms)
        names = [*accounts.members, *(name for period in self._billing_periods for name in period.shares)]
        self._bills: dict[str, _Bill] = defaultdict(_Bill, {name: _Bill() for name in names})
        # What members pay apart from their own energy, they would pay alone too.
        self._anyway: dict[str, float] = defaultdict(float)
        self._with_devices = set(accounts.members)
        operator = facts.by_step["operator"]
        self.owed_cents = to_cents(float(operator.sum()))
        billed: set[str | None] = set()
        for path, tariff, lines in facts.bills():
            billed.add(path)
            self.owed_cents += to_cents(sum(line.amount for line in lines))
            self._add_meter(path, tariff, lines)
        if not billed:
            billed.add(None)
            self._add_unmetered_site()
        self._add_running_costs(billed)
        self._add_drivers()
        for name, amounts in ((_FROM_DRIVERS, -facts.by_step["drivers"]), (_TO_OPERATOR, operator)):
            for period in self._billing_periods:
                self._hand_out(name, float(amounts[period.steps].sum()), period.shares, anyway=True)

    @property
    def unrounded_total(self) -> float:
        return sum(bill.total for bill in self._bills.values())

    def _hand_out(self, name: str, amount: float, shares: dict[str, float], anyway: bool = False) -> None:
        whole = sum(shares.values())
        for member, share in shares.items():
            self._bills[member].add(name, amount * share / whole)
            if anyway:
                self._anyway[member] += amount * share / whole

    def _add_meter(self, path: str, tariff: Tariff, lines: list[BillLine]) -> None:
        terms, use = self._facts.terms, self._accounts.at(path)
        buy, sell = tariff.rates(terms.spot_per_kwh, 0, terms.timeline.steps)
        for period in self._billing_periods:
            self._add_parts(split(use, lines, buy, sell, terms.timeline.step_h, period), use, period.shares)
        for row, member in enumerate(use.members):
            alone = (terms.billing.alone or tariff).bill_usage(self._usage_alone(path, use, row))
            self._bills[member].alone = (self._bills[member].alone or 0) + sum(line.amount for line in alone)

    def _add_unmetered_site(self) -> None:
        """A site with no meter, such as an island, shares its generation's running cost as if its meter were free."""
        use, timeline = self._accounts.at(None), self._facts.terms.timeline
        if use.generation_cost.any():
            free = np.zeros(timeline.steps)
            for period in self._billing_periods:
                self._add_parts(split(use, [], free, free, timeline.step_h, period), use, period.shares)

    def _add_parts(self, parts: Iterable[Part], use: MeterUse, all_shares: dict[str, float]) -> None:
        here, common, sold = set(use.members), 0.0, 0.0
        shares = {name: one for name, one in all_shares.items() if name in here or name not in self._with_devices}
        shares = shares if here and any(shares.values()) else all_shares
        for part in parts:
            *own, common_part, sold_part = part.by_user.tolist()
            common, sold = common + common_part, sold + sold_part
            for row, member in enumerate(use.members):
                energy_kwh = None if part.energy_kwh is None else float(part.energy_kwh[row])
                self._bills[member].add(part.name, own[row], energy_kwh)
            if part.by_shares:
                name = part.name if part.energy_kwh is None else f"{part.name}, owner's part"
                self._hand_out(name, part.by_shares, shares, anyway=not here)
        self._hand_out(_COMMON, common, shares, anyway=True)
        self._hand_out(_SOLD, sold, all_shares, anyway=True)

    def _usage_alone(self, path: str, use: MeterUse, row: int) -> Usage:
        """What a meter of one member's own would count. If they have this one to themselves, that is known."""
        tally, terms = self._facts.tally, self._facts.terms
        if len(use.members) == 1 and not use.shared_kw.any():
            return tally.registers.usage([meter for meter, _ in tally.meters].index(path), use.own_kw[row])
        import_kw, export_kw = (np.maximum(way * use.own_kw[row], 0) + use.counterflow_kw[row] for way in (1, -1))
        return Usage(import_kw, export_kw, terms.spot_per_kwh, terms.timeline)

    def _add_running_costs(self, billed: set[str | None]) -> None:
        """Members pay for their own devices. The generation behind the `billed` meters is in those meters' parts."""
        self.owed_cents += to_cents(float(np.sum(self._facts.by_step.get(RUNNING_COST, 0))))
        for member, cost in self._accounts.other_running_costs(billed):
            if member:
                self._bills[member].add(_OWN_RUNNING_COST, float(cost.sum()))
                self._anyway[member] += float(cost.sum())
                continue
            for period in self._billing_periods:
                self._hand_out(_SHARED_RUNNING_COST, float(cost[period.steps].sum()), period.shares, anyway=True)

    def _add_drivers(self) -> None:
        facts = self._facts
        for fee in facts.fees:
            _, firsts, driver = np.unique(facts.driver[fee.session], return_index=True, return_inverse=True)
            sums = (np.bincount(driver, values).tolist() for values in (fee.amount, fee.quantity))
            for name, amount, quantity in zip(facts.terms.drivers[fee.session[firsts]], *sums, strict=True):
                self._bills[name].add(fee.name, amount, quantity, fee.unit)
                self._anyway[name] += amount

    def to_json(self) -> list[dict[str, Any]]:
        totals = apportion([bill.total for bill in self._bills.values()], self.owed_cents)
        result = []
        for (member, bill), total in zip(self._bills.items(), totals, strict=True):
            shown = {name: line for name, line in bill.lines.items() if abs(line.amount) >= 5e-4}
            if total and not shown:
                shown = {"Rounding": _Line()}
            if member == SITE and not shown:
                continue
            cents = apportion([line.amount for line in shown.values()], total)
            alone = None if bill.alone is None else bill.alone + self._anyway[member]
            result.append({
                "member": member,
                "total": total / 100,
                "alone": None if alone is None else to_cents(alone) / 100,
                "worse_off": alone is not None and bill.total - alone > 0.01,
                "lines": [
                    {"name": name, "quantity": line.quantity, "unit": line.unit, "amount": amount / 100}
                    for (name, line), amount in zip(shown.items(), cents, strict=True)
                ],
            })  # fmt: skip
        return result
