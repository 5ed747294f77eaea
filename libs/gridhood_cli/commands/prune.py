"""`gridhood prune` deletes a server's old runs."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridhood_cli.commands.events import LOCAL_SERVER, ServerOption

if TYPE_CHECKING:
    from gridhood_cli.api_client import ApiClient


def _ended_before(client: "ApiClient", moment: datetime, scenario: str | None) -> list[dict[str, Any]]:
    filters: dict[str, Any] = {"limit": 500}
    filters |= {"scenario_id": scenario} if scenario else {}
    runs: list[dict[str, Any]] = []
    while True:
        page = client.call("GET", "/runs", params=filters | {"offset": len(runs)})
        runs += page["items"]
        if not page["next"]:
            break
    # A run that starts meanwhile moves the pages on, so one can come twice.
    ended = {run["id"]: run for run in runs if run["ended_at"]}
    return [run for run in ended.values() if datetime.fromisoformat(run["ended_at"]) < moment]


def prune(
    days: Annotated[int, typer.Option(min=0, max=36_500, help="Delete the runs that ended over this many days ago.")],
    scenario: Annotated[str | None, typer.Option(metavar="ID", help="Only the runs of this scenario.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List them, and delete nothing.")] = False,
    server: ServerOption = LOCAL_SERVER,
) -> None:
    """Delete a server's old runs, with all that the services hold about them."""
    from gridhood_cli.api_client import ApiClient, Refused

    count = 0
    with closing(ApiClient(server, lambda text: None)) as client:
        for run in _ended_before(client, datetime.now(UTC) - timedelta(days=days), scenario):
            try:
                if not dry_run:
                    client.call("DELETE", f"/runs/{run['id']}")
            except Refused as refused:
                if refused.status not in (404, 409):
                    raise
                typer.echo(f"Skipped {run['id']}: {refused}", err=True)
                continue
            count += 1
            print(run["id"], run["ended_at"], f"{run['status']:7}", run["scenario_id"])
    typer.echo(f"{'Would delete' if dry_run else 'Deleted'} {count} run{'s' * (count != 1)}.", err=True)


def register(app: typer.Typer) -> None:
    app.command()(prune)
