import html
import re
from dataclasses import replace

import numpy as np
import pytest

from gridhood.results.report import render_report
from tests.chromium import launch, need_chromium
from tests.results.report.made_up import limit, report_data, run, session

ATTACK = '"><img src=x onerror=alert(1)>'


def four_runs():
    return {"uncontrolled": run("uncontrolled"), "earliest": run("earliest"), "smart": run(), "bound": run(cost=90)}


def text(page, section):
    part = re.search(rf'<section id="{section}">(.*?)</section>', page, re.S)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", part)).split())


def hostile():
    record = run() | {"warnings": [ATTACK], "limits": [limit(ATTACK, 25)]}
    record["checks"] = [{"name": ATTACK, "passed": False, "detail": ATTACK}]
    line = {"name": ATTACK, "quantity": 1, "unit": ATTACK, "amount": 1}
    record["bills"] = [
        {"meter": m, "tariff": ATTACK, "outermost": True, "total": 1, "lines": [line]} for m in (ATTACK, "b")
    ]
    sessions = [session(ATTACK, ATTACK, unmet=1, member=ATTACK)]
    texts = {"scenario": ATTACK, "currency": ATTACK, "made_up": [ATTACK + "."], "inputs": {ATTACK: ATTACK}}
    return report_data({ATTACK: record, "other": run("uncontrolled")}, sessions=sessions, **texts)


def test_users_text_stays_text():
    page = render_report(hostile())
    assert "<img" not in page
    assert all(ATTACK in text(page, section) for section in ("answer", "limits", "bills", "cars", "warnings", "checks"))


def test_a_year_stays_small_and_names_its_peak_in_local_time():
    data = report_data(four_runs(), steps=35_136, start="2024-01-01")
    data.totals["smart"].loc["2024-07-01T16:15Z", "grid_kw"] = 77
    page = render_report(data)
    assert len(page.encode()) < 400_000
    assert "smart peak 77.0 kW on Mon 1 Jul 2024, 18:15; beyond the limit for 15 min" in text(page, "connection")
    assert "Over a whole year" in text(page, "answer")


def test_a_key_in_a_sentence_is_shown_as_code_and_stays_text():
    page = render_report(report_data(four_runs(), made_up=["Loads with a `<b>` are made up."]))
    assert "Loads with a <code>&lt;b&gt;</code> are made up." in page


def test_made_up_data_is_named_at_the_top_and_on_the_charts_it_feeds():
    page = render_report(report_data(four_runs(), made_up=["The weather is typical."], made_up_inputs=["weather"]))
    assert "The weather is typical." in text(page, "answer")
    assert "Made-up weather" in text(page, "connection")
    assert "Made-up" not in text(page, "bills")
    assert "made up" not in render_report(report_data(four_runs())).lower().replace("-", " ")


def test_cars_that_left_short_are_listed_with_the_reason():
    sessions = [
        session("smart", "grid/slow", wanted=30, unmet=8, reachable=22),
        session("smart", "grid/early", unmet=3, left="2024-06-03T20:00Z"),
        session("smart", "grid/full"),
    ]
    cars = text(render_report(report_data({"smart": run()}, sessions=sessions)), "cars")
    assert "Sessions 3 Sessions that ended short ▲ 2 Energy wanted kWh 70.0 Energy unmet kWh ▲ 11.0" in cars
    assert "grid/early Mon 3 Jun 2024, 18:00 Mon 3 Jun 2024, 22:00 20.0 3.0 Left before the stated Tue 07:00" in cars
    assert cars.endswith("30.0 8.0 The charger can give only 22.0 kWh in this session")
    assert "grid/full" not in cars


def test_many_limits_are_cut_to_the_worst_and_the_rest_is_summed_up():
    record = run() | {"limits": [limit(f"grid/home-{i}", i / 10) for i in range(1, 202)]}
    limits = text(render_report(report_data({"smart": record})), "limits")
    assert "smart grid/home-201 20.0 kW import ▲ 100.5%" in limits
    assert "186 more groups, loaded to 93% at most, none of them overloaded" in limits


def test_a_warning_stands_once_with_the_controllers_it_concerns():
    runs = {name: record | {"warnings": ["For all."]} for name, record in four_runs().items()}
    runs["bound"]["warnings"].append("Solved in windows.")
    assert text(render_report(report_data(runs)), "warnings") == "Warnings For all. bound: Solved in windows."


@pytest.mark.parametrize("islanded", [False, True])
@pytest.mark.parametrize("steps", [1, 4, 200])
def test_a_site_with_nothing_in_it_still_renders(islanded, steps):
    data = report_data({"only": run(cost=None) | {"kpis": None}}, steps=steps, step_s=3600, islanded=islanded)
    empty = (data.totals["only"] * 0).assign(battery_soc=np.nan)
    page = render_report(replace(data, context=data.context * np.nan, totals={"only": empty}))
    assert not re.search(r"\b(nan|inf|None)\b", page)
    assert ('id="connection"' in page) != islanded
    assert 'id="bills"' not in page


@pytest.mark.slow
def test_the_page_opens_in_a_browser_with_no_request_no_error_and_no_sideways_scroll(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    need_chromium()
    file = tmp_path / "report.html"
    file.write_text(render_report(hostile()), encoding="utf-8")
    with playwright.sync_playwright() as driver:
        page = launch(driver).new_page(viewport={"width": 390, "height": 800})
        seen = []
        page.on("request", lambda request: seen.append(request.url))
        page.on("console", lambda message: seen.append(message.text))
        page.goto(file.as_uri())
        assert seen == [file.as_uri()]
        assert page.inner_text("h1") == ATTACK
        assert page.locator("#connection .panel path.flow").first.bounding_box()["width"] > 500
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_bills_lines_add_up_to_its_total_in_whole_cents():
    lines = [{"name": name, "quantity": None, "unit": "", "amount": 1.004} for name in ("One", "Two")]
    bill = {"meter": "grid", "tariff": "t", "outermost": True, "total": 2.008, "lines": lines}
    shown = text(render_report(report_data({"smart": run() | {"bills": [bill]}})), "bills")
    assert re.findall(r"(?:One|Two|Total) \w+ ([\d.]+)", shown) == ["1.01", "1.00", "2.01"]


@pytest.mark.parametrize(("plans_without_gap", "shown"), [(0, "1.25"), (1, "not proven")])
def test_an_approximation_is_named_with_its_gap(plans_without_gap, shown):
    found = {
        "methods": {"aggregation": 3, "thresholds": 3},
        "largest_gap": 1.25,
        "plans_without_gap": plans_without_gap,
    }
    page = render_report(report_data({"smart": run() | {"approximation": found}}))
    assert "aggregation, thresholds" in page
    assert shown in page.partition("can have cost in one plan")[2][:300]
    assert "Approximations in the plans" not in render_report(report_data({"smart": run()}))
