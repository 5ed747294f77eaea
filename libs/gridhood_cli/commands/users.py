"""gridhood users"""

import sys
from typing import Annotated
from urllib.parse import quote

import typer

from gridhood_cli.accounts import Accounts, Role, ServerOption
from gridhood_cli.commands.serve import DataOption

users = typer.Typer(no_args_is_help=True, help="Manage the people who can sign in to a server.")

_ROLE_HELP = "A viewer reads, an editor also changes and runs, an operator also manages access."
RoleOption = Annotated[Role, typer.Option(help=_ROLE_HELP)]


def _ask_password() -> str:
    """Never an argument, which the shell's history and other users of the machine would see."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return typer.prompt("Password (12 characters or more)", hide_input=True, confirmation_prompt=True)


def _path(name: str) -> str:
    return f"/users/{quote(name, safe='')}"


@users.command()
def add(name: str, role: RoleOption = Role.viewer, data: DataOption = None, server: ServerOption = None) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    user = Accounts(server, data).call("POST", "/users", {"name": name, "role": role, "password": _ask_password()})
    print(f"Added {user['name']} as {user['role']}.")


@users.command("list")
def list_users(data: DataOption = None, server: ServerOption = None) -> None:
    """Every user, with their role."""
    Accounts(server, data).print_all("users", ["name", "role", "created_at"])


@users.command("role")
def set_role(name: str, role: Role, data: DataOption = None, server: ServerOption = None) -> None:
    """Give a user another role."""
    user = Accounts(server, data).call("PATCH", _path(name), {"role": role})
    print(f"{user['name']} is now {user['role']}.")


@users.command("password")
def set_password(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """Set a new password, which signs the user out everywhere."""
    user = Accounts(server, data).call("PATCH", _path(name), {"password": _ask_password()})
    print(f"Set a new password for {user['name']}.")


@users.command()
def remove(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """Remove a user. Their scenarios and runs stay."""
    Accounts(server, data).call("DELETE", _path(name))
    print(f"Removed {name}.")


def register(app: typer.Typer) -> None:
    app.add_typer(users, name="users")
