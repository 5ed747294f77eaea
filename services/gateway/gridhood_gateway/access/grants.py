"""Which sites each account has made or was granted."""

import re
from collections import defaultdict
from collections.abc import Collection

import sqlalchemy as sa
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridhood_gateway.tables import grants
from gridhood_kit.http.fields import API
from gridhood_kit.http.roles import CALLER_KEY, Caller
from gridhood_kit.http.scope import MADE_HEADER, id_is_taken
from gridhood_kit.store.database import Database, Transaction

_CHOSEN_ID = re.compile(rf"{API}/scenarios/([\w.-]+)(/files)?")


async def sites_of(database: Database | Transaction, accounts: Collection[str]) -> defaultdict[str, list[str]]:
    found = defaultdict(list)
    for row in await database.rows(grants.select().where(grants.c.account.in_(accounts)).order_by(grants.c.site)):
        found[row["account"]].append(row["site"])
    return found


async def grant(transaction: Transaction, account: str, sites: Collection[str]) -> None:
    await withdraw(transaction, account, sites)
    if rows := [{"account": account, "site": site, "is_maker": False} for site in sorted(set(sites))]:
        await transaction.insert_many(grants, rows)


async def withdraw(transaction: Transaction, account: str, sites: Collection[str]) -> None:
    await transaction.execute(grants.delete().where(grants.c.account == account, grants.c.site.in_(sites)))


class GrantToMakers:
    """Grants a new site to its maker before the answer leaves, so that their next request already sees it."""

    def __init__(self, app: ASGIApp, database: Database) -> None:
        self._app = app
        self._database = database

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("POST", "PUT"):
            return await self._app(scope, receive, send)
        caller: Caller = scope[CALLER_KEY]
        chosen = _CHOSEN_ID.fullmatch(scope["path"]) if scope["method"] == "PUT" else None
        if chosen and await self._is_held_by_others(chosen[1], caller):
            return await id_is_taken(chosen[1]).response()(scope, receive, send)

        async def send_after_granting(message: Message) -> None:
            if message["type"] == "http.response.start" and MADE_HEADER in (headers := MutableHeaders(scope=message)):
                await self._note_maker(caller, headers[MADE_HEADER])
                del headers[MADE_HEADER]
            await send(message)

        return await self._app(scope, receive, send_after_granting)

    async def _is_held_by_others(self, site: str, caller: Caller) -> bool:
        """Someone may hold the id of a site that is deleted or still to come, and would see a new one of that id."""
        if not caller.may("editor") or caller.sees(site):
            return False
        return await self._database.row(grants.select().filter_by(site=site).limit(1)) is not None

    async def _note_maker(self, caller: Caller, site: str) -> None:
        async with self._database.transaction() as transaction:
            if await transaction.row(grants.select().filter_by(account=caller.account, site=site)):
                return
            # Whoever made a deleted site of this id did not make this one.
            await transaction.execute(grants.delete().where(grants.c.site == site, grants.c.is_maker == sa.true()))
            if caller.account:
                await transaction.insert_new(grants, account=caller.account, site=site, is_maker=True)
