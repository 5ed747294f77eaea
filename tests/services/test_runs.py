import io
import json
import time

import httpx
import pandas as pd
import pytest

from gridhood_kit.bus import topics
from tests.services.client import until
from tests.services.sites import COSTS, FILE_NAME, GARAGE, HOMES, WITH_FILE, house_csv

pytestmark = pytest.mark.slow


def at(hour):
    return f"2024-06-03T{hour:02}:00:00+02:00"


def test_a_run_gives_the_costs_worked_on_paper_and_all_its_files(api, garage):
    run = api.start(garage)
    assert api.costs(run) == pytest.approx(COSTS)
    done = api.read(f"/runs/{run}")
    assert (done["progress"], done["time"], done["waiting_for"], done["error"]) == (1, at(6), [], None)
    for read, ending in ((pd.read_parquet, "parquet"), (pd.read_csv, "csv")):
        series = read(io.BytesIO(api.get(f"/results/{run}/bound.{ending}").content))
        assert list(series["grid.power_kw"]) == pytest.approx([1, 1, 6, 6, 1, 1])
    assert list(pd.read_csv(io.BytesIO(api.get(f"/results/{run}/sessions.csv").content))["delivered_kwh"]) == [10] * 4
    assert api.get(f"/results/{run}/nobody.csv").status_code == 404
    report = api.get(f"/results/{run}/report.html").text
    assert "Garage &lt;img" in report
    assert "<img src=x" not in report + api.get(api.url).text
    assert [entry["id"] for entry in api.read("/runs", scenario_id=garage, status="done")["items"]] == [run]
    assert [entry["run_id"] for entry in api.read("/results", scenario_id=garage)["items"]] == [run]


def test_stepping_running_to_a_time_and_resuming_change_nothing(api, garage):
    run = api.start(garage, paused=True)
    api.wait(run, status="paused", waiting_for=[], time=at(0))
    api.order(run, "step")
    api.order(run, "step", steps=2)
    api.wait(run, status="paused", time=at(3), progress=0.5)
    assert api.post(f"/runs/{run}/run-to", json={"time": at(1)}).json()["errors"][0]["key"] == "time"
    api.order(run, "run-to", time="2024-06-03T04:30")
    api.wait(run, status="paused", time=at(5))
    assert api.get(f"/results/{run}").status_code == 404
    api.order(run, "resume")
    assert api.costs(run) == pytest.approx(COSTS)
    assert api.post(f"/runs/{run}/pause").status_code == 409


def test_a_slow_run_is_paused_where_it_stands_and_sped_up(api):
    run = api.start(api.store(HOMES), controllers=["earliest"], speed=4 * 3600)
    until(lambda: api.read(f"/runs/{run}")["progress"] > 0)
    time.sleep(0.5)  # some steps are then unsaved
    paused = api.order(run, "pause")
    assert paused["status"] == api.order(run, "speed", speed=None)["status"] == "paused"
    (note,) = [entry for entry in api.read(f"/runs/{run}/log")["items"] if "paused" in entry["message"]]
    assert pd.Timestamp(note["time"]) == pd.Timestamp(paused["time"])
    api.order(run, "step")
    stepped = api.wait(run, status="paused")
    assert pd.Timestamp(stepped["time"]) - pd.Timestamp(paused["time"]) == pd.Timedelta("1h")
    api.order(run, "resume")
    assert list(api.kpis(run)) == ["earliest"]


def test_a_stopped_run_has_no_result(api, garage):
    run = api.start(garage, speed=1)
    api.wait(run, status="running")
    assert api.delete(f"/runs/{run}").status_code == 409
    assert api.order(run, "stop")["status"] == api.order(run, "stop")["status"] == "stopped"
    assert [api.post(f"/runs/{run}/resume").status_code, api.get(f"/results/{run}").status_code] == [409, 404]


def test_a_run_keeps_the_version_that_it_started_with(api):
    api.put("/scenarios/frozen", files=[("scenario", ("s", WITH_FILE)), ("files", (FILE_NAME, house_csv()))])
    first = api.start("frozen", paused=True, controllers=["bound"])
    api.put("/scenarios/frozen/files", params={"name": FILE_NAME}, content=house_csv(2))
    second, first_again = (api.start("frozen", controllers=["bound"], scenario_version=version) for version in (2, 1))
    api.delete("/scenarios/frozen")
    api.order(first, "resume")
    # A second kilowatt for the house costs another 1.60.
    assert [api.costs(run)["bound"] for run in (first, second, first_again)] == pytest.approx([2.6, 4.2, 2.6])


@pytest.mark.parametrize(
    ("body", "key"),
    [
        ({"scenario_id": "nowhere"}, "scenario_id"),
        ({"controllers": ["smrt"]}, "controllers"),
        ({"speed": 0}, "speed"),
        ({"seed": -1}, "seed"),
        ({"sped": 30}, "sped"),
    ],
)
def test_a_bad_request_names_its_field_and_starts_nothing(api, garage, body, key):
    before = api.read("/runs")["total"]
    response = api.post("/runs", json={"scenario_id": garage} | body)
    assert (response.status_code, response.json()["errors"][0]["key"]) == (422, key)
    assert api.read("/runs")["total"] == before


def test_a_request_that_is_sent_again_with_its_key_starts_one_run(api, garage):
    def post(**more):
        return api.post("/runs", json={"scenario_id": garage, **more}, headers={"Idempotency-Key": "once"})

    assert post().json()["id"] == post().json()["id"]
    assert post(seed=1).status_code == 422
    assert api.read("/runs", scenario_id=garage)["total"] == 1


def test_each_service_shows_its_part_and_labels_what_is_made_up(api, garage):
    given, homes = api.start(garage, paused=True), api.start(api.store(HOMES), paused=True, seed=3)
    assert api.wait(homes, waiting_for=[])["seed"] == 3
    api.wait(given, waiting_for=[])
    prices = api.read(f"/prices/{given}")
    assert (prices["source"], prices["made_up"], prices["time"][-1]) == ("given", False, at(5))
    assert prices["values"]["spot_per_kwh"][-6:] == [0.4, 0.4, 0.1, 0.1, 0.3, 0.3]
    assert prices["statistics"]["spot_per_kwh"] == pytest.approx({"min": 0.1, "mean": 1.6 / 6, "max": 0.4})
    assert api.read(f"/weather/{given}")["source"] == "none"
    for route, source in (("prices", "synthetic"), ("weather", "typical-year")):
        series = api.read(f"/{route}/{homes}", limit=24)
        assert (series["source"], series["made_up"], len(series["time"])) == (source, True, 24)
        assert series["warnings"]
        assert homes in [entry["run_id"] for entry in api.read(f"/{route}")["items"]]
    assert set(api.read(f"/forecasts/{given}")["power_kw"]["grid/house"]) == {1}
    forecast = api.read(f"/forecasts/{homes}", at="2024-06-10T13:00", path="grid/home-1/roof")
    assert forecast["issued_at"] == forecast["time"][0] == "2024-06-10T12:00:00+02:00"
    assert forecast["power_kw"]["grid/home-1/roof"][0] < 0
    assert api.get(f"/forecasts/{homes}", params={"at": "2025-01-01"}).status_code == 422
    assert api.read("/forecasts", scenario_id=garage)["total"] == 1


def test_a_single_plan_charges_in_the_cheap_hours(api, garage):
    response = api.post("/plans", json={"scenario_id": garage, "start": at(0), "horizon": "6h"})
    plan = response.json()
    assert response.status_code == 201, plan
    assert plan["time"] == [at(hour) for hour in range(6)]
    assert plan["power_kw"]["grid/box"] == pytest.approx([0, 0, 5, 5, 0, 0])
    assert plan["expected_kpis"]["cost"] == pytest.approx(2.6)
    assert api.read(f"/plans/{plan['id']}") == plan
    assert api.read("/plans", scenario_id=garage)["total"] == 1
    refused = api.post("/plans", json={"scenario_id": garage, "start": at(0), "state": {"grid/nothing": {"soc": 1}}})
    assert (refused.status_code, "grid/nothing" in refused.json()["detail"]) == (422, True)


def read_events(lines, last):
    events = []
    while not events or not last(events[-1]):
        if (line := next(lines)).startswith("event: "):
            events.append({"topic": line[7:], **json.loads(next(lines).removeprefix("data: "))})
    return events


def test_the_event_stream_tells_the_whole_run_and_can_be_picked_up_again(api):
    with api.stream("GET", "/events", params={"scenario_id": "heard"}) as stream:
        lines = stream.iter_lines()
        next(lines)
        # Without control, the house and the car take 6 kW for two hours: 2 x 2 kWh above this limit.
        api.put("/scenarios/heard", content=GARAGE.replace("limit_kw: 20", "limit_kw: 4"))
        run = api.start("heard", controllers=["uncontrolled", "bound"])
        events = read_events(lines, lambda event: event["data"].get("status") == "done")
    data = {topic.subject: [e["data"] for e in events if e["topic"] == topic.subject] for topic in topics.PUBLIC}
    assert all(data.values())
    assert {(e["data"]["labels"]["street"], e["data"]["mode"], e["subject"]) for e in events} == {
        ("Linden", "simulation", "heard")
    }
    assert len({event["traceparent"][3:35] for event in events if event["data"].get("run_id") == run}) == 1
    assert [entry["status"] for entry in data["runs"]] == ["queued", "preparing", "running", "done"]
    assert [(a["controller"], a["kind"], a["energy_kwh"]) for a in data["alerts"]] == [
        ("uncontrolled", "overload_kwh", 4)
    ]
    # 3 kW are free: 6 kWh in the cheap hours, and the other 4 as early as possible at 0.30.
    assert data["plans"][0]["power_kw"]["grid/box"] == pytest.approx([0, 0, 3, 3, 3, 1])
    slices = [entry["telemetry"] for entry in data["telemetry"] if entry["controller"] == "uncontrolled"]
    assert [value for one in slices for value in one["grid_kw"]] == [6, 6, 1, 1, 1, 1]

    again = {"params": {"topic": "kpis", "run_id": run}, "headers": {"Last-Event-ID": events[0]["id"]}}
    with api.stream("GET", "/events", **again) as stream:
        assert read_events(stream.iter_lines(), bool)[0]["data"] == data["kpis"][0]


def test_one_description_covers_every_route_and_internal_ones_stay_inside(api):
    paths = httpx.get(f"{api.url}/openapi.json", trust_env=False).json()["paths"]
    subjects = ["scenarios", "runs", "results", "plans", "prices", "weather", "forecasts", "events", "services"]
    assert {f"/api/v1/{subject}" for subject in subjects} <= paths.keys()
    assert all(path.startswith("/api/v1/") for path in paths)
    assert "/api/v1/runs/{id}/run-to" in api.get(f"{api.url}/docs").text
    assert api.read("/schemas/scenario")["properties"]["grid"]
    for path in ("/internal/freeze", "/api/v1/scenarios/%2E%2E/%2E%2E/%2E%2E/internal/freeze", "/api/v1/nothing"):
        assert api.post(api.url + path, json={}).status_code == 404
