"""Giving the heat pumps their nominal power, once the weather is known."""

from functools import partial

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.physics.heat_pump import degree_days, heat_pump_kw
from gridhood.data.pinned import PinnedWeather
from gridhood.data.synthetic.typical_year import reference_weather
from gridhood.devices.thermal.forecast import heat_predictions
from gridhood.devices.thermal.model import HeatDemand, HeatPump, Thermals
from gridhood.devices.weather import nearest_place

_YEAR_S = 365 * DAY_S
_ANY_YEAR = Timeline(1_672_531_200, 3600, 8760, "UTC")


def with_heat_pumps(thermals: Thermals, pinned: PinnedWeather, timeline: Timeline) -> tuple[Thermals, Notes]:
    notes = Notes()
    demands = [_demand(pump, pinned, timeline, notes) for pump in thermals.heat_pumps]
    return thermals.with_demands(demands, timeline), notes


def _demand(pump: HeatPump, pinned: PinnedWeather, timeline: Timeline, notes: Notes) -> HeatDemand:
    place = nearest_place(pinned, pump.latitude, pump.longitude)
    weather = pinned.places[place]
    if weather.temperature_c is None:
        remedy = "Use weather with a temperature, or {provider: typical-year}, or give nominal_kw"
        raise InputError("the weather has no temperature, which a heat pump needs", remedy, key=pump.key)
    edges_s = weather.start_s + weather.step_s * np.arange(len(weather.temperature_c) + 1)
    whole_years_s = (timeline.end_s - timeline.start_s) // _YEAR_S * _YEAR_S
    if pump.model.degree_days is not None:
        days = pump.model.degree_days
    elif whole_years_s:
        in_whole_years = (edges_s[:-1] >= timeline.start_s) & (edges_s[:-1] < timeline.start_s + whole_years_s)
        days = degree_days(pump.model, weather.temperature_c[in_whole_years])
    else:
        days = degree_days(pump.model, _year_c(pump, pinned, place))
        notes.readings.append(f"{pump.key}: its yearly heat is spread over the place's {days:,.0f} degree days")
    power_kw = partial(heat_pump_kw, pump.model, degree_days=days)
    nominal_kw = timeline.with_history().resample(edges_s, power_kw(weather.temperature_c))
    predictions = heat_predictions(pinned.issues[place], power_kw, timeline) if pinned.issues else None
    return HeatDemand(pump.rows, nominal_kw, predictions)


def _year_c(pump: HeatPump, pinned: PinnedWeather, place: int) -> Floats:
    """A year of temperatures: the one that came with the weather, or else the nearest test reference year."""
    if pinned.year_c:
        return pinned.year_c[place]
    return np.asarray(reference_weather(pump.latitude, pump.longitude, _ANY_YEAR)[0].temperature_c)
