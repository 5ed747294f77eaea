"""The messages exchanged with a run's external controllers."""

import asyncio
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query

from gridhood_bridge.tables import messages
from gridhood_kit.http.fields import API, ID_PATTERN, ResponseBody
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.roles import CALLER_HEADER, CurrentCaller
from gridhood_kit.http.scope import scoped
from gridhood_kit.peers import Peers
from gridhood_kit.store.database import Database

MAX_TEXT_LENGTH = 1000

Direction = Literal["sent", "received"]


class ControllerMessage(ResponseBody):
    """One message to or from an external controller."""

    controller: str
    time: datetime
    """Simulated time."""
    direction: Direction
    """As Gridhood sees it."""
    text: str
    path: str | None
    """The group or device that it is about."""
    fault: str | None
    """Why it was refused, changed or missed."""


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:MAX_TEXT_LENGTH])


class Transcript:
    """Records one controller's messages in a run.

    `add` fixes a message's place at once, and `save` stores what was added.
    """

    def __init__(self, database: Database, run_id: str, controller: str) -> None:
        self._database, self._about = database, {"run_id": run_id, "controller": controller}
        self._unsaved: list[dict[str, Any]] = []
        self._saving = asyncio.Lock()

    def add(
        self, time: datetime, direction: Direction, text: str, path: str | None = None, fault: str | None = None
    ) -> None:
        words = {"text": _printable(text), "path": path, "fault": fault and _printable(fault)}
        self._unsaved.append(self._about | words | {"time": time.isoformat(), "direction": direction})

    async def save(self) -> None:
        async with self._saving:
            if rows := self._unsaved[:]:
                async with self._database.transaction() as transaction:
                    for row in rows:
                        await transaction.execute(messages.insert().values(row))
                del self._unsaved[: len(rows)]


def transcript_routes(database: Database, peers: Peers) -> APIRouter:
    router = APIRouter(prefix=API, tags=["runs"])

    @router.get("/messages")
    @scoped
    async def list_messages(
        run_id: Annotated[str, Query(pattern=ID_PATTERN)],
        pager: Paging,
        caller: CurrentCaller,
        controller: Annotated[str | None, Query(pattern=r"^[\w .+-]{1,60}$")] = None,
    ) -> Page[ControllerMessage]:
        """A run's messages to and from external controllers, oldest first. Of the native protocol, only the faults."""
        if not caller.sees_all:
            # The clock knows whose run it is, and refuses this caller as it would anywhere.
            await peers.call("clock", "GET", f"{API}/runs/{run_id}", headers={CALLER_HEADER: caller.header()})
        query = messages.select().where(messages.c.run_id == run_id).order_by(messages.c.id)
        query = query.where(messages.c.controller == controller) if controller else query
        return await pager.page(database, query, lambda row: ControllerMessage.model_validate(dict(row)))

    return router
