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
