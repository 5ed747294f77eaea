"""A kind of device that comes from a plug-in: the cold store of docs/plugins.md, as it is printed.

It has C = 10 kWh/K, UA = 1 kW/K, a COP of 4 and 24 °C around it, so in an hour T' = 0.9 T + 2.4 - 0.4 P.
"""

import json
import os
import subprocess
import sys

import cloudpickle
import jsonschema
import pandas as pd
import pytest

import gridhood
from gridhood.core import entry_points, plugins, stored
from gridhood.core.files import UploadedFiles
from gridhood.plugins import DeviceKind
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.schema import scenario_schema
from tests.plugin_package import cold_store_site, example_classes, install_examples
from tests.services.client import Api, command, kpis_in, serving

SITE = cold_store_site()
WITHOUT = SITE[: SITE.index("    - {id: store")] + "    - {id: base, type: load, power_kw: 1}\n"
# To end at 4 °C on the 4 kW of the last hour, it must start that hour at 3.2 / 0.9 °C. The cheap hour runs at full
# power, down to 2.8 °C, and the second hour does the rest.
AHEAD_C = 3.2 / 0.9
AHEAD_KW = (0.9 * 2.8 + 2.4 - AHEAD_C) / 0.4
PLANNED = [8, AHEAD_KW, 4], [2.8, AHEAD_C, 4], 0.8 + 0.4 * (AHEAD_KW + 4)
ON_PAPER = {  # power, temperature and cost
    "uncontrolled": ([5, 5, 5], [4, 4, 4], 4.5),
    "earliest": ([5, 5, 4], [4, 4, 4.4], 4.1),
    "smart": PLANNED,
    "bound": PLANNED,
}


def parsed(text):
    return parse_scenario(text, UploadedFiles({}), "site.yaml")


def refusal(text):
    with pytest.raises(gridhood.InputError) as caught:
        parsed(text)
    return caught.value


@pytest.fixture
def cold_store(monkeypatch):
    """The class, defined as in a notebook and registered for one test."""
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})
    names = {"__name__": "__main__"}
    exec(example_classes(), names)
    gridhood.register("cold_store", names["ColdStore"])
    yield names["ColdStore"]
    del stored.RECORDS["cold_store.model"]


@pytest.fixture
def offer(monkeypatch, tmp_path):
    """Puts a package with device plug-ins on this process's path."""

    def offer(package, *lines):
        (info := tmp_path / f"{package}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text("\n".join(["[gridhood.devices]", *lines]))
        monkeypatch.syspath_prepend(tmp_path)
        entry_points.installed.cache_clear()

    yield offer
    entry_points.installed.cache_clear()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return str(install_examples(tmp_path_factory.mktemp("package")))


def python(code, *arguments, **env):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], env=os.environ | env, capture_output=True, text=True
    )


@pytest.mark.slow
def test_the_command_runs_it_and_the_result_opens_without_it(installed, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    env = os.environ | {"PYTHONPATH": installed}
    subprocess.run(command("run", "site.yaml", "--out", "out"), check=True, cwd=tmp_path, env=env)
    kpis = kpis_in(tmp_path / "out")
    for name, (power_kw, temperature_c, cost) in ON_PAPER.items():
        series = pd.read_parquet(tmp_path / "out" / f"{name}.parquet")
        assert series["grid/store.power_kw"].tolist() == pytest.approx(power_kw, abs=1e-4)
        assert series["grid/store.temperature_c"].tolist() == pytest.approx(temperature_c, abs=1e-4)
        assert kpis[name]["cost"] == pytest.approx(cost, abs=1e-4)
        assert kpis[name]["overload_kwh"] == pytest.approx(1 if name == "uncontrolled" else 0, abs=1e-4)
    opened = subprocess.run(
        command("kpis", "out", "--group", "grid/store"), cwd=tmp_path, capture_output=True, text=True
    )
    assert opened.returncode == 0, opened.stderr
    assert "uncontrolled" in opened.stdout


@pytest.mark.slow
def test_a_server_runs_and_forks_it(installed, tmp_path, monkeypatch):
    def fork(run_id, text):
        body = {"time": "2025-06-02T17:00", "scenario_id": api.store(text)}
        response = api.post(f"/runs/{run_id}/fork", json=body)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    monkeypatch.setenv("PYTHONPATH", installed)
    with serving("serve", "--data", tmp_path) as server, Api(server.url) as api:
        original = api.start(api.store(SITE))
        assert api.costs(original) == pytest.approx({name: row[2] for name, row in ON_PAPER.items()}, abs=1e-4)
        # Without the limit, a store that is at 2.8 °C needs (0.9 x 2.8 + 2.4 - 4) / 0.4 = 2.3 kW, and then 5.
        unlimited = api.costs(fork(original, SITE.replace("[10, 10, 4]", "10")))
        assert unlimited["smart"] == pytest.approx(0.8 + 0.4 * (2.3 + 5), abs=1e-4)
        assert unlimited["earliest"] == pytest.approx(4.5, abs=1e-4)
        # A load of 1 kW takes its place, and the other way round.
        assert api.costs(fork(original, WITHOUT))["smart"] == pytest.approx(0.8 + 0.4 * 2, abs=1e-4)
        plain = api.start(api.store(WITHOUT))
        api.wait(plain, status="done")
        assert api.costs(fork(plain, SITE))["earliest"] == pytest.approx(0.1 + 0.4 * 9, abs=1e-4)


@pytest.mark.slow
def test_its_records_open_where_it_is_installed_and_name_it_elsewhere(cold_store, installed, tmp_path):
    (file := tmp_path / "inputs").write_bytes(stored.pack(prepare(parsed(SITE))))
    code = (
        "import sys; from gridhood.core.stored import unpack; from gridhood.scenario.inputs import Inputs;"
        "print(unpack(Inputs, open(sys.argv[1], 'rb').read()).channel_names)"
    )
    assert python(code, file, PYTHONPATH=installed).stdout == "['grid/store.temperature_c']\n"
    assert "the plug-in 'cold_store', which is not installed" in python(code, file).stderr


@pytest.mark.slow
def test_a_studys_workers_get_a_registered_kind(cold_store):
    code = (
        "import sys, cloudpickle, gridhood; from gridhood.core import plugins, stored;"
        "plugins.restore(cloudpickle.loads(bytes.fromhex(input())));"
        "from gridhood.core.files import UploadedFiles; from gridhood.scenario.inputs import Inputs, prepare;"
        "from gridhood.scenario.loading import parse_scenario;"
        "inputs = prepare(parse_scenario(sys.argv[1], UploadedFiles({})));"
        "print(stored.unpack(Inputs, stored.pack(inputs)).channel_names)"
    )
    sent = cloudpickle.dumps(plugins.registered()).hex()
    worker = subprocess.run([sys.executable, "-c", code, SITE], input=sent, capture_output=True, text=True)
    assert worker.stdout == "['grid/store.temperature_c']\n", worker.stderr
    study = gridhood.sweep(
        parsed(SITE), {"grid/store.cop": [4, 5, 8]}, controllers="uncontrolled", seeds=1, workers=2, cache=False
    )
    assert study.tables["runs"]["cost"].tolist() == pytest.approx([0.9 * 20 / cop for cop in (4, 5, 8)])


@pytest.mark.parametrize(
    ("old", "new", "cause", "remedy"),
    [
        ("max_kw: 8", "max_kw: -8", "-8 is out of range", "above 0"),
        ("max_kw: 8", "max_kw: 8, ambiant_c: 20", "'ambiant_c' is not a known key", "ambient_c"),
        ("max_kw: 8", "max_kw: 8, max_c: 30", "the temperatures are out of order", "Keep min_c"),
        ("max_kw: 8, ", "", "this key is required", "Add it"),
        ("cold_store", "cold_stor", "'cold_stor' is not a type of device", "cold_store"),
    ],
)
def test_a_fault_in_its_keys_has_a_line_a_cause_and_a_remedy(cold_store, old, new, cause, remedy):
    error = refusal(SITE.replace(old, new))
    assert (error.file, error.line) == ("site.yaml", 9)
    assert cause in error.cause and remedy in error.remedy


def test_it_takes_the_keys_of_every_device_in_any_group(cold_store):
    site = parsed(SITE).document
    store = site["grid"].pop("devices")[0]
    site["models"] = {"room": store}
    site["grid"]["groups"] = [{"id": "a", "groups": [{"id": "b", "devices": [{"model": "room", "count": 2}]}]}]
    inputs = prepare(parsed(json.dumps(site, default=str)))
    assert inputs.channel_names == ["grid/a/b/store-1.temperature_c", "grid/a/b/store-2.temperature_c"]


def test_a_warm_store_is_unmet_energy_and_no_saving(cold_store):
    # The limit leaves 4 of the 5 kWh that the last hour needs.
    kpis = gridhood.simulate(parsed(SITE), ["uncontrolled", "earliest", "bound"]).kpis
    assert kpis["flex_unmet_kwh"].tolist() == pytest.approx([0, 1, 0], abs=1e-5)
    assert kpis["adjusted_cost"]["earliest"] > kpis["adjusted_cost"]["uncontrolled"]


def test_on_an_island_it_gives_way_before_a_load_is_shed(cold_store):
    # The sun leaves 2 of the 5 kW that it needs. It warms by 1.2, 1.08 and 0.972 K, and a kelvin is 2.5 kWh.
    site = parsed(SITE).document
    others = [{"id": "barn", "type": "load", "power_kw": 10}, {"id": "roof", "type": "pv", "power_kw": 12}]
    site["grid"] = {"islanded": True, "devices": site["grid"]["devices"] + others}
    kpis = gridhood.simulate(parsed(json.dumps(site, default=str)), ["earliest", "bound"]).kpis
    assert kpis["unserved_kwh"].tolist() == pytest.approx([0, 0], abs=1e-5)
    assert kpis["flex_unmet_kwh"].tolist() == pytest.approx([8.13, 8.13], abs=1e-4)


def test_it_is_in_the_schema(cold_store):
    schema = scenario_schema()
    assert schema["$defs"]["ColdStoreKeys"]["x-device"]["title"] == "Cold store"
    assert list(schema["$defs"]["LoadSpec"]["x-device"]["starters"]) == ["Home", "Commercial building"]
    assert {"$ref": "#/$defs/ColdStoreKeys"} in schema["$defs"]["GroupSpec"]["properties"]["devices"]["items"]["anyOf"]
    assert jsonschema.Draft202012Validator(schema).is_valid(parsed(SITE).document)


def test_it_is_built_only_where_it_is_used(cold_store):
    assert cold_store in prepare(parsed(SITE)).models
    assert cold_store not in prepare(parsed(WITHOUT)).models


@pytest.mark.parametrize(
    ("name", "members", "cause"),
    [
        ("battery", {"name": "battery"}, "cannot name a plug-in"),
        ("shift", {"name": "shift"}, "a name that Gridhood uses itself"),
        ("grid", {"name": "grid"}, "a name that Gridhood uses itself"),
        ("freezer", {}, "another name in its class"),
        ("freezer", {"name": "freezer"}, "keys of one type of that name"),
        ("cold_store", {"specs": ()}, "keys of one type of that name"),
        ("cold_store", {"build": DeviceKind.build}, "has no method build"),
        ("cold_store", {"__init__": lambda self, size: None}, "cannot be set up"),
    ],
)
def test_a_faulty_kind_is_refused(cold_store, name, members, cause):
    with pytest.raises(gridhood.InputError, match=cause):
        gridhood.register(name, type("Faulty", (cold_store,), members))


def test_a_broken_package_stops_only_the_scenarios_that_name_it(cold_store, offer, caplog):
    offer("first", "broken = no_such_module:Kind", "twice = first:Kind", "battery = json:JSONDecoder")
    offer("second", "twice = second:Kind")
    assert prepare(parsed(SITE)).devices.types == ["cold_store"]
    broken = refusal(SITE.replace("cold_store", "broken"))
    assert broken.line == 9 and "'broken' cannot be loaded: ModuleNotFoundError" in broken.cause
    assert "first:Kind and second:Kind are both named 'twice'" in refusal(SITE.replace("cold_store", "twice")).cause
    assert "ColdStoreKeys" in scenario_schema()["$defs"]
    assert all(f"'{name}'" in caplog.text for name in ("broken", "twice", "battery"))
