"""The planner optimises the bill that is billed: against every possible schedule, and when it rolls."""

from itertools import product

import numpy as np
import pytest

from gridhood import simulate
from gridhood.scenario.inputs import prepare
from tests.tariffs.sites import series, site

STEPS = [{"up_to_kw": 2, "amount": 10}, {"up_to_kw": 4, "amount": 500}, {"up_to_kw": 5, "amount": 900}, {"amount": 2e3}]
TERMS = {
    "bands": {"surcharges": [{"per_kwh": 0.3, "bands": [{"hours": ["23:00-00:30"], "per_kwh": 0.05}]}]},
    "blocks": {"import": {"spot_factor": 1, "spot_blocks": ["23:30"]}},
    "hourly peak": {"peak": {"per_kw": 100, "interval": "1h", "min_kw": 2}},
    "peak in some hours": {"peak": {"per_kw": 300, "hours": ["23:00-00:30"]}},
    "steps": {"peak": {"steps": STEPS}},
    "highest days": {"peak": {"per_kw": 2000, "highest_days": 2, "window": "year"}},
    "steps on highest days": {"peak": {"steps": STEPS, "highest_days": 2, "window": "year", "interval": "1h"}},
    "mean of months": {"peak": {"per_kw": 300, "mean_of_windows": 3, "earlier_peaks_kw": [3]}},
    "highest of months": {"peak": {"per_kw": 300, "highest_of_windows": 2, "earlier_peaks_kw": [5]}},
    "highest of a year": {"peak": {"per_kw": 300, "highest_of_windows": 12, "earlier_peaks_kw": [9] + [3] * 11}},
    "subscribed": {"subscribed": {"kw": 3, "penalty_per_kwh": 0.4, "interval": "1h"}},
    "subsidy": {"subsidy": {"above_per_kwh": 0.3, "share": 1}, "surcharges": [{"spot_factor": -0.5}]},
    "new price": {"peak": {"per_kw": 100}, "changes": [{"from": "2024-03-31T23:30", "peak": {"per_kw": 900}}]},
    "change": {"peak": {"per_kw": 100}, "changes": [{"from": "2024-04-01", "vat_percent": 90, "peak": None}]},
}


def car(arrival, departure, energy_kwh, max_kw):
    session = {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh}
    return {"id": "car", "type": "charger", "max_kw": max_kw, "sessions": [session]}


@pytest.mark.slow
@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
@pytest.mark.parametrize("seed", range(3))
def test_no_schedule_beats_the_plan(terms, seed):
    """Five half hours over a month's end. The plan may use any power, and the search every whole kW."""
    random, period = np.random.default_rng(seed), ("2024-03-31T23:00", "2024-04-01T01:30")
    load_kw, spot = random.integers(0, 3, 5), random.random(5).round(2)
    tariff = {"import": {"spot_factor": 1}, "vat_percent": 25} | terms
    scenario = site(tariff, *period, load_kw.tolist(), "30min", spot.tolist(), [car(*period, 4.5, 4)])
    inputs = prepare(scenario)
    cheapest = min(
        sum(line.amount for line in inputs.meters[0].tariff.bill(load_kw + np.array(kw, float), spot, inputs.timeline))
        for kw in product(range(5), repeat=5)
        if sum(kw) == 9
    )
    kpis = simulate(scenario, "bound").kpis.loc["bound"]
    assert kpis["ev_unmet_kwh"] == 0
    assert kpis["cost"] <= cheapest + 1e-4


def rolling(terms, load_kw, spot, session, end, step="1h", horizon="24h"):
    controller = {"name": "c", "type": "optimal", "foresight": "perfect", "horizon": horizon, "replan": step}
    result = simulate(
        site({"import": {"spot_factor": 1}} | terms, "2024-03-29", end, load_kw, step, spot, [session]), controller
    )
    return result.series["grid.power_kw"].to_numpy()


def test_a_step_that_is_paid_for_is_used_until_the_month_ends():
    terms = {"peak": {"steps": [{"up_to_kw": 5, "amount": 0}, {"up_to_kw": 10, "amount": 1e4}, {"amount": 1e5}]}}
    # The cheap hours are 22:00 on 31 March and 01:00 on 1 April. 29 March has set a peak of 6 kW.
    spot, session = series(75, 1, _69=0.1, _72=0.1), car("2024-03-31T20:00", "2024-04-01T04:00", 20, 20)
    grid_kw = rolling(terms, series(75, 0, _3=6), spot, session, "2024-04-01T04:00", horizon="6h")
    assert grid_kw[[69, 72]] == pytest.approx([10, 5])


def test_a_peak_that_later_bills_repeat_is_free_to_use_until_it_expires():
    terms = {"peak": {"per_kw": 1000, "window": "day", "highest_of_windows": 3}}
    # 29 March sets 6 kW, which the 30th and the 31st are billed for too, but not 1 April.
    spot, session = series(95, 1, _60=0.1), car("2024-03-31T10:00", "2024-03-31T20:00", 10, 20)
    assert rolling(terms, series(71, 0, _3=6), spot[:71], session, "2024-04-01", horizon="12h")[60] == pytest.approx(6)
    assert rolling(terms, series(95, 0, _3=6), spot, session, "2024-04-02", horizon="12h")[60] == pytest.approx(1)


def test_the_highest_past_days_leave_room_for_today():
    terms = {"peak": {"steps": [{"up_to_kw": 5, "amount": 0}, {"amount": 1e4}], "highest_days": 3}}
    spot, session = series(71, 1, _60=0.1), car("2024-03-31T10:00", "2024-03-31T20:00", 20, 20)
    grid_kw = rolling(terms, series(71, 0, _3=6, _4=5, _30=2), spot, session, "2024-04-01", horizon="6h")
    assert grid_kw[60] == pytest.approx(3 * 5 - 6 - 2)


def test_a_plan_in_mid_interval_knows_what_the_interval_holds():
    terms = {"subscribed": {"kw": 4, "penalty_per_kwh": 9, "interval": "1h"}}
    session = car("2024-03-29T00:30", "2024-03-29T02:00", 4, 20)
    assert rolling(terms, [6, 0, 0, 0], [1, 0.1, 1, 1], session, "2024-03-29T02:00", "30min")[1] == pytest.approx(2)


def test_a_spent_allowance_no_longer_draws_the_car_to_subsidised_hours():
    def chosen(max_kwh):
        subsidy = {"above_per_kwh": 0, "share": 1, "max_kwh_per_month": max_kwh}
        terms = {"subsidy": subsidy, "surcharges": [{"per_kwh": [0, 0, 0, 0.1]}]}
        session = car("2024-03-29T02:00", "2024-03-29T04:00", 4, 20)
        return rolling(terms, [9, 0, 0, 0], [1, 1, 2, 1], session, "2024-03-29T04:00")[2:].tolist()

    assert chosen(99) == pytest.approx([4, 0])
    assert chosen(8) == pytest.approx([0, 4])


def test_a_block_that_has_begun_keeps_its_price():
    terms = {"import": {"spot_factor": 1, "spot_blocks": ["02:00"]}}
    session = car("2024-03-29T01:00", "2024-03-29T03:00", 4, 20)
    assert rolling(terms, 0, [9, 1, 2], session, "2024-03-29T03:00").tolist() == pytest.approx([0, 0, 4])


@pytest.mark.slow
def test_on_forecasts_room_is_kept_for_an_unforeseen_hour():
    """Two nights at the full 5 kW and then this 6 kW hour would make a mean of 5.33."""
    steps = [{"up_to_kw": 5, "amount": 0}, {"up_to_kw": 10, "amount": 3e3}, {"amount": 3e4}]
    tariff = {"import": {"spot_factor": 1}, "peak": {"steps": steps, "highest_days": 3}}
    box = car("2024-03-01T01:00", "2024-03-01T09:00", 12, 11)
    box["sessions"] += car("2024-03-02T01:00", "2024-03-02T09:00", 12, 11)["sessions"]
    spot = [0.1 + hour % 24 / 100 for hour in range(168)]
    result = simulate(
        site(tariff, "2024-03-01", "2024-03-08", series(168, 0, _166=6), spot=spot, devices=[box]), "smart"
    )
    assert result.kpis.loc["smart", ["peak_cost", "ev_unmet_kwh"]].tolist() == [0, 0]
