"""What a run is charged for energy that it did not deliver."""

from pathlib import Path

import pytest
from pytest import approx

import gridhood
from gridhood.forecasting.unmet import unmet_per_kwh
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import load_scenario
from tests.devices.tiny import Outcome, at, battery, charger, stay, write

SITES = Path(__file__).with_name("sites")
HOME = {"id": "home", "type": "load", "power_kw": 2}


@pytest.mark.parametrize("name", ["serving-less", "serving-less-peak"])
def test_no_run_that_leaves_cars_short_is_cheaper_than_no_control(name):
    kpis = gridhood.simulate(SITES / f"{name}.yaml").kpis
    short = kpis[kpis.ev_unmet_kwh > 0]
    assert {"earliest", "smart"} <= set(short.index)
    assert (short.adjusted_cost > kpis.adjusted_cost["uncontrolled"]).all()


def test_the_default_is_three_times_the_usual_price(tmp_path):
    outcome = Outcome(tmp_path, "earliest", [0.2, 0.4], [charger("box", 4, stay(0, 2, 8))], import_limit_kw=3)
    assert outcome.kpis["unmet_cost"] == approx(2 * 3 * 0.3)
    assert outcome.kpis["adjusted_cost"] == approx(3 * 0.6 + 1.8)


def test_the_usual_price_is_from_what_is_published_at_the_start(tmp_path):
    site = write(tmp_path, [0.1] * 23 + [5.0] * 25, [HOME])  # the market's day ends at 23:00 UTC
    assert unmet_per_kwh(prepare(load_scenario(site))) == approx(0.3)


def test_a_session_in_a_price_spike_is_priced_at_the_spike(tmp_path):
    outcome = Outcome(tmp_path, "earliest", [0.1] * 9 + [2.1], [charger("box", 4, stay(9, 10, 4))], import_limit_kw=3)
    assert outcome.kpis["unmet_cost"] == approx(2.1)  # three times the usual price is 0.90


def test_a_peak_charge_that_was_spared_by_serving_less_is_counted(tmp_path):
    top = {"tariffs": {"spot": {"import": {"spot_factor": 1}, "peak": {"per_kw": 24, "window": "day"}}}}
    site = [0.1, 0.1], [charger("box", 4, stay(0, 2, 8))]
    short, full = (Outcome(tmp_path, one, *site, top=top, import_limit_kw=3) for one in ("earliest", "uncontrolled"))
    assert short.kpis["unmet_cost"] == approx(2 * 0.1 + 1 * 24 / 12)
    assert short.kpis["adjusted_cost"] == approx(full.kpis["adjusted_cost"])


def test_a_stated_price_holds_as_it_is(tmp_path):
    top = {"unmet_per_kwh": 0.05}
    outcome = Outcome(tmp_path, "earliest", [0.2, 0.4], [charger("box", 4, stay(0, 2, 8))], top=top, import_limit_kw=3)
    assert outcome.kpis["unmet_cost"] == approx(2 * 0.05)


def test_shed_demand_has_a_price(tmp_path):
    outcome = Outcome(tmp_path, "earliest", [0.3, 0.3], [HOME], outages=[{"start": at(1), "end": at(2)}])
    assert outcome.kpis["unserved_kwh"] == approx(2)
    assert outcome.kpis["adjusted_cost"] == approx(2 * 0.3 + 2 * 0.9)


def test_a_battery_that_ends_low_costs_its_refill(tmp_path):
    store = battery(initial_soc=0.5, charge_efficiency=0.8)
    outcome = Outcome(tmp_path, "uncontrolled", [0.3, 0.3], [HOME, store], top={"unmet_per_kwh": 9})
    assert outcome.kpis["battery_shortfall_kwh"] == approx(4)
    assert outcome.kpis["unmet_cost"] == approx(4 / 0.8 * 0.3)


def test_a_refill_bears_the_peak_charge_that_it_would_add(tmp_path):
    """The battery carries the 2 kW for both hours. Buying those 4 kWh back sets a peak of 2 kW, at 1 a kW and hour."""
    top = {"tariffs": {"spot": {"import": {"spot_factor": 1}, "peak": {"per_kw": 24, "window": "day"}}}}
    site = [0.3, 0.3], [HOME, battery(initial_soc=0.5)]
    emptied, bound = (Outcome(tmp_path, one, *site, top=top) for one in ("uncontrolled", "bound"))
    assert emptied.kpis["unmet_cost"] == approx(4 * 0.3 + 2 * 2)
    assert emptied.kpis["adjusted_cost"] == approx(bound.kpis["adjusted_cost"])


def test_the_days_add_up_to_the_whole(tmp_path):
    cars = charger("box", 4, stay(0, 2, 8), stay(30, 32, 7))
    result = gridhood.simulate(write(tmp_path, [0.1] * 24 + [0.7] * 24, [cars], import_limit_kw=3), "earliest")
    assert result.kpis_for(by="day").unmet_cost.tolist() == approx([2 * 0.3, 1 * 0.7])
    assert result.kpis.unmet_cost["earliest"] == approx(1.3)
