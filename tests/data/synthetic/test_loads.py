import warnings

import numpy as np
import pandas as pd
import pytest
from pydantic_core import PydanticCustomError

from gridhood.data.synthetic.loads import LoadProfile, StandardLoads
from tests.data.synthetic.timelines import between

HOME = LoadProfile(profile="household", annual_kwh=3200)
SMOOTH_HOME = LoadProfile(profile="household", annual_kwh=3200, variation=False)
SMOOTH_OFFICE = LoadProfile(profile="office", annual_kwh=50_000, variation=False)
YEAR = between("2023-01-01", "2024-01-01")


def power(model, timeline, seed=0, path="grid/home"):
    return pd.Series(StandardLoads(timeline).power_kw(model, seed, path), timeline.with_history().index())


def homes(how_many, timeline):
    loads = StandardLoads(timeline)
    return np.array([loads.power_kw(HOME, 0, f"grid/home-{i}") for i in range(how_many)])


@pytest.mark.parametrize("model", [SMOOTH_HOME, SMOOTH_OFFICE])
def test_the_smooth_profiles_are_demandlibs(model, monkeypatch):
    from demandlib import bdew

    # ElecSlp turns all warnings into errors, and then trips over its own.
    monkeypatch.setattr(warnings, "simplefilter", lambda *_: None)
    own = power(model, between("2023-01-01", "2024-01-01", zone="UTC"))[:"2023-12-23"].to_numpy()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore")
        if model.profile == "office":
            theirs = bdew.ElecSlp(2023).get_profiles("g1")["g1"].to_numpy()[: len(own)]
        else:
            theirs = bdew.H25(pd.date_range("2023-01-01", periods=len(own), freq="15min")).to_numpy()
    assert own / own.sum() == pytest.approx(theirs / theirs.sum(), rel=1e-6)


@pytest.mark.parametrize("profile", ["household", "office"])
@pytest.mark.parametrize("annual_kwh", [0, 1500, 4500, 2e6])
def test_a_year_sums_to_the_annual_energy(profile, annual_kwh):
    varied, smooth = (LoadProfile(profile=profile, annual_kwh=annual_kwh, variation=on) for on in (True, False))
    assert power(smooth, YEAR).sum() / 4 == pytest.approx(annual_kwh, rel=1e-4)
    assert power(varied, YEAR).sum() / 4 == pytest.approx(annual_kwh, rel=0.04)
    assert power(varied, YEAR).min() >= 0


def test_homes_peak_at_several_kw_but_not_together():
    street = homes(60, YEAR)
    assert 4 < street.max(axis=1).min() < street.max() < 14
    assert 0.9 < street.mean(axis=0).max() < 1.5
    assert len(set(street[:, :96].argmax(axis=1))) > 25


def test_the_mean_of_many_homes_follows_the_profile():
    weeks = between("2024-01-08", "2024-01-22", step_s=3600)
    mean_kw, profile_kw = homes(1000, weeks).mean(axis=0), power(SMOOTH_HOME, weeks).to_numpy()
    assert mean_kw.reshape(14, 24).mean(axis=0) == pytest.approx(profile_kw.reshape(14, 24).mean(axis=0), rel=0.04)


def test_a_day_is_the_same_in_any_period_and_at_any_step():
    day = power(HOME, between("2023-10-29", "2023-10-30"))
    assert len(day) == 100
    assert day.equals(power(HOME, YEAR)["2023-10-29":"2023-10-29"])
    assert day.equals(power(HOME, between("2023-10-30", "2023-10-31", history_steps=100))[:100])
    for step_s in (60, 600, 3600):
        other = power(HOME, between("2023-10-29", "2023-10-30", step_s))
        assert other.resample("h").mean().to_numpy() == pytest.approx(day.resample("h").mean().to_numpy())
    assert not day.equals(power(HOME, between("2023-10-29", "2023-10-30"), seed=1))


def test_the_profile_follows_the_wall_clock_across_a_clock_change():
    office = power(SMOOTH_OFFICE, between("2024-03-25", "2024-04-09"))
    assert office["2024-03-26"].to_numpy() == pytest.approx(office["2024-04-02"].to_numpy())


@pytest.mark.parametrize(("zone", "closed"), [("Europe/Berlin", True), ("Europe/Amsterdam", False), ("UTC", False)])
def test_offices_close_on_their_own_countrys_holidays(zone, closed):
    office = power(SMOOTH_OFFICE, between("2024-10-02", "2024-10-04", zone=zone))
    assert (office["2024-10-03"].sum() < 0.3 * office["2024-10-02"].sum()) == closed


def test_winter_is_in_july_south_of_the_equator():
    sydney = power(SMOOTH_HOME, between("2023-01-01", "2024-01-01", zone="Australia/Sydney"))
    assert sydney["2023-07"].mean() > 1.15 * sydney["2023-01"].mean()


def test_energy_from_floor_area_and_occupancy():
    # 267.53 x (100 x 3)^0.4714, and 30 x 1000 + 500 x 50.
    assert LoadProfile(profile="household", floor_area_m2=100, occupancy=3).year_kwh == pytest.approx(3936, abs=2)
    assert LoadProfile(profile="office", floor_area_m2=1000, occupancy=50).year_kwh == 55_000
    assert 2600 < LoadProfile(profile="household", floor_area_m2=70).year_kwh < 3000


@pytest.mark.parametrize(
    "keys",
    [
        {"annual_kwh": 3000},
        {"profile": "household"},
        {"profile": "household", "occupancy": 2},
        {"profile": "household", "annual_kwh": 3000, "floor_area_m2": 80},
    ],
)
def test_a_profile_is_sized_in_exactly_one_way(keys):
    with pytest.raises(PydanticCustomError, match="annual_kwh"):
        LoadProfile(**keys).check_model()
