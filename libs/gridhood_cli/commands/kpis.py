"""`gridhood kpis` shows a saved result's KPIs for any group and range of dates."""

import csv
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from gridhood.core.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(kpis)


def kpis(
    results: Annotated[Path, typer.Argument(help="A folder that `gridhood run` wrote.")],
    group: Annotated[str | None, typer.Option(help="The path of a group or device. Default: the site.")] = None,
    start: Annotated[str | None, typer.Option(help="The first day or time.")] = None,
    end: Annotated[str | None, typer.Option(help="The end, exclusive.")] = None,
    by: Annotated[str | None, typer.Option(help="day, week or month.")] = None,
    controller: Annotated[str | None, typer.Option(help="Show only this controller.")] = None,
    kpi: Annotated[list[str] | None, typer.Option(help="Show only this KPI; may be repeated.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all KPIs as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with a row for each controller and range.")] = False,
) -> None:
    """Show a result's KPIs for any group and range of dates."""
    from gridhood.core.faults import choose_from
    from gridhood.results.kpis.catalogue import CATALOGUE
    from gridhood.results.kpis.query import KpiQuery, answer_from
    from gridhood_cli.display import print_kpis
    from gridhood_cli.saved_result import evidence_in, file_in

    known = [one.key for one in CATALOGUE]
    if unknown := [key for key in kpi or () if key not in known]:
        raise InputError(f"there is no KPI '{unknown[0]}'", choose_from(unknown[0], known, "KPIs"), key="--kpi")
    query = KpiQuery.checked(group=group, start=start, end=end, by=by, controller=controller)
    answer = answer_from(evidence_in(results), query, lambda name: file_in(results, f"{name}.parquet"))
    if as_json:
        typer.echo(json.dumps(answer, indent=2))
    elif as_csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["controller", "start", "end", *(kpi or known)])
        for name, run in answer["runs"].items():
            for one in run["periods"] or [answer | run]:
                writer.writerow([name, one["start"], one["end"], *(one["kpis"][key] for key in kpi or known)])
    else:
        print_kpis(answer, kpi)
