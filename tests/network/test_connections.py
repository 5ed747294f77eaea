"""Sites with several grid connections. All are made up, and every expected figure is worked out in the comments."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.live.links import Links
from gridhood.live.site_controller import Memory, SiteController
from gridhood.network.flow.sensitivities import sensitivities
from gridhood.network.flow.solving import power_flow
from gridhood.results.views.catalogue import Catalogue
from gridhood.results.views.digest import Digest
from gridhood.results.views.first_weeks import FirstWeeks
from gridhood.results.views.story import Story
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.simulator import start
from gridhood.simulation.steps import join_steps
from tests.live.sites import scenario
from tests.simulation.forks import test_carrying as forks
from tests.tariffs.contracts.homes import REGISTERS, meter_file


def at(hour):
    return f"2025-06-02T{hour:02}:00"


def load(power_kw):
    return {"id": "base", "type": "load", "power_kw": power_kw}


def charger(energy_kwh, max_kw=10, **keys):
    session = {"arrival": at(0), "departure": at(4), "energy_kwh": energy_kwh}
    return {"id": "box", "type": "charger", "max_kw": max_kw, "sessions": [session], **keys}


def battery(capacity_kwh, **keys):
    sizes = {"capacity_kwh": capacity_kwh, "max_charge_kw": 10, "max_discharge_kw": 10}
    losses = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {"id": "store", "type": "battery", **sizes, **losses, "initial_soc": 0, "final_soc": 0} | keys


def joined(id, *devices, **keys):
    return {"id": id, "own_connection": True, "devices": list(devices), **keys}


ROOF = {"id": "roof", "type": "pv", "power_kw": [0, 6, 6, 0]}
# The flats draw 2, -4, -4 and 2 kW: 4 kWh at 0.30, less 8 kWh at 0.10, is 0.40.
FLATS = joined("flats", load(2), ROOF, tariff="homes", import_limit_kw=5)
# The garage's limit leaves 5 kW for a car that needs 10 kWh.
GARAGE = joined("garage", load(1), charger(10), tariff="cars", import_limit_kw=6)
HEAD = {
    "location": {"latitude": 52, "longitude": 5, "timezone": "UTC"},
    "period": {"start": at(0), "end": at(4), "step": "1h"},
    "carbon": {"g_per_kwh": 500},
    "tariffs": {
        "homes": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}},
        "cars": {"import": {"per_kwh": [0.4, 0.1, 0.2, 0.4]}},
    },
}
HINDSIGHT = {"name": "own", "type": "optimal", "foresight": "perfect", "horizon": "all"}


def text_of(*groups, head=HEAD, **root):
    return json.dumps(head | {"grid": {"groups": list(groups), **root}})


def site(*groups, **keys):
    return scenario(text_of(*groups, **keys))


def run(of, controller):
    """The run's entry in result.json, and its series."""
    result = gridhood.simulate(of, controller)
    (summary,) = result.summary["runs"].values()
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == []
    assert summary["fallback_plans"] == 0
    return summary, result.series


def power_kw(series, path):
    return pytest.approx(list(series[f"{path}.power_kw"]), abs=1e-3)


def picked(figures, expected):
    return {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-4)


@pytest.fixture(scope="module")
def result():
    return gridhood.simulate(site(FLATS, GARAGE), ["uncontrolled", "earliest", "bound"])


@pytest.mark.parametrize(
    ("name", "garage_kw", "garage_cost", "peak_kw", "overload_kwh"),
    [
        ("uncontrolled", [11, 1, 1, 1], 4.4 + 0.1 + 0.2 + 0.4, 11 + 2, 5),
        ("earliest", [6, 6, 1, 1], 2.4 + 0.6 + 0.2 + 0.4, 6 + 2, 0),
        ("bound", [1, 6, 6, 1], 0.4 + 0.6 + 1.2 + 0.4, 6, 0),  # netted, the peak would be 3 kW and nothing exported
    ],
)
def test_one_connection_s_export_is_not_another_s_import(result, name, garage_kw, garage_cost, peak_kw, overload_kwh):
    summary, series = result.summary["runs"][name], result.series.query("controller == @name")
    assert garage_kw == power_kw(series, "grid/garage")
    assert list(np.add(garage_kw, [2, -4, -4, 2])) == power_kw(series, "grid")
    assert list(series["grid.export_kw"]) == [0, 4, 4, 0]
    whole = {"cost": 0.4 + garage_cost, "import_kwh": 4 + 14, "export_kwh": 8, "peak_import_kw": peak_kw, "co2_kg": 9}
    whole |= {"self_consumption": 4 / 12, "self_sufficiency": 4 / 22, "overload_kwh": overload_kwh}
    assert picked(summary["kpis"], whole)
    assert picked(result.kpis_for().loc[name], whole)
    flats, garage = summary["connections"]
    assert picked(flats, {"path": "grid/flats", "cost": 0.4, "import_kwh": 4, "export_kwh": 8, "co2_kg": 2})
    assert picked(garage, {"cost": garage_cost, "peak_import_kw": max(garage_kw), "overload_kwh": overload_kwh})
    assert [(bill["meter"], bill["outermost"]) for bill in summary["bills"]] == [
        ("grid/flats", True),
        ("grid/garage", True),
    ]
    assert all(check["passed"] for check in summary["checks"])


def test_a_meter_s_two_registers_count_for_the_site_too():
    # The shop's meter counted 6 kWh in and 7 kWh out, and the flats' 4 kWh and 8 kWh.
    files = UploadedFiles({"meter.csv": meter_file([3, 1, 0, 2], [1, 2, 4, 0], at(0))})
    summary, _ = run(parse_scenario(text_of(FLATS, joined("shop", load(REGISTERS), tariff="homes")), files), "smart")
    assert picked(summary["kpis"], {"import_kwh": 10, "export_kwh": 15, "peak_import_kw": 5, "cost": 3 - 1.5})


def test_the_report_and_the_verdict_name_each_connection(result, tmp_path):
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text()
    for words in ("Load at grid/flats", "Load at grid/garage", "Limit: import 6", "Grid connection grid/flats"):
        assert words in report
    assert result.summary["verdict"]["title"] == "It fits, with control"
    verdict = gridhood.simulate(site(FLATS, GARAGE), "uncontrolled").summary["verdict"]
    assert verdict["reason"].endswith("a limit is passed at or behind grid/garage.")


def test_a_run_that_is_still_going_is_told_without_netting():
    # 3 kW go in at the shop all the time, also while 4 kW go out at the flats.
    both = site(FLATS, joined("shop", load(3), tariff="cars"))
    inputs = prepare(both)
    digest = Digest.of(inputs, join_steps(forks.go(inputs, start(inputs, both.controllers(["earliest"])[0]), 4)[1]))
    series = Catalogue(inputs, digest.totals | {"curtailed_kw": np.zeros(4), "battery_soc": np.zeros(4)})
    assert list(series["grid/shop.power_kw"]) == [3] * 4
    assert " ".join(Story(series, 0, 4).summary().split()) == "In all, the site imports 16.0 kWh and exports 8.0 kWh."
    later = replace(digest, totals={name: values[1:3] for name, values in digest.totals.items()})
    assert FirstWeeks.of(inputs, "earliest", later, 2).peak_import_kw == 3


WITH_BATTERIES = (
    joined("home", load(2), ROOF, battery(5), charger(3, 2), tariff="homes", import_limit_kw=4),
    GARAGE | {"devices": [*GARAGE["devices"], battery(2, initial_soc=1)]},
)


def alone(group):
    return scenario(json.dumps(HEAD | {"grid": group | {"own_connection": False}}))


@pytest.mark.parametrize("controller", ["earliest", "equal_share", "least_laxity", "smart", "bound", "hierarchical"])
def test_each_connection_runs_as_it_would_alone(controller):
    summary, _ = run(site(*WITH_BATTERIES), controller)
    for group, figures in zip(WITH_BATTERIES, summary["connections"], strict=True):
        kpis = run(alone(group), controller)[0]["kpis"]
        assert picked(figures, {name: kpis[name] for name in ("cost", "overload_kwh", "ev_unmet_kwh")})


@pytest.mark.parametrize("controller", ["bilevel", "stochastic"])
def test_each_connection_is_planned_as_it_would_be_alone(controller):
    """Their runs differ, since news at one connection brings a new plan for all."""
    run(site(*WITH_BATTERIES), controller)
    together = gridhood.plan(site(*WITH_BATTERIES), controller=controller).power_kw
    for group in WITH_BATTERIES:
        own_kw = gridhood.plan(alone(group), controller=controller).power_kw[group["id"]]
        assert together[f"grid/{group['id']}"] == pytest.approx(own_kw, abs=0.05)  # squares are in segments


@pytest.mark.parametrize(
    ("keys", "garage_kw"),
    [
        ({"objective": "peak"}, [2.5, 4.5, 4.5, 2.5]),  # 18 kWh in 4 h, of which the flats take 2 kW at each end
        ({"objective": "peak", "type": "hierarchical"}, [2.5, 4.5, 4.5, 2.5]),
        ({"objective": "flatten"}, [3.5] * 4),
        ({"objective": "track", "track": {"grid": [5, 0, 0, 5]}}, [3, 4, 4, 3]),  # less the flats' 2, -4, -4 and 2
    ],
)
def test_objectives_count_at_the_connections(keys, garage_kw):
    series = run(site(FLATS, GARAGE), HINDSIGHT | keys)[1]
    assert list(series["grid/garage.power_kw"]) == pytest.approx(garage_kw, abs=0.25)  # squares are in segments


def test_with_no_tariff_a_plan_imports_the_least_at_each_connection():
    # The flats' battery keeps 2 kWh of the surplus for the last hour. It cannot help the shop.
    flats = joined("flats", load(2), ROOF, battery(8))
    summary, _ = run(site(flats, joined("shop", load(3)), head=HEAD | {"tariffs": {}}), "bound")
    assert [entry["import_kwh"] for entry in summary["connections"]] == pytest.approx([2, 12], abs=1e-4)


@pytest.mark.parametrize(("method", "has_meters"), [("aggregation", False), ("decomposition", True)])
def test_streets_that_are_approximated_keep_to_their_own_limits(method, has_meters):
    # In each street, 20 homes use 1 kW each. The north can buy 10 kW more in the cheapest hour and the next, and the
    # south 5 kW, to spare that much in the last hour, at 0.40.
    meter = {"tariff": "cars"}
    homes = {"id": "home", "count": 20, "devices": [load(1), battery(4, max_charge_kw=2, max_discharge_kw=2)]}
    streets = [
        joined(name, groups=[homes | (meter if has_meters else {})], import_limit_kw=kw, **{} if has_meters else meter)
        for name, kw in (("north", 30), ("south", 25))
    ]
    summary, series = run(site(*streets), "smart")
    assert any(method in name for name in summary["approximation"]["methods"])
    assert list(series["grid/north.power_kw"]) == pytest.approx([20, 30, 30, 0], abs=0.05)
    assert list(series["grid/south.power_kw"]) == pytest.approx([20, 25, 25, 10], abs=0.05)
    assert summary["kpis"]["overload_kwh"] == 0


OUTAGE = [{"start": at(1), "end": at(3), "announced_at": at(0)}]


@pytest.mark.parametrize("controller", ["uncontrolled", "earliest", "smart", "bound"])
def test_an_outage_cuts_off_one_connection(controller):
    # The shop lacks 2 x 3 kWh, less the 2 kWh in its battery if those are kept for it. The flats export meanwhile.
    shop = joined("shop", load(3), battery(2, initial_soc=1), tariff="cars", outages=OUTAGE)
    summary, series = run(site(FLATS, shop), controller)
    assert power_kw(series, "grid/flats") == [2, -4, -4, 2]
    assert list(series["grid/shop.power_kw"][1:3]) == pytest.approx([0, 0], abs=1e-6)
    assert summary["kpis"]["unserved_kwh"] == pytest.approx(4 if controller in ("smart", "bound") else 6, abs=1e-4)
    assert [entry["outage_h"] for entry in summary["connections"]] == [0, 2]


def test_the_root_s_outage_cuts_off_all_and_still_no_power_passes():
    summary, _ = run(site(FLATS, joined("shop", load(3)), outages=OUTAGE), "earliest")
    assert picked(summary["kpis"], {"unserved_kwh": 6, "curtailed_kwh": 8, "export_kwh": 0, "import_kwh": 4 + 6})


def test_each_connection_has_its_own_source_and_loses_it_alone():
    # 16 kW through 0.5 ohm: U = (U0 + sqrt(U0^2 - 4 x 0.5 x 16,000 W)) / 2 between phases, and dU/dP = -0.5 / the root.
    cable = {"length_m": 1000, "r_ohm_per_km": 0.5, "x_ohm_per_km": 0, "max_a": 100}
    idle = {"id": "roof", "type": "pv", "power_kw": 0, "power_factor": {"follows": "voltage", "rated_kw": 5}}
    end = {"id": "end", "cable": cable, "devices": [load(16) | {"power_factor": 1}, idle]}
    north, south = joined("north", groups=[end], outages=OUTAGE), joined("south", groups=[end], source_voltage_pu=1.05)
    inputs = prepare(site(joined("shed", charger(1, 3.7)), north, south, source_voltage_pu=1))
    flow = power_flow(inputs.tree, np.tile([[0], [16], [0], [16], [0]], 4))
    north_v, south_v = ((volts + (volts**2 - 32_000) ** 0.5) / 2 for volts in (400, 420))
    assert 400 * flow.voltage_min_pu[1] == pytest.approx([north_v, np.nan, np.nan, north_v], nan_ok=True)
    assert 400 * flow.voltage_min_pu[3] == pytest.approx([south_v] * 4)
    assert flow.supply_loss_kw[:, 1] == pytest.approx([0, 0.5 * (16_000 / south_v) ** 2 / 1000])
    per_kw = sensitivities(flow, 1).low_pu[:, 0]
    assert 400 * per_kw[3] == pytest.approx([0, 0, 0, *[-500 / (420**2 - 32_000) ** 0.5] * 2], abs=0.01)
    assert not per_kw[:2].any()


def test_each_connection_pays_for_its_own_losses():
    # 15.2 kW through 0.5 ohm from 400 V leave 380 V, so 0.8 kW are lost. The north is cut off for 2 h.
    cable = {"length_m": 1000, "r_ohm_per_km": 0.5, "x_ohm_per_km": 0, "max_a": 100}
    end = {"id": "end", "cable": cable, "devices": [load(15.2) | {"power_factor": 1}]}
    north, south = (joined(name, groups=[end], tariff="homes") for name in ("north", "south"))
    three = site(FLATS, north | {"outages": OUTAGE}, south, source_voltage_pu=1)
    summary = gridhood.simulate(three, "earliest").summary["runs"]["earliest"]
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == []
    assert summary["kpis"]["losses_kwh"] == pytest.approx(6 * 0.8, abs=1e-3)
    assert [one["import_kwh"] for one in summary["connections"]] == pytest.approx([4, 32, 64], abs=1e-3)
    assert picked(summary["kpis"], {"import_kwh": 100, "export_kwh": 8, "cost": 0.4 + 96 * 0.3})


def test_fuel_has_no_part_in_another_connection_s_export():
    # The shop's generator gives 3 kW in the outage. All 8 kWh that are exported are still the roof's, of 12.
    diesel = {"id": "diesel", "type": "fuel_generator", "max_kw": 5, "fuel_cost_per_kwh": 1}
    summary, _ = run(site(FLATS, joined("shop", load(3), diesel, tariff="cars", outages=OUTAGE)), "earliest")
    assert picked(summary["kpis"], {"fuel_generation_kwh": 6, "self_consumption": 4 / 12, "local_share": 10 / 20})


def test_a_battery_that_ends_low_is_refilled_at_its_own_connection_s_price():
    # 2 kWh at the flats' 0.30, and not at the mean of both tariffs.
    flats = joined("flats", load(2), battery(2, initial_soc=1, final_soc=1, max_charge_kw=0.0001), tariff="homes")
    summary, _ = run(site(flats, GARAGE), "uncontrolled")
    assert summary["kpis"]["unmet_cost"] == pytest.approx(0.6, abs=1e-3)


def test_a_plan_that_is_handed_out_expects_the_same():
    plan = gridhood.plan(site(FLATS, GARAGE), controller="bound")
    assert list(plan.power_kw["grid"]) == pytest.approx([3, 2, 2, 3])
    assert picked(plan.expected_kpis, {"cost": 3, "import_kwh": 18, "export_kwh": 8, "peak_import_kw": 6})


def test_explanations_go_by_connection():
    both = site(FLATS, GARAGE)
    moment = gridhood.explain(both, time=at(1), controller="bound")
    assert moment.figures == pytest.approx({"power_kw": 2, "import_kw": 6, "export_kw": 4})
    assert "the limit of grid/garage" in moment.details[0]
    assert moment.details[1].startswith("grid/flats gave 4")
    assert gridhood.explain(both, controller="uncontrolled").path == "grid/garage"  # 5 kW over
    short = site(FLATS, GARAGE | {"import_limit_kw": 3})
    assert "the limit of grid/garage" in gridhood.explain(short, controller="earliest").sentence


def test_capacity_counts_and_mends_one_connection():
    # 5 kW for 4 h serve two cars. The flats' spare power and surplus do not count.
    study = gridhood.capacity(
        site(FLATS, GARAGE), "garage/box", controllers=["earliest"], want=3, workers=1, cache=False
    )
    assert study.summary["fits"] == {"earliest": 2}
    assert "raising grid/garage from 6 to 9 kW" in json.dumps(study.summary)  # 1 kW, and 30 kWh in 4 h


def test_a_fix_is_bought_for_each_copy_of_a_connection():
    garages = GARAGE | {"count": 2, "devices": [load(1), charger(10, count=1)]}
    terms = {"want": 3, "costs": {"fuse": 100, "fuse_per_kw": 10, "battery_per_kwh": 1000}, "workers": 1}
    fix = gridhood.capacity(site(garages), "garage/box", controllers=["earliest"], cache=False, **terms).summary[
        "fixes"
    ][0]
    assert (fix["description"], fix["cost"]) == ("raising each grid/garage from 6 to 9 kW", 2 * (100 + 3 * 10))


def two_days(*groups):
    return text_of(*groups, head=HEAD | {
        "period": {"start": "2024-06-03", "end": "2024-06-05", "step": "1h"},
        "tariffs": {"flat": {"import": {"per_kwh": 0.5}}},
    })  # fmt: skip


def test_a_fork_adds_a_connection_and_keeps_each_outage_where_it_was():
    # The shop lacks the grid for 2 h before the fork and 1 h after it: 45 h of 2 kW, and 24 h of 1 kW at the shed.
    outages = [{"start": "2024-06-03T10:00", "end": "2024-06-03T12:00"}]
    shop = joined("shop", load(2), tariff="flat", outages=outages)
    later = shop | {"outages": [{"start": "2024-06-04T10:00", "end": "2024-06-04T11:00"}]}
    summary, _ = forks.fork(two_days(shop), two_days(joined("shed", load(1), tariff="flat"), later))
    assert [(one["cost"], one["outage_h"]) for one in summary["connections"]] == [(12, 0), (45, 3)]
    with pytest.raises(gridhood.InputError, match="'grid/shop' was a grid connection before the fork"):
        forks.fork(two_days(shop), two_days({"id": "shop", "tariff": "flat"}))
    with pytest.raises(gridhood.InputError, match="'grid' was a grid connection before the fork"):
        forks.fork(two_days({"id": "shop", "tariff": "flat"}), two_days(shop))


def test_a_live_run_needs_a_meter_on_each_connection_and_shares_nothing():
    def wired(name, limit_kw):
        box = {"id": "box", "type": "charger", "max_kw": 11.04, "min_a": 6, "connect": {"ocpp": name}}
        meter = {"mqtt": "home", "power": {"topic": name}}
        return joined(name, load(2), box, import_limit_kw=limit_kw, connect=meter)

    north, south = wired("north", 8), wired("south", 30)
    both = site(north, south)
    live = SiteController(prepare(both), Links.of(both), True, False, Memory(), both.timeline.start_s)
    assert list(live.equipment.safe_kw) == pytest.approx([8 * 0.69, 11.04])  # 6 kW are 8 whole amps on three phases
    with pytest.raises(gridhood.InputError, match="needs a meter on grid/south"):
        Links.of(site(north, south | {"connect": None}))


@pytest.mark.parametrize(
    ("groups", "root", "key", "words"),
    [
        ([FLATS], {"import_limit_kw": 9}, "grid.import_limit_kw", "no power passes 'grid' itself"),
        ([FLATS], {"tariff": "homes"}, "grid.tariff", "Move tariff to the group whose connection"),
        ([FLATS], {"devices": [load(1)]}, "grid.devices", "no power passes"),
        ([FLATS], {"islanded": True}, "grid.islanded", "no power passes"),
        ([], {"own_connection": True}, "grid.own_connection", "the site's connection already"),
        ([FLATS, {"id": "shed"}], {}, "grid.groups[1]", "nothing feeds 'shed'"),
        ([{"id": "yard", "groups": [FLATS]}], {}, "grid.groups[0].groups[0].own_connection", "lies in 'yard'"),
        ([FLATS | {"islanded": True}], {}, "grid.groups[0].islanded", "an island has no grid connection"),
        ([{"id": "shed", "outages": OUTAGE}], {}, "grid.groups[0].outages", "only a grid connection can have"),
        ([FLATS | {"count": 51}], {}, "grid.groups", "51 grid connections; the most is 50"),
    ],
)
def test_what_cannot_be_is_refused_with_its_place(groups, root, key, words):
    with pytest.raises(gridhood.InputError, match=words) as refusal:
        prepare(site(*groups, **root))
    assert refusal.value.key == key


def test_what_is_made_for_one_connection_says_so():
    both = site(FLATS, GARAGE)
    with pytest.raises(gridhood.InputError, match="sizing is for one connection"):
        gridhood.size(both, battery={"price": 400}, repeat_period=True, workers=1, cache=False)
    with pytest.raises(gridhood.InputError, match="stochastic sees each connection as one node"):
        gridhood.simulate(both, {"name": "own", "type": "stochastic", "objective": "track", "track": {"grid": 0}})
