"""A server with a broker behind TLS and a password, `wss://` for chargers, and a clock that the test moves."""

import json
import ssl
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
from paho.mqtt.publish import single
from websockets.sync.client import connect

from gridhood.core import wallclock
from gridhood_bridge.rehearsal.mosquitto import mosquitto
from gridhood_cli.serving import Server
from infra.processes import eventually, free_port
from tests.kit.backends import settings_in
from tests.live.test_site_controller import SITE

ADMIN = "an-operator-s-token-for-tests"
START_S = datetime(2025, 1, 31, 23, 30, tzinfo=UTC).timestamp()
# The test moves the clock in jumps, which must not look like a bridge that has hung.
TEXT = SITE.replace(
    "{charger_interval: 10s}", "{meter_timeout: 1h, charger_interval: 1h, follow_time: 15min, lease: 1h, open: true}"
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


@dataclass
class World:
    url: str
    ocpp_port: int
    mqtt_port: int
    cert: Path
    time_s: list[float]

    def client(self, **headers):
        return httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, timeout=120, trust_env=False)

    def socket(self, identity, password):
        address = f"wss://{identity}:{password}@127.0.0.1:{self.ocpp_port}/ocpp/{identity}"
        tls = ssl.create_default_context(cafile=self.cert)
        # This client reads in one thread and writes in another. Under TLS 1.3 about one handshake in 1,000 then fails.
        tls.maximum_version = ssl.TLSVersion.TLSv1_2
        return connect(address, ssl=tls, subprotocols=["ocpp1.6"], proxy=None, open_timeout=120, ping_interval=None)

    def publish(self, payload):
        auth, tls = {"username": "site", "password": "broker-secret"}, {"ca_certs": str(self.cert)}
        single("meter", payload, 1, hostname="127.0.0.1", port=self.mqtt_port, auth=auth, tls=tls)

    def meter_shows(self, api, power_w):
        def is_shown():
            self.publish(str(power_w))
            site = api.get("/live/home")  # 503 while the bridge renews its ownership after a jump of the clock
            return site.is_success and site.json()["meters"][0]["power_kw"] == power_w / 1000

        until(is_shown)


@contextmanager
def live_world(folder, monkeypatch, start_s=START_S + 1, **backends):
    cert, key, users, time_s = folder / "cert.pem", folder / "key.pem", folder / "users", [start_s]
    subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", *subject], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "site", "broker-secret"], check=True, capture_output=True)
    monkeypatch.setattr(wallclock, "now_s", lambda: time_s[0])
    with mosquitto(folder, f"certfile {cert}\nkeyfile {key}\npassword_file {users}") as port:
        for name, value in {
            "MQTT_HOME_URL": f"mqtts://site@127.0.0.1:{port}",
            "MQTT_HOME_PASSWORD": "broker-secret",
            "MQTT_HOME_CA_FILE": cert,
            "OCPP_PORT": (ocpp_port := free_port()),
            "OCPP_CERT_FILE": cert,
            "OCPP_KEY_FILE": key,
        }.items():
            monkeypatch.setenv(f"GRIDHOOD_{name}", str(value))
        settings = settings_in(folder / "data", enable="mqtt,ocpp", admin_token=ADMIN, **backends)
        with Server(settings, [], "127.0.0.1", 0) as server:
            yield World(server.url, ocpp_port, port, cert, time_s)
