"""What a run's answer says about the things that it had to assume."""

import json

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.results.report.answer import answer_of
from gridhood.scenario.loading import parse_scenario

HOME = {"id": "home", "type": "load", "power_kw": 1}


def simulated(grid, controllers="uncontrolled", end="2025-01-08"):
    """From 7 January 2025, by the hour at 0.25 a kWh."""
    document = {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": "2025-01-07", "end": end, "step": "60min"},
        "tariffs": {"flat": {"import": {"per_kwh": 0.25}}},
        "grid": {"tariff": "flat"} | grid,
    }
    return gridhood.simulate(parse_scenario(json.dumps(document), UploadedFiles({})), controllers)


def test_made_up_drivers_give_an_upper_estimate_and_no_worth_of_asking():
    car = {"id": "car", "type": "charger", "max_kw": 11, "sessions": {"pattern": "commuter"}}
    result = simulated({"devices": [HOME, car]}, ["uncontrolled", "smart", "smart-asked", "bound"])
    assert "the saving under “smart” is an upper estimate unless drivers state their needs" in result.answer
    assert "Asking each driver" not in " ".join(answer_of(result.summary).remarks)

    recorded = answer_of(result.summary | {"made_up_inputs": ["resampled"]})
    assert "upper estimate" not in " ".join(recorded.lines)
    assert recorded.remarks[0].startswith("Asking each driver")


def test_a_verdict_names_its_margin_and_its_even_phases(tmp_path):
    result = simulated({"import_limit_a": 100, "devices": [HOME, HOME | {"id": "shed", "phases": ["L1"]}]})
    margin, phases = result.summary["assumptions"]
    assert margin == "grid is limited to 100 A a phase on the network tn-400, and there is no safety margin."
    assert phases.startswith("The load data of grid/home has no phases, and is spread evenly over all three.")
    result.save(tmp_path)
    assert margin in (tmp_path / "report.html").read_text(encoding="utf-8")

    margin, phases = simulated({"import_limit_kw": 9, "reserve_percent": 10, "devices": [HOME]}).summary["assumptions"]
    assert margin == "grid is limited to 9 kW, and controllers keep a safety margin of 10%."
    assert phases.startswith("The limits are in kW")
    assert simulated({"devices": [HOME]}).summary["assumptions"] is None


def test_the_cost_per_year_says_what_is_on_no_bill():
    # The car gets 5 of its 45 kWh. The other 40 count at three times the price.
    stay = {"arrival": "2025-01-07T10:00", "departure": "2025-01-07T11:00", "energy_kwh": 45}
    car = {"id": "car", "type": "charger", "max_kw": 5, "sessions": [stay]}
    said = simulated({"devices": [HOME, car]}, end="2026-01-07").answer
    assert "costs 2,221\xa0EUR a year" in said  # 8,765 x 0.25 + 30
    assert "that includes 30\xa0EUR that is on no meter's bill" in said
    assert "no meter's bill" not in simulated({"devices": [HOME]}, end="2026-01-07").answer


def test_the_cost_per_year_keeps_separate_bills_apart():
    flats = {"id": "flats", "tariff": "flat", "devices": [HOME | {"power_kw": 4}]}
    common = {"id": "common", "tariff": "flat", "devices": [HOME]}
    said = simulated({"tariff": None, "groups": [flats, common]}, end="2026-01-07").answer.replace("\xa0", " ")
    assert "grid/flats pays 8,760 EUR a year and grid/common pays 2,190 EUR a year" in said
    assert "Over all 2 meters together, the site costs 10,950 EUR a year" in said
