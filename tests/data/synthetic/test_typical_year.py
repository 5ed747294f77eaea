import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from gridhood.data.physics.pv import PvModel, Sky
from gridhood.data.synthetic.typical_year import has_reference_year, reference_weather, station_for, sum_until
from tests.data.synthetic.timelines import between

YEAR = between("2023-01-01", "2024-01-01", step_s=3600)


@pytest.mark.parametrize(
    ("latitude", "longitude", "station"),
    [
        (52.52, 13.40, "Potsdam"),  # Berlin
        (48.14, 11.58, "Mühldorf"),  # Munich
        (48.78, 9.18, "Mannheim"),  # Stuttgart lies at 250 m; the nearest station, Stötten, at 734 m.
        (50.73, 7.10, "Essen"),  # Bonn lies on the Rhine; the nearest station, Bad Marienberg, at 547 m.
        (47.49, 11.09, "Garmisch-Partenkirchen"),
    ],
)
def test_a_lowland_site_gets_a_lowland_station(latitude, longitude, station):
    assert station_for(latitude, longitude).name == station


@pytest.mark.slow
def test_potsdam_keeps_the_files_values():
    weather, note = reference_weather(52.4, 13.1, YEAR)
    # The file's first rows, and the sum of its two irradiance columns.
    assert weather.temperature_c[:3].tolist() == [-2.6, -3.9, -4.6]
    assert (weather.wind_speed_m_s[0], weather.pressure_hpa[0], weather.relative_humidity[0]) == (5.7, 1005.3, 0.93)
    assert weather.ghi_w_m2.sum() == pytest.approx(1_074_519, rel=1e-5)
    assert "typical year" in note
    assert "Potsdam" in note


@pytest.mark.slow
@pytest.mark.parametrize(("latitude", "longitude"), [(50.78, 6.09), (52.4, 13.1), (48.14, 11.58)])
def test_the_sun_is_on_time_so_east_and_west_yield_alike(latitude, longitude):
    sky = Sky(reference_weather(latitude, longitude, YEAR)[0], latitude, longitude, YEAR)
    east, west = (sky.pv_kw(PvModel(peak_kw=1, tilt_deg=45, azimuth_deg=way)).sum() for way in (90, 270))
    assert east == pytest.approx(west, rel=0.03)
    # The installers' rule of thumb: about four fifths of the same roof facing south.
    assert east / sky.pv_kw(PvModel(peak_kw=1, tilt_deg=45)).sum() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected"),
    [
        (54.91, 8.31, True),  # Sylt
        (53.75, 7.70, True),  # Spiekeroog
        (47.41, 10.28, True),  # Oberstdorf
        (51.15, 14.99, True),  # Görlitz
        (48.58, 7.75, True),  # Strasbourg, across the river
        (52.37, 4.90, False),  # Amsterdam
        (50.08, 14.44, False),  # Prague
        (46.50, 11.35, False),  # Bolzano, beyond the Alps
        (-52.5, 13.4, False),
    ],
)
def test_the_reference_years_hold_only_in_and_beside_germany(latitude, longitude, expected):
    assert has_reference_year(latitude, longitude) is expected


def test_the_running_sum_is_scipy_s_monotone_cubic():
    draw = np.random.default_rng(0)
    values, time_h = np.pad(np.maximum(draw.normal(100, 200, 96), 0), 2), np.append(draw.uniform(0, 100, 500), [0, 100])
    expected = PchipInterpolator(np.arange(101), np.append(0, values.cumsum()))(time_h)
    assert sum_until(values, time_h) == pytest.approx(expected, abs=1e-9)
    # One hour of 6 between nights has flat ends, so its sum is 6 x (3 t^2 - 2 t^3).
    assert sum_until(np.array([0, 0, 6.0, 0, 0]), np.array([2, 2.25, 2.5, 3])) == pytest.approx([0, 0.9375, 3, 6])
