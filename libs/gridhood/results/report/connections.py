"""The report's part on a site with several grid connections: the figures of each, and its load."""

from gridhood.core.words import NOTICEABLE_KWH, number
from gridhood.results.report.data import ReportData
from gridhood.results.report.figures import Figures
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.report.tables import MOST_ROWS, Cell, Row, Table

_MOST_CHARTED = 6
_MONEY = "money"
# Each row's label, KPI and unit, and whether any of it is trouble.
_ROWS = (
    ("Bill, less export pay", "cost", _MONEY, False),
    ("Import", "import_kwh", "kWh", False),
    ("Export", "export_kwh", "kWh", False),
    ("Peak import", "peak_import_kw", "kW", False),
    ("Self-consumption", "self_consumption", "%", False),
    ("CO\N{SUBSCRIPT TWO}", "co2_kg", "kg", False),
    ("Overload", "overload_kwh", "kWh", True),
    ("Cars' energy unmet", "ev_unmet_kwh", "kWh", True),
    ("Without the grid", "outage_h", "h", False),
)


def _hardest_first(compared: ComparedRuns) -> list[str]:
    """The connections with an overload under some controller, and then the rest, each in the scenario's order."""
    entries = [entry for run in compared.runs for entry in run.entries("connections")]
    over = [entry["path"] for entry in entries if entry["overload_kwh"] >= NOTICEABLE_KWH]
    return list(dict.fromkeys([*over, *(entry["path"] for entry in entries)]))


def connections_table(compared: ComparedRuns, currency: str) -> Table:
    """A heading for each connection, and those of its figures that are not nil under every controller."""
    by_run = [{entry["path"]: entry for entry in run.entries("connections")} for run in compared.runs]
    paths, rows = _hardest_first(compared), []
    for path in paths[:MOST_ROWS]:
        rows.append(Row(path))
        for label, key, unit, is_trouble in _ROWS:
            values = [entries[path][key] for entries in by_run]
            if key == "import_kwh" or any(abs(value or 0) >= NOTICEABLE_KWH for value in values):
                cells = tuple(_cell(value, unit, is_trouble) for value in values)
                rows.append(Row(label, currency if unit == _MONEY else unit, cells))
    left_out = len(paths) - MOST_ROWS
    return Table(rows, f"Not shown: {left_out} more. All are in result.json." if left_out > 0 else "")


def _cell(value: float | None, unit: str, is_trouble: bool) -> Cell:
    shown = 100 * value if value is not None and unit == "%" else value
    return Cell(number(shown, 2 if unit == _MONEY else None), flagged=is_trouble and (value or 0) >= NOTICEABLE_KWH)


def connection_figures(data: ReportData, compared: ComparedRuns) -> dict[str, Figures]:
    """By path, for the first few."""
    return {path: Figures(data.at(path), compared) for path in _hardest_first(compared)[:_MOST_CHARTED]}
