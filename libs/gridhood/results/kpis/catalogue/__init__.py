"""Every KPI, defined once. The result, the API, the web app's help and docs/kpis.md all come from here."""

from gridhood.results.accounts.facts import Span
from gridhood.results.kpis.catalogue import business, charging, energy, money, network
from gridhood.results.kpis.catalogue.entry import Kpi, Kpis

__all__ = ["CATALOGUE", "Kpi", "Kpis", "against", "kpis_of"]

CATALOGUE: list[Kpi] = [kpi for part in (money, energy, network, charging, business) for kpi in part.TOPIC.entries]


def kpis_of(span: Span) -> Kpis:
    """All that one run has by itself."""
    values = {kpi.key: kpi.compute(span) for kpi in CATALOGUE if kpi.compute}
    return {key: None if value is None else round(float(value), 8) + 0.0 for key, value in values.items()}


def against(kpis: Kpis, baseline: Kpis | None) -> Kpis:
    """With the KPIs added that compare a run with the baseline."""
    extra: Kpis = {}
    for kpi in CATALOGUE:
        if kpi.excess_of:
            own, base = kpis[kpi.excess_of], baseline[kpi.excess_of] if baseline else None
            extra[kpi.key] = None if own is None or base is None else round(own - base, 8) + 0.0
    return kpis | extra
