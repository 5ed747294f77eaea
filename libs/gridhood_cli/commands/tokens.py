"""gridhood tokens"""

from typing import Annotated
from urllib.parse import quote

import typer

from gridhood_cli.accounts import Accounts, Role, ServerOption
from gridhood_cli.commands.serve import DataOption
from gridhood_cli.commands.users import RoleOption

tokens = typer.Typer(no_args_is_help=True, help="Manage the tokens that programs call a server with.")


@tokens.command()
def create(
    name: str,
    role: RoleOption = Role.viewer,
    days: Annotated[float | None, typer.Option(help="How long it lasts. Default: until it is revoked.")] = None,
    data: DataOption = None,
    server: ServerOption = None,
) -> None:
    """Make a token, and print it alone on standard output."""
    if days is not None and not 0 < days <= 36_500:
        raise typer.BadParameter("give more than 0 and up to 36500", param_hint="--days")
    token = Accounts(server, data).call("POST", "/tokens", {"name": name, "role": role, "days": days})
    typer.echo(f"Made the {token['role']} token '{token['name']}'. Copy it now: it is not shown again.", err=True)
    print(token["token"])


@tokens.command("list")
def list_tokens(data: DataOption = None, server: ServerOption = None) -> None:
    """Every token, with its role, its end and its last use."""
    Accounts(server, data).print_all("tokens", ["name", "role", "created_at", "expires_at", "last_used_at"])


@tokens.command()
def revoke(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """End a token, and the browser sessions that were opened with it."""
    Accounts(server, data).call("DELETE", f"/tokens/{quote(name, safe='')}")
    print(f"Revoked {name}.")


def register(app: typer.Typer) -> None:
    app.add_typer(tokens, name="tokens")
