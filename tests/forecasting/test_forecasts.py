import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import gridhood
from benchmarks.forecasts import error_sites, load
from gridhood.core.stored import pack, unpack
from gridhood.data.weather import WeatherIssue
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.forecasting.issues import forecast_kw, issue_batch
from gridhood.forecasting.quantiles import QuantileForecaster
from gridhood.forecasting.subjects import Forecaster, subjects_of
from gridhood.scenario.building import build_site
from gridhood.scenario.inputs import Inputs, assemble, prepare
from gridhood.scenario.pinning import pin_prices, pin_weather
from gridhood_cli.main import build_app
from tests.forecasting.sites import csv, hours, metered, site


def test_a_strict_timetable_is_learnt_exactly_also_across_the_clock_change():
    times = hours("2024-10-01", "2024-11-05")
    office_kw = np.where((times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 17), 50, 5)
    found = gridhood.backtest(site([metered()], {"house.csv": csv(times, office_kw)}, "2024-10-21", "2024-11-04"))
    (score,) = found.scores.to_dict("records")
    assert score["forecast_mae"] == approx(0, abs=1e-4)
    # Yesterday misses 9 hours by 45 kW on two Mondays and two Saturdays, in 14 days and the repeated hour.
    assert score["yesterday_mae"] == approx(4 * 9 * 45 / 337)


def test_a_public_holiday_is_a_sunday_and_spoils_no_later_thursday():
    times = hours("2024-09-01", "2024-10-14")
    is_open = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 17) & (times.strftime("%m-%d") != "10-03")
    files = {"house.csv": csv(times, np.where(is_open, 50, 5))}
    found = gridhood.backtest(site([metered()], files, "2024-09-23", "2024-10-14"))
    assert found.scores.forecast_mae[0] == approx(0, abs=1e-4)


def test_the_band_of_plain_noise_is_that_of_its_distribution():
    times = hours("2024-01-01", "2024-06-01")
    power_kw = np.random.default_rng(0).normal(10, 1, len(times))
    found = gridhood.backtest(site([metered()], {"house.csv": csv(times, power_kw)}, "2024-02-01", "2024-06-01"))
    assert found.scores.band_share[0] == approx(0.8, abs=0.025)
    assert (found.series.p90 - found.series.p10).mean() == approx(2 * 1.2816, rel=0.08)


def test_with_no_past_there_is_no_band_and_no_score():
    found = gridhood.backtest(site([{"id": "house", "type": "load", "power_kw": 1}], end="2024-06-18"))
    assert found.series[["forecast", "p10", "p90"]].isna().all(axis=None)
    assert found.scores.steps[0] == 0


def everything():
    devices = [
        {"id": "house", "type": "load", "profile": "household", "annual_kwh": 3000},
        {"id": "roof", "type": "pv", "peak_kw": 5},
        {"id": "mill", "type": "wind", "rotor_radius_m": 3, "hub_height_m": 30},
        {"id": "box", "type": "charger", "max_kw": 11, "sessions": {"pattern": "commuter"}},
    ]
    return site(devices, end="2024-06-27", prices={"synthetic": True}, weather={"provider": "typical-year"})


@pytest.mark.slow
def test_no_forecast_or_quantile_depends_on_the_future():
    inputs, step = prepare(everything()), 3 * 24 + 9
    now = inputs.timeline.history_steps + step

    def changed(series, first):
        return np.concatenate([series[..., :first], series[..., first:] + 3], axis=-1)

    sessions = inputs.models[CHARGER].sessions
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    other = (
        replace(inputs, spot_per_kwh=changed(inputs.spot_per_kwh, now + 15))  # at 09:00, only today's prices are out
        .with_model(LOAD, replace(loads, power_kw=changed(loads.power_kw, now)))
        .with_model(GENERATOR, replace(generators, available_kw=changed(generators.available_kw, now)))
        .with_model(CHARGER, replace(inputs.models[CHARGER], sessions=sessions.take(sessions.arrival < step)))
    )
    ours, theirs = (QuantileForecaster(Forecaster(one, subjects_of(inputs)), 48) for one in (inputs, other))
    band = ours.quantiles(step, (0.1, 0.9))
    assert not np.isnan(band[:, :, 15:]).any()
    np.testing.assert_array_equal(band, theirs.quantiles(step, (0.1, 0.9)))
    np.testing.assert_array_equal(ours.forecast(step), theirs.forecast(step))
    assert (ours.forecast(step + 24)[:4, -1] != theirs.forecast(step + 24)[:4, -1]).any()


def with_weather_forecasts(scenario, factor, sky=None):
    """Each midnight, the true weather of the next two days, with its sun and wind multiplied."""
    pinned = sky or pin_weather(scenario)
    weather, issues = pinned.places[0], []
    for first in range(0, len(weather.ghi_w_m2) - 24, 24):
        names = ("ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temperature_c", "wind_speed_m_s", "pressure_hpa")
        cut = {
            name: values[first : first + 72] * (factor if name.endswith("w_m2") else 1)
            for name in (*names, "relative_humidity")
            if (values := getattr(weather, name)) is not None
        }
        start_s = weather.start_s + first * 3600
        issues.append(WeatherIssue(start_s, replace(weather, start_s=start_s, **cut)))
    return assemble(build_site(scenario), replace(pinned, issues=[issues]), pin_prices(scenario))


def day_ahead_error(inputs, row):
    """The mean absolute error as a share of the mean output."""
    batch, steps = issue_batch(inputs, 0), range(24, 7 * 24, 24)
    said_kw = np.concatenate([forecast_kw(inputs, batch, step, 24)[1][row] for step in steps])
    true_kw = inputs.period(inputs.models[GENERATOR].available_kw)[row, 24 : 7 * 24]
    return np.abs(said_kw - true_kw).mean() / true_kw.mean()


@pytest.mark.slow
def test_weather_forecasts_are_used_and_their_bias_is_learnt():
    scenario = everything()
    observed_only, exact = prepare(scenario), with_weather_forecasts(scenario, 1)
    for row in (0, 1):
        assert day_ahead_error(observed_only, row) > 0.15
        assert day_ahead_error(unpack(Inputs, pack(exact)), row) < 0.001
    assert day_ahead_error(with_weather_forecasts(scenario, 0.7), 0) < 0.06

    whole = observed_only.timeline.with_history()
    files = {"roof.csv": csv(whole.index(), 4 * observed_only.models[GENERATOR].available_kw[0])}
    measured = site([metered("roof", "pv")], files, end="2024-06-27")
    assert day_ahead_error(with_weather_forecasts(measured, 1, pin_weather(scenario)), 0) < 0.02


@pytest.mark.slow
def test_on_real_data_load_and_pv_beat_both_naive_forecasts_and_the_band_holds(shared):
    found = gridhood.backtest(load(error_sites(tuning=False)["2024"], shared / "data"), ["load", "pv"])
    for score in found.scores.to_dict("records"):
        for figure in ("mae", "rmse"):
            assert score[f"forecast_{figure}"] < min(score[f"yesterday_{figure}"], score[f"last_week_{figure}"])
        assert 0.75 <= score["band_share"] <= 0.85


def test_the_command(tmp_path):
    times = hours("2024-06-01", "2024-06-20")
    (tmp_path / "house.csv").write_text(csv(times, 1 + times.day % 2))
    (tmp_path / "site.json").write_text(site([metered()]).text)
    arguments = ["backtest", str(tmp_path / "site.json")]
    (score,) = json.loads(CliRunner().invoke(build_app(), [*arguments, "--json"]).stdout)["scores"]
    assert (score["series"], score["mean"], score["yesterday_mae"], score["last_week_mae"]) == ("load", 1.5, 1, 1)
    assert "Last week" in CliRunner().invoke(build_app(), arguments).stdout
    with pytest.raises(gridhood.InputError, match="grid/house"):
        gridhood.backtest(tmp_path / "site.json", "grid/hose")
