"""A store with every kind of device and charge, studies, a schedule and a live run still opens."""

import json
import zipfile

import pandas as pd
import pytest

import gridhood
from gridhood_bridge.rehearsal.mosquitto import find_mosquitto
from tests.live.world import ADMIN, live_world
from tests.services.client import Api, kpis_of, until
from tests.services.client import gridhood as run_command
from tests.stored.reading import VERSIONS, as_far_as

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("whole", [one / "whole" for one in VERSIONS], ids=lambda path: path.parent.name),
]
METERED = ("adjusted_cost", "cost", "import_kwh", "export_kwh", "ev_energy_kwh", "peak_import_kw")


def check_the_paused_run_goes_on(api, answers):
    (route,) = [route for route, answer in answers.items() if answer.get("status") == "paused"]
    run, past_kw = answers[route]["id"], answers[f"{route}/series?controller=smart"]["series"]["grid_kw"]["mean"]
    api.order(run, "resume")
    assert list(api.kpis(run)) == list(answers[route]["controllers"])
    grid_kw = api.read(f"/results/{run}/series", controller="smart", series="grid_kw")["series"]["grid_kw"]["mean"]
    assert (len(past_kw), len(grid_kw)) == (21, 48)
    assert grid_kw[:21] == pytest.approx(past_kw, abs=1e-3)


def check_the_live_run_goes_on(api, world, live):
    until(lambda: api.get("/live/home").json().get("run_id") == live["run_id"])
    commands = api.read("/live/home/commands")["items"][-len(live["commands"]) :]
    assert as_far_as(live["commands"], commands) == live["commands"]
    car = api.get("/driver", headers={"gridhood-link": live["link"]}).raise_for_status().json()
    assert (car["has_car"], car["energy_kwh"]) == (True, 22)
    with world.socket("box-1", live["password"]):
        pass
    api.order(live["run_id"], "stop")
    assert api.kpis(live["run_id"])["smart"]["ev_energy_kwh"] == pytest.approx(2, abs=0.01)


def test_its_store_opens_and_its_runs_go_on(whole, tmp_path, monkeypatch):
    if not find_mosquitto():
        pytest.skip("Mosquitto is not installed")
    answers, live = (json.loads((whole / name).read_text()) for name in ("answers.json", "live.json"))
    with zipfile.ZipFile(whole / "backup.zip") as archive:
        archive.extractall(tmp_path / "data")
    with live_world(tmp_path, monkeypatch, start_s=live["time_s"] + 60) as world, Api(world.url) as api:
        api.headers["authorization"] = f"Bearer {ADMIN}"
        for route, answer in answers.items():
            assert as_far_as(answer, api.get(route).json()) == answer, route
        for result in api.read("/results")["items"]:
            for name in ("report.html", "outline", "bills.xlsx", "kpis?group=grid/garage", "story", "stays"):
                api.get(f"/results/{result['run_id']}/{name}").raise_for_status()
        for study in api.read("/studies")["items"]:
            api.get(f"/studies/{study['id']}/view").raise_for_status()
        check_the_live_run_goes_on(api, world, live)
        check_the_paused_run_goes_on(api, answers)


def test_its_result_folder_gives_the_same_figures(whole):
    done = run_command("kpis", whole / "result", "--json")
    assert done.returncode == 0, done.stderr
    old, new = kpis_of(json.loads((whole / "result" / "result.json").read_text())), kpis_of(json.loads(done.stdout))
    for name in old:
        assert [new[name][key] for key in METERED] == pytest.approx([old[name][key] for key in METERED], abs=1e-4)


def test_its_scenario_file_runs_with_the_same_devices(whole):
    old = pd.read_parquet(whole / "result" / "earliest.parquet")
    new = gridhood.simulate(whole / "site.yaml", ["earliest"]).series
    assert set(old.columns) - {"time"} <= set(new.columns)
    assert list(new["grid/mast.power_kw"])[:24] == pytest.approx(list(old["grid/mast.power_kw"])[:24], abs=1e-4)
