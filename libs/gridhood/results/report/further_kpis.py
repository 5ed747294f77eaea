"""The table of the catalogue's KPIs that the comparison leaves out."""

from gridhood.core.words import number
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.tables import Cell, Row, Table

_COMPARED = {
    *("import_kwh", "export_kwh", "peak_import_kw", "peak_to_average", "self_consumption", "self_sufficiency"),
    *("curtailed_kwh", "co2_kg", "overload_kwh", "unserved_kwh", "ev_energy_kwh"),
}
_BUSINESS = ("investment", "staff_cost", "maintenance_cost", "other_cost", "local_energy_cost", "charging_revenue")


def further_kpis(compared: ComparedRuns, currency: str) -> Table:
    topics = ["Energy and grid", "Charging"]
    if any(run.kpi(key) for run in compared.runs for key in _BUSINESS):
        topics.append("Business")
    rows = []
    for topic in topics:
        kpis = [kpi for kpi in CATALOGUE if kpi.topic == topic and kpi.key not in _COMPARED]
        by_kpi = [(kpi, [run.kpi(kpi.key) for run in compared.runs]) for kpi in kpis]
        if topic_rows := [_row(kpi.label, kpi.unit, values, currency) for kpi, values in by_kpi if any(values)]:
            rows += [Row(topic), *topic_rows]
    return Table(rows, "Indicators that are zero or unknown under every controller are left out.")


def _row(label: str, unit: str, values: list[float | None], currency: str) -> Row:
    scale, unit = (100, "%") if unit == "share" else (1, unit.format(currency=currency))
    is_count = not unit and all(value is None or value == round(value) for value in values)
    decimals = 0 if is_count else {currency: 2, f"{currency}/kWh": 3, "": 2, "%": 1}.get(unit)
    return Row(label, unit, tuple(Cell(number(None if value is None else value * scale, decimals)) for value in values))
