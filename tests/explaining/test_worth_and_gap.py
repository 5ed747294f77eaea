"""What limits are worth, and why a controller falls short of bound."""

import pytest

import gridhood
from tests.explaining.sites import HEAD, PHASES, TIMES, one_car, site


def rows(text, about, by, **options):
    return {row[by]: row for row in gridhood.explain(site(text), about=about, **options).table.rows}


def test_a_kw_moves_energy_into_the_cheap_hours():
    # 3 kW fit. One more moves a kWh in each of two hours, one from 0.30 and one from 0.40, to 0.10.
    text = one_car(f"{TIMES}, energy_kwh: 10", "import_limit_kw: 3")
    row = rows(text, "limits", "path", controller="bound")["grid"]
    by_hand = [gridhood.simulate(site(text.replace("limit_kw: 3", f"limit_kw: {kw}")), "bound") for kw in (3, 4)]
    assert row["saving"] == pytest.approx(0.5, abs=1e-4)
    assert row["saving"] == pytest.approx(by_hand[0].kpis.cost.item() - by_hand[1].kpis.cost.item())
    # At the margin the third hour, at 0.30, gains too, and all three come from 0.40.
    assert row["hindsight_saving"] == pytest.approx(0.3 + 0.3 + 0.1, abs=1e-3)


def test_the_dual_is_what_a_rerun_finds_where_no_corner_lies_between():
    row = rows(one_car(f"{TIMES}, energy_kwh: 18", "import_limit_kw: 3"), "limits", "path", controller="bound")["grid"]
    assert (row["unmet_kwh"], row["hindsight_unmet_kwh"]) == pytest.approx((4, 4), abs=1e-3)
    assert row["hindsight_saving"] == pytest.approx(-(0.4 + 0.1 + 0.1 + 0.3), abs=1e-3)


def test_an_amp_on_one_phase_is_230_w():
    row = rows(PHASES, "limits", "key", controller="smart")["import_limit_a"]
    assert (row["unmet_kwh"], row["hindsight_unmet_kwh"]) == pytest.approx((0.92, 0.92), abs=1e-3)


def test_the_dual_holds_with_a_minimum_current():
    # 6 kW are too little for both cars at once, so the choice of who runs stays, and each hour gains a kWh.
    other = f"    - {{id: other, type: charger, max_kw: 11, min_kw: 4, sessions: [{{{TIMES}, energy_kwh: 30}}]}}\n"
    text = one_car(f"{TIMES}, energy_kwh: 30", "import_limit_kw: 6", other, "11, min_kw: 4")
    row = rows(text, "limits", "path", controller="bound")["grid"]
    assert (row["unmet_kwh"], row["hindsight_unmet_kwh"]) == pytest.approx((4, 4), abs=1e-2)


def test_overload_and_export_limits_have_their_worth():
    house = "    - {id: house, type: load, power_kw: [9, 0, 0, 0, 0, 9]}\n"
    roof = "    - {id: roof, type: pv, power_kw: [0, 0, 8, 8, 8, 0]}\n"
    text = f"{HEAD}grid:\n  tariff: spot\n  import_limit_kw: 5\n  export_limit_kw: 4\n  devices:\n{house}{roof}"
    found = rows(text.replace("1}}", "1}, export: {per_kwh: 0.05}}"), "limits", "key", controller="earliest")
    drawn, fed = found["import_limit_kw"], found["export_limit_kw"]
    assert (drawn["overload_kwh"], drawn["hindsight_overload_kwh"]) == pytest.approx((2, 2), abs=1e-3)
    assert (fed["saving"], fed["hindsight_saving"]) == pytest.approx((0.15, 0.15), abs=1e-3)


@pytest.mark.parametrize(("limit", "said"), [("", "There is no limit"), ("import_limit_kw: 50", "reached 10%")])
def test_a_site_with_room_says_so(limit, said):
    assert said in gridhood.explain(site(one_car(f"{TIMES}, energy_kwh: 10", limit)), about="limits").sentence


def test_the_gap_of_a_habit_is_its_lack_of_a_plan():
    # At once: 5 x 0.40 + 5 x 0.10. Planned: 10 x 0.10.
    found = rows(one_car(f"{TIMES}, energy_kwh: 10"), "gap", "cause", controller="earliest")
    costs = {cause: row["adjusted_cost"] for cause, row in found.items()}
    assert costs == pytest.approx({"control": 1.5, "prices": 0, "arrivals": 0, "rest": 0, "total": 1.5}, abs=1e-4)


SURPRISES = {
    # The plan counts on 02:00 and 03:00, but the house takes the connection then.
    "load": ("    - {id: house, type: load, power_kw: [0, 0, 5, 5, 0, 0]}\n", "import_limit_kw: 5", ""),
    # The sun comes when the car is already full.
    "pv": ("    - {id: roof, type: pv, power_kw: [0, 0, 0, 0, 5, 0]}\n", "", ""),
    "arrivals": ("", "", ", actual_departure: 2024-06-03T02:00"),
}


@pytest.mark.parametrize("cause", SURPRISES)
def test_the_one_surprise_gets_the_blame(cause):
    others, limit, more = SURPRISES[cause]
    session = TIMES.replace("05:00", "06:00" if cause == "pv" else "04:00")
    found = rows(one_car(f"{session}, energy_kwh: 5{more}", limit, others), "gap", "cause")
    key, size = ("adjusted_cost", 0.5) if cause == "pv" else ("unmet_kwh", 5)
    blamed = {name: row[key] for name, row in found.items() if abs(row[key]) > 1e-3}
    assert blamed == pytest.approx({cause: size, "total": size}, abs=1e-3)


def test_unpublished_prices_get_the_blame():
    # At 08:00 tomorrow's prices are unknown, and are taken to be like today's. The car takes 5 kWh at 0.20 and not 0.
    prices = [0.3] * 9 + [0.2] + [0.3] * 14 + [0.3, 0.3, 0.0] + [0.3] * 21
    text = one_car("arrival: 2024-06-03T08:00, departure: 2024-06-04T07:00, energy_kwh: 5")
    text = text.replace("end: 2024-06-03T06:00", "end: 2024-06-05T00:00")
    found = rows(text.replace("[0.40, 0.40, 0.10, 0.10, 0.30, 0.30]", str(prices)), "gap", "cause")
    assert (found["prices"]["adjusted_cost"], found["total"]["adjusted_cost"]) == pytest.approx((1, 1), abs=1e-3)


@pytest.mark.slow
def test_the_causes_add_up_to_what_two_ordinary_runs_differ_by():
    text = """
        version: 1
        name: Made-up home
        location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
        period: {start: 2024-06-03, end: 2024-06-05, step: 1h}
        prices: {synthetic: true}
        weather: {provider: typical-year}
        tariffs: {spot: {import: {spot_factor: 1, per_kwh: 0.18}}}
        grid:
          tariff: spot
          devices:
            - {id: house, type: load, profile: household, annual_kwh: 4000}
            - {id: roof, type: pv, peak_kw: 4}
            - {id: store, type: battery, capacity_kwh: 8, max_charge_kw: 4, max_discharge_kw: 4}
            - {id: box, type: charger, max_kw: 11, sessions: {pattern: commuter}}
    """
    found = rows(text, "gap", "cause")
    costs = gridhood.simulate(site(text), ["smart", "bound"]).kpis.adjusted_cost
    assert found.pop("total")["adjusted_cost"] == pytest.approx(costs["smart"] - costs["bound"])
    assert list(found) == ["load", "pv", "prices", "arrivals", "rest"]
    assert sum(row["adjusted_cost"] for row in found.values()) == pytest.approx(costs["smart"] - costs["bound"])
    assert costs["smart"] > costs["bound"] + 0.01
