"""`gridhood chargers` lists, tests and releases a site's OCPP chargers on a server, and manages RFID tags."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

if TYPE_CHECKING:
    from gridhood_cli.api_client import ApiClient

chargers = typer.Typer(no_args_is_help=True, help="Look after a site's OCPP chargers on a server.")

Site = Annotated[str, typer.Argument(help="The scenario's id on the server.")]
Server = Annotated[
    str, typer.Option(metavar="URL", help="With an operator's token in GRIDHOOD_TOKEN, if it needs one.")
]
_LOCAL = "http://127.0.0.1:8000"
_POLL_S = 1


@contextmanager
def _site(server: str, site: str) -> Iterator[tuple["ApiClient", str]]:
    from gridhood_cli.api_client import ApiClient

    with closing(ApiClient(server, lambda text: None)) as client:
        yield client, f"/live/{quote(site, safe='')}"


@chargers.command("list")
def list_chargers(site: Site, server: Server = _LOCAL) -> None:
    """Which chargers are connected, their habits, and the connections that were refused."""
    with _site(server, site) as (client, path):
        known = client.call("GET", f"{path}/chargers")
        now = client.call("GET", f"{path}/connections")
    habits = {one["path"]: one["habits"] for one in now["chargers"]}
    for one in (one for one in known["chargers"] if one["ocpp"]):
        print(f"{one['path']}: {'connected' if one['ocpp'] in now['connected'] else 'not connected'}")
        for habit in habits.get(one["path"], ()):
            print(f"  It {habit}.")
    for one in now["refused"]:
        who = " at ".join(filter(None, (one["identity"] or "A charger", one["address"])))
        print(f"Refused: {who}, {one['attempts']} times, last at {one['time'][:19]}Z. {one['cause']}")


@chargers.command()
def check(
    site: Site, charger: Annotated[str, typer.Argument(help="Its path, such as grid/space-1.")], server: Server = _LOCAL
) -> None:
    """Try one charger, best with a car at it, and report what it supports. Exits with 1 if it cannot be steered."""
    from gridhood_cli.failure import Failure

    with _site(server, site) as (client, path):

        def state() -> dict[str, Any]:
            found = client.call("GET", f"{path}/connections")["chargers"]
            return next((one for one in found if one["path"] == charger), {})

        before = state().get("check")
        client.call("POST", f"{path}/checks", json={"path": charger})
        typer.echo(f"Trying {charger}. With a car, that takes about two minutes.", err=True)
        while (now := state()).get("is_being_checked"):
            time.sleep(_POLL_S)
    if now.get("check") == before:
        raise Failure("The check was cut short, by a live run or a restart of the bridge.")
    for one in (findings := now["check"]["findings"]):
        print(f"{one['question']:34}{one['verdict'].replace('_', ' '):11}{one['note']}".rstrip())
    if any(one["verdict"] == "no" for one in findings if one["name"] in ("profile", "limit")):
        raise typer.Exit(1)


@chargers.command()
def tag(
    site: Site,
    name: Annotated[str, typer.Argument(help="Whose tag it is.")],
    number: Annotated[str | None, typer.Argument(metavar="TAG", help="As the charger sends it.")] = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="End the tag of that name.")] = False,
    server: Server = _LOCAL,
) -> None:
    """Let an RFID tag start a charge."""
    if revoke == bool(number):
        raise typer.BadParameter("give either a tag or --revoke", param_hint="TAG")
    with _site(server, site) as (client, path):
        if revoke:
            client.call("DELETE", f"{path}/tags", params={"name": name})
        else:
            client.call("PUT", f"{path}/tags", json={"name": name, "tag": number})
    print(f"The tag of {name} {'no longer starts' if revoke else 'now starts'} a charge.")


@chargers.command()
def release(
    site: Site,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    server: Server = _LOCAL,
) -> None:
    """Remove the limits that a stopped run left in the chargers."""
    if not yes:
        typer.confirm("The chargers may then all draw their full power at once. Remove the limits?", abort=True)
    with _site(server, site) as (client, path):
        cleared = client.call("DELETE", f"{path}/limits")["cleared"]
    print(f"Cleared {', '.join(cleared) or 'none yet'}. Any other is cleared when it next connects.")


def register(app: typer.Typer) -> None:
    app.add_typer(chargers, name="chargers")
