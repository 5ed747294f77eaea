"""`gridhood serve` runs some or all of the services."""

from pathlib import Path
from typing import Annotated

import typer

HostOption = Annotated[str, typer.Option(help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")]
DataOption = Annotated[
    Path | None,
    typer.Option(help="The folder for the SQLite files. Default: GRIDHOOD_DATA, or ~/.local/share/gridhood."),
]
_NAMES = "scenario, weather, prices, forecast, clock, optimiser, kpi, bridge or gateway. Default: all, in one process."
_ENABLE = "Turn on one of the bridge's protocols, such as mqtt or ocpp. Repeat it for more. Default: GRIDHOOD_ENABLE."


def serve(
    services: Annotated[list[str] | None, typer.Argument(metavar="[SERVICE]...", help=_NAMES)] = None,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    data: DataOption = None,
    enable: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_ENABLE)] = None,
) -> None:
    """Run the services, with their REST API and event stream."""
    from gridhood_cli.serving import Server, until_interrupted
    from gridhood_kit.logs import configure_logs
    from gridhood_kit.settings import read_settings

    settings = read_settings(data=data, enable=",".join(enable) if enable else None)
    configure_logs(settings.log_level or "info")
    with until_interrupted(), Server(settings, services or [], host, port) as server:
        print(f"Serving at {server.url}", flush=True)
        server.wait()


def register(app: typer.Typer) -> None:
    app.command()(serve)
