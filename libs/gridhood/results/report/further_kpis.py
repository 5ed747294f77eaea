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


def further(cast: ComparedRuns, currency: str) -> Table:
    topics = ["Energy and grid", "Charging"]
    topics += ["Business"] * any(run.kpi(key) for run in cast.runs for key in _BUSINESS)
    rows = []
    for topic in topics:
        own = []
        for kpi in CATALOGUE:
            values = [run.kpi(kpi.key) for run in cast.runs]
            if kpi.topic == topic and kpi.key not in _COMPARED and any(values):
                scale, unit = (100, "%") if kpi.unit == "share" else (1, kpi.unit.format(currency=currency))
                whole = not unit and all(value is None or value == round(value) for value in values)
                decimals = 0 if whole else {currency: 2, f"{currency}/kWh": 3, "": 2, "%": 1}.get(unit)
                cells = (Cell(number(None if value is None else value * scale, decimals)) for value in values)
                own.append(Row(kpi.label, unit, tuple(cells)))
        rows += [Row(topic), *own] if own else []
    return Table(rows, "Indicators that are zero or unknown under every controller are left out.")
