"""Whom a token, a password or a browser's session stands for."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import sqlalchemy as sa

from gridhood_gateway.access.grants import sites_of
from gridhood_gateway.access.passwords import is_password
from gridhood_gateway.tables import sessions, tokens, users
from gridhood_kit.cache import LruCache
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.auth import is_same_secret
from gridhood_kit.http.roles import NOBODY, Caller, Kind
from gridhood_kit.secrecy import digest, new_secret
from gridhood_kit.settings import Settings
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool

# The name that GRIDHOOD_ADMIN_TOKEN goes by.
ADMIN = "admin-token"
SESSION_S = 14 * 86_400
# A change made by another replica, or by the command line, takes up to this long to count here.
REMEMBER_S = 2
NOTE_USE_EVERY_S = 30


@dataclass(frozen=True)
class Account:
    """A caller whose credential has been verified. `version` changes with the password or token."""

    caller: Caller
    version: str


def _unexpired() -> sa.ColumnElement[bool]:
    return tokens.c.expires_s.is_(None) | (tokens.c.expires_s > time.time())


async def has_any(database: Database) -> bool:
    return bool(await database.row(users.select().limit(1)) or await database.row(tokens.select().where(_unexpired())))


class Credentials:
    """Looks up tokens, passwords and sign-in sessions, and caches the answers for a moment."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self.database = database
        # Apart from other work, so that a flood of sign-ins holds up nothing else.
        self.hashing = ThreadPool("passwords", 2)
        self._admin_token = settings.admin_token.get_secret_value() if settings.admin_token else None
        self._known: LruCache[str, tuple[float, Caller]] = LruCache(10_000)
        self._used_s: dict[str, float] = {}

    async def keep_noting_use(self) -> None:
        """In the background, so that a request that only reads never waits for a write."""
        while True:
            await asyncio.sleep(NOTE_USE_EVERY_S)
            with suppress(Unavailable):
                await self.note_use()

    async def note_use(self) -> None:
        used_s = self._used_s
        self._used_s = {}
        if used_s:
            async with self.database.transaction() as transaction:
                last_used_s = sa.case(used_s, value=tokens.c.hash)
                await transaction.execute(
                    tokens.update().where(tokens.c.hash.in_(used_s)).values(last_used_s=last_used_s)
                )

    def changed(self) -> None:
        self._known = LruCache(10_000)

    async def token_holder(self, token: str, fresh_sites: bool) -> Caller:
        return await self._recall(f"token {digest(token)}", lambda: self.by_token(token), fresh_sites)

    async def session_holder(self, secret: str, fresh_sites: bool) -> Caller:
        return await self._recall(f"session {digest(secret)}", lambda: self._by_session(secret), fresh_sites)

    async def _recall(self, key: str, look_up: Callable[[], Awaitable[Account | None]], fresh_sites: bool) -> Caller:
        """With `fresh_sites`, a site counts at once that was just made through another replica."""
        # A look-up that overlaps a change puts its answer in the memory that the change has dropped.
        known = self._known
        now_s = time.monotonic()
        if (entry := known.get(key)) and now_s - entry[0] < REMEMBER_S and (entry[1].sees_all or not fresh_sites):
            return entry[1]
        account = await look_up()
        return known.put(key, (now_s, account.caller))[1] if account else NOBODY

    async def by_password(self, name: str, password: str) -> Account | None:
        row = await self.database.row(users.select().where(users.c.name == name))
        is_right = await self.hashing.run(is_password, password, row["password_hash"] if row else None)
        return Account(await self._caller("user", row), row["password_hash"]) if row and is_right else None

    async def by_token(self, token: str) -> Account | None:
        if self._admin_token and is_same_secret(token, self._admin_token):
            return self._admin()
        return await self._stored_token(tokens.c.hash == digest(token))

    def _admin(self) -> Account | None:
        return Account(Caller(ADMIN, "operator", "token"), self._admin_token) if self._admin_token else None

    async def _stored_token(self, which: sa.ColumnElement[bool], is_use: bool = True) -> Account | None:
        if not (row := await self.database.row(tokens.select().where(which, _unexpired()))):
            return None
        caller = await self._caller("token", row)
        if row["maker"]:
            kind, _, name = row["maker"].partition(":")
            maker = await (self._user(name) if kind == "user" else self._stored_token(tokens.c.name == name, False))
            caller = caller.within(maker.caller) if maker else NOBODY
        if is_use:
            self._used_s[row["hash"]] = time.time()
        return Account(caller, row["hash"]) if caller.role else None

    async def _user(self, name: str) -> Account | None:
        row = await self.database.row(users.select().where(users.c.name == name))
        return Account(await self._caller("user", row), row["password_hash"]) if row else None

    async def _caller(self, kind: Kind, row: Row) -> Caller:
        account = f"{kind}:{row['name']}"
        caller = Caller(row["name"], row["role"], kind, account, all_sites=row["all_sites"], member=row["member"])
        if caller.sees_all:
            return caller
        return replace(caller, sites=frozenset((await sites_of(self.database, [account]))[account]))

    async def _by_session(self, secret: str) -> Account | None:
        fresh = sessions.select().where(sessions.c.hash == digest(secret), sessions.c.expires_s > time.time())
        if not (session := await self.database.row(fresh)):
            return None
        if session["kind"] == "user":
            account = await self._user(session["name"])
        elif session["name"] == ADMIN:
            account = self._admin()
        else:
            account = await self._stored_token(tokens.c.name == session["name"])
        return account if account and digest(secret + account.version) == session["proof"] else None

    async def open_session(self, account: Account) -> str:
        secret = new_secret("session")
        caller = account.caller
        values = {"kind": caller.kind, "name": caller.name, "proof": digest(secret + account.version)}
        async with self.database.transaction() as transaction:
            await transaction.execute(sessions.delete().where(sessions.c.expires_s <= time.time()))
            await transaction.insert_new(sessions, hash=digest(secret), expires_s=time.time() + SESSION_S, **values)
        return secret

    async def close_session(self, secret: str) -> None:
        async with self.database.transaction() as transaction:
            await transaction.execute(sessions.delete().where(sessions.c.hash == digest(secret)))
        self.changed()
