"""Providers' data for a service that may not reach the web: the weather and prices services fetch it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel

from gridhood.core.stored import pack, stored_as, unpack
from gridhood.data.providers.collector import Collector
from gridhood.data.providers.records import Record
from gridhood.data.providers.weather_clients import WeatherPoint
from gridhood_kit.peers import Peers
from gridhood_kit.threads import ThreadPool

_OF_PRICES = ("prices", "mix")


class _Fetch(BaseModel):
    """Asks for one kind of data to be fetched from its provider, for a zone or a place."""

    kind: Literal["prices", "mix", "weather", "earlier_runs"]
    where: str | WeatherPoint
    start_s: int
    end_s: int


class _Place(BaseModel):
    """Asks for the typical year at these coordinates."""

    latitude: float
    longitude: float


class _Read(BaseModel):
    """Asks for the archived records of one series."""

    series: str
    from_s: int
    to_s: int


@stored_as("provider_records")
@dataclass(frozen=True)
class _Stored:
    """The answer to a `_Read`: the records, and the time of each."""

    at_s: list[int]
    records: list[Record]


def collector_routes(collector: Collector, threads: ThreadPool) -> APIRouter:
    """What a `PeerCollector` calls."""
    router = APIRouter(prefix="/internal/collector", include_in_schema=False)

    @router.post("/fetch")
    async def fetch(asked: _Fetch) -> str | None:
        return await threads.run(getattr(collector, asked.kind), asked.where, asked.start_s, asked.end_s)

    @router.post("/typical-year")
    async def typical_year(place: _Place) -> str | None:
        return await threads.run(collector.typical_year, place.latitude, place.longitude)

    @router.post("/read")
    async def read(asked: _Read) -> Response:
        found = await threads.run(collector.archive.read, asked.series, asked.from_s, asked.to_s)
        return Response(pack(_Stored(list(found), list(found.values()))), media_type="application/octet-stream")

    return router


def _service_of(kind: str) -> str:
    return "prices" if kind in _OF_PRICES else "weather"


class PeerCollector(Collector):
    """A `Collector` that has the weather and prices services do its work. Call it on `threads`."""

    def __init__(self, peers: Peers, threads: ThreadPool) -> None:
        self._peers = peers
        self._threads = threads
        self.archive = _PeerArchive(peers, threads)

    def _fetch(self, asked: _Fetch) -> str | None:
        return self._threads.wait_for(self._peers.ask(_service_of(asked.kind), "/internal/collector/fetch", asked))

    def prices(self, zone: str, start_s: int, end_s: int) -> str | None:
        return self._fetch(_Fetch(kind="prices", where=zone, start_s=start_s, end_s=end_s))

    def mix(self, zone: str, start_s: int, end_s: int) -> str | None:
        return self._fetch(_Fetch(kind="mix", where=zone, start_s=start_s, end_s=end_s))

    def weather(self, spot: WeatherPoint, start_s: int, end_s: int) -> str | None:
        return self._fetch(_Fetch(kind="weather", where=spot, start_s=start_s, end_s=end_s))

    def earlier_runs(self, spot: WeatherPoint, start_s: int, end_s: int) -> str | None:
        return self._fetch(_Fetch(kind="earlier_runs", where=spot, start_s=start_s, end_s=end_s))

    def typical_year(self, latitude: float, longitude: float) -> str | None:
        place = _Place(latitude=latitude, longitude=longitude)
        return self._threads.wait_for(self._peers.ask("weather", "/internal/collector/typical-year", place))


class _PeerArchive:
    """Reads the archive of the weather or the prices service over HTTP."""

    def __init__(self, peers: Peers, threads: ThreadPool) -> None:
        self._peers = peers
        self._threads = threads

    def read(self, series: str, from_s: int, to_s: int) -> dict[int, Record]:
        asked = _Read(series=series, from_s=from_s, to_s=to_s)
        service = _service_of(series.partition("/")[0])
        call = self._peers.call(service, "POST", "/internal/collector/read", json=asked.model_dump())
        stored = unpack(_Stored, self._threads.wait_for(call).content)
        return dict(zip(stored.at_s, stored.records, strict=True))

    def merge(self, series: str, records: Mapping[int, Record]) -> None:
        raise TypeError("only the service that owns an archive writes to it")

    def note(self, series: str, error: str | None) -> None:
        raise TypeError("only the service that owns an archive writes to it")
