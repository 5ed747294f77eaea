"""A metered load's copies: other days of the same meter, of the same season and kind."""

from typing import Literal

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S, to_utc, to_wall
from gridhood.core.keys import seconds
from gridhood.data.formats.alignment.donors import Donors, moved_s
from gridhood.data.formats.alignment.time_shift import TimeShift
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.resolver import Resolver
from gridhood.data.synthetic.calendar import day_of_year, public_holidays, weekday

Nature = Literal["habits", "seasons", "heat", "sun"]

_REACH_DAYS = 42
_MARGIN_S = 2 * 3600  # more than a copy is moved
_FEEDS_IN = 0.005  # of what it draws; less is a meter's noise
_SEASONAL = 2  # a home without electric heating uses about 1.3 times as much in winter as in summer
_LEAST_DAYS = 20  # of a season, to judge by


class MeterCopies:
    """Makes the copies of one meter file. How they differ depends on the meter's `nature`:

    habits   other days of the same season and kind
    seasons  the same, each with the energy of its own date
    heat     its own dates, moved by up to an hour
    sun      not at all, since it feeds in
    """

    def __init__(
        self, source: SeriesFile, original_kw: Floats, follows_weather: bool | None, resolver: Resolver
    ) -> None:
        timeline, zone = resolver.timeline, resolver.timeline.timezone
        reading = resolver.reader.reading(source, "power", zone)
        self._original_kw, self._steps = original_kw, timeline.with_history()
        self._edges_s, self._kwh = _running_kwh(reading.curve)
        recorded = _whole_days(reading.curve, seconds(source.max_gap), zone)

        self.nature: Nature = "habits"
        exported_kwh = Curve(reading.curve.edges_s, np.maximum(-reading.curve.values, 0)).sum_h()
        has_counterflow = reading.counterflow and reading.counterflow.sum_h() > 0
        if has_counterflow or exported_kwh > _FEEDS_IN * abs(reading.curve.sum_h()):
            self.nature = "sun"
        elif follows_weather:
            self.nature = "heat"
        elif follows_weather is None and self._is_seasonal(recorded):
            self.nature = "seasons"

        starts_s = self._steps.edges_s()[:-1].astype(float)
        placement = TimeShift.of(source, timeline, reading.curve, solar=False)
        shifts_s = placement.shifts_s[np.searchsorted(placement.cuts_s, starts_s, "right") - 1]
        self._wall_s = to_wall(starts_s - np.nan_to_num(shifts_s), zone)  # where the original reads the file
        self._own, self._day = np.unique((self._wall_s // DAY_S).astype(np.int64), return_inverse=True)
        alike = _kinds(self._own, zone)[:, None] == _kinds(recorded, zone)
        self._is_whole = np.isin(self._own, recorded)
        self._donors = Donors(self._own, recorded, alike, _REACH_DAYS, resolver.seed)
        self.fewest_days = int(self._donors.lengths[self._day[timeline.history_steps :]].min())

    def power_kw(self, copy: int) -> Floats:
        """History and period. History that the original lacks is NaN."""
        if not copy or self.nature == "sun":
            return self._original_kw
        donor, later_s = self._donors.of(copy)
        if self.nature == "heat":
            donor, later_s = self._own, moved_s(np.full(len(donor), copy))
        steps, later_s = self._steps, later_s[self._day]
        from_s = to_utc(self._wall_s + (donor - self._own)[self._day] * DAY_S, steps.timezone) - later_s
        other_kwh = _between(self._edges_s, self._kwh, from_s, steps.step_s)
        # A day of its own with a long gap comes from the original, where that is filled as the scenario says.
        edges_s = steps.edges_s().astype(float)
        own_kwh = _between(*_running_kwh(Curve(edges_s, self._original_kw)), edges_s[:-1] - later_s, steps.step_s)
        power_kw = (
            np.where(((donor == self._own) & ~self._is_whole)[self._day], own_kwh, other_kwh).round(9) / steps.step_h
        )
        if self.nature == "seasons":
            power_kw = self._at_own_level(power_kw, donor)
        return np.where(np.isnan(self._original_kw), np.nan, power_kw)

    def _at_own_level(self, power_kw: Floats, donor: Ints) -> Floats:
        """Cold days come to all homes at once, but their kettles do not: the other day's shape with this day's energy.

        What it lacks is added evenly, so that no spike grows.
        """
        own_kw, other_kw = (self._day_kwh(days) / 24 for days in (self._own, donor))
        own_kw = np.where(self._is_whole, own_kw, other_kw)
        scale = np.divide(own_kw, other_kw, out=np.ones(len(donor)), where=(own_kw < other_kw) & (other_kw > 0))
        return power_kw * scale[self._day] + np.maximum(own_kw - other_kw, 0)[self._day]

    def _day_kwh(self, days: Ints) -> Floats:
        return _between(self._edges_s, self._kwh, to_utc((days * DAY_S).astype(float), self._steps.timezone), DAY_S)

    def _is_seasonal(self, days: Ints) -> bool:
        """Whether it uses so much more in one solstice's quarter than in the other's that it must heat or cool."""
        day_kwh, date = self._day_kwh(days), day_of_year(days)
        seasons = [day_kwh[(date > 334) | (date < 60)], day_kwh[(date > 151) & (date < 244)]]
        if min(map(len, seasons)) < _LEAST_DAYS:
            return False
        low, high = sorted(float(np.median(one)) for one in seasons)
        return high > _SEASONAL * low


def _running_kwh(curve: Curve) -> tuple[Floats, Floats]:
    """The energy up to each edge, with gaps interpolated and both ends held a little longer."""
    edges_s = np.concatenate([curve.edges_s[:1] - _MARGIN_S, curve.edges_s, curve.edges_s[-1:] + _MARGIN_S])
    middles_s, known = (edges_s[:-1] + edges_s[1:]) / 2, ~np.isnan(curve.values)
    power_kw = np.interp(middles_s, middles_s[1:-1][known], curve.values[known])
    return edges_s, np.append(0, np.cumsum(power_kw * np.diff(edges_s) / 3600))


def _between(edges_s: Floats, running_kwh: Floats, from_s: Floats, length_s: int) -> Floats:
    return np.interp(from_s + length_s, edges_s, running_kwh) - np.interp(from_s, edges_s, running_kwh)


def _whole_days(curve: Curve, max_gap_s: float, zone: str) -> Ints:
    """The local days that the file covers with no long gap."""
    first, last = to_wall(curve.trimmed(0).edges_s[[0, -1]], zone) / DAY_S
    days = np.arange(np.ceil(first), np.floor(last)).astype(np.int64)
    start_s, end_s = curve.gaps()
    start, end = (to_wall(edge_s[end_s - start_s > max_gap_s], zone) / DAY_S for edge_s in (start_s, end_s))
    return days[~((start < days[:, None] + 1) & (end > days[:, None])).any(axis=1)]


def _kinds(days: Ints, zone: str) -> Ints:
    """4 for a workday, 5 for a Saturday, and 6 for a Sunday or public holiday."""
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64)) + 1970
    holidays = [day for year in years.tolist() for day in public_holidays(year, zone)]
    return np.where(np.isin(days, holidays), 6, np.maximum(weekday(days), 4))
