"""The sun's position by simple formulas, good to a degree or two. PV output uses pvlib's exact position instead.

`season` is the angle of the year in radians, counted from the March equinox.
"""

import numpy as np

from gridhood.core.arrays import Floats


def equation_of_time_min(season: Floats) -> Floats:
    """How far solar time is ahead of mean solar time: 9.87 sin(2 season) - 7.53 cos(season) - 1.5 sin(season)."""
    return 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)


def sine_of_elevation(latitude_deg: float, declination: Floats, hour_angle: Floats) -> Floats:
    """sin(latitude) sin(declination) + cos(latitude) cos(declination) cos(hour angle), with those two in radians."""
    latitude = np.radians(latitude_deg)
    return np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
