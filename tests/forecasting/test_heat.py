"""A heat pump's demand is forecast."""

import numpy as np
from pytest import approx

from gridhood.core.timeline import Timeline
from gridhood.data.weather import Weather, WeatherIssue
from gridhood.devices.thermal.forecast import _forecast_kw, heat_predictions
from gridhood.devices.thermal.model import HeatDemand

TIMELINE = Timeline(1_735_689_600, 3600, 48, "UTC", 72)
NIGHT_AND_DAY = [3.0] * 12 + [1.0] * 12


def test_the_last_days_repeat_whatever_really_comes():
    demand = HeatDemand(np.array([0]), np.array(NIGHT_AND_DAY * 3 + [9.0] * 48), None)
    assert _forecast_kw(demand, TIMELINE, 0, 48) == approx(NIGHT_AND_DAY * 2)


def test_a_weather_forecast_counts_from_its_issue_on():
    cold = Weather(TIMELINE.start_s + 5 * 3600, 3600, temperature_c=np.full(43, -5.0))
    predictions = heat_predictions([WeatherIssue(cold.start_s, cold)], lambda outdoor_c: (15 - outdoor_c) / 4, TIMELINE)
    demand = HeatDemand(np.array([0]), np.array(NIGHT_AND_DAY * 5), predictions)
    assert _forecast_kw(demand, TIMELINE, 4, 12) == approx([3] * 8)
    assert _forecast_kw(demand, TIMELINE, 5, 12) == approx([5] * 7)
