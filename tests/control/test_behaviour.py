"""What each planner promises beyond its optimum."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import gridhood
from benchmarks.planners import UNCERTAIN, uncertain_home
from gridhood.control.planners import optimal as planners
from gridhood.scenario.loading import parse_scenario
from gridhood_cli.main import build_app
from tests.devices.tiny import at, battery, charger, stay, write

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
KNOWING = {"foresight": "perfect", "horizon": "all"}


def run(file, **controller):
    result = gridhood.simulate(file, {"name": "it", **controller})
    return result.summary["runs"]["it"], result.series


def test_bilevel_flattens_the_thesis_street():
    street = gridhood.load_scenario(EXAMPLES / "thesis-street.yaml")
    only, flat = (run(street, type="bilevel", delta=delta, **KNOWING)[0] for delta in (0, "10%"))
    assert flat["kpis"]["peak_to_average"] < only["kpis"]["peak_to_average"] - 0.01
    assert flat["kpis"]["ev_unmet_kwh"] < 1e-3


def test_the_thesis_street_has_the_printed_fleet(shared):
    printed = np.loadtxt(shared / "cases" / "thesis-fleet.csv", delimiter=",", skiprows=1)
    cars = gridhood.load_scenario(EXAMPLES / "thesis-street.yaml").spec.grid.groups[1].devices[1:]
    for car, (_, slot, slots, kwh) in zip(cars, printed, strict=True):
        (one,) = car.sessions
        assert (one.arrival.day - 24) * 96 + one.arrival.hour * 4 + one.arrival.minute // 15 + 1 == slot
        assert ((one.departure - one.arrival).total_seconds() / 900, one.energy_kwh) == (slots, kwh)


def test_replanning_never_adds_a_second_delta(tmp_path):
    file = write(tmp_path, [0.4, 0.4, 0.4, 0.1, 0.4, 0.4], [charger("car", 6, stay(0, 6, 6))])
    record, _ = run(file, type="bilevel", delta=0.3, foresight="perfect", replan="1h")
    assert record["kpis"]["cost"] == pytest.approx(0.6 + 0.3, abs=1e-3)
    assert not record["warnings"]


def test_a_run_names_the_driver_whose_bill_rose(tmp_path):
    """Only one car fits the cheap hour. The other must take 0.3 or 0.5, and only `late` can have 0.3."""
    cars = [charger("early", 2, stay(0, 2, 2)), charger("late", 2, stay(1, 3, 2))]
    record, _ = run(write(tmp_path, [0.5, 0.1, 0.3], cars, import_limit_kw=2), type="bilevel", delta=0.05, **KNOWING)
    (line,) = record["warnings"]
    assert "grid/late" in line and "cheapest, 0.200" in line


def test_alpha_lets_a_car_fill_a_valley(tmp_path):
    devices = [charger("car", 9, stay(0, 2, 2)), {"id": "base", "type": "load", "power_kw": [0, 5]}]
    for alpha, kwh in ((0, 2), (0.5, 3)):
        record, _ = run(write(tmp_path, [0.1, 0.1], devices), type="bilevel", delta=1, alpha=alpha, **KNOWING)
        assert record["kpis"]["ev_energy_kwh"] == pytest.approx(kwh, abs=1e-4)


def test_hierarchical_is_within_two_percent_on_the_street_and_safe_when_stopped_early():
    whole = gridhood.load_scenario(EXAMPLES / "street.yaml")
    day = {"period": {"start": "2025-03-10T12:00", "end": "2025-03-11T12:00"}}
    street = parse_scenario(json.dumps(whole.document | day), whole.files)
    best, split, hasty = (
        run(street, **KNOWING, **keys)[0]
        for keys in ({"type": "optimal"}, {"type": "hierarchical"}, {"type": "hierarchical", "rounds": 1})
    )
    assert split["kpis"]["adjusted_cost"] <= 1.02 * best["kpis"]["adjusted_cost"]
    assert split["kpis"]["overload_kwh"] == hasty["kpis"]["overload_kwh"] == 0
    assert split["fallback_plans"] == 0
    assert any("limit of 1 rounds" in line for line in hasty["warnings"])


def test_under_hierarchical_a_home_uses_its_own_sun_first(tmp_path):
    def home(name, pv_kw):
        return {
            "id": name,
            "devices": [{"id": "pv", "type": "pv", "power_kw": pv_kw}, charger("car", 2, stay(0, 2, 2))],
        }

    file = write(tmp_path, [0.1, 0.2], [], groups=[home("a", [0, 2]), home("b", [2, 0])])
    _, series = run(file, type="hierarchical", objective="self_consumption", **KNOWING)
    assert series["grid/a/car.power_kw"].tolist() == pytest.approx([0, 2])


def test_stochastic_leaves_less_unmet_than_mean_times(tmp_path):
    """The driver states the mean time, so that is what `optimal` plans on."""
    unmet_kwh = gridhood.simulate(uncertain_home(tmp_path, 200), UNCERTAIN).kpis.ev_unmet_kwh
    assert unmet_kwh["stochastic"] < unmet_kwh["mean times"] / 2


def test_stochastic_serves_the_more_urgent_car_first(tmp_path):
    cars = [charger("calm", 2, stay(0, 8, 2)), charger("urgent", 2, stay(0, 8, 8))]
    answer = gridhood.plan(write(tmp_path, [0.1] * 8, cars, import_limit_kw=2), controller="stochastic")
    assert [answer.power_kw[f"grid/{name}"][0] for name in ("calm", "urgent")] == pytest.approx([0, 2], abs=1e-4)


@pytest.mark.parametrize("kind", ["optimal", "hierarchical", "stochastic"])
def test_a_battery_follows_a_profile_from_a_file(kind, tmp_path):
    (tmp_path / "kw.csv").write_text("time,power_kw\n" + "".join(f"{at(h)},{kw}\n" for h, kw in enumerate([2, -1, 0])))
    own = {"name": "it", "type": kind, "objective": "track", "track": {"grid/store": {"file": "kw.csv"}}}
    result = gridhood.simulate(write(tmp_path, [0.5, 0.1, 0.3], [battery()], top={"controllers": [own]}))
    assert result.series["grid/store.power_kw"].tolist() == pytest.approx([2, -1, 0], abs=0.26)


@pytest.mark.parametrize(
    ("rule", "first_kw"), [("equal_share", [1, 3]), ("earliest_deadline", [1, 3]), ("least_laxity", [0, 4])]
)
def test_the_rules(rule, first_kw, tmp_path):
    cars = [charger("soon", 4, stay(0, 3, 1)), charger("needy", 4, stay(0, 5, 13))]
    answer = gridhood.plan(write(tmp_path, [0.1] * 5, cars, import_limit_kw=4), controller=rule)
    assert [answer.power_kw[f"grid/{name}"][0] for name in ("soon", "needy")] == pytest.approx(first_kw)
    assert answer.expected_kpis["ev_energy_kwh"] == pytest.approx(14)


def test_an_equal_share_is_equal(tmp_path):
    cars = [charger("soon", 4, stay(0, 3, 5)), charger("later", 4, stay(0, 5, 5))]
    answer = gridhood.plan(write(tmp_path, [0.1] * 5, cars, import_limit_kw=4), controller="equal_share")
    assert answer.power_kw["grid/soon"][0] == answer.power_kw["grid/later"][0] == 2


@pytest.mark.parametrize("kind", ["optimal", "bilevel", "hierarchical", "stochastic"])
def test_a_failed_solve_gives_the_safe_plan_and_says_so(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(planners.SiteProgram, "solve", lambda *_: None)
    file = write(tmp_path, [0.5, 0.1, 0.3], [charger("car", 4, stay(0, 3, 4))], import_limit_kw=3)
    record, series = run(file, type=kind)
    answer = gridhood.plan(file, controller={"name": "it", "type": kind})
    assert series["grid.power_kw"].tolist() == answer.power_kw["grid"].tolist() == [3, 1, 0]
    assert record["fallback_plans"] and any("plans failed" in line for line in record["warnings"])
    assert any("safe plan" in line for line in answer.warnings)


def test_a_plan_expects_the_overload_of_one_phase(tmp_path):
    oven = {"id": "oven", "type": "load", "power_kw": 4.6, "phases": ["L1"]}  # 20 A
    answer = gridhood.plan(write(tmp_path, [0.1], [oven], import_limit_a=16))
    assert answer.expected_kpis["overload_kwh"] == pytest.approx(4 * 0.23)


def test_pareto_finds_the_corners(tmp_path):
    """6 kWh over three hours: all in the cheapest, half in each of two, or a third in each."""
    file = write(tmp_path, [0.1, 0.2, 0.6], [charger("car", 6, stay(0, 3, 6))])
    done = CliRunner().invoke(build_app(), ["pareto", str(file), "cost", "peak", "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.exception
    points = np.loadtxt(tmp_path / "out" / "pareto.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert points == pytest.approx(np.array([[0.6, 6], [0.9, 3], [1.8, 2]]), abs=1e-3)
    assert (tmp_path / "out" / "pareto.svg").read_text().count("<circle") == 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "optimal", "objective": "flaten"}, "'flatten'"),
        ({"type": "optimal", "objective": {"cost": -1}}, "weight"),
        ({"type": "optimal", "objective": "carbon"}, "Add `carbon`"),
        ({"type": "optimal", "objective": "track"}, "go together"),
        ({"type": "optimal", "objective": "track", "track": {"gird": 1}}, "'grid'"),
        ({"type": "optimal", "delta": 1}, "type: bilevel"),
        ({"type": "bilevel", "delta": "five"}, "5%"),
        ({"type": "stochastic", "objective": "peak"}, "adds up"),
        ({"type": "bilevl"}, "'bilevel'"),
    ],
)
def test_bad_keys_are_explained(keys, words, tmp_path):
    with pytest.raises(gridhood.InputError, match=words):
        gridhood.simulate(write(tmp_path, [0.1], [battery()], top={"controllers": [{"name": "it", **keys}]}))


@pytest.mark.parametrize(
    ("rule", "delivered_kwh"),
    [("equal_share", [2, 6]), ("earliest_deadline", [4, 4]), ("least_laxity", [0, 8])],
)
def test_a_rule_keeps_its_own_order_in_a_shortage(tmp_path, rule, delivered_kwh):
    """2 kW for four hours. Both cars are at risk from the start, which must not put the guard's order in its place."""
    cars = [charger("soon", 4, stay(0, 2, 6)), charger("large", 4, stay(0, 4, 20))]
    _, series = run(write(tmp_path, [1] * 4, cars, import_limit_kw=2), type=rule)
    assert [series[f"grid/{car}.power_kw"].sum() for car in ("soon", "large")] == pytest.approx(delivered_kwh)


@pytest.mark.parametrize("planner", ["optimal", "bilevel", "stochastic"])
def test_a_short_car_does_not_take_what_a_battery_stores_for_one_that_comes_first(tmp_path, planner):
    """2 kW for four hours are 8 kWh, and the urgent car can get its 8 only if the battery has stored the first 4."""
    urgent = charger("urgent", 4, stay(2, 4, 8, priority=1, booked_at=at(0)))
    devices = [urgent, charger("other", 4, stay(0, 2, 4)), battery(initial_soc=0)]
    _, series = run(write(tmp_path, [1] * 4, devices, import_limit_kw=2), type=planner)
    assert series["grid/urgent.power_kw"].tolist() == pytest.approx([0, 0, 4, 4], abs=1e-4)
