"""An arrival calls for a new plan, unless many cars are waiting for a better time anyway."""

import pytest

from benchmarks.problem import inputs_of
from gridhood.control.planners.path import make_plan
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec
from gridhood.simulation.simulator import advance, start
from tests.studies.sites import garage


def planned_at(waiting, cheap_from, at_once):
    """The steps of the plans in the first two hours. Some cars come at noon, and others in the steps 1, 2, 3 and 7."""

    def cars(id, count, arrival):
        stay = {"arrival": f"2024-06-03T{arrival}", "departure": "2024-06-04T08:00", "energy_kwh": 1}
        return {"id": id, "count": count, "type": "charger", "max_kw": 10, "sessions": [stay]}

    later = [cars(f"late-{number}", 1, at) for number, at in enumerate(["12:15", "12:30", "12:45", "13:45"])]
    site = garage(import_limit_kw=1000, devices=[cars("early", waiting, "12:00"), *later])
    site["period"] = {"start": "2024-06-03T12:00", "end": "2024-06-04T12:00", "step": "15min"}
    site["tariffs"]["flat"]["import"]["per_kwh"] = [0.4] * cheap_from + [0.1] + [0.4] * (95 - cheap_from)
    inputs = inputs_of(site)
    state, plan, steps = start(inputs, ControllerSpec.model_validate("smart")), None, []
    while state.step < 8:
        state, outputs = advance(inputs, state, plan, min(state.step + at_once, 8))
        plan = make_plan(inputs, issued_on_demand(inputs), outputs.request) if outputs.request else None
        steps += [plan.first] if plan else []
    return steps


@pytest.mark.parametrize("at_once", [1, 8])
@pytest.mark.parametrize(
    ("waiting", "cheap_from", "steps"),
    [
        (24, 48, [0, 2, 4, 7]),  # each plan holds for half an hour
        (10, 48, [0, 1, 2, 3, 7]),  # a few cars say little about the next
        (24, 1, [0, 1, 2, 3, 7]),  # nobody misses the cheap step, after which too few are left waiting
    ],
)
def test_arrivals_share_a_plan_while_many_cars_wait(waiting, cheap_from, steps, at_once):
    assert planned_at(waiting, cheap_from, at_once) == steps
