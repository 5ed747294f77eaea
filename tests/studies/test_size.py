from itertools import product

import pytest

import gridhood
from gridhood.studies.findings import view_of
from gridhood.studies.home.study import check_home
from gridhood.studies.money import Asset, payback_years, present_value
from gridhood.studies.questions import HomeQuestion
from gridhood.studies.size import study as sizing
from gridhood.studies.size.designs import Design, least_overstated
from tests.studies.sites import DAY, garage, house, opened

PLAIN = {"lifetime_years": 10, "ageing_percent": 0, "upkeep_percent": 0, "step": 1}
PV = PLAIN | {"path": "grid/roof", "price": 500, "most": 20}
BATTERY = PLAIN | {"path": "grid/store", "price": 300, "most": 16, "hours": 1}


def size(document, **terms):
    return gridhood.size(
        opened(document), workers=1, **{"years": 10, "discount_percent": 0, "repeat_period": True} | terms
    )


def test_money_by_hand():
    # 100 a year for ten years at 5% is 772.17, by any annuity table.
    assert present_value([Asset(500, 100, 10)], 10, 5) == pytest.approx(272.17, abs=0.01)
    # Bought in years 0 and 2, and half used after 3. It saves 100, 90 and 100, less 2 of upkeep.
    ageing = Asset(200, 100, 2, ageing_percent=10, upkeep_percent=1)
    assert ageing.flows(3).tolist() == [-200, 98, -112, 98]
    assert present_value([ageing], 3, 0) == -16
    assert payback_years([Asset(250, 100, 10)], 10) == 2.5
    assert payback_years([Asset(250, 10, 10)], 10) is None


@pytest.mark.slow
def test_the_paper_optimum_of_pv_and_battery():
    # A kWh a day is worth 1,095 in ten years. 4 kW cover the noon; a kW and a kWh more, for 800, each cover one of
    # the 10 hours after it. Nothing is left to cover beyond that.
    study = size(house(), pv=PV, battery=BATTERY, controller="earliest")
    best = study.summary["best"]
    assert (best["pv_kw"], best["battery_kwh"], best["price"]) == (14, 10, 10_000)
    assert best["npv"] == pytest.approx(14 * 1095 - 10_000)
    assert best["payback_years"] == pytest.approx(10_000 / 1533, abs=0.01)
    cases = {case["case"]: case for case in study.summary["sensitivity"]}
    assert cases["Energy prices 25% lower"]["npv"] == pytest.approx(0.75 * 14 * 1095 - 10_000)
    assert cases["Equipment 25% dearer"]["npv"] == pytest.approx(14 * 1095 - 12_500)
    assert "scaled up to a year" in study.summary["warnings"][0]
    assert [plot.kind for section in view_of(study).sections for plot in section.plots] == ["line"]


@pytest.mark.slow
def test_it_finds_what_running_every_design_finds_and_shows_what_hindsight_adds():
    # Hindsight fills the battery in the cheap night. `earliest` stores only the sun's surplus.
    site = house()
    site["tariffs"]["flat"]["import"]["per_kwh"] = [0.05] * 4 + [0.3] * 20

    def cost(pv_kw, battery_kwh, controller="earliest"):
        one = house() | {"tariffs": site["tariffs"]}
        _, roof, store = devices = one["grid"]["devices"]
        roof["power_kw"] = [pv_kw * each for each in roof["power_kw"]]
        store |= dict.fromkeys(("capacity_kwh", "max_charge_kw", "max_discharge_kw"), battery_kwh)
        one["grid"]["devices"] = devices[: 2 + bool(battery_kwh)]
        return gridhood.simulate(opened(one), controller).kpis["cost"].item()

    today = cost(0, 0)
    values = {
        one: (today - cost(*one)) * 3650 - 500 * one[0] - 300 * one[1] for one in product((0, 3, 6), (0, 2, 4, 6))
    }
    winner = max(values, key=values.get)
    pv, battery = PV | {"most": 6, "step": 3}, BATTERY | {"most": 6, "step": 2}
    summary = size(site, pv=pv, battery=battery, controller="earliest").summary
    assert (summary["best"]["pv_kw"], summary["best"]["battery_kwh"]) == winner == (6, 2)
    assert summary["best"]["npv"] == pytest.approx(values[winner])
    assert summary["hindsight"]["overstated_per_year"] == pytest.approx(2 * 0.25 * 365)


@pytest.mark.parametrize(
    ("overstated", "other", "least"),
    [(100, (10, 2), 25), (100, (5, 16), 50), (100, (20, 16), 100), (100, (10, 0), 0), (-100, (5, 16), -200)],
)
def test_the_error_of_hindsight_grows_no_faster_than_the_size(overstated, other, least):
    assert least_overstated(overstated, Design(10, 8), Design(*other)) == least


def sized_as_a_large_site(monkeypatch, site, **terms):
    """The study with designs ruled out, and the one that runs as many."""
    monkeypatch.setattr(sizing, "_WORK", 0)
    terms |= {"pv": PV, "battery": BATTERY | {"most": 10}}
    study = size(site, **terms)
    tried = len(study.summary["designs"] + study.summary["ruled_out"]) - 1
    return study, size(site, candidates=tried, **terms)


def test_a_large_site_runs_no_design_that_loses_even_with_hindsight(monkeypatch):
    site = house() | {"controllers": [{"name": "told", "type": "optimal", "foresight": "perfect"}]}
    # This car leaves short under every design, which is no reason to run them all.
    stay = {"arrival": f"{DAY['start'][:10]}T02:00", "departure": f"{DAY['start'][:10]}T03:00", "energy_kwh": 5}
    site["grid"]["devices"].append({"id": "car", "type": "charger", "max_kw": 1, "sessions": [stay]})
    study, full = sized_as_a_large_site(monkeypatch, site, controller="told")
    summary = study.summary
    assert [(one["pv_kw"], one["battery_kwh"]) for one in summary["designs"]] == [(14, 10), (0, 0)]
    # 4 kW alone cover the four hours of noon.
    values = {(one["pv_kw"], one["battery_kwh"]): one["npv"] for one in summary["ruled_out"]}
    assert len(values) == 2 and values[4, 0] == pytest.approx(4 * 1095 - 2000)
    assert not full.summary["ruled_out"] and len(full.summary["designs"]) == 4
    assert (study.answer, summary["sensitivity"]) == (full.answer, full.summary["sensitivity"])
    assert "4 kW of PV (estimated)" in [row[0] for row in view_of(study).sections[0].rows]


def test_a_large_site_still_runs_a_design_that_may_win_because_hindsight_misleads(monkeypatch):
    # A controller that looks one hour ahead never buys in the cheap night for the day.
    site = house() | {"controllers": [{"name": "brief", "type": "optimal", "foresight": "perfect", "horizon": "1h"}]}
    site["tariffs"]["flat"]["import"]["per_kwh"] = [0.05] * 4 + [0.3] * 20
    study, full = sized_as_a_large_site(monkeypatch, site, controller="brief")
    assert study.summary["best"] == full.summary["best"]
    assert len(study.summary["designs"]) > 2


def test_no_battery_pays():
    site = house()
    del site["grid"]["devices"][1]
    site["tariffs"]["flat"]["import"]["per_kwh"] = [0.25] * 4 + [0.3] * 20
    study = size(site, battery=BATTERY, controller="bound")
    assert study.summary["best"]["battery_kwh"] == study.summary["best"]["npv"] == 0
    # The first kWh earns 0.05 a day: 182.50 against 300.
    assert study.answer.startswith("Buy nothing, since no battery pays")
    assert "39% cheaper" in study.answer
    assert "pays under bound" in study.answer
    assert "never charges" not in study.answer


def test_a_losing_battery_and_hindsight_say_what_they_cover():
    # A kWh of battery saves at most 1,095 in ten years, so at 2,000 only the 4 kW for the noon pay.
    study = size(house(), pv=PV, battery=BATTERY | {"price": 2000}, controller="earliest")
    battery, hindsight = view_of(study).remarks
    assert battery.startswith("No battery pays under earliest")
    assert "never charges from the grid" in battery
    assert "from 4 kW of PV with no new battery" in hindsight
    assert "For that design alone, hindsight" in hindsight


def test_the_smallest_connection_that_serves_the_cars():
    # Two cars take 5 kW over the night, beside 2 kW of load.
    offers = [{"size": 5, "per_year": -300}, {"size": 7, "per_year": -200, "price": 500}, {"size": 15, "per_year": -50}]
    summary = size(garage(), connections=offers, controller="earliest").summary
    assert (summary["best"]["connection"], summary["best"]["npv"]) == (7, 1500)
    assert "not delivered" in next(one for one in summary["designs"] if one["connection"] == 5)["shortcoming"]


@pytest.mark.parametrize(
    ("terms", "words"),
    [({}, "nothing to choose"), ({"pv": {"price": 1}}, "need weather"), ({"pv": PV | {"path": "base"}}, "type pv")],
)
def test_bad_questions(terms, words):
    with pytest.raises(gridhood.InputError, match=words):
        size(house(), **terms)


def test_buying_nothing_is_not_advised_in_silence_while_cars_go_short():
    # Behind 5 kW, the two cars get 24 of their 40 kWh. Ten years of the larger connection cost 1,000.
    site = garage(import_limit_kw=5) | {"unmet_per_kwh": 0.3}
    study = size(site, connections=[{"size": 7, "per_year": 100}], controller="earliest")
    assert "and 100 EUR a year" in " ".join(study.answer.split())
    told = " ".join(repr(study).split())
    assert "leaves 16.0 kWh of the period's demand unmet. With a connection of 7 kW, that is 0" in told
    assert "net present value of \N{MINUS SIGN}1,000 EUR" in told


def test_the_worth_of_serving_more_is_not_passed_off_as_money():
    # 16 kWh more a day cost 0.30 each, and count 0.90 while they are missing.
    study = size(garage(import_limit_kw=5), connections=[{"size": 7, "per_year": 100}], controller="earliest")
    told = " ".join(study.answer.split())
    assert "counts 5,256 EUR a year as the worth of demand that is unmet today" in told
    assert "what is paid rises by 1,752 EUR" in told


def with_common_meter(flats_kw=20, **grid):
    """The house is the common meter, and flats with a bill of their own share its connection."""
    site = house()
    flats = {"id": "flats", "tariff": "flat", "devices": [{"id": "use", "type": "load", "power_kw": flats_kw}]}
    common = {"id": "common", "tariff": "flat", "devices": site["grid"]["devices"][:2]}
    return site | {"grid": {"groups": [flats, common]} | grid}


def test_panels_behind_the_common_meter_save_nothing_on_the_flats_bill():
    # As for the house alone, 4 kW cover the noon. On one bill with the flats, all 20 kW on offer would pay.
    study = size(with_common_meter(), pv=PV | {"path": "grid/common/roof"}, controller="earliest", candidates=2)
    assert study.summary["best"]["pv_kw"] == 4
    assert study.summary["best"]["npv"] == pytest.approx(4 * 1095 - 2000)


def test_a_new_battery_goes_behind_the_common_meter_and_a_device_of_the_flats_is_refused():
    site = with_common_meter(import_limit_kw=30)
    new = {key: value for key, value in BATTERY.items() if key != "path"}
    assumed = view_of(size(site, battery=new, controller="earliest", candidates=1)).assumptions
    assert assumed[0].startswith("grid/common/new-battery")
    site["grid"]["groups"][0]["devices"].append(house()["grid"]["devices"][1])
    with pytest.raises(gridhood.InputError, match="not behind the common meter"):
        size(site, pv=PV | {"path": "grid/flats/roof"})
    with pytest.raises(gridhood.InputError, match="a home has one bill"):
        check_home(opened(site), HomeQuestion())
