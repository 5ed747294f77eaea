"""What users and tokens have in common: a role, the sites that they see, and for a member the name on the bills."""

from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood_gateway.access.grants import grant, sites_of, withdraw
from gridhood_gateway.tables import grants, tokens, users
from gridhood_kit.http.fields import ID_PATTERN, RequestBody, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import MAX_SITES, Role
from gridhood_kit.store.database import Row, Transaction

TABLES = {"user": users, "token": tokens}

Sites = Annotated[list[Annotated[str, Field(pattern=ID_PATTERN)]], Field(max_length=MAX_SITES)]
MemberName = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]


class NewRights(RequestBody):
    """The role and the sites of a new user or token."""

    role: Role
    sites: Sites = Field(default_factory=list)
    """The ids of the scenarios that it sees, beside those that it makes. They need not exist yet."""
    all_sites: bool = False
    """Let a viewer or an editor see every site, as an operator does."""
    member: MemberName | None = None
    """For the role `member`: whose bill it sees, by the name on that bill."""


class RightsChange(RequestBody):
    """Changes to a role and its sites. What is left out stays as it is."""

    role: Role | None = None
    add_sites: Sites = Field(default_factory=list)
    remove_sites: Sites = Field(default_factory=list)
    """Also sites that it has made."""
    all_sites: bool | None = None
    member: MemberName | None = None


class Rights(ResponseBody):
    """The role of a user or a token, and the sites that it sees."""

    name: str
    role: Role
    sites: list[str]
    """Those that it has made or was granted."""
    all_sites: bool
    member: str | None


def rights_in(row: Row, sites: list[str]) -> dict[str, Any]:
    all_sites = row["all_sites"] or row["role"] == "operator"
    return {"name": row["name"], "role": row["role"], "sites": sites, "all_sites": all_sites, "member": row["member"]}


async def give_rights(transaction: Transaction, kind: str, name: str, wanted: NewRights) -> tuple[Row, list[str]]:
    """To an account that was just added."""
    if wanted.role == "member" and not wanted.sites:
        raise InputError("a member belongs to a site", "Name the site with --site", key="sites")
    change = RightsChange(add_sites=wanted.sites, all_sites=wanted.all_sites, member=wanted.member)
    return await change_rights(transaction, kind, name, change)


async def change_rights(transaction: Transaction, kind: str, name: str, change: RightsChange) -> tuple[Row, list[str]]:
    """Returns the account's row and its sites."""
    table = TABLES[kind]
    account = f"{kind}:{name}"
    if not (row := await transaction.row(table.select().where(table.c.name == name).with_for_update())):
        raise Problem(404, f"There is no {kind} '{name}'.")
    role = change.role or row["role"]
    member = change.member or (row["member"] if role == "member" else None)
    all_sites = row["all_sites"] if change.all_sites is None else change.all_sites
    _check(role, member, change, all_sites)
    values = {"role": role, "member": member, "all_sites": all_sites and role in ("viewer", "editor")}
    (row,) = await transaction.rows(table.update().where(table.c.name == name).values(**values).returning(table))
    held = (await sites_of(transaction, [account]))[account]
    if missing := sorted(set(change.remove_sites) - set(held)):
        remedy = f"`gridhood {kind}s list` shows its sites"
        raise InputError(f"'{name}' was not granted the site '{missing[0]}'", remedy, key="remove_sites")
    sites = sorted((set(held) - set(change.remove_sites)) | set(change.add_sites))
    if len(sites) > MAX_SITES and change.add_sites:
        raise Problem(409, f"An account can have {MAX_SITES:,} sites. Take some away, or let it see all sites.")
    await withdraw(transaction, account, change.remove_sites)
    await grant(transaction, account, change.add_sites)
    return row, sites


def _check(role: str, member: str | None, change: RightsChange, all_sites: bool) -> None:
    """Refuses what would have no effect, since whoever asked for it expects the account to see less."""
    if role == "member" and not member:
        raise InputError("a member needs the name that is on their bill", "Give it with --member", key="member")
    if role != "member" and member:
        cause = f"with the role {role} it would see every member's bill"
        raise InputError(cause, "Give it the role member, or leave out --member", key="member")
    if role == "member" and change.all_sites:
        raise InputError("a member cannot see all sites", "Name their sites with --site", key="all_sites")
    if role == "operator" and (change.add_sites or change.remove_sites):
        raise InputError("an operator sees all sites", "Choose a lower role, or name no site", key="sites")
    if role != "member" and all_sites and (change.add_sites or change.remove_sites):
        remedy = "Name no site, or keep it to its own with --own-sites"
        raise InputError("it sees all sites, whichever are named", remedy, key="sites")


async def remove_account(transaction: Transaction, kind: str, name: str) -> list[str]:
    """With its grants and its tokens, and the tokens that those have made. Returns the names of these tokens."""
    table = TABLES[kind]
    if not await transaction.execute(table.delete().where(table.c.name == name)):
        raise Problem(404, f"There is no {kind} '{name}'.")
    ended: list[str] = []
    accounts = [f"{kind}:{name}"]
    while accounts:
        await transaction.execute(grants.delete().where(grants.c.account.in_(accounts)))
        made: sa.Executable = tokens.delete().where(tokens.c.maker.in_(accounts)).returning(tokens.c.name)
        names = [row["name"] for row in await transaction.rows(made)]
        ended = ended + names
        accounts = [f"token:{one}" for one in names]
    return ended
