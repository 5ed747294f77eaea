import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic_core import PydanticCustomError

from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.physics.pv import PvModel, Sky, array_kw, cell_state
from gridhood.data.physics.sunlight import Sunlight, sun_position_deg
from gridhood.data.weather import Weather

pytestmark = pytest.mark.slow  # Importing pvlib takes over a second.

EQUINOX_S = int(pd.Timestamp("2024-03-20", tz="UTC").timestamp())
ROOF = PvModel(peak_kw=10)


def clear_day(days=1):
    """Hourly means of a clear equinox at 50 N, 0 E, where the sun is highest at 12:07 UTC."""
    hour = (np.arange(days * 1440) + 0.5) / 60
    height = np.maximum(np.cos(np.radians(50)) * np.cos((hour - 12.12) * np.pi / 12), 0)
    return Weather(EQUINOX_S, 3600, ghi_w_m2=(1050 * height**1.15).reshape(-1, 60).mean(axis=1))


def output(model, weather=None, step_s=3600, latitude=50):
    timeline = Timeline(EQUINOX_S, step_s, 86_400 // step_s, "UTC")
    return Sky(weather or clear_day(), latitude, 0, timeline).pv_kw(model)


def test_losses_on_paper():
    # 10 kW x (1 - 0.004 x 25 K) x 0.86 = 7.74 kW; in the cold, 10 x 1.08 x 0.86 = 9.288 kW.
    assert array_kw(ROOF, np.ones(2), np.array([50.0, 5.0])) == pytest.approx([7.74, 9.288])
    # Faiman: 20 C + 1000 W/m2 / (25 + 6.84 x 1 m/s) = 51.4 C.
    per_rated, cell_c = cell_state(np.array([1000.0]), np.array([20.0]), np.array([1.0]))
    assert (per_rated[0], cell_c[0]) == pytest.approx((1, 51.407), abs=1e-3)


def test_area_and_efficiency_equal_the_rated_power():
    assert output(PvModel(area_m2=50, efficiency=0.2)) == pytest.approx(output(ROOF))


def test_the_inverter_caps_the_output():
    assert output(ROOF).max() > 6
    assert output(PvModel(peak_kw=10, inverter_limit_kw=5)).max() == pytest.approx(5)


def test_output_is_centred_on_solar_noon_and_follows_the_compass():
    def centre_h(azimuth_deg):
        return np.average(np.arange(24) + 0.5, weights=output(PvModel(peak_kw=1, azimuth_deg=azimuth_deg)))

    assert centre_h(180) == pytest.approx(12.12, abs=0.05)
    assert centre_h(90) < 11.2
    assert centre_h(270) > 13


def test_a_roof_faces_the_equator_by_default():
    assert output(ROOF, latitude=-50).sum() == pytest.approx(output(ROOF).sum(), rel=0.02)


def test_fine_steps_keep_each_hours_irradiation_and_are_smooth():
    weather = clear_day()
    assert Sunlight(weather, 50, 0, 60).ghi_w_m2.reshape(24, 60).mean(axis=1) == pytest.approx(weather.ghi_w_m2)
    minutes, hours = output(ROOF, step_s=60), output(ROOF)
    assert minutes.sum() / 60 == pytest.approx(hours.sum(), rel=0.002)
    assert np.abs(np.diff(minutes)).max() < 0.2 * np.abs(np.diff(hours)).max()


@pytest.mark.parametrize(("latitude", "longitude"), [(0, -170), (48.7, 9.1), (60, 179), (-70, 60), (78, 16), (90, 0)])
@pytest.mark.parametrize("year", [1990, 2060])
def test_the_sun_is_left_out_only_after_twilight(latitude, longitude, year):
    from pvlib.solarposition import ephemeris

    times = pd.date_range(f"{year}-01-01", f"{year}-12-31", freq="67min", tz="UTC", unit="s")
    exact_deg = ephemeris(times, latitude, longitude)["apparent_zenith"].to_numpy()
    zenith_deg = sun_position_deg(times.asi8.astype(float), latitude, longitude)[0]
    assert np.abs(zenith_deg - exact_deg)[exact_deg < 96].max() < 1e-5
    assert (zenith_deg[exact_deg > 102] == 180).all()


def test_a_polar_night_gives_nothing():
    winter_s = int(pd.Timestamp("2024-12-21", tz="UTC").timestamp())
    sky = Sky(Weather(winter_s, 3600, ghi_w_m2=np.zeros(24)), 85, 0, Timeline(winter_s, 3600, 24, "UTC"))
    assert not sky.pv_kw(ROOF).any()


def test_light_stamped_too_early_makes_no_spike_at_sunrise():
    ghi = np.zeros(24)
    ghi[5:7] = 40, 150  # The sun rises just after 06:00.
    weather = Weather(EQUINOX_S, 3600, ghi_w_m2=ghi, dhi_w_m2=0 * ghi)
    east_wall = output(PvModel(peak_kw=1, tilt_deg=90, azimuth_deg=90), weather, step_s=60)
    # Taken at face value, 150 W/m2 from a sun 4 degrees high is a beam of over 2,000 W/m2.
    assert 0 < east_wall.max() < 0.9


def test_later_weather_does_not_change_earlier_output():
    weather = clear_day()
    darkened = replace(weather, ghi_w_m2=np.where(np.arange(24) < 11, weather.ghi_w_m2, 20))
    assert np.array_equal(output(ROOF, weather, 900)[:44], output(ROOF, darkened, 900)[:44])


def test_only_history_without_weather_is_nan():
    ghi = clear_day(2).ghi_w_m2
    ghi[:12] = np.nan
    weather = Weather(EQUINOX_S, 3600, ghi_w_m2=ghi, temperature_c=np.full(48, np.nan))
    power_kw = Sky(weather, 50, 0, Timeline(EQUINOX_S + 86_400, 3600, 24, "UTC", history_steps=48)).pv_kw(ROOF)
    assert np.isnan(power_kw).tolist() == [True] * 36 + [False] * 36


def test_weather_without_irradiance_is_refused():
    with pytest.raises(InputError, match="no solar irradiance"):
        output(ROOF, Weather(EQUINOX_S, 3600, temperature_c=np.zeros(24)))


@pytest.mark.parametrize("keys", [{}, {"area_m2": 20}, {"efficiency": 0.2}, {"peak_kw": 4, "area_m2": 20}])
def test_the_size_is_given_in_exactly_one_way(keys):
    with pytest.raises(PydanticCustomError, match=r"peak_kw|efficiency"):
        PvModel(**keys).check_model()


def test_a_year_agrees_with_pvgis_given_its_light_on_the_plane(shared):
    file = shared / "data/weather/Timeseries_48.777_9.179_SA3_30kWp_crystSi_14_37deg_0deg_2023_2023.csv"
    pvgis = pd.read_csv(file, skiprows=10, nrows=8760)
    # The file's light is before reflection at the glass, which takes about 3% over a year.
    state = cell_state(0.97 * pvgis["G(i)"].to_numpy(), pvgis["T2m"].to_numpy(), pvgis["WS10m"].to_numpy())
    power_kw = array_kw(PvModel(peak_kw=30), *state)
    assert power_kw.sum() == pytest.approx(32_926.67, rel=0.02)
    assert np.abs(power_kw - pvgis["P"] / 1000).max() < 0.04 * 30


def test_a_year_agrees_with_pvlibs_own_chain_whichever_components_are_given(shared):
    from pvlib import location, modelchain, pvsystem

    year = pd.read_csv(shared / "data/weather/pvgis_tmy_45.000_8.000_2005_2023.csv", skiprows=17, nrows=8760)
    ghi, dni, dhi, air_c, wind = (year[key].to_numpy() for key in ("G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m"))
    times = pd.date_range("2023-01-01 00:10", periods=8760, freq="h", tz="UTC")
    system = pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=200,
        module_parameters={"pdc0": 10, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 10},
        temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
    )
    chain = modelchain.ModelChain.with_pvwatts(system, location.Location(45, 8))
    chain.run_model(pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": dhi, "temp_air": air_c, "wind_speed": wind}, times))

    start_s = int(times[0].timestamp()) - 1800
    full = Weather(start_s, 3600, ghi, dni, dhi, air_c, wind)
    for missing in ([], ["dni_w_m2"], ["dhi_w_m2"], ["ghi_w_m2"], ["dni_w_m2", "dhi_w_m2"]):
        sky = Sky(replace(full, **dict.fromkeys(missing)), 45, 8, Timeline(start_s, 3600, 8760, "UTC"))
        own_kwh = sky.pv_kw(PvModel(peak_kw=10, tilt_deg=35, azimuth_deg=200)).sum()
        # PVWatts takes another 4% off for the inverter; here that is within the 14%, and low light costs about as much.
        assert own_kwh == pytest.approx(chain.results.ac.sum(), rel=0.03)


def test_reading_a_scenario_loads_no_heavy_package():
    modules = ", ".join(
        f"gridhood.data.{name}" for name in ("physics.pv", "physics.wind", "synthetic.loads", "synthetic.patterns")
    )
    code = f"import sys, {modules}; print(sorted({{'pvlib', 'demandlib', 'holidays'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "[]"
