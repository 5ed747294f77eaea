"""The report's tables: one column for each controller."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from gridhood.core.cents import in_cents
from gridhood.core.words import MISSING, NOTICEABLE_KWH, amount, count, number, percent
from gridhood.results.report.data import ReportData
from gridhood.results.report.device_types import shown_types
from gridhood.results.report.runs import HALF_CENT, ComparedRuns, Run

MOST_ROWS = 15


@dataclass(frozen=True)
class Cell:
    """One controller's figure in a row, with small print below it."""

    text: str
    detail: str = ""
    flagged: bool = False
    bar: float | None = None
    """The length of a bar below the text, from 0 to 1."""


@dataclass(frozen=True)
class Row:
    """A labelled row with a cell for each controller. With no cells, it is a heading."""

    label: str
    unit: str = ""
    cells: tuple[Cell, ...] = ()
    strong: bool = False


@dataclass(frozen=True)
class Table:
    """Rows under a header that names the controllers."""

    rows: list[Row]
    footnote: str = ""


def comparison(compared: ComparedRuns, currency: str, islanded: bool) -> Table:
    def kpi(label: str, key: str, unit: str, always: bool = False, flag: bool = False) -> list[Row]:
        values = [run.kpi(key) for run in compared.runs]
        if not any(value is not None and (always or abs(value) >= NOTICEABLE_KWH) for value in values):
            return []
        write: Callable[[float | None], str] = partial(number, decimals=2 if unit in (currency, "") else None)
        if unit == "%":
            values = [None if value is None else 100 * value for value in values]
        cells = tuple(Cell(write(value), flagged=flag and (value or 0) >= NOTICEABLE_KWH) for value in values)
        return [Row(label, unit, cells, strong=key == "adjusted_cost")]

    money = [
        *kpi("Bill, less export pay", "cost", currency, always=True),
        *kpi("Battery wear", "wear_cost", currency),
        *kpi("Devices' running cost", "device_cost", currency),
        *kpi("Penalties", "penalty_cost", currency),
        *_undelivered_cost(compared, currency),
        *kpi("Adjusted cost", "adjusted_cost", currency, always=True),
    ]
    if len(compared.runs) > 1:
        money.append(Row("Saving", currency, tuple(_saving(compared, run) for run in compared.runs), strong=True))
    has_cars = any(run.total("ev_energy_kwh") for run in compared.runs)
    groups = {
        "Money": money if compared.priced else [],
        "Limits and needs": [
            *kpi("Overload, all groups", "overload_kwh", "kWh", always=True, flag=True),
            *kpi("Voltage outside its band", "voltage_violation_h", "h", always=True, flag=True),
            *kpi("Cable or transformer above its rating", "network_overload_h", "h", always=True, flag=True),
            *kpi("Power flow without a solution", "not_converged_h", "h", flag=True),
            *kpi("Demand shed", "unserved_kwh", "kWh", always=islanded, flag=True),
            *kpi("Cars' energy unmet", "ev_unmet_kwh", "kWh", always=has_cars, flag=True),
            *kpi("Appliances and heating unmet", "flex_unmet_kwh", "kWh", flag=True),
            *kpi("Batteries short at the end", "battery_shortfall_kwh", "kWh"),
            *kpi("Peak import", "peak_import_kw", "kW", always=not islanded),
            *kpi("Ratio of peak to average", "peak_to_average", ""),
        ],
        "Energy": [
            *kpi("Import", "import_kwh", "kWh", always=not islanded),
            *kpi("Export", "export_kwh", "kWh"),
            *kpi("Delivered to cars", "ev_energy_kwh", "kWh"),
            *kpi("Generation curtailed", "curtailed_kwh", "kWh"),
            *kpi("Network losses", "losses_kwh", "kWh"),
            *kpi("Self-consumption", "self_consumption", "%"),
            *kpi("Self-sufficiency", "self_sufficiency", "%"),
            *kpi("CO\N{SUBSCRIPT TWO}", "co2_kg", "kg"),
        ],
    }
    return Table([row for title, rows in groups.items() if rows for row in (Row(title), *rows)])


def _undelivered_cost(compared: ComparedRuns, currency: str) -> list[Row]:
    """The part of the adjusted cost that nobody pays."""
    paid = "cost", "wear_cost", "device_cost", "penalty_cost"
    costs = [run.total("adjusted_cost") - run.total(*paid) for run in compared.runs]
    if all(abs(cost) < HALF_CENT for cost in costs):
        return []
    return [Row("Energy that was not delivered", currency, _cells(costs, 2))]


def _saving(compared: ComparedRuns, run: Run) -> Cell:
    if run is compared.baseline:
        return Cell("baseline")
    share = compared.saving_share(run)
    return Cell(number(compared.saving(run), 2), "" if share is None else percent(share, 1))


def _cells(values: Iterable[float | None], decimals: int | None = None) -> tuple[Cell, ...]:
    return tuple(Cell(number(value, decimals)) for value in values)


def limits(compared: ComparedRuns) -> Table:
    """Each group's highest loading, the most loaded first."""
    by_run = [{entry["path"]: entry for entry in run.entries("limits")} for run in compared.runs]
    groups = {path: entry for entries in by_run for path, entry in entries.items()}

    def worst(path: str, key: str) -> float:
        return max(entries.get(path, {}).get(key) or 0 for entries in by_run)

    def both_ways(entry: dict[str, Any], key: str) -> str:
        ways = [way for way in ("import", "export") if entry[f"{way}_limit_kw"] is not None]
        return "\n".join(f"{amount(entry[key.format(way)], 'kW')} {way}" for way in ways)

    def cell(entry: dict[str, Any] | None) -> Cell:
        if entry is None:
            return Cell(MISSING)
        over = (entry["overload_kwh"] or 0) >= NOTICEABLE_KWH
        detail = both_ways(entry, "peak_{}_kw")
        if entry.get("hours_at_limit") and not over:
            detail += f"\n{amount(entry['hours_at_limit'], 'h')} at the limit"
        if over:
            detail += f"\n{amount(entry['overload_kwh'], 'kWh')} over\nduring {amount(entry['overload_hours'], 'h')}"
        loading = entry["peak_loading"]
        return Cell(percent(loading, int(over)), detail, over, None if loading is None else max(0, min(loading, 1)))

    paths = sorted(groups, key=lambda path: (-worst(path, "overload_kwh"), -worst(path, "peak_loading")))
    rows = []
    for path in paths[:MOST_ROWS]:
        size = both_ways(groups[path], "{}_limit_kw")
        rows.append(Row(path, size, tuple(cell(entries.get(path)) for entries in by_run)))
    if rest := paths[MOST_ROWS:]:
        overloaded = sum(worst(path, "overload_kwh") >= NOTICEABLE_KWH for path in rest)
        highest = percent(max(worst(path, "peak_loading") for path in rest))
        summary = f"loaded to {highest} at most, {overloaded or 'none'} of them overloaded"
        return Table(rows, f"Not shown: {count(len(rest), 'more group')}, {summary}. All are in result.json.")
    return Table(rows)


def energy(data: ReportData, compared: ComparedRuns) -> Table:
    """What each type of device, and the grid, took and gave over the whole period."""
    step_h = data.result["period"]["step_s"] / 3600
    totals = [data.totals[run.name] for run in compared.runs]
    taken_kw = [(shown.label, [run[shown.column] for run in totals]) for shown in shown_types(data.roles)]
    if all("losses_kw" in run for run in totals):
        taken_kw.append(("Cables and transformers, as losses", [run["losses_kw"] for run in totals]))
    taken_kw.append(("The grid", [-data.exchange_kw(run.name) for run in compared.runs]))
    rows = []
    for heading, sign in (("Taken by", 1), ("Given by", -1)):
        rows.append(Row(heading))
        for label, by_run_kw in taken_kw:
            sums_kwh = [(sign * power_kw).clip(lower=0).to_numpy().sum() * step_h for power_kw in by_run_kw]
            if max(sums_kwh) >= NOTICEABLE_KWH:
                rows.append(Row(label, "kWh", _cells(sums_kwh)))
    return Table(rows if any(row.cells for row in rows) else [])


def bills(compared: ComparedRuns, currency: str) -> Table:
    """The outermost meters' bills, added up line by line, and then each meter's total."""
    lines: dict[str, dict[str, list[dict[str, Any]]]] = {}
    meters: dict[tuple[bool, str], dict[str, float]] = {}
    owed = dict.fromkeys((run.name for run in compared.runs), 0.0)
    for run in compared.runs:
        for bill in map(in_cents, run.entries("bills")):
            label = f"{bill['meter']} ({bill['tariff']})"
            meters.setdefault((not bill["outermost"], label), {})[run.name] = bill["total"]
            if not bill["outermost"]:
                continue
            owed[run.name] += bill["total"]
            for line in bill["lines"]:
                lines.setdefault(line["name"], {}).setdefault(run.name, []).append(line)
    if not meters:
        return Table([])

    def cell(own: list[dict[str, Any]]) -> Cell:
        units = {line["unit"] for line in own if line["quantity"] is not None}
        quantity = sum(line["quantity"] or 0 for line in own)
        detail = amount(quantity, units.pop()) if len(units) == 1 and units <= {"kWh", "kW"} else ""
        return Cell(number(sum(line["amount"] for line in own), 2), detail)

    rows = [
        Row(name[:1].upper() + name[1:], currency, tuple(cell(by_run.get(run.name, [])) for run in compared.runs))
        for name, by_run in lines.items()
    ]
    rows.append(Row("Total", currency, _cells(owed.values(), 2), strong=True))
    if len(meters) == 1:
        return Table(rows)
    rows.append(Row("By meter"))
    for inner, label in sorted(meters, key=lambda meter: meter[0])[:MOST_ROWS]:
        totals = _cells((meters[inner, label].get(run.name) for run in compared.runs), 2)
        rows.append(Row(f"{label}, inner meter" if inner else label, currency, totals))
    notes = []
    if any(inner for inner, _ in meters):
        notes.append("Inner meters are billed but are not part of the total.")
    if len(meters) > MOST_ROWS:
        notes.append(f"Not shown: {count(len(meters) - MOST_ROWS, 'more meter')}. All are in result.json.")
    return Table(rows, " ".join(notes))


def checks(compared: ComparedRuns) -> Table:
    """The checks on each run, and how its planning went."""
    by_run = [{check["name"]: check for check in run.entries("checks")} for run in compared.runs]

    def cell(check: dict[str, Any] | None) -> Cell:
        if check is None:
            return Cell(MISSING)
        return Cell("passed") if check["passed"] else Cell("FAILED", check.get("detail") or "", flagged=True)

    claims = {name: check.get("detail", "").partition(": off by")[0] for own in by_run for name, check in own.items()}
    rows = [
        Row(claim or name.replace("_", " ").capitalize(), "", tuple(cell(own.get(name)) for own in by_run))
        for name, claim in claims.items()
    ]
    rows.append(Row("Planning"))
    for label, key, unit, decimals in (
        ("Plans made", "plans", "", 0),
        ("Plans that fell back to a simpler method", "fallback_plans", "", 0),
        ("Time spent solving", "solve_seconds", "s", 1),
        ("Taken off the controller's set-points by guard and physics", "clipped_kwh", "kWh", None),
        ("Given to cars by the guard, beyond those set-points", "rescued_kwh", "kWh", None),
    ):
        rows.append(Row(label, unit, _cells((run.record.get(key) for run in compared.runs), decimals)))
    return Table(rows + _approximation_rows([run.record.get("approximation") or {} for run in compared.runs]))


def _approximation_rows(by_run: list[dict[str, Any]]) -> list[Row]:
    """The methods that took the place of the whole program's optimum, and how much they can have cost."""
    if not any(by_run):
        return []

    def methods(found: dict[str, Any]) -> Cell:
        return Cell(", ".join(name.replace("_", " ") for name in found["methods"]) if found else "none")

    def gap(found: dict[str, Any]) -> Cell:
        if not found:
            return Cell(MISSING)
        return Cell("not proven") if found["plans_without_gap"] else Cell(f"{found['largest_gap']:,.2f}")

    return [
        Row("Approximations in the plans", "", tuple(map(methods, by_run))),
        Row("Most money that they can have cost in one plan", "", tuple(map(gap, by_run))),
    ]
