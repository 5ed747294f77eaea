"""The made-up year, against real ones and against pvlib's sun."""

import numpy as np
import pytest
from pytest import approx

from gridhood.core.files import UploadedFiles
from gridhood.core.timeline import local_times
from gridhood.data.synthetic.weather import synthetic_year
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.outline import Outline, scenario_text
from gridhood.scenario.pinning import fetches_weather


@pytest.mark.parametrize(
    ("latitude", "longitude", "kwh_m2", "mean_c"),
    [
        (45.0, 8.0, 1436, 13.6),  # PVGIS's typical year near Turin
        (50.78, 6.09, 1120, 9.7),  # TMYx, Aachen
        (51.96, 4.45, 1041, 12.1),  # KNMI, Rotterdam in 2024
        (52.38, 13.07, 1075, 9.6),  # DWD's reference year, Potsdam
        (52.48, -1.84, 998, 10.4),  # Open-Meteo, Birmingham in 2024
    ],
)
def test_a_year_is_near_the_real_ones_of_europe_s_lowlands(latitude, longitude, kwh_m2, mean_c):
    year = synthetic_year(latitude, longitude)
    assert year["ghi_w_m2"].sum() / 1000 == approx(kwh_m2, rel=0.08)
    assert year["temperature_c"].mean() == approx(mean_c, abs=2.7)


@pytest.mark.slow
@pytest.mark.parametrize(("latitude", "longitude"), [(69.65, 18.96), (45, -75), (-37.8, 145), (1.3, 103.8), (90, 0)])
def test_it_is_light_only_while_the_place_s_own_sun_is_up(latitude, longitude):
    from pvlib.solarposition import ephemeris

    middles = local_times(1_735_689_600 + 1800 + 3600 * np.arange(8760), "UTC")
    height_deg = ephemeris(middles, latitude, longitude)["elevation"].to_numpy()
    ghi_w_m2 = synthetic_year(latitude, longitude)["ghi_w_m2"]
    assert not ghi_w_m2[height_deg < -8].any()  # the sun climbs at most 7.5 degrees in half an hour
    assert (ghi_w_m2[height_deg > 3] > 0).all()
    assert ghi_w_m2.max() < 1150


def test_the_south_has_its_own_seasons():
    year = synthetic_year(-37.8, 145)
    january, july = slice(0, 744), slice(4344, 5088)
    assert year["ghi_w_m2"][january].mean() > 2.5 * year["ghi_w_m2"][july].mean()
    assert year["temperature_c"][january].mean() > year["temperature_c"][july].mean() + 10


def test_it_has_dull_and_cold_spells():
    """In Potsdam's reference year, a day's mean temperature strays by 3.7 K from the season's."""
    year = synthetic_year(52.38, 13.07)
    june_wh_m2 = year["ghi_w_m2"].reshape(365, 24).sum(axis=1)[151:181]
    assert june_wh_m2.max() > 3 * june_wh_m2.min()
    assert year["temperature_c"].reshape(365, 24).mean(axis=1).min() < -3


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone", "weather"),
    [(52.5, 13.4, "Europe/Berlin", {"provider": "typical-year"}), (59.9, 10.7, "Europe/Oslo", {"synthetic": True})],
)
def test_a_new_scenario_has_weather_that_needs_no_network(latitude, longitude, zone, weather):
    outline = Outline(latitude=latitude, longitude=longitude, timezone=zone, start="2025-06-02", homes=1, pv_kw=5)
    scenario = parse_scenario(scenario_text(outline), UploadedFiles({}))
    assert (scenario.document["weather"], fetches_weather(scenario)) == (weather, False)
