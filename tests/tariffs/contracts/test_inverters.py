"""Hybrid inverters with losses, on paper."""

import numpy as np
import pytest
from pytest import approx

from gridhood import InputError
from tests.tariffs.contracts.homes import EVERY_CONTROLLER, FLAT, Run, battery, home, load, pv


def hybrid(*devices, max_kw=5, efficiency=0.9):
    return [{"id": "hybrid", "inverter": {"max_kw": max_kw, "efficiency": efficiency}, "devices": devices}]


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
def test_the_battery_catches_what_would_be_clipped_and_gives_it_to_the_house(controller):
    """4.5 kW take 5 of the panels' 8. The other 3 go into the battery without passing the inverter, and give 2.7."""
    found = Run(home(FLAT, 2, load([6, 3]), groups=hybrid(pv([8, 0]), battery(10, 5), max_kw=4.5)), controller)
    assert found["grid/hybrid"] == approx([-4.5, -2.7])
    assert found["grid/hybrid/store.energy_kwh"] == approx([3, 0])
    assert found.kpis["curtailed_kwh"] == approx(0)


def test_a_meter_has_not_seen_what_was_clipped():
    """Of 8 x 0.9 kW the inverter passed 5, and the meter exported 4, so the house took 1. The rest is 2.2 / 0.9."""
    meter = load([-4, 3]) | {"includes": ["hybrid/pv"]}
    assert Run(home(FLAT, 2, meter, groups=hybrid(pv([8, 0]))))["grid"] == approx([-4, 3])
    found = Run(home(FLAT, 2, meter, groups=hybrid(pv([8, 0]), battery(2.2 / 0.9, 2.2 / 0.9))), "uncontrolled")
    assert found["grid"] == approx([1 - 5, 3 - 2.2])


def test_energy_from_the_grid_passes_the_inverter_twice():
    """4 kWh in the battery take 4 / 0.9 from the grid, and give 3.6."""
    found = Run(home({"import": {"per_kwh": [0.1, 1]}}, 2, load([0, 5]), groups=hybrid(battery(4, 4))), "bound")
    assert found["grid"] == approx([4 / 0.9, 5 - 3.6])
    assert found["grid/hybrid/store.energy_kwh"] == approx([4, 0])


def test_panels_and_grid_charge_together():
    """1 kW comes from the panels, and 3 kW through the inverter."""
    site = home({"import": {"per_kwh": [0.1, 1]}}, 2, load([0, 5]), groups=hybrid(pv([1, 0]), battery(4, 4)))
    assert Run(site, "bound")["grid"] == approx([3 / 0.9, 5 - 3.6])


def test_a_round_trip_that_loses_more_than_the_spread_is_not_made():
    site = home({"import": {"per_kwh": [0.85, 1]}}, 2, load([0, 5]), groups=hybrid(battery(4, 4)))
    assert Run(site, "bound")["grid"] == approx([0, 5])


@pytest.mark.parametrize("controller", ["uncontrolled", "bound"])
def test_the_surplus_of_other_panels_comes_in_through_the_inverter(controller):
    found = Run(home(FLAT, 2, load([-4, 5]), groups=hybrid(battery(10, 5), max_kw=3)), controller)
    assert found["grid"] == approx([-1, 5 - 3 * 0.81])


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["uncontrolled", "smart"])
def test_a_street_of_them_keeps_every_rating(controller):
    """So many homes would be pooled, or planned apart, if their batteries were plain."""
    sun = [max(0, 8 - 1.5 * abs(hour - 13)) for hour in range(24)] * 2
    devices = pv(sun), battery(8, 4, 0.95, discharge_to_grid=False, min_kw=0.2)
    homes = {"id": "home", "count": 16, "tariff": "t", "devices": [load(0.6)], "groups": hybrid(*devices, max_kw=4)}
    site = home(FLAT, 48, start="2025-06-10T00:00", top={"grid": {"groups": [homes]}})
    found = Run(site, controller)
    for number in (1, 16):
        battery_kw, meter_kw = found[f"grid/home-{number}/hybrid/store"], found[f"grid/home-{number}"]
        assert np.abs(found[f"grid/home-{number}/hybrid"]).max() <= 4 + 1e-6
        assert meter_kw[battery_kw < 0].min() >= -1e-6
        assert meter_kw[20:30] == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("device", "message"), [(load(1), "only PV and batteries"), (pv(1, curtailable=False), "clips what it cannot pass")]
)
def test_what_cannot_be_behind_an_inverter_is_refused(device, message):
    with pytest.raises(InputError, match=message):
        home(FLAT, 2, groups=hybrid(device))
