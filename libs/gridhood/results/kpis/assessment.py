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
        """The entries `kpis`, `checks`, `bills`, `members` and `limits` of a run in result.json."""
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
        }
