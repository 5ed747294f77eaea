"""Weather as the physical models take it."""

from dataclasses import dataclass

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as


@stored_as("weather")
@dataclass(frozen=True)
class Weather:
    """The weather at one place, as means over equal intervals from `start_s` at the source's own resolution.

    A quantity that the source lacks is None. NaN marks intervals without data, which occur only before the period.
    """

    start_s: int
    step_s: int
    ghi_w_m2: Floats | None = None
    dni_w_m2: Floats | None = None
    dhi_w_m2: Floats | None = None
    temperature_c: Floats | None = None
    wind_speed_m_s: Floats | None = None
    pressure_hpa: Floats | None = None
    relative_humidity: Floats | None = None  # 0 to 1
    wind_height_m: float = 10.0
    light_shift_s: int = 0  # the irradiance is that of intervals which lie this much later


@stored_as("weather_forecast")
@dataclass(frozen=True)
class WeatherIssue:
    """A forecast, and the moment from which it was known."""

    issued_s: int
    weather: Weather
