"""`gridhood rehearse` runs live control against emulated chargers and meters."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

_FAULTS = (
    "silent-meter, ignoring-charger, dropped-connection, restart, lost-optimiser, or all for those five; a habit of "
    "real chargers, such as slow-clock (a wrong name lists them); or mixed-habits. May be repeated."
)


def register(app: typer.Typer) -> None:
    app.command()(rehearse)


def rehearse(
    scenario: Annotated[Path, typer.Argument(help="The scenario file. It needs no connect blocks.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    fault: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_FAULTS)] = None,
    controller: Annotated[str | None, typer.Option(help="Default: the scenario's last that can run live.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write the series as CSV too.")] = False,
) -> None:
    """Run a scenario live against emulated chargers and meters, and exit with 1 unless its limits hold."""
    from gridhood import load_scenario
    from gridhood.results.folder import check_folder, result_folder
    from gridhood_bridge.rehearsal.rehearse import rehearse as perform
    from gridhood_cli.display import progress
    from gridhood_kit.logs import configure_logs

    site = load_scenario(scenario)
    check_folder(out)
    configure_logs("error")
    with progress() as update:
        done = perform(site, fault or [], controller, lambda share: update(share, "Rehearsing"))
        done.result.save(out, csv)
        with result_folder(out, site.source_paths()) as draft:
            (draft / "rehearsal.json").write_text(
                json.dumps(done.verdict, indent=2, ensure_ascii=False) + "\n", "utf-8"
            )
    typer.echo(f"Wrote the results to {out}; the report is {out / 'report.html'}")
    typer.echo("\n".join(_words(done.verdict)))
    if not done.verdict["limits_held"]:
        raise typer.Exit(1)


def _words(verdict: dict[str, Any]) -> list[str]:
    energy = verdict["energy"]
    lines = [f"Fault: {one['name']} from {one['start']} to {one['end']}" for one in verdict["faults"]]
    for word, key in (("Emulated", "emulated"), ("Found", "found")):
        if habits := Counter(name for one in verdict["habits"].values() for name in one[key]):
            lines.append(f"{word} habits: {', '.join(f'{name} ({count})' for name, count in sorted(habits.items()))}")
    if alerts := Counter(one["kind"] for one in verdict["alerts"]):
        lines.append(f"Alerts: {', '.join(f'{kind} ({count})' for kind, count in alerts.items())}")
    if verdict["plans_lost"]:
        lines.append(f"The optimiser's process was dead, so {verdict['plans_lost']} steps got no plan.")
    lines.append("The limits held." if verdict["limits_held"] else "The limits did NOT hold.")
    for one in verdict["excesses"][:1]:
        size = (
            f"{one['worst']:g} A on {one['limit']}"
            if one["limit"].startswith("L")
            else f"{one['worst']:g} kW of {one['limit']}"
        )
        lines.append(
            f"The longest of {verdict['excess_count']} excesses was {one['seconds']:.0f} s of the "
            f"{one['allowed_s']:g} s allowed: up to {size} at {one['path']}, from {one['start']}."
        )
    if verdict["fixed_loads_over_s"]:
        lines.append(f"The fixed loads alone passed a limit for {verdict['fixed_loads_over_s'] / 60:.0f} min.")
    lines.append(
        f"The chargers delivered {energy['delivered_kwh']:.3f} kWh, and {energy['booked_kwh']:.3f} kWh were booked."
    )
    lines.append(f"{'':16}{'rehearsed':>12}{'simulated':>12}")
    for name, pair in verdict["kpis"].items():
        lines.append(f"{name:16}" + "".join(f"{'-' if one is None else f'{one:.2f}':>12}" for one in pair.values()))
    return lines + list(verdict["differences"])
