"""`gridhood users` manages the people who can sign in to a server."""

import sys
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

users = typer.Typer(no_args_is_help=True, help="Manage the people who can sign in to a server.")


def _ask_password() -> str:
    """Never an argument, which the shell's history and other users of the machine would see."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return typer.prompt("Password (12 characters or more)", hide_input=True, confirmation_prompt=True)


def _path(name: str) -> str:
    return f"/users/{quote(name, safe='')}"


@users.command()
def add(
    name: str,
    role: RoleOption = Role.viewer,
    site: SiteOption = None,
    all_sites: AllSitesOption = False,
    member: MemberOption = None,
    data: DataOption = None,
    server: ServerOption = None,
) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    wanted = {"name": name, **rights(role, site, all_sites, member), "password": _ask_password()}
    user = Accounts(server, data).call("POST", "/users", wanted)
    print(f"Added {user['name']} as {user['role']}, who sees {what_it_sees(user)}.")


@users.command("list")
def list_users(data: DataOption = None, server: ServerOption = None) -> None:
    """Every user, with their role and their sites."""
    Accounts(server, data).print_all("users", ["name", "role", "created_at", "sees"])


@users.command("role")
def set_role(
    name: str, role: Role, member: MemberOption = None, data: DataOption = None, server: ServerOption = None
) -> None:
    """Give a user another role."""
    user = Accounts(server, data).call("PATCH", _path(name), {"role": role, "member": member})
    print(f"{user['name']} is now {user['role']}, and sees {what_it_sees(user)}.")


@users.command("sites")
def set_sites(
    name: str,
    add: AddOption = None,
    remove: RemoveOption = None,
    all_sites: AllOrOwnOption = None,
    data: DataOption = None,
    server: ServerOption = None,
) -> None:
    """Change which sites a user sees."""
    user = Accounts(server, data).call("PATCH", _path(name), site_changes(add, remove, all_sites))
    print(f"{user['name']} sees {what_it_sees(user)}.")


@users.command("password")
def set_password(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """Set a new password, which signs the user out everywhere."""
    user = Accounts(server, data).call("PATCH", _path(name), {"password": _ask_password()})
    print(f"Set a new password for {user['name']}.")


@users.command()
def remove(name: str, data: DataOption = None, server: ServerOption = None) -> None:
    """Remove a user, and the tokens that they made. Their scenarios and runs stay."""
    Accounts(server, data).call("DELETE", _path(name))
    print(f"Removed {name}.")


def register(app: typer.Typer) -> None:
    app.add_typer(users, name="users")
