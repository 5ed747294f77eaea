"""Why a device or a group drew what it did."""

import json
from pathlib import Path

import pytest

import gridhood
from tests.explaining.sites import HEAD, PHASES, TIMES, one_car, site
from tests.services.client import gridhood as command

CASES = sorted((Path(__file__).parents[1] / "simulation" / "cases").glob("*.yaml"))
BATTERY = (
    "    - {id: house, type: load, power_kw: 2}\n"
    "    - {id: roof, type: pv, power_kw: [0, 0, 0, 0, 0, 30]}\n"
    "    - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 2, max_discharge_kw: 2}\n"
)


def said(text, path, hour, controller):
    found = gridhood.explain(site(text), path, f"2024-06-03T{hour:02}:30", about="moment", controller=controller)
    return str(found).replace("\N{NO-BREAK SPACE}", " ")


def test_a_battery_goes_by_the_price_or_by_its_habit():
    text = f"{HEAD}grid:\n  tariff: spot\n  export_limit_kw: 10\n  devices:\n{BATTERY}"
    assert "grid/store gave 2.0 kW: the price of 0.400 EUR/kWh was the highest" in said(text, "grid/store", 0, "bound")
    assert "covers demand, and the rest of grid drew 2.0 kW" in said(text, "grid/store", 0, "earliest")
    curtailed = "gave 14.0 kW: 16.0 kW more was curtailed, since the export limit of grid (10 kW) was full"
    assert curtailed in said(text, "grid/roof", 5, "earliest")


def test_a_moment_under_each_controller():
    # At 01:00 the three cars on L2 take 4.6 + 4.6 + 7.4 kW, which is 72.2 A.
    assert "passed by 56.2 A on phase L2, since uncontrolled ignores" in said(PHASES, "grid/garage", 1, "uncontrolled")
    assert "was full on phase L2, so whatever could wait" in said(PHASES, "grid/garage", 1, "earliest")
    assert "was made on Mon 3 Jun 01:00, on news of a car" in said(PHASES, "grid/garage", 1, "smart")


def test_a_wrong_forecast_is_shown():
    text = one_car(f"{TIMES}, energy_kwh: 1", others="    - {id: house, type: load, power_kw: [1, 1, 7, 1, 1, 1]}\n")
    assert "reckoned with 1.0 kW for homes and buildings and met 7.0 kW" in said(text, "grid", 2, "smart")


def test_your_own_controller_is_explained():
    class Half:
        def plan(self, snapshot):
            return {"grid/box": [2.5] * snapshot.steps}

    assert "grid/box drew 2.5 kW" in said(one_car(f"{TIMES}, energy_kwh: 10"), "grid/box", 1, Half())


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_every_part_is_explained_with_the_power_that_it_had(case):
    scenario = gridhood.load_scenario(case)
    series = gridhood.simulate(scenario, ["uncontrolled", "earliest", "smart"]).series
    for controller, steps in series.groupby("controller"):
        step = steps.iloc[len(steps) // 2]
        for column in [name for name in steps if name.endswith(".power_kw")][:6]:
            path = column.removesuffix(".power_kw")
            found = gridhood.explain(scenario, path, step.time.isoformat(), about="moment", controller=controller)
            assert found.figures["power_kw"] == pytest.approx(step[column], abs=1e-4), found


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"path": "grid/garage/lat"}, "grid/garage/late"),
        ({"time": "2024-06-04"}, "not in the period"),
        ({"about": "gap", "time": "2024-06-03T01:00"}, "whole period"),
        ({"about": "limits", "path": "grid/garage/late"}, "name a group"),
        ({"about": "car", "time": "2024-06-03T00:10"}, "no car was"),
        ({"about": "money"}, "about"),
    ],
)
def test_a_bad_question_says_what_is_wrong(asked, message):
    with pytest.raises(gridhood.InputError, match=message):
        gridhood.explain(site(PHASES), **asked)


@pytest.mark.slow
def test_the_command_writes_a_report_that_opens_with_the_answer(tmp_path):
    (tmp_path / "site.yaml").write_text(PHASES)
    done = command("explain", tmp_path / "site.yaml", "--out", tmp_path / "why")
    sentence = json.loads((tmp_path / "why" / "explanation.json").read_bytes())["sentence"]
    assert done.stdout.startswith(sentence) and "priority cars" in sentence
    page = (tmp_path / "why" / "explanation.html").read_text(encoding="utf-8")
    assert f'<main>\n<p class="answer">{sentence}' in page and "<img" not in page


def test_an_overload_goes_before_a_smaller_shortfall():
    found = gridhood.explain(site(PHASES.replace("energy_kwh: 3}", "energy_kwh: 12.5}")), controller="uncontrolled")
    assert (found.about, found.path, found.time.hour) == ("moment", "grid/garage", 1)
