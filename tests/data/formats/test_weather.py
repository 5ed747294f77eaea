import numpy as np
import pytest
from pytest import approx

from gridhood.core.errors import InputError


def station(header, cells, day="2024-06-13"):
    return "\n".join([f"time,{header}", *(f"{day} {hour:02}:00,{cells(hour)}" for hour in range(24))])


def test_columns_and_units_are_recognised(weather, period):
    header = "Globalstrahlung [Wh/m²],Air temperature (K),wind_speed_80m (km/h),RH,pressure"
    content = station(header, lambda hour: f"{hour * 10},293.15,36,55,101300")
    found = weather(content, period("2024-06-13T10:15", "2024-06-13T11:30", 900, history=4)).weather
    assert (found.step_s, found.start_s) == (3600, period("2024-06-13T09:00", "2024-06-14").start_s)
    assert found.ghi_w_m2 == approx([90, 100, 110])
    last = (found.temperature_c[-1], found.wind_speed_m_s[-1], found.relative_humidity[-1], found.pressure_hpa[-1])
    assert (*last, found.wind_height_m) == approx((20, 10, 0.55, 1013, 80))


def test_unknown_names_and_units_take_keys(weather, period):
    content, day = station("pyr,v", lambda hour: "100,7.2"), period("2024-06-13", "2024-06-14")
    with pytest.raises(InputError, match="Name them with `columns`"):
        weather(content, day)
    with pytest.raises(InputError, match="no unit for the wind speed"):
        weather(content, day, column="pyr", columns={"wind_speed_m_s": "v"})
    read = weather(
        content, day, (50, 8), column="pyr", columns={"wind_speed_m_s": "v"}, units={"wind_speed_m_s": "km/h"}
    )
    assert read.weather.wind_speed_m_s == approx([2] * 24)
    assert "sunshine at night" in read.warnings[0]


def test_kelvin_without_a_unit_is_refused(weather, period):
    with pytest.raises(InputError, match="reaches 290"):
        weather(station("temp", lambda hour: 290), period("2024-06-13", "2024-06-14"))


def test_a_long_gap_drops_the_pressure_but_stops_on_temperature(weather, period):
    day = period("2024-06-13", "2024-06-14", history=2)
    read = weather(station("temp,pressure", lambda hour: f"15,{-999 if 5 < hour < 15 else 1000}"), day)
    assert read.weather.pressure_hpa is None and "pressure is not used" in read.warnings[0]
    assert np.isnan(read.weather.temperature_c[:2]).all()
    with pytest.raises(InputError, match="a gap of 9 h"):
        weather(station("temp,pressure", lambda hour: f"{-999 if 5 < hour < 15 else 15},1000"), day)


def test_weather_of_another_year(weather, period):
    content = station("temp", lambda hour: hour).replace("time", "time (UTC)")
    read = weather(content, period("2025-06-13T05:00Z", "2025-06-13T07:00Z"), lay_on_period=True)
    assert read.weather.temperature_c == approx([5, 6])
