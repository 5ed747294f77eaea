"""Maps a run's time to a file's: unchanged, moved by `move_by`, or from the same season of another year."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import DAY_S, YEAR_DAYS, to_utc, to_wall
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve, equal_runs
from gridhood.data.formats.sources import DataFile

_GRAIN_S = 900
_SEASON_DAYS = 21


def shifts_in_days(days: Ints, first_day: int, last_day: int, period_day: int, weekdays: bool = True) -> Floats:
    """For each day, how many days back (or ahead) the file has one of the same season and weekday. NaN is none.

    A day before `period_day` never reads what a day of the period reads, or forecasts would see the future.
    """
    grain = 7 if weekdays else 1
    years = np.arange((days[0] - last_day) // YEAR_DAYS - 1, (days[-1] - first_day) // YEAR_DAYS + 2)
    shifts = np.full(len(days), np.nan)
    for nudge in sorted(range(-_SEASON_DAYS, _SEASON_DAYS + 1, grain), key=abs):
        for year in sorted(years, key=abs):
            shift = (round(year * YEAR_DAYS / 7) * 7 if weekdays else days - _years_before(days, int(year))) + nudge
            is_in_file = (days - shift >= first_day) & (days - shift <= last_day)
            shifts = np.where(np.isnan(shifts) & is_in_file, shift, shifts)
    history = days < period_day
    shifts[history & np.isin(days - shifts, (days - shifts)[~history])] = np.nan
    return shifts


def _years_before(days: Ints, years: int) -> Ints:
    """The same dates. 29 February becomes 1 March where there is none."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return ((months - 12 * years).astype("datetime64[D]") + (dates - months)).astype(np.int64)


@dataclass(frozen=True)
class TimeShift:
    """A piecewise shift in time: from cuts_s[i] to cuts_s[i + 1], the run reads the file shifts_s[i] earlier.

    Where the shift is NaN, it reads nothing.
    """

    cuts_s: Floats
    shifts_s: Floats
    period: tuple[float, float]

    @staticmethod
    def of(source: DataFile, timeline: Timeline, curve: Curve, solar: bool, margin_s: float = 0) -> "TimeShift":
        """`solar` data follows the sun, so it keeps its date and UTC time rather than its weekday and local time."""
        start_s, end_s = timeline.with_history().start_s - margin_s, timeline.end_s + margin_s
        period = (timeline.start_s, timeline.end_s)
        if not source.move_by and not source.lay_on_period:
            return TimeShift(np.array([start_s, end_s], float), np.zeros(1), period)
        zone = "UTC" if solar and source.lay_on_period else timeline.timezone
        cuts_s = np.arange(start_s // _GRAIN_S * _GRAIN_S, end_s + _GRAIN_S, _GRAIN_S, dtype=float)
        wall_s = to_wall(cuts_s[:-1], zone)
        if source.move_by:
            moved_s = np.full(len(wall_s), float(seconds(source.move_by)))
        else:
            days, day = np.unique((wall_s // DAY_S).astype(np.int64), return_inverse=True)
            first, last, now = to_wall(np.array([*curve.edges_s[[0, -1]], timeline.start_s]), zone) / DAY_S
            moved_s = shifts_in_days(days, int(np.ceil(first)), int(last) - 1, int(now), not solar)[day] * DAY_S
        shifts_s = np.where(moved_s == 0, 0, cuts_s[:-1] - to_utc(wall_s - moved_s, zone))
        first_cut = equal_runs(np.nan_to_num(shifts_s, nan=np.inf))[0]
        return TimeShift(np.append(cuts_s[first_cut], cuts_s[-1]), shifts_s[first_cut], period)

    def _spans(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        cuts_s = np.clip(self.cuts_s, start_s, end_s)
        used = np.diff(cuts_s) > 0
        return (cuts_s[:-1] - self.shifts_s)[used], (cuts_s[1:] - self.shifts_s)[used]

    def needed(self) -> tuple[float, float]:
        """The first and last of the file's times that the period reads. NaN if some day finds none."""
        starts_s, ends_s = self._spans(*self.period)
        return float(starts_s.min()), float(ends_s.max())

    def reach(self) -> tuple[float, float]:
        """The same with the history."""
        starts_s, ends_s = self._spans(-np.inf, np.inf)
        return float(np.nanmin(starts_s)), float(np.nanmax(ends_s))

    def touches(self, start_s: Floats, end_s: Floats) -> Bools:
        """Which spans of the file's time the period reads."""
        found = np.zeros(len(start_s), bool)
        for first_s, last_s in zip(*self._spans(*self.period), strict=True):
            found |= (start_s < last_s) & (end_s > first_s)
        return found

    def resample(self, curve: Curve, timeline: Timeline) -> Floats:
        """The curve's mean in each step of the timeline, after the shift."""
        pieces = [
            Curve(np.array([start_s, end_s]), np.array([np.nan]))
            if np.isnan(shift_s)
            else curve.cut(start_s - shift_s, end_s - shift_s, shift_s)
            for start_s, end_s, shift_s in zip(self.cuts_s[:-1], self.cuts_s[1:], self.shifts_s, strict=True)
        ]
        edges_s = np.concatenate([*(piece.edges_s[:-1] for piece in pieces), self.cuts_s[-1:]])
        return timeline.resample(edges_s, np.concatenate([piece.values for piece in pieces]))


def move_hint(first_s: float, last_s: float, timeline: Timeline) -> str:
    """The remedy for a file that lies elsewhere in time."""
    years = round(((timeline.start_s + timeline.end_s) - (first_s + last_s)) / 2 / DAY_S / YEAR_DAYS)
    if not years:
        return "Use a file that covers the period, or change the period"
    weeks = round(years * YEAR_DAYS / 7)
    return f"Change the period, or use this data for it with `lay_on_period: true` or `move_by: {weeks}w`"
