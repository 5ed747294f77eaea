"""`gridhood events` prints a server's event stream."""

from typing import Annotated

import typer

ServerOption = Annotated[str, typer.Option(envvar="GRIDHOOD_SERVER", help="The gateway's address.")]
LOCAL_SERVER = "http://127.0.0.1:8000"
_TOPICS = "weather, prices, forecasts, scenarios, runs, telemetry, plans, kpis or alerts. Default: all."


def events(
    topics: Annotated[list[str] | None, typer.Argument(metavar="[TOPIC]...", help=_TOPICS)] = None,
    server: ServerOption = LOCAL_SERVER,
    scenario: Annotated[str | None, typer.Option(metavar="ID", help="Only the events about this scenario.")] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Only the events about this run.")] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many. Default: at Ctrl-C.")] = None,
) -> None:
    """Print a server's events as they happen, one CloudEvent a line."""
    from contextlib import closing, suppress
    from itertools import islice

    from gridhood_cli.api_client import ApiClient

    filters = {"topic": topics, "scenario_id": scenario, "run_id": run}
    with closing(ApiClient(server, lambda text: None)) as client, suppress(KeyboardInterrupt):
        for event in islice(client.events({name: value for name, value in filters.items() if value}), count):
            print(event, flush=True)


def register(app: typer.Typer) -> None:
    app.command()(events)
