"""Limits hold from moment to moment where cars come, go or finish within a step."""

import random
from itertools import product
from pathlib import Path

import pytest
from pytest import approx

import gridhood
from gridhood.core.plugins import BASELINES
from tests.devices.tiny import Outcome, battery, charger, stay, write

SITES = Path(__file__).with_name("sites")
MANAGED = ["earliest", "equal_share", "smart", "bound"]


@pytest.mark.parametrize("step", ["1min", "15min", "1h"])
def test_overload_is_what_flows_whatever_the_step(tmp_path, step):
    """22 kW flow behind 16 kW from 18:09 to 18:21."""
    text = (
        (SITES / "within-a-step.yaml")
        .read_text()
        .replace("T22:00}\ncontrollers", f"T22:00, step: {step}}}\ncontrollers")
    )
    (tmp_path / "site.yaml").write_text(text)
    result = gridhood.simulate(tmp_path / "site.yaml")
    (limit,) = result.summary["runs"]["uncontrolled"]["limits"]
    assert result.kpis.overload_kwh.tolist() == approx([1.2])
    assert (limit["overload_kwh"], limit["overload_hours"], limit["peak_loading"]) == approx((1.2, 0.2, 22 / 16))


def test_the_peak_stays_the_metered_mean_and_any_range_has_the_overload():
    result = gridhood.simulate(SITES / "within-a-step.yaml")
    assert result.kpis.peak_import_kw.tolist() == approx([15.4])
    assert result.kpis_for(start="2025-01-13T18:15").overload_kwh.tolist() == approx([0.6])


def test_a_phase_is_overloaded_within_a_step(tmp_path):
    box = charger("box", 6.9, stay(0.25, 0.75, 9))
    assert Outcome(tmp_path, "uncontrolled", [1], [box], import_limit_a=20).kpis["overload_kwh"] == approx(2.3 / 2)


@pytest.mark.parametrize("controller", MANAGED)
def test_a_brief_session_cannot_use_the_room_of_the_rest_of_the_step(tmp_path, controller):
    outcome = Outcome(tmp_path, controller, [1], [charger("box", 22, stay(0.25, 0.5, 5.5))], import_limit_kw=10)
    assert (outcome.kpis["ev_energy_kwh"], outcome.kpis["overload_kwh"]) == approx((2.5, 0))


@pytest.mark.parametrize("controller", MANAGED)
def test_a_newcomer_shares_only_the_time_that_it_is_there(tmp_path, controller):
    cars = [charger("a", 11, stay(0, 1, 11)), charger("b", 11, stay(0.5, 1, 5.5))]
    outcome = Outcome(tmp_path, controller, [1], cars, import_limit_kw=16)
    assert (outcome.kpis["ev_energy_kwh"], outcome.kpis["overload_kwh"]) == approx((11 / 2 + 16 / 2, 0))


def test_equal_shares_begin_when_a_car_comes_and_end_when_it_is_full(tmp_path):
    """a has the 10 kW alone for 30 minutes. Then each has 5 kW, until b has its 1 kWh after 12 minutes."""
    cars = [charger("a", 11, stay(0, 9, 20)), charger("b", 11, stay(0.5, 9, 1))]
    outcome = Outcome(tmp_path, "equal_share", [1] * 9, cars, import_limit_kw=10)
    assert (outcome["a"][0], outcome["b"][0]) == approx((5 + 1 + 3, 1))


def test_the_power_of_a_full_car_passes_to_one_that_waits(tmp_path):
    cars = [charger("a", 7, stay(0, 1, 5.25, priority=1), min_kw=4), charger("b", 7, stay(0, 9, 7), min_kw=4)]
    assert Outcome(tmp_path, "earliest", [1] * 9, cars, import_limit_kw=7)["b"][0] == approx(7 / 4)


def test_a_battery_covers_a_brief_session_at_its_full_power(tmp_path):
    site = [charger("box", 11, stay(0, 0.25, 9)), battery(initial_soc=1, final_soc=0)]
    outcome = Outcome(tmp_path, "uncontrolled", [1], site, import_limit_kw=5, export_limit_kw=0)
    assert outcome["store"] == approx([-5 / 4])
    assert outcome.kpis["overload_kwh"] == approx(1 / 4)


def test_generation_is_curtailed_once_the_car_has_left(tmp_path):
    site = [charger("box", 10, stay(0, 0.5, 9)), {"id": "roof", "type": "pv", "power_kw": 8}]
    outcome = Outcome(tmp_path, "earliest", [1], site, export_limit_kw=3)
    assert (outcome.kpis["curtailed_kwh"], outcome.kpis["overload_kwh"]) == approx((5 / 2, 0))


def crowded_site(seed):
    """Sessions from four minutes to five hours, at any minute, behind a limit that is often too small for them."""
    draw = random.Random(seed)
    count, rules = draw.choice([2, 3, 5, 8, 12]), draw.choice([{}, {}, {"min_a": 6}, {"whole_amps": True}])
    devices = [{"id": "base", "type": "load", "power_kw": draw.choice([0, 1, 3])}]
    for number in range(count):
        max_kw, minute, sessions = draw.choice([3.7, 7.4, 11, 22]), draw.randint(0, 90), []
        while minute + (length := draw.choice([draw.randint(4, 50), draw.randint(30, 300)])) < 480:
            energy_kwh = round(max_kw * length / 60 * draw.uniform(0.2, 1), 2)
            sessions.append(stay(minute / 60, (minute + length) / 60, energy_kwh))
            minute += length + draw.randint(1, 90)
        devices.append(charger(f"box{number}", max_kw, *sessions, **rules))
    limit_kw = max(count * draw.uniform(1.5, 5), 9)
    return devices, draw.choice([{"import_limit_kw": limit_kw}, {"import_limit_a": round(limit_kw / 0.69)}])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "seed"), [*product(["earliest"], range(12)), *product(BASELINES, [2, 3, 4, 8, 10])]
)
def test_quarter_hours_deliver_what_minutes_do(tmp_path, controller, seed):
    devices, limit = crowded_site(seed)
    coarse, fine = (
        gridhood.simulate(write(tmp_path, [1] * 8, devices, minutes, **limit), controller).kpis.loc[controller]
        for minutes in (15, 1)
    )
    assert coarse.ev_energy_kwh == approx(fine.ev_energy_kwh, rel=0.01)
    assert coarse.overload_kwh == fine.overload_kwh == 0


@pytest.mark.slow
def test_a_rule_strands_no_car_just_below_its_guessed_need():
    """The garage's drivers state nothing, its chargers run in whole amps, and each night has room for all."""
    result = gridhood.simulate(Path(__file__).parents[2] / "examples" / "oslo-garage.yaml", list(BASELINES))
    assert result.kpis.ev_unmet_kwh.tolist() == approx([0, 0, 0], abs=1e-3)
