import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from gridhood.physics.pv import PvModel, Sky
from gridhood.synthetic.typical_year import station_for, sum_until, typical_weather
from tests.synthetic.timelines import between

YEAR = between("2023-01-01", "2024-01-01", step_s=3600)


@pytest.mark.parametrize(
    ("latitude", "longitude", "station"),
    [
        (52.52, 13.40, "Potsdam"),  # Berlin
        (48.14, 11.58, "Mühldorf"),  # Munich
        (52.37, 4.90, "Essen"),  # Amsterdam
        (48.78, 9.18, "Mannheim"),  # Stuttgart lies at 250 m; the nearest station, Stötten, at 734 m.
        (50.73, 7.10, "Essen"),  # Bonn lies on the Rhine; the nearest station, Bad Marienberg, at 547 m.
        (47.49, 11.09, "Garmisch-Partenkirchen"),
    ],
)
def test_a_lowland_site_gets_a_lowland_station(latitude, longitude, station):
    assert station_for(latitude, longitude).name == station


@pytest.mark.slow
def test_potsdam_keeps_the_files_values():
    weather, notes = typical_weather(52.4, 13.1, YEAR)
    # The file's first rows, and the sum of its two irradiance columns.
    assert weather.temperature_c[:3].tolist() == [-2.6, -3.9, -4.6]
    assert (weather.wind_speed_m_s[0], weather.pressure_hpa[0], weather.relative_humidity[0]) == (5.7, 1005.3, 0.93)
    assert weather.ghi_w_m2.sum() == pytest.approx(1_074_519, rel=1e-5)
    assert len(notes) == 1
    assert "typical year" in notes[0]
    assert "Potsdam" in notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("latitude", "longitude"), [(50.78, 6.09), (52.4, 13.1), (48.14, 11.58), (45, -75)])
def test_the_sun_is_on_time_so_east_and_west_yield_alike(latitude, longitude):
    sky = Sky(typical_weather(latitude, longitude, YEAR)[0], latitude, longitude, YEAR)
    east, west = (sky.pv_kw(PvModel(peak_kw=1, tilt_deg=45, azimuth_deg=way)).sum() for way in (90, 270))
    assert east == pytest.approx(west, rel=0.03)
    # The installers' rule of thumb: about four fifths of the same roof facing south.
    assert east / sky.pv_kw(PvModel(peak_kw=1, tilt_deg=45)).sum() == pytest.approx(0.8, abs=0.07)


@pytest.mark.slow
def test_a_far_site_is_warned_and_the_south_has_its_own_seasons():
    weather, notes = typical_weather(-37.8, 145, YEAR)
    assert "does not fit this site" in notes[1]
    assert np.mean(weather.ghi_w_m2[:744]) > 3 * np.mean(weather.ghi_w_m2[4344:5088])


def test_the_running_sum_is_scipy_s_monotone_cubic():
    draw = np.random.default_rng(0)
    values, time_h = np.pad(np.maximum(draw.normal(100, 200, 96), 0), 2), np.append(draw.uniform(0, 100, 500), [0, 100])
    expected = PchipInterpolator(np.arange(101), np.append(0, values.cumsum()))(time_h)
    assert sum_until(values, time_h) == pytest.approx(expected, abs=1e-9)
