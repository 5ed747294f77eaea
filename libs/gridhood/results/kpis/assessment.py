"""The KPIs, bills and coherence checks of a whole site, from its recorded series, simulated or measured."""

from collections.abc import Sequence
from typing import Any

from gridhood.core.arrays import Floats
from gridhood.results.accounts.facts import Facts, Span
from gridhood.results.accounts.tally import Tally
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.results.billing.accounts import Accounts
from gridhood.results.billing.members import MemberBills
from gridhood.results.kpis.catalogue import kpis_of
from gridhood.results.kpis.coherence import coherence

_OF_CONNECTIONS = (
    "cost", "import_kwh", "export_kwh", "peak_import_kw", "consumption_kwh", "generation_kwh", "self_consumption",
    "co2_kg", "overload_kwh", "ev_unmet_kwh",
)  # fmt: skip


class Assessment:
    """Takes a run's series a stretch at a time, and then gives its part of result.json."""

    def __init__(self, terms: SiteTerms, names: Sequence[str], delivered_kwh: Floats | None = None) -> None:
        """`names` are the series' columns, such as grid/roof.power_kw, in the order of the tables' rows."""
        self.tally = Tally(terms, terms.tree.paths[0], names, delivered_kwh)
        self._accounts = Accounts(self.tally)

    def add(self, first: int, table: Floats) -> None:
        """`table` is [series, step], from step `first` on."""
        self.tally.add(first, table)
        self._accounts.add(first, table)

    def conclude(self, run_log: RunLog) -> dict[str, Any]:
        """The entries `kpis`, `checks`, `bills`, `members`, `limits` and any `connections` of a run in result.json."""
        facts = Facts(self.tally, run_log)
        kpis = kpis_of(Span(facts, 0, facts.terms.timeline.steps))
        bills = [
            {
                "meter": path,
                "tariff": tariff.name,
                "outermost": facts.is_outermost(path),
                "total": sum(line.amount for line in lines),
                "lines": [line.to_json() for line in lines],
            }
            for path, tariff, lines in facts.bills(inner_too=True)
        ]
        members = MemberBills(facts, self._accounts) if self._accounts.needed else None
        return {
            "kpis": kpis,
            "checks": coherence(facts, bills, members),
            "bills": bills,
            "members": members.to_json() if members else [],
            "limits": self.tally.limits.to_json(run_log.surges),
            **({"connections": _connections(facts)} if facts.connections else {}),
        }


def _connections(site: Facts) -> list[dict[str, Any]]:
    """The main figures of each group with a grid connection of its own."""
    timeline, entries = site.terms.timeline, []
    for facts, cut_off in zip(site.connections, site.terms.tree.cut_off(0, timeline.steps, True), strict=True):
        kpis = kpis_of(Span(facts, 0, timeline.steps))
        figures = {name: kpis[name] for name in _OF_CONNECTIONS}
        entries.append({"path": facts.tally.path, **figures, "outage_h": float(cut_off.sum() * timeline.step_h)})
    return entries
