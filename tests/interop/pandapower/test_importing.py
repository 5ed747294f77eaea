"""What the import makes of small made-up files, what it leaves out, and what it refuses."""

import json

import pytest
from typer.testing import CliRunner

import gridhood
from gridhood import InputError
from gridhood.scenario.building import build_site
from gridhood_cli.main import build_app
from tests.interop.pandapower.nets import TRAFO, frame, line, net_text


@pytest.fixture
def imported(tmp_path):
    def run(text=None, options=None, **tables):
        (tmp_path / "net.json").write_text(text or net_text(**tables))
        return gridhood.import_pandapower(tmp_path / "net.json", **options or {})

    return run


def test_the_command_writes_a_scenario_that_loads(tmp_path):
    (tmp_path / "net.json").write_text(net_text(shunt=[{"bus": 2, "q_mvar": 0.01}]))
    done = CliRunner().invoke(build_app(), ["import", str(tmp_path / "net.json"), "--out", str(tmp_path / "site.yaml")])
    assert done.exit_code == 0 and "draw, feed or control: shunt." in done.output
    site = build_site(gridhood.load_scenario(tmp_path / "site.yaml"))
    assert site.devices.paths == ["grid/bus-3/load-0"]
    assert site.tree.network.distance_m.tolist() == [0, 100, 200]


def test_two_transformers_are_two_grid_connections(imported):
    draft = imported(trafo=[TRAFO, TRAFO | {"lv_bus": 2}], line=[line(2, 3)])
    tree = build_site(draft.scenario).tree
    assert [tree.paths[group] for group in tree.connections] == ["grid/bus-1", "grid/bus-2"]
    assert tree.network.upstream.tolist() == [-1, -1, 1]


def test_storage_becomes_a_battery(imported):
    storage = {"bus": 3, "p_mw": -0.002, "sn_mva": 0.005, "max_e_mwh": 0.01, "min_e_mwh": 0.001, "soc_percent": 40}
    assert imported(storage=[storage], load=[]).document["grid"]["groups"][1]["devices"] == [
        {"id": "storage-0", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
        | {"min_soc": 0.1, "initial_soc": 0.4}
    ]


def test_names_become_ids_that_do_not_clash(imported):
    buses = [{"vn_kv": 20}, *({"vn_kv": 0.4, "name": name} for name in ("x", "previous", "a/b"))]
    draft = imported(bus=buses, load=[{"bus": 1, "p_mw": 0.001, "name": "a b"}] * 2)
    site = build_site(draft.scenario)
    assert site.tree.network.upstream.tolist() == [-1, 0, 1]
    assert len({*site.tree.paths, *site.devices.paths}) == 5


def test_two_substations_are_two_connections_and_the_medium_voltage_is_left_out(imported):
    buses = [{"vn_kv": kv} for kv in (20, 0.4, 0.4, 0.4, 20)]
    trafos = [TRAFO, TRAFO | {"hv_bus": 4, "lv_bus": 3}]
    draft = imported(bus=buses, trafo=trafos, line=[line(1, 2), line(0, 4)])
    supplies = build_site(draft.scenario).tree.network.supplies
    assert (supplies.low_pu.at(0).tolist(), supplies.high_pu.at(0).tolist()) == ([1.02, 0.965], [1.02, 1.055])
    assert "The network above 1 kV is left out: line 1." in draft.warnings


def test_what_is_left_out_is_named(imported):
    loads = [{"bus": 3, "p_mw": 0.01, "const_z_percent": 0}, {"bus": 2, "p_mw": 0.01, "const_z_percent": 50}]
    warnings = imported(load=loads, switch=[{"bus": 2, "element": 1, "et": "l", "closed": False}]).warnings
    assert {
        "Left out, since a switch opens it: line 1.",
        "Left out, since nothing feeds it: bus 3.",
        "Left out, since it is not on a low-voltage bus that is fed: load 0.",
        "Loads that depend on the voltage are taken at constant power: load 1.",
    } <= set(warnings)


def test_nothing_that_the_file_names_is_loaded(imported, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('loaded')")
    monkeypatch.syspath_prepend(tmp_path)
    controller = {"object": {"_module": "planted", "_class": "Control", "_object": "{}"}}
    assert any("control: controller" in line for line in imported(controller=[controller]).warnings)


def with_profile(*values, times=("01.01.2016 00:00", "01.01.2016 00:15")):
    rows = [{"time": time, "H0_pload": one, "H0_qload": 1} for time, one in zip(times, values, strict=True)]
    return {
        "load": [{"bus": 3, "p_mw": 0.004, "q_mvar": 0.001, "profile": "H0"}] * 2,
        "profiles": {"load": frame(rows)},
    }


def test_elements_that_are_alike_share_a_column_of_the_profiles(imported):
    draft = imported(**with_profile(0.5, 0.25))
    assert draft.files["net-profiles.csv"].decode().split() == ['"H0_4_kw","H0_1_kvar"', "2,1", "1,1"]
    assert draft.document["period"]["end"] == "2016-01-01T00:30:00+01:00"


FAULTS = [
    ({"line": [line(1, 2), line(2, 3), line(3, 1, name="tie")]}, "line[", "line 0, line 1, line 2 'tie' form a loop"),
    ({"line": [line(1, 2), line(2, 3), line(2, 3, length_km=0.2)]}, "line[", "line 1, line 2 form a loop"),
    ({"trafo": [TRAFO, TRAFO | {"lv_bus": 3}]}, "trafo[1]", "form a loop, through the grid above"),
    ({"line": [line(1, 2, length_km=-1)]}, "line[0].length_km", "negative"),
    ({"line": [line(1, 9)]}, "line[0].to_bus", "no bus 9"),
    ({"line": [line(1, 2, r_ohm_per_km=None)]}, "line[0].r_ohm_per_km", "missing"),
    ({"line": [line(1, 2, r_ohm_per_km=-1)]}, "line[0]", "`r_ohm_per_km` of a scenario, -1 is out of range"),
    ({"load": [{"bus": 3, "p_mw": "much"}]}, "load[0].p_mw", "'much' is not a usable number"),
    ({"bus": [{"vn_kv": kv} for kv in (20, 0.69, 0.69, 0.69)]}, "bus[1].vn_kv", "690 V"),
    ({"ext_grid": []}, "", "no bus of up to 1 kV is fed"),
    (with_profile(1, None), "profiles.load", "no usable number in row 1"),
    (with_profile(1, 1, times=("monday", "tuesday")), "profiles.load", "even steps"),
    (with_profile(1, 1) | {"options": {"day": "2025-01-01"}}, "day", "run from 2016-01-01"),
    ({"text": net_text()[:300]}, "", "cut short"),
    ({"text": json.dumps({"grid": {}})}, "", "not a pandapower network"),
]


@pytest.mark.parametrize(("given", "key", "cause"), FAULTS)
def test_a_fault_has_its_place_and_cause(imported, given, key, cause):
    with pytest.raises(InputError) as raised:
        imported(**given)
    assert (raised.value.key or "").startswith(key) and cause in raised.value.cause
