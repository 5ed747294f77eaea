"""`bound` against every schedule of a battery in whole kW, billed by arithmetic that shares no code with Gridhood's.

The sites are lossless and all their figures whole, so a best schedule in whole kW is a best schedule.
"""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from tests.tariffs.contracts.homes import Run, battery, home, load, pv

HOURS, CAPACITY_KWH, MAX_KW = 4, 3, 2


def tiered(energy_kwh, first_kwh, first_price, price):
    return min(energy_kwh, first_kwh) * first_price + max(energy_kwh - first_kwh, 0) * price


def plain(site, net, power):
    return sum(kw * (buy if kw > 0 else sell) for kw, buy, sell in zip(net, site.buy, site.sell, strict=True))


def bought(net):
    return sum(max(kw, 0) for kw in net)


def sold(net):
    return sum(max(-kw, 0) for kw in net)


def netted(site, net, power):
    gains = [buy - sell for kw, buy, sell in zip(net, site.buy, site.sell, strict=True) for _ in range(-kw)]
    return plain(site, net, power) - sum(gain for gain in sorted(gains)[::-1][: bought(net)] if gain > 0)


def unpaid_when_bought(site, net, power):
    own, other, cost = site.initial_kwh, 0, 0
    for kw, battery_kw, buy in zip(net, power, site.buy, strict=True):
        unpaid = 0
        if battery_kw > 0:
            from_grid = min(battery_kw, max(kw, 0))
            own, other = own + battery_kw - from_grid, other + from_grid
        else:
            exported = min(-battery_kw, max(-kw, 0))
            at_home = -battery_kw - exported
            own, other = own - max(at_home - other, 0), max(other - at_home, 0)
            unpaid = max(exported - own, 0)
            own, other = own - (exported - unpaid), other - unpaid
        cost += kw * buy if kw > 0 else (kw + unpaid) * 0.5
    return cost


def tiers(first_price, price):
    return {"per_kwh": price, "tiers": [{"up_to_kwh": 2, "per_kwh": first_price}]}


def never(rule):
    return lambda site, net, power: np.inf if any(map(rule, net, power)) else plain(site, net, power)


PEAKS = [{"per_kw": 3, "window": "day"}, {"per_kw": 4, "window": "day", "hours": ["11:00-13:00"]}]
# By name: further keys of the tariff and of the battery, and the cost of a meter's and a battery's power.
CONTRACTS = {
    "net metering": ({"net_metering": "month"}, {}, netted),
    "rising tiers": (
        {"surcharges": [tiers(0, 0.6)]},
        {},
        lambda site, net, power: plain(site, net, power) + tiered(bought(net), 2, 0, 0.6),
    ),
    "falling tiers": (
        {"surcharges": [tiers(0.6, 0)]},
        {},
        lambda site, net, power: plain(site, net, power) + tiered(bought(net), 2, 0.6, 0),
    ),
    "tiered charge on export": (
        {"export_charges": [tiers(0.3, 0.1)]},
        {},
        lambda site, net, power: plain(site, net, power) + tiered(sold(net), 2, 0.3, 0.1),
    ),
    "netted tiers": (
        {"net_metering": "year", "surcharges": [tiers(0.5, 0)]},
        {},
        lambda site, net, power: netted(site, net, power) + tiered(max(sum(net), 0), 2, 0.5, 0),
    ),
    "no pay at negative prices": (
        {"export": {"per_kwh": 0.4, "none_when_negative": True, "pays_grid_energy": True}},
        {},
        lambda site, net, power: sum(
            kw * (buy if kw > 0 else 0.4 * (spot >= 0)) for kw, buy, spot in zip(net, site.buy, site.spot, strict=True)
        ),
    ),
    "no pay for bought energy": ({"export": {"per_kwh": 0.5}}, {}, unpaid_when_bought),
    "two peaks": (
        {"peak": PEAKS},
        {},
        lambda site, net, power: plain(site, net, power) + (3 * max(*net, 0) + 4 * max(*net[1:3], 0)) * HOURS / 24,
    ),
    "no discharge to the grid": ({}, {"discharge_to_grid": False}, never(lambda net, kw: net < 0 and kw < 0)),
    "least power": ({}, {"min_kw": 2}, never(lambda net, kw: abs(kw) == 1)),
}


class Site:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.load_kw, self.initial_kwh = random.integers(-3, 4, HOURS).tolist(), int(random.integers(0, 3))
        self.buy = random.uniform(0.1, 0.9, HOURS).round(2).tolist()
        self.sell = (self.buy * random.uniform(0, 1, HOURS)).round(2).tolist()
        self.spot = random.uniform(-1, 1, HOURS).round(2).tolist()

    def schedules(self):
        for power in product(range(-MAX_KW, MAX_KW + 1), repeat=HOURS):
            energy_kwh = self.initial_kwh + np.cumsum(power)
            if energy_kwh.min() >= 0 and energy_kwh.max() <= CAPACITY_KWH:
                yield power

    @property
    def tariff(self):
        return {"import": {"per_kwh": self.buy}, "export": {"per_kwh": self.sell, "pays_grid_energy": True}}

    def battery(self, **keys):
        return battery(CAPACITY_KWH, MAX_KW, initial_soc=self.initial_kwh / CAPACITY_KWH, final_soc=0, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_bound_is_the_cheapest_schedule(name, seeds=range(6)):
    terms, keys, cost = CONTRACTS[name]
    for seed in seeds:
        site = Site(seed)
        cheapest = min(cost(site, np.add(site.load_kw, power).tolist(), power) for power in site.schedules())
        found = Run(home(site.tariff | terms, HOURS, load(site.load_kw), site.battery(**keys), spot=site.spot), "bound")
        if name == "two peaks":  # a flat peak may lie between whole kW
            assert found.cost == approx(cost(site, found["grid"].tolist(), found["grid/store"]))
            assert found.cost <= cheapest + 1e-4, seed
        else:
            assert found.cost == approx(cheapest, abs=1e-4), seed
        assert "Not solved" not in found.warnings


@pytest.mark.slow
def test_bound_is_the_cheapest_schedule_behind_a_hybrid_inverter(seeds=range(6)):
    for seed in seeds:
        site, pv_kw = Site(seed), np.random.default_rng(seed).integers(0, 6, HOURS)
        load_kw, cheapest = np.abs(site.load_kw), np.inf
        for power in site.schedules():
            # Export never costs, so the inverter gives all that it can.
            if (np.abs(inverter_kw := np.maximum(power - pv_kw, np.minimum(power, -1))) <= 1).all():
                cheapest = min(cheapest, plain(site, load_kw + inverter_kw, power))
        devices = [pv(pv_kw.tolist()), site.battery()]
        groups = [{"id": "hybrid", "inverter": {"max_kw": 1, "efficiency": 1}, "devices": devices}]
        found = Run(home(site.tariff, HOURS, load(load_kw.tolist()), groups=groups), "bound")
        assert found.cost == approx(cheapest, abs=1e-4), seed
