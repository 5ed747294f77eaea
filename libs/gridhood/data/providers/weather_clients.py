"""The clients of Open-Meteo and Weatherbit. All that they give is on whole hours."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.formats.responses import parse_open_meteo, parse_weatherbit
from gridhood.data.providers.http_client import HttpClient, ProviderError
from gridhood.data.providers.records import Record
from gridhood.data.providers.settings import ProviderSettings
from gridhood.data.weather import Weather

T = TypeVar("T")
Provider = Literal["open-meteo", "weatherbit"]

HOUR_S = 3600
FORECAST, RECENT, ARCHIVE = 1, 2, 3
EARLIER_DAYS = (1, 2, 3)

_VARIABLES = (
    "shortwave_radiation,direct_normal_irradiance,diffuse_radiation,temperature_2m,wind_speed_10m,"
    "surface_pressure,relative_humidity_2m"
)
_EARLIER_VARIABLES = ("shortwave_radiation", "temperature_2m", "wind_speed_10m")
_FREE_CALLS = {60: 500, HOUR_S: 5000, DAY_S: 10_000}  # the limit for a minute is 600


class WeatherPoint(NamedTuple):
    """A provider and a place, to a tenth of a degree: about the mesh of a weather model."""

    provider: Provider
    latitude: float
    longitude: float

    @classmethod
    def near(cls, provider: Provider, latitude: float, longitude: float) -> "WeatherPoint":
        return cls(provider, round(latitude, 1) + 0.0, round(longitude, 1) + 0.0)

    def series(self, kind: str) -> str:
        return f"{kind}/{self.provider}/{self.latitude}/{self.longitude}"


class OpenMeteo:
    """Fetches past weather, forecasts and the forecasts of earlier days from Open-Meteo."""

    name = "Open-Meteo"
    archive_delay_s = 6 * DAY_S
    days_a_request = 370

    def __init__(self, settings: ProviderSettings) -> None:
        self._settings = settings
        self._http = HttpClient(
            self.name,
            {} if settings.open_meteo_key else _FREE_CALLS,
            settings.provider_timeout_s,
            "GRIDHOOD_OPEN_METEO_KEY",
        )

    def latest(self, point: WeatherPoint) -> Iterator[Record]:
        """The days that the archive lacks, the present hour and the forecast."""
        query = {"hourly": _VARIABLES, "past_days": 8, "forecast_days": 8}
        if weather := self._get(
            self._settings.open_meteo_url, "forecast", point, query, _requiring_irradiance(parse_open_meteo)
        ):
            yield _hourly(weather, RECENT)

    def history(self, point: WeatherPoint, start_s: int, end_s: int) -> Iterator[Record]:
        query = {"hourly": _VARIABLES, "start_date": _date(start_s), "end_date": _date(end_s + DAY_S)}
        url = self._settings.open_meteo_archive_url
        if weather := self._get(url, "archive", point, query, _requiring_irradiance(parse_open_meteo)):
            yield _hourly(weather, ARCHIVE)

    def earlier_runs(self, point: WeatherPoint, start_s: int, end_s: int) -> Iterator[Record]:
        """What was predicted for each hour one, two and three days before it, as `NAME@DAYS`."""

        def parse(answer: bytes) -> list[Weather]:
            return [
                _requiring_irradiance(parse_open_meteo, suffix=f"_previous_day{days}")(answer) for days in EARLIER_DAYS
            ]

        hourly = ",".join(f"{name}_previous_day{days}" for days in EARLIER_DAYS for name in _EARLIER_VARIABLES)
        query = {"hourly": hourly, "start_date": _date(start_s), "end_date": _date(end_s + DAY_S)}
        if runs := self._get(self._settings.open_meteo_previous_runs_url, "forecast", point, query, parse):
            records = [_hourly(weather, FORECAST).on(start_s, end_s) for weather in runs]
            values = {
                f"{name}@{days}": series
                for days, record in zip(EARLIER_DAYS, records, strict=True)
                for name, series in record.values.items()
            }
            yield Record.of(start_s, HOUR_S, values, FORECAST, wallclock.now_s())

    def _get(
        self, url: str, path: str, point: WeatherPoint, query: dict[str, Any], parse: Callable[[bytes], T]
    ) -> T | None:
        key = self._settings.open_meteo_key
        query = query | {"latitude": point.latitude, "longitude": point.longitude, "timeformat": "unixtime"}
        query |= {"wind_speed_unit": "ms", "apikey": key and key.get_secret_value().strip()}
        if key:  # paying users have hosts of their own
            url = re.sub(r"^https://(?!customer-)(?=[\w-]+\.open-meteo\.com(/|$))", "https://customer-", url)
        return self._http.get(f"{url.rstrip('/')}/v1/{path}", query, parse, calls=_calls(query))


def _calls(query: dict[str, Any]) -> float:
    """Open-Meteo counts ten variables over two weeks as one call, and more of either in proportion."""
    if "start_date" in query:
        days = (query["end_date"] - query["start_date"]).days + 1
    else:
        days = query["past_days"] + query["forecast_days"]
    return max(1, len(query["hourly"].split(",")) / 10 * max(1, days / 14))


class Weatherbit:
    """Fetches past and current weather and forecasts from Weatherbit, which needs a key."""

    name = "Weatherbit"
    archive_delay_s = 0
    days_a_request = 10

    def __init__(self, settings: ProviderSettings) -> None:
        self._settings = settings
        self._http = HttpClient(self.name, {1: 1}, settings.provider_timeout_s, "GRIDHOOD_WEATHERBIT_KEY")

    def latest(self, point: WeatherPoint) -> Iterator[Record]:
        """The current weather comes first, since the free plan has nothing else."""
        if now := self._get("current", point, {}):
            hour_s = now.start_s // HOUR_S * HOUR_S
            values = {name: series[~np.isnan(series)][:1] for name, series in _fields(now).items()}
            yield Record.of(hour_s, HOUR_S, values, RECENT, wallclock.now_s())
        if forecast := self._get("forecast/hourly", point, {"hours": 120}):
            yield _hourly(forecast, FORECAST)

    def history(self, point: WeatherPoint, start_s: int, end_s: int) -> Iterator[Record]:
        edges_s = {"start_date": start_s - HOUR_S, "end_date": min(end_s + 2 * HOUR_S, wallclock.now_s())}
        query = {name: f"{datetime.fromtimestamp(edge_s, UTC):%Y-%m-%d:%H}" for name, edge_s in edges_s.items()}
        if weather := self._get("history/hourly", point, query):
            yield _hourly(weather, ARCHIVE)

    def _get(self, path: str, point: WeatherPoint, query: dict[str, Any]) -> Weather | None:
        if not (key := self._settings.weatherbit_key):
            raise ProviderError("Weatherbit needs a key in GRIDHOOD_WEATHERBIT_KEY")
        query = query | {"lat": point.latitude, "lon": point.longitude, "key": key.get_secret_value().strip()}
        return self._http.get(
            f"{self._settings.weatherbit_url.rstrip('/')}/{path}", query, _requiring_irradiance(parse_weatherbit)
        )


def _requiring_irradiance(parse: Callable[..., Weather], **options: str) -> Callable[[bytes], Weather]:
    def checked(answer: bytes) -> Weather:
        if (weather := parse(answer, **options)).ghi_w_m2 is None:
            raise InputError("it holds no irradiance", "Try again later")
        return weather

    return checked


def _date(epoch_s: float) -> date:
    return datetime.fromtimestamp(epoch_s, UTC).date()


def _fields(weather: Weather) -> dict[str, np.ndarray]:
    return {name: series for name, series in vars(weather).items() if isinstance(series, np.ndarray)}


def _hourly(weather: Weather, past_rank: int) -> Record:
    """Hours that have not begun are a forecast, whatever the answer calls them."""
    fields, now_s = _fields(weather), wallclock.now_s()
    edges_s = weather.start_s + weather.step_s * np.arange(len(fields["ghi_w_m2"]) + 1)
    start_s = weather.start_s // HOUR_S * HOUR_S
    hours = Timeline(start_s, HOUR_S, math.ceil((edges_s[-1] - start_s) / HOUR_S), "UTC")
    values = {name: hours.resample(edges_s, series) for name, series in fields.items()}
    return Record.of(start_s, HOUR_S, values, np.where(hours.edges_s()[:-1] <= now_s, past_rank, FORECAST), now_s)
