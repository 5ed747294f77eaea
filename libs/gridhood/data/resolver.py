"""Turns a scenario's values into numbers, and notes what it read, made up or had to assume."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.document import KeyPath, key_name
from gridhood.core.errors import InputError
from gridhood.core.files import Files
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.data.formats.sources import Quantity, SeriesFile
from gridhood.data.values import Series

if TYPE_CHECKING:
    from gridhood.data.formats.reader import Reader

_IN_PERIOD = re.compile(r", \d+ in the period")


T = TypeVar("T")


class ScenarioFile(Protocol):
    """The parts of a scenario that are needed to resolve its values: its files, its timeline and its error places."""

    files: Files
    timeline: Timeline

    @property
    def currency(self) -> str: ...

    @property
    def has_prices(self) -> bool: ...

    @property
    def has_weather(self) -> bool: ...

    def error(self, path: KeyPath, cause: str, remedy: str) -> InputError: ...


class Resolver:
    """Reads each key's file or list once, as a series on the scenario's timeline."""

    def __init__(self, scenario: ScenarioFile, seed: int) -> None:
        self.scenario, self.timeline, self.seed = scenario, scenario.timeline, seed
        self._shared: dict[object, Any] = {}
        self.notes = Notes()
        self._series: dict[KeyPath, Floats] = {}
        self.keeps_date: dict[KeyPath, bool] = {}  # by device: whether its files do, when laid on the period

    @cached_property
    def reader(self) -> "Reader":
        from gridhood.data.formats.reader import (  # with Arrow, which a process that only plans can spare
            KeptFiles,
            Reader,
        )

        return Reader(self, self.scenario.files if isinstance(self.scenario.files, KeptFiles) else None)

    def shared(self, make: Callable[["Resolver"], T]) -> T:
        """The one object of this class for the whole site, such as a cache of files."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    def read(self, name: str) -> bytes:
        content = self.scenario.files.read(name)
        self.notes.hashes[name] = hashlib.sha256(content).hexdigest()
        return content

    @contextmanager
    def at(self, key: KeyPath) -> Iterator[None]:
        """Name this key in any input error. An error inside a data file keeps its own file and line."""
        try:
            yield
        except InputError as error:
            place = self.scenario.error(key, error.cause, error.remedy)
            error.key = error.key or place.key
            if error.file is None:
                error.file, error.line = place.file, place.line
            raise

    def note_reading(self, key: KeyPath, summary: str, warnings: list[str]) -> None:
        self.notes.readings.append(f"{key_name(key)}: {summary}")
        # A file that is read again, to draw weeks from it, has the same faults without their count in the period.
        told = {_IN_PERIOD.sub("", line) for line in self.notes.warnings}
        self.notes.warnings += [line for line in warnings if line not in told]

    def step_of(self, moment: datetime) -> float:
        """A typed time, in steps from the period's start."""
        epoch_s = to_epoch_s(moment, self.timeline.timezone, self.notes.warnings)
        return (epoch_s - self.timeline.start_s) / self.timeline.step_s

    def measured(
        self, value: Series, key: KeyPath, quantity: Quantity, sun: tuple[float, float] | None = None
    ) -> Floats:
        """History and period. Only a file has history; it is NaN otherwise."""
        if key not in self._series:
            with self.at(key):
                self._series[key] = self._resolve(value, key, quantity, sun)
        return self._series[key]

    def known(
        self, value: Series, key: KeyPath, quantity: Quantity, low: float = -np.inf, high: float = np.inf
    ) -> Floats:
        """The period alone, within bounds."""
        values = self.measured(value, key, quantity)[self.timeline.history_steps :]
        if values.min() < low or values.max() > high:
            step = int(np.argmax((values < low) | (values > high)))
            when = "" if isinstance(value, int | float) else f" at {self.timeline.time(step):%Y-%m-%d %H:%M}"
            allowed = f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
            raise self.scenario.error(key, f"{values[step]:g}{when} is out of range", f"Use values {allowed}")
        return values

    def _resolve(self, value: Series, key: KeyPath, quantity: Quantity, sun: tuple[float, float] | None) -> Floats:
        timeline = self.timeline
        if isinstance(value, SeriesFile):
            if value.forecast and key[-1] != "power_kw" and key not in (("prices",), ("prices", "per_kwh")):
                remedy = "Remove `forecast`; it is for `prices` and for the power_kw of loads, PV and wind"
                raise InputError("this series is known throughout, so it has no forecast", remedy)
            read = self.reader.series(value, quantity, timeline, sun, self.keeps_date.get(key[:-1]))
            if read.currency not in (None, self.scenario.currency):
                cause = f"'{value.file}' is in {read.currency}, but the scenario is in {self.scenario.currency}"
                raise InputError(cause, f"Set currency: {read.currency}, or convert the prices")
            self.note_reading(key, read.summary, read.warnings)
            return read.values
        if isinstance(value, list) and len(value) != timeline.steps:
            cause = f"the list has {len(value)} values, but the period has {timeline.steps} steps"
            raise InputError(cause, "Give one value a step, or a single number for all")
        values = np.full(timeline.history_steps + timeline.steps, np.nan)
        values[timeline.history_steps :] = value
        return values
