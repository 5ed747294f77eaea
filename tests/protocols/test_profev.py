"""The client here is plain httpx and paho, written from the API's description."""

import json
import queue
import re
import select
import socket
import time
from contextlib import contextmanager, suppress

import httpx
import paho.mqtt.client as paho
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhood.core.errors import InputError
from gridhood.live.senml import Malformed
from gridhood_bridge.profev.bodies import INPUT_GROUPS, Source, Start, merged, read_inputs, read_outputs
from gridhood_bridge.profev.models import BUILT_IN, read_model
from gridhood_bridge.profev.readings import Readings
from gridhood_bridge.profev.solving import prepared
from gridhood_bridge.profev.translation import Translation
from gridhood_bridge.rehearsal.mosquitto import find_mosquitto, mosquitto
from tests.protocols.serving import bridge
from tests.protocols.sites import START_S
from tests.services.client import until

slow = pytest.mark.slow
seeded = settings(derandomize=True, max_examples=100, deadline=None)

START = {"control_frequency": 3600, "horizon_in_steps": 4, "dT_in_seconds": 3600, "repetition": 1, "solver": "ipopt"}
ESS = {"ESS_Capacity": 10, "ESS_Min_SoC": 0.2, "ESS_Max_Charge_Power": 5, "ESS_Max_Discharge_Power": 5}
HOME = {
    "load": {"P_Load": [2000, 2000, 2000, 2000]},
    "photovoltaic": {"P_PV": [5000, 0, 0, 0], "meta": {"PV_Inv_Max_Power": 4}},
    "ESS": {"SoC_Value": 20, "meta": ESS},
    "grid": {"meta": {"P_Grid_Max_Export_Power": 10}},
    "generic": {"Price_Forecast": [0.2, 0.1, 0.5, 0.3]},
    "global_control": {"ESS_Control": [-1, -1, 0, 2], "meta": {"LocalTargetWeight": 0, "GlobalTargetWeight": 1}},
}
PARK = {
    "load": {"P_Load": [4, 5]},
    "photovoltaic": {"P_PV": [12000], "meta": {"PV_Inv_Max_Power": 50}},
    "grid": {"meta": {"P_Grid_Max_Export_Power": 0}},
    "EV": {"ev1": {"Battery_Capacity_kWh": 18.7}, "meta": {"Unit_Consumption_Assumption": 5, "Unit_Drop_Penalty": 1}},
    "chargers": {"cp1": {"Max_Charging_Power_kW": 7}, "cp2": {"Max_Charging_Power_kW": 7}},
    "uncertainty": {
        "Plugged_Time": {"mean": 18.76, "std": 1.3},
        "Unplugged_Time": {"mean": 7.32, "std": 0.78},
        "VAC_States": {"Min": 0, "Max": 100, "Steps": 2.5},
        "meta": {"monte_carlo_repetition": 100},
    },
}


class Client(httpx.Client):
    def create(self, body):
        answer = self.post("/inputs/dataset", json=body)
        assert (answer.status_code, answer.json()) == (201, "Instance created")
        assert re.fullmatch("[0-9a-f]{12}", answer.headers["location"])
        return answer.headers["location"]

    def start(self, id, model, **more):
        return self.put(f"/optimization/start/{id}", json=START | {"model_name": model} | more).json()

    def status(self, id):
        return self.get("/optimization/status").json()["status"][id]

    def solve(self, id, model, **more):
        assert self.start(id, model, **more) == "System started succesfully"
        until(lambda: self.status(id)["status"] == "stopped")
        assert self.status(id)["faults"] == {}
        return {name: list(values.values()) for name, values in self.get(f"/outputs/{id}").json().items()}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    if not find_mosquitto():
        pytest.skip("mosquitto is not installed")
    with mosquitto(tmp_path_factory.mktemp("broker")) as port:
        yield port


@contextmanager
def framework(folder, port):
    environment = {"GRIDHOOD_MQTT_BROKER_URL": f"mqtt://127.0.0.1:{port}"}
    with bridge(folder, "profev", environment) as api, Client(base_url=f"{api.url}/v1", trust_env=False) as client:
        client.timeout = 120
        yield client


@pytest.fixture(scope="module")
def client(port, tmp_path_factory):
    with framework(tmp_path_factory.mktemp("data"), port) as client:
        yield client


@pytest.fixture
def device(port):
    device = paho.Client(paho.CallbackAPIVersion.VERSION2)
    device.packs = queue.Queue()
    device.on_message = lambda _, __, message: device.packs.put(json.loads(message.payload))
    device.tell = lambda topic, pack: device.publish(topic, json.dumps(pack), 1, True).wait_for_publish(60)
    device.connect("127.0.0.1", port)
    device.subscribe("out/#", 1)
    device.loop_start()
    yield device
    device.disconnect()
    device.loop_stop()


def via(topic, **more):
    return {"mqtt": {"host": "broker", "topic": topic, "qos": 1}, **more}


@slow
@pytest.mark.parametrize(
    ("model", "ess_kw", "grid_kw"),
    [
        # The inverter caps PV at 4 kW, so 4 kWh must be bought in all. Squares are least when that is spread evenly.
        ("ResidentialMinGrid", [-3, 1, 1, 1], [1, 1, 1, 1]),
        # 8 kWh fit: 5 at 0.10 and 3 at 0.20, given back as 5 at 0.50 and 3 at 0.30.
        ("ResidentialMinPBill", [-3, -5, 5, 3], [1, 7, -3, -1]),
        ("ResidentialMinGridGESSCon", [-1, -1, 0, 2], None),
    ],
)
def test_the_built_in_models_on_a_data_set(client, model, ess_kw, grid_kw):
    result = client.solve(client.create(HOME), model)
    assert result["P_ESS_Output"] == pytest.approx(ess_kw, abs=0.15)
    assert grid_kw is None or result["P_Grid_Output"] == pytest.approx(grid_kw, abs=0.15)


@slow
@pytest.mark.parametrize("model", BUILT_IN)
def test_each_built_in_model_fills_a_car_and_keeps_the_balance(client, model):
    """The car lacks a tenth of 18.7 kWh, and leaves when the horizon of one step ends."""
    charger = {"Max_Charging_Power_kW": 7, "Hosted_EV": "ev1", "SoC": 0.9}
    is_stochastic = model.startswith(("CarPark", "Stochastic"))
    times = {"Plugged_Time": {"mean": 18, "std": 1}, "Unplugged_Time": {"mean": time.time() // 3600 % 24 + 1, "std": 0}}
    body = HOME | {"EV": PARK["EV"], "chargers": {"cp1": charger}, "uncertainty": times}
    more = {"optimization_type": "stochastic" if is_stochastic else "MPC", "single_ev": True, "horizon_in_steps": 1}
    result = {name: values[0] for name, values in client.solve(client.create(body), model, **more).items()}
    assert result["chargers/cp1/ev1/p_ev"] == pytest.approx(1.87, abs=1e-3)
    supply_kw = result["P_ESS_Output"] + result["P_PV_Output"] + result["P_Grid_Output"]
    assert supply_kw == pytest.approx(2 + 1.87, abs=1e-3)


@slow
def test_a_car_park_with_the_original_s_settings_is_told_which_are_ignored(client):
    ess = ESS | {"ESS_Capacity": 70, "ESS_Max_SoC": 1, "ESS_Max_Charge_Power": 33, "ESS_Max_Discharge_Power": 33}
    charger = {"Max_Charging_Power_kW": 7, "Hosted_EV": "ev1", "SoC": 0.4}
    id = client.create(PARK | {"ESS": {"SoC_Value": 40, "meta": ess}, "chargers": {"cp1": charger}})
    client.put(f"/inputs/dataset/{id}", json={"EV": {"meta": {"VAC_SoC_Value_override": 20}}})
    more = {"horizon_in_steps": 48, "dT_in_seconds": 1800, "solver": "cbc", "optimization_type": "stochastic"}
    result = client.solve(id, "CarParkModelMinGridBolzano", **more)
    names = "P_PV_Output P_Grid_Output P_ESS_Output P_VAC_Output feasible_ev_charging_power execution_time SoC_copy"
    assert set(result) == {*names.split(), "P_ESS_Output_Pct", "chargers/cp1/ev1/p_ev", "chargers/cp1/ev1/SoC"}
    assert {len(values) for values in result.values()} == {1}
    assert client.status(id)["ignored"] == [
        *(f"EV/{name}" for name in ("Unit_Consumption_Assumption", "Unit_Drop_Penalty", "VAC_SoC_Value_override")),
        *(f"uncertainty/VAC_States/{name}" for name in ("Min", "Max")),
    ]


@slow
def test_lists_of_sources_add_up_and_an_unread_source_holds_up_nothing(client, device):
    """The loads are 1 + 2 kW. The inverters cap the plants at 1.5 + 0.5 kW, and the empty battery gives nothing."""
    secret = {"mqtt": via("in/second")["mqtt"] | {"option": "predict", "password": "hidden"}}
    plants = [(2000, 1.5), (3000, 0.5)]
    body = {
        "load": {"P_Load": [{"datalist": [1000], "meta": {"pf_Load": 1}}, secret]},
        "photovoltaic": {"P_PV": [{"datalist": [w], "meta": {"PV_Inv_Max_Power": kw}} for w, kw in plants]},
        "ESS": {"SoC_Value": [{"datalist": [20], "meta": ESS}]},
        "grid": {"grid_1": [{"meta": {"P_Grid_Max_Export_Power": 5}}]},
        "global_control": {"ESS_Control": [via("in/silent")]},
        "generic": {"P_Load_sample": [via("in/silent")]},
    }
    id = client.create(body)
    assert "hidden" not in client.get(f"/inputs/dataset/{id}").text
    client.put(f"/outputs/mqtt/{id}", json={"generic": {"P_Fronius": via("out/none")}})
    device.tell("in/second", [{"t": time.time(), "v": 2, "u": "kW"}])
    result = client.solve(id, "ResidentialMinGrid", horizon_in_steps=1)
    assert result["P_PV_Output"] + result["P_Grid_Output"] == pytest.approx([2, 1], abs=1e-3)
    assert client.status(id)["ignored"] == ["pf_Load", "ESS_Control", "P_Load_sample", "P_Fronius"]
    client.put(f"/inputs/dataset/{id}", json={"ESS": {"SoC_Value": 2 * body["ESS"]["SoC_Value"]}})
    assert "one battery" in client.start(id, "ResidentialMinGrid")


@slow
def test_the_paper_s_start_command_and_its_name_for_a_car_s_power(client, device):
    """The car lacks 30 kWh and has one step, so it gets all that its charger gives."""
    charger = {"Max_Charging_Power_kW": 3, "Hosted_EV": "ev1", "SoC": {"datalist": [0]}}
    leaving = {"mean": time.time() // 3600 % 24 + 1, "std": 0}
    cars = {"EV": {"ev1": {"Battery_Capacity_kWh": 30}}, "chargers": {"cp1": charger}}
    id = client.create(HOME | cars | {"uncertainty": PARK["uncertainty"] | {"Unplugged_Time": leaving}})
    client.put(f"/outputs/mqtt/{id}", json={"generic": {"P_EV_Output": via("out/car", horizon_steps=False)}})
    client.solve(id, "BolzanoResidential", solver="CBC", optimization_type="Stochastic_residential")
    [record] = device.packs.get(timeout=60)
    assert (record["bn"], record["v"]) == ("chargers/cp1", pytest.approx(3))


@slow
@pytest.mark.parametrize(("soc", "ess_kw"), [(15, -0.5), (95, 5)])
def test_a_battery_outside_its_band_is_still_steered(client, soc, ess_kw):
    """For one step at a positive price, it takes the 0.5 kWh that it lacks to its minimum, or gives all that it may."""
    id = client.create(HOME | {"ESS": {"SoC_Value": soc, "meta": ESS | {"ESS_Max_SoC": 0.9}}})
    assert client.solve(id, "ResidentialMinPBill", horizon_in_steps=1)["P_ESS_Output"] == pytest.approx([ess_kw])


@slow
def test_a_home_is_steered_through_a_day_over_mqtt(client, device):
    """The 4 kW of PV from 10:00 to 14:00 exceed the load by 12 kWh. 8 fit the battery, and nothing may be exported."""
    pv_w, soc, bought_kwh = [4000 * (10 <= hour < 14) for hour in range(24)], 20, 0
    id = client.create({"load": {"P_Load": [1000]}, "ESS": {"meta": ESS}, "grid": {"P_Grid_Max_Export_Power": 0}})
    sources = {"ESS": {"SoC_Value": via("in/soc")}, "photovoltaic": {"P_PV": via("in/pv", option="pv_predict")}}
    assert client.put(f"/inputs/mqtt/{id}", json=sources).json() == "Data source registered"
    outputs = {"ESS": {"P_ESS_Output": via("out/ess", unit="kW", horizon_values=False)}}
    assert client.put(f"/outputs/mqtt/{id}", json=outputs).json() == "OK"
    for hour in range(24):
        time.sleep(max(time.time() % 3600 - 3570, 0) and 31)  # a round must not straddle the real hour
        now_s = time.time() // 3600 * 3600
        device.tell("in/soc", [{"n": "SoC_Value", "t": time.time(), "v": soc}])
        device.tell(
            "in/pv", [{"n": "P_PV", "t": now_s + 3600 * n, "v": w, "u": "W"} for n, w in enumerate(pv_w[hour:])]
        )
        result = client.solve(id, "ResidentialMaxPV", horizon_in_steps=24 - hour)
        [record] = device.packs.get(timeout=60)
        assert record == {"bver": 5, "n": "P_ESS_Output", "t": now_s, "u": "kW", "v": result["P_ESS_Output"][0]}
        soc -= 10 * record["v"]
        bought_kwh += 1 - record["v"] - result["P_PV_Output"][0]
        assert 20 - 1e-3 <= soc <= 100 + 1e-3
        soc = min(soc, 100)
    assert bought_kwh == pytest.approx(24 - 4 - 8, abs=1e-2)


@slow
def test_a_car_park_runs_on_through_plug_events_and_a_malformed_message(client, device):
    id = client.create(PARK)
    charger = {"SoC": via("in/cars"), "recharge": via("in/cars", option="event")}
    client.put(f"/inputs/mqtt/{id}", json={"chargers": {"cp1": charger, "cp2": charger}})
    client.put(f"/outputs/mqtt/{id}", json={"generic": {"p_ev": via("out/cars")}})
    device.tell("in/cars", "nonsense")
    more = {"optimization_type": "stochastic", "repetition": -1, "control_frequency": 1}
    assert client.start(id, "CarParkModelMaxPV", **more) == "System started succesfully"
    assert client.start(id, "CarParkModelMaxPV", **more) == "System already running"
    until(lambda: "was refused" in client.status(id)["faults"].get("chargers/cp1/SoC", ""))
    device.tell("in/cars", [{"bn": "chargers/cp1", "n": "ev1/SoC", "t": time.time(), "v": 0.4}])
    [record] = device.packs.get(timeout=60)
    assert (record["bn"], record["n"]) == ("chargers/cp1", "ev1/p_ev") and 0 <= record["v"] <= 7
    result = {name: next(iter(values.values())) for name, values in client.get(f"/outputs/{id}").json().items()}
    assert result["P_PV_Output"] + result["P_Grid_Output"] - result["P_VAC_Output"] in map(pytest.approx, (4, 5))
    assert [name for name in result if name.endswith("p_ev")] == ["chargers/cp1/ev1/p_ev"]
    device.tell("in/cars", [{"bn": "chargers/cp1", "n": "ev1/recharge", "t": time.time(), "v": 1}])
    until(lambda: "chargers/cp1/ev1/p_ev" not in client.get(f"/outputs/{id}").json())
    stops = [client.put(f"/optimization/stop/{id}").json() for _ in range(2)]
    assert stops == ["System stopped succesfully", "System already stopped"]


@slow
def test_a_model_is_an_objective_and_code_is_never_run(client, tmp_path):
    answer = client.put("/models/mine", content=f"from pyomo.core import *\nopen({str(tmp_path / 'ran')!r}, 'w')\n")
    assert answer.status_code == 400 and "never run" in answer.json() and not (tmp_path / "ran").exists()
    assert client.put("/models/mine", content="objective: peak").json() == "OK"
    assert {"name": "mine"} in client.get("/models").json()["models"]
    assert max(client.solve(client.create(HOME), "mine")["P_Grid_Output"]) == pytest.approx(1, abs=1e-3)
    assert client.delete("/models/mine").json() == "success"
    assert client.delete("/models/ResidentialMinGrid").status_code == client.get("/models/mine").status_code - 4 == 400


@slow
def test_bad_requests_get_a_reason_as_a_bare_string(client):
    id = client.create({"load": {"P_Load": [1]}})
    with socket.create_server(("127.0.0.1", 0)) as other:
        elsewhere = {"mqtt": {"host": "127.0.0.1", "port": other.getsockname()[1], "topic": "a"}}
        for path, body, words in (
            ("inputs/mqtt", {"load": {"P_Load": elsewhere}}, "may not connect"),
            ("outputs/mqtt", {"grid": {"P_Grid_Output": elsewhere}}, "may not connect"),
            ("inputs/dataset", {"uncertainity": {}}, "not a known key"),
            ("inputs/dataset", {"load": {"P_Load": [1, "2"]}}, "load.P_Load"),
            ("optimization/start", START | {"model_name": "none"}, "no such model"),
            ("optimization/start", START | {"model_name": "ResidentialMinGrid", "solver": "x"}, "solver"),
            ("optimization/start", START | {"model_name": "ResidentialMinGrid"}, "P_PV: this input is missing"),
        ):
            answer = client.put(f"/{path}/{id}", json=body)
            assert answer.status_code == 400 and words in answer.json(), answer.text
        assert not select.select([other], [], [], 0)[0]
    assert client.get(f"/inputs/dataset/{id}").json() == {"load": {"P_Load": [1]}}
    assert id in client.get("/inputs/dataset/ids").json()
    assert [client.delete(f"/inputs/{id}").json() for _ in range(2)] == ["success", "Id not existing"]


@slow
def test_a_running_instance_goes_on_after_a_restart(port, device, tmp_path):
    with framework(tmp_path, port) as client:
        id = client.create(HOME)
        source = {"mqtt": {"url": "127.0.0.1", "topic": "in/later", "QoS": 1, "password": "hidden"}, "predict": True}
        client.put(f"/inputs/mqtt/{id}", json={"load": {"P_Load": source}})
        assert "hidden" not in client.get(f"/inputs/mqtt/{id}").text
        client.start(id, "ResidentialMinGrid")
        until(lambda: client.status(id)["faults"] == {"inputs": "Waiting for P_Load"})
    device.tell("in/later", {"v": 3, "u": "kW"})
    with framework(tmp_path, port) as client:
        result = until(lambda: client.get(f"/outputs/{id}").json())
    assert sum(result["P_Grid_Output"].values()) == pytest.approx(4 * 3 - 4, abs=0.15)


def readings_of(name):
    return Readings({name: Source(**via("a"))}, Start(**START, model_name="ResidentialMinGrid"))


def test_measurements_repeat_the_day_before_and_expire(monkeypatch):
    monkeypatch.setattr("gridhood_bridge.profev.readings.time.time", lambda: START_S)
    readings = readings_of("P_Load")
    readings.take("P_Load", json.dumps([{"t": START_S - 3600 * back, "v": back} for back in range(25)]).encode())
    assert readings.values(START_S) == {"P_Load": [0, 23, 22, 21]}
    monkeypatch.setattr("gridhood_bridge.profev.readings.time.time", lambda: START_S + 4 * 3600)
    with pytest.raises(InputError, match="newest record is over"):
        readings.values(START_S + 4 * 3600)


names = st.sampled_from(
    ["meta", "mqtt", "datalist", "host", "topic", "P_Load", "P_PV", "SoC_Value", "cp1", "SoC", "v", "n", "t"]
)
leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3)
trees = st.recursive(leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner), max_leaves=6)


@seeded
@given(st.dictionaries(st.sampled_from(INPUT_GROUPS), st.dictionaries(names, trees, max_size=2), max_size=2) | trees)
def test_any_body_gives_a_site_or_a_reason(body):
    with suppress(InputError):
        assert all(sink.mqtt.topic for sink in read_outputs(body).values())
    try:
        read_inputs(body)
        values = {k: v for k, v in read_inputs(merged(HOME, body)).items() if not isinstance(v, Source)}
        start = Start(**START, model_name="ResidentialMinGrid")
        inputs, _ = prepared(Translation(values, start, BUILT_IN[start.model_name], START_S, "UTC"))
    except InputError as error:
        assert error.cause and error.remedy
    else:
        assert inputs.timeline.steps == 4


@seeded
@given(st.sampled_from(["P_Load", "chargers/cp1/SoC"]), trees.map(lambda t: json.dumps(t).encode()) | st.binary())
def test_any_message_or_model_is_used_or_refused(name, content):
    readings = readings_of(name)
    try:
        readings.take(name, content)
        assert not readings.missing()
    except Malformed:
        assert readings.values(START_S) == {}
    with pytest.raises(InputError):
        read_model(content)
