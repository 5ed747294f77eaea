"""A result's runs, and which of them the report compares."""

from dataclasses import dataclass
from typing import Any

from gridhood.core.words import NOTICEABLE_KWH
from gridhood.scenario.controllers import type_of

HALF_CENT = 0.005  # less money than this is shown as none


@dataclass(frozen=True)
class Run:
    """One controller's part of result.json."""

    name: str
    record: dict[str, Any]

    def kpi(self, key: str) -> float | None:
        return (self.record.get("kpis") or {}).get(key)

    def total(self, *keys: str) -> float:
        return sum(self.kpi(key) or 0.0 for key in keys)

    def entries(self, key: str) -> list[Any]:
        return self.record.get(key) or []

    @property
    def quoted(self) -> str:
        return f"\N{LEFT DOUBLE QUOTATION MARK}{self.name}\N{RIGHT DOUBLE QUOTATION MARK}"

    @property
    def type(self) -> str:
        return self.record.get("type", "custom")

    @property
    def knows_future(self) -> bool:
        return self.record.get("foresight") == "perfect"

    @property
    def unmet_kwh(self) -> float:
        """Demand that was not met. A battery that ends low is no one's demand, and is priced in the adjusted cost."""
        return self.total("ev_unmet_kwh", "flex_unmet_kwh", "unserved_kwh")

    @property
    def network(self) -> dict[str, Any]:
        """What its power flow came to. Empty if it has none."""
        return self.record.get("network") or {}

    @property
    def network_trouble_h(self) -> float:
        """The hours outside the band, above a rated current and without a solution, added up."""
        return self.total("voltage_violation_h", "network_overload_h", "not_converged_h")

    @property
    def role(self) -> str:
        if self.knows_future:
            return "optimised, knowing the future"
        return type_of(self.type).role


def asking_pairs(runs: list[Run]) -> list[tuple[Run, Run]]:
    """Runs of the same controller: one in which some drivers state nothing, and one in which all state their needs."""
    return [
        (unasked, asked)
        for unasked in runs
        for asked in runs
        if unasked.record.get("known") in ("habit", "mixed")
        and asked.record.get("known") == "stated"
        and unasked.record.get("settings_hash") == asked.record.get("settings_hash")
    ]


@dataclass(frozen=True)
class ComparedRuns:
    """A result's runs, with the baseline and the one that is compared with it.

    They are chosen by what they are. A name says nothing, since users choose it.
    """

    runs: list[Run]
    baseline: Run
    subject: Run
    """The run that the answer is about; the baseline itself where there is no other."""
    priced: bool

    @staticmethod
    def of(result: dict[str, Any]) -> "ComparedRuns":
        runs = [Run(name, record) for name, record in result["runs"].items()]
        baseline = min(runs, key=lambda run: (run.type != "uncontrolled", run.type != "earliest", run.knows_future))
        has_costs = all(run.kpi("adjusted_cost") is not None for run in runs)
        priced = has_costs and any(
            run.entries("bills") or run.total("cost") or run.total("running_cost") for run in runs
        )
        asked = [run for _, run in asking_pairs(runs)]

        def rank(run: Run) -> tuple[float, ...]:
            # What could be installed comes before hindsight, and keeping the limits and the lights on before money.
            harm_kwh = run.total("overload_kwh", "unserved_kwh")
            goal = run.total("adjusted_cost") if priced else run.unmet_kwh
            is_simple = run.type in ("uncontrolled", "earliest")
            harm = run.total("not_converged_h"), round(harm_kwh / (2 * NOTICEABLE_KWH)), run.network_trouble_h
            return run.knows_future, is_simple, run in asked, *harm, goal

        subject = min((run for run in runs if run is not baseline), key=rank, default=baseline)
        return ComparedRuns(runs, baseline, subject, priced)

    def saving(self, run: Run, against: Run | None = None) -> float:
        return (against or self.baseline).total("adjusted_cost") - run.total("adjusted_cost")

    def saving_share(self, run: Run, against: Run | None = None) -> float | None:
        """None where a percentage would mislead: the site earns money, or paid next to nothing to begin with."""
        before = (against or self.baseline).total("adjusted_cost")
        share = self.saving(run, against) / before if before >= 0.01 else None
        return share if share is not None and abs(share) <= 1 else None
