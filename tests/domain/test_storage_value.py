"""The value of stored energy when the load is uncertain."""

import numpy as np
import pytest

from gridhood.devices.battery.valuation import LEVELS, StepCosts, level_worth, marginal_values


def test_a_stored_kwh_is_worth_the_price_times_the_chance_that_it_is_used():
    # In the second step, four equally likely loads take 10, 20, 50 and 90% of the battery, at 0.40 a kWh.
    changes = np.zeros((2, 4, 2))
    changes[1, :, 0] = -0.1, -0.2, -0.5, -0.9
    values = marginal_values(StepCosts(changes, np.full((2, 4, 1), 0.4), np.zeros(2)), np.zeros(LEVELS))
    assert values[0, [5, 15, 35, 70, 95]] == pytest.approx([0.4, 0.3, 0.2, 0.1, 0])
    assert level_worth(values, np.array([0.25, 0.25]))[0] == pytest.approx(0.2)


@pytest.mark.parametrize(("persistence", "worth_per_kwh"), [(1, 0.2), (0, 0.1)])
def test_errors_that_last_make_a_fuller_battery_worth_more(persistence, worth_per_kwh):
    # Two steps each take 40% or nothing. Both do so with a chance of 1/2 if the error lasts, and else of 1/4.
    changes = np.zeros((3, 2, 2))
    changes[1:, 0, 0] = -0.4
    costs = StepCosts(changes, np.full((3, 2, 1), 0.4), np.full(3, persistence))
    assert marginal_values(costs, np.zeros(LEVELS))[0, 60] == pytest.approx(worth_per_kwh)
