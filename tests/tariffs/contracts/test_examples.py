"""The smallest example of each kind of contract, with the value that its first line works out."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from gridhood import load_scenario
from gridhood.core.stored import pack, unpack
from gridhood.scenario.inputs import Inputs, prepare
from tests.tariffs.contracts.homes import EVERY_CONTROLLER, Run

SITES = Path(__file__).with_name("sites")
EXAMPLES = Path(__file__).parents[3] / "examples" / "tariffs"


def run(name, controller):
    return Run(load_scenario(SITES / f"{name}.yaml"), controller)


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("band-fixed-to-utc", 0.10),
        ("net-metering", -0.10),
        ("no-feed-in-pay-when-negative", -0.70),
        ("tiered-price", 0.80),
        ("two-demand-charges", 3.00),
    ],
)
def test_the_bill(name, cost, controller):
    assert run(name, controller).cost == approx(cost)


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
def test_a_battery_that_may_not_export(controller):
    found = run("battery-may-not-export", controller)
    assert found["grid/bat"].min() == 0
    # The simple rule stores 5 kWh that the site then has no use for.
    assert found.kpis["export_kwh"] == approx(6 if controller in ("smart", "bound") else 1)


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
def test_a_battery_with_a_least_power(controller):
    found = run("battery-minimum-power", controller)
    power_kw = np.abs(found["grid/bat"])
    assert ((power_kw == 0) | (power_kw >= 0.5 - 1e-6)).all()
    if controller != "smart":  # which has no history to tell it of the house
        assert found.cost == approx(0 if controller == "bound" else 4 * 0.2 * 0.3)


@pytest.mark.parametrize("controller", ["smart", "bound"])
def test_night_time_energy_is_not_bought_for_the_feed_in_price(controller):
    found = run("feed-in-for-grid-energy", controller)
    # The 5 kWh that it starts with are the site's own, and give 4.75.
    assert found.kpis["export_kwh"] <= 4.75 + 1e-3
    assert found.kpis["export_pay"] == approx(0.287 * found.kpis["export_kwh"], abs=1e-3)
    assert found.kpis["import_kwh"] < 14.4 / 0.95**2 + 5 / 0.95


@pytest.mark.parametrize("controller", [*EVERY_CONTROLLER, "equal_share"])
def test_a_hybrid_inverter(controller):
    found = run("hybrid-inverter", controller)
    assert np.abs(found["grid/inverter"]).max() <= 5 + 1e-6
    assert (found.kpis["import_kwh"], found.kpis["overload_kwh"]) == approx((0, 0), abs=1e-6)
    if controller == "smart":
        assert -0.30 - 1e-6 <= found.cost <= -0.25 + 1e-6
    else:
        assert found.cost == approx(-0.30 if controller == "bound" else -0.25)


@pytest.mark.parametrize("path", sorted(SITES.iterdir()), ids=lambda path: path.stem)
def test_each_survives_the_way_between_services(path):
    content = pack(prepare(load_scenario(path)))
    assert pack(unpack(Inputs, content)) == content


@pytest.mark.slow
@pytest.mark.parametrize("name", ["netherlands-2026", "netherlands-2027", "germany-pv"])
def test_the_dated_examples_run(name):
    scenario = load_scenario(EXAMPLES / f"{name}.yaml")
    simple, smart, bound = (Run(scenario, one).kpis["adjusted_cost"] for one in ("earliest", "smart", "bound"))
    assert bound <= min(simple, smart) + 1e-4
    content = pack(prepare(scenario))
    assert pack(unpack(Inputs, content)) == content
