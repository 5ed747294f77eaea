"""Gives a run the providers' data on its own steps, with a warning for whatever stands in for missing data."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gridhood.core import wallclock
from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.formats.wording import duration, moment
from gridhood.data.providers.cache import LocalCache
from gridhood.data.providers.collector import EARLIER_RUNS_FROM_S, Collector
from gridhood.data.providers.gap_filling import FILLED, filled, reach
from gridhood.data.providers.market_clients import ENERGY_CHARTS, ENTSOE, SECOND_AUCTION
from gridhood.data.providers.mix import WITHOUT_IMPORTS
from gridhood.data.providers.records import Record, joined
from gridhood.data.providers.settings import ProviderSettings
from gridhood.data.providers.weather_clients import FORECAST, HOUR_S, Provider, WeatherPoint
from gridhood.data.providers.weather_forecasts import as_weather, from_collected, from_earlier_runs
from gridhood.data.weather import Weather, WeatherIssue

CREDITS = {
    "entsoe": "ENTSO-E Transparency Platform",
    "energy-charts": "Energy-Charts.info",
    "open-meteo": "Weather data by Open-Meteo.com (CC BY 4.0)",
    "weatherbit": "Weather data by Weatherbit.io",
}
_LONGEST_WEATHER_GAP_H = 3


def local_collector() -> Collector:
    """One for the process, so that runs in a loop keep to the providers' rate limits together."""
    settings = ProviderSettings.read()
    return _collector(tuple(dict(settings).items()))


@lru_cache(maxsize=1)
def _collector(_settings: object) -> Collector:
    settings = ProviderSettings.read()
    return Collector(settings, LocalCache(settings.cache))


def price_credit(rank: np.ndarray, licence: str = "") -> str:
    credits = []
    if np.isin(rank, (ENTSOE, SECOND_AUCTION)).any():
        credits.append(CREDITS["entsoe"])
    if ENERGY_CHARTS in rank:
        credits.append(f"{CREDITS['energy-charts']} ({licence or 'see there for the licence of this zone'})")
    return "; ".join(credits)


@dataclass(frozen=True)
class ZoneSeries:
    """A bidding zone's prices or grid mix on a run's steps."""

    values: dict[str, Floats]  # history and period
    currency: str
    has_stand_ins: bool


@dataclass(frozen=True)
class RunData:
    """Collects the prices, grid mix and weather of one run, and notes their sources and gaps.

    `judged` is the part of the period that the result rests on: all of it, or the day of a daily plan.
    """

    collector: Collector
    timeline: Timeline
    judged: tuple[int, int]
    notes: Notes

    @property
    def _span(self) -> tuple[int, int]:
        return self.timeline.with_history().start_s, self.timeline.end_s

    def prices(self, zone: str) -> ZoneSeries:
        what = f"the day-ahead prices of {zone}"
        error = self.collector.prices(zone, *self._span)
        record = self._filled(f"prices/{zone}", what, error)
        if second := self._when(record, record.rank == SECOND_AUCTION):
            self.notes.warnings.append(f"For {second}, {what} are those of a second auction, not the coupled one.")
        self.notes.readings.append(f"prices: {zone} from {price_credit(record.rank, record.licence)}")
        if ENERGY_CHARTS in record.rank and record.licence and not record.licence.startswith("CC BY"):
            self.notes.warnings.append(f"Energy-Charts restricts the use of {what}: {record.licence}")
        return self._resampled(record, bool(second or self._when(record, record.rank == FILLED)))

    def mix(self, zone: str) -> ZoneSeries:
        record = self._filled(f"mix/{zone}", f"the grid mix figures of {zone}", self.collector.mix(zone, *self._span))
        if alone := self._when(record, (record.rank > 0) & (record.rank <= WITHOUT_IMPORTS)):
            self.notes.warnings.append(f"For {alone}, the imports of {zone} are not known, and count as its own mix.")
        self.notes.readings.append(f"carbon: generation and imports of {zone} from {CREDITS['entsoe']}")
        return self._resampled(record, FILLED in record.rank)

    def weather(self, provider: Provider, latitude: float, longitude: float) -> tuple[Weather, list[WeatherIssue]]:
        point = WeatherPoint.near(provider, latitude, longitude)
        start_s, end_s = self._span
        series = point.series("weather")
        what = f"the weather at {point.latitude}, {point.longitude}"
        error = self.collector.weather(point, start_s, end_s)
        record = joined(self.collector.archive.read(series, start_s - 2 * DAY_S, end_s), start_s, end_s)
        record = record.on(start_s - start_s % HOUR_S, end_s)
        in_period = record.edges_s[1:] > self.timeline.start_s
        whole = {}
        for name, values in record.values.items():
            if not np.isnan((interpolated := _interpolated(values))[in_period]).any():
                whole[name] = interpolated
        for name in ("ghi_w_m2", "temperature_c"):
            if name not in whole:
                lacking = np.isnan(record.values.get(name, np.full(len(in_period), np.nan)))
                raise self._missing(record, lacking & in_period, what, error)
        if gaps := self._when(record, record.rank == 0):
            self.notes.warnings.append(f"For {gaps}, {what} is interpolated.")
        if ahead := self._when(record, record.rank == FORECAST):
            self.notes.warnings.append(f"For {ahead}, {what} is a forecast.")
        self._note_failure(record, what, error)
        self.notes.readings.append(f"weather: {point.latitude}, {point.longitude}; {CREDITS[point.provider]}")
        return as_weather(replace(record, values=whole)), self._issues(point)

    def _issues(self, point: WeatherPoint) -> list[WeatherIssue]:
        """For the past, Open-Meteo's own record of its forecasts comes first, as it is the same on every machine."""
        start_s, end_s = self._span
        archive = self.collector.archive
        issues = []
        is_past = self.judged[1] < wallclock.now_s()
        if point.provider == "open-meteo" and is_past and end_s > EARLIER_RUNS_FROM_S:
            if error := self.collector.earlier_runs(point, start_s, end_s + 3 * DAY_S):
                self.notes.warnings.append(f"{error}, so controllers may lack the weather forecasts of those days.")
            runs = archive.read(point.series("earlier"), start_s - 2 * DAY_S, end_s + 3 * DAY_S)
            issues = from_earlier_runs(joined(runs, start_s, end_s + 3 * DAY_S))
        issues = [issue for issue in issues if issue.issued_s < end_s]
        covered = {issue.issued_s // DAY_S for issue in issues}
        collected = from_collected(archive.read(point.series("issues"), start_s, end_s))
        issues += [issue for issue in collected if issue.issued_s // DAY_S not in covered]
        return sorted(issues, key=lambda issue: issue.issued_s)

    def _filled(self, series: str, what: str, error: str | None) -> Record:
        record = filled(self.collector.archive.read(series, *reach(*self._span)), *self._span)
        if (lacking := (record.rank == 0) & (record.edges_s[1:] > self.timeline.start_s)).any():
            raise self._missing(record, lacking, what, error)
        if stand_ins := self._when(record, record.rank == FILLED):
            self.notes.made_up[series] = f"For {stand_ins}, {what} are missing, and are filled from the day before."
        self._note_failure(record, what, error)
        return record

    def _resampled(self, record: Record, has_stand_ins: bool) -> ZoneSeries:
        whole = self.timeline.with_history()
        values = {name: whole.resample(record.edges_s, series) for name, series in record.values.items()}
        return ZoneSeries(values, record.currency, has_stand_ins)

    def _when(self, record: Record, flags: Bools) -> str:
        edges_s = record.edges_s
        return self._in_words(record, flags & (edges_s[1:] > self.judged[0]) & (edges_s[:-1] < self.judged[1]))

    def _in_words(self, record: Record, flags: Bools) -> str:
        if not len(starts_s := record.edges_s[:-1][flags]):
            return ""
        first, last = (moment(edge_s, self.timeline.timezone) for edge_s in (starts_s[0], starts_s[-1] + record.step_s))
        return f"{duration(len(starts_s) * record.step_s)} between {first} and {last}"

    def _missing(self, record: Record, lacking: Bools, what: str, error: str | None) -> InputError:
        cause = f"{what} cannot be had for {self._in_words(record, lacking)}. {error or 'The provider has none'}"
        return InputError(cause, "Try again later, change the period, or give a file")

    def _note_failure(self, record: Record, what: str, error: str | None) -> None:
        if error:
            stored = moment(record.fetched_s, self.timeline.timezone)
            self.notes.warnings.append(f"{error}. For {what}, what was stored by {stored} is used.")


def _interpolated(values: Floats) -> Floats:
    """With its short inner gaps interpolated."""
    known = np.flatnonzero(~np.isnan(values))
    result = values.copy()
    for before, after in zip(known[:-1][np.diff(known) > 1], known[1:][np.diff(known) > 1], strict=True):
        if after - before <= _LONGEST_WEATHER_GAP_H + 1:
            result[before : after + 1] = np.linspace(values[before], values[after], after - before + 1)
    return result
