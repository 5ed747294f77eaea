"""The checks against the scenario find what is planted in a run's steps."""

from dataclasses import replace

import numpy as np
import pytest

from gridhood.control.planners.path import make_plan
from gridhood.results.recording import fold_run
from gridhood.scenario.inputs import prepare
from gridhood.simulation.driver import run_days
from tests.tariffs.sites import scenario_of

RUN = {"earliest_start": "2024-01-01T01:00", "latest_start": "2024-01-01T02:00", "profile_kw": [2, 1]}
DEVICES = [{"id": "washer", "type": "appliance", "runs": [RUN]}, {"id": "roof", "type": "pv", "power_kw": 1}]


@pytest.mark.parametrize(
    ("washer_kw", "roof_kw", "failed"),
    [
        ([0, 0, 2, 1, 0], -1, []),
        ([0, 0, 0, 2, 1], -1, ["start_times"]),
        ([0, 2, 0, 1, 0], -1, ["start_times"]),
        ([0, 2, 1, 0, 0], -1.5, ["generation"]),
    ],
)
def test_planted_faults(washer_kw, roof_kw, failed):
    scenario = scenario_of("2024-01-01", "2024-01-01T05:00", grid={"devices": DEVICES})
    inputs, [controller] = prepare(scenario), scenario.controllers(["uncontrolled"])
    [steps] = run_days(inputs, controller, make_plan)
    planted = replace(steps, device_kw=np.column_stack([washer_kw, np.full(5, roof_kw)]).astype(float))
    checks = fold_run(inputs, controller, [planted], lambda table: None).summary["checks"]
    assert [check["name"] for check in checks if not check["passed"]] == failed
