import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.core.errors import InputError
from gridhood.core.series_set import SeriesSet
from gridhood.network.guard import Cut, FlexibilityRange, Limits, guard, range_table
from gridhood.network.phase_limits import PhaseLimits
from gridhood.network.tree import Tree
from tests.devices.tiny import at, charger, stay, write


def currents_a(outcome, group="grid"):
    return np.array([outcome[f"{group}.l{phase}_a"] for phase in (1, 2, 3)])


@pytest.mark.parametrize(
    ("network", "phases", "amps"),
    [
        ("tn-400", None, [10, 10, 10]),
        ("tn-400", ["L2"], [0, 30, 0]),
        ("tn-400", ["L1", "L3"], [15, 0, 15]),
        ("it-230", None, [17.3205] * 3),
        ("it-230", ["L3"], [30, 0, 30]),
        ("it-230", ["L1", "L2"], [30, 30, 0]),
    ],
)
def test_the_current_of_a_load(run, network, phases, amps):
    load = {"id": "oven", "type": "load", "power_kw": 6.9, "phases": phases}
    assert currents_a(run("uncontrolled", [1], [load], import_limit_a=63, network=network))[:, 0] == approx(
        amps, abs=1e-3
    )


def test_one_phase_is_overloaded_though_the_total_fits(run):
    cars = [charger(name, 3.68, stay(0, 2, 3.68), phases=["L1"]) for name in "ab"]
    free, managed = (run(name, [1, 1], cars, import_limit_a=20) for name in ("uncontrolled", "earliest"))
    assert free.kpis["overload_kwh"] == approx(12 * 0.23)
    assert currents_a(managed)[0] == approx([20, 12])
    assert managed.kpis["overload_kwh"] == managed.kpis["ev_unmet_kwh"] == 0


@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_the_reserve_stays_free(run, controller):
    outcome = run(controller, [1], [charger("box", 22, stay(0, 1, 22))], import_limit_a=20, reserve_percent=10)
    assert currents_a(outcome)[:, 0] == approx([18] * 3)


def test_a_one_phase_car_takes_the_first_line_of_its_charger(run):
    boxes = charger("box", 11.04, stay(0, 1, 20), count=2, phases="rotate-three", car={"phase_count": 1})
    slow = charger("slow", 11.04, stay(0, 1, 20, max_kw=2.3, phase_count=1), phases=["L3", "L1", "L2"])
    assert currents_a(run("uncontrolled", [1], [boxes, slow], import_limit_a=63))[:, 0] == approx([16, 16, 10])


@pytest.mark.parametrize("rule", ["equal_share", "earliest_deadline", "least_laxity"])
def test_a_rule_leaves_no_phase_idle(run, rule):
    """The three on L1 are the most urgent, and 16 A there are a third of what the fuse carries."""
    cars = [charger(name, 3.68, stay(0, 8, 7), phases=["L1"]) for name in "abc"]
    outcome = run(rule, [1] * 9, [*cars, charger("d", 3.68, stay(0, 9, 4), phases=["L2"])], import_limit_a=16)
    assert currents_a(outcome)[:, 0] == approx([16, 16, 0])


def test_the_guard_runs_on_measured_currents():
    """The meter shows 20, 5 and 5 A beside three cars: one on L1, one on L2 and, first to give way, one on all."""
    none = SeriesSet(np.full((1, 1), np.inf), np.zeros(1, int))
    tree, setpoint_kw = Tree(["grid"], np.array([-1]), np.array([False]), none, none), np.array([3.68, 3.68, 6.9])
    a_per_kw = np.array([[1, 0, 0], [0, 1, 0], [1 / 3] * 3]) / 0.23
    flexibility = FlexibilityRange(
        0.0, setpoint_kw, 0.0, Cut.CARS_WITH_TIME + np.array([0.2, 0.2, 0.1]), Cut.CARS_AT_RISK
    )
    power_kw = guard(
        tree, np.array([6.9]), np.zeros(3, int), setpoint_kw, range_table([flexibility], [slice(0, 3)]), lambda kw: kw,
        Limits(none.at(0), none.at(0)), phases=PhaseLimits(np.array([[20.0, 5, 5]]), np.full((1, 3), 32.0), a_per_kw),
    )  # fmt: skip
    assert power_kw == approx([12 * 0.23, 3.68, 0])


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_sixty_cars_on_63_amps(tmp_path, controller):
    """Each needs more than it can get, so that none ends its charge within a step."""
    draw = np.random.default_rng(0)
    cars = [
        charger(
            f"car{n}",
            7.4,
            stay(draw.integers(0, 12) / 4, 8 - draw.integers(0, 8) / 4, 60),
            phases=[f"L{n % 3 + 1}"],
            whole_amps=True,
        )
        for n in range(60)
    ]
    lights = {"id": "lights", "type": "load", "power_kw": draw.uniform(0, 3, 32).tolist(), "phases": ["L2"]}
    site = write(tmp_path, [3, 3, 2, 1, 1, 2, 2, 3], [*cars, lights], minutes=15, import_limit_a=63)
    series = gridhood.simulate(site, controller).series
    current_a = series.filter(regex=r"\.l\d_a$").to_numpy()
    set_a = series.filter(like="/car").to_numpy() / 0.23
    assert current_a.shape == (32, 3) and set_a.shape == (32, 60)
    assert current_a.max() <= 63 + 1e-4
    assert current_a[12:24].mean() > 60  # while all are there, the fuse is used
    if controller == "earliest":  # it sets the currents each minute while at most 30 cars are there
        assert 15 * set_a == approx((15 * set_a).round(), abs=1e-3)
        car_kw = gridhood.simulate(site, "uncontrolled").series.filter(like="/car").to_numpy()
        set_a = set_a[(car_kw > 0).sum(axis=1) > 30]
    assert len(set_a) > 20
    assert set_a == approx(set_a.round(), abs=1e-4)
    assert set_a[set_a > 1e-4].min() >= 6 - 1e-4


@pytest.mark.parametrize(
    ("device", "grid", "words"),
    [
        ({"phases": ["L4"]}, {}, "L1"),
        ({"phases": ["L1", "L1"]}, {}, "named twice"),
        ({"phases": "L1"}, {}, "list"),
        ({"phases": "rotate"}, {}, "no copies"),
        ({"min_kw": 1, "min_a": 6}, {}, "twice"),
        ({}, {"import_limit_a": -1}, "out of range"),
        ({}, {"import_limit_a": 63, "groups": [{"id": "in", "network": "it-230"}]}, "network differs"),
        ({}, {"timed_limits": [{"start": at(1), "end": at(0), "import_kw": 1}]}, "not after"),
        ({"sessions": [stay(0, 1, 1, no_show=True)]}, {}, "booked_at"),
    ],
)
def test_bad_keys_are_named(run, device, grid, words):
    with pytest.raises(InputError, match=words):
        run("earliest", [1], [charger("box", 11) | device], **grid)
