"""What the command shows in a terminal: progress, and the comparison of controllers."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

Update = Callable[[float, str], None]

_ROWS = {
    "cost": "Bill ({currency})",
    "device_cost": "Devices' running cost ({currency})",
    "wear_cost": "Battery wear ({currency})",
    "penalty_cost": "Penalties ({currency})",
    "unmet_cost": "Not delivered ({currency})",
    "adjusted_cost": "Adjusted cost ({currency})",
    "saving": "Saving on {baseline} ({currency})",
    "peak_import_kw": "Peak import (kW)",
    "overload_kwh": "Overload (kWh)",
    "voltage_min_v": "Lowest voltage (V)",
    "voltage_max_v": "Highest voltage (V)",
    "voltage_violation_h": "Outside the voltage band (h)",
    "cable_percent": "Fullest cable (%)",
    "transformer_percent": "Transformer (%)",
    "network_overload_h": "Above a rated current (h)",
    "not_converged_h": "Power flow not solved (h)",
    "ev_energy_kwh": "Energy to cars (kWh)",
    "ev_unmet_kwh": "Cars' unmet energy (kWh)",
    "flex_unmet_kwh": "Other unmet energy (kWh)",
    "battery_shortfall_kwh": "Battery shortfall (kWh)",
    "unserved_kwh": "Unserved on an island (kWh)",
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "losses_kwh": "Network losses (kWh)",
    "co2_kg": "CO2 (kg)",
}
_ALWAYS = ("cost", "adjusted_cost", "peak_import_kw", "overload_kwh")
_ALWAYS_IF_KNOWN = ("voltage_violation_h",)
_FIRST_WEEKS_COLUMNS = {
    "energy_cost": "Energy ({currency})",
    "peak_import_kw": "Peak (kW)",
    "overload_kwh": "Overload (kWh)",
    "ev_unmet_kwh": "Cars lack (kWh)",
    "unserved_kwh": "Shed (kWh)",
}


def status_console() -> Console:
    """Standard error, for what is shown while a command works."""
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


class EarlyFigures:
    """Prints what a long run has so far: each controller's row of the first weeks, and then the early answer."""

    def __init__(self, console: Console, names: list[str], islanded: bool) -> None:
        self._console, self._names, self._width = console, names, max(map(len, names))
        left_out = ("energy_cost", "peak_import_kw") if islanded else ("unserved_kwh",)
        self._columns = {key: label for key, label in _FIRST_WEEKS_COLUMNS.items() if key not in left_out}
        self._shown: set[str] = set()
        self._needs_heading = True
        self._lock = threading.Lock()

    def early_answer(self, answer: dict[str, Any]) -> None:
        """`answer` has the fields of `EarlyAnswer`."""
        from gridhood.core.words import listing

        verdict = ["{title}. {reason}".format(**answer["verdict"])] if answer["verdict"] else []
        others = listing([name for name in self._names if name not in answer["controllers"]])
        lines = [*answer["alerts"], *verdict, answer["sentence"], *answer["highlights"]]
        with self._lock:
            self._console.print(f"The whole period under {listing(answer['controllers'])}:", soft_wrap=True)
            self._console.print("\n".join(f"  {line}" for line in lines), soft_wrap=True)
            self._console.print(f"The final answer also weighs {others}, which may do better.", soft_wrap=True)
            self._needs_heading = True

    def first_weeks(self, figures: dict[str, Any]) -> None:
        """`figures` are the fields of `FirstWeeks`, with the times as text or not."""
        from gridhood.core.words import days_between

        labels = {key: label.format(currency=figures["currency"]) for key, label in self._columns.items()}
        if figures.get("network_trouble_h") is not None:
            labels["network_trouble_h"] = "Band or rating passed (h)"
        with self._lock:
            if figures["controller"] in self._shown:
                return
            self._shown.add(figures["controller"])
            if self._needs_heading:
                self._needs_heading = False
                days = days_between(*(datetime.fromisoformat(str(figures[edge])) for edge in ("start", "end")))
                self._console.print(f"The first four weeks only ({days}), which are no verdict:", soft_wrap=True)
                self._print_row("", labels.values())
            cells = (_number(figures[key]).rjust(len(label)) for key, label in labels.items())
            self._print_row(figures["controller"], cells)

    def _print_row(self, name: str, cells: Iterable[str]) -> None:
        self._console.print("  ".join(["", name.ljust(self._width), *cells]), soft_wrap=True)


@contextmanager
def progress(console: Console | None = None) -> Iterator[Update]:
    """A bar on a terminal; elsewhere a line for each quarter and each change of text. Both go to standard error."""
    console = console or status_console()
    if not console.is_terminal:
        shown: set[tuple[int, str]] = set()

        def write(share: float, text: str) -> None:
            if (mark := (int(share * 4), text)) not in shown:
                shown.add(mark)
                console.print(f"{share:4.0%} {text}", soft_wrap=True)

        yield write
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text)


def print_comparison(result: dict[str, Any]) -> None:
    """The warnings, the table, and then the answer."""
    console = Console(markup=False, highlight=False, emoji=False)
    runs = result["runs"]
    for warning in dict.fromkeys(warning for run in runs.values() for warning in run["warnings"]):
        names = [name for name, run in runs.items() if warning in run["warnings"]]
        console.print(
            "Note" + (f" ({', '.join(names)})" if len(names) < len(runs) else "") + f": {warning}", soft_wrap=True
        )
    for name, run in runs.items():
        for check in (check for check in run["checks"] if not check["passed"]):
            console.print(f"Failed check ({name}): {check['detail']}", style="bold red", soft_wrap=True)

    baseline = next((name for name, run in runs.items() if run["type"] == "uncontrolled"), next(iter(runs)))
    base_cost = runs[baseline]["kpis"]["adjusted_cost"]
    figures = [
        run["kpis"] | {"saving": base_cost - run["kpis"]["adjusted_cost"]} | _of_network(run) for run in runs.values()
    ]
    always = [*_ALWAYS, *(key for key in _ALWAYS_IF_KNOWN if figures[0].get(key) is not None)]
    rows = [
        [label.format(currency=result["currency"], baseline=baseline), *(_number(kpis.get(key)) for kpis in figures)]
        for key, label in _ROWS.items()
        if key in always or any(abs(kpis.get(key) or 0) >= 0.005 for kpis in figures)
    ]
    _print_table(console, _table(result["scenario"], list(runs), rows))
    for name, run in runs.items():
        if worse := sum(bill["worse_off"] for bill in run.get("members", [])):
            console.print(f"Under {name}, {worse} of {len(run['members'])} members pay more than they would alone.")
    for line in _answer(result):
        console.print(line, soft_wrap=True)


def _of_network(run: dict[str, Any]) -> dict[str, float]:
    """Its extremes in volts and percent."""
    buses = [bus for bus in run.get("network", {}).get("buses", []) if bus["voltage_min_pu"] is not None]
    figures = {
        f"voltage_{pick.__name__}_v": pick(bus[f"voltage_{pick.__name__}_pu"] * bus["volts_per_pu"] for bus in buses)
        for pick in (min, max)
        if buses
    }
    loadings = {branch: run["kpis"].get(f"{branch}_loading_max") for branch in ("cable", "transformer")}
    return figures | {f"{branch}_percent": 100 * share for branch, share in loadings.items() if share is not None}


def _answer(result: dict[str, Any]) -> list[str]:
    from gridhood.results.report.answer import answer_of
    from gridhood.results.report.network_words import network_alerts
    from gridhood.results.report.runs import ComparedRuns

    told = answer_of(result)
    return [*told.lines, *network_alerts(ComparedRuns.of(result)), *told.remarks]


def print_invoices(answer: dict[str, Any], neutral_to: str | None) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for line in [*answer["readings"], *(f"Note: {warning}" for warning in answer["warnings"])]:
        console.print(line, soft_wrap=True)
    for bill in answer["bills"]:
        title = f"{bill['tariff']}, {_range(answer)}"
        rows = [
            [one["name"], _number(one["quantity"], 3), one["unit"], _number(one["amount"])] for one in bill["lines"]
        ]
        rows.append(["Total", "", "", _number(bill["total"])])
        _print_table(console, _table(title, ["Quantity", "", answer["currency"]], rows))
        if bill.get("neutral_spot_factor") is not None:
            console.print(f"With spot_factor: {bill['neutral_spot_factor']:g} it costs the same as {neutral_to}.")


def print_kpis(answer: dict[str, Any], keys: list[str] | None) -> None:
    """Without periods, the controllers side by side. With them, a table for each controller."""
    from gridhood.results.kpis.catalogue import CATALOGUE

    console = Console(markup=False, highlight=False, emoji=False)
    runs = answer["runs"]
    title = f"{answer['group']}, {_range(answer)}"
    catalogue = {kpi.key: kpi for kpi in CATALOGUE}

    def label(key: str) -> str:
        unit = catalogue[key].unit.format(currency=answer["currency"]).replace("share", "%")
        return catalogue[key].label + (f" ({unit})" if unit else "")

    def cell(kpis: dict[str, Any], key: str) -> str:
        unit = catalogue[key].unit
        value = kpis[key]
        if unit == "share":
            return _number(None if value is None else value * 100, decimals=1)
        return _number(value, decimals=4 if unit == "pu" else 3 if unit.endswith("}/kWh") else 2)

    if not answer["by"]:
        keys = keys or [key for key in catalogue if key in _ALWAYS or any(run["kpis"][key] for run in runs.values())]
        rows = [[label(key), *(cell(run["kpis"], key) for run in runs.values())] for key in keys]
        _print_table(console, _table(title, list(runs), rows))
        return
    keys = keys or ["cost", "import_kwh", "peak_import_kw", "overload_kwh", "ev_unmet_kwh"]
    for name, run in runs.items():
        periods = [(one["start"][:10], one["kpis"]) for one in run["periods"]] + [("All", run["kpis"])]
        rows = [[start, *(cell(kpis, key) for key in keys)] for start, kpis in periods]
        _print_table(console, _table(f"{name}: {title}", [label(key) for key in keys], rows))


def print_table(title: str, headings: list[str], rows: list[list[str]]) -> None:
    _print_table(Console(markup=False, highlight=False, emoji=False), _table(title, headings, rows))


def _range(answer: dict[str, Any]) -> str:
    return " to ".join(answer[end][:16].replace("T", " ") for end in ("start", "end"))


def _number(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{value:z,.{decimals}f}"


def _table(title: str, headings: list[str], rows: list[list[str]]) -> Table:
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, min_width=len(title))
    table.add_column(no_wrap=True)
    for heading in headings:
        table.add_column(Text(heading), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _print_table(console: Console, table: Table) -> None:
    # A narrow terminal must wrap the table, not cut digits off.
    console.width = max(console.width, console.measure(table, options=console.options.update(max_width=1000)).maximum)
    console.print()
    console.print(table)
