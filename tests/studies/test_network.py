"""Studies on made-up networks without reactance, whose voltages can be worked on paper.

Behind R ohms from a source of 400 V, the voltage reaches 1.1 pu at 400^2 x 1.1 x 0.1 / R watts of feed-in, and 0.9 pu
at 400^2 x 0.9 x 0.1 / R watts of load. For half an ohm that is 35.2 kW and 28.8 kW.
"""

import numpy as np
import pytest

import gridhood
from gridhood.core.errors import InputError
from gridhood.scenario.inputs import prepare
from gridhood.scenario.upgrades import Strain, ladders, upgraded
from gridhood.studies.cables import with_edits
from gridhood.studies.capacity.placing import EvenPlaces
from gridhood.studies.capacity.study import check_capacity
from gridhood.studies.capacity.weeks import hardest_weeks
from gridhood.studies.editing import editable
from gridhood.studies.period_end import can_catch_up
from gridhood.studies.questions import CapacityQuestion
from gridhood.studies.size.network import network_rows
from gridhood.studies.size.program import SizingProgram, Unit
from tests.studies.sites import DAY, NIGHT, garage, opened

NOON = [float(11 <= hour < 14) for hour in range(24)]
STIFF = {"kva": 1000, "uk_percent": 0.1, "resistive_percent": 0, "no_load_kw": 0}


def cable(ohm, start=None, **keys):
    return {"length_m": 1000 * ohm, "r_ohm_per_km": 1, "x_ohm_per_km": 0, "max_a": 500, "from": start} | keys


def roof(power_kw, **keys):
    return {"id": "roof", "type": "pv", "power_kw": [power_kw * share for share in NOON]} | keys


def load(power_kw, id="base"):
    return {"id": id, "type": "load", "power_kw": power_kw, "power_factor": 1}


def site(*groups, **grid):
    return garage(**{"import_limit_kw": None, "source_voltage_pu": 1.0, "devices": [], "groups": list(groups)} | grid)


def end(*devices, **keys):
    return {"id": "end", "cable": cable(0.5, **keys), "devices": list(devices)}


def lane(*devices, id="home", count=10, ohm=0.1):
    """A roof of 5 kW at home k raises the far end by k x 0.003125 pu, over its own voltage.

    The last four make 0.106 over at least 1.08, which is within the band. Five make 0.125 over at most 1.1.
    """
    return {"id": id, "count": count, "cable": cable(ohm, "previous"), "devices": list(devices)}


def long_lane():
    """With NAYY 4x240, its 4 km have 0.508 ohm in place of 1. That carries about 35 kW, or 43 kW from 1 / 1.025 pu.

    The old cable carries 26 kW from the last tap. It has no reactance for reactive power to act on.
    """
    line = {"length_m": 4000, "r_ohm_per_km": 0.25, "x_ohm_per_km": 0, "max_a": 200}
    return site({"id": "end", "cable": line, "devices": [roof(10, count=4)]}, transformer=STIFF)


def capacity(document, grow="home/roof", controllers=("uncontrolled",), **terms):
    return gridhood.capacity(opened(document), grow, controllers=list(controllers), workers=1, **terms)


def test_roofs_fill_the_feeder_from_its_far_end_until_the_voltage_gives_out():
    study = capacity(site(lane(roof(5))))
    assert study.summary["places"] == {"uncontrolled": [f"grid/home-{number}" for number in (7, 8, 9, 10)]}
    assert study.answer.startswith("4 roofs fit under uncontrolled (no control). With one more, home-10 passes 254.0")
    assert "around noon in June" in study.answer
    binds = study.summary["binds"]["uncontrolled"]["network"]
    assert (binds["kind"], binds["path"], binds["hours"]) == ("voltage_max", "grid/home-10", 3)
    assert "far end" in repr(study)


def test_even_places_are_centred_and_ties_go_to_the_far_end():
    # These six make 0.103 over about 1.08. Seven, at homes 1, 3, 4, 6, 7, 8 and 10, make 0.122 over at most 1.1.
    study = capacity(site(lane(roof(5))), placement="even")
    assert study.summary["places"] == {"uncontrolled": [f"grid/home-{number}" for number in (1, 3, 5, 6, 8, 10)]}
    assert "spread evenly" in repr(study)
    outwards, inwards = EvenPlaces(np.arange(18.0)), EvenPlaces(np.arange(18.0)[::-1])
    assert outwards.chosen(4) == inwards.chosen(4) == {2, 6, 11, 15}
    assert (outwards.chosen(1), inwards.chosen(1)) == ({9}, {8})
    assert [len(inwards.chosen(number)) for number in range(19)] == list(range(19))


def test_a_roof_that_is_curtailed_away_does_not_fit_however_little_the_site_loses():
    study = capacity(site(lane(roof(5)), devices=[roof(5000)]), controllers=["earliest"])
    assert study.summary["fits"] == {"earliest": 4}
    assert "of the output of grid/home-10/roof is curtailed, since home-10 is kept just below 254.0" in study.answer


def test_a_share_that_is_curtailed_in_one_week_is_said_to_be_of_that_week():
    # Two roofs lose 4.8 of 40 kW on each day of the second week, and nothing in the others.
    power_kw = [(20 if 168 <= hour - 12 < 336 else 5) * (hour % 24 == 13) for hour in range(168 * 3 + 12)]
    document = site(end({"id": "roof", "type": "pv", "power_kw": power_kw, "count": 1}))
    document["period"] = DAY | {"end": "2024-06-24T12:00"}
    study = capacity(document, "end/roof", ["earliest"], weeks=1)
    assert "12.0% of the output of grid/end/roof-1 is curtailed in one of its worst weeks, since" in study.answer


def test_the_feeder_with_the_least_room_is_filled_and_not_the_longest():
    # The barn's 28 kW leave room for 7.2 kW at its busbar. The five homes of the lane make only 0.047 pu.
    yard = {"id": "yard", "count": 3, "devices": [roof(5)]}
    barn = {"id": "barn", "cable": cable(0.5), "devices": [roof(28, id="old")], "groups": [yard]}
    homes = {"id": "lane", "cable": cable(0.01), "groups": [lane(roof(2), count=5, ohm=0.2)]}
    study = capacity(site(homes, barn), "grid/*/*/roof")
    assert study.summary["places"] == {"uncontrolled": ["grid/barn/yard-1"]}


def test_one_phase_roofs_are_stopped_on_their_phase():
    # With the neutral, one phase has 1 ohm: 254.03 V x 23.09 V / 1 ohm = 5.87 kW.
    study = capacity(site(end(roof(1, count=1, phases=["L2"]))), "end/roof")
    assert study.summary["fits"] == {"uncontrolled": 5}
    assert "end passes 254.0\xa0V on L2" in study.answer


def test_chargers_are_stopped_by_the_lower_end_of_the_band_or_by_a_cable():
    # 28.8 kW are two chargers of 10 kW at once, or 230 kWh in the night: 95% of the energy of 12 cars.
    car = {"id": "car", "count": 2, "type": "charger", "max_kw": 10, "sessions": [NIGHT]}
    study = capacity(site(end(car)), "end/car", ["uncontrolled", "earliest"])
    assert study.summary["fits"] == {"uncontrolled": 2, "earliest": 12}
    assert "since end is kept just above 207.8" in study.answer
    # 20 A carry less than 13.9 kW.
    thin = capacity(site(end(car, max_a=20)), "end/car")
    assert thin.summary["fits"] == {"uncontrolled": 1}
    assert "the cable to end passes its 20" in thin.answer


def test_a_cable_that_starts_at_a_grown_group_keeps_its_route():
    spur = {"id": "spur", "cable": cable(0.2, "home-3"), "devices": [load(1)]}
    document, grown = check_capacity(opened(site(lane(load(1), count=4), spur)), CapacityQuestion(grow="home"))
    for number in (0, 1, 5):
        inputs = prepare(opened(grown.sized(document, number)))
        model = inputs.tree.network
        assert model.distance_m[model.group_bus[inputs.tree.paths.index("grid/spur")]] == pytest.approx(500)
        assert len(inputs.devices.paths) == number + 1


def test_the_sunniest_and_the_heaviest_week_on_the_weak_feeder_are_tried():
    def peak(power_kw, week):
        return [power_kw * (hour == 168 * week + 60) for hour in range(168 * 6 + 12)]

    field = {"id": "roof", "type": "pv", "power_kw": peak(90, 1)}
    strong = {"id": "mill", "cable": cable(0.001), "devices": [load(peak(90, 0)), field]}
    weak = end(load(peak(20, 4)), {"id": "roof", "type": "pv", "power_kw": peak(20, 2), "count": 1})
    document = site(strong, weak) | {"period": DAY | {"end": "2024-07-15T12:00"}}
    _, grown = check_capacity(scenario := opened(document), CapacityQuestion(grow="end/roof"))
    weeks = [week.first // 168 for week in hardest_weeks(prepare(scenario), grown, 1, is_managed=False)]
    assert {2, 4} <= set(weeks) and len(weeks) <= 3


def test_a_tap_is_a_fix_only_where_the_lower_end_of_the_band_holds():
    # 40 kW behind half an ohm make 1.112 pu, or 1.090 from 1 / 1.025. From there, 27 kW of load make 0.880 pu.
    def fixes(evening_kw):
        evening = load([evening_kw * (hour == 19) for hour in range(24)])
        document = site(end(roof(10, count=1), evening), transformer=STIFF)
        return {fix["fix"]: fix for fix in capacity(document, "end/roof", want=4).summary["fixes"]}

    light, heavy = fixes(5), fixes(27)
    assert (next(iter(light)), light["tap"]["cost"], light["tap"]["sizes"]) == ("tap", 500, {"grid.transformer.tap": 1})
    assert heavy["tap"]["cost"] is None
    assert "falls below 207.8" in heavy["tap"]["reason"]
    # It takes two new cables to have the old one's 500 A.
    assert (next(iter(heavy)), heavy["cable"]["cost"]) == ("cable", 2 * 500 * 120)


def test_a_cable_is_tried_together_with_a_tap_or_reactive_power_where_no_single_fix_is_enough():
    study = capacity(long_lane(), "end/roof", want=4)
    costs = {fix["fix"]: fix["cost"] for fix in study.summary["fixes"] if fix["cost"]}
    assert costs == {"cable_and_tap": 4000 * 120 + 500, "cable_and_reactive": 4000 * 120 + 4 * 150}
    assert study.summary["fixes"][0]["sizes"] == {
        "grid/end.cable": {"type": "NAYY 4x240", "parallel": 1},
        "grid.transformer.tap": 1,
    }
    assert "together with tap 1 in place of 0" in study.answer
    assert "in other seasons it may break the other end of the voltage band" in study.answer


def test_each_of_the_cables_side_by_side_is_priced():
    # 300 kW at about 400 V are over 420 A, which takes two cables of 357 A.
    document = site({"id": "end", "cable": cable(0.01, max_a=200), "devices": [roof(100, count=1)]})
    study = capacity(document, "end/roof", want=3)
    fix = study.summary["fixes"][0]
    assert (fix["sizes"]["grid/end.cable"]["parallel"], fix["cost"]) == (2, 2 * 10 * 120)
    assert "other seasons" not in repr(study)
    assert fix["description"].endswith("(20\xa0m of new cable)")


def test_an_upgrade_of_built_inputs_is_the_same_as_its_keys():
    panels = {"id": "roof", "type": "pv", "peak_kw": 9, "inverter_limit_kw": 8}
    homes = lane(panels, roof(3, id="shed"), count=3)
    document = site(homes, transformer={"kva": 100, "secondary_v": 410, "vector_group": "Yzn5"})
    document = editable(opened(document | {"weather": {"provider": "typical-year"}}))
    inputs = prepare(opened(document))
    found = ladders(inputs, Strain(np.array([[1.0] * 4, [1, 1, 1, -1], [1] * 4]), np.array([90.0, 90, 60, 30])))
    assert list(found) == ["tap", "reactive", "cable", "transformer"]
    assert found["reactive"][0].words == "Q(U) at 6 inverters"
    assert [edit.path for edit in found["cable"][0].edits] == ["grid/home-1"]

    def tables(model):
        rules, supplies = model.reactive, model.supplies
        own = model.impedance_ohm, model.max_a, model.upstream, supplies.ratio, supplies.kva, supplies.no_load_kw
        return np.concatenate(
            [np.ravel(one) for one in (*own, rules.feeding_kvar_per_kw, *vars(rules.by_voltage).values())]
        )

    for upgrade in (one for ladder in found.values() for one in ladder):
        rebuilt = prepare(opened(with_edits(document, upgrade.edits))).tree.network
        assert tables(upgraded(inputs, [upgrade]).tree.network) == pytest.approx(tables(rebuilt))


@pytest.mark.parametrize(("energy_kwh", "is_able"), [(100, True), (160, False)])
def test_a_car_can_catch_up_only_as_fast_as_the_voltage_lets_it(energy_kwh, is_able):
    # It has had nothing, and stays for four hours more, in which the network carries 115 kWh.
    session = {"arrival": "2024-06-03T20:00", "departure": "2024-06-04T04:00", "energy_kwh": energy_kwh}
    inputs = prepare(opened(site(end({"id": "car", "type": "charger", "max_kw": 50, "sessions": [session]}))))
    assert can_catch_up(inputs, np.array([energy_kwh / 2])).tolist() == [is_able]


@pytest.mark.parametrize(("phases", "room_kw"), [(None, 35.2), (["L3"], 35.2 / 6)])
def test_the_sizing_program_sells_no_more_than_the_voltage_allows(phases, room_kw):
    document = site(end(roof(1, phases=phases))) | {
        "tariffs": {"flat": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.2}}}
    }
    inputs, pv_kw = prepare(opened(document)), np.array(NOON)
    rows = network_rows(inputs, {"pv": "grid/end/roof"}, pv_kw)
    sizes, _ = SizingProgram(inputs, pv_kw, Unit(), np.full(24, np.inf), rows).solve(
        np.ones(2), np.zeros(2), np.array([100, 0])
    )
    assert sizes[0] == pytest.approx(room_kw)


def test_size_buys_nothing_that_takes_the_voltage_out_of_its_band():
    # Today's 30 kW in the evening are below the band already, whatever is bought.
    document = site(end(roof(1), load([30 * (hour == 19) for hour in range(24)])))
    document["tariffs"]["flat"]["export"] = {"per_kwh": 0.2}
    offer = {"price": 100, "path": "grid/end/roof", "most": 60, "step": 5}
    study = gridhood.size(opened(document), pv=offer, controller="uncontrolled", repeat_period=True, workers=1)
    assert study.summary["best"]["pv_kw"] == 35
    assert "end falls below 207.8" in repr(study)


def test_a_sweep_says_which_settings_the_network_does_not_carry():
    car = {"id": "car", "type": "charger", "max_kw": 10, "sessions": [NIGHT]}
    # Four cars of 10 kW at 0.15, 0.3, 0.45 and 0.6 ohm take at least 0.094 pu over 0.93. Two take 0.038 over 0.96.
    document = site(lane(car, count=4, ohm=0.15))
    study = gridhood.sweep(opened(document), {"ev_share": [0.5, 1]}, controllers=["uncontrolled"], seeds=1, workers=1)
    assert study.answer.endswith("a limit of the network is passed with ev_share 1, for up to 2 hours.")
    with pytest.raises(InputError, match="their place decides"):
        gridhood.sweep(opened(document), {"storage_share": [0.5]}, seeds=1, workers=1)


@pytest.mark.parametrize(
    ("grow", "terms", "cause"),
    [
        ("grid/*/nothing", {}, "no device matches"),
        ("home/*", {}, "single devices of one type"),
        ("home/base", {"panels_grow": "roofs"}, "not one set of panels"),
        ("home/roof", {"panels_grow": "kw"}, "with peak_kw"),
        ("base", {}, "any number fits"),
    ],
)
def test_what_cannot_grow_is_refused(grow, terms, cause):
    with pytest.raises(InputError, match=cause):
        capacity(site(lane(roof(5), load(1)), devices=[load(1)]), grow, **terms)
