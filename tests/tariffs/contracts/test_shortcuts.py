"""The planner's shortcuts are right for a contract, or leave the site to the whole program."""

import pytest
from pytest import approx

from gridhood.control.planners.aggregation import Aggregation
from gridhood.control.planners.decomposition import homes
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.forecasting.issues import issued_on_demand
from gridhood.lp import slicing
from gridhood.scenario.inputs import prepare
from tests.tariffs.contracts.homes import FLAT, Run, battery, home, load, pv

NIGHT = {"per_kwh": 0.3, "bands": [{"hours": ["00:00-06:00"], "per_kwh": 0.15}]}
SUN_KW = [max(0, 4 - abs(hour - 13)) for hour in range(24)]
START = "2025-06-10T00:00"


def street(tariff, days=3, own_meters=True, **keys):
    devices = [load(0.8), pv(SUN_KW * days), battery(6, 3, 0.95, **keys)]
    flats = {"id": "home", "count": 16, "devices": devices} | ({"tariff": "t"} if own_meters else {})
    grid = {"groups": [flats]} | ({} if own_meters else {"tariff": "t"})
    return home(tariff, 24 * days, start=START, top={"grid": grid})


def outlook_of(scenario, step=24):
    inputs = prepare(scenario)
    return look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs, step), 24, False)


@pytest.mark.parametrize(
    ("tariff", "keys", "apart"),
    [
        (FLAT, {}, True),
        (FLAT | {"net_metering": "year"}, {}, True),  # which is only another price until the year ends
        ({"import": NIGHT, "export": {"per_kwh": 0.28}}, {}, False),  # it would pay to buy at night and sell
        (FLAT, {"min_kw": 0.5}, False),
        (FLAT, {"discharge_to_grid": False}, False),
    ],
)
def test_only_homes_whose_costs_are_plain_prices_plan_apart(tariff, keys, apart):
    assert (homes.Homes.of(outlook_of(street(tariff, **keys))) is not None) == apart


@pytest.mark.parametrize(
    ("keys", "pooled"), [({}, True), ({"min_kw": 0.5}, False), ({"discharge_to_grid": False}, False)]
)
def test_only_plain_batteries_are_pooled(keys, pooled):
    assert (Aggregation.of(outlook_of(street(FLAT, own_meters=False, **keys))) is not None) == pooled


@pytest.mark.slow
def test_netted_homes_cost_apart_what_they_cost_in_one_program(monkeypatch):
    site = street({"import": NIGHT, "export": {"per_kwh": 0.05}, "net_metering": "year"})
    apart = Run(site, "smart").kpis["adjusted_cost"]
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 1000)
    assert apart == approx(Run(site, "smart").kpis["adjusted_cost"], abs=0.1 * 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {
            "export": {"per_kwh": 0.14},
            "surcharges": [{"tiers": [{"up_to_kwh": 3, "per_kwh": -0.1}], "tiers_per": "day"}],
        },
        {"export": {"per_kwh": 0.05}, "net_metering": "month"},
    ],
)
def test_slices_give_the_optimum_of_the_whole(terms, monkeypatch):
    days = 40
    site = home({"import": NIGHT} | terms, 24 * days, load(1), pv(SUN_KW * days), battery(6, 3, 0.95), start=START)
    whole = Run(site, "bound").cost
    monkeypatch.setattr(slicing, "FROM_DAYS", days)
    assert Run(site, "bound").cost == approx(whole, abs=1e-3)
