"""Invoices worked on paper. SPRING is Saturday 30 March to Monday 1 April 2024: 24 + 23 + 24 hours, with Easter."""

import pytest

from gridhood import InputError
from tests.tariffs.sites import invoice, series

SPRING = "2024-03-30", "2024-04-02"
STEPS = [{"up_to_kw": 2, "amount": 124}, {"up_to_kw": 5, "amount": 186}, {"amount": 310}]


def test_bands_follow_the_wall_clock_across_the_spring_change():
    bands = [{"name": "night", "hours": ["22:00-06:00"], "per_kwh": 0.1}]
    # Sunday's 06:00 is its sixth hour, step 29: it is day, where a clock that ignored the change would say night.
    lines = invoice({"import": {"name": "Grid", "per_kwh": 0.3, "bands": bands}}, *SPRING, series(71, 1, _29=11))
    assert lines == {"Grid, night": (23, 2.3), "Grid, other times": (58, 17.4)}


def test_the_repeated_autumn_hour_is_billed_twice_and_metered_apart():
    tariff = {
        "import": {"bands": [{"name": "two", "hours": ["02:00-03:00"], "per_kwh": 1}]},
        "peak": {"per_kw": 1, "window": "day", "interval": "1h"},
        "fixed": [{"amount": 31}],
    }
    lines = invoice(tariff, "2024-10-27", "2024-10-28", [0] * 8 + [8] * 4 + [2] * 4 + [0] * 84, "15min")
    assert lines["Imported energy, two"] == (10, 10)
    assert lines["Peak 2024-10-27"] == (8, 8)
    assert lines["Fixed fee"][1] == 1


def test_workdays_holidays_months_and_half_steps():
    bands = [
        {"name": "work", "days": ["workday"], "per_kwh": 5},
        {"name": "holiday", "days": ["holiday"], "months": [4], "per_kwh": 1},
        {"name": "short", "days": ["sat"], "hours": ["06:30-08:00"], "per_kwh": 2},
    ]
    lines = invoice({"import": {"name": "E", "bands": bands}, "holidays": "NO"}, "2024-03-30", "2024-04-03", 1)
    assert lines == {"E, work": (24, 120), "E, holiday": (24, 24), "E, short": (1.5, 3), "E, other times": (45.5, 0)}


def test_fixed_fees_go_by_days():
    fees = [{"name": "M", "amount": 930}, {"name": "Y", "amount": 366, "per": "year"}]
    lines = invoice({"fixed": fees, "vat_percent": 25}, *SPRING, 0)
    assert [amount for _, amount in lines.values()] == [2 * 30 + 31, 3, 23.5]


def test_capacity_steps_on_the_three_highest_days_over_hourly_intervals():
    load = [1.0] * (743 + 720) * 4
    # 1 March has hourly means of 9 and 8, of which one counts. Then 4, and a quarter of 5 that makes an hour of 2.
    load[40:48], load[200:204], load[400] = [9] * 4 + [8] * 4, [4] * 4, 5
    load[743 * 4 : 744 * 4] = [4.3] * 4  # the first hour of April, in summer time
    peak = {"steps": STEPS, "highest_days": 3, "interval": "1h"}
    lines = invoice({"peak": peak}, "2024-03-01", "2024-05-01", load, "15min")
    assert lines == {"Peak 2024-03": (5, 186), "Peak 2024-04": (2.1, 186)}


def test_a_mean_of_monthly_peaks_with_a_floor():
    peak = {"per_kw": 4, "min_kw": 2.5, "mean_of_windows": 3, "earlier_peaks_kw": [9, 1, 5]}
    lines = invoice({"peak": peak}, "2024-03-01", "2024-05-01", series(1463, 1, _742=7.5))
    assert lines == {"Peak 2024-03": (5, 20), "Peak 2024-04": (5, 20)}  # (2.5 + 5 + 7.5) / 3 and (5 + 7.5 + 2.5) / 3


def test_the_highest_of_the_last_twelve_months():
    peak = {"per_kw": 4, "highest_of_windows": 12, "earlier_peaks_kw": [20, 9, 8] + [2] * 9}
    lines = invoice({"peak": peak}, "2024-03-01", "2024-06-01", series(743 + 720 + 744, 1, _742=7.5))
    assert lines == {"Peak 2024-03": (9, 36), "Peak 2024-04": (8, 32), "Peak 2024-05": (7.5, 30)}


def test_only_the_stated_hours_set_a_peak():
    peak = {"per_kw": 2, "window": "day", "hours": ["07:00-19:00"], "days": ["sun"]}
    assert invoice({"peak": peak}, *SPRING, series(71, 1, _8=20, _29=9, _30=3)) == {"Peak 2024-03-31": (3, 6)}


def test_subscribed_power():
    subscribed = {"kw": 5, "per_kw": 2, "per": "day", "penalty_per_kwh": 3, "interval": "1h"}
    lines = invoice({"subscribed": subscribed}, *SPRING, series(142, 1, _0=9, _10=12, _11=4), "30min")
    assert lines == {"Subscribed power, 5 kW": (3, 30), "Energy above 5 kW": (3, 9)}


def test_a_subsidy_ends_at_the_months_allowance_and_starts_again():
    subsidy = {"above_per_kwh": 0.7, "share": 0.9, "max_kwh_per_month": 51}
    spot = series(71, 0.5, _3=1.7, _25=2.7, _30=9, _47=1.2)
    lines = invoice({"import": {"spot_factor": 1}, "subsidy": subsidy, "vat_percent": 25}, *SPRING, 2, spot=spot)
    assert lines["Subsidy"] == (5, -4.5)  # 0.9 x (2 x 1 + 1 x 2 + 2 x 0.5)
    assert lines["VAT"] == (25, 22.925)  # of 2 x (67 x 0.5 + 14.6) - 4.5


def test_dated_changes_of_a_price_and_of_the_vat():
    changes = [{"from": "2024-04-01", "vat_percent": 6}, {"from": "2024-03-31", "import": {"per_kwh": 2}}]
    lines = invoice({"import": {"per_kwh": 1}, "vat_percent": 21, "changes": changes}, *SPRING, 1)
    assert [amount for _, amount in lines.values()] == [24, 46, 48, 14.7, 2.88]


def test_a_change_of_the_energy_price_leaves_the_peak_whole():
    tariff = {"peak": {"per_kw": 1}, "changes": [{"from": "2024-03-15", "import": {"per_kwh": 0}}]}
    assert invoice(tariff, "2024-03-01", "2024-04-01", series(743, 1, _3=6))["Peak 2024-03"] == (6, 6)


def test_blocks_have_the_mean_of_their_day_ahead_prices():
    price = {"spot_factor": 2, "per_kwh": 0.5, "spot_blocks": ["04:00"]}
    spot = [1, 2, 6] + [10] * 20  # the short Sunday has three hours before 04:00
    lines = invoice({"import": price}, "2024-03-31", "2024-04-01", series(23, 0, _0=1), spot=spot)
    assert lines == {"Imported energy": (1, 6.5)}


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"peak": {}}, "either per_kw or steps"),
        ({"peak": {"steps": STEPS[:2]}}, "do not cover every peak"),
        ({"peak": {"steps": [STEPS[1], STEPS[0], STEPS[2]]}}, "do not rise"),
        ({"peak": {"per_kw": 1, "interval": "7min"}}, "not a metering interval"),
        ({"import": {"bands": [{"hours": ["6 to 9"], "per_kwh": 1}]}}, "not a range of hours"),
        ({"holidays": "none", "import": {"bands": [{"days": ["holiday"], "per_kwh": 1}]}}, "no public holidays are"),
        ({"holidays": "DE-XX"}, "holidays of 'DE-XX' are not known"),
        ({"subsidy": {"above_per_kwh": 1, "share": 1}}, "no day-ahead prices"),
    ],
)
def test_faults_are_named(tariff, words):
    with pytest.raises(InputError, match=words) as caught:
        invoice(tariff, *SPRING, 1)
    assert caught.value.key.startswith("tariffs.t.")
