import numpy as np
import pytest
from pydantic_core import PydanticCustomError

from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.physics.air import density_kg_m3, saturation_hpa
from gridhood.data.physics.wind import WindModel, turbine_kw, wind_kw
from gridhood.data.weather import Weather

CURVE = [(3, 0), (5, 2), (10, 12), (20, 12)]


def in_standard_air(model, speeds):
    return turbine_kw(model, np.array(speeds, float), np.full(len(speeds), 1.225))


def one_hour(model, speed=5.0, **weather):
    fields = {name: np.array([value], float) for name, value in weather.items()}
    return wind_kw(model, Weather(0, 3600, wind_speed_m_s=np.array([speed]), **fields), Timeline(0, 3600, 1, "UTC"))[0]


def test_air_matches_the_tables():
    assert saturation_hpa(np.array([0.0, 20.0, 30.0])) == pytest.approx([6.11, 23.39, 42.46], rel=0.003)
    # The standard atmosphere, then dry and saturated air at 30 C.
    density = density_kg_m3(np.array([15.0, 30.0, 30.0]), np.full(3, 1013.25), np.array([0.0, 0.0, 1.0]))
    assert density == pytest.approx([1.225, 1.164, 1.146], abs=0.001)


def test_a_rotor_from_cut_in_to_cut_out():
    model = WindModel(rotor_radius_m=5, power_coefficient=0.4, rated_kw=25)
    # 0.5 x 1.225 x 78.54 m2 x 0.4 = 19.242 W per (m/s)^3.
    assert in_standard_air(model, [2.9, 3, 10, 12, 25, 25.1]) == pytest.approx([0, 0.5195, 19.242, 25, 25, 0], rel=1e-4)


def test_without_rated_power_a_storm_gives_what_12_m_s_gives():
    assert in_standard_air(WindModel(rotor_radius_m=5, power_coefficient=0.4), [24]) == pytest.approx([33.25], rel=1e-3)


def test_a_power_curve_is_interpolated_and_ends_at_its_last_speed():
    assert in_standard_air(WindModel(power_curve=CURVE), [2, 4, 7.5, 20, 21]) == pytest.approx([0, 1, 7, 12, 0])
    assert in_standard_air(WindModel(power_curve=CURVE, cut_out_m_s=25, rated_kw=10), [21, 26]) == pytest.approx(
        [10, 0]
    )


def test_thin_air_moves_a_power_curve():
    # At 0.9^3 of the density, 10 m/s carries the power of 9 m/s.
    assert turbine_kw(WindModel(power_curve=CURVE), np.array([10.0]), np.array([1.225 * 0.729])) == pytest.approx([10])


@pytest.mark.parametrize(
    ("keys", "speed_up"),
    [({}, 4 ** (1 / 7)), ({"shear_exponent": 0.25}, 2**0.5), ({"roughness_length_m": 0.1}, 5.9915 / 4.6052)],
)
def test_wind_grows_with_height(keys, speed_up):
    high, low = (one_hour(WindModel(rotor_radius_m=5, hub_height_m=height, **keys)) for height in (40, 10))
    # The air 30 m higher is 0.3% thinner.
    assert high / low == pytest.approx(speed_up**3 * 0.997, rel=1e-3)


def test_warm_moist_air_carries_less_power():
    model = WindModel(rotor_radius_m=5)
    moist = one_hour(model, temperature_c=30, pressure_hpa=1013.25, relative_humidity=1)
    assert moist / one_hour(model) == pytest.approx(1.146 / 1.225, rel=1e-3)


def test_history_without_weather_is_nan():
    weather = Weather(0, 3600, wind_speed_m_s=np.array([np.nan, 7.5]))
    for model in (WindModel(power_curve=CURVE), WindModel(rotor_radius_m=5)):
        power_kw = wind_kw(model, weather, Timeline(3600, 1800, 2, "UTC", history_steps=3))
        assert np.isnan(power_kw).tolist() == [True, True, True, False, False]


def test_weather_without_wind_is_refused():
    with pytest.raises(InputError, match="no wind speed"):
        wind_kw(WindModel(rotor_radius_m=5), Weather(0, 3600), Timeline(0, 3600, 1, "UTC"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "no size"),
        ({"rotor_radius_m": 5, "power_coefficient": 0.6}, "Betz"),
        ({"rotor_radius_m": 5, "cut_in_m_s": 30}, "would start at 30"),
        ({"rotor_radius_m": 40, "hub_height_m": 30}, "hit the ground"),
        ({"rotor_radius_m": 5, "shear_exponent": 0.2, "roughness_length_m": 0.1}, "Keep one"),
        ({"rotor_radius_m": 5, "power_curve": CURVE}, "no effect"),
        ({"power_curve": CURVE[::-1]}, "rising speed"),
    ],
)
def test_an_impossible_turbine_is_refused(keys, cause):
    with pytest.raises(PydanticCustomError, match=cause):
        WindModel(**keys).check_model()
