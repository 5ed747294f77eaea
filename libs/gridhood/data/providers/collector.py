"""Fetches what an archive lacks, or could have better, from the providers, without asking them too often."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.data.providers.http_client import ProviderError
from gridhood.data.providers.market_clients import ENERGY_CHARTS, Market
from gridhood.data.providers.mix import COMPLETE
from gridhood.data.providers.pvgis import Pvgis, year_series
from gridhood.data.providers.records import Archive, Record, by_day
from gridhood.data.providers.settings import ProviderSettings
from gridhood.data.providers.weather_clients import ARCHIVE, FORECAST, HOUR_S, OpenMeteo, Weatherbit, WeatherPoint
from gridhood.data.providers.zones import market_day, market_days, midnight_s

Span = tuple[int, int]

EARLIER_RUNS_FROM_S = 1_704_150_000  # 2 January 2024
_AUCTION_CLOSES_S = 12 * HOUR_S  # before the delivery day
_MIX_SETTLES_S = 2 * DAY_S
_YEAR_RETRY_S = 10  # short, since no run starts without it and its user is told to try again


class Collector:
    """Keeps an archive of prices, grid mix and weather up to date.

    Each method returns the reason why the provider failed, or None. What did arrive is stored either way.
    """

    def __init__(self, settings: ProviderSettings, archive: Archive) -> None:
        self.settings, self.archive = settings, archive
        self._market, self._open_meteo, self._pvgis = Market(settings), OpenMeteo(settings), Pvgis(settings)
        self._weather_clients: dict[str, OpenMeteo | Weatherbit] = {
            "open-meteo": self._open_meteo,
            "weatherbit": Weatherbit(settings),
        }
        self._locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        # By series and day: when it may be asked for again, and how it went last time.
        self._asked: dict[str, dict[int, tuple[float, str | None]]] = {}

    def prices(self, zone: str, start_s: int, end_s: int) -> str | None:
        last_day = market_day(wallclock.now_s() + _AUCTION_CLOSES_S)
        span = start_s, min(end_s, midnight_s(last_day + timedelta(1)))
        fetch = partial(self._market.prices, zone)
        days_a_request = 360 if self.settings.entsoe_token else 400
        return self._fetch_days(
            f"prices/{zone}", span, fetch, days_a_request, lambda day: day.rank.min() >= ENERGY_CHARTS
        )

    def mix(self, zone: str, start_s: int, end_s: int) -> str | None:
        def is_final(day: Record) -> bool:
            waited_s = day.fetched_s - day.end_s
            settles_s = _MIX_SETTLES_S if day.rank.min() == COMPLETE else 15 * _MIX_SETTLES_S
            return "import_share" in day.values and waited_s > settles_s

        span = start_s, min(end_s, round(wallclock.now_s()))
        return self._fetch_days(
            f"mix/{zone}", span, partial(self._market.mix, zone), 800, is_final, every_s=HOUR_S, skips=True
        )

    def weather(self, point: WeatherPoint, start_s: int, end_s: int) -> str | None:
        client, now_s = self._weather_clients[point.provider], round(wallclock.now_s())
        archived_s = midnight_s(market_day(now_s - client.archive_delay_s)) if client.archive_delay_s else now_s
        error = self._fetch_latest(point) if end_s > archived_s else None
        span, fetch = (start_s, min(end_s, archived_s)), partial(client.history, point)

        def is_final(day: Record) -> bool:
            return day.rank.min() == ARCHIVE

        every_s = self.settings.weather_every_s
        return (
            self._fetch_days(point.series("weather"), span, fetch, client.days_a_request, is_final, every_s, error)
            or error
        )

    def earlier_runs(self, point: WeatherPoint, start_s: int, end_s: int) -> str | None:
        span = max(start_s, EARLIER_RUNS_FROM_S), min(end_s, midnight_s(market_day(wallclock.now_s())))
        fetch = partial(self._open_meteo.earlier_runs, point)
        return self._fetch_days(point.series("earlier"), span, fetch, 370, lambda day: True, DAY_S)

    def typical_year(self, latitude: float, longitude: float) -> str | None:
        """It is stored at the time 0, and asked for only once."""
        series = year_series(latitude, longitude)
        with self._locks[series]:
            if self.archive.read(series, 0, 1):
                return None
            again_s, error = self._asked.get(series, {}).get(0, (0, None))
            if wallclock.now_s() < again_s:
                return error
            try:
                self.archive.merge(series, {0: self._pvgis.typical_year(latitude, longitude)})
            except ProviderError as failure:
                self._asked[series] = {0: (wallclock.now_s() + _YEAR_RETRY_S, str(failure))}
                return str(failure)
            return None

    def _fetch_latest(self, point: WeatherPoint) -> str | None:
        """Fetch the recent weather and the forecast, and keep the forecast under the time of its issue."""
        series, issues, every_s = point.series("weather"), point.series("issues"), self.settings.weather_every_s
        with self._locks[series]:
            now_s = int(wallclock.now_s())
            again_s, error = self._asked.get(issues, {}).get(0, (0, None))
            if now_s < again_s:
                return error
            if self.archive.read(issues, now_s - round(every_s) + 1, now_s + 1):
                return None
            records, error = _gather(self._weather_clients[point.provider].latest(point))
            self._store(series, records)
            for record in records:
                if (record.rank == FORECAST).any():
                    issued_s = int(record.fetched_s)
                    self.archive.merge(issues, {issued_s: record.on(issued_s // HOUR_S * HOUR_S, record.end_s)})
            # An answer in part counts against a daily quota like a whole one, so it is not asked for again sooner.
            self._asked[issues] = {0: (now_s + (every_s if records else self.settings.provider_retry_s), error)}
            self.archive.note(series, error)
            return error

    def _fetch_days(
        self,
        series: str,
        span: Span,
        fetch: Callable[[int, int], Iterable[Record]],
        days_a_request: int,
        is_final: Callable[[Record], bool],
        every_s: float = 0,
        earlier_error: str | None = None,
        skips: bool = False,
    ) -> str | None:
        """Fetch the days of `span` that are missing or not final, and return the provider's error if there was one.

        A day is asked for at most once in `every_s`. With `skips`, no day is fetched only because it lies between two
        that are wanted.
        """
        if span[1] <= span[0]:
            return None
        days = market_days(*span)
        with self._locks[series]:
            now_s, stored = wallclock.now_s(), self.archive.read(series, days[0][0], days[-1][1])
            asked = self._asked[series] = {
                day_s: last for day_s, last in self._asked.get(series, {}).items() if last[0] > now_s
            }
            wanted = [day for day in days if day[0] not in stored or not is_final(stored[day[0]])]
            error = next(filter(None, (asked[day_s][1] for day_s, _ in wanted if day_s in asked)), None)
            if not (due := [day for day in wanted if day[0] not in asked]):
                return error
            failure = None
            for batch in _batches(due, days_a_request, skips):
                if not failure:
                    records, failure = _gather(fetch(batch[0][0], batch[-1][1]))
                    self._store(series, records)
                wait_s = max(self.settings.provider_retry_s, 0 if failure else every_s)
                asked.update({day_s: (now_s + wait_s, failure) for day_s, _ in batch})
            self.archive.note(series, failure or earlier_error)
            return failure or error

    def _store(self, series: str, records: list[Record]) -> None:
        if days := by_day(records):
            self.archive.merge(series, days)


def _gather(records: Iterable[Record]) -> tuple[list[Record], str | None]:
    gathered: list[Record] = []
    try:
        for record in records:
            gathered.append(record)
    except ProviderError as error:
        return gathered, str(error)
    return gathered, None


def _batches(days: list[Span], most: int, skips: bool) -> Iterator[list[Span]]:
    batch: list[Span] = []
    for day in days:
        if batch and (day[0] - batch[0][0] >= most * DAY_S - HOUR_S or (skips and day[0] > batch[-1][1])):
            yield batch
            batch = []
        batch.append(day)
    yield batch
