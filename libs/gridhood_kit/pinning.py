"""What the weather and prices services share: fix a run's series, keep them, and show them."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa
from fastapi import APIRouter

from gridhood.core.arrays import Floats
from gridhood.core.stored import pack, unpack
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.data.providers.collector import Collector
from gridhood.scenario.loading import Scenario, file_names
from gridhood_kit.bundles import open_bundle
from gridhood_kit.events.internal import FrozenScenario, PinSeries, SeriesPinned
from gridhood_kit.events.public import Pinned, site_fields
from gridhood_kit.http.fields import ResponseBody, moment
from gridhood_kit.http.paging import Page, Pager
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.job_runner import SMALL_MB
from gridhood_kit.peer_collector import PeerCollector
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Row, Transaction

T = TypeVar("T", bound=PinnedWeather | PinnedPrices)


@dataclass(frozen=True)
class Columns:
    """Series that share their times."""

    start_s: int
    step_s: int
    values: Mapping[str, Floats]

    def times_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(max(map(len, self.values.values()), default=0), dtype=float)

    def statistics(self, frozen: FrozenScenario) -> dict[str, dict[str, float]]:
        times_s = self.times_s()
        end_s = frozen.start_s + frozen.steps * frozen.step_s
        inside = (times_s + self.step_s > frozen.start_s) & (times_s < end_s)
        known = {name: values[inside & np.isfinite(values)] for name, values in self.values.items()}
        return {
            name: {"min": float(values.min()), "mean": float(values.mean()), "max": float(values.max())}
            for name, values in known.items()
            if len(values)
        }


class PinSummary(ResponseBody):
    """The weather or the prices that one run used: their source, period and statistics."""

    run_id: str
    scenario_id: str
    source: str
    """`uploaded`, `given` in the scenario itself, `zone`, the weather's provider, `synthetic`, or `none`."""
    made_up: bool
    """True for data that was not measured or published for these days."""
    warnings: list[str]
    start: datetime
    end: datetime
    statistics: dict[str, dict[str, float]]
    """The `min`, `mean` and `max` of each series over the run's period."""
    created_at: datetime


class PinnedSeries(PinSummary):
    """One page of the series that a run used, with their summary."""

    time: list[datetime]
    """The start of each interval. Those before `start` are history for the forecasts."""
    values: dict[str, list[float | None]]
    """Null where there is no data."""
    total: int
    next: str | None


def _summary(row: Row) -> PinSummary:
    return PinSummary(**row, **row["summary"], created_at=moment(row["created_s"]))


class PinningService(Service, Generic[T]):
    """A service that pins series: it stores those that a run begins with, so that later data never changes the run.

    `pins` has the columns run_id, scenario_id, series, summary and created_s.
    """

    pins: ClassVar[sa.Table]
    keys: ClassVar[tuple[str, ...]]  # of a scenario, which this service reads
    announcement: ClassVar[type[Pinned]]
    kind: type[T]
    collector: Collector

    @staticmethod
    def pin(scenario: Scenario, seed: int, collector: Collector) -> T:
        raise NotImplementedError

    def source(self, scenario: Scenario, pinned: T) -> str:
        raise NotImplementedError

    def columns(self, pinned: T, step_s: int, end_s: int) -> list[Columns]:
        """One entry for each place. The first is the one that events describe."""
        raise NotImplementedError

    def handlers(self) -> Handlers:
        return {PinSeries: self._on_pin}

    def site_keys(self) -> SiteKeys:
        return {self.name: self.pins.c.run_id}

    def routes(self) -> APIRouter:
        router = APIRouter()

        @router.post("/internal/series", include_in_schema=False)
        async def series(frozen: FrozenScenario) -> str:
            content, _ = await self._pin(frozen)
            async with self.database.transaction() as transaction:
                return await blobs.keep(transaction, frozen.owner, content)

        return router

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "run":
            await transaction.execute(self.pins.delete().where(self.pins.c.run_id == id))

    async def _pin(self, frozen: FrozenScenario) -> tuple[bytes, dict[str, Any]]:
        scenario = await open_bundle(self.peers, self.threads, frozen.bundle)
        memory_mb = frozen.size.reading_mb if any(file_names([getattr(scenario.spec, key) for key in self.keys])) else 0
        # In a worker, which has no store, the collector asks this service.
        collector = self.collector if memory_mb <= SMALL_MB else PeerCollector(self.peers, self.threads)
        pinned = await self.job_runner.run_for(frozen, memory_mb, self.pin, scenario, frozen.seed, collector)
        source = self.source(scenario, pinned)
        places = self.columns(pinned, frozen.step_s, scenario.timeline.end_s)
        return pack(pinned), {
            "source": source,
            "made_up": bool(pinned.notes.made_up),
            "warnings": [*pinned.notes.made_up.values(), *pinned.notes.warnings][:50],
            "start": frozen.time(0).isoformat(),
            "end": frozen.time(frozen.steps).isoformat(),
            "statistics": places[0].statistics(frozen) if places else {},
        }

    async def _on_pin(self, command: PinSeries) -> None:
        """The first pin stands: a repeated command must not bring a run other data."""
        frozen = command.frozen
        run_id = command.run_id
        if await self.database.row(self.pins.select().where(self.pins.c.run_id == run_id)):
            return
        content, summary = await self._pin(frozen)
        row = {"run_id": run_id, "scenario_id": frozen.scenario_id, "created_s": time.time()}
        async with self.database.transaction() as transaction:
            series = await blobs.keep(transaction, blobs.owner_of("run", run_id), content)
            stored = summary | {"timezone": frozen.timezone, "step_s": frozen.step_s}
            if await transaction.insert_new(self.pins, **row, series=series, summary=stored):
                transaction.emit(
                    self.announcement(**site_fields(frozen), run_id=run_id, **summary),
                    SeriesPinned(run_id=run_id, service=command.service, series=series),
                )

    async def list_pins(self, pager: Pager, scenario_id: str | None) -> Page[PinSummary]:
        query = self.pins.select().order_by(self.pins.c.created_s.desc(), self.pins.c.run_id)
        query = query.where(self.pins.c.scenario_id == scenario_id) if scenario_id else query
        return await pager.page(self.database, query, _summary)

    async def show_pin(self, pager: Pager, run_id: str, place: int = 0) -> PinnedSeries:
        if not (row := await self.database.row(self.pins.select().where(self.pins.c.run_id == run_id))):
            raise Problem(404, f"The {self.name} service holds nothing for the run '{run_id}'.")
        pinned = unpack(self.kind, await blobs.read(self.database, row["series"]))
        summary = _summary(row)
        places = self.columns(pinned, row["summary"]["step_s"], round(summary.end.timestamp())) or [Columns(0, 1, {})]
        if place >= len(places):
            raise Problem(404, f"The run has the places 0 to {len(places) - 1}.")
        times_s = places[place].times_s()
        page = slice(pager.offset, pager.offset + pager.limit)
        zone = ZoneInfo(row["summary"]["timezone"])
        return PinnedSeries(
            **dict(summary),
            time=[datetime.fromtimestamp(time_s, zone) for time_s in times_s[page]],
            values={name: values[page].tolist() for name, values in places[place].values.items()},
            total=len(times_s),
            next=pager.next_url(len(times_s)),
        )
