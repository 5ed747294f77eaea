"""On tiny sites, each planner against every schedule of whole kilowatts."""

import itertools
from functools import cache

import numpy as np
import pytest

import gridhood
from gridhood.control.planners.dynamic import Fleet, Policy, Problem, Store
from gridhood.control.planners.markov import plug_chances
from gridhood.scenario.planner_keys import PlugTime
from tests.devices.tiny import battery, charger, stay, write

pytestmark = pytest.mark.slow

KNOWING = {"name": "it", "foresight": "perfect", "horizon": "all"}
CARS = [(0, 4, 4), (1, 4, 3)]  # arrival, departure, kWh; each at up to 2 kW
TARGET_KW = [1, 4, 0, 3]


def schedules():
    """[schedule, car, step]."""
    own = [
        [kw for kw in itertools.product(range(3), repeat=4) if sum(kw) == sum(kw[first:stop]) == kwh]
        for first, stop, kwh in CARS
    ]
    return np.array(list(itertools.product(*own)))


class Tiny:
    """A seeded site of four steps, small enough to try every plan."""

    def __init__(self, seed, folder, limit_kw=5):
        random = np.random.default_rng(seed)
        self.prices, self.carbon = random.permutation([0.1, 0.2, 0.3, 0.5]), random.permutation([100, 200, 400, 700])
        load_kw, pv_kw = random.integers(0, 3, 4), random.integers(0, 5, 4) * (random.random(4) < 0.6)
        devices = [
            {"id": "base", "type": "load", "power_kw": load_kw.tolist()},
            {"id": "roof", "type": "pv", "power_kw": pv_kw.tolist(), "curtailable": False},
        ]
        homes = [{"id": f"home-{n}", "devices": [charger("car", 2, stay(*car))]} for n, car in enumerate(CARS)]
        top = {"carbon": {"g_per_kwh": self.carbon.tolist()}}
        self.file = write(folder, self.prices.tolist(), devices, top=top, groups=homes, import_limit_kw=limit_kw)
        grid_kw = schedules().sum(axis=1) + load_kw - pv_kw
        self.cars_kw, self.grid_kw = (one[grid_kw.max(axis=1) <= limit_kw] for one in (schedules(), grid_kw))

    def plan(self, **controller):
        answer = gridhood.plan(self.file, controller=KNOWING | controller)
        assert answer.expected_kpis["ev_unmet_kwh"] == answer.expected_kpis["overload_kwh"] == 0
        return answer

    def value(self, name, grid_kw):
        in_kw = np.maximum(grid_kw, 0)
        return {
            "cost": in_kw @ self.prices,
            "carbon": in_kw @ self.carbon / 1000,
            "import": in_kw.sum(axis=-1),
            "self_consumption": (in_kw - grid_kw).sum(axis=-1),
            "peak": in_kw.max(axis=-1),
            "flatten": (grid_kw**2).sum(axis=-1),
            "track": ((grid_kw - TARGET_KW) ** 2).sum(axis=-1),
        }[name]


@pytest.fixture(params=range(4))
def tiny(request, tmp_path):
    return Tiny(request.param, tmp_path)


@pytest.mark.parametrize("name", ["cost", "carbon", "import", "self_consumption", "peak", "flatten", "track"])
def test_one_objective(tiny, name):
    track = {"track": {"grid": TARGET_KW}} if name == "track" else {}
    found = tiny.value(name, tiny.plan(type="optimal", objective=name, **track).power_kw["grid"])
    best = tiny.value(name, tiny.grid_kw).min()
    if name in ("peak", "flatten", "track"):  # fractions of a kW can do better, by half a kW a step at most
        assert best - 1 <= found <= best + 0.03
    else:
        assert found == pytest.approx(best, abs=1e-4)


def test_weights_ranks_and_delay(tiny):
    def mixed(grid_kw):
        return tiny.value("cost", grid_kw) + 0.7 * tiny.value("carbon", grid_kw)

    grid_kw = tiny.plan(type="optimal", objective={"cost": 1, "carbon": 0.7}).power_kw["grid"]
    assert mixed(grid_kw) == pytest.approx(mixed(tiny.grid_kw).min(), abs=1e-4)
    for names in (["import", "carbon"], ["carbon", "cost"], ["cost", "self_consumption"]):
        grid_kw = tiny.plan(type="optimal", objective=names).power_kw["grid"]
        best = min(zip(*(tiny.value(name, tiny.grid_kw).round(9) for name in names), strict=True))
        assert [tiny.value(name, grid_kw) for name in names] == pytest.approx(best, abs=1e-3)

    def penalised(grid_kw):
        return tiny.value("cost", grid_kw) + 0.12 * grid_kw @ range(4) + 0.2 * tiny.value("self_consumption", grid_kw)

    grid_kw = tiny.plan(type="optimal", penalties={"delay_per_kwh_h": 0.12, "waste_per_kwh": 0.2}).power_kw["grid"]
    assert penalised(grid_kw) == pytest.approx(penalised(tiny.grid_kw).min(), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_hierarchical(seed, tmp_path):
    tiny = Tiny(seed, tmp_path, limit_kw=4)
    cost = tiny.value("cost", tiny.plan(type="hierarchical").power_kw["grid"])
    assert cost == pytest.approx(tiny.value("cost", tiny.grid_kw).min(), abs=1e-3)


@pytest.mark.parametrize(("seed", "delta"), list(itertools.product(range(4), [0, 0.25, 9])))
def test_bilevel(seed, delta, tmp_path):
    tiny = Tiny(seed, tmp_path, limit_kw=4)
    bound = (schedules() @ tiny.prices).min(axis=0) + delta
    rises = np.maximum(tiny.cars_kw @ tiny.prices - bound, 0).sum(axis=1)
    answer = tiny.plan(type="bilevel", delta=delta)
    rise = np.maximum([answer.power_kw[f"grid/home-{n}/car"] @ tiny.prices for n in range(2)] - bound, 0)
    assert rise.sum() <= rises.min() + 1e-4
    if delta != 0.25:  # then whole kilowatts are enough for the least rise
        assert rise.sum() == pytest.approx(rises.min(), abs=1e-4)
    if rise.sum() > rises.min() - 1e-4:
        assert answer.power_kw["grid"].var() <= tiny.grid_kw[rises < rises.min() + 1e-9].var(axis=1).min() + 0.02
    assert [any(f"bill at grid/home-{n}/" in line for line in answer.warnings) for n in range(2)] == list(rise > 1e-3)


def test_stochastic_with_certain_times_is_the_cheapest_plan(tmp_path):
    """4 kWh for the car in the two cheapest hours, and 1 kWh moved from the cheapest to the load in the dearest."""
    store = battery(capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1, initial_soc=0)
    devices = [charger("car", 2, stay(0, 5, 4)), store, {"id": "base", "type": "load", "power_kw": 1}]
    file = write(tmp_path, [0.3, 0.1, 0.2, 0.15, 0.25], devices)
    times = {"plug_in": {"mean_h": 20, "sd_h": 0}, "unplug": {"mean_h": 5, "sd_h": 0}}
    answer = gridhood.plan(file, controller={"name": "it", "type": "stochastic", "trip_kwh": 4, **times})
    assert answer.power_kw["grid/car"] == pytest.approx([0, 2, 0, 2, 0], abs=1e-4)
    assert answer.power_kw["grid/store"] == pytest.approx([0, 1, -1, 1, -1], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_dynamic_programme_against_every_course_of_events(seed):
    random = np.random.default_rng(seed)
    prices, leave, come = random.uniform(0.1, 1, 4), random.uniform(0, 0.5, 4), random.uniform(0, 0.5, 4)

    @cache
    def best(step, here, stored, lack):
        if step == 4:
            return 0.8 * lack
        options = []
        for car_kw, store_kw in itertools.product(range(min(lack, here) + 1), (-1, 0, 1)):
            if 0 <= (after := stored + store_kw) <= 2:
                left = lack - car_kw
                away = come[step] * best(step + 1, 1, after, 2) + (1 - come[step]) * best(step + 1, 0, after, 0)
                stays = (1 - leave[step]) * best(step + 1, 1, after, left) + leave[step] * (3 * left + away)
                options.append(prices[step] * (1 + car_kw + store_kw) + (stays if here else away))
        return min(options)

    states = np.arange(3.0)
    problem = Problem(
        1.0,
        Store(states, 1, 1),
        Fleet(1, states, 1, 2, leave, come, 3),
        lambda step, power_kw, _: prices[step] * (1 + power_kw),
        np.full(4, -1.0),
        np.full(4, 9.0),
        np.tile(0.8 * states, (3, 1)),
    )
    value = Policy(problem).value
    for here, stored, lack in itertools.product(range(2), range(3), range(3)):
        if here or not lack:
            assert value[here, stored, lack] == pytest.approx(best(0, here, stored, lack))


def test_the_markov_model_follows_the_normal_distribution():
    hours = np.arange(3.0, 12)
    leave, _ = plug_chances(hours, PlugTime(mean_h=18, sd_h=1), PlugTime(mean_h=7, sd_h=1), 20_000, 0)
    # Still there at 5, 6, 7 and 8 o'clock: the normal distribution at -2, -1, 0 and 1 standard deviations.
    assert np.cumprod(1 - leave)[:4] == pytest.approx([0.977, 0.841, 0.5, 0.159], abs=0.01)
