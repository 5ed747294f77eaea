"""What the weather and prices services share as collectors: the archive in their database, and its state."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
import sqlalchemy as sa
from fastapi import APIRouter, Query

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.stored import pack, unpack
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.data.providers.collector import Collector
from gridhood.data.providers.records import Record, merged
from gridhood.data.providers.settings import ProviderSettings
from gridhood_kit.bus.base import Bus
from gridhood_kit.events.base import Event
from gridhood_kit.http.fields import ResponseBody, moment
from gridhood_kit.peer_collector import collector_routes
from gridhood_kit.peers import Peers
from gridhood_kit.pinning import PinningService
from gridhood_kit.settings import Settings
from gridhood_kit.store.database import Row
from gridhood_kit.tasks import run_periodically
from gridhood_kit.threads import ThreadPool

T = TypeVar("T", bound=PinnedWeather | PinnedPrices)

MAX_SPAN_DAYS = 400
ANSWER_WITHIN_S = 10

Start = Annotated[Moment | None, Query(description="A date or a time; UTC unless it has an offset")]
End = Annotated[Moment | None, Query(description=f"Exclusive, and at most {MAX_SPAN_DAYS} days after the start")]


class State(ResponseBody):
    """How up to date the data from a provider is."""

    checked_at: datetime | None
    """When the provider was last asked."""
    updated_at: datetime | None
    """When it last answered in full."""
    age_s: float | None
    """The time since `updated_at`."""
    stale: bool
    """True if the last attempt failed, or if newer data is overdue."""
    error: str | None
    """Why the last attempt failed."""


def state_of(feed: Row | None, is_overdue: bool = False) -> State:
    if not feed:
        return State(checked_at=None, updated_at=None, age_s=None, stale=is_overdue, error=None)
    updated_s = feed["updated_s"]
    return State(
        checked_at=moment(feed["checked_s"]),
        updated_at=moment(updated_s) if updated_s else None,
        age_s=max(round(wallclock.now_s() - updated_s), 0) if updated_s else None,
        stale=is_overdue or bool(feed["error"]),
        error=feed["error"],
    )


def epoch_s(time: datetime) -> int:
    return round(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


def span_of(start: datetime | None, end: datetime | None, default: tuple[int, int]) -> tuple[int, int]:
    """With one edge given, the span has the default's length."""
    length_s = default[1] - default[0]
    if start:
        start_s = epoch_s(start)
    elif end:
        start_s = epoch_s(end) - length_s
    else:
        start_s = default[0]
    end_s = epoch_s(end) if end else start_s + length_s
    if not 0 < end_s - start_s <= MAX_SPAN_DAYS * DAY_S:
        cause = f"the end is not within {MAX_SPAN_DAYS} days after the start"
        raise InputError(cause, "Set a later end, which is exclusive, or ask for a long span in parts", key="end")
    return start_s, end_s


def json_columns(record: Record) -> dict[str, list[float | None]]:
    return {
        name: [None if np.isnan(value) else value for value in series.round(8).tolist()]
        for name, series in record.values.items()
    }


def times(record: Record) -> list[datetime]:
    return [moment(start_s) for start_s in record.edges_s[:-1].tolist()]


def event_fields(record: Record, sources: Mapping[int, str]) -> dict[str, Any]:
    """The fields that every collector's event has."""
    return {
        "start": moment(record.start_s),
        "step_s": record.step_s,
        "values": json_columns(record),
        "sources": [name for rank, name in sources.items() if rank in record.rank],
        "collected_at": moment(record.fetched_s),
    }


class CollectingService(PinningService[T]):
    """A service that fetches providers' data and archives it, in the tables of `collector_tables`."""

    records: ClassVar[sa.Table]
    feeds: ClassVar[sa.Table]

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self.providers = ProviderSettings.read()
        self.collector = Collector(self.providers, _BlockingArchive(self))
        self.threads = ThreadPool(self.name, 12, favours_requests=True)  # most of them wait for a provider
        self._refreshing: dict[tuple[Any, ...], asyncio.Task[Any]] = {}

    def events_for(self, series: str, record: Record) -> Sequence[Event]:
        """The events for a record that is new or has changed."""
        raise NotImplementedError

    async def collect(self) -> None:
        """One round over all that users have asked to have collected."""
        raise NotImplementedError

    def routes(self) -> APIRouter:
        router = super().routes()
        router.include_router(collector_routes(self.collector, self.threads))
        return router

    async def begin(self) -> None:
        await super().begin()
        self.tasks.spawn(run_periodically(self.collect, self.providers.poll_s))

    async def refresh(self, work: Callable[..., Any], *arguments: Any) -> None:
        """Give a slow provider a moment. After that a request is served from the store, while the work goes on."""
        key = (work, *arguments)
        if not (task := self._refreshing.get(key)):
            task = self._refreshing[key] = self.tasks.spawn(self.threads.run(work, *arguments))
            task.add_done_callback(lambda _: self._refreshing.pop(key))
        await asyncio.wait([task], timeout=ANSWER_WITHIN_S)

    async def feed(self, series: str) -> Row | None:
        return await self.database.row(self.feeds.select().where(self.feeds.c.series == series))

    def _between(self, series: str, from_s: int, to_s: int) -> sa.Select[Any]:
        at_s = self.records.c.at_s
        return self.records.select().where(self.records.c.series == series, at_s >= from_s, at_s < to_s)

    async def read(self, series: str, from_s: int, to_s: int) -> dict[int, Record]:
        rows = await self.database.rows(self._between(series, from_s, to_s))
        return {row["at_s"]: unpack(Record, row["data"]) for row in rows}

    async def merge(self, series: str, records: Mapping[int, Record]) -> None:
        async with self.database.transaction() as transaction:
            # The feed's row is the lock, so that replicas merge one after the other.
            await transaction.insert_new(self.feeds, series=series, checked_s=wallclock.now_s())
            await transaction.row(self.feeds.select().where(self.feeds.c.series == series).with_for_update())
            rows = await transaction.rows(self._between(series, min(records), max(records) + 1))
            stored = {row["at_s"]: unpack(Record, row["data"]) for row in rows}
            for at_s, record in sorted(records.items()):
                best = merged(old := stored.get(at_s), record)
                if old:
                    own = (self.records.c.series == series) & (self.records.c.at_s == at_s)
                    await transaction.execute(self.records.update().where(own).values(data=pack(best)))
                else:
                    await transaction.insert_new(self.records, series=series, at_s=at_s, data=pack(best))
                if not old or not best.says_the_same(old):
                    transaction.emit(*self.events_for(series, best))

    async def note(self, series: str, error: str | None) -> None:
        now_s = wallclock.now_s()
        outcome = {"checked_s": now_s, "error": error} | ({} if error else {"updated_s": now_s})
        async with self.database.transaction() as transaction:
            if not await transaction.insert_new(self.feeds, series=series, **outcome):
                await transaction.execute(self.feeds.update().where(self.feeds.c.series == series).values(outcome))


class _BlockingArchive:
    """The service's archive, for the collector on the service's threads."""

    def __init__(self, service: CollectingService[Any]) -> None:
        self._service = service

    def read(self, series: str, from_s: int, to_s: int) -> dict[int, Record]:
        return self._service.threads.wait_for(self._service.read(series, from_s, to_s))

    def merge(self, series: str, records: Mapping[int, Record]) -> None:
        self._service.threads.wait_for(self._service.merge(series, records))

    def note(self, series: str, error: str | None) -> None:
        self._service.threads.wait_for(self._service.note(series, error))
