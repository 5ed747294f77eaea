"""The entry point for reading users' series, forecast, session and weather files."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from gridhood.core.files import Files
from gridhood.core.timeline import Timeline
from gridhood.data.formats.parsers.opening import open_table
from gridhood.data.formats.series.on_timeline import SeriesRead, align_series
from gridhood.data.formats.series.predictions import ForecastRead, read_forecast
from gridhood.data.formats.series.readings import Reading, read_series
from gridhood.data.formats.sessions.reading import SessionsRead, read_sessions
from gridhood.data.formats.sources import DataFile, ForecastFile, Quantity, SeriesFile, SessionsFile, WeatherFile
from gridhood.data.formats.tables.table import Table
from gridhood.data.formats.weather.reading import WeatherRead, align_weather

Place = tuple[float, float]  # latitude and longitude
T = TypeVar("T")

# Of what is made from the tables. An array counts with its size, and anything else like a year's series.
_MOST_KEPT_BYTES = 64 * 2**20
_USUAL_BYTES = 2**18


class KeptFiles:
    """A cache of files that do not change, so that each is parsed once for all the scenarios that use it."""

    def __init__(self, files: Files) -> None:
        self._files, self._contents = files, dict[str, bytes]()
        self.tables: dict[tuple[str, str | None], Table] = {}
        self._made: dict[Hashable, Any] = {}  # the last used comes last
        self._made_bytes = 0
        self._lock = threading.RLock()

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, or gave lately for the same key. It is shared, so it must not be changed."""
        with self._lock:
            if key in self._made:
                self._made[key] = found = self._made.pop(key)
                return found
            self._made[key] = found = make()
            self._made_bytes += getattr(found, "nbytes", _USUAL_BYTES)
            while self._made_bytes > _MOST_KEPT_BYTES:
                self._made_bytes -= getattr(self._made.pop(next(iter(self._made))), "nbytes", _USUAL_BYTES)
            return found

    def read(self, name: str) -> bytes:
        if name not in self._contents:
            self._contents[name] = self._files.read(name)
        return self._contents[name]


class Reader:
    """Reads a scenario's data files, and parses each once however many devices name it."""

    def __init__(self, files: Files, kept: KeptFiles | None = None) -> None:
        """`kept` are the same files, with what other readers have made of them."""
        self._files, self._kept = files, kept
        self._tables: dict[tuple[str, str | None], Table] = {}
        self._series: dict[tuple[str, Quantity, Timeline, Place | None, bool | None], SeriesRead] = {}

    def table(self, source: DataFile) -> Table:
        key = (source.file, source.sheet)
        if key not in self._tables:
            content = self._files.read(source.file)  # also if it is parsed already, since a run notes what it read
            parsed = self._kept.tables if self._kept else {}
            if key not in parsed:
                parsed[key] = open_table(content, *key)
            self._tables[key] = parsed[key]
        return self._tables[key]

    def once(self, source: DataFile, key: Hashable, read: Callable[[], T]) -> T:
        """What `read` makes of a file. Where files are kept, so is that, under the source's keys and `key`."""
        if not self._kept:
            return read()
        return self._kept.once((type(source), source.model_dump_json(exclude_unset=True), key), read)

    def reading(self, source: SeriesFile, quantity: Quantity, zone: str, as_meter: bool = True) -> Reading:
        """All of the file's time, with its gaps."""
        table, export = self.table(source), source.export_file
        export_table = self.table(DataFile(file=export, sheet=source.sheet)) if export else None
        read = partial(read_series, table, source, quantity, zone, as_meter=as_meter, export_table=export_table)
        return self.once(source, (quantity, zone, as_meter), read)

    def series(
        self,
        source: SeriesFile,
        quantity: Quantity,
        timeline: Timeline,
        sun: Place | None = None,
        keeps_date: bool | None = None,
    ) -> SeriesRead:
        """One value for each step of history and period. History that the file lacks is NaN.

        `sun` is where a PV series was measured, so that output at night can be flagged. `keeps_date` says whether
        `lay_on_period` keeps dates in place of weekdays; by default it does for PV.
        """
        key = (source.model_dump_json(), quantity, timeline, sun, keeps_date)
        if key not in self._series:
            reading = self.reading(source, quantity, timeline.timezone, as_meter=sun is None)
            align = partial(align_series, self.table(source), reading, source, quantity, timeline, sun, keeps_date)
            self._series[key] = self.once(source, key[1:], align)
        read = self._series[key]
        return replace(read, values=read.values.copy(), warnings=list(read.warnings))

    def forecast(self, source: ForecastFile, quantity: Quantity, timeline: Timeline) -> ForecastRead:
        return read_forecast(self.table(source), source, quantity, timeline)

    def sessions(self, source: SessionsFile, timeline: Timeline) -> SessionsRead:
        """Every usable session, also outside the period, by charger."""
        where = timeline.timezone, None if source.resample else timeline
        return self.once(source, where, partial(read_sessions, self.table(source), source, *where))

    def weather(self, source: WeatherFile, timeline: Timeline, sun: Place | None = None) -> WeatherRead:
        """Weather at the file's own step. `sun` is the site, to flag a file from far away or with sunshine at night."""
        return self.once(source, (timeline, sun), partial(align_weather, self.table(source), source, timeline, sun))
