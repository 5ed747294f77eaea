"""What the KPIs' formulas read: a group's energy and money by step, its sessions, and a range of steps of those."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridhood.core.arrays import TINY, Floats, Ints
from gridhood.core.paths import lies_in
from gridhood.devices.kind import DIRECT_CO2, RUNNING_COST
from gridhood.devices.recorded import unmet_kwh
from gridhood.results.accounts.drivers import Fee
from gridhood.results.accounts.shortfall import Shortfall
from gridhood.results.accounts.tally import Tally
from gridhood.results.accounts.terms import RunLog
from gridhood.tariffs.calendar import Calendar
from gridhood.tariffs.charge import BillLine
from gridhood.tariffs.tariff import Tariff

_BILL_PARTS = ("cost", "export_pay", "peak_cost", "fixed_cost")


class Facts:
    """The energy and money of one path in one run. `by_step` holds what adds up over time, where it is known."""

    def __init__(self, tally: Tally, run_log: RunLog) -> None:
        self.tally, self.run_log, self.terms = tally, run_log, tally.terms
        self._is_site = tally.path == self.terms.tree.paths[0]
        self.connections: list[Facts] = [Facts(own, run_log) for own in tally.connections]
        self._meter_paths = {path for path, _ in tally.meters}
        self.import_kw = np.maximum(tally.power_kw["net"], 0) + tally.registers.counterflow_kw
        self.by_step: dict[str, Floats] = {
            name: rate * self.terms.timeline.step_h for name, rate in self._rates().items()
        }
        if self._is_site:
            self.by_step |= run_log.site_wide
        self.by_step["wear_cost"] += self.by_step.pop("car_wear_cost", 0)
        self._add_cost_and_emissions()
        battery_lack_kwh = unmet_kwh(self.terms.batteries.final_kwh[tally.batteries], tally.battery_end_kwh)
        self.by_step["battery_shortfall_kwh"] = np.zeros(self.terms.timeline.steps)
        self.by_step["battery_shortfall_kwh"][-1] = battery_lack_kwh.sum()
        self._add_bills()
        self._add_unmet_cost(battery_lack_kwh)
        self._add_business()

    def _rates(self) -> dict[str, np.ndarray]:
        """Per hour, under the name of what each adds up to."""
        terms, tally, power_kw, surges = self.terms, self.tally, self.tally.power_kw, self.run_log.surges
        unmetered_kw = tally.registers.unmetered_kw
        export_kw = np.maximum(-power_kw["net"], 0) + tally.registers.counterflow_kw
        generation_kw = unmetered_kw - power_kw["generation"]
        rates: dict[str, np.ndarray] = {
            "import_kwh": self.import_kw,
            "export_kwh": export_kw,
            "consumption_kwh": power_kw["consumption"] + unmetered_kw,
            "generation_kwh": generation_kw,
            "generation_export_kwh": export_kw,
            "unmetered_kwh": unmetered_kw,
            "ev_energy_kwh": power_kw["chargers"],
            "storage_net_kwh": power_kw["storage"],
            "drained_kwh": tally.drained_kw,
            "overload_kwh": tally.limits.flowing_overload_kw(surges),
            "penalty_cost": tally.limits.penalty_per_h,
            "wear_cost": tally.wear_per_h,
            "plugged_h": tally.plugged,
            "charging_h": tally.charging,
            "at_limit_h": tally.limits.full(surges).max(axis=0, initial=False),
            **tally.network.rates(),
        }
        if "fuel" in power_kw:
            fuel_kw = -power_kw["fuel"]
            # Each step's export comes from fuel and from other generation in proportion to their output.
            exported_share = np.minimum(export_kw / np.maximum(fuel_kw + generation_kw, TINY), 1)
            rates["fuel_generation_kwh"] = fuel_kw
            rates["fuel_used_kwh"] = fuel_kw * (1 - exported_share)
            rates["generation_export_kwh"] = export_kw - fuel_kw * exported_share
            if self.connections:  # a generator has no part in what another connection exports
                green_kw = sum(own.by_step["generation_export_kwh"] for own in self.connections) / terms.timeline.step_h
                rates["generation_export_kwh"] = np.minimum(green_kw, export_kw)
                rates["fuel_used_kwh"] = fuel_kw - (export_kw - rates["generation_export_kwh"])
        if terms.carbon_g_per_kwh is not None:
            rates["co2_kg"] = self.import_kw * terms.carbon_g_per_kwh / 1000
        if terms.green_share is not None:
            rates["green_import_kwh"] = self.import_kw * terms.green_share
        return rates

    def _add_cost_and_emissions(self) -> None:
        """What the devices record in their own channels."""
        by_step, amounts = self.by_step, self.tally.amounts
        by_step |= amounts
        if RUNNING_COST in amounts:
            by_step["device_cost"] = by_step.get("device_cost", 0) + amounts[RUNNING_COST]
        if DIRECT_CO2 not in amounts:
            return
        if not self.import_kw.any():  # such as an island, which needs no figures of the grid's mix
            by_step["co2_kg"] = by_step["green_import_kwh"] = np.zeros(len(self.import_kw))
        if "co2_kg" in by_step:
            by_step["co2_kg"] = by_step["co2_kg"] + amounts[DIRECT_CO2]

    def is_outermost(self, meter: str) -> bool:
        ids = meter.split("/")
        return not any("/".join(ids[:length]) in self._meter_paths for length in range(1, len(ids)))

    def bills(self, inner_too: bool = False) -> Iterator[tuple[str, Tariff, list[BillLine]]]:
        """One meter at a time, since a line holds an amount for every step."""
        for meter, (path, tariff) in enumerate(self.tally.meters):
            if inner_too or self.is_outermost(path):
                yield path, tariff, tariff.bill_usage(self.tally.registers.usage(meter, self.tally.meter_kw[meter]))

    @cached_property
    def fees(self) -> list[Fee]:
        tally = self.tally
        return list(
            tally.price_models.fees(tally.sessions, self.run_log.delivered_kwh, tally.charging_h, tally.energy_amount)
        )

    @cached_property
    def driver(self) -> Ints:
        """A number for each session's driver."""
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(name, len(numbers)) for name in self.terms.drivers], np.int64)

    def _add_bills(self) -> None:
        terms, steps = self.terms, self.terms.timeline.steps
        if not self.tally.meters and not self._is_site:
            return
        parts = {name: np.zeros(steps) for name in _BILL_PARTS}
        prices: dict[str, Floats] = {}
        used: list[str] = []  # each outermost meter's tariff
        for _, tariff, lines in self.bills():
            used.append(tariff.name)
            if tariff.name not in prices:
                prices[tariff.name] = tariff.rates(terms.spot_per_kwh, 0, steps)[0]
            for line in lines:
                parts["cost"][line.steps] += line.by_step
                if line.kind == "export":
                    parts["export_pay"][line.steps] -= line.by_step
                elif line.kind in ("peak", "fixed"):
                    parts[f"{line.kind}_cost"][line.steps] += line.by_step * (1 + line.vat_percent / 100)
        mean = sum((price * used.count(name) / len(used) for name, price in prices.items()), np.zeros(steps))
        self.by_step |= parts | {"import_per_kwh": mean}

    def _add_unmet_cost(self, battery_lack_kwh: Floats) -> None:
        if "cost" not in self.by_step:
            return
        none = np.zeros(self.terms.timeline.steps)
        other_kwh, shed_kwh = (self.by_step.get(name, none) for name in ("flex_unmet_kwh", "unserved_kwh"))
        lack_kwh, refilling_cost = battery_lack_kwh.copy(), 0.0
        for own in self.connections:  # a battery is refilled at its own connection's prices
            if own.tally.meters:
                rows = self.tally.batteries.searchsorted(own.tally.batteries)
                refilling_cost += own.shortfall.refilling_cost(lack_kwh[rows])
                lack_kwh[rows] = 0
        self.by_step["unmet_cost"] = self.shortfall.cost_by_step(self.run_log.unmet_kwh, other_kwh, shed_kwh, lack_kwh)
        self.by_step["unmet_cost"][-1] += refilling_cost

    @property
    def shortfall(self) -> Shortfall:
        """Only for a path with a cost."""
        meters = [number for number, (path, _) in enumerate(self.tally.meters) if self.is_outermost(path)]
        return Shortfall(self.tally, meters, self.by_step["import_per_kwh"])

    def _add_business(self) -> None:
        terms, tally, steps = self.terms, self.tally, self.terms.timeline.steps
        money: dict[str, Floats] = defaultdict(lambda: np.zeros(steps))
        calendar = Calendar(terms.timeline)
        used_kwh = np.maximum(self.by_step["generation_kwh"] - self.by_step["generation_export_kwh"], 0)
        for period in terms.billing_periods:
            during, self.investment = period.steps, 0.0
            for cost in period.spec.costs:
                if not lies_in(cost.path or terms.tree.paths[0], tally.path):
                    continue
                if cost.lifetime_years is None:
                    money[cost.kind][during] += cost.amount * calendar.share_of(cost.per)[during]
                    continue
                annuity = _annuity(cost.interest_percent / 100, cost.lifetime_years)
                money["capital"][during] += cost.amount * annuity * calendar.share_of("year")[during]
                self.investment += cost.amount
            money["local_energy"][during] = used_kwh[during] * period.spec.local_energy_per_kwh
        money["drivers"] = np.zeros(steps)
        for fee in self.fees:
            if fee.spread is None:
                np.add.at(money["drivers"], terms.last_step[fee.session], fee.amount)
            else:
                money["drivers"] += fee.amount.sum() * fee.spread
        money["operator"] = tally.price_models.to_operator(tally.sessions, tally.chargers, self.run_log.delivered_kwh)
        self.by_step |= money


def _annuity(rate: float, years: float) -> float:
    """The capital recovery factor: the share of an investment that falls due each year."""
    return rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years


class Span:
    """What a KPI is computed from: the steps from `first` up to `stop`, and the sessions that end in them."""

    def __init__(self, facts: Facts, first: int, stop: int) -> None:
        self.facts, self.tally, self.terms = facts, facts.tally, facts.terms
        self.log = facts.terms.sessions
        self.steps, self.step_h = slice(first, stop), facts.terms.timeline.step_h
        self.hours = (stop - first) * self.step_h
        last_step = facts.terms.last_step[facts.tally.sessions]
        self.sessions = facts.tally.sessions[(last_step >= first) & (last_step < stop)]
        self.wanted_kwh, self.unmet_kwh = self.log.wanted_kwh[self.sessions], facts.run_log.unmet_kwh[self.sessions]

    def known(self, name: str) -> float | None:
        return self.sum(name) if name in self.facts.by_step else None

    def sum(self, *names: str) -> float:
        """What is not known counts as nothing."""
        return sum(float(self.facts.by_step[name][self.steps].sum()) for name in names if name in self.facts.by_step)

    @cached_property
    def served_by_driver(self) -> Floats:
        """The share of the wanted energy that each driver got, of those who wanted any."""
        driver = self.facts.driver[self.sessions]
        wanted_kwh, unmet_kwh = np.bincount(driver, self.wanted_kwh), np.bincount(driver, self.unmet_kwh)
        return np.clip(1 - unmet_kwh[wanted_kwh > 1e-6] / wanted_kwh[wanted_kwh > 1e-6], 0, 1)
