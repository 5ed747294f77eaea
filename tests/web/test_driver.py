"""Each state of the driver's page, on a phone, from what a charger says over OCPP."""

import json
import queue
import threading
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed

from tests.live.conftest import has_mosquitto  # noqa: F401
from tests.live.world import ADMIN, TEXT, until
from tests.web.browsing import assert_accessible, screenshots
from tests.web.test_live import tab, world  # noqa: F401

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]

# The run begins at 23:30. A kWh costs 0.50, but 0.10 from 02:00 to 05:00.
SITE = TEXT.replace("per_kwh: 0.5}", "per_kwh: 0.5, bands: [{hours: [02:00-05:00], per_kwh: 0.1}]}")
SITE = SITE.replace(", open: true", "")


class Box:
    """A charger that accepts whatever it is told, and says what the test has it say."""

    def __init__(self, socket, time_s):
        self._socket, self._time_s, self._answers = socket, time_s, queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.call("BootNotification", chargePointVendor="a", chargePointModel="b")

    def _listen(self):
        with suppress(ConnectionClosed):
            for frame in map(json.loads, self._socket):
                if frame[0] != 2:
                    self._answers.put(frame[2])
                else:
                    answer = {} if frame[2] == "GetConfiguration" else {"status": "Accepted"}
                    self._socket.send(json.dumps([3, frame[1], answer]))

    def call(self, action, **payload):
        self._socket.send(json.dumps([2, "1", action, payload]))
        return self._answers.get(timeout=120)

    def now(self):
        return datetime.fromtimestamp(self._time_s[0], UTC).isoformat()

    def says(self, status, error="NoError"):
        self.call("StatusNotification", connectorId=1, status=status, errorCode=error)

    def measures(self, energy_wh, power_w):
        values = [{"value": str(energy_wh)}, {"value": str(power_w), "measurand": "Power.Active.Import", "unit": "W"}]
        self.call("MeterValues", connectorId=1, meterValue=[{"timestamp": self.now(), "sampledValue": values}])


def test_each_state_is_shown_as_what_it_is(browser, world):  # noqa: F811
    api = world.client(authorization=f"Bearer {ADMIN}")
    api.put("/scenarios/home", content=SITE).raise_for_status()
    run = api.post("/runs/live", json={"scenario_id": "home", "controller": "smart", "send_commands": True}).json()[
        "id"
    ]
    until(lambda: api.get("/live/home").is_success)
    world.meter_shows(api, 2000)
    password = api.put("/live/home/passwords", json={"name": "box-1"}).json()["secret"]
    link = api.put("/live/home/links", json={"name": "grid/box-1"}).json()["secret"]
    driver = world.client(**{"gridhood-link": link.partition("#")[2]})

    with tab(browser, world, viewport={"width": 390, "height": 844}) as phone:

        def shows(state, *texts, is_green=False):
            # After a jump of the clock the bridge answers 503 until it has renewed its ownership of the site.
            until(lambda: driver.get("/driver").json().get("state") == state)
            phone.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
            for text in texts:
                expect(phone.get_by_role("main")).to_contain_text(text)
            expect(phone.get_by_role("main").locator(".notice.good")).to_have_count(int(is_green))
            assert phone.evaluate("document.documentElement.scrollWidth") <= 390
            screenshots(phone, f"driver-{state}")

        def state_need(when, energy):
            phone.get_by_role("button", name=when).click()
            phone.get_by_label("Energy I need").fill(energy)
            with phone.expect_response(lambda answer: answer.request.method == "PUT"):
                phone.get_by_role("button", name="Save").click()

        def later(seconds):
            world.time_s[0] += seconds
            world.meter_shows(api, 2000 + int(world.time_s[0]) % 97)

        phone.goto(link)
        shows("unreachable", "The charger cannot be reached")
        with world.socket("box-1", password) as socket:
            box = Box(socket, world.time_s)
            box.says("Available")
            shows("no_car", "No car is plugged in")
            phone.get_by_role("button", name="Book a stay").click()
            for label, value in {"I come at": "2025-02-03T18:00", "I stay until": "2025-02-04T07:00"}.items():
                phone.get_by_label(label).fill(value)
            phone.get_by_label("Energy (kWh)", exact=True).fill("30")
            phone.get_by_role("button", name="Book", exact=True).click()
            expect(phone.get_by_text("07:00: 30")).to_be_visible()
            screenshots(phone, "driver-booked")
            phone.get_by_role("button", name="Cancel the booking").click()
            until(lambda: not driver.get("/driver/bookings").json()["bookings"])
            box.says("Preparing")
            shows("needs_start", "Charging has not been started")
            with phone.expect_response("**/driver/start"):
                phone.get_by_role("button", name="Start charging").click()
            box.call("StartTransaction", connectorId=1, idTag="link", meterStart=0, timestamp=box.now())
            box.says("SuspendedEVSE")
            box.measures(0, 0)

            state_need("Tomorrow 07:00", "20")
            later(900)
            box.measures(0, 0)
            shows("waiting_for_price", "Waiting for cheap hours", "starts at 02:00", "ready by", is_green=True)
            assert sum(spell["energy_kwh"] for spell in driver.get("/driver").json()["plan"]) == pytest.approx(20, 0.01)
            assert_accessible(phone)

            state_need("In 2 hours", "20")
            later(900)
            # At midnight the next month's run takes over, and asks for the status, which this charger does not repeat.
            until(lambda: api.get("/live/home").json().get("run_id", run) != run)
            later(0)
            box.measures(0, 0)
            shows("starting", "Power is offered", "About 0.68 kWh will be missing")  # 1.75 h at 11.04 kW are left
            state_need("In 2 hours", "20")
            later(16)
            box.says("Charging")
            box.measures(50, 11_000)
            shows("charging", "11 kW", "can be ready by")

            world.meter_shows(api, 45_000)  # the house leaves no room
            box.says("SuspendedEVSE")
            shows("waiting", "Waiting for its turn")
            later(30)
            box.measures(50, 0)

            box.says("SuspendedEV")
            shows("not_taking_power", "Your car is not taking power", "0.05 kWh", "20 kWh by")
            box.says("Faulted", "GroundFailure")
            shows("faulty", "The charger has a fault", "ground failure")
            box.says("Charging")
            box.measures(50, 11_000)
            shows("charging")
        shows("unreachable", "Not known", "0.05 kWh")

        with world.socket("box-1", password) as socket:
            box = Box(socket, world.time_s)
            later(600)
            box.says("Charging")
            box.measures(1880, 11_000)
            state_need("In 2 hours", "1.88")
            shows("ready", "Your car is ready", "0.94 EUR", is_green=True)  # 1.88 kWh at 0.50

            phone.route("**/api/v1/driver", lambda route: route.fulfill(status=503))
            phone.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
            expect(phone.get_by_role("main")).to_contain_text("The charger's state is not known")
            expect(phone.get_by_role("main").locator(".notice.good")).to_have_count(0)
            screenshots(phone, "driver-no-server")
    api.post(f"/runs/{run}/stop")
