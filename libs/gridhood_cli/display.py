"""What the command shows in a terminal: progress, and the comparison of controllers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

Update = Callable[[float, str], None]

_ROWS = {
    "cost": "Bill ({currency})",
    "adjusted_cost": "Adjusted cost ({currency})",
    "saving": "Saving on {baseline} ({currency})",
    "peak_import_kw": "Peak import (kW)",
    "overload_kwh": "Overload (kWh)",
    "ev_energy_kwh": "Energy to cars (kWh)",
    "ev_unmet_kwh": "Cars' unmet energy (kWh)",
    "flex_unmet_kwh": "Other unmet energy (kWh)",
    "battery_shortfall_kwh": "Battery shortfall (kWh)",
    "unserved_kwh": "Unserved on an island (kWh)",
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "co2_kg": "CO2 (kg)",
}
_ALWAYS = ("cost", "adjusted_cost", "peak_import_kw", "overload_kwh")


@contextmanager
def progress() -> Iterator[Update]:
    """A bar on a terminal; elsewhere a line for each quarter and each change of text. Both go to standard error."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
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
    """The warnings, and then the table."""
    console = Console(markup=False, highlight=False, emoji=False)
    runs = result["runs"]
    for warning in dict.fromkeys(warning for run in runs.values() for warning in run["warnings"]):
        names = [name for name, run in runs.items() if warning in run["warnings"]]
        console.print("Note" + f" ({', '.join(names)})" * (len(names) < len(runs)) + f": {warning}", soft_wrap=True)
    for name, run in runs.items():
        for check in (check for check in run["checks"] if not check["passed"]):
            console.print(f"Failed check ({name}): {check['detail']}", style="bold red", soft_wrap=True)

    baseline = next((name for name, run in runs.items() if run["type"] == "uncontrolled"), next(iter(runs)))
    base_cost = runs[baseline]["kpis"]["adjusted_cost"]
    figures = [run["kpis"] | {"saving": base_cost - run["kpis"]["adjusted_cost"]} for run in runs.values()]
    table = Table(title=Text(result["scenario"], "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    table.add_column(no_wrap=True)
    for name in runs:
        table.add_column(Text(name), justify="right", no_wrap=True)
    for key, label in _ROWS.items():
        values = [kpis[key] for kpis in figures]
        if key in _ALWAYS or any(value and abs(value) >= 0.005 for value in values):
            cells = ["-" if value is None else f"{round(value, 2) + 0.0:,.2f}" for value in values]
            table.add_row(Text(label.format(currency=result["currency"], baseline=baseline)), *cells)
    # A narrow terminal must wrap the table, not cut digits off.
    console.width = max(console.width, console.measure(table, options=console.options.update(max_width=1000)).maximum)
    console.print()
    console.print(table)
