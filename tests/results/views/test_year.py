"""The answer for a long period: the cost per year, the worst week, and the first weeks' figures."""

import json

import pytest
from pytest import approx
from typer.testing import CliRunner

import gridhood
from gridhood.api import running
from gridhood.core.clocks import DAY_S, whole_years
from gridhood.core.files import UploadedFiles
from gridhood.results.early_answer import early_controllers
from gridhood.scenario.loading import parse_scenario
from gridhood_cli.main import build_app


def site(end, stays=(), limit_kw=4, load_kw=1):
    """From Wednesday 1 January 2025, by the hour at 0.25 a kWh. A stay is a day, its hours and its kWh, at 5 kW."""
    sessions = [
        {"arrival": f"2025-{day}T10:00", "departure": f"2025-{day}T{10 + hours}:00", "energy_kwh": energy_kwh}
        for day, hours, energy_kwh in stays
    ]
    devices = [{"id": "home", "type": "load", "power_kw": load_kw}]
    devices += [{"id": "car", "type": "charger", "max_kw": 5, "sessions": sessions}] * bool(sessions)
    document = {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": "2025-01-01", "end": end, "step": "60min"},
        "tariffs": {"flat": {"import": {"per_kwh": 0.25}}},
        "grid": {"tariff": "flat", "import_limit_kw": limit_kw, "devices": devices},
    }
    return parse_scenario(json.dumps(document), UploadedFiles({}))


@pytest.mark.parametrize(
    ("days", "years"), [(7, 0), (364, 0), (364.96, 1), (365, 1), (366, 1), (367, 0), (500, 0), (730, 2), (1461, 4)]
)
def test_only_whole_years_count(days, years):
    assert whole_years(days * DAY_S) == years


def test_a_year_has_a_cost_per_year_and_says_so_everywhere(tmp_path):
    result = gridhood.simulate(site("2026-01-01"), "uncontrolled")
    assert result.summary["cost_per_year"] == {"uncontrolled": approx(8760 * 0.25)}
    assert result.summary["verdict"]["title"] == "It fits"
    result.save(tmp_path)
    for text in (result.answer, (tmp_path / "report.html").read_text(encoding="utf-8")):
        for words in ("It fits", "over a whole year", "costs 2,190\xa0EUR a year", "The worst week is 1 to 5 Jan 2025"):
            assert words in text


def test_a_shorter_period_is_not_scaled_to_a_year():
    result = gridhood.simulate(site("2025-01-08"), "uncontrolled")
    assert result.summary["cost_per_year"] is result.summary["worst_week"] is None
    assert "less than a year" in result.answer


@pytest.mark.parametrize(
    ("stays", "limit_kw", "expected"),
    [
        # The limit leaves the car 3 kW: it lacks 2 kWh on the 7th, and 4 kWh on Sunday the 19th.
        ([("01-07", 1, 5), ("01-19", 2, 10)], 4, ("01-13", "01-20", "earliest", "ev_unmet_kwh", 4)),
        # There is time enough under control. Without, the site is 2 kW over its limit for one hour, and for three.
        ([("01-07", 8, 5), ("01-20", 8, 15)], 4, ("01-20", "01-23", "uncontrolled", "overload_kwh", 6)),
        ([("01-02", 8, 2), ("01-07", 8, 5)], 9, ("01-06", "01-13", "earliest", "peak_import_kw", 6)),
    ],
)
def test_the_gravest_trouble_decides_the_worst_week(stays, limit_kw, expected):
    week = gridhood.simulate(site("2025-01-23", stays, limit_kw), ["uncontrolled", "earliest"]).summary["worst_week"]
    assert (week["start"][5:10], week["end"][5:10], week["controller"], week["reason"]) == expected[:4]
    assert week["value"] == approx(expected[4])


def test_the_worst_week_is_set_against_the_average():
    # 6 kW for the seven days from Monday the 6th and 1 kW on the other seven: a mean of 3.5 kW.
    load_kw = [1] * 5 * 24 + [6] * 7 * 24 + [1] * 2 * 24
    week = gridhood.simulate(site("2025-01-15", load_kw=load_kw), "uncontrolled").summary["worst_week"]
    assert week["sentence"].replace("\xa0", " ") == (
        "The worst week is 6 to 12 Jan 2025: under “uncontrolled”, 336.0 kWh goes above a limit then, and in no other "
        "week. In it, demand is 71% higher than on average."
    )


def test_the_first_weeks_come_while_the_rest_runs_and_hold_nothing_later():
    told, shares = [], []
    scenario = site("2025-02-26", [("01-07", 1, 5), ("01-29", 2, 10)])
    gridhood.simulate(
        scenario,
        ["uncontrolled", "earliest"],
        progress=shares.append,
        first_weeks=lambda figures: told.append((figures, shares[-1])),
    )
    (free, share), (managed, _) = told
    assert share == approx(0.25)
    assert (free.controller, f"{free.end:%m-%d %H}") == ("uncontrolled", "01-29 00")
    assert (free.energy_cost, free.peak_import_kw, free.overload_kwh) == approx(((28 * 24 + 5) * 0.25, 6, 2))
    assert (managed.peak_import_kw, managed.overload_kwh, managed.ev_unmet_kwh) == approx((4, 0, 2))
    gridhood.simulate(site("2025-02-25"), "uncontrolled", first_weeks=pytest.fail)


def test_the_rules_answer_for_the_whole_period_before_the_planner_does():
    # The car wants 10 kWh in two hours of February, and the limit leaves it 3 kW.
    scenario, told = site("2025-02-26", [("02-11", 2, 10)]), []
    gridhood.simulate(scenario, ["uncontrolled", "smart", "earliest"], early_answer=told.append)
    [early] = told
    assert (early.controllers, early.verdict.title) == (["uncontrolled", "earliest"], "Not all demand is met")
    assert "10 to 16 Feb 2025" in early.highlights[0] and "4.0\xa0kWh" in early.highlights[0]
    assert early.sentence in gridhood.simulate(scenario, early.controllers, early_answer=pytest.fail).answer


@pytest.mark.parametrize(
    ("end", "names", "early"),
    [
        ("2025-02-26", ["earliest", "smart"], ["earliest"]),
        ("2025-02-25", ["earliest", "smart"], []),
        ("2025-02-26", ["uncontrolled", "smart"], []),
        ("2025-02-26", ["earliest", "bound"], []),
    ],
)
def test_only_load_management_beside_a_long_closed_loop_answers_early(end, names, early):
    scenario = site(end)
    assert early_controllers(scenario.timeline, scenario.controllers(names)) == early


def test_the_command_shows_the_first_weeks_and_the_early_answer(tmp_path):
    (file := tmp_path / "site.json").write_text(json.dumps(site("2025-02-26", [("02-11", 8, 10)]).document))
    flags = ["--controller", "uncontrolled", "--controller", "earliest", "--controller", "smart"]
    done = CliRunner().invoke(build_app(), ["run", str(file), "--out", str(tmp_path / "out"), *flags])
    assert done.exit_code == 0
    assert "The first four weeks only" in done.stderr and "168.00" in done.stderr
    assert "The whole period under uncontrolled and earliest:\n  It fits, with control." in done.stderr
    assert "also weighs smart" in done.stderr


@pytest.mark.slow
def test_a_worker_process_gives_the_same_result_and_reports_too(monkeypatch):
    scenario, names = site("2025-02-26", [("01-07", 8, 5), ("01-29", 2, 10)]), ["smart", "smart-asked", "bound"]
    here, there, shares, started = [], [], [], []
    expected = gridhood.simulate(scenario, names, first_weeks=here.append)
    run_apart = running.SideBySide._run_apart
    monkeypatch.setattr(running, "_WORKERS_FROM_STEPS", 0)
    monkeypatch.setattr(running, "_cores", lambda: 2)
    monkeypatch.setattr(running.plugins, "registered", dict)
    monkeypatch.setattr(running.SideBySide, "_run_apart", lambda *given: started.append(given[3]) or run_apart(*given))
    found = gridhood.simulate(scenario, names, progress=shares.append, first_weeks=there.append)
    assert started == [1, 2]
    assert found.series.equals(expected.series) and found.kpis.equals(expected.kpis)
    assert set(there) == set(here) and len(there) == 3
    assert max(shares) == 1
