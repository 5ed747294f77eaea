"""The routes for bidding zones: what is collected, its prices and its grid mix."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from statistics import fmean
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Path, Query
from pydantic import Field

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.data.providers.gap_filling import FILLED, filled, reach
from gridhood.data.providers.market_clients import ENERGY_CHARTS, ENTSOE, SECOND_AUCTION
from gridhood.data.providers.mix import COMPLETE, PARTIAL, PARTIAL_WITHOUT_IMPORTS, WITHOUT_IMPORTS
from gridhood.data.providers.records import Record
from gridhood.data.providers.run_data import CREDITS, price_credit
from gridhood.data.providers.zones import ZONES, market_day, midnight_s, zone_fault, zone_named
from gridhood.scenario.sources import BiddingZone
from gridhood_kit.collecting import CollectingService, End, State, epoch_s, json_columns, span_of, state_of, times
from gridhood_kit.http.fields import API, RequestBody, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import siteless
from gridhood_prices.tables import zones

PRICE_SOURCES = {ENTSOE: "entsoe", ENERGY_CHARTS: "energy-charts", SECOND_AUCTION: "second-auction", FILLED: "filled"}
MIX_SOURCES = {COMPLETE: "entsoe", PARTIAL: "entsoe-partial", FILLED: "filled"}
MIX_SOURCES |= {WITHOUT_IMPORTS: "entsoe-without-imports", PARTIAL_WITHOUT_IMPORTS: "entsoe-partial-without-imports"}

_FIRST_DAY = date(2015, 1, 1)  # of the Transparency Platform
_LATE_S = 10 * 3600  # tomorrow's prices are overdue from 14:00

Prices = CollectingService[Any]


async def _zone(zone: Annotated[str, Path(description="Such as DE-LU")]) -> str:
    if not (name := zone_named(zone)):
        raise Problem(404, "{}. {}.".format(*zone_fault(zone)))
    return name


Zone = Annotated[str, Depends(_zone)]
LocalStart = Annotated[Moment | None, Query(description="A date or a time; the zone's own unless it has an offset")]
FirstHour = Annotated[Moment | None, Query(alias="startDate", description="The first hour; UTC by default")]
LastHour = Annotated[Moment | None, Query(alias="endDate", description="The last hour, which is included")]
ZoneFilter = Annotated[BiddingZone | None, Query(description="Default: the setting GRIDHOOD_PRICE_ZONE")]


class Collection(RequestBody):
    """Options for collecting a zone's prices."""

    backfill_from: Annotated[date, Field(ge=_FIRST_DAY)] | None = None
    """Also fetch every day since this one."""


class ZoneSummary(ResponseBody):
    """A bidding zone, and whether its prices are being collected."""

    zone: str
    timezone: str
    collecting: bool
    backfill_from: date | None
    """Set until the backfill is done."""
    state: State


class ZoneSeries(ResponseBody):
    """The times and the sources of a zone's series."""

    zone: str
    step_s: int
    time: list[datetime]
    """The start of each step."""
    filled: list[bool]
    """True where the value is an earlier day's, standing in for a missing one."""
    source: list[str | None]
    credit: str
    state: State


class ZonePriceSeries(ZoneSeries):
    """A bidding zone's day-ahead prices, one value a step."""

    currency: str
    spot_per_kwh: list[float | None]


class ZoneMixSeries(ZoneSeries):
    """A bidding zone's carbon intensity, green share and share of imports, one value a step."""

    carbon_g_per_kwh: list[float | None]
    green_share: list[float | None]
    import_share: list[float | None]
    """The share of the supply that came from other zones."""


class PlainPrice(ResponseBody):
    """One price, in the form that clients of a stand-alone price collector expect."""

    time: str
    priceInEuroPerMWh: float
    oldValue: bool
    """True if it is filled from an earlier day."""


def recent_span(days_back: int = 1) -> tuple[int, int]:
    """Up to the end of tomorrow."""
    today = market_day(wallclock.now_s())
    return midnight_s(today - timedelta(days_back)), midnight_s(today + timedelta(2))


def _local(zone: str, *moments: datetime | None) -> list[datetime | None]:
    return [one.replace(tzinfo=one.tzinfo or ZoneInfo(ZONES[zone].timezone)) if one else None for one in moments]


async def _fresh(service: Prices, kind: str, zone: str, start: datetime | None, end: datetime | None) -> Record:
    span = span_of(start, end, recent_span())
    fetch = service.collector.prices if kind == "prices" else service.collector.mix
    # The day before comes too, as it is what fills a gap.
    await service.refresh(fetch, zone, span[0] - DAY_S, span[1])
    return filled(await service.read(f"{kind}/{zone}", *reach(*span)), *span)


async def hourly_prices(service: Prices, zone: str, first: datetime | None, last: datetime | None) -> list[PlainPrice]:
    """The mean of each hour, from the one that holds `first` to the one that holds `last`."""
    if not first or not last:
        raise InputError("startDate and endDate go together", "Give both", key="endDate" if first else "startDate")
    start, end = (moment(epoch_s(time) // 3600 * 3600 + more_s) for time, more_s in ((first, 0), (last, 3600)))
    hours: defaultdict[str, list[PlainPrice]] = defaultdict(list)
    for price in await plain_prices(service, zone, start, end):
        hours[price.time.partition(":")[0]].append(price)
    return [
        PlainPrice(
            time=f"{hour}:00+0000",
            priceInEuroPerMWh=round(fmean(one.priceInEuroPerMWh for one in prices), 5),
            oldValue=any(one.oldValue for one in prices),
        )
        for hour, prices in hours.items()
    ]


async def plain_prices(service: Prices, zone: str, start: datetime | None, end: datetime | None) -> list[PlainPrice]:
    record = await _fresh(service, "prices", zone, start, end)
    if record.currency not in ("EUR", ""):
        raise InputError(f"its prices are in {record.currency}", f"Read them at {API}/prices/zones/{zone}", key="zone")
    if not record.rank.any() and (error := state_of(await service.feed(f"prices/{zone}")).error):
        raise Problem(503, f"Nothing is stored for that time. {error}.")
    return [
        PlainPrice(time=f"{time:%Y-%m-%dT%H:%M%z}", priceInEuroPerMWh=round(per_kwh * 1000, 5), oldValue=rank == FILLED)
        for time, per_kwh, rank in zip(
            times(record), _column(record, "spot_per_kwh"), record.rank.tolist(), strict=True
        )
        if per_kwh is not None
    ]


def _column(record: Record, name: str) -> list[float | None]:
    return json_columns(record).get(name, [None] * len(record.rank))


def _series(zone: str, record: Record, sources: dict[int, str], *names: str) -> dict[str, Any]:
    ranks = record.rank.tolist()
    flags = {"filled": [rank == FILLED for rank in ranks], "source": [sources.get(rank) for rank in ranks]}
    values = {name: _column(record, name) for name in names}
    return {"zone": zone, "step_s": record.step_s, "time": times(record), **flags, **values}


def zone_routes(service: Prices) -> APIRouter:
    router = APIRouter(prefix=f"{API}/prices/zones", tags=["prices"])
    database = service.database

    async def summary(zone: str) -> ZoneSummary:
        row = await database.row(zones.select().where(zones.c.zone == zone))
        feed = await service.feed(f"prices/{zone}")
        due_s = midnight_s(market_day(wallclock.now_s() + _LATE_S))
        is_overdue = bool(row) and not await service.read(f"prices/{zone}", due_s, due_s + 1)
        return ZoneSummary(
            zone=zone,
            timezone=ZONES[zone].timezone,
            collecting=bool(row),
            backfill_from=market_day(row["backfill_from_s"]) if row and row["backfill_from_s"] else None,
            state=state_of(feed, is_overdue),
        )

    @router.get("")
    @siteless
    async def list_zones(pager: Paging) -> Page[ZoneSummary]:
        """Every bidding zone. This asks no provider."""
        items = [await summary(zone) for zone in list(ZONES)[pager.offset : pager.offset + pager.limit]]
        return Page(items=items, total=len(ZONES), next=pager.next_url(len(ZONES)))

    @router.put("/{zone}")
    @siteless
    async def collect_zone(zone: Zone, collection: Collection | None = None) -> ZoneSummary:
        """Collect this zone's prices from now on, and its grid mix if there is an ENTSO-E token."""
        from_s = midnight_s(collection.backfill_from) if collection and collection.backfill_from else None
        async with database.transaction() as transaction:
            if not await transaction.insert_new(zones, zone=zone, backfill_from_s=from_s) and from_s:
                await transaction.execute(zones.update().where(zones.c.zone == zone).values(backfill_from_s=from_s))
        await service.refresh(service.collector.prices, zone, *recent_span(days_back=14))
        return await summary(zone)

    @router.delete("/{zone}", status_code=204)
    @siteless
    async def stop_collecting_zone(zone: Zone) -> None:
        """What has been collected stays."""
        async with database.transaction() as transaction:
            await transaction.execute(zones.delete().where(zones.c.zone == zone))

    @router.get("/{zone}")
    @siteless
    async def get_zone_prices(zone: Zone, start: LocalStart = None, end: End = None) -> ZonePriceSeries:
        """By default from yesterday to tomorrow. The provider is asked for what is missing."""
        record = await _fresh(service, "prices", zone, *_local(zone, start, end))
        due_s = midnight_s(market_day(wallclock.now_s() + _LATE_S) + timedelta(1))
        is_overdue = bool((record.rank[record.edges_s[:-1] < due_s] <= 0).any())
        return ZonePriceSeries(
            **_series(zone, record, PRICE_SOURCES, "spot_per_kwh"),
            currency=record.currency or ZONES[zone].currency,
            credit=price_credit(record.rank, record.licence),
            state=state_of(await service.feed(f"prices/{zone}"), is_overdue),
        )

    @router.get("/{zone}/mix")
    @siteless
    async def get_zone_mix(zone: Zone, start: LocalStart = None, end: End = None) -> ZoneMixSeries:
        """The carbon intensity and green share of the zone's generation and imports. Hours still to come are filled."""
        record = await _fresh(service, "mix", zone, *_local(zone, start, end))
        is_overdue = bool((record.rank[record.edges_s[:-1] < wallclock.now_s() - DAY_S / 4] <= 0).any())
        return ZoneMixSeries(
            **_series(zone, record, MIX_SOURCES, "carbon_g_per_kwh", "green_share", "import_share"),
            credit=CREDITS["entsoe"],
            state=state_of(await service.feed(f"mix/{zone}"), is_overdue),
        )

    return router
