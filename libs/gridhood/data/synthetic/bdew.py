"""The BDEW standard load profiles: H25 for households and G1 for offices.

The tables are read from demandlib's files. Its classes are left alone: `ElecSlp` turns every warning in the process
into an error, and knows no clock change.
"""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.data.synthetic.calendar import QUARTERS, day_of_year, public_holidays, season_days, weekday

Profile = Literal["household", "office"]
_SATURDAY, _SUNDAY, _WORKDAY = range(3)


def profile_kw(profile: Profile, days: Ints, timezone: str) -> Floats:
    """Days by quarter-hours, in kW for a customer who takes 1 kWh in each calendar year."""
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]")).astype(np.int64) + 1970
    table = np.concatenate([_year_kw(profile, year, timezone) for year in range(years[0], years[-1] + 1)])
    return table[days - _new_year(years[0])]


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01").astype(np.int64))


@lru_cache(maxsize=16)
def _year_kw(profile: Profile, year: int, timezone: str) -> Floats:
    """A calendar year's profile, [day, quarter-hour], scaled to 1 kWh.

    H25 is a table by month and type of day, times BDEW's dynamisation factor for day d of the year:

        -3.92e-10 d^4 + 3.2e-7 d^3 - 7.02e-5 d^2 + 2.1e-3 d + 1.24

    G1 is a table by season and type of day.
    """
    days = np.arange(_new_year(year), _new_year(year + 1))
    kind = np.select([weekday(days) == 5, weekday(days) == 6], [_SATURDAY, _SUNDAY], _WORKDAY)
    # The method counts Christmas Eve and New Year's Eve as Saturdays, and holidays as Sundays.
    kind[np.isin(days, days[[-8, -1]]) & (kind == _WORKDAY)] = _SATURDAY
    kind[np.isin(days, public_holidays(year, timezone))] = _SUNDAY
    seasonal = season_days(days, timezone)
    dates = seasonal.astype("datetime64[D]")
    month = dates.astype("datetime64[M]").astype(np.int64) % 12
    if profile == "household":
        trend = np.polyval([-3.92e-10, 3.2e-7, -7.02e-5, 2.1e-3, 1.24], day_of_year(seasonal))
        table = _h25()[month, kind] * trend[:, None]
    else:
        month_day = 100 * (month + 1) + (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1
        season = np.array([0, 1, 2, 1, 0])[np.searchsorted([321, 515, 915, 1101], month_day, side="right")]
        table = _g1()[season, kind]
    return table / (table.sum() / 4)


def _rows(name: str) -> list[list[str]]:
    text = files("demandlib").joinpath(f"bdew/bdew_data/{name}").read_text("utf-8")
    return [line.split(",") for line in text.splitlines()]


@cache
def _h25() -> Floats:
    """Month by kind of day (Saturday, Sunday, workday) by quarter-hour."""
    return np.array([row[1:] for row in _rows("h25.csv")[2:]], float).T.reshape(12, 3, QUARTERS)


@cache
def _g1() -> Floats:
    """Season (winter, transition, summer) by kind of day by quarter-hour."""
    header, *rows = _rows("selp_series.csv")
    g1 = header.index("g1")
    seasons = ("winter", "transition", "summer")
    return np.array([[[row[g1] for row in rows if row[1:3] == [s, day]] for day in "671"] for s in seasons], float)
