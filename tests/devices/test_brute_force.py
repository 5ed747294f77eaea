"""`bound` against every schedule there is, on sites small enough to list them all."""

import random
from itertools import product

import numpy as np
import pytest
from pytest import approx

from tests.devices.tiny import at, charger, stay

pytestmark = pytest.mark.slow

HOURS = 4


def car_schedules(levels_a, need_ah, interruptions):
    """In amps. The car stops by itself once it has its energy."""
    found = set()
    for levels in product([0, *levels_a], repeat=HOURS):
        drawn = np.diff(np.minimum(np.cumsum([0, *levels]), need_ah))
        if (np.diff(np.flatnonzero(drawn)) > 1).sum() <= interruptions:
            found.add(tuple(drawn))
    return np.array(sorted(found))


@pytest.mark.parametrize("seed", range(12))
def test_two_cars_behind_one_fuse(run, seed):
    draw = random.Random(seed)
    prices, is_it = [draw.randint(1, 9) for _ in range(HOURS)], seed % 2
    base_a, limit_a = [draw.randint(0, 8) for _ in range(HOURS)], draw.randint(12, 18)
    devices = [{"id": "base", "type": "load", "power_kw": [0.23 * amps for amps in base_a], "phases": ["L1"]}]
    schedules, loaded, needs = [], [], [draw.randint(7, 24) for _ in range(2)]
    for number, need_ah in enumerate(needs):
        phase, on_off, interruptions = draw.choice([0, 0, 1]), draw.random() < 0.3, draw.randint(0, 1)
        car = stay(0, HOURS, 0.23 * need_ah, max_interruptions=interruptions)
        devices.append(charger(f"car{number}", 0.23 * 8, car, phases=[f"L{phase + 1}"], whole_amps=True, on_off=on_off))
        schedules.append(car_schedules([8] if on_off else [6, 7, 8], need_ah, interruptions))
        loaded.append({phase, phase + is_it})
    first, second = schedules[0][:, None], schedules[1][None]
    fits = np.all(
        [
            (
                first * (phase in loaded[0]) + second * (phase in loaded[1]) + np.multiply(base_a, phase <= is_it)
                <= limit_a
            ).all(axis=2)
            for phase in range(3)
        ],
        axis=0,
    )
    # The most energy, then the highest smallest share, then the least cost.
    total = (first + second).sum(axis=2)
    share = np.minimum(first.sum(axis=2) / needs[0], second.sum(axis=2) / needs[1])
    best = max(zip(total[fits], share[fits], -((first + second + base_a) @ prices)[fits], strict=True))
    kpis = run("bound", prices, devices, import_limit_a=limit_a, network="it-230" if is_it else "tn-400").kpis
    assert (kpis["ev_energy_kwh"], kpis["cost"]) == approx((0.23 * best[0], -0.23 * best[2]), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_heater_with_levels_and_an_appliance_under_a_priced_limit(run, seed):
    draw = random.Random(seed)
    prices, penalty = np.array([draw.randint(1, 9) for _ in range(HOURS)]), draw.randint(1, 6)
    nominal_kw = np.array([draw.choice([0.5, 1, 1.5]) for _ in range(HOURS)])
    costs = []
    for levels, start in product(product([0, 1, 2.5], repeat=HOURS), range(3)):
        ahead_kwh, net_kw = np.cumsum(levels - nominal_kw), levels + np.pad([2, 1], (start, 2 - start))
        if np.abs(ahead_kwh).max() <= 1.5 and ahead_kwh[-1] >= 0:
            costs.append(net_kw @ prices + penalty * np.maximum(net_kw[1:3] - 2, 0).sum())
    devices = [
        {
            "id": "heat",
            "type": "thermal",
            "nominal_kw": nominal_kw.tolist(),
            "tolerance_kwh": 1.5,
            "levels_kw": [1, 2.5],
        },
        {
            "id": "wash",
            "type": "appliance",
            "runs": [{"earliest_start": at(0), "latest_start": at(2), "profile_kw": [2, 1]}],
        },
    ]
    limit = {"start": at(1), "end": at(3), "import_kw": 2, "penalty_per_kwh": penalty}
    assert run("bound", prices.tolist(), devices, timed_limits=[limit]).kpis["adjusted_cost"] == approx(
        min(costs), abs=1e-3
    )
