"""Every planner through POST /plans."""

import pytest

from tests.services.test_runs import at

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("controller", ["bilevel", "hierarchical", "stochastic", "least_laxity"])
def test_each_planner_serves_the_car(api, garage, controller):
    question = {"scenario_id": garage, "start": at(0), "horizon": "6h", "controller": controller}
    response = api.post("/plans", json=question)
    assert response.status_code == 201, response.json()
    assert sum(response.json()["power_kw"]["grid/box"]) == pytest.approx(10, abs=1e-3)
