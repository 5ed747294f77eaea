"""An air-source heat pump's power, from a building's yearly heat demand and the outdoor temperature."""

from typing import Annotated

import numpy as np
from pydantic import Field

from gridhood.core.arrays import Floats
from gridhood.core.keys import Efficiency, Fraction, Keys, Positive

_KELVIN = 273.15
_HOURS_A_YEAR = 8760
_HOT_WATER_C = 55.0
_LEAST_LIFT_K = 15.0  # a compressor gains nothing more from a smaller lift


class HeatPumpModel(Keys):
    """An air-source heat pump, and the yearly heat demand that it serves."""

    annual_heat_kwh: Positive
    """The heat that the building needs in a year, hot water included."""
    hot_water_share: Fraction = 0.15
    """The share of it that is needed evenly through the year, at 55 °C."""
    heating_limit_c: Annotated[float, Field(ge=5, le=25)] = 15
    """Space heating grows in step with how far the outdoor temperature is below this."""
    flow_c: Annotated[float, Field(ge=25, le=80)] = 40
    """The temperature of the heating water."""
    carnot_share: Efficiency = 0.45
    """The coefficient of performance as a share of the ideal one."""
    degree_days: Annotated[float, Field(ge=10, le=20_000)] | None = None
    """The site's heating degree days a year, below heating_limit_c. Default: those of the weather if it covers a year,
    or else of the place's typical year."""


def degree_days(model: HeatPumpModel, temperature_c: Floats) -> float:
    """The heating degree days of a year, 365 x mean(max(heating limit - T, 0)). The temperatures cover whole years."""
    return float(np.nanmean(np.maximum(model.heating_limit_c - temperature_c, 0))) * 365


def heat_pump_kw(model: HeatPumpModel, temperature_c: Floats, degree_days: float) -> Floats:
    """The electric power that meets the heat demand at each outdoor temperature T, by the degree-day method.

        water = annual heat x hot water share / 8760 h
        space = annual heat x (1 - hot water share) / (24 h x degree days) x max(heating limit - T, 0)
        P     = space / COP(flow temperature) + water / COP(55 degrees C)

    It is a steady-state model: the building stores no heat, and there are no solar gains or defrosting.
    """
    water_kw = model.annual_heat_kwh * model.hot_water_share / _HOURS_A_YEAR
    kw_per_k = model.annual_heat_kwh * (1 - model.hot_water_share) / (max(degree_days, 10) * 24)
    space_kw = kw_per_k * np.maximum(model.heating_limit_c - temperature_c, 0)
    return space_kw / _cop(model, model.flow_c, temperature_c) + water_kw / _cop(model, _HOT_WATER_C, temperature_c)


def _cop(model: HeatPumpModel, hot_c: float, outdoor_c: Floats) -> Floats:
    """The coefficient of performance as a share of Carnot's, and no lower than a heating rod's.

    COP = max(carnot_share x (T_hot + 273.15) / max(T_hot - T_outdoor, 15 K), 1)
    """
    return np.maximum(model.carnot_share * (hot_c + _KELVIN) / np.maximum(hot_c - outdoor_c, _LEAST_LIFT_K), 1)
