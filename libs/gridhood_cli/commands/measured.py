"""`gridhood measured` shows the KPIs of measured data, and turns it into a scenario."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError

_FILE = "A file, or its keys as in a scenario: '{file: m.csv, unit: Wh}'."


def register(app: typer.Typer) -> None:
    app.command()(measured)


def measured(
    folder: Annotated[Path | None, typer.Argument(help="A folder or zip of GreenCharge open data.")] = None,
    meter: Annotated[str | None, typer.Option(help=f"The site's import or net power. {_FILE}")] = None,
    export: Annotated[str | None, typer.Option(help="Its export, if that has a register of its own.")] = None,
    generation: Annotated[str | None, typer.Option(help="The output of PV behind the meter.")] = None,
    sessions: Annotated[str | None, typer.Option(help="Charging sessions behind the meter.")] = None,
    charger_kw: Annotated[float | None, typer.Option(help="Their chargers' power. Default: estimated.")] = None,
    terms: Annotated[Path | None, typer.Option(help="A scenario file with location, tariffs and billing.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Europe/Oslo. Default: that of the terms.")] = None,
    step: Annotated[str | None, typer.Option(help="Default: the readings' own, or else 15min.")] = None,
    start: Annotated[str | None, typer.Option(help="The first day or time.")] = None,
    end: Annotated[str | None, typer.Option(help="The end, exclusive.")] = None,
    fill: Annotated[str | None, typer.Option(help="For gaps: week_before, day_before, interpolate or zero.")] = None,
    group: Annotated[str | None, typer.Option(help="The path of a group or device. Default: the site.")] = None,
    by: Annotated[str | None, typer.Option(help="day, week or month.")] = None,
    out: Annotated[Path | None, typer.Option(help="Also write the site as this scenario file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print KPIs, bills, checks and findings as JSON.")] = False,
) -> None:
    """Show the KPIs of measured data, and turn it into a scenario."""
    from gridhood.api.exchange import load_measured
    from gridhood.results.kpis.query import KpiQuery
    from gridhood_cli.display import print_kpis

    given = {"meter": meter, "export": export, "generation": generation, "sessions": sessions}
    files = {role: _keys(text, role) for role, text in given.items() if text}
    if not folder and not files:
        raise InputError("no data is given", "Name a folder of open data, or give --meter or --sessions")
    query = KpiQuery.checked(group=group, by=by)
    options: dict[str, Any] = {"timezone": timezone, "step": step, "start": start, "end": end, "charger_kw": charger_kw}
    site = load_measured(folder, terms=terms, fill=fill, **options, **files)
    report = site.report(query)
    if as_json:
        typer.echo(json.dumps(report, indent=2))
    else:
        print_kpis(report, None)
        failed = [f"Check failed: {check['detail']}" for check in report["checks"] if not check["passed"]]
        for line in [*map(str, site.findings), *failed, *site.warnings]:
            typer.echo(line)
    if out:
        (draft := site.draft(f"{out.stem}-power.csv")).save(out)
        further = [line for line in draft.warnings if line not in site.warnings]
        typer.echo("\n".join([*further, f"Wrote {out}."]), err=as_json)


def _keys(text: str, role: str) -> Any:
    from gridhood.core.document import Document

    return Document(text, f"--{role}").data if text.lstrip().startswith("{") else {"file": text}
