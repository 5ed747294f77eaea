"""The network's part of a report: the controllers side by side, the drawings, and a row for each bus."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from gridhood.core.words import MISSING, amount, moment, number, percent
from gridhood.results.charts.network import Bus, Drawing, loading_drawing, voltage_drawing
from gridhood.results.report.network_words import Finding, branch_name, place, time_of, volts
from gridhood.results.report.runs import ComparedRuns, Run
from gridhood.results.report.tables import Cell, Row, Table

_ENDS: dict[Literal["min", "max"], str] = {"max": "highest", "min": "lowest"}


@dataclass(frozen=True)
class NetworkSection:
    """The drawings and the buses are those of the controller that the answer is about."""

    table: Table
    drawings: list[Drawing]
    buses: list[tuple[str, list[Cell]]]


def network_section(compared: ComparedRuns) -> NetworkSection | None:
    run = compared.subject
    if not run.network:
        return None
    buses = [(bus["path"], _bus_cells(bus)) for bus in run.network["buses"]]
    return NetworkSection(_side_by_side(compared), network_drawings(run, compared.baseline), buses)


def network_drawings(run: Run, baseline: Run) -> list[Drawing]:
    """The network by loading, and then the voltage at the worst moment for each end of the band."""
    network = run.network
    fullest = [
        f"{branch_name(key, found['path'])} reaches {percent(found['value'] / found['limit'], int(found['hours'] > 0))}"
        for key in ("cable", "transformer")
        if (found := network[key])
    ]
    note = f"Under {run.quoted}, {' and '.join(fullest) or 'nothing has a rating'}."
    drawings = [loading_drawing("The highest loading of each cable", note, network["buses"])]
    for end, word in _ENDS.items():
        runs = {one.name: one.network["buses"] for one in (run, baseline) if one.network}
        if len({tuple(bus[f"at_{word}_pu"] for bus in buses) for buses in runs.values()}) == 1:
            runs = {run.name: network["buses"]}
        if found := network[f"voltage_{end}"]:
            note = f"Under {run.quoted}, on {time_of(found)}, {place(found['path'])} is at {volts(found)}"
            note += f" on {found['phase']}. Each bus is drawn at its {word} phase." if found["phase"] else "."
            if len(runs) > 1:
                note += f" {baseline.quoted} is drawn at its own worst moment."
            if network["not_converged"]:
                note += " Where the power flow has no solution, this is an estimate that understates."
            title = f"Voltage along the feeders, at its {word}"
            drawings.append(voltage_drawing(title, note, end, runs, found["path"]))
    return drawings


def _side_by_side(compared: ComparedRuns) -> Table:
    def found(label: str, unit: str, key: str) -> Row:
        return Row(label, unit, tuple(_finding_cell(run.network.get(key), unit) for run in compared.runs))

    def kpi(label: str, unit: str, key: str, flag: bool = False) -> Row:
        values, scale = [run.kpi(key) for run in compared.runs], 100 if unit == "%" else 1
        return Row(label, unit, tuple(Cell(number(one and scale * one), flagged=flag and bool(one)) for one in values))

    rows = [
        found("Highest voltage", "V", "voltage_max"),
        found("Lowest voltage", "V", "voltage_min"),
        kpi("Time outside the band", "h", "voltage_violation_h", flag=True),
        found("Fullest cable", "%", "cable"),
        found("Transformer", "%", "transformer"),
        kpi("Time above a rated current", "h", "network_overload_h", flag=True),
        kpi("Highest voltage unbalance", "%", "voltage_unbalance_max"),
        kpi("Peak reactive power", "kvar", "peak_reactive_kvar"),
        kpi("Losses", "kWh", "losses_kwh"),
    ]
    if any(run.total("not_converged_h") for run in compared.runs):
        rows.insert(0, kpi("Time in which the power flow has no solution", "h", "not_converged_h", flag=True))
    return Table([row for row in rows if any(cell.text != MISSING for cell in row.cells)])


def _finding_cell(found: Finding | None, unit: str) -> Cell:
    if not found:
        return Cell(MISSING)
    detail = ", ".join(filter(None, [place(found["path"]), found["phase"]])) + f"\n{time_of(found)}"
    if unit == "V":
        return Cell(number(found["value"] * found["volts_per_pu"], 1), detail, bool(found["hours"]))
    loading = found["value"] / found["limit"]
    return Cell(number(100 * loading, int(found["hours"] > 0)), detail, bool(found["hours"]), min(loading, 1))


def _bus_cells(bus: Bus) -> list[Cell]:
    def at(key: str) -> str:
        time = bus[f"{key}_time"] and moment(datetime.fromisoformat(bus[f"{key}_time"]))
        return "\n".join(filter(None, [bus[f"{key}_phase"], time]))

    def in_volts(key: str) -> str:
        value: Any = bus[key]
        return number(value and value * bus["volts_per_pu"], 1)

    hours = bus["voltage_violation_h"]
    return [
        Cell(number(bus["distance_m"], 0), f"from {place(bus['from'])}" if bus["from"] else ""),
        Cell(in_volts("voltage_max_pu"), at("voltage_max")),
        Cell(in_volts("voltage_min_pu"), at("voltage_min")),
        Cell(number(hours), flagged=bool(hours)),
        Cell(f"{in_volts('at_highest_pu')} / {in_volts('at_lowest_pu')}"),
        Cell(percent(bus["loading_max"]), amount(bus["current_max_a"], "A"), bool(bus["overload_h"])),
        Cell(number(bus["losses_kwh"])),
    ]
