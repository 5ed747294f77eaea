"""The sun's position by simple formulas, good to a degree or two. PV output uses pvlib's exact position instead.

`season` is the angle of the year in radians, counted from the March equinox.
"""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, YEAR_DAYS

_FIRST_EQUINOX_DAY = 78.8  # of the epoch
_OBLIQUITY = np.radians(23.44)


def equation_of_time_min(season: Floats) -> Floats:
    """How far solar time is ahead of mean solar time: 9.87 sin(2 season) - 7.53 cos(season) - 1.5 sin(season)."""
    return 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)


def sine_of_elevation(latitude_deg: float, declination: Floats, hour_angle: Floats) -> Floats:
    """sin(latitude) sin(declination) + cos(latitude) cos(declination) cos(hour angle), with those two in radians."""
    latitude = np.radians(latitude_deg)
    return np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)


def is_sun_above(elevation_deg: float, latitude_deg: float, longitude_deg: float, time_s: Floats) -> Bools:
    """For rising times, in epoch seconds: whether each is near enough to its day's noon for the sun to be that high."""
    solar_days = time_s / DAY_S + longitude_deg / 360
    date = np.floor(solar_days).astype(np.int64)
    season = 2 * np.pi * (np.arange(date[0], date[-1] + 1) + 0.5 - _FIRST_EQUINOX_DAY) / YEAR_DAYS
    declination, latitude = np.arcsin(np.sin(_OBLIQUITY) * np.sin(season)), np.radians(latitude_deg)
    above_mean = np.sin(np.radians(elevation_deg)) - np.sin(latitude) * np.sin(declination)
    cos_hour_angle = above_mean / (np.cos(latitude) * np.cos(declination))
    half_days = np.where(cos_hour_angle > -1, np.arccos(cos_hour_angle.clip(-1, 1)) / (2 * np.pi), 1)
    noon_days = 0.5 - equation_of_time_min(season) / (24 * 60)
    return np.abs(solar_days - date - noon_days[date - date[0]]) < half_days[date - date[0]]
