"""A home that exports 4 kWh at noon and imports 4 kWh each evening, on which every figure can be worked on paper."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import gridhood
from gridhood.studies.home.site import home_scenario
from gridhood.studies.questions import HomeFacts

TARIFFS = {
    "today": {"import": {"per_kwh": 0.30}, "export": {"per_kwh": 0.10}},
    "other": {"import": {"per_kwh": 0.28}, "export": {"per_kwh": 0.02}},
}
PLAIN = {"round_trip_efficiency": 1, "ageing_percent": 0, "upkeep_percent": 0, "lifetime_years": 10}


def meter_text(start="2023-01-01", days=365, step="h"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")
    rows = (f"{time},{2 * (time.hour in (18, 19))},{2 * (time.hour in (11, 12))}" for time in times)
    return "\n".join(["time,Import kWh,Export kWh", *rows])


@pytest.fixture
def meter(tmp_path):
    def write(text=None, **keys):
        (path := tmp_path / "meter.csv").write_text(text or meter_text(**keys))
        return path

    return write


def home(meter, price=300, **terms):
    terms = {"timezone": "UTC", "controller": "earliest", "sizes_kwh": [4], "discount_percent": 0, "workers": 1} | terms
    return gridhood.home(meter, TARIFFS, battery=PLAIN | {"price": price}, **terms)


@pytest.mark.slow
def test_a_year(meter):
    study = home(path := meter())
    options = study.tables["options"]
    # 1,460 kWh go each way. A battery of 4 kWh takes all of it, and costs 120 a year.
    assert list(options["cost_per_year"]) == approx([292, 0, 379.6, 0], abs=0.01)
    assert list(options["total_per_year"]) == approx([292, 120, 379.6, 120], abs=0.01)
    assert list(options["payback_years"][1::2]) == approx([1200 / 292, 1200 / 379.6], abs=0.01)
    assert (study.summary["import_kwh"], study.summary["export_kwh"]) == approx((1460, 1460))
    assert study.answer.replace("\xa0", " ") == (
        "Keep the tariff 'today' and buy a battery of 4 kWh for 1,200 EUR: energy then costs 0 EUR a year, 292 EUR "
        "less than today, and the battery pays back in 4.1 years."
    )
    # At 800 a kWh it pays back on the worse tariff only, and the better one without it is still cheaper.
    dear = home(path, 800, current="other")
    assert dear.answer.startswith("Change to the tariff 'today' and buy no battery")
    assert [row["payback_years"] for row in dear.summary["options"]] == [None, 8.43, None, None]
    assert dear.summary["runs"] == {"total": 4, "reused": 4}


def options_of(meter, tariffs, **terms):
    terms = {"timezone": "UTC", "controller": "earliest", "sizes_kwh": [4], "discount_percent": 0, "workers": 1} | terms
    return gridhood.home(meter, tariffs, battery=PLAIN | {"price": 300}, **terms)


def netted_until(date):
    after = {"from": date, "net_metering": None, "export_charges": [{"per_kwh": 0.05}]}
    return {"mine": TARIFFS["today"] | {"net_metering": "year", "changes": [after]}}


@pytest.mark.slow
def test_a_battery_lives_under_the_terms_to_come(meter):
    """Netted, the year costs nothing. Afterwards it costs 1,460 x (0.30 - 0.10 + 0.05) = 365, which a battery saves."""
    study = options_of(path := meter(), netted_until("2032-01-01"), bought="2030-01-01")
    without, with_battery = study.summary["options"]
    assert without["cost_per_year"] == approx(8 * 365 / 10)
    assert (with_battery["npv"], with_battery["payback_years"]) == approx((8 * 365 - 1200, 2 + 1200 / 365), abs=0.01)
    assert [(row["from"], row["cost_per_year"], row["saving_per_year"]) for row in study.summary["stages"]] == [
        ("2030-01-01", 0, 0),
        ("2032-01-01", 365, 0),
        ("2030-01-01", 0, 0),
        ("2032-01-01", 0, 365),
    ]
    assert "buy a battery of 4 kWh" in study.answer and "on average over 10 years" in study.answer
    # The change comes 73 days, a fifth of a year, before the end of the first. Interest is 10%.
    late = options_of(path, netted_until("2030-10-20"), bought="2030-01-01", discount_percent=10).summary["options"]
    worth = 73 / 1.1 + sum(365 / 1.1**year for year in range(2, 11))
    assert (late[1]["npv"], late[0]["total_per_year"]) == approx((worth - 1200, worth / 6.144567), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("date", "cost"), [("2023-07-01", 365), ("2025-01-01", 365), ("2199-01-01", 0)])
def test_a_battery_is_bought_today(meter, date, cost):
    summary = options_of(meter(), netted_until(date)).summary
    assert [row["cost_per_year"] for row in summary["options"]] == approx([cost, 0], abs=0.01)
    assert "stages" not in summary


@pytest.mark.slow
def test_a_year_from_any_day_has_whole_windows(meter):
    """From 20 December: 1,460 kWh are imported, and 183 x 12 = 2,196 exported from April to September."""
    times = pd.date_range("2022-12-20", "2023-12-20", freq="h", inclusive="left")
    rows = (f"{at},{2 * (at.hour in (18, 19))},{6 * (at.hour in (11, 12) and 4 <= at.month <= 9)}" for at in times)
    netted = {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.05}, "net_metering": "year"}
    tariffs = {
        "netted": netted,
        "from April": netted | {"year_starts": 4},
        "yearly": {"import": {"per_kwh": 0.3, "tiers": [{"up_to_kwh": 1000, "per_kwh": 0.1}], "tiers_per": "year"}},
        "monthly": {"import": {"per_kwh": 0.3, "tiers": [{"up_to_kwh": 50, "per_kwh": 0.1}]}},
    }
    options = options_of(meter("\n".join(["time,Import kWh,Export kWh", *rows])), tariffs).tables["options"]
    assert list(options["cost_per_year"][::2]) == approx([-736 * 0.05, -736 * 0.05, 100 + 460 * 0.3, 60 + 860 * 0.3])


def test_a_part_of_a_year_gives_no_yearly_figure(meter):
    study = home(meter(start="2023-06-01", days=3))
    assert [row["cost_in_period"] for row in study.summary["options"]] == approx([2.4, 0, 3.12, 0])
    assert {row[key] for row in study.summary["options"] for key in ("cost_per_year", "payback_years", "npv")} == {None}
    assert "neither a yearly cost nor a payback" in study.summary["warnings"][0]


def test_a_year_without_december_is_not_scaled_up(meter):
    study = gridhood.home(meter(days=334), TARIFFS, timezone="UTC", controller="earliest", sizes_kwh=[4], workers=1)
    assert study.summary["today"]["cost_in_period"] == approx(334 * 0.8)
    assert {row[key] for row in study.summary["options"] for key in ("cost_per_year", "payback_years")} == {None}


def test_a_short_outage_is_filled_and_told_from_what_was_metered(meter):
    """The evening of the tenth day is missing: under 1% of the time, and a twentieth of the import."""
    lines = meter_text(days=20).splitlines()
    summary = home(meter("\n".join(lines[: 9 * 24 + 18] + lines[9 * 24 + 22 :]))).summary
    assert [summary[f"{key}_kwh"] for key in ("import", "filled_import", "export")] == approx([76, 4, 80])
    assert summary["today"]["cost_in_period"] == approx(20 * 0.8)


def test_of_an_inverters_columns_the_exchange_with_the_grid_is_taken(meter):
    lines = meter_text(days=2).splitlines()
    text = "\n".join([lines[0] + ",Produced kWh,Consumed kWh", *(line + ",3,1" for line in lines[1:])])
    site = home_scenario(HomeFacts(meter={"file": str(meter(text))}, timezone="UTC"), TARIFFS)
    keys = site.document["grid"]["devices"][0]["power_kw"]
    assert (keys["column"], keys["minus"]) == (["Import kWh"], ["Export kWh"])


def test_the_last_twelve_months_with_their_market_and_outage(meter):
    lines = meter_text("2022-11-10", 500).replace("time,", "time (UTC),").splitlines()
    tariffs = {"netted": {"import": {"spot_factor": 1}, "net_metering": "year"}}
    facts = HomeFacts(meter={"file": str(meter("\n".join(lines[:5000] + lines[5240:])))}, timezone="Europe/Amsterdam")
    document = home_scenario(facts, tariffs).document
    assert document["period"] == {
        "start": "2023-03-01T00:00:00+01:00",
        "end": "2024-03-01T00:00:00+01:00",
        "step": "60min",
    }
    assert (document["prices"], document["tariffs"]["netted"]["year_starts"]) == ({"zone": "NL"}, 3)
    assert document["grid"]["devices"][0]["power_kw"]["fill"] == "week_before"


@pytest.mark.parametrize(
    ("file", "terms", "message"),
    [
        ({"days": 30, "step": "D"}, {}, "24 h apart"),
        ({"days": 2}, {"timezone": None}, "time zone is missing"),
        ({"days": 2}, {"current": "todya"}, "Use 'today' if"),
        ({"days": 2}, {"sizes_kwh": [0]}, r"sizes_kwh\[0\]"),
    ],
)
def test_refusals(meter, file, terms, message):
    with pytest.raises(gridhood.InputError, match=message):
        home(meter(**file), **terms)


@pytest.mark.slow
def test_the_command_finds_files_beside_the_tariffs(meter, tmp_path):
    meter(days=2)
    (folder := tmp_path / "offers").mkdir()
    (folder / "prices.csv").write_text("time,EUR/MWh\n2023-01-01,100\n2023-01-02,200")
    (folder / "tariffs.yaml").write_text("prices: {file: prices.csv}\ntariffs:\n  spot: {import: {spot_factor: 1}}\n")
    command = [sys.executable, "-m", "gridhood_cli", "home", "meter.csv", "offers/tariffs.yaml", "--out", "out"]
    command += ["--timezone", "UTC", "--sizes-kwh", "4", "--workers", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "No battery" in done.stdout, done.stderr
    assert json.loads((tmp_path / "out/result.json").read_text())["today"]["cost_in_period"] == approx(0.4 + 0.8)


@pytest.mark.slow
def test_a_real_meter_needs_no_keys(shared):
    study = gridhood.home(
        shared / "data/load/dsmrreader-data-export-hour.csv",
        {"fixed": {"import": {"per_kwh": 0.30}, "export": {"per_kwh": 0.05}}},
        timezone="Europe/Amsterdam", controller="earliest", sizes_kwh=[5], workers=1,
    )  # fmt: skip
    assert (study.summary["import_kwh"], study.summary["export_kwh"]) == approx((3743.131, 2128.383), abs=0.01)
    without, with_battery = study.summary["options"]
    # The meter was silent for 30 hours.
    taken, given = 3743.131 + study.summary["filled_import_kwh"], 2128.383 + study.summary["filled_export_kwh"]
    assert 3743.131 < taken < 3743.131 + 30
    assert without["cost_per_year"] == approx(taken * 0.30 - given * 0.05, abs=0.01)
    assert "a register counted nothing" in study.answer and "2024-04, 2024-05" in study.summary["warnings"][0]
    assert 0 < with_battery["saving_per_year"] < 5 * 366 * 0.25
