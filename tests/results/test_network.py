"""What a result says of voltage, cables and the transformer.

Through 0.5 ohm from 400 V, U = (400 + sqrt(400^2 - 2 P)) / 2. So 15.2 kW leave 380 V and lose 0.8 kW, 35.2 kW leave
349.666 V, and 43.2 kW fed in give 448.193 V. No more than 80 kW can be drawn.
"""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridhood
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack
from gridhood.interop.pandapower.moments import MomentQuery, moment_as_pandapower
from gridhood.results.charts.network import loading_drawing
from gridhood.results.recording import fold_run, record_run
from gridhood.results.views.digest import Digest
from gridhood.results.views.first_weeks import FirstWeeks
from gridhood.results.views.log import Log
from gridhood.results.writing import evidence_of, result_document
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import start
from gridhood_cli.display import print_comparison
from gridhood_cli.main import build_app
from tests.network.electrical.streets import CHAIN, TRANSFORMER, load
from tests.simulation.network.feeders import feeder
from tests.simulation.network.running import DAY, charger, controller, go, inputs_of, line, run


def simulated(grid, controllers="uncontrolled", end=f"{DAY}04:00", **more):
    document = {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": f"{DAY}00:00", "end": end, "step": "1h"},
        "tariffs": {"flat": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}},
        "grid": {"tariff": "flat"} | grid,
    }
    result = gridhood.simulate(parse_scenario(json.dumps(document | more), UploadedFiles({}), "site.json"), controllers)
    assert [check for one in result.summary["runs"].values() for check in one["checks"] if not check["passed"]] == []
    return result


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def table_in(text, name):
    return pd.DataFrame(**json.loads(json.loads(text)["_object"][name]["_object"]))


@pytest.fixture(scope="module")
def swinging():
    return simulated(line(load(power_kw=[15.2, 35.2, -43.2, 0]), max_a=57))


def test_the_contracts_feeder_has_pandapowers_figures():
    homes = {"id": "home", "count": 10, "cable": CHAIN, "devices": [load()]}
    result = simulated({"transformer": TRANSFORMER, "source_voltage_pu": 1.0, "groups": [homes]})
    step, kpis = result.series.iloc[0], result.kpis.iloc[0]
    assert step["grid/home-10.voltage_min_pu"] == step["grid/home-10.voltage_max_pu"] == kpis["voltage_min_pu"]
    assert kpis["voltage_min_pu"] == pytest.approx(0.93009, abs=1e-5)
    assert step[["grid/home-1.cable_a", "grid.transformer_a"]].tolist() == pytest.approx([76.02] * 2, abs=0.01)
    assert step[["grid.power_kw", "grid/home-1.power_kw"]].tolist() == pytest.approx([52.659, 5], abs=1e-3)
    expected = {"losses_kwh": 4 * 2.659, "cable_loading_max": 76.02 / 179, "transformer_loading_max": 76.02 / 230.94}
    assert kpis[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    # 3 I^2 X: 0.03708 ohm in the transformer, and 0.00624 ohm in each cable, whose currents fall by about a tenth.
    assert kpis["peak_reactive_kvar"] == pytest.approx(3 * 76.02**2 * (0.03708 + 3.88 * 0.00624) / 1000, rel=0.01)
    assert result.buses["losses_kwh"].sum() == pytest.approx(4 * 2.659, rel=1e-3)
    assert result.summary["verdict"]["title"] == "It fits"


def test_a_site_without_a_network_has_none_of_it(tmp_path):
    result = simulated({"devices": [load()]})
    result.save(tmp_path)
    assert result.kpis.iloc[0][["voltage_min_pu", "voltage_violation_h", "losses_kwh"]].isna().all()
    assert result.buses.empty
    assert not (tmp_path / "network-buses.csv").exists()
    with pytest.raises(InputError, match="no power flow"):
        result.to_pandapower()


def test_each_bus_has_its_extremes_with_their_time(swinging):
    end = swinging.buses.set_index("path").loc["grid/end"]
    assert (400 * end[["voltage_min_pu", "voltage_max_pu"]]).tolist() == pytest.approx([349.666, 448.193], abs=0.002)
    assert [end[f"{key}_time"][11:16] for key in ("voltage_min", "voltage_max")] == ["01:00", "02:00"]
    # 35.2 kW at 349.666 V are 58.12 A, and 43.2 kW at 448.193 V are 55.65 A.
    assert end[["current_max_a", "voltage_violation_h", "overload_h"]].tolist() == pytest.approx(
        [58.12, 2, 1], abs=0.01
    )
    first_hour = swinging.kpis_for("grid/end", end=f"{DAY}01:00").iloc[0]
    assert first_hour[["voltage_min_pu", "voltage_violation_h"]].tolist() == pytest.approx([0.95, 0], abs=1e-5)


def test_the_verdict_and_the_table_give_volts_and_amps(swinging, capsys):
    assert plain(swinging.answer).splitlines()[0] == (
        "It does not fit. Under “uncontrolled”, end passes 254.0 V at night in May (up to 258.8 V, for 1 hour in all), "
        "end falls below 207.8 V at night in May (down to 201.9 V, for 1 hour in all) and the cable to end passes its "
        "57 A at night in May (up to 58 A, for 1 hour in all)."
    )
    print_comparison(swinging.summary)
    rows = [" ".join(row.split()) for row in capsys.readouterr().out.splitlines()]
    assert {"Lowest voltage (V) 201.88", "Outside the voltage band (h) 2.00"} <= set(rows)


def test_a_limit_that_is_passed_by_a_hair_shows_it():
    # 28.845 kW leave 359.930 V, which is 207.81 V to neutral, and take 46.27 A.
    answer = plain(simulated(line(load(power_kw=28.845), max_a=46)).answer)
    assert "falls below 207.85 V at night in May (down to 207.81 V," in answer
    assert "passes its 46.0 A at night in May (up to 46.3 A," in answer


def test_one_phase_is_named():
    # 5 kW through 1 ohm, there and back, from 230.94 V leave 206.76 V.
    result = simulated(line(load(phases=["L2"])))
    assert "end falls below 207.8 V on L2 at night in May (down to 206.8 V, for 4 hours" in plain(result.answer)
    # A third of 24.18 A is of the negative sequence, and drops 4.03 V of the 226.9 V that the positive one keeps.
    assert result.kpis.iloc[0]["voltage_unbalance_max"] == pytest.approx(4.03 / 226.91, rel=0.01)


def test_a_flow_without_a_solution_is_a_finding_and_never_fits():
    result = simulated(line(load(power_kw=[0, 0, 81, 0]), voltage_band_pu=[0.5, 1.5]), ["uncontrolled", "earliest"])
    assert result.kpis["not_converged_h"].tolist() == [1, 1]
    assert result.answer.startswith(
        "It does not fit. Under “earliest”, the power flow has no solution for 1 hour, first on Mon 12 May 2025, 02:00 "
        "at end"
    )


def test_losses_count_in_self_sufficiency_carbon_and_the_members_bills():
    flats = [load(name, power_kw=kw, member=name) for name, kw in (("ada", 10), ("bo", 9))]
    roof = {"id": "roof", "type": "pv", "power_kw": 3.8, "member": "ada"}
    result = simulated(line(*flats, roof), carbon={"g_per_kwh": 100})
    expected = {"import_kwh": 64, "self_sufficiency": 3.8 / 19.8, "co2_kg": 6.4, "cost": 19.2}
    assert result.kpis.iloc[0][list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    # Each pays for their own 6.2 or 9 kW, and for half of the 0.8 kW that are lost.
    assert result.members["total"].tolist() == [7.92, 11.28]


def test_what_it_costs_to_hold_the_band():
    # 40 V across 0.5 ohm let 35.2 kW be fed in at 440 V, and 28.8 kW be drawn at 360 V.
    roof = {"id": "roof", "type": "pv", "power_kw": [0, 0, 43.2, 43.2]}
    result = simulated(line(roof, charger(max_kw=35, energy_kwh=70, hours=2)), ["uncontrolled", "earliest"])
    cost = result.summary["network_cost"]
    assert [cost["curtailed_kwh"], cost["unmet_kwh"]] == pytest.approx([2 * 8, 70 - 2 * 28.8], abs=0.05)
    assert "“earliest” curtails 16.0 kWh of generation (18.5%) and leaves 12.4 kWh of demand unmet" in plain(
        result.answer
    )
    assert "cars leave short of charge. Besides, 18.5% of the generation is" in result.summary["verdict"]["reason"]
    # Of 36 kW, 2.2% are curtailed.
    only_roof = simulated(line(roof | {"power_kw": [0, 0, 36, 36]}), ["uncontrolled", "earliest"]).summary["verdict"]
    assert only_roof["title"] == "It fits, with control"
    assert "Without control, end passes 254.0 V" in plain(only_roof["reason"])


def test_a_roof_that_the_network_curtails_by_over_3_percent_does_not_fit():
    # The far roof loses 8 of its 43.2 kW, which is 0.8% of the site's 1,000 kW.
    far, near = ({"id": "roof", "type": "pv", "power_kw": kw} for kw in (43.2, 956.8))
    verdict = simulated(line(far) | {"devices": [near]}, ["uncontrolled", "earliest"]).summary["verdict"]
    assert (verdict["tone"], verdict["title"]) == ("warn", "Not all generation fits")
    assert "0.8% of the generation is curtailed" in verdict["reason"]
    assert "end/roof: 18.5% of its output, where up to 3%" in verdict["reason"]


def test_curtailment_is_judged_by_the_worst_week_of_a_long_period():
    # 8 kWh are lost on one day: of 223.2 kWh in its week, and of 853.2 kWh in all.
    power_kw = [30.0 * (hour % 24 == 12) for hour in range(24 * 28)]
    power_kw[24 * 10 + 12] = 43.2
    result = simulated(line({"id": "roof", "type": "pv", "power_kw": power_kw}), "earliest", end="2025-06-09T00:00")
    assert "0.9% of the generation is curtailed" in result.summary["verdict"]["reason"]
    assert "3.6% of its output in its worst week" in result.summary["verdict"]["reason"]


def test_what_an_export_limit_curtails_is_not_put_down_to_the_network():
    grid = line({"id": "roof", "type": "pv", "power_kw": 30}) | {"export_limit_kw": 10}
    assert simulated(grid, ["uncontrolled", "earliest"]).summary["verdict"]["title"] == "It fits, with control"


def test_the_checks_notice_a_run_that_leaves_the_band():
    inputs = inputs_of(line(charger(max_kw=35)))
    record = fold_run(inputs, controller("earliest"), [run(inputs, "uncontrolled")], lambda table: None)
    assert [check["name"] for check in record.summary["checks"] if not check["passed"]] == ["network"]


@pytest.mark.parametrize("seed", range(6))
def test_on_seeded_feeders_every_check_passes_and_slices_change_nothing(seed):
    inputs, spec = feeder(seed), controller("earliest")
    steps = run(inputs)
    whole, cut = (fold_run(inputs, spec, parts, lambda table: None) for parts in ([steps], steps.split(2)))
    assert [check for check in whole.summary["checks"] if not check["passed"]] == []
    assert pack(whole) == pack(cut)


def test_a_fork_is_judged_by_the_limits_that_it_had_and_exports_from_then_on():
    # 15.2 kW at 380 V are 23.09 A.
    old, spec = inputs_of(line(load(power_kw=15.2), max_a=20, voltage_band_pu=[0.96, 1.1])), controller("earliest")
    new = splice(old, inputs_of(line(load(power_kw=15.2))), 3)
    state, past = go(old, start(old, spec), 3)
    transfer, series = StateTransfer(old, new, spec), io.BytesIO()
    record = record_run(new, spec, [transfer.steps(past), go(new, transfer.state(state), 4)[1]], series)
    assert [record.summary["kpis"][key] for key in ("voltage_violation_h", "network_overload_h")] == [3, 3]
    assert "passes its 20 A at night in May (up to 23 A" in plain(result_document(new, [record])["verdict"]["reason"])
    evidence = evidence_of(new, [record])
    assert moment_as_pandapower(evidence, MomentQuery(controller="earliest"), lambda _: series)[0].hour == 3
    with pytest.raises(InputError, match="before the fork"):
        moment_as_pandapower(evidence, MomentQuery(controller="earliest", time=f"{DAY}01:00"), lambda _: series)


def test_a_run_that_is_still_going_tells_of_the_network():
    inputs = inputs_of(line(load(power_kw=[0, 35.2, 35.2, 81])))
    digest = Digest.of(inputs, run(inputs, "uncontrolled"))
    assert FirstWeeks.of(inputs, "uncontrolled", digest, 4).network_trouble_h == 3
    told = [(one.time.hour, one.kind, one.path) for one in Log(inputs, digest, [], alerts_only=True).entries(0, 9)]
    assert told == [(3, "not_converged", "grid/end"), (1, "network", "grid/end")]


def test_the_worst_week_is_the_one_in_which_the_band_is_left():
    power_kw = [15.2] * 24 * 21
    for day in (8, 9, 16):
        power_kw[24 * day + 18] = 35.2
    power_kw[12] = -35  # the most power, but within the band at 439.8 V
    result = simulated(line(load(power_kw=power_kw)), end="2025-06-02T00:00")
    assert "19 to 25 May 2025: under “uncontrolled”, the voltage is outside its band somewhere" in result.answer
    assert "for 2 hours, of 3 hours in all" in result.answer
    assert "in the evening in May" in result.answer


def test_a_moment_is_exported_and_by_default_the_worst(swinging, tmp_path):
    assert table_in(swinging.to_pandapower(), "load")["p_mw"].tolist() == pytest.approx([0.0352])
    swinging.save(tmp_path)
    arguments = ["export-moment", str(tmp_path), "--out", str(tmp_path / "net.json"), "--time", f"{DAY}02:30"]
    assert "02:00 under uncontrolled" in CliRunner().invoke(build_app(), arguments).output
    assert table_in((tmp_path / "net.json").read_text(), "load")["p_mw"].tolist() == pytest.approx([-0.0432])
    assert pd.read_csv(tmp_path / "network-buses.csv")["path"].tolist() == ["grid", "grid/end"]
    with pytest.raises(InputError, match="outside the run"):
        swinging.to_pandapower(time=f"{DAY}04:00")


def test_an_exported_car_is_on_the_phase_that_it_used():
    box = charger(hours=2)
    box["sessions"] = [
        box["sessions"][0] | {"phase_count": 1},
        {"arrival": f"{DAY}02:00", "departure": f"{DAY}04:00", "energy_kwh": 50},
    ]
    result = simulated(line(box))
    one = table_in(result.to_pandapower(time=f"{DAY}01:00"), "asymmetric_load").iloc[0]
    assert one[["p_a_mw", "p_b_mw", "p_c_mw"]].tolist() == pytest.approx([0.011 / 3, 0, 0])
    assert table_in(result.to_pandapower(time=f"{DAY}02:00"), "load")["p_mw"].tolist() == pytest.approx([0.011])


def test_a_feeder_keeps_its_row_and_spurs_lie_below_it():
    def bus(path, start, distance_m, loading):
        still = dict.fromkeys(["voltage_min_pu", "voltage_violation_h"])
        place = {"path": path, "from": start, "distance_m": distance_m, "branch": start and "cable"}
        return still | place | {"loading_max": loading, "overload_h": (loading or 0) > 1}

    buses = [bus("g", None, 0, None), bus("a", "g", 100, 1.2), bus("spur", "a", 150, 0.6), bus("b", "a", 400, 0.1)]
    strokes = {stroke.look: stroke.path for stroke in loading_drawing("", "", buses).strokes}
    assert [strokes[look] for look in ("over", "light", "link", "medium")] == [
        "M0.00 34.0L25.00 34.0",
        "M25.00 34.0L100.00 34.0",
        "M25.00 34.0L25.00 68.0",
        "M25.00 68.0L37.50 68.0",
    ]
