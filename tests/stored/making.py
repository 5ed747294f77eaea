"""`make fixture`: saves what this version stores, for every later version to open.

Run it before a release. Never make a released version's folder again: it stands for the data that its users have.
"""

import json
import os
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import gridhood
from gridhood_cli.serving import Server
from gridhood_kit.logs import configure_logs
from tests.kit.backends import settings_in
from tests.offline import NO_PROVIDERS
from tests.services.client import Api
from tests.services.client import gridhood as run_command
from tests.services.sites import FILE_NAME, HOMES, WITH_FILE, house_csv
from tests.stored.making_whole import make_whole
from tests.stored.records import list_records

HERE = Path(__file__).parent
USER = {"name": "stored-user", "password": "only for this stored version"}


def fill(api):
    """Uses the services as a user would. Returns the routes whose answers must stay as they are, and sign-ins."""
    api.put("/scenarios/garage/files", params={"name": FILE_NAME}, content=house_csv()).raise_for_status()
    for text in (WITH_FILE.replace("import_limit_kw: 20", "import_limit_kw: 30"), WITH_FILE):
        api.put("/scenarios/garage", content=text).raise_for_status()
    api.put("/scenarios/homes", content=HOMES.replace("2024-06-11", "2024-06-04")).raise_for_status()
    done = [api.start("garage"), api.start("homes", controllers=["smart"])]
    paused, stopped = api.start("garage", paused=True), api.start("garage", paused=True)
    api.order(paused, "step", steps=3)
    api.wait(paused, status="paused", time="2024-06-03T03:00:00+02:00", progress=0.5)
    api.wait(stopped, waiting_for=[])
    api.order(stopped, "stop")
    for run in done:
        api.wait(run, status="done")
    plan = api.post("/plans", json={"scenario_id": "garage", "start": "2024-06-03"}).raise_for_status().json()["id"]
    readings = [{"path": "grid/house", "time": "2024-06-02T10:00", "power_kw": [0.4, None, 2.1]}]
    api.post("/scenarios/garage/measurements", json={"readings": readings}).raise_for_status()
    measured = "/scenarios/garage/measurements?start=2024-06-02&end=2024-06-03"
    api.post("/weathercollectors", json={"lat": 48.7, "lon": 9.1}).raise_for_status()
    api.post("/users", json=USER | {"role": "editor", "sites": ["garage"]}).raise_for_status()
    token = (
        api.post("/tokens", json={"name": "stored-token", "role": "viewer", "all_sites": True})
        .raise_for_status()
        .json()["token"]
    )
    lists = ["/scenarios", "/runs", "/results", "/plans", "/weather", "/prices", "/forecasts"]
    scenario = [f"/scenarios/garage{part}" for part in ("", "?version=1", "/versions", "/files")]
    of_runs = [f"/{route}/{run}" for route in ("runs", "results", "weather", "prices", "forecasts") for run in done]
    others = [f"/plans/{plan}", measured, "/weathercollectors", "/users", "/tokens"]
    return [*lists, *scenario, *of_runs, *others], [USER, {"token": token}]


def make(folder):
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in {"site/garage.yaml": WITH_FILE.encode(), "data/house.csv": house_csv()}.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_bytes(content)
    with tempfile.TemporaryDirectory() as data:
        gridhood.simulate(folder / "site" / "garage.yaml").save(out := Path(data) / "out", csv=True)
        shutil.copytree(out, folder / "result", ignore=shutil.ignore_patterns("*.html"))
        with Server(settings_in(Path(data)), [], "127.0.0.1", 0) as server, Api(server.url) as api:
            routes, sign_ins = fill(api)
            answers = {route: api.get(route).raise_for_status().json() for route in routes}
        run_command("backup", folder / "backup.zip", "--data", data).check_returncode()
    (folder / "sign-ins.json").write_text(json.dumps(sign_ins) + "\n")
    for collector in answers["/weathercollectors"]["items"]:
        del collector["state"]  # it changes with every attempt to collect
    lines = ",\n".join(f"{json.dumps(route)}: {json.dumps(answer)}" for route, answer in answers.items())
    (folder / "answers.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    os.environ.update(NO_PROVIDERS)
    configure_logs("warning")
    make(folder := HERE / version("gridhood"))
    make_whole(folder / "whole")
    list_records()
