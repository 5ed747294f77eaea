"""`gridhood export` and `check-data` write and check GreenCharge's formats."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gridhood.core.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(export)
    app.command()(check_data)


def export(
    scenario: Annotated[Path, typer.Argument(help="A scenario file.")],
    out: Annotated[Path, typer.Option(help="A new folder, or a name that ends in .zip.")],
    day: Annotated[str | None, typer.Option(help="The one day to write. Default: the first.")] = None,
    open_data: Annotated[
        str | None, typer.Option(metavar="CONTROLLER", help="Run this controller, and write its logs as open data.")
    ] = None,
) -> None:
    """Write a GreenCharge scenario, or a run as GreenCharge open data, and say what the format cannot hold."""
    import gridhood

    if open_data and day:
        raise InputError("open data holds the whole period", "Leave out --day", key="--day")
    if open_data:
        written = gridhood.simulate(scenario, open_data).open_data(open_data)
    else:
        written = gridhood.export_greencharge(scenario, day)
    written.save(out)
    typer.echo("\n".join([*written.warnings, f"Wrote {len(written.files)} files to {out}."]))


def check_data(
    folder: Annotated[Path, typer.Argument(help="A folder or zip of GreenCharge open data.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Check GreenCharge open data, by file and line. Exits with 2 if anything is found."""
    from gridhood.api.exchange import check_open_data

    findings = check_open_data(folder)
    if as_json:
        typer.echo(json.dumps([asdict(one) for one in findings], indent=2))
    else:
        typer.echo("\n".join(map(str, findings)) or "Nothing is wrong.")
    raise typer.Exit(2 if findings else 0)
