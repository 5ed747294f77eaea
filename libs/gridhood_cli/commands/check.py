"""`gridhood check` validates a scenario, and `gridhood schema` prints the JSON Schema of one."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(schema)


def check(scenario: Annotated[Path, typer.Argument(help="The scenario file, YAML or JSON.")]) -> None:
    """Read and validate a scenario and its data files, and run nothing."""
    from gridhood import load_scenario
    from gridhood.devices.charger.kind import CHARGER
    from gridhood.live.checking import live_lines
    from gridhood.scenario.inputs import prepare

    site = load_scenario(scenario)
    inputs = prepare(site)
    timeline = inputs.timeline
    notes = inputs.notes
    devices = ", ".join(f"{count} {kind}" for kind, count in Counter(inputs.devices.types).items())
    lines = [
        f"Site: {inputs.name}",
        f"Period: {timeline.time(0).isoformat()} to {timeline.time(timeline.steps).isoformat()}, "
        f"{timeline.steps} steps of {timeline.step_s / 60:g} min",
        f"Groups: {inputs.tree.size}. Devices: {devices or 'none'}. "
        f"Charging sessions: {len(inputs.models[CHARGER].sessions)}",
        f"Controllers: {', '.join(controller.name for controller in site.controllers())}",
        *(f"Read {reading}" for reading in notes.readings),
        *(f"Warning: {warning}" for warning in [*notes.made_up.values(), *notes.warnings]),
        *live_lines(site, inputs),
        f"{scenario} is valid.",
    ]
    typer.echo("\n".join(lines))


def schema() -> None:
    """Print the JSON Schema of the scenario file."""
    from gridhood.scenario.schema import scenario_schema

    typer.echo(json.dumps(scenario_schema(), indent=2))
