"""The routes that manage users and tokens. `gridhood users` and `gridhood tokens` call these too."""

import time
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Path, Response
from pydantic import AfterValidator, Field

from gridhood_gateway.access.credentials import ADMIN, Credentials
from gridhood_gateway.access.passwords import hash_password
from gridhood_gateway.tables import tokens, users
from gridhood_kit.http.fields import API, Answer, Question, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller, Calling, Role, needs
from gridhood_kit.logs import log
from gridhood_kit.secrecy import digest, new_secret
from gridhood_kit.store.database import Row

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._@+-]{0,99}$"
MAX_PASSWORD_LENGTH = 500

Name = Annotated[str, Field(pattern=NAME_PATTERN), AfterValidator(str.lower)]
NameInPath = Annotated[str, Path(pattern=NAME_PATTERN), AfterValidator(str.lower)]
Password = Annotated[str, Field(min_length=12, max_length=MAX_PASSWORD_LENGTH)]


class NewUser(Question):
    name: Name
    """Letters, digits and `._@+-`, so an e-mail address will do. Case does not count."""
    role: Role
    password: Password


class UserChange(Question):
    role: Role | None = None
    password: Password | None = None
    """A new password signs the user out everywhere."""


class User(Answer):
    name: str
    role: Role
    created_at: datetime


class NewToken(Question):
    name: Name
    """What it is for, such as `dashboard`."""
    role: Role
    days: Annotated[float, Field(gt=0, le=36_500)] | None = None
    """How long it lasts. Default: until it is revoked."""


class Token(Answer):
    name: str
    role: Role
    created_at: datetime
    expires_at: datetime | None
    last_used_at: datetime | None
    """To within a minute."""


class IssuedToken(Token):
    token: str
    """Shown only this once: the server keeps just its hash."""


def _user(row: Row) -> User:
    return User(name=row["name"], role=row["role"], created_at=moment(row["created_s"]))


def _token(row: Row) -> Token:
    times = {
        f"{event}_at": row[f"{event}_s"] and moment(row[f"{event}_s"]) for event in ("created", "expires", "last_used")
    }
    return Token(name=row["name"], role=row["role"], **times)


def _keep_own_access(caller: Caller, name: str) -> None:
    if (caller.kind, caller.name) == ("user", name):
        raise Problem(409, "That would lock you out. Have another operator do it.")


def user_routes(credentials: Credentials) -> APIRouter:
    router, database = APIRouter(prefix=f"{API}/users", tags=["access"]), credentials.database

    @router.get("")
    @needs("operator")
    async def list_users(pager: Paging) -> Page[User]:
        return await pager.page(database, users.select().order_by(users.c.name), _user)

    @router.post("", status_code=201)
    @needs("operator")
    async def add_user(wanted: NewUser, caller: Calling) -> User:
        hashed, now_s = await credentials.hashing.run(hash_password, wanted.password), time.time()
        async with database.transaction() as transaction:
            values = {"name": wanted.name, "role": wanted.role, "password_hash": hashed, "created_s": now_s}
            if not await transaction.insert_new(users, **values):
                raise Problem(409, f"There is a user '{wanted.name}' already. Change that one, or take another name.")
        log.info("user added", name=wanted.name, role=wanted.role, by=caller.name)
        return User(name=wanted.name, role=wanted.role, created_at=moment(now_s))

    @router.patch("/{name}")
    @needs("operator")
    async def change_user(name: NameInPath, wanted: UserChange, caller: Calling) -> User:
        if wanted.role not in (None, "operator"):
            _keep_own_access(caller, name)
        values: dict[str, str] = {"role": wanted.role} if wanted.role else {}
        if wanted.password:
            values["password_hash"] = await credentials.hashing.run(hash_password, wanted.password)
        async with database.transaction() as transaction:
            change = users.update().where(users.c.name == name).values(name=name, **values).returning(users)
            if not (row := await transaction.row(change)):
                raise Problem(404, f"There is no user '{name}'.")
        credentials.changed()
        log.info("user changed", name=name, role=row["role"], new_password=bool(wanted.password), by=caller.name)
        return _user(row)

    @router.delete("/{name}", status_code=204)
    @needs("operator")
    async def remove_user(name: NameInPath, caller: Calling) -> None:
        _keep_own_access(caller, name)
        async with database.transaction() as transaction:
            if not await transaction.execute(users.delete().where(users.c.name == name)):
                raise Problem(404, f"There is no user '{name}'.")
        credentials.changed()
        log.info("user removed", name=name, by=caller.name)

    return router


def token_routes(credentials: Credentials) -> APIRouter:
    router, database = APIRouter(prefix=f"{API}/tokens", tags=["access"]), credentials.database

    @router.get("")
    @needs("operator")
    async def list_tokens(pager: Paging) -> Page[Token]:
        await credentials.note_use()
        return await pager.page(database, tokens.select().order_by(tokens.c.name), _token)

    @router.post("", status_code=201)
    @needs("operator")
    async def create_token(wanted: NewToken, caller: Calling, response: Response) -> IssuedToken:
        """A name is used once, so a repeated request gets a 409 and makes no second token."""
        secret, now_s = new_secret("token"), time.time()
        expires_s = now_s + wanted.days * 86_400 if wanted.days else None
        values = {"role": wanted.role, "hash": digest(secret), "created_s": now_s, "expires_s": expires_s}
        async with database.transaction() as transaction:
            if wanted.name == ADMIN or not await transaction.insert_new(tokens, name=wanted.name, **values):
                raise Problem(409, f"There is a token '{wanted.name}' already. Revoke it, or take another name.")
            (row,) = await transaction.rows(tokens.select().where(tokens.c.name == wanted.name))
        log.info("token created", name=wanted.name, role=wanted.role, by=caller.name)
        response.headers["cache-control"] = "no-store"
        return IssuedToken(**dict(_token(row)), token=secret)

    @router.delete("/{name}", status_code=204)
    @needs("operator")
    async def revoke_token(name: NameInPath, caller: Calling) -> None:
        if name == ADMIN:
            raise Problem(409, "That is the setting GRIDHOOD_ADMIN_TOKEN. Change or unset it, and restart the gateway.")
        async with database.transaction() as transaction:
            if not await transaction.execute(tokens.delete().where(tokens.c.name == name)):
                raise Problem(404, f"There is no token '{name}'.")
        credentials.changed()
        log.info("token revoked", name=name, by=caller.name)

    return router
