"""`gridhood run` simulates a scenario, here or on a server, and compares its controllers."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    scenario: Annotated[Path, typer.Argument(help="The scenario file, YAML or JSON.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    csv: Annotated[bool, typer.Option("--csv", help="Write the series as CSV too.")] = False,
    controller: Annotated[
        list[str] | None, typer.Option(help="Run only this controller or preset; may be repeated.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed in place of the scenario's.")] = None,
    server: Annotated[str | None, typer.Option(help="Run on the Gridhood server at this address.")] = None,
    token: Annotated[
        str | None, typer.Option(help="The server's token. Better set GRIDHOOD_TOKEN, which other users cannot see.")
    ] = None,
) -> None:
    """Simulate a scenario under each of its controllers, and compare them."""
    # With an allocator of its own, Arrow would write the results beside the memory that the run has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from gridhood import load_scenario, simulate
    from gridhood.results.folder import check_folder
    from gridhood_cli.display import EarlyFigures, print_comparison, progress, status_console

    site = load_scenario(scenario)
    names = [spec.name for spec in site.controllers(controller)]
    check_folder(out)
    console = status_console()
    early = EarlyFigures(console, names, bool(site.spec.grid.islanded))
    with progress(console) as update:
        if server:
            from gridhood_cli.remote import run_remote

            summary = run_remote(site, server, out, controller or None, seed, csv, update, token, early)
        else:
            result = simulate(
                site,
                names,
                seed,
                lambda share: update(share, "Simulating"),
                call_urls=True,
                first_weeks=lambda figures: early.first_weeks(asdict(figures)),
                early_answer=lambda answer: early.early_answer(asdict(answer)),
            )
            result.save(out, csv)
            summary = result.summary
    typer.echo(f"Wrote the results to {out}; the report is {out / 'report.html'}")
    print_comparison(summary)
