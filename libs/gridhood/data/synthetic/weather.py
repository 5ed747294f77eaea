"""A made-up year of weather: the place's own sun, under the clouds and warmth that are usual at its latitude.

The year is the same for every seed, and neighbouring places share their cloudy and cold spells.
"""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.data.physics.solar_geometry import equation_of_time_min, sine_of_elevation
from gridhood.data.random_streams import RandomStream

_SOLAR_CONSTANT_W_M2 = 1361
_DAYS, _SLICES = 365, 6  # the sun is placed this many times an hour

# Round figures for lowlands, with Europe's from 37 degrees on. Clearness is the share of the light above the
# atmosphere that reaches the ground, and the swing is how far midsummer is above the year's mean.
_LATITUDE_DEG = (0, 15, 25, 37, 45, 51, 60, 70, 90)
_WINTER_CLEARNESS = (0.51, 0.57, 0.60, 0.51, 0.40, 0.29, 0.25, 0.24, 0.24)
_SUMMER_CLEARNESS = (0.51, 0.52, 0.60, 0.62, 0.55, 0.475, 0.45, 0.38, 0.38)
_MEAN_C = (26.5, 26.5, 23.5, 16.8, 12.8, 10.0, 5.8, 1.5, -15.0)
_SWING_K = (0.0, 2.5, 6.0, 9.0, 9.3, 8.3, 9.8, 9.0, 15.0)
_SPELL_K = (0.7, 1.2, 2.0, 2.6, 3.0, 3.3, 3.8, 4.0, 5.0)  # the standard deviation of a day's mean
_DULLEST, _CLEAREST = 0.06, 0.75
_MEAN_WIND_M_S = 3.7


def synthetic_year(latitude: float, longitude: float) -> dict[str, Floats]:
    """Fields of Weather for the 8,760 hours from 1 January at 00:00 UTC.

        a day's irradiation = its clearness index x its irradiation above the atmosphere
        temperature         = mean + swing x season + spell + the day's range / 2 x cos(hour from 15:00)
        wind speed          ~ exp(0.45 x spell - 0.12 x season) x (1 + 0.15 x cos(hour from 14:00))

    A spell is a random number that stays alike for some days. The figures are for lowlands, and know no coast.
    """

    def usual(by_latitude: tuple[float, ...]) -> float:
        return float(np.interp(abs(latitude), _LATITUDE_DEG, by_latitude))

    solar_days = (np.arange(_DAYS * 24) + 0.5 + longitude / 15) / 24  # mean solar time
    day = np.floor(solar_days).astype(np.int64) % _DAYS

    def summer(days: Floats, lag_days: float) -> Floats:
        """1 at midsummer and -1 at midwinter, so many days after the solstices."""
        return -np.cos(2 * np.pi * (days + 10 - lag_days) / _DAYS) * (1 if latitude >= 0 else -1)

    def through_the_day(daily: Floats) -> Floats:
        return np.interp(solar_days, np.arange(_DAYS) + 0.5, daily, period=_DAYS)

    # Spring and autumn skies are more like the summer's than the winter's.
    winter = ((1 - summer(np.arange(0.5, _DAYS, dtype=np.float64), 0)) / 2) ** 2
    clearness = _daily_clearness(winter * usual(_WINTER_CLEARNESS) + (1 - winter) * usual(_SUMMER_CLEARNESS))
    space_w_m2 = _above_the_atmosphere_w_m2(latitude, longitude)
    # A low sun's light has more air to pass, so a day's light is more pointed at noon than it is in space.
    shape = space_w_m2 * (0.6 + 0.4 * space_w_m2 / _SOLAR_CONSTANT_W_M2)
    ghi_w_m2 = shape * (clearness * np.bincount(day, space_w_m2) / np.maximum(np.bincount(day, shape), 1e-9))[day]

    range_k = 3 + 1.2 * np.bincount(day, ghi_w_m2) / 1000  # a sunny day is warmer in the afternoon than at dawn
    temperature_c = usual(_MEAN_C) + usual(_SWING_K) * summer(solar_days, 30)
    temperature_c += usual(_SPELL_K) * through_the_day(_spells("temperature", 0.78))
    temperature_c += through_the_day(range_k) / 2 * np.cos(2 * np.pi * (solar_days - 15 / 24))

    wind = np.exp(0.45 * through_the_day(_spells("wind", 0.5)) - 0.12 * summer(solar_days, 20))
    wind *= 1 + 0.15 * np.cos(2 * np.pi * (solar_days - 14 / 24))
    return {
        "ghi_w_m2": ghi_w_m2.round(1),
        "temperature_c": temperature_c.round(2),
        "wind_speed_m_s": (wind * _MEAN_WIND_M_S / wind.mean()).round(2),
    }


def _above_the_atmosphere_w_m2(latitude: float, longitude: float) -> Floats:
    """Each hour's mean extraterrestrial irradiance on the horizontal, with Cooper's declination.

    G0 = 1361 W/m2 x (1 + 0.033 cos(2 pi day / 365)) x max(sin(the sun's elevation), 0)
    """
    days = (np.arange(_DAYS * 24 * _SLICES) + 0.5) / (24 * _SLICES)
    angle = 2 * np.pi * (days - 79.5) / _DAYS  # from the spring equinox
    declination = np.radians(23.45) * np.sin(angle)
    hour_angle = 2 * np.pi * (days + longitude / 360 + equation_of_time_min(angle) / 1440 - 0.5)
    height = sine_of_elevation(latitude, declination, hour_angle)
    normal_w_m2 = _SOLAR_CONSTANT_W_M2 * (1 + 0.033 * np.cos(2 * np.pi * days / _DAYS))
    return (normal_w_m2 * np.maximum(height, 0)).reshape(-1, _SLICES).mean(axis=1)


def _daily_clearness(mean: Floats) -> Floats:
    """Between the dullest and the clearest day, as a power of a uniform number that has this mean."""
    uniform = (_spells("cloud", 0.35).argsort().argsort() + 0.5) / _DAYS
    share = (mean - _DULLEST) / (_CLEAREST - _DULLEST)
    return _DULLEST + (_CLEAREST - _DULLEST) * uniform ** (1 / share - 1)


def _spells(purpose: str, persistence: float) -> Floats:
    """A standard normal number for each day, which stays alike for some days and evens out over a month."""
    noise = RandomStream(0, "weather", purpose).normal(np.arange(_DAYS), 1).ravel()
    spells = np.sum([persistence**back * np.roll(noise, back) for back in range(20)], axis=0)
    spells -= np.convolve(np.pad(spells, 15, mode="wrap"), np.full(31, 1 / 31), mode="valid")
    return spells / spells.std()
