import json

import pytest

import gridhood
from gridhood.data.formats import reader
from gridhood.studies.capacity.study import check_capacity
from gridhood.studies.capacity.weeks import energy_bound
from gridhood.studies.demand import Demand
from gridhood.studies.jobs import Job
from gridhood.studies.local import LocalRunner
from gridhood.studies.questions import CapacityQuestion
from gridhood.studies.service_level import ServiceLevel
from tests.services.client import gridhood as command
from tests.studies.sites import DAY, NIGHT, commuters, garage, opened


def capacity(document, grow="grid/car", files=None, **terms):
    return gridhood.capacity(opened(document, files), grow, workers=1, **terms)


@pytest.mark.slow
def test_the_command_finds_the_paper_answer_and_what_binds(tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(garage()))
    done = command(
        "capacity", tmp_path / "site.json", "--grow", "grid/car", "--out", tmp_path / "out", "--workers", "1"
    )
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["fits"] == {"uncontrolled": 2, "earliest": 8, "smart": 8}
    assert done.stdout.startswith(
        "8 chargers fit under earliest (load management) and smart (planned control), against 2 under uncontrolled"
    )
    limit = result["binds"]["uncontrolled"]["limit"]
    assert (limit["path"], limit["limit"], limit["peak"], limit["hours"]) == ("grid", 22, 32, "from 00:00 to 02:00")
    assert result["answer"] in (tmp_path / "out" / "report.html").read_text()
    assert "hourly" in result["warnings"][0]
    assert "no phases" in result["warnings"][1]
    assert "about" in done.stderr


def test_a_lower_service_level_lets_more_in():
    # 160 kWh give each of ten cars 80% of its 20.
    assert capacity(garage(), controllers=["bound"], energy_share=0.8).summary["fits"] == {"bound": 10}


def test_sharing_a_shortage_fits_fewer_and_the_report_says_why():
    # 36 cars lack 80 of 720 kWh. Under earliest, the eight that charge in the last hour bear that. smart shares it
    # out, and 640 kWh give 33 cars 95% of their 20.
    site = garage({"count": 33}, import_limit_kw=82)
    study = capacity(site, controllers=["earliest", "smart"], sessions_share=0.75, most=36)
    assert study.summary["fits"] == {"earliest": 36, "smart": 33}
    assert study.summary["binds"]["smart"]["reason"].startswith("34 of 34 sessions")
    assert "shares a shortage" in repr(study)


def test_the_answer_says_when_waiting_for_cheap_hours_is_what_fails():
    # The drivers have always stayed until 08:00, but now leave at 03:00. Until then, 60 kWh fill three cars.
    usual = [{key: str(value).replace("06-03", f"05-{day}") for key, value in NIGHT.items()} for day in range(10, 32)]
    stays = [one | {"energy_kwh": 20, "known": "habit"} for one in [*usual, NIGHT | {"departure": "2024-06-03T03:00"}]]
    site = garage({"sessions": stays}) | {"tariffs": {"flat": {"import": {"per_kwh": [0.5] * 3 + [0.1] * 21}}}}
    study = capacity(site, controllers=["earliest", "smart"])
    assert study.summary["fits"] == {"earliest": 3, "smart": 0}
    assert "Under smart, cars wait for cheap hours" in study.answer
    assert "shares a shortage" not in repr(study)


def test_the_energy_bound_is_the_paper_one():
    document, grown = check_capacity(scenario := opened(garage()), CapacityQuestion(grow="car"))
    with LocalRunner(scenario, None, 1) as runner:
        inputs = runner.inputs(Job(document, "uncontrolled", 0))
    assert energy_bound(inputs, grown) == pytest.approx(160 / 40)


def test_a_run_stops_once_the_level_is_lost_and_is_not_taken_for_the_whole_one(tmp_path):
    site = garage({"count": 9}) | {"period": DAY | {"end": "2024-06-05"}}
    with LocalRunner(opened(site), tmp_path, 1) as runner:
        assert runner.submit(Job(site, "smart", 0, ServiceLevel(0.99, 0.95))).result().is_stopped
        assert not runner.submit(Job(site, "smart", 0, ServiceLevel(0.99, 0.85))).result().is_stopped
        assert runner.submit(Job(site, "smart", 0)).result().kpi("ev_unmet_kwh") == pytest.approx(20, abs=0.01)
    summary = capacity(site, controllers=["earliest"]).summary
    assert summary["fits"] == {"earliest": 8}
    assert summary["binds"]["earliest"]["limit"]["hours_full"] == 8


def june(*stays, **grid):
    """Four weeks, with a stay from midnight for each (day, hours, kWh)."""
    sessions = [
        {"arrival": f"2024-06-{day:02}", "departure": f"2024-06-{day:02}T{hours:02}:00", "energy_kwh": kwh}
        for day, hours, kwh in stays
    ]
    return garage({"sessions": sessions}, **grid) | {"period": DAY | {"end": "2024-07-01"}}


def test_the_answer_holds_in_the_week_that_is_hardest_with_the_number_found():
    # On the 20th, 70 kW are left for cars of 5 kW: that is the harder day up to six cars, and it takes 14.
    # On the 5th, 100 kW are left for cars of 10 kW.
    site = june((5, 8, 20), (20, 8, 5), import_limit_kw=102)
    site["grid"]["devices"][1]["sessions"][1]["max_kw"] = 5
    site["grid"]["devices"][0]["power_kw"] = [32 if hour == 17 * 24 else 2 for hour in range(28 * 24)]
    study = capacity(site, controllers=["uncontrolled"], weeks=1)
    assert study.table["start"].iloc[0].startswith("2024-06-17")
    assert study.summary["fits"] == {"uncontrolled": 10}


def test_a_short_rush_is_found_beside_a_fuller_night():
    # 20 kW give eight cars 20 kWh in 8 hours, but only four cars 10 kWh in 2.
    site = june((5, 8, 20), (12, 8, 19), (20, 2, 10))
    assert capacity(site, controllers=["earliest"], weeks=2).summary["fits"] == {"earliest": 4}


def test_the_week_of_the_fullest_phase_is_found():
    # 100 A are 23 kW on L1. A load of 13 kW there leaves 80 kWh in the night, and 21 kW on all lines leave 128.
    site = june((5, 8, 20), (20, 8, 20), import_limit_kw=None, import_limit_a=100)
    house, car = site["grid"]["devices"]
    car |= {"max_kw": 3.68, "phases": ["L1"]}
    house["power_kw"] = [21 * (hour // 24 == 2) for hour in range(28 * 24)]
    sauna = {"id": "sauna", "phases": ["L1"], "power_kw": [13 * (hour // 24 == 17) for hour in range(28 * 24)]}
    site["grid"]["devices"].append(house | sauna)
    assert capacity(site, controllers=["earliest"], weeks=1).summary["fits"] == {"earliest": 4}


def test_what_cars_cannot_avoid_in_a_span():
    # Each of the two needs 2 of its 8 hours, so the first 7 hold one of them, and so do the last 7.
    with LocalRunner(opened(garage()), None, 1) as runner:
        demand = Demand.of(runner.inputs(Job(garage(), "uncontrolled", 0)))
    assert (7 * demand.unavoidable_kw(7))[5:9] == pytest.approx([0, 20, 20, 0])
    assert demand.unavoidable_kw(6) == pytest.approx(0)


def test_the_safety_margin_is_kept_and_stated():
    study = capacity(garage(reserve_percent=50), controllers=["earliest"])
    assert study.summary["fits"] == {"earliest": 3}  # 9 kW for 8 hours
    assert any("safety margin of 50%" in line and "tn-400" in line for line in study.summary["assumptions"])


@pytest.mark.parametrize(("limit_kw", "reason"), [(3, "1 of 1 session gets less than 95%"), (1, "fails without any")])
def test_not_even_one_fits(limit_kw, reason):
    study = capacity(garage(import_limit_kw=limit_kw), controllers=["earliest"])
    assert study.summary["fits"] == {"earliest": 0}
    assert study.answer.startswith("Not even 1 charger fits")
    assert reason in study.answer
    assert f"the {limit_kw} kW limit of grid" in study.answer


@pytest.mark.slow
def test_the_phase_is_named_and_fixes_are_ranked_by_cost():
    # 16 A each on L1 behind 35 A: two at once. Six need 96 A there, or 32 A on each line.
    charger = {"max_kw": 3.68, "phases": ["L1"], "count": 3, "sessions": [NIGHT | {"energy_kwh": 7}]}
    site = garage(charger, import_limit_kw=None, import_limit_a=35)
    costs = {"control": 1000, "control_per_unit": 0, "rewiring_per_unit": 50, "fuse": 500, "fuse_per_kw": 100}
    summary = capacity(site, controllers=["uncontrolled", "earliest"], want=6, costs=costs).summary
    assert summary["fits"]["uncontrolled"] == 2
    assert summary["binds"]["uncontrolled"]["limit"]["phases"] == ["L1"]
    found = [(fix["fix"], fix["cost"]) for fix in summary["fixes"]]
    assert found == [("phases", 100), ("control", 1000), ("fuse", pytest.approx(500 + 100 * 65 * 0.69))]
    assert "guess" not in summary["answer"]
    assert summary["fixes"][2]["sizes"] == {"grid.import_limit_a": 100}


@pytest.mark.slow
def test_the_smallest_battery_and_limit_are_found():
    # Ten cars from 16:00 lack 40 kWh. That is 5 kW more for 8 hours, or 40 / 0.95 kWh stored by day.
    evening = {"arrival": "2024-06-03T16:00", "departure": "2024-06-04T00:00", "booked_at": "2024-06-03T00:00"}
    study = capacity(garage({"sessions": [NIGHT | evening]}), controllers=["bound"], want=10, energy_share=1)
    assert [fix["sizes"] for fix in study.summary["fixes"]] == [
        {"grid.import_limit_kw": 27},
        {"grid/battery.capacity_kwh": 50},
    ]
    assert "raising grid from 22 to 27 kW" in study.answer
    assert study.answer.endswith("by a rough guess.")


def test_heat_pumps_and_a_device_of_many_homes():
    pump = {"id": "pump", "type": "thermal", "nominal_kw": 3}
    site = garage(devices=[], groups=[{"id": "home", "count": 12, "devices": [pump]}])
    study = capacity(site, "grid/home/pump", controllers=["earliest"])
    assert study.answer == "7 heat pumps fit under earliest (load management)."


@pytest.mark.slow
def test_pv_grows_by_the_kw_up_to_the_export_limit():
    site = garage(export_limit_kw=20, devices=[{"id": "roof", "type": "pv", "peak_kw": 1}])
    site["weather"] = {"provider": "typical-year"}
    per_kw = -gridhood.simulate(opened(site), "uncontrolled").series["grid.power_kw"].min()
    fits = capacity(site, "roof", controllers=["uncontrolled", "earliest"]).summary["fits"]
    assert fits["uncontrolled"] == int(20 / per_kw)
    assert fits["earliest"] > fits["uncontrolled"]


def test_the_hardest_week_is_found():
    site = garage(
        {
            "sessions": [
                NIGHT | {"arrival": f"2024-06-{day:02}", "departure": f"2024-06-{day:02}T08:00"} for day in (5, 20)
            ]
        }
    )
    site["period"] = DAY | {"end": "2024-07-01"}
    site["grid"]["devices"][0]["power_kw"] = [12 if hour // 24 == 17 else 2 for hour in range(28 * 24)]
    summary = capacity(site, controllers=["earliest"], weeks=1).summary
    assert summary["fits"] == {"earliest": 4}
    assert summary["binds"]["earliest"]["start"] == "2024-06-17T12:00:00+00:00"


@pytest.mark.slow
def test_random_drivers_give_what_trying_every_number_gives():
    def fits(number):
        site = commuters()
        site["grid"]["devices"][1]["count"] = number
        runs = [gridhood.simulate(opened(site), "uncontrolled", seed) for seed in range(3)]
        return all(run.kpis["overload_kwh"].item() < 0.005 for run in runs)

    enumerated = next(number for number in range(1, 30) if not fits(number)) - 1
    assert capacity(commuters(), controllers=["uncontrolled"], seeds=3).summary["fits"] == {"uncontrolled": enumerated}


def test_the_fleet_grows_from_recorded_drivers(monkeypatch):
    parsed, open_table = [], reader.open_table
    monkeypatch.setattr(reader, "open_table", lambda *given: parsed.append(given[1]) or open_table(*given))
    rows = [f"{who},2024-06-{day:02} 01:00,2024-06-{day:02} 09:00,20" for day in range(1, 29) for who in "ab"]
    file = {"file": "stays.csv", "split_by": "driver"}
    files = {"stays.csv": "\n".join(["driver,arrival,departure,energy_kwh", *rows]).encode()}
    study = capacity(garage({"sessions": file, "count": None}), files=files, controllers=["earliest"], seeds=1)
    assert study.summary["fits"] == {"earliest": 8}
    assert "real drivers' weeks" in study.summary["made_up"][0]
    assert parsed == ["stays.csv"]


@pytest.mark.parametrize(
    ("site", "terms", "words"),
    [
        (garage(), {"grow": "grid/cars"}, "Use 'grid/car'"),
        (garage(import_limit_kw=None), {}, "any number fits"),
        (garage(), {"energy_share": 95}, "energy_share"),
        (garage(), {"controllers": ["smrt"]}, "Use 'smart'"),
    ],
)
def test_bad_questions(site, terms, words):
    with pytest.raises(gridhood.InputError, match=words):
        capacity(site, **terms)


def test_a_battery_is_tried_under_the_planner_and_other_chargers_are_named():
    # Beside the old car, nine new ones lack 40 kWh, which a battery can store by day. Earliest would leave it empty.
    evening = {"arrival": "2024-06-03T16:00", "departure": "2024-06-04T00:00", "booked_at": "2024-06-03T00:00"}
    site = garage({"sessions": [NIGHT | evening]})
    site["grid"]["devices"].append(site["grid"]["devices"][1] | {"id": "old", "count": None})
    study = capacity(site, controllers=["earliest", "smart"], want=9, energy_share=1)
    battery = next(fix for fix in study.summary["fixes"] if fix["fix"] == "battery")
    assert (battery["controller"], battery["reason"]) == ("smart", None)
    assert battery["sizes"] == {"grid/battery.capacity_kwh": 50}
    assert "on top of grid/old" in repr(study)


def test_a_site_that_is_overloaded_today_is_told_so():
    # The three cars that are there draw 32 kW with the house, or 20 kWh too much.
    site = garage()
    site["grid"]["devices"].append(site["grid"]["devices"][1] | {"id": "old", "count": 3})
    study = capacity(site, controllers=["uncontrolled", "earliest"])
    assert study.summary["fits"] == {"uncontrolled": 0, "earliest": 5}
    assert "Under uncontrolled, the site fails even without them: 20.0" in repr(study)


def test_a_manager_that_fits_as_many_as_the_last_one_takes_two_runs():
    runs = capacity(garage(), controllers=["earliest", "smart"]).table
    assert runs[runs["controller"] == "smart"][["size", "passed"]].to_numpy().tolist() == [[8, True], [9, False]]
