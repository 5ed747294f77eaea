"""The routes that manage users and tokens. `gridhood users` and `gridhood tokens` call these too."""

import time
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Path, Response
from pydantic import AfterValidator, Field

from gridhood_gateway.access.credentials import ADMIN, Credentials
from gridhood_gateway.access.grants import sites_of
from gridhood_gateway.access.passwords import hash_password
from gridhood_gateway.access.rights import (
    TABLES,
    NewRights,
    Rights,
    RightsChange,
    change_rights,
    give_rights,
    remove_account,
    rights_in,
)
from gridhood_gateway.tables import tokens, users
from gridhood_kit.http.fields import API, moment
from gridhood_kit.http.paging import Page, Pager, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller, CurrentCaller, needs
from gridhood_kit.logs import log
from gridhood_kit.secrecy import digest, new_secret
from gridhood_kit.store.database import Database, Row, Transaction

T = TypeVar("T")

TOKEN_DAYS = 90
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._@+-]{0,99}$"
MAX_PASSWORD_LENGTH = 500

Name = Annotated[str, Field(pattern=NAME_PATTERN), AfterValidator(str.lower)]
NameInPath = Annotated[str, Path(pattern=NAME_PATTERN), AfterValidator(str.lower)]
Password = Annotated[str, Field(min_length=12, max_length=MAX_PASSWORD_LENGTH)]


class NewUser(NewRights):
    """A person who is to sign in with a name and a password, and their rights."""

    name: Name
    """Letters, digits and `._@+-`, so an e-mail address will do. Case does not count."""
    password: Password


class UserChange(RightsChange):
    """Changes to a user. What is left out stays as it is."""

    password: Password | None = None
    """A new password signs the user out everywhere."""


class User(Rights):
    """A person who can sign in, and their rights."""

    created_at: datetime


class NewToken(NewRights):
    """A token for a program to call the API with, and its rights."""

    name: Name
    """What it is for, such as `dashboard`."""
    days: Annotated[float, Field(gt=0, le=36_500)] | None = None
    """How long it lasts. Default: 90 days, or as long as the token that makes it."""


class Token(Rights):
    """An API token and its rights, without its secret."""

    maker: str | None
    """The account that it ends with, as `user:NAME` or `token:NAME`. Null if it was made on the server itself."""
    created_at: datetime
    expires_at: datetime | None
    last_used_at: datetime | None
    """To within a minute."""


class IssuedToken(Token):
    """A new API token, with its secret."""

    token: str
    """Shown only this once: the server keeps just its hash."""


def _user(row: Row, sites: list[str]) -> User:
    return User(**rights_in(row, sites), created_at=moment(row["created_s"]))


def _token(row: Row, sites: list[str]) -> Token:
    times = {
        f"{event}_at": moment(row[f"{event}_s"]) if row[f"{event}_s"] else None
        for event in ("created", "expires", "last_used")
    }
    return Token(**rights_in(row, sites), maker=row["maker"], **times)


async def _page(pager: Pager, database: Database, kind: str, item: Callable[[Row, list[str]], T]) -> Page[T]:
    page: Page[Any] = await pager.page(database, TABLES[kind].select().order_by("name"), lambda row: row)
    sites = await sites_of(database, [f"{kind}:{row['name']}" for row in page.items])
    items = [item(row, sites[f"{kind}:{row['name']}"]) for row in page.items]
    return Page(items=items, total=page.total, next=page.next)


async def _expiry_s(transaction: Transaction, maker: Caller, days: float | None) -> float:
    """A token that a token makes cannot outlast it."""
    expires_s = time.time() + (days or TOKEN_DAYS) * 86_400
    if maker.kind != "token":
        return expires_s
    own = await transaction.row(tokens.select().where(tokens.c.name == maker.name))
    return min(expires_s, own["expires_s"]) if own and own["expires_s"] else expires_s


def _keep_own_access(caller: Caller, name: str) -> None:
    if caller.account == f"user:{name}":
        raise Problem(409, "That would lock you out. Have another operator do it.")


def user_routes(credentials: Credentials) -> APIRouter:
    router = APIRouter(prefix=f"{API}/users", tags=["access"])
    database = credentials.database

    @router.get("")
    @needs("operator")
    async def list_users(pager: Paging) -> Page[User]:
        return await _page(pager, database, "user", _user)

    @router.post("", status_code=201)
    @needs("operator")
    async def add_user(wanted: NewUser, caller: CurrentCaller) -> User:
        hashed = await credentials.hashing.run(hash_password, wanted.password)
        now_s = time.time()
        async with database.transaction() as transaction:
            values = {"name": wanted.name, "role": wanted.role, "password_hash": hashed, "created_s": now_s}
            if not await transaction.insert_new(users, **values):
                raise Problem(409, f"There is a user '{wanted.name}' already. Change that one, or take another name.")
            user = _user(*await give_rights(transaction, "user", wanted.name, wanted))
        log.info("user added", name=wanted.name, role=wanted.role, sites=wanted.sites, by=caller.name)
        return user

    @router.patch("/{name}")
    @needs("operator")
    async def change_user(name: NameInPath, wanted: UserChange, caller: CurrentCaller) -> User:
        if wanted.role not in (None, "operator"):
            _keep_own_access(caller, name)
        hashed = await credentials.hashing.run(hash_password, wanted.password) if wanted.password else None
        async with database.transaction() as transaction:
            user = _user(*await change_rights(transaction, "user", name, wanted))
            if hashed:
                await transaction.execute(users.update().where(users.c.name == name).values(password_hash=hashed))
        credentials.changed()
        changes = wanted.model_dump(exclude={"password"}, exclude_defaults=True)
        log.info("user changed", name=name, **changes, new_password=bool(hashed), by=caller.name)
        return user

    @router.delete("/{name}", status_code=204)
    @needs("operator")
    async def remove_user(name: NameInPath, caller: CurrentCaller) -> None:
        """The tokens that they made end too."""
        _keep_own_access(caller, name)
        async with database.transaction() as transaction:
            ended = await remove_account(transaction, "user", name)
        credentials.changed()
        log.info("user removed", name=name, ended=ended, by=caller.name)

    return router


def token_routes(credentials: Credentials) -> APIRouter:
    router = APIRouter(prefix=f"{API}/tokens", tags=["access"])
    database = credentials.database

    @router.get("")
    @needs("operator")
    async def list_tokens(pager: Paging) -> Page[Token]:
        await credentials.note_use()
        return await _page(pager, database, "token", _token)

    @router.post("", status_code=201)
    @needs("operator")
    async def create_token(wanted: NewToken, caller: CurrentCaller, response: Response) -> IssuedToken:
        """A name is used once, so a repeated request gets a 409 and makes no second token."""
        secret = new_secret("token")
        now_s = time.time()
        values = {"role": wanted.role, "hash": digest(secret), "created_s": now_s, "maker": caller.account or None}
        async with database.transaction() as transaction:
            values["expires_s"] = await _expiry_s(transaction, caller, wanted.days)
            if wanted.name == ADMIN or not await transaction.insert_new(tokens, name=wanted.name, **values):
                raise Problem(409, f"There is a token '{wanted.name}' already. Revoke it, or take another name.")
            token = _token(*await give_rights(transaction, "token", wanted.name, wanted))
        log.info("token created", name=wanted.name, role=wanted.role, sites=wanted.sites, by=caller.name)
        response.headers["cache-control"] = "no-store"
        return IssuedToken(**dict(token), token=secret)

    @router.patch("/{name}")
    @needs("operator")
    async def change_token(name: NameInPath, wanted: RightsChange, caller: CurrentCaller) -> Token:
        async with database.transaction() as transaction:
            token = _token(*await change_rights(transaction, "token", name, wanted))
        credentials.changed()
        log.info("token changed", name=name, **wanted.model_dump(exclude_defaults=True), by=caller.name)
        return token

    @router.delete("/{name}", status_code=204)
    @needs("operator")
    async def revoke_token(name: NameInPath, caller: CurrentCaller) -> None:
        """The tokens that it made end too."""
        if name == ADMIN:
            raise Problem(409, "That is the setting GRIDHOOD_ADMIN_TOKEN. Change or unset it, and restart the gateway.")
        async with database.transaction() as transaction:
            ended = await remove_account(transaction, "token", name)
        credentials.changed()
        log.info("token revoked", name=name, ended=ended, by=caller.name)

    return router
