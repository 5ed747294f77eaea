"""Collects day-ahead prices and the grid mix by bidding zone, and pins those of each run."""

import asyncio
from collections.abc import Sequence

from fastapi import APIRouter

from gridhood.data.pinned import PinnedPrices
from gridhood.data.providers.collector import Collector
from gridhood.data.providers.records import Record
from gridhood.scenario.loading import Scenario
from gridhood.scenario.pinning import pin_prices
from gridhood.scenario.sources import GivenPrices, SyntheticPrices, ZonePrices
from gridhood_kit.collecting import CollectingService, End, Start, event_fields
from gridhood_kit.events.base import Event
from gridhood_kit.events.collected import MixCollected, PricesCollected
from gridhood_kit.events.public import PricesPinned
from gridhood_kit.http.fields import API, Id, IdFilter
from gridhood_kit.http.paging import Page, Paging, SeriesPaging
from gridhood_kit.http.scope import scoped
from gridhood_kit.pinning import Columns, PinnedSeries, PinSummary
from gridhood_kit.store.database import Row
from gridhood_prices import tables
from gridhood_prices.zones import (
    MIX_SOURCES,
    PRICE_SOURCES,
    FirstHour,
    LastHour,
    PlainPrice,
    ZoneFilter,
    hourly_prices,
    plain_prices,
    recent_span,
    zone_routes,
)


class PricesService(CollectingService[PinnedPrices]):
    """The `CollectingService` for prices, carbon intensity and green share."""

    name = "prices"
    pins = tables.pins
    records = tables.records
    feeds = tables.feeds
    announcement = PricesPinned
    kind = PinnedPrices
    keys = ("prices", "carbon")

    @staticmethod
    def pin(scenario: Scenario, seed: int, collector: Collector) -> PinnedPrices:
        return pin_prices(scenario, seed, collector)

    def events_for(self, series: str, record: Record) -> Sequence[Event]:
        kind, zone = series.split("/")
        if kind == "mix":
            return [MixCollected(zone=zone, **event_fields(record, MIX_SOURCES))]
        return [PricesCollected(zone=zone, currency=record.currency, **event_fields(record, PRICE_SOURCES))]

    async def collect(self) -> None:
        await asyncio.gather(*map(self._collect_zone, await self.database.rows(tables.zones.select())))

    async def _collect_zone(self, row: Row) -> None:
        await self.refresh(self._keep_up, row["zone"], row["backfill_from_s"])

    def _keep_up(self, zone: str, backfill_from_s: int | None) -> None:
        """The last two weeks are always looked over, so that a late day replaces its stand-in."""
        fetches = [self.collector.prices]
        if self.providers.entsoe_token:
            fetches.append(self.collector.mix)
        start_s, end_s = recent_span(days_back=14)
        for fetch in fetches:
            fetch(zone, start_s, end_s)
        if backfill_from_s is not None and not any(fetch(zone, backfill_from_s, start_s) for fetch in fetches):
            self.threads.wait_for(self._end_backfill(zone, backfill_from_s))

    async def _end_backfill(self, zone: str, from_s: int) -> None:
        done = tables.zones.update().where(tables.zones.c.zone == zone, tables.zones.c.backfill_from_s == from_s)
        async with self.database.transaction() as transaction:
            await transaction.execute(done.values(backfill_from_s=None))

    def source(self, scenario: Scenario, pinned: PinnedPrices) -> str:
        match scenario.spec.prices:
            case None:
                return "none"
            case ZonePrices():
                return "zone"
            case SyntheticPrices():
                return "synthetic"
            case GivenPrices(per_kwh=float() | int() | list()):
                return "given"
        return "uploaded"

    def columns(self, pinned: PinnedPrices, step_s: int, end_s: int) -> list[Columns]:
        series = {"spot_per_kwh": pinned.spot_per_kwh, "carbon_g_per_kwh": pinned.carbon_g_per_kwh}
        series |= {"green_share": pinned.green_share}
        known = {name: values for name, values in series.items() if values is not None}
        return [Columns(end_s - step_s * max(map(len, known.values()), default=0), step_s, known)]

    def routes(self) -> APIRouter:
        router = super().routes()
        router.include_router(zone_routes(self))

        @router.get(f"{API}/prices", tags=["prices"])
        @scoped
        async def list_prices(
            pager: Paging,
            scenario_id: IdFilter = None,
            start: Start = None,
            end: End = None,
            zone: ZoneFilter = None,
            first: FirstHour = None,
            last: LastHour = None,
        ) -> Page[PinSummary] | list[PlainPrice]:
            """The prices that each run used, newest first. With times or a `zone`: a plain list of prices."""
            if first or last:
                return await hourly_prices(self, zone or self.providers.price_zone, first, last)
            if start or end or zone:
                return await plain_prices(self, zone or self.providers.price_zone, start, end)
            return await self.list_pins(pager, scenario_id)

        @router.get(f"{API}/prices/{{run_id}}", tags=["prices"])
        async def get_prices(run_id: Id, pager: SeriesPaging) -> PinnedSeries:
            """Day-ahead prices, carbon intensity and green share, one value a step."""
            return await self.show_pin(pager, run_id)

        return router
