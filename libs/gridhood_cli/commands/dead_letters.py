"""`gridhood dead-letters` lists, replays and deletes the messages that a server's services gave up on."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from gridhood.core.errors import InputError
from gridhood_cli.commands.events import LOCAL_SERVER, ServerOption

if TYPE_CHECKING:
    from gridhood_cli.api_client import ApiClient

letters = typer.Typer(no_args_is_help=True, help="List and replay the messages that a server's services gave up on.")

IdsArgument = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="From `gridhood dead-letters list`.")]
AllOption = Annotated[bool, typer.Option("--all", help="Every dead letter.")]


@contextmanager
def _connected(server: str) -> Iterator["ApiClient"]:
    from gridhood_cli.api_client import ApiClient, Refused

    with closing(ApiClient(server, lambda text: None)) as client:
        try:
            yield client
        except Refused as refusal:
            if refusal.status != 404:
                raise
            raise InputError(str(refusal).rstrip("."), "`gridhood dead-letters list` shows those there are") from None


def _oldest_first(client: "ApiClient") -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    while True:
        page = client.call("GET", "/dead-letters", params={"limit": 500, "offset": len(found)})
        found += page["items"]
        if not page["next"]:
            return found[::-1]


def _check_choice(ids: list[str] | None, every: bool) -> None:
    if bool(ids) == every:
        raise InputError("it is not clear which letters are meant", "Give either their ids or --all")


def _path(id: str) -> str:
    return f"/dead-letters/{quote(id, safe='')}"


@letters.command("list")
def list_letters(server: ServerOption = LOCAL_SERVER) -> None:
    """One line a letter, oldest first: id, time, service, run and reason."""
    with _connected(server) as client:
        found = _oldest_first(client)
    for letter in found:
        reason = "".join(sign if sign.isprintable() else " " for sign in letter["reason"][:160])
        print(letter["id"], letter["created_at"], f"{letter['service']:9}", f"{letter['run_id'] or '-':16}", reason)
    if not found:
        typer.echo("There are no dead letters.", err=True)


@letters.command()
def show(id: str, server: ServerOption = LOCAL_SERVER) -> None:
    """A letter with its whole reason and message, as JSON."""
    with _connected(server) as client:
        print(json.dumps(client.call("GET", _path(id)), indent=2))


@letters.command()
def replay(ids: IdsArgument = None, every: AllOption = False, server: ServerOption = LOCAL_SERVER) -> None:
    """Deliver the messages again. The runs that they failed go on."""
    _check_choice(ids, every)
    with _connected(server) as client:
        ids = ids or [letter["id"] for letter in _oldest_first(client) if letter["can_replay"]]
        if not ids:
            typer.echo("There are no dead letters that can be replayed.", err=True)
        for id in ids:
            letter = client.call("POST", f"{_path(id)}/replay")
            print(f"Replayed {id} to the {letter['service']} service.")


@letters.command()
def delete(ids: IdsArgument = None, every: AllOption = False, server: ServerOption = LOCAL_SERVER) -> None:
    """Drop the messages for good."""
    _check_choice(ids, every)
    with _connected(server) as client:
        for id in ids or [letter["id"] for letter in _oldest_first(client)]:
            client.call("DELETE", _path(id))
            print(f"Deleted {id}.")


def register(app: typer.Typer) -> None:
    app.add_typer(letters, name="dead-letters")
