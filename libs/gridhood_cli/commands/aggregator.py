"""`gridhood aggregator` sends a fleet's charging requests to a test bench by radio."""

import re
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from gridhood.core.errors import InputError
from gridhood_cli.failure import Failure


def register(app: typer.Typer) -> None:
    app.command()(aggregator)


def aggregator(
    fleet: Annotated[Path, typer.Argument(help="A table with ev, arrival_slot, slots_available and energy_kwh.")],
    port: Annotated[str, typer.Option(help="The serial port of this aggregator's XBee module.")],
    coordinator: Annotated[str, typer.Option(help="The coordinator's address: 4 or 16 hexadecimal digits.")] = "0000",
    slot_s: Annotated[float, typer.Option(min=0.01, max=900, help="The seconds that a quarter hour lasts.")] = 30,
    first_slot: Annotated[int, typer.Option(min=1, max=255, help="The slot at which the clock starts.")] = 1,
    baud: Annotated[int, typer.Option(min=1200, max=250_000, help="The module's BD setting, in baud.")] = 9600,
    api_mode: Annotated[int, typer.Option(min=1, max=2, help="The module's AP setting.")] = 1,
) -> None:
    """Send a fleet's charging requests to a test bench's coordinator, by XBee radio."""
    from gridhood_bridge.adapters import require

    require("xbee", "an aggregator")
    from gridhood_bridge.bench.aggregator import send_fleet
    from gridhood_bridge.bench.fleet import read_fleet
    from gridhood_bridge.bench.radio import Radio

    if not re.fullmatch(r"[0-9A-Fa-f]{4}|[0-9A-Fa-f]{16}", coordinator):
        raise InputError("this is not a radio's address", "Write 4 or 16 hexadecimal digits", key="--coordinator")
    requests = read_fleet(fleet)
    missed = 0
    with closing(Radio(port, baud, api_mode)) as radio:
        for slot, request, outcome in send_fleet(radio, coordinator, requests, slot_s, first_slot):
            typer.echo(f"Slot {slot}: car {request.car}, {request.energy_kwh} kWh, {outcome}")
            missed += outcome != "scheduled"
    if missed:
        raise Failure(f"{missed} of {len(requests)} requests were refused or never confirmed.")
