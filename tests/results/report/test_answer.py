import pytest

from gridhood.results.report.answer import answer
from gridhood.results.report.runs import ComparedRuns
from tests.results.report.made_up import run

FINE = "with no overload and no unmet demand."


def said(islanded=False, **runs):
    told = answer(ComparedRuns.of({"runs": runs}), "EUR", "7 days", islanded)
    plain = str.maketrans({"“": "", "”": "", "\N{NO-BREAK SPACE}": " "})
    return [text.translate(plain) for text in (told.sentence, *told.remarks, *told.alerts)]


def test_less_service_comes_first_and_savings_come_from_the_adjusted_cost():
    texts = said(
        uncontrolled=run("uncontrolled", cost=200, overload_kwh=48.2),
        earliest=run("earliest", cost=190),
        smart=run(cost=100, adjusted_cost=150, ev_unmet_kwh=9),
        bound=run(foresight="perfect", cost=120),
    )
    assert texts[0] == (
        "Over 7 days, smart leaves 9.0 kWh of demand unmet, against none under uncontrolled. "
        "With that counted, it saves 50.00 EUR (25.0%) against uncontrolled, with no overload (down from 48.2 kWh)."
    )
    assert texts[1].startswith(
        "smart delivers 9.0 kWh less and, with that counted, saves 40.00 EUR (21.1%) against ear"
    )
    assert "bound saves 80.00 EUR (40.0%) against uncontrolled" in texts[2]


@pytest.mark.parametrize(
    ("before", "after", "claim"),
    [
        (100, 110, "costs 10.00 EUR (10.0%) more than"),
        (100, 100.001, "costs the same as"),
        (-20, -30, "earns 10.00 EUR more than"),
        (-30, -20, "earns 10.00 EUR less than"),
        (1, -9, "saves 10.00 EUR against"),
        (0, 10, "costs 10.00 EUR more than"),
    ],
)
def test_any_sign_reads_right(before, after, claim):
    sentence = said(mine=run(cost=after), today=run("uncontrolled", cost=before))[0]
    assert sentence == f"Over 7 days, mine {claim} today, {FINE}"


def test_hindsight_is_never_passed_off_as_achievable():
    texts = said(best=run(foresight="perfect", cost=60), plain=run("earliest"))
    assert texts[0].startswith("Over 7 days, best saves 40.00 EUR (40.0%) against plain")
    assert "best knows the future" in texts[1]


def test_a_cheaper_controller_that_overloads_is_not_the_answer():
    texts = said(today=run("uncontrolled"), rash=run("custom", cost=50, overload_kwh=5), careful=run(cost=80))
    assert texts[0].startswith("Over 7 days, careful saves 20.00 EUR")
    assert texts[1] == "rash saves 30.00 EUR (37.5%) against careful, with 5.0 kWh of overload and no unmet demand."


def test_a_higher_peak_is_part_of_the_answer():
    texts = said(today=run("uncontrolled", peak_import_kw=23), smart=run(cost=90, peak_import_kw=89))
    assert texts[0].endswith(f"{FINE} smart raises the peak from 23.0 kW to 89.0 kW.")


def test_one_controller_alone():
    assert said(only=run(cost=-3.94))[0] == f"Over 7 days, the site earns 3.94 EUR under only, {FINE}"


def test_without_a_tariff_the_peak_is_the_answer():
    texts = said(today=run("uncontrolled", cost=None, peak_import_kw=31), managed=run("earliest", cost=None))
    assert texts[0] == f"Over 7 days, the site draws at most 20.0 kW under managed, against 31.0 kW under today, {FINE}"
    assert "no tariff" in texts[1]


def test_an_island_is_judged_by_what_it_sheds():
    texts = said(True, today=run("uncontrolled", cost=None, unserved_kwh=12), planned=run(cost=None, unserved_kwh=2))
    assert texts[0].endswith("2.0 kWh of unmet demand (down from 12.0 kWh).")
    assert "EUR" not in "".join(texts)


def test_a_failed_check_is_told_beside_the_answer():
    broken = run() | {"checks": [{"name": "power adds up", "passed": False, "detail": "off by 1 kW"}]}
    assert said(smart=broken)[-1].startswith("smart failed 1 check (power adds up)")
