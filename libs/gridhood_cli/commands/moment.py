"""`gridhood export-moment` writes one step of a saved result as a pandapower network."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gridhood.core.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(export_moment)


def export_moment(
    results: Annotated[Path, typer.Argument(help="A folder that `gridhood run` wrote.")],
    out: Annotated[Path, typer.Option(help="The JSON file to write, for pandapower.from_json.")],
    controller: Annotated[str | None, typer.Option(help="Default: the one that the answer is about.")] = None,
    time: Annotated[str | None, typer.Option(help="A time in the run. Default: the worst for the network.")] = None,
    case: Annotated[
        str | None, typer.Option(help="Without source_voltage_pu: low or high. Default: the one nearer a limit.")
    ] = None,
) -> None:
    """Write one moment of a result as a pandapower network."""
    from gridhood.core.words import moment
    from gridhood.interop.pandapower.moments import MomentQuery, moment_as_pandapower
    from gridhood.results.report.runs import ComparedRuns
    from gridhood_cli.saved_result import evidence_in, file_in

    evidence, document = evidence_in(results), file_in(results, "result.json")
    if out.resolve() == document.resolve():
        raise InputError("that would overwrite the result", "Name another file", key="--out")
    try:
        controller = controller or ComparedRuns.of(json.loads(document.read_bytes())).subject.name
    except (ValueError, TypeError, KeyError):
        raise InputError("this file is damaged", "Run the scenario again", str(document)) from None
    query = MomentQuery.checked({"controller": controller, "time": time, "case": case})
    start, text = moment_as_pandapower(evidence, query, lambda name: file_in(results, f"{name}.parquet"))
    out.write_bytes(text.encode())
    typer.echo(f"Wrote {out}, with {moment(start)} under {controller}.")
