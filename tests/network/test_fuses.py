"""A fuse holds in both directions, on each phase, and small chargers are on one phase."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gridhood
from tests.devices.tiny import Outcome, battery, charger, stay

SITES = Path(__file__).with_name("sites")
MANAGED = ["earliest", "smart", "bound"]


def roof(power_kw, **keys):
    return {"id": "roof", "type": "pv", "power_kw": power_kw, **keys}


def currents_a(outcome):
    return np.array([outcome[f"grid.l{phase}_a"] for phase in (1, 2, 3)])[:, 0]


def test_feed_in_overloads_a_fuse_without_control_and_is_curtailed_with_it():
    result = gridhood.simulate(SITES / "fuse-feed-in.yaml")
    kpis, runs = result.kpis, dict(list(result.series.groupby("controller")))
    beyond_kwh = np.maximum(-runs["uncontrolled"]["grid.power_kw"] - 125 * 0.69, 0).sum()
    assert beyond_kwh > 100
    assert kpis.overload_kwh.tolist() == approx([beyond_kwh, 0])
    assert kpis.curtailed_kwh.tolist() == approx([0, beyond_kwh])
    assert runs["earliest"]["grid.l1_a"].min() == approx(-125)


@pytest.mark.slow
def test_as_much_pv_fits_as_the_fuse_and_the_load_take():
    series = gridhood.simulate(SITES / "fuse-feed-in.yaml", "uncontrolled").series
    on_paper_kw = (125 * 0.69 + 10) / (-series["grid/roof.power_kw"].min() / 400)
    study = gridhood.capacity(SITES / "fuse-feed-in.yaml", grow="grid/roof", controllers=["uncontrolled"]).summary
    assert 130 < on_paper_kw < 150
    assert study["fits"]["uncontrolled"] == int(on_paper_kw)
    assert study["binds"]["uncontrolled"]["limit"]["key"] == "export_limit_a"


def test_one_phase_is_overfed_though_the_total_fits(tmp_path):
    outcome = Outcome(tmp_path, "uncontrolled", [1], [roof(4.6, phases=["L2"])], import_limit_a=16)
    assert outcome.kpis["overload_kwh"] == approx(4 * 0.23)
    assert outcome.summary["limits"][0]["peak_loading"] == approx(20 / 16)


@pytest.mark.parametrize("controller", MANAGED)
def test_a_roof_is_curtailed_for_the_phase_without_load(tmp_path, controller):
    oven = {"id": "oven", "type": "load", "power_kw": 3, "phases": ["L1"]}
    outcome = Outcome(tmp_path, controller, [1], [roof(13), oven], import_limit_a=16)
    assert outcome["roof"] == approx([-16 * 0.69])
    assert outcome.kpis["overload_kwh"] == 0


@pytest.mark.parametrize("controller", ["smart", "bound"])
def test_a_plan_sells_no_faster_than_the_battery_s_phase_allows(tmp_path, controller):
    """Of its 5 kWh, 2.3 fit in the best hour, and so the plan sells in the two others as well."""
    top = {"tariffs": {"spot": {"import": {"per_kwh": 9}, "export": {"spot_factor": 1}}}}
    store = battery(initial_soc=0.5, final_soc=0, phases=["L3"])
    outcome = Outcome(tmp_path, controller, [1, 2, 3], [store], top=top, import_limit_a=10)
    assert outcome["store"] == approx([-0.4, -2.3, -2.3], abs=1e-4)


@pytest.mark.parametrize(
    ("limits", "amps"), [({"import_limit_a": 16, "export_limit_a": 25}, 25), ({"export_limit_a": 10}, 10)]
)
def test_export_can_have_a_limit_of_its_own(tmp_path, limits, amps):
    assert currents_a(Outcome(tmp_path, "earliest", [1], [roof(30)], **limits)) == approx([-amps] * 3)


def test_small_chargers_draw_32_amps_on_a_phase_each():
    result = gridhood.simulate(SITES / "one-phase.yaml")
    assert [result.series[f"grid.l{phase}_a"].max() for phase in (1, 2, 3)] == approx([7400 / 230] * 2 + [0])
    assert result.kpis.overload_kwh["uncontrolled"] == approx(2 * (7.4 - 25 * 0.23) * 20 / 7.4)


def test_small_chargers_take_the_phases_in_turn_across_groups(tmp_path):
    homes = [{"id": "home", "count": 3, "devices": [charger("box", 2.3, stay(0, 1, 9))]}]
    own = [charger("small", 4.6, stay(0, 1, 9)), charger("large", 13.8, stay(0, 1, 20))]
    outcome = Outcome(tmp_path, "uncontrolled", [1], own, groups=homes, import_limit_a=63)
    assert currents_a(outcome) == approx([20 + 20 + 10, 20 + 10, 20 + 10])


def test_named_phases_hold_also_from_a_group(tmp_path):
    box = charger("box", 6.9, stay(0, 1, 9))
    outcome = Outcome(tmp_path, "uncontrolled", [1], [box], import_limit_a=25, phases=["L1", "L2", "L3"])
    assert currents_a(outcome) == approx([10] * 3)
