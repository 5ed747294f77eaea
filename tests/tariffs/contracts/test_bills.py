"""Each kind of contract against an invoice worked on paper."""

import numpy as np
import pytest
from pytest import approx

from gridhood import InputError
from gridhood.scenario.inputs import prepare
from gridhood.studies.size.program import SizingProgram, Unit
from tests.tariffs.contracts.homes import FLAT, Run, battery, home, load, pv

TAXED = {
    "import": {"name": "Supply", "per_kwh": 0.10},
    "surcharges": [{"name": "Tax", "per_kwh": 0.10}],
    "export": {"per_kwh": 0.05},
    "export_charges": [{"name": "Feed-in charge", "per_kwh": 0.02}],
    "vat_percent": 20,
}
MONTH_END = "2025-06-30T22:00"


def test_netted_export_cancels_tax_and_vat_and_still_bears_the_charge_on_export():
    assert Run(home(TAXED | {"net_metering": "year"}, 3, load([10, -4, -10]))).lines == {
        "Supply": (10, 1.0),
        "Supply, netted": (-10, -1.0),
        "Tax": (10, 1.0),
        "Tax, netted": (-10, -1.0),
        "Export pay": (4, -0.2),
        "Feed-in charge": (14, 0.28),
        "VAT": (20, 0.056),
    }


@pytest.mark.parametrize(
    ("keys", "start", "cost"),
    [
        ({"net_metering": "year"}, MONTH_END, 0.3 * (5 - 4)),
        ({"net_metering": "month"}, MONTH_END, -0.05 * (4 - 1) + 0.3 * 4),
        ({"net_metering": "year"}, "2025-12-31T22:00", -0.05 * (4 - 1) + 0.3 * 4),
        ({"net_metering": "year", "year_starts": 7}, "2025-12-31T22:00", 0.3 * (5 - 4)),
        ({"net_metering": "year", "year_starts": 7}, MONTH_END, -0.05 * (4 - 1) + 0.3 * 4),
        ({"net_metering": "month", "month_starts": 15}, MONTH_END, 0.3 * (5 - 4)),
        ({"net_metering": "month", "month_starts": 15}, "2025-06-14T22:00", -0.05 * (4 - 1) + 0.3 * 4),
        ({"net_metering": "month", "month_starts": 31}, "2025-02-27T22:00", -0.05 * (4 - 1) + 0.3 * 4),
        ({"net_metering": "year", "month_starts": 15}, "2025-06-14T22:00", 0.3 * (5 - 4)),
        ({"net_metering": "year", "year_starts": 6, "month_starts": 15}, "2025-06-14T22:00", -0.05 * 3 + 0.3 * 4),
        ({"net_metering": "year", "changes": [{"from": "2025-07-01", "net_metering": None}]}, MONTH_END, 1.05),
        ({"changes": [{"from": "2025-06-30T23:00", "net_metering": "year"}]}, MONTH_END, 0.3),
        ({"changes": [{"from": "2025-07-01", "net_metering": "year"}]}, MONTH_END, 5 * 0.3 - 4 * 0.05),
        # A new price does not split the year: the export is netted at 0.30, and July's 4 kWh cost 0.50.
        ({"net_metering": "year", "changes": [{"from": "2025-07-01", "import": {"per_kwh": 0.5}}]}, MONTH_END, 1.1),
    ],
)
def test_net_metering_is_settled_in_its_window(keys, start, cost):
    assert Run(home(FLAT | keys, 4, load([1, -4, 2, 2]), start=start)).cost == approx(cost)


def test_of_more_export_than_import_the_dearest_hours_are_netted():
    tariff = {"import": {"per_kwh": [0.2, 0.4, 0.3]}, "export": {"per_kwh": 0.05}, "net_metering": "month"}
    assert Run(home(tariff, 3, load([-2, -2, 3]))).cost == approx(3 * 0.3 - 2 * 0.4 - 1 * 0.2 - 1 * 0.05)


TIERS = {"per_kwh": 0.4, "tiers": [{"up_to_kwh": 2, "per_kwh": 0.1}, {"up_to_kwh": 5, "per_kwh": 0.2}]}


def test_tiers_fill_anew_each_month():
    assert Run(home({"import": TIERS, "vat_percent": 10}, 4, load([3, 3, 1, 2]), start=MONTH_END)).lines == {
        "Imported energy, up to 2 kWh": (2 + 2, 0.4),
        "Imported energy, up to 5 kWh": (3 + 1, 0.8),
        "Imported energy, above 5 kWh": (1, 0.4),
        "VAT": (10, 0.16),
    }


@pytest.mark.parametrize(
    ("tariff", "load_kw", "cost"),
    [
        ({"import": TIERS | {"tiers_per": "year"}}, [3, 3, 1, 2], 2 * 0.1 + 3 * 0.2 + 4 * 0.4),
        ({"import": TIERS | {"tiers_per": "year"}, "net_metering": "year"}, [7, -4, 1, 0], 2 * 0.1 + 2 * 0.2),
        ({"export": TIERS}, [-3, -3, 1, -1], -(2 * 0.1 + 3 * 0.2 + 0.4) - 0.1),
        ({"export_charges": [TIERS]}, [-3, 0, 1, -1], 2 * 0.1 + 0.2 + 0.1),
        ({"surcharges": [TIERS | {"spot_factor": 1}]}, [3, 0, 0, 0], 3 * 1 + 2 * 0.1 + 0.2),
        # What was used before a change still counts.
        ({"import": TIERS, "changes": [{"from": "2025-06-30T23:00", "vat_percent": 50}]}, [1, 2, 0, 0], 0.1 + 0.45),
    ],
)
def test_tiers_of_every_price(tariff, load_kw, cost):
    assert Run(home(tariff, 4, load(load_kw), start=MONTH_END, spot=1)).cost == approx(cost)


def test_export_at_a_negative_price_is_listed_and_unpaid():
    tariff = {"export": {"per_kwh": 0.08, "none_when_negative": True}}
    assert Run(home(tariff, 3, pv([1, 2, 4]), spot=[0.01, -0.01, 0])).lines == {
        "Export pay": (5, -0.4),
        "Export pay, none at negative prices": (2, 0),
    }


def test_each_peak_is_a_line_of_its_own():
    peaks = [{"per_kw": 1, "window": "day"}, {"per_kw": 2, "window": "day", "hours": ["12:00-14:00"]}]
    load_kw = [5] + [1] * 11 + [3] + [1] * 11
    assert Run(home({"peak": peaks}, 24, load(load_kw), start="2025-06-10T00:00")).lines == {
        "Peak at all times 2025-06-10": (5, 5),
        "Peak 12:00-14:00 2025-06-10": (3, 6),
    }


@pytest.mark.parametrize(("start", "cost"), [("2025-01-10T06:00", 0.1 + 2 * 0.3), ("2025-07-10T06:00", 0.1 + 2 * 0.1)])
def test_a_band_on_winter_time_ends_an_hour_later_in_summer(start, cost):
    tariff = {
        "timezone": "Etc/GMT-1",
        "import": {"per_kwh": 0.3, "bands": [{"hours": ["23:00-07:00"], "per_kwh": 0.1}]},
    }
    assert Run(home(tariff, 2, load([1, 2]), start=start)).cost == approx(cost)


class Schedule:
    def __init__(self, path, power_kw):
        self._path, self._left_kw = path, list(power_kw)

    def plan(self, snapshot):
        return {self._path: self._left_kw.pop(0)}


@pytest.mark.parametrize(
    ("load_kw", "battery_kw", "keys", "paid_kwh"),
    [
        ([0, 0, 0], [2, -2, 0], {}, 0),
        ([-2, 0, 0], [2, -2, 0], {}, 2),  # its own surplus
        ([-0.5, 0, 0], [2, -2, 0], {}, 0.5),
        ([0, 0, 0], [2, -2, -1], {"initial_soc": 0.25}, 1),  # what it started with
        ([0, 2, 0], [2, -2, -1], {"initial_soc": 0.25}, 1),  # the house uses the bought energy first
        ([1, 0, 0], [-1, 2, -2], {"initial_soc": 0.25}, 0),  # its own is used up, and does not come back
        ([0, -2, 0], [2, -2, 0], {}, 2),  # PV is paid, and the bought energy beside it is not
    ],
)
def test_only_the_sites_own_energy_earns_a_fixed_price(load_kw, battery_kw, keys, paid_kwh):
    scenario = home(FLAT, 3, load(load_kw), battery(**keys))
    found = Run(scenario, {"schedule": Schedule("grid/store", battery_kw)})
    assert found["grid/store"] == approx(battery_kw)
    assert found.kpis["export_pay"] == approx(0.05 * paid_kwh)


@pytest.mark.parametrize(
    ("export", "pay"),
    [
        ({"per_kwh": 0.05, "pays_grid_energy": True}, 0.1),
        ({"spot_factor": 1}, 0.2),
        ({"spot_factor": 1, "pays_grid_energy": False}, 0),
        ({"per_kwh": -0.05}, -0.1),
    ],
)
def test_the_scenario_says_whether_bought_energy_is_paid(export, pay):
    found = Run(home({"export": export}, 2, battery(), spot=0.1), {"schedule": Schedule("grid/store", [2, -2])})
    assert found.kpis["export_pay"] == approx(pay)


@pytest.mark.parametrize(
    ("tariff", "device", "message"),
    [
        ({"import": {"tiers": TIERS["tiers"][::-1]}}, load(1), "the tiers do not rise"),
        ({"import": TIERS | {"per_kwh": [1, 2]}}, load(1), "both by tiers and by time"),
        ({"import": {"tiers_per": "year"}}, load(1), "no effect without tiers"),
        ({"import": {"none_when_negative": True}}, load(1), "none_when_negative"),
        ({"export": {"none_when_negative": True}}, load(1), "no day-ahead prices"),
        ({"peak": [{"per_kw": 1}, {"window": "day"}]}, load(1), r"peak\[1\].per_kw"),
        ({"peak": {"per_kv": 1}}, load(1), "per_kw"),
        ({"net_metering": "week"}, load(1), "month"),
        ({"timezone": "Winter"}, load(1), "not a time zone"),
        (FLAT, battery(min_kw=3), "min_kw is above max_charge_kw"),
    ],
)
def test_what_cannot_be_meant_is_refused(tariff, device, message):
    with pytest.raises(InputError, match=message):
        Run(home(tariff, 2, device))


@pytest.mark.parametrize(
    ("peak", "change", "cost"),
    [
        ({}, {"vat_percent": 50}, 6 * 0.5 + 6 * 0.5 * 1.5 + 2 * 1.5),
        ({}, {"peak": {"per_kw": 3, "window": "day"}}, 6 * 0.5 + 6 * 0.5 * 3 + 2 * 3),
        ({"mean_of_windows": 2}, {"vat_percent": 50}, 6 * 0.5 + 6 * 0.5 * 1.5 + (6 + 2) / 2 * 1.5),
        ({"highest_of_windows": 2}, {"vat_percent": 50}, 6 * 0.5 + 6 * 0.5 * 1.5 + 6 * 1.5),
        ({}, {"peak": {"per_kw": 1, "window": "day", "hours": ["12:00-24:00"]}}, 6 * 0.5 + 2 * 0.5 + 2),
    ],
)
def test_a_window_keeps_its_one_peak_across_a_change_of_price(peak, change, cost):
    """The first day's 6 kW come before the change at noon, and the home draws 2 kW otherwise."""
    tariff = {"peak": {"per_kw": 1, "window": "day"} | peak, "changes": [{"from": "2025-06-10T12:00"} | change]}
    assert Run(home(tariff, 48, load([6] + [2] * 47), start="2025-06-10T00:00")).cost == approx(cost)


@pytest.mark.parametrize(("keys", "sold_kwh"), [({}, 0), ({"pays_grid_energy": True}, 4)])
def test_a_car_does_not_buy_at_night_for_the_feed_in_price(keys, sold_kwh):
    session = {"arrival": "2025-06-10T10:00", "departure": "2025-06-10T12:00", "capacity_kwh": 40}
    session |= {"arrival_soc": 0.5, "target_soc": 0.5, "v2g": True}
    car = {"id": "car", "type": "charger", "max_kw": 5, "max_discharge_kw": 5, "efficiency": 1, "sessions": [session]}
    found = Run(home({"import": {"per_kwh": [0.1, 0.4]}, "export": {"per_kwh": 0.3} | keys}, 2, load(1), car), "bound")
    assert found.kpis["export_kwh"] == approx(sold_kwh, abs=1e-5)
    assert found.cost == approx(0.1 * (2 + sold_kwh) - 0.3 * sold_kwh)


@pytest.mark.parametrize(
    ("tiers", "cost_a_day", "pv_kw"),
    [
        # A kW of panels spares 6 of the day's 24 kWh, and costs 0.20 for each. Only 6 kWh cost more than that.
        ({"per_kwh": 0.4, "tiers": [{"up_to_kwh": 18, "per_kwh": 0.1}]}, 18 * 0.1 + 1.2, 1),
        # Here the ordinary price would buy none, but every kWh is in the dear first tier.
        ({"per_kwh": 0.1, "tiers": [{"up_to_kwh": 30, "per_kwh": 0.4}]}, 4 * 1.2, 4),
    ],
)
def test_sizes_are_proposed_on_the_tiers(tiers, cost_a_day, pv_kw):
    tariff = {"import": tiers | {"tiers_per": "day"}}
    inputs = prepare(home(tariff, 48, load(1), pv(0.25), start="2025-06-10T00:00"))
    program = SizingProgram(inputs, np.full(48, 0.25), Unit(), np.full(48, np.inf))
    sizes, total = program.solve(np.array([1.2 * 365, 0]), np.zeros(2), np.array([10.0, 0]))
    assert (sizes[0], total) == approx((pv_kw, cost_a_day * 365))
