"""Public weather files, against the facts published with them."""

import re

import numpy as np
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.data.formats.responses import parse_open_meteo, parse_weatherbit
from gridhood.data.formats.sources import WeatherFile


@pytest.fixture
def read(public, period):
    def read(file, start, end, history=0, sun=None, **keys):
        return public.weather(WeatherFile(file=f"weather/{file}", **keys), period(start, end, history=history), sun)

    return read


@pytest.mark.slow
def test_epw_agrees_with_pvlib_hour_by_hour(read, shared):
    from pvlib.iotools import read_epw

    found = read("DEU_NW_Aachen.105010_TMYx.epw", "2025-01-01", "2026-01-01")
    assert found.typical and not found.warnings
    assert (found.weather.ghi_w_m2.sum(), found.weather.temperature_c.mean()) == approx((1119996, 9.740), abs=1e-3)
    theirs, _ = read_epw(shared / "data/weather/DEU_NW_Aachen.105010_TMYx.epw", coerce_year=2025)
    assert found.weather.start_s == theirs.index[0].timestamp()
    assert found.weather.dni_w_m2 == approx(theirs["dni"].to_numpy())
    assert found.weather.pressure_hpa == approx(theirs["atmospheric_pressure"].to_numpy() / 100)


def test_pvgis_typical_year(read):
    found = read(
        "pvgis_tmy_45.000_8.000_2005_2023.csv", "2025-01-01T00:00Z", "2026-01-01T00:00Z", sun=(52, 5), elsewhere=True
    )
    weather = found.weather
    assert found.typical and "km from the site" in found.warnings[0]
    assert (weather.ghi_w_m2.sum() / 1000, weather.temperature_c.mean()) == approx((1435.861, 13.564), abs=1e-3)
    assert (weather.temperature_c[0], weather.relative_humidity[0]) == approx((2.04, 0.9438))


def test_pvgis_on_a_tilted_plane_is_no_global_irradiance(read):
    found = read("Timeseries_48.777_9.179_SA3_30kWp_crystSi_14_37deg_0deg_2023_2023.csv", "2023-06-01", "2023-06-02")
    assert found.weather.ghi_w_m2 is None and "tilted plane" in found.warnings[0]


def test_knmi_s_station_is_held_against_the_site(read):
    """From Rotterdam to Munich it is about 660 km."""
    found = read("knmi_hourly_rotterdam_2024.csv", "2024-06-01", "2024-06-02", sun=(48.14, 11.58), elsewhere=True)
    assert re.search(r"about 6\d\d km from the site", " ".join(found.warnings))


def test_knmi(read):
    found = read("knmi_hourly_rotterdam_2024.csv", "2024-01-01T00:00Z", "2025-01-01T00:00Z", 5, sun=(51.96, 4.45))
    ghi = found.weather.ghi_w_m2
    assert np.isnan(ghi[:5]).all() and not found.warnings and not found.typical
    assert (ghi[5:].sum(), ghi[5 + 172 * 24 + 11]) == approx((374728 / 0.36, 46 / 0.36))
    assert found.weather.temperature_c[5:].mean() == approx(12.080, abs=1e-3)
    assert (found.weather.wind_speed_m_s[5], found.weather.pressure_hpa[5]) == approx((10, 995.6))


def test_a_year_in_utc_lacks_the_first_local_hour(read):
    with pytest.raises(InputError, match=r"covers 2024-01-01 01:00.*`fill`"):
        read("knmi_hourly_rotterdam_2024.csv", "2024-01-01", "2024-01-08")
    found = read("knmi_hourly_rotterdam_2024.csv", "2024-01-01", "2024-01-08", fill="interpolate")
    assert found.weather.temperature_c[:2] == approx([7.4, 7.4])


def test_open_meteo_csv_keeps_one_offset_all_year(read):
    weather = read("open-meteo-48.12N11.55E524m.csv", "2022-12-31T22:00Z", "2024-12-31T22:00Z").weather
    assert (weather.temperature_c[0], weather.temperature_c.mean()) == approx((7.4, 10.6887), abs=1e-4)
    assert weather.ghi_w_m2 is None


def test_open_meteo_radiation_belongs_to_the_hour_before(read):
    file = "open-meteo_archive_birmingham_2024.json"
    weather = read(file, "2024-01-01T00:00Z", "2025-01-01T00:00Z", fill="zero").weather
    assert (weather.ghi_w_m2.sum(), weather.ghi_w_m2[172 * 24 + 11]) == approx((997584, 804))
    assert weather.temperature_c.mean() == approx(10.351, abs=1e-3)
    assert (weather.dhi_w_m2 <= weather.ghi_w_m2).all() and weather.dhi_w_m2.sum() > 0


def test_open_meteo_answer(shared, period):
    weather = parse_open_meteo((shared / "data/weather/open-meteo_forecast_50N10E_2026-03-02.json").read_bytes())
    hour = (period("2026-03-02T11:00Z", "2026-03-02T12:00Z").start_s - weather.start_s) // 3600
    assert (np.nansum(weather.ghi_w_m2), weather.ghi_w_m2[hour]) == approx((9487.3, 519.5))


def test_weatherbit_answer_takes_the_sun_with_clouds(shared):
    weather = parse_weatherbit((shared / "data/weather/weatherbit_forecast_hourly_2019-03-30.json").read_bytes())
    assert (weather.start_s, len(weather.ghi_w_m2), weather.temperature_c[0]) == (1553961600, 48, 15.9)
    # Means between instants move half of the first value out and half of the last in. Clear sky would be 10635.
    assert weather.ghi_w_m2.sum() == approx(8394.47 - 195.318 / 2 + weather.ghi_w_m2[-1] / 2, abs=0.01)
    assert weather.dni_w_m2 is None
