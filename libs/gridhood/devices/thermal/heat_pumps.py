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

_ANY_YEAR = Timeline(1_672_531_200, 3600, 8760, "UTC")


def with_heat_pumps(thermals: Thermals, pinned: PinnedWeather, timeline: Timeline) -> tuple[Thermals, Notes]:
    notes = Notes()
    demands = [_demand(pump, pinned, timeline, notes) for pump in thermals.heat_pumps]
    return thermals.with_demands(demands, timeline), notes


def _demand(pump: HeatPump, pinned: PinnedWeather, timeline: Timeline, notes: Notes) -> HeatDemand:
    distance = np.hypot(*(np.array(pinned.coordinates) - [pump.latitude, pump.longitude]).T)
    weather = pinned.places[place := int(distance.argmin())]
    if weather.temperature_c is None:
        remedy = "Use weather with a temperature, or {provider: typical-year}, or give nominal_kw"
        raise InputError("the weather has no temperature, which a heat pump needs", remedy, key=pump.key)
    edges_s = weather.start_s + weather.step_s * np.arange(len(weather.temperature_c) + 1)
    days = pump.model.degree_days
    if days is None and (years := (timeline.end_s - timeline.start_s) // (365 * DAY_S)):
        whole_years = (edges_s[:-1] >= timeline.start_s) & (edges_s[:-1] < timeline.start_s + years * 365 * DAY_S)
        days = degree_days(pump.model, weather.temperature_c[whole_years])
    elif days is None:
        # Weather that was pinned by release 0.1.0 has no year with it, and meant the German one.
        year_c = pinned.year_c[place] if pinned.year_c else _reference_c(pump)
        days = degree_days(pump.model, year_c)
        notes.readings.append(f"{pump.key}: its yearly heat is spread over the place's {days:,.0f} degree days")
    power_kw = partial(heat_pump_kw, pump.model, degree_days=days)
    predictions = heat_predictions(pinned.issues[place], power_kw, timeline) if pinned.issues else None
    return HeatDemand(
        pump.rows, timeline.with_history().resample(edges_s, power_kw(weather.temperature_c)), predictions
    )


def _reference_c(pump: HeatPump) -> Floats:
    return np.asarray(reference_weather(pump.latitude, pump.longitude, _ANY_YEAR)[0].temperature_c)
