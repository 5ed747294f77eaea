"""Places a run's steps in a tariff's calendar: time-of-use bands, public holidays, blocks and metering intervals."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline, Window
from gridhood.data.synthetic.calendar import country_of, weekday
from gridhood.tariffs.spec import When, minute_of_day, minutes_of

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_UNITS = {"day": "D", "month": "M", "year": "Y"}


def holiday_region(stated: str | None, timezone: str) -> str | None:
    """Whose public holidays count: those stated, or else those of the time zone's country."""
    if stated:
        return None if stated.lower() == "none" else stated
    return country_of(timezone)


class Calendar:
    """The local time, weekday and holiday of each step of a timeline."""

    def __init__(self, timeline: Timeline, holidays: str | None = None, timezone: str | None = None) -> None:
        """Hours, days and months are read on the clock of `timezone`. Billing windows stay the site's."""
        self.timeline, self.region, self.timezone = timeline, holidays, timezone

    @cached_property
    def _local(self) -> np.ndarray:
        return replace(self.timeline, timezone=self.timezone or self.timeline.timezone).wall()

    @cached_property
    def _dates(self) -> np.ndarray:
        return self._local.astype("datetime64[D]")

    @cached_property
    def _minute(self) -> Floats:
        return (self._local - self._dates).astype(np.int64) / 60

    @cached_property
    def is_holiday(self) -> Bools:
        if self.region is None:
            return np.zeros(self.timeline.steps, bool)
        import holidays

        country, _, region = self.region.upper().partition("-")
        years = range(self.timeline.time(0).year, self.timeline.time(self.timeline.steps).year + 1)
        try:
            dates = holidays.country_holidays(country, subdiv=region or None, years=years)
        except (NotImplementedError, TypeError):
            remedy = "Set `holidays` to a country's code such as NO, a region's such as DE-BW, or none"
            raise InputError(f"the public holidays of '{self.region}' are not known", remedy) from None
        return np.isin(self._dates, np.array(list(dates), "datetime64[D]"))

    def share_in(self, when: When) -> Floats:
        """The share of each step that lies in these hours, days and months."""
        share = np.ones(self.timeline.steps)
        if when.hours:
            inside = np.zeros(1440)
            for start, end in map(minutes_of, when.hours):
                inside[np.arange(start, end if end > start else end + 1440) % 1440] = 1
            before = np.append(0, np.tile(inside, 2).cumsum())
            length = self.timeline.step_s / 60
            start_of, end_of = (np.interp(self._minute + add, np.arange(len(before)), before) for add in (0, length))
            share = (end_of - start_of) / length
        if when.days:
            share *= np.any([self._is(day) for day in when.days], axis=0)
        if when.months:
            share *= np.isin(self._dates.astype("datetime64[M]").astype(np.int64) % 12 + 1, when.months)
        return share

    def _is(self, day: str) -> Bools:
        if day == "holiday":
            if self.region is None:
                raise InputError("no public holidays are named", "Give the tariff `holidays`, such as NO or DE-BW")
            return self.is_holiday
        number = weekday(self._dates.astype(np.int64))
        if day == "workday":
            return (number < 5) & ~self.is_holiday
        return number >= 5 if day == "weekend" else number == _WEEKDAYS.index(day)

    def share_of(self, window: Window) -> Floats:
        """Each step's share of its day, month or year. Days count alike, also those of 23 or 25 hours."""
        day, covered = self.timeline.windows("day")
        start = self.timeline.wall().astype(f"datetime64[{_UNITS[window]}]")
        days = ((start + 1).astype("datetime64[D]") - start.astype("datetime64[D]")).astype(np.int64)
        return (covered / np.bincount(day))[day] / days

    def blocks(self, starts: list[str]) -> Ints:
        """Each step's block of the day, counted from the period's first."""
        of_day = np.searchsorted(sorted(map(minute_of_day, starts)), self._minute, "right")
        return np.append(0, (np.diff(of_day) != 0) | (self._dates[1:] != self._dates[:-1])).cumsum()

    def intervals(self, interval_s: int) -> Ints:
        """Each step's metering interval, counted from the period's first. The repeated autumn hour counts twice."""
        start_s = self.timeline.wall(0, 1)[0].astype(np.int64)
        number = (start_s + self.timeline.step_s * np.arange(self.timeline.steps)) // interval_s
        return number - number[0]
