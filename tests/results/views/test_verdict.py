import pytest

from gridhood.results.report.runs import ComparedRuns
from gridhood.results.views.verdict import verdict


def judged(own, before=None, has_limits=True, islanded=False, days=7, others=None, **record):
    runs = {"today": {"type": "uncontrolled", "kpis": before}, "plan": {"type": "smart", "kpis": own, **record}}
    return verdict(ComparedRuns.of({"runs": runs | (others or {})}), has_limits, islanded, days * 86400)


@pytest.mark.parametrize(
    ("own", "before", "tone", "title", "words"),
    [
        ({}, {}, "good", "It fits", "all demand is met in this period"),
        ({"overload_kwh": 0.001}, {"overload_kwh": 9}, "good", "It fits, with control", "Without control"),
        ({"overload_kwh": 1, "ev_unmet_kwh": 2}, {}, "bad", "It does not fit", "a limit is passed and cars leave"),
        ({"ev_unmet_kwh": 2}, {"overload_kwh": 9}, "warn", "Not all demand is met", "but cars leave short"),
        ({"flex_unmet_kwh": 2}, {}, "warn", "Not all demand is met", "appliances"),
        ({"unserved_kwh": 2}, {}, "bad", "Supply falls short", "demand is shed"),
    ],
)
def test_only_a_run_with_no_overload_and_no_shortfall_fits(own, before, tone, title, words):
    found = judged(own, before)
    assert (found.tone, found.title) == (tone, title)
    assert words in found.reason


def test_hindsight_is_no_promise():
    assert judged({}, foresight="perfect").tone == "warn"


def test_nothing_is_promised_without_a_limit_or_after_a_failed_check():
    assert judged({}, has_limits=False) is None
    assert judged({}, checks=[{"name": "balance", "passed": False}]) is None
    assert judged({}, has_limits=False, islanded=True).title == "Supply is enough"


@pytest.mark.parametrize(
    ("days", "words"), [(364, "less than a year"), (365, "over a whole year"), (366, "a whole year"), (400, "400 days")]
)
def test_the_verdict_says_whether_it_covers_a_year(days, words):
    assert words in judged({}, days=days).reason


def test_another_controller_that_fits_is_named_unless_it_knows_the_future():
    short = {"ev_unmet_kwh": 2}
    found = judged(short, others={"manager": {"type": "earliest", "kpis": {}}})
    assert found.title == "It fits under “manager”"
    assert "Under “plan”, no limit is passed, but cars leave short" in found.reason
    asked = judged(short, known="habit", others={"asked": {"type": "smart", "kpis": {}, "known": "stated"}})
    assert "counts on every driver" in asked.reason
    bound = {"bound": {"type": "smart", "kpis": {}, "foresight": "perfect"}}
    assert judged(short, others=bound).title == "Not all demand is met"
