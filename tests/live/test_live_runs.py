"""A live run through every service, with a meter behind TLS and a password, and a charger played by hand."""

from contextlib import ExitStack

import pytest
from websockets.exceptions import InvalidStatus

from gridhood_kit.faults import Unavailable
from gridhood_optimiser.service import OptimiserService
from tests.kit.backends import ON_SERVERS, own_database, own_topics
from tests.live.world import ADMIN, TEXT, Charger, live_world, until

pytestmark = pytest.mark.slow
BOOKED = ("import_kwh", "ev_energy_kwh", "cost")


@pytest.fixture(params=["one process", pytest.param("kafka", marks=ON_SERVERS)])
def world(request, tmp_path, monkeypatch, has_mosquitto):
    with ExitStack() as stack:
        backends = {}
        if request.param == "kafka":
            backends |= stack.enter_context(own_topics(request.getfixturevalue("kafka_bootstrap")))
            backends |= stack.enter_context(own_database(request.getfixturevalue("postgres_url")))
        yield stack.enter_context(live_world(tmp_path, monkeypatch, **backends))


def test_a_live_run_from_its_start_to_its_bill_and_its_successor(world):
    client, socket, time_s = world.client, world.socket, world.time_s
    api = client(authorization=f"Bearer {ADMIN}")
    token = api.post("/tokens", json={"name": "editor", "role": "editor"}).json()["token"]
    editor, wanted = client(authorization=f"Bearer {token}"), {"scenario_id": "home", "send_commands": True}
    for id, text in {"home": TEXT, "far": TEXT.replace("mqtt: home", "mqtt: elsewhere")}.items():
        editor.put(f"/scenarios/{id}", content=text, headers={"content-type": "application/yaml"}).raise_for_status()
    assert "no MQTT broker named 'elsewhere'" in editor.post("/runs/live", json={"scenario_id": "far"}).text
    assert editor.post("/runs/live", json=wanted).status_code == 403
    assert "could be another site's" in editor.post("/runs/live", json={"scenario_id": "home"}).text
    run = f"/runs/{api.post('/runs/live', json=wanted).raise_for_status().json()['id']}"
    assert [api.post("/runs/live", json=wanted).status_code, api.post(f"{run}/pause").status_code] == [409, 409]
    assert editor.post(f"{run}/stop").status_code == 403
    until(lambda: api.get("/live/home").is_success or api.get(run).json()["error"])
    assert api.get(run).json()["error"] is None
    world.publish("{broken")
    world.meter_shows(api, 2000)

    password = api.put("/live/home/passwords", json={"name": "box-1"}).json()["secret"]
    for identity, attempt in (("box-1", "wrong"), ("box-2", password)):
        with pytest.raises(InvalidStatus, match="401"):
            socket(identity, attempt)
    links = [api.put("/live/home/links", json={"name": f"grid/box-{n}"}).json()["secret"] for n in (1, 2)]
    assert editor.get("/live/home/chargers").status_code == 403
    assert api.get("/live/home/chargers").json()["chargers"] == [
        {"path": f"grid/box-{n}", "ocpp": f"box-{n}", "has_password": n == 1, "has_link": True} for n in (1, 2)
    ]
    own, other = (client(**{"gridhood-link": link.partition("#")[2]}) for link in links)
    with socket("box-1", password) as connection:
        charger = Charger(connection)
        assert charger.call("BootNotification", chargePointVendor="a", chargePointModel="b")[2]["status"] == "Accepted"
        for action in ("FirmwareStatusNotification", "DiagnosticsStatusNotification"):
            assert charger.call(action, status="Idle")[0] == 3
        assert charger.say("[2, not json")[2:4] == ["FormationViolation", "it is not JSON"]
        assert charger.call("StartTransaction", connectorId="one")[0] == 4
        start = {"connectorId": 1, "idTag": "t", "meterStart": 9_000_000, "timestamp": "2025-01-31T23:30:00Z"}
        assert len({charger.call("StartTransaction", **start)[2]["transactionId"] for _ in range(2)}) == 1

        def periods():
            return [one["chargingSchedule"]["chargingSchedulePeriod"] for one in charger.profiles]

        while not any(one[0]["limit"] == 16 for one in periods()):
            charger.listen()
        need = {"departure": "2025-02-01T07:00", "energy_kwh": 22.08}
        assert own.put("/driver", json=need).json()["energy_kwh"] == 22.08
        assert other.get("/driver").json() | {"has_car": False, "energy_kwh": None} == other.get("/driver").json()
        assert other.put("/driver", json=need | {"charger": "box-1"}).status_code == 422
        other.delete("/driver").raise_for_status()
        assert own.get("/driver").json()["source"] == "driver"
        assert [own.get("/live/home").status_code, client().get("/driver").status_code] == [401, 404]

        world.meter_shows(api, 10_000)
        time_s[0] += 900
        values = [{"timestamp": "2025-01-31T23:45:00Z", "sampledValue": [{"value": "9002000"}]}]
        charger.call("MeterValues", connectorId=1, transactionId=1, meterValue=values)
        until(lambda: own.get("/driver").json()["is_planned"] and api.get(f"{run}/state").json()["cars"])
        assert api.get(f"{run}/state").raise_for_status().json()["groups"][0]["power_kw"] == pytest.approx(10)
        result = run.replace("runs", "results")
        until(lambda: api.get(result).is_success)
        so_far = api.get(f"{result}/kpis").raise_for_status().json()["runs"]["smart"]["kpis"]
        assert [so_far[name] for name in BOOKED] == pytest.approx([2.5, 2, 1.25], abs=0.01)
        assert api.get(f"{result}/bills").json()["runs"]["smart"]["bills"][0]["total"] == pytest.approx(1.25, abs=0.01)
        assert "so far, up to 2025-01-31 23:45" in api.get(result).text
        assert api.get(f"{result}/outline").json()["end"] == "2025-01-31T23:45:00Z"
        assert (api.get(run).json()["status"], api.get("/results").json()["items"]) == ("running", [])
        for _ in range(2):
            charger.call("StopTransaction", transactionId=1, meterStop=9_002_000, timestamp="2025-01-31T23:45:01Z")
        world.meter_shows(api, 2000)
        time_s[0] += 900  # the month ends
        until(lambda: api.get(run).json()["status"] in ("done", "failed"))
        kpis = api.get(result).raise_for_status().json()["runs"]["smart"]["kpis"]
        assert [kpis[name] for name in BOOKED] == pytest.approx([3, 2, 1.5], abs=0.01)
        assert ("so far" in api.get(result).text, len(api.get("/results").json()["items"])) == (False, 1)
        until(lambda: api.get("/live/home").json().get("run_id", run) not in run)
        assert charger.call("Heartbeat")[0] == 3

    assert "accepted" in {one["outcome"] for one in api.get("/live/home/commands").json()["items"]}
    assert api.get("/scenarios/home/measurements").json()["items"][0]["power_kw"] == pytest.approx(2, abs=0.02)
    api.post(f"/runs/{api.get('/live/home').json()['run_id']}/stop").raise_for_status()
    until(lambda: api.get("/live/home").status_code == 404)


def test_a_plan_is_renewed_only_while_the_optimiser_is_there_and_the_result_grows_without_it(
    tmp_path, monkeypatch, has_mosquitto
):
    async def be_away(*_):
        raise Unavailable("optimiser", "the test has taken it away")

    def step_to(end):
        """Says whether a plan holds, once the run has done what it can in that step."""
        world.meter_shows(api, 2000)
        world.time_s[0] += 900
        until(lambda: f"T{end}" in api.get(f"/results/{id}/outline").json().get("end", ""))
        return api.get("/live/home").json()["has_plan"]

    with live_world(tmp_path, monkeypatch) as world:
        world.time_s[0] -= 10 * 86400 - 3600  # half past midnight, and the next forecast comes at six
        api = world.client(authorization=f"Bearer {ADMIN}")
        api.put("/scenarios/home", content=TEXT, headers={"content-type": "application/yaml"}).raise_for_status()
        id = api.post("/runs/live", json={"scenario_id": "home", "send_commands": True}).json()["id"]
        until(lambda: api.get("/live/home").json().get("has_plan"))
        for end in ("00:45", "01:00"):
            step_to(end)
        until(lambda: api.get("/live/home").json()["has_plan"])
        with monkeypatch.context() as outage:
            for name in ("missing", "_answer"):
                outage.setattr(OptimiserService, name, be_away)
            assert [step_to(end) for end in ("01:15", "01:30")] == [True, False]
            until(lambda: api.get(f"/runs/{id}").json()["waiting_for"] == ["optimiser"])
            assert api.get(f"/results/{id}").json()["runs"]["smart"]["kpis"]["import_kwh"] == pytest.approx(2, abs=0.01)
        until(lambda: api.get("/live/home").json()["has_plan"])
