"""Part of `make fixture`: a store with every kind of device and charge, studies, a schedule and a live run."""

import json
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

import gridhood
from tests.data.providers.replay import Replay, a44
from tests.live.world import ADMIN, TEXT, Charger, live_world
from tests.services.client import Api, until
from tests.services.client import gridhood as run_command
from tests.services.sites import GARAGE

EVERY_KIND = Path(__file__).with_name("every_kind.yaml")
STAYS = EVERY_KIND.with_name("stays.csv")
PAUSED_AT = "2024-05-31T21:00:00+02:00"  # cars are charging, and the washers are in the middle of a cycle
DAILY = """\
location: {latitude: 50, longitude: 10, timezone: UTC}
schedule: {daily_at: "13:30", step: 1h}
prices: {zone: DE-LU}
tariffs: {spot: {import: {spot_factor: 1}, peak: {per_kw: 5}}}
grid:
  tariff: spot
  devices:
    - {id: house, type: load, power_kw: 1}
    - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 5}
    - {id: boiler, type: thermal, nominal_kw: 0.5, max_kw: 2, tolerance_kwh: 2}
    - id: box
      type: charger
      max_kw: 5
      sessions: [{arrival: 2025-01-22T18:00, departure: 2025-01-23T07:00, energy_kwh: 10}]
"""
MADE_UP_PRICES = {
    f"2025-01-{day:02}T00:00+01:00": [10 if hour < 4 else 100 for hour in range(24)] for day in range(5, 26)
}


def simulate_every_kind(api):
    """A finished run, a paused one and an edited fork. Returns their routes."""
    text = EVERY_KIND.read_text()
    for id, content in {"every": text, "edited": text.replace("capacity_kwh: 15", "capacity_kwh: 8")}.items():
        api.put(f"/scenarios/{id}/files", params={"name": STAYS.name}, content=STAYS.read_bytes()).raise_for_status()
        api.put(f"/scenarios/{id}", content=content).raise_for_status()
    done, paused = api.start("every"), api.start("every", paused=True)
    api.order(paused, "run-to", time=PAUSED_AT)
    api.wait(paused, status="paused", time=PAUSED_AT)
    api.wait(done, status="done")
    edit = {"time": PAUSED_AT, "scenario_id": "edited", "controllers": ["smart"]}
    fork = api.post(f"/runs/{done}/fork", json=edit).raise_for_status().json()["id"]
    api.wait(fork, status="done")
    results = [f"/results/{run}{part}" for run in (done, fork) for part in ("", "/bills")]
    charts = [f"/results/{done}/series?controller=smart&series={name}" for name in ("grid_kw", "grid/garage.l1_a")]
    return [f"/runs/{paused}", f"/runs/{paused}/series?controller=smart", *results, *charts]


def study(api):
    api.put("/scenarios/garage", content=GARAGE).raise_for_status()
    questions = [
        {"kind": "sweep", "vary": {"grid.import_limit_kw": [4, 20]}, "controllers": ["smart"], "seeds": 1},
        {"kind": "capacity", "grow": "grid/box", "controllers": ["uncontrolled"]},
    ]
    routes = []
    for question in questions:
        started = api.post("/studies", json={"scenario_id": "garage", "question": question}).raise_for_status()
        routes.append(route := f"/studies/{started.json()['id']}")
        until(lambda route=route: api.read(route)["status"] == "done", 600)
    return [*routes, *(f"{route}/files/result.json" for route in routes)]


def schedule(api):
    api.put("/scenarios/daily", content=DAILY).raise_for_status()
    (day,) = until(lambda: api.read("/schedules", status="final")["items"])
    return ["/schedules?day=2025-01-22", f"/plans/{day['plan_id']}"]


def go_live(api, world):
    """One car has left with 2 kWh and a second is charging. Returns the routes, and the charger's and driver's keys."""
    api.put("/scenarios/home", content=TEXT).raise_for_status()
    run = api.post("/runs/live", json={"scenario_id": "home", "send_commands": True}).raise_for_status().json()["id"]
    until(lambda: api.get("/live/home").json().get("has_plan"))
    password = api.put("/live/home/passwords", json={"name": "box-1"}).json()["secret"]
    link = api.put("/live/home/links", json={"name": "grid/box-1"}).json()["secret"].partition("#")[2]
    with world.socket("box-1", password) as connection:
        charger = Charger(connection)
        charger.call("BootNotification", chargePointVendor="a", chargePointModel="b")
        charger.call("StartTransaction", connectorId=1, idTag="t", meterStart=0, timestamp="2025-01-21T23:30:00Z")
        while not charger.profiles:
            charger.listen()
        world.meter_shows(api, 10_000)
        world.time_s[0] += 900
        charger.call("StopTransaction", transactionId=1, meterStop=2000, timestamp="2025-01-21T23:45:00Z")
        charger.call("StartTransaction", connectorId=1, idTag="u", meterStart=2000, timestamp="2025-01-21T23:45:01Z")
        wish = {"departure": "2025-01-22T07:00", "energy_kwh": 22}
        api.put("/driver", json=wish, headers={"gridhood-link": link}).raise_for_status()
        world.meter_shows(api, 2000)
        until(lambda: api.get(f"/results/{run}").is_success)
        world.time_s[0] += 60
        world.meter_shows(api, 2001)
    routes = [f"/results/{run}", "/live/home/chargers", "/scenarios/home/measurements"]
    return routes, {"run_id": run, "password": password, "link": link, "time_s": world.time_s[0]}


def make_whole(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    shutil.copy(EVERY_KIND, folder / "site.yaml")
    shutil.copy(STAYS, folder)
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch, closing(Replay()) as replay:
        scratch = Path(name)
        gridhood.simulate(EVERY_KIND, ["earliest", "smart"]).save(scratch / "out")
        shutil.copytree(scratch / "out", folder / "result", ignore=shutil.ignore_patterns("*.html"))
        replay.answers["A44"] = a44(MADE_UP_PRICES)
        for variable, value in replay.environment().items():
            patch.setenv(variable, value)
        with live_world(scratch, patch) as world, Api(world.url) as api:
            world.time_s[0] -= 10 * 86400  # so that the month does not end under the live run
            api.headers["authorization"] = f"Bearer {ADMIN}"
            routes = [*simulate_every_kind(api), *study(api), *schedule(api)]
            live_routes, live = go_live(api, world)
            answers = {route: api.get(route).raise_for_status().json() for route in [*routes, *live_routes]}
            live["commands"] = api.read("/live/home/commands")["items"]
        run_command("backup", folder / "backup.zip", "--data", scratch / "data").check_returncode()
    (folder / "live.json").write_text(json.dumps(live) + "\n")
    lines = ",\n".join(f"{json.dumps(route)}: {json.dumps(answer)}" for route, answer in answers.items())
    (folder / "answers.json").write_text(f"{{\n{lines}\n}}\n")
