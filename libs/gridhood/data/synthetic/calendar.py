"""Local days, weekdays, seasons and public holidays. A day is a local date, counted from 1970-01-01."""

from functools import cache
from importlib.resources import files

import numpy as np

from gridhood.core.arrays import Floats, Ints, merged
from gridhood.core.clocks import DAY_S, to_wall
from gridhood.core.timeline import Timeline

QUARTER_S = 900
QUARTERS = DAY_S // QUARTER_S


class WallClock:
    """Maps a table of local days by quarter-hours onto the steps of history and period.

    When the clocks change, an hour of the table is used twice or not at all.
    """

    def __init__(self, timeline: Timeline) -> None:
        steps = timeline.with_history()
        edges_s = steps.edges_s()
        # Every zone's offset is a whole number of quarter-hours, so no piece spans two cells.
        cuts_s = merged(edges_s, np.arange(-(-steps.start_s // QUARTER_S) * QUARTER_S, steps.end_s, QUARTER_S))
        quarter = to_wall(cuts_s[:-1].astype(float), steps.timezone).astype(np.int64) // QUARTER_S
        self.days: Ints = np.arange(quarter.min() // QUARTERS, quarter.max() // QUARTERS + 1)
        self._cell = quarter - self.days[0] * QUARTERS
        self._weight = np.diff(cuts_s) / steps.step_s
        self._first_piece = np.searchsorted(cuts_s, edges_s[:-1])

    def series(self, table: Floats) -> Floats:
        pieces = table.ravel()[self._cell]
        if len(pieces) == len(self._first_piece):
            return pieces
        return np.add.reduceat(pieces * self._weight, self._first_piece)


def weekday(days: Ints) -> Ints:
    """Monday is 0."""
    return (days + 3) % 7


def day_of_year(days: Ints) -> Ints:
    """1 January is 1."""
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1


def season_days(days: Ints, timezone: str) -> Ints:
    """The days on which the northern hemisphere has the same season."""
    return days + 182 if _zones().get(timezone, ("", "+"))[1].startswith("-") else days


def country_of(timezone: str) -> str | None:
    """The code of the country that the time zone belongs to; None for a zone such as UTC."""
    return _zones()[timezone][0] if timezone in _zones() else None


def public_holidays(year: int, timezone: str) -> Ints:
    """The nationwide holidays of the time zone's country."""
    if not (country := country_of(timezone)):
        return np.empty(0, np.int64)
    import holidays

    try:
        dates = sorted(holidays.country_holidays(country, years=year))
    except NotImplementedError:
        dates = []
    return np.array(dates, "datetime64[D]").astype(np.int64)


@cache
def _zones() -> dict[str, tuple[str, str]]:
    """Each zone's country code and coordinates."""
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if line and not line.startswith("#"))
    return {row[2]: (row[0], row[1]) for row in rows}
