"""What a battery that is run by thresholds may count on."""

import numpy as np
import pytest

from benchmarks.problem import inputs_of
from gridhood.control.planners.optimal import Task, optimal
from gridhood.control.planners.stores import Room
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec


@pytest.mark.parametrize(("network", "kw_per_a"), [({}, 3 * 0.23), ({"network": "it-230"}, 3**0.5 * 0.23)])
def test_the_room_under_a_fuse_is_what_its_spare_amps_carry_on_that_network(network, kw_per_a):
    # The heater takes 10 of the 25 A. The price is flat, so the empty battery rests.
    heater = {"id": "heater", "type": "load", "power_kw": 2.3, "phases": ["L1", "L2"] if network else ["L1"]}
    battery = {"id": "store", "type": "battery", "capacity_kwh": 10, "initial_soc": 0}
    battery |= {"max_charge_kw": 20, "max_discharge_kw": 20}
    site = {
        "location": {"latitude": 60, "longitude": 10, "timezone": "UTC"},
        "period": {"start": "2025-06-02T00:00", "end": "2025-06-02T04:00", "step": "1h"},
        "tariffs": {"home": {"import": {"per_kwh": 0.3}}},
        "grid": {"tariff": "home", "import_limit_a": 25, "devices": [heater, battery]} | network,
    }
    inputs = inputs_of(site)
    planning = look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs), 4, True)
    solved = optimal(Task(inputs, planning, ControllerSpec.model_validate("smart")))
    assert Room.of(solved, np.array([0])).import_kw[0] == pytest.approx([15 * kw_per_a] * 4, rel=1e-3)
