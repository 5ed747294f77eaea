"""A battery's own dispatch, against a linear program that is written out here."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridhood.devices.battery.dispatch import CheapestDispatch, EndValue, PowerCosts
from gridhood.devices.battery.model import Batteries

STEP_H = 0.5


def batteries(count, **settings):
    plain = dict.fromkeys(Batteries.__dataclass_fields__, 0.0) | {
        "high_kwh": 4.0, "charge_efficiency": 1.0, "discharge_efficiency": 1.0, "kept": 1.0
    }  # fmt: skip
    return Batteries(**{name: np.full(count, value) for name, value in (plain | settings).items()})


def test_a_dispatch_on_paper():
    """1 kWh of surplus is stored, and 1 kWh is bought at 0.20, for 2 kWh of load at 0.50. The load at 0.10 is not."""
    home_kw, buy = np.array([[-2.0, 0, 4, 2]]), np.array([[0.3, 0.2, 0.5, 0.1]])
    limits_kw, none = (np.full((1, 4), -4.0), np.full((1, 4), 4.0)), np.zeros(1)
    dispatch = CheapestDispatch(
        batteries(1), STEP_H, PowerCosts(*limits_kw, [-home_kw], [0 * buy + 0.05, buy]), none, EndValue(none, none)
    )
    dispatch = dispatch.with_marginal_values()
    assert dispatch.power_kw[0] == pytest.approx([2, 2, -4, 0])
    assert dispatch.energy_kwh[0] == pytest.approx([1, 2, 0, 0])
    # A kWh less is bought in the second step, or after that is missed in the third. One more saves the same.
    assert dispatch.cost_per_kwh[0, :2] == pytest.approx([0.2, 0.5], abs=1e-4)
    assert dispatch.gain_per_kwh[0, :2] == pytest.approx([0.2, 0.1], abs=1e-4)


def by_linear_program(b, low_kw, high_kw, home_kw, buy, sell, start_kwh, end_kwh, left_per_kwh):
    """The columns are charging, discharging, import, export, and the energy above the band's bottom."""
    one, zero = np.eye(len(buy)), np.zeros((len(buy), len(buy)))
    stored = one - b.kept * np.eye(len(buy), k=-1)
    rows = np.block(
        [
            [-one, one, one, -one, zero],
            [-one * b.charge_efficiency * STEP_H, one / b.discharge_efficiency * STEP_H, zero, zero, stored],
        ]
    )
    sides = np.append(home_kw, one[0] * b.kept * (start_kwh - b.low_kwh))
    cost = np.concatenate([0 * buy, 0 * buy + b.wear_per_kwh, buy, -sell, -left_per_kwh / STEP_H * one[-1]]) * STEP_H
    upper = np.concatenate([high_kw, -low_kw, np.full(2 * len(buy), np.inf), 0 * buy + b.high_kwh - b.low_kwh])
    lower = np.append(np.zeros(len(upper) - 1), end_kwh - b.low_kwh)
    return linprog(cost, A_eq=rows, b_eq=sides, bounds=np.column_stack([lower, upper])).fun


def test_random_dispatches_cost_what_a_linear_program_finds():
    count, steps, draw = 40, 30, np.random.default_rng(1).uniform
    b = batteries(
        count,
        low_kwh=draw(0, 1, count),
        high_kwh=draw(3, 12, count),
        charge_efficiency=draw(0.8, 1, count),
        discharge_efficiency=draw(0.8, 1, count),
        wear_per_kwh=draw(0, 0.05, count),
        kept=np.minimum(draw(0.98, 1.02, count), 1),
    )
    low_kw, high_kw, home_kw = (draw(*span, (count, steps)) for span in ((-5, 0), (0, 5), (-4, 4)))
    buy = draw(0.1, 0.5, (count, steps)).round(1)  # with many ties
    sell = buy * draw(0, 1, buy.shape).round(1)
    start_kwh, end_kwh, left_per_kwh = draw(b.low_kwh, b.high_kwh), draw(b.low_kwh, b.high_kwh), draw(0, 0.3, count)
    dispatch = CheapestDispatch(
        b, STEP_H, PowerCosts(low_kw, high_kw, [-home_kw], [sell, buy]), start_kwh, EndValue(end_kwh, left_per_kwh)
    )

    assert ((low_kw <= dispatch.power_kw) & (dispatch.power_kw <= high_kw)).all()
    for n in range(count):
        own = SimpleNamespace(**{name: getattr(b, name)[n] for name in b.__dataclass_fields__})
        level_kwh, cost = start_kwh[n] - own.low_kwh, 0
        for step, kw in enumerate(dispatch.power_kw[n]):
            moved_kwh = kw * STEP_H * (own.charge_efficiency if kw > 0 else 1 / own.discharge_efficiency)
            level_kwh, net_kw = level_kwh * own.kept + moved_kwh, home_kw[n, step] + kw
            assert level_kwh + own.low_kwh == pytest.approx(dispatch.energy_kwh[n, step], abs=1e-3)
            assert -1e-3 < level_kwh < own.high_kwh - own.low_kwh + 1e-3
            cost += (net_kw * (buy if net_kw > 0 else sell)[n, step] - min(kw, 0) * own.wear_per_kwh) * STEP_H
        assert level_kwh + own.low_kwh > end_kwh[n] - 1e-3
        tables = low_kw, high_kw, home_kw, buy, sell, start_kwh, end_kwh, left_per_kwh
        best = by_linear_program(own, *(table[n] for table in tables))
        assert cost - level_kwh * left_per_kwh[n] == pytest.approx(best, abs=1e-3)


def test_an_end_that_is_out_of_reach_is_come_as_near_as_can_be():
    power_kw, price, one = np.ones((1, 3)), np.full((1, 3), 9.0), np.ones(1)
    dispatch = CheapestDispatch(
        batteries(1), STEP_H, PowerCosts(-power_kw, power_kw, [power_kw], [price] * 2), one, EndValue(4 * one, 0 * one)
    )
    assert dispatch.energy_kwh[0] == pytest.approx([1.5, 2, 2.5])


@pytest.mark.parametrize(("below_per_kwh", "cost"), [(0.4, 0.2 + 0.3), (0.25, 0.2 + 0.25), (0.1, 0.1 + 0.1)])
def test_a_target_is_bought_only_at_up_to_what_missing_it_costs(below_per_kwh, cost):
    """2 kWh are wanted. One can be had at 0.20, and one at 0.30."""
    power_kw, none = np.full((1, 2), 2.0), np.zeros(1)
    costs = PowerCosts(-power_kw, power_kw, [], [np.array([[0.3, 0.2]])])
    assert CheapestDispatch(
        batteries(1), STEP_H, costs, none, EndValue(none + 2, none, below_per_kwh)
    ).least_cost() == pytest.approx(cost)
