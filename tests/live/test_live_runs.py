"""A live run through every service, with a meter behind TLS and a password, and a charger played by hand."""

import json
import subprocess
from datetime import UTC, datetime

import httpx
import pytest
from paho.mqtt.publish import single
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from gridhood import wallclock
from gridhood_bridge.rehearsal.mosquitto import mosquitto
from gridhood_cli.serving import Server
from infra.processes import eventually, free_port
from tests.kit.backends import settings_in
from tests.live.test_keeper import SITE

pytestmark = pytest.mark.slow

ADMIN = "an-operator-s-token-for-tests"
START_S = datetime(2025, 1, 31, 23, 30, tzinfo=UTC).timestamp()
# The test moves the clock in jumps, which must not look like a bridge that has hung.
TEXT = SITE.replace(
    "{charger_interval: 10s}", "{meter_timeout: 1h, charger_interval: 1h, follow_time: 15min, lease: 1h}"
)
TEXT = TEXT.replace("topic: meter", "topic: meter, unit: W").replace(
    "grid:", "tariffs: {flat: {import: {per_kwh: 0.5}}}\ngrid:\n  tariff: flat"
)
TEXT = TEXT.replace("import_limit_kw: 14", "import_limit_kw: 30")


def until(condition):
    assert eventually(condition, 180)


class Charger:
    def __init__(self, socket):
        self.socket, self.profiles = socket, []

    def listen(self):
        frame = json.loads(self.socket.recv(120))
        if frame[0] == 2:
            self.profiles += [frame[3]["csChargingProfiles"]] if frame[2] == "SetChargingProfile" else []
            self.socket.send(
                json.dumps([3, frame[1], {} if frame[2] == "GetConfiguration" else {"status": "Accepted"}])
            )
        return frame

    def say(self, text):
        self.socket.send(text)
        while (frame := self.listen())[0] == 2:
            pass
        return frame

    def call(self, action, **payload):
        return self.say(json.dumps([2, "1", action, payload]))


@pytest.fixture
def world(tmp_path, monkeypatch, has_mosquitto):
    cert, key, users, time_s = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "users", [START_S + 1]
    subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", *subject], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "site", "broker-secret"], check=True, capture_output=True)
    monkeypatch.setattr(wallclock, "now_s", lambda: time_s[0])
    with mosquitto(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {users}") as port:
        for name, value in {
            "URL": f"mqtts://site@127.0.0.1:{port}",
            "PASSWORD": "broker-secret",
            "CA_FILE": cert,
        }.items():
            monkeypatch.setenv(f"GRIDHOOD_MQTT_HOME_{name}", str(value))
        monkeypatch.setenv("GRIDHOOD_OCPP_PORT", str(ocpp_port := free_port()))
        settings = settings_in(tmp_path / "data", enable="mqtt,ocpp", admin_token=ADMIN, solvers=1)

        def publish(payload):
            auth = {"username": "site", "password": "broker-secret"}
            single("meter", payload, 1, hostname="127.0.0.1", port=port, auth=auth, tls={"ca_certs": str(cert)})

        with Server(settings, [], "127.0.0.1", 0) as server:
            yield server.url, ocpp_port, publish, time_s


def test_a_live_run_from_its_start_to_its_bill_and_its_successor(world):
    url, ocpp_port, publish, time_s = world

    def client(**headers):
        return httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=120, trust_env=False)

    def socket(identity, password):
        return connect(
            f"ws://{identity}:{password}@127.0.0.1:{ocpp_port}/ocpp/{identity}",
            subprotocols=["ocpp1.6"],
            proxy=None,
            open_timeout=120,
        )

    def meter_shows(power_w):
        until(lambda: publish(str(power_w)) or api.get("/live/home").json()["meters"][0]["power_kw"] == power_w / 1000)

    api = client(authorization=f"Bearer {ADMIN}")
    token = api.post("/tokens", json={"name": "editor", "role": "editor"}).json()["token"]
    editor, wanted = client(authorization=f"Bearer {token}"), {"scenario_id": "home", "send_commands": True}
    for id, text in {"home": TEXT, "far": TEXT.replace("mqtt: home", "mqtt: elsewhere")}.items():
        editor.put(f"/scenarios/{id}", content=text, headers={"content-type": "application/yaml"}).raise_for_status()
    assert "no MQTT broker named 'elsewhere'" in editor.post("/runs/live", json={"scenario_id": "far"}).text
    assert editor.post("/runs/live", json=wanted).status_code == 403
    run = f"/runs/{api.post('/runs/live', json=wanted).raise_for_status().json()['id']}"
    assert [api.post("/runs/live", json=wanted).status_code, api.post(f"{run}/pause").status_code] == [409, 409]
    assert editor.post(f"{run}/stop").status_code == 403
    until(lambda: api.get("/live/home").is_success or api.get(run).json()["error"])
    assert api.get(run).json()["error"] is None
    publish("{broken")
    meter_shows(2000)

    password = api.put("/live/home/passwords", json={"name": "box-1"}).json()["secret"]
    for identity, attempt in (("box-1", "wrong"), ("box-2", password)):
        with pytest.raises(InvalidStatus, match="401"):
            socket(identity, attempt)
    links = [api.put("/live/home/links", json={"name": f"grid/box-{n}"}).json()["secret"] for n in (1, 2)]
    own, other = (client(**{"gridhood-link": link.partition("#")[2]}) for link in links)
    with socket("box-1", password) as connection:
        charger = Charger(connection)
        assert charger.call("BootNotification", chargePointVendor="a", chargePointModel="b")[2]["status"] == "Accepted"
        assert charger.say("[2, not json")[2:4] == ["FormationViolation", "it is not JSON"]
        assert charger.call("StartTransaction", connectorId="one")[0] == 4
        start = {"connectorId": 1, "idTag": "t", "meterStart": 9_000_000, "timestamp": "2025-01-31T23:30:00Z"}
        assert len({charger.call("StartTransaction", **start)[2]["transactionId"] for _ in range(2)}) == 1

        def periods():
            return [one["chargingSchedule"]["chargingSchedulePeriod"] for one in charger.profiles]

        while not any(one[0]["limit"] == 16 for one in periods()):
            charger.listen()
        wish = {"departure": "2025-02-01T07:00", "energy_kwh": 22.08}
        assert own.put("/driver", json=wish).json()["energy_kwh"] == 22.08
        assert other.get("/driver").json() | {"has_car": False, "energy_kwh": None} == other.get("/driver").json()
        assert other.put("/driver", json=wish | {"charger": "box-1"}).status_code == 422
        other.delete("/driver").raise_for_status()
        assert own.get("/driver").json()["source"] == "driver"
        assert [own.get("/live/home").status_code, client().get("/driver").status_code] == [401, 404]

        meter_shows(10_000)
        time_s[0] += 900
        values = [{"timestamp": "2025-01-31T23:45:00Z", "sampledValue": [{"value": "9002000"}]}]
        charger.call("MeterValues", connectorId=1, transactionId=1, meterValue=values)
        until(lambda: own.get("/driver").json()["is_planned"] and api.get(f"{run}/state").json()["cars"])
        assert api.get(f"{run}/state").raise_for_status().json()["groups"][0]["power_kw"] == pytest.approx(10)
        for _ in range(2):
            charger.call("StopTransaction", transactionId=1, meterStop=9_002_000, timestamp="2025-01-31T23:45:01Z")
        meter_shows(2000)
        time_s[0] += 900  # the month ends
        until(lambda: api.get(run).json()["status"] in ("done", "failed"))
        kpis = api.get(run.replace("runs", "results")).raise_for_status().json()["runs"]["smart"]["kpis"]
        assert [kpis[name] for name in ("import_kwh", "ev_energy_kwh", "cost")] == pytest.approx([3, 2, 1.5], abs=0.01)
        until(lambda: api.get("/live/home").json().get("run_id", run) not in run)
        assert charger.call("Heartbeat")[0] == 3

    assert "accepted" in {one["outcome"] for one in api.get("/live/home/commands").json()["items"]}
    assert api.get("/scenarios/home/measurements").json()["items"][0]["power_kw"] == pytest.approx(2, abs=0.02)
    api.post(f"/runs/{api.get('/live/home').json()['run_id']}/stop").raise_for_status()
    until(lambda: api.get("/live/home").status_code == 404)
