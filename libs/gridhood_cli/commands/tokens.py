"""`gridhood tokens` manages the API tokens of a server."""

from typing import Annotated
from urllib.parse import quote

import typer

from gridhood_cli.accounts import (
    Accounts,
    AddOption,
    AllOrOwnOption,
    AllSitesOption,
    MemberOption,
    RemoveOption,
    Role,
    RoleOption,
    ServerOption,
    SiteOption,
    rights,
    site_changes,
    what_it_sees,
)
from gridhood_cli.commands.serve import DataOption

tokens = typer.Typer(no_args_is_help=True, help="Manage the tokens that programs call a server with.")


def _path(name: str) -> str:
    return f"/tokens/{quote(name, safe='')}"


@tokens.command()
def create(
    name: str,
    role: RoleOption = Role.viewer,
    days: Annotated[float | None, typer.Option(help="How long it lasts. Default: 90.")] = None,
    site: SiteOption = None,
    all_sites: AllSitesOption = False,
    member: MemberOption = None,
    data: DataOption = None,
    server: ServerOption = None,
) -> None:
    """Make a token, and print it alone on standard output."""
    if days is not None and not 0 < days <= 36_500:
        raise typer.BadParameter("give more than 0 and up to 36500", param_hint="--days")
    wanted = {"name": name, **rights(role, site, all_sites, member), "days": days}
    token = Accounts(server, data).call("POST", "/tokens", wanted)
    typer.echo(f"Made the {token['role']} token '{token['name']}', which sees {what_it_sees(token)}.", err=True)
    typer.echo(f"It lasts until {token['expires_at'][:10]}. Copy it now: it is not shown again.", err=True)
    print(token["token"])


@tokens.command("list")
def list_tokens(data: DataOption = None, server: ServerOption = None) -> None:
    """Every token, with its role, its end, its last use, its maker and its sites."""
    Accounts(server, data).print_all(
        "tokens", ["name", "role", "created_at", "expires_at", "last_used_at", "maker", "sees"]
    )


@tokens.command("sites")
def set_sites(
    name: str,
    add: AddOption = None,
    remove: RemoveOption = None,
    all_sites: AllOrOwnOption = None,
    data: DataOption = None,
    server: ServerOption = None,
) -> None:
    """Change which sites a token sees."""
    token = Accounts(server, data).call("PATCH", _path(name), site_changes(add, remove, all_sites))
    print(f"{token['name']} sees {what_it_sees(token)}.")


@tokens.command()
def revoke(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """End a token, the tokens that it made, and the browser sessions that were opened with it."""
    Accounts(server, data).call("DELETE", _path(name))
    print(f"Revoked {name}.")


def register(app: typer.Typer) -> None:
    app.add_typer(tokens, name="tokens")
