"""Alerts: their figures, and their way to a webhook and a mail server on loopback."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import StreamRequestHandler, TCPServer

import pytest

from tests.live.test_site_controller import A, Bench
from tests.live.world import ADMIN, TEXT, Charger, live_world, until


def test_an_alert_keeps_its_time_and_shows_the_present_figure():
    bench = Bench(sends=False)
    bench.house_kw = 20.0
    bench.run(70)
    first = bench.controller.alerts["overload", "grid"]
    bench.house_kw = 16.0
    bench.run(10)
    later = bench.controller.alerts["overload", "grid"]
    assert ("20.0 kW" in first.message, "16.0 kW" in later.message, later.since_s) == (True, True, first.since_s)


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.received += [body] if self.path == "/secret" else []
        self.send_response(204 if self.path == "/secret" else 307)
        self.send_header("location", "/secret")
        self.end_headers()

    def log_message(self, *_):
        pass


class Mailbox(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        while (line := self.rfile.readline().upper()) and not line.startswith(b"QUIT"):
            if line.startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(message_from_bytes(content, policy=policy.default))
            self.wfile.write(b"250 fine\r\n")
        self.wfile.write(b"221 bye\r\n")


@contextmanager
def listening(kind, handler):
    with kind(("127.0.0.1", 0), handler) as server:
        server.received, server.port = [], server.server_address[1]
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.slow
def test_a_ground_fault_is_an_alarm_and_reaches_the_allowed_addresses(tmp_path, monkeypatch, has_mosquitto):
    with (
        listening(HTTPServer, Hook) as hook,
        listening(TCPServer, Mailbox) as mail,
        live_world(tmp_path, monkeypatch) as world,
    ):
        api, route = world.client(authorization=f"Bearer {ADMIN}"), "/live/home/recipients"
        api.put("/scenarios/home", content=TEXT, headers={"content-type": "application/yaml"}).raise_for_status()
        token = api.post("/tokens", json={"name": "other", "role": "editor"}).json()["token"]
        addresses = ["caretaker@example.org", *(f"http://127.0.0.1:{hook.port}/{path}" for path in ("secret", "moved"))]
        assert "cannot send e-mail" in api.put(route, json={"addresses": addresses}).text
        monkeypatch.setenv("GRIDHOOD_SMTP_URL", f"smtp://127.0.0.1:{mail.port}")
        monkeypatch.setenv("GRIDHOOD_SMTP_SENDER", "gridhood@example.org")
        for wrong in ("caretaker", "ftp://127.0.0.1/", "a@example.org, b@example.org", "a@example.org\nBcc: b@c"):
            assert api.put(route, json={"addresses": [wrong]}).status_code == 422
        api.put(route, json={"addresses": addresses}).raise_for_status()
        failures = [one["failure"] for one in api.post(f"{route}/test").json()["recipients"]]
        assert (failures, len(hook.received), len(mail.received)) == ([None, None, "It answered 307."], 1, 1)

        run = api.post("/runs/live", json={"scenario_id": "home"}).json()["id"]
        until(lambda: api.get("/live/home").is_success)
        assert api.get("/live").json()["alarms"] == []
        with world.socket("box-1", api.put("/live/home/passwords", json={"name": "box-1"}).json()["secret"]) as socket:
            Charger(socket).call("StatusNotification", connectorId=1, status="Faulted", errorCode="GroundFailure")
            until(lambda: len(hook.received) == len(mail.received) == 2)
            words = f"{A} reports a fault: GroundFailure."
            assert [(one["kind"], one["message"]) for one in hook.received[1]["alerts"]] == [("charger_fault", words)]
            assert (mail.received[1]["To"], words in mail.received[1].get_content()) == (addresses[0], True)
            assert [(one["run_id"], one["message"]) for one in api.get("/live").json()["alarms"]] == [(run, words)]
            assert world.client(authorization=f"Bearer {token}").get("/live").json()["alarms"] == []

        booking = {
            "path": "grid/box",
            "arrival": "2025-02-01T08:00",
            "departure": "2025-02-01T17:00",
            "energy_kwh": 9.0,
        }
        answers = [api.post("/live/home/bookings", json=booking) for _ in range(3)]
        assert [one.json().get("path", one.status_code) for one in answers] == ["grid/box-1", "grid/box-2", 409]
        link = api.put("/live/home/links", json={"name": A}).json()["secret"].partition("#")[2]
        driver, ids = world.client(**{"gridhood-link": link}), [one.json()["id"] for one in answers[:2]]
        assert [driver.delete(f"/driver/bookings/{id}").status_code for id in ids] == [204, 404]
        assert [one["id"] for one in api.get("/live/home/requests").json()["bookings"]] == ids[1:]
