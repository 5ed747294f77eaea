"""A fork's wear costs, shares and fees apply from the fork, which is at the second of two days in June."""

import pytest

from gridhood.core.errors import InputError
from tests.simulation.forks.test_carrying import BATTERY, BOX, HOUSE, fork, site

# A day costs them 24 and 12, and the stairs 12.
ANN, BO = (f"{{id: {name}, type: load, power_kw: {kw}, member: {name}}}" for name, kw in (("ann", 2), ("bo", 1)))
STAIRS = "{id: stairs, type: load, power_kw: 1}"
TWO_SESSIONS = BOX.replace("8}]", "8}, {arrival: 2024-06-04T10:00, departure: 2024-06-04T12:00, energy_kwh: 4}]")


def billed(billing, *devices, **options):
    return f"{site(*devices, **options)}\nbilling: {billing}"


def totals(summary):
    return {bill["member"]: bill["total"] for bill in summary["members"]}


def test_a_battery_wears_at_the_price_of_the_day():
    before, after = (site(HOUSE, BATTERY.replace("}", f", wear_cost_per_kwh: {price}}}")) for price in (0.1, 0.2))
    assert fork(before, after)[0]["kpis"]["wear_cost"] == pytest.approx(2.4 * 0.1 + 2.4 * 0.2)


def test_new_shares_split_only_what_follows():
    summary, _ = fork(site(ANN, BO, STAIRS), billed("{sharing: {shares: {ann: 3, bo: 1}}}", ANN, BO, STAIRS))
    assert totals(summary) == {"ann": 48 + 6 + 9, "bo": 24 + 6 + 3}


def test_a_member_shares_only_the_days_that_they_were_there():
    assert totals(fork(site(ANN, STAIRS), site(ANN, BO, STAIRS))[0]) == {"ann": 48 + 12 + 6, "bo": 12 + 6}
    assert totals(fork(site(ANN, BO, STAIRS), site(ANN, STAIRS))[0]) == {"ann": 48 + 6 + 12, "bo": 12 + 6}


def test_a_peak_is_split_by_the_rule_of_each_day():
    # The 3 kW cost 3 a day: 2 and 1 by contribution, and then in halves.
    sites = (
        billed(f"{{sharing: {{peak: {rule}}}}}", ANN, BO, keys="tariff: peaky") for rule in ("contribution", "shares")
    )
    assert totals(fork(*sites)[0]) == {"ann": 48 + 2 + 1.5, "bo": 24 + 1 + 1.5}


def test_a_session_keeps_the_prices_under_which_it_began():
    before = billed(
        "{charging: [{per_kwh: 0.6, per_session: 1, subscription: {amount: 30, per: month}}]}", TWO_SESSIONS
    )
    after = billed("{charging: [{per_kwh: 0.9, per_session: 2, subscription: {amount: 90, per: month}}]}", TWO_SESSIONS)
    assert fork(before, after)[0]["kpis"]["charging_revenue"] == pytest.approx((4.8 + 1 + 1) + (3.6 + 2 + 3))
    assert fork(before, site(TWO_SESSIONS))[0]["kpis"]["charging_revenue"] == pytest.approx(4.8 + 1 + 1)
    assert fork(site(TWO_SESSIONS), after)[0]["kpis"]["charging_revenue"] == pytest.approx(3.6 + 2 + 3)


def test_running_costs_count_from_the_fork():
    before, after = (billed(f"{{costs: [{{kind: staff, amount: {pay}, per: month}}]}}", HOUSE) for pay in (30, 300))
    assert fork(before, after)[0]["kpis"]["operating_cost"] == pytest.approx(48 + 1 + 10)


def test_a_device_s_past_cannot_move_to_another_member():
    with pytest.raises(InputError, match="'grid/ann' belonged to ann"):
        fork(site(ANN), site(ANN.replace("member: ann", "member: bo")))
    assert totals(fork(site(ANN), site(ANN.replace("ann", "bo")))[0]) == {"ann": 24, "bo": 24}
