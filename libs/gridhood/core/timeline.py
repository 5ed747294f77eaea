"""The steps of a run. Time is UTC epoch seconds inside; local time serves only calendars and display."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.arrays import Floats, Ints, merged
from gridhood.core.clocks import DAY_S, to_wall
from gridhood.core.stored import stored_as

if TYPE_CHECKING:
    import pandas as pd

Window = Literal["day", "month", "year"]


@stored_as("timeline")
@dataclass(frozen=True)
class Timeline:
    """A run's equal steps: `steps` from `start_s`, with `history_steps` more before them that only forecasts read."""

    start_s: int
    step_s: int
    steps: int
    timezone: str
    history_steps: int = 0

    @property
    def end_s(self) -> int:
        return self.start_s + self.steps * self.step_s

    @cached_property
    def step_h(self) -> float:
        return self.step_s / 3600

    @cached_property
    def steps_per_day(self) -> int:
        return DAY_S // self.step_s

    def with_history(self) -> "Timeline":
        """History and period as one plain run of steps."""
        start_s = self.start_s - self.history_steps * self.step_s
        return Timeline(start_s, self.step_s, self.history_steps + self.steps, self.timezone)

    def edges_s(self) -> Ints:
        """The start of each step, and the end of the last."""
        return self.start_s + self.step_s * np.arange(self.steps + 1)

    def index(self, first: int = 0, stop: int | None = None) -> "pd.DatetimeIndex":
        """The local start times of the steps from `first` up to `stop`."""
        steps = np.arange(first, self.steps if stop is None else stop)
        return local_times(self.start_s + self.step_s * steps, self.timezone).rename("time")

    def wall(self, first: int = 0, stop: int | None = None) -> np.ndarray:
        """The same times as the wall clock shows them, with no zone."""
        starts_s = self.start_s + self.step_s * np.arange(first, self.steps if stop is None else stop, dtype=float)
        return to_wall(starts_s, self.timezone).astype(np.int64).astype("datetime64[s]")

    def time(self, step: float) -> datetime:
        return datetime.fromtimestamp(self.start_s + step * self.step_s, UTC).astimezone(ZoneInfo(self.timezone))

    @cached_property
    def _local_days(self) -> np.ndarray:
        return self.wall().astype("datetime64[D]")

    def windows(self, window: Window) -> tuple[Ints, Floats]:
        """Each step's local day, month or year, counted from 0, and the share of each that the period covers."""
        unit = {"day": "D", "month": "M", "year": "Y"}[window]
        starts, number = np.unique(self._local_days.astype(f"datetime64[{unit}]"), return_inverse=True)
        length_s = self._midnights_s(starts + 1) - self._midnights_s(starts)
        return number, np.bincount(number) * self.step_s / length_s

    def _midnights_s(self, dates: np.ndarray) -> Floats:
        zone = ZoneInfo(self.timezone)
        return np.array([day.replace(tzinfo=zone).timestamp() for day in dates.astype("datetime64[s]").tolist()])

    def resample(self, edges_s: np.ndarray, values: Floats) -> Floats:
        """Each step's mean of a series that holds values[i] from edges_s[i] to edges_s[i + 1].

        Energy and means are kept either way. A step that the series covers only in part, or with NaN, is NaN.
        """
        source, own = np.asarray(edges_s, float), self.edges_s().astype(float)
        if len(values) == 0:
            return np.full(self.steps, np.nan)
        at = int(source.searchsorted(own[0]))
        if len(values) >= at + self.steps and np.array_equal(source[at : at + len(own)], own):
            return values[at : at + self.steps].astype(float)
        cuts = merged(own, source[(source > own[0]) & (source < own[-1])])
        piece = np.searchsorted(source, cuts[:-1], side="right") - 1
        inside = (piece >= 0) & (piece < len(values))
        held = np.where(inside, values[np.clip(piece, 0, len(values) - 1)], np.nan)
        return np.add.reduceat(held * (np.diff(cuts) / self.step_s), np.searchsorted(cuts, own[:-1]))


def local_times(epoch_s: np.ndarray, timezone: str) -> "pd.DatetimeIndex":
    import pandas as pd  # only here, since it weighs as much as all that planning and simulating need

    whole_s = np.round(epoch_s).astype(np.int64)
    return pd.DatetimeIndex(whole_s.astype("datetime64[s]").astype("datetime64[us]"), tz="UTC").tz_convert(timezone)


def to_epoch_s(moment: datetime, timezone: str, warnings: list[str]) -> float:
    """A typed time as epoch seconds. Local times that a clock change doubles or skips add a warning."""
    if moment.tzinfo is not None:
        return moment.timestamp()
    zone = ZoneInfo(timezone)
    first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first_s < second_s:
        warnings.append(f"{moment:%Y-%m-%d %H:%M} occurs twice in {timezone}; the first occurrence is used.")
    elif first_s > second_s:
        moved = datetime.fromtimestamp(first_s, zone)
        warnings.append(f"{moment:%Y-%m-%d %H:%M} does not exist in {timezone}; it is moved to {moved:%H:%M}.")
    return first_s
