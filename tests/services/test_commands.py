"""`gridhood serve`, `gridhood demo` and `gridhood run --server`."""

import json
import re
import signal
import subprocess

import httpx
import pandas as pd
import pytest

from gridhood.core.errors import InputError
from gridhood.scenario.loading import load_scenario
from gridhood_cli.failure import Failure
from gridhood_cli.remote import run_remote
from infra.processes import free_port
from tests.services.client import Api, command, gridhood, kpis_in, serving, until
from tests.services.sites import COSTS, HOMES, WITH_FILE, house_csv

pytestmark = pytest.mark.slow


@pytest.fixture
def site(tmp_path):
    for folder in ("cases", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data" / "house.csv").write_bytes(house_csv())
    (path := tmp_path / "cases" / "garage.yaml").write_text(WITH_FILE)
    return path


def run_on(url, path, out, csv=False):
    return run_remote(load_scenario(path), url, out, None, None, csv, lambda share, text: None)


def test_a_remote_run_writes_the_files_of_a_local_one(api, site, tmp_path):
    assert gridhood("run", site, "--out", tmp_path / "local", "--csv").returncode == 0
    before = api.read("/scenarios")["total"]
    for _ in range(2):
        result = run_on(api.url, site, tmp_path / "remote", csv=True)
    assert api.read("/scenarios")["total"] == before + 1
    assert {name: run["kpis"]["cost"] for name, run in result["runs"].items()} == pytest.approx(COSTS)
    local, remote = (sorted((tmp_path / folder).iterdir()) for folder in ("local", "remote"))
    assert [path.name for path in local] == [path.name for path in remote]
    for one, other in zip(local, remote, strict=True):
        assert one.suffix in (".json", ".html") or one.read_bytes() == other.read_bytes()


def test_bad_data_is_explained_as_in_a_local_run_and_writes_nothing(api, site, tmp_path):
    (tmp_path / "data" / "house.csv").write_bytes(house_csv(hours=3))
    local, remote = (gridhood("run", site, "--out", tmp_path / "out", *more) for more in ([], ["--server", api.url]))
    assert (remote.returncode, remote.stderr.removeprefix("  0% Uploading\n")) == (2, local.stderr)
    (tmp_path / "data" / "house.csv").unlink()
    with pytest.raises(InputError, match=r"garage.yaml:13: .* there is no file '../data/house.csv'"):
        run_on(api.url, site, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_server_that_is_not_there_is_named(site, tmp_path):
    with pytest.raises(Failure, match=r"Cannot reach http://127\.0\.0\.1:"):
        run_on(f"127.0.0.1:{free_port()}", site, tmp_path)
    with pytest.raises(InputError, match="--server"):
        run_on("ftp://", site, tmp_path)


def test_serve_refuses_an_unknown_service_and_a_port_in_use(api, tmp_path):
    unknown, busy = gridhood("serve", "wether"), gridhood("serve", "--port", api.base_url.port, "--data", tmp_path)
    assert (unknown.returncode, "no service 'wether'" in unknown.stderr) == (2, True)
    assert (busy.returncode, "--port" in busy.stderr, "Traceback" in busy.stderr) == (2, True, False)


def test_events_are_printed_as_they_happen(api, garage):
    arguments = command("events", "kpis", "scenarios", "--scenario", garage, "--count", 2, "--server", api.url)
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == f"Listening to {api.url}\n"
            api.store(HOMES)
            api.wait(api.start(garage, controllers=["bound"]), status="done")
            api.delete(f"/scenarios/{garage}")
            computed, deleted = map(json.loads, process.communicate(timeout=60)[0].splitlines())
        finally:
            process.kill()
    assert (process.returncode, deleted["type"]) == (0, "gridhood.scenario.deleted")
    assert computed["data"]["kpis"]["bound"]["cost"] == pytest.approx(COSTS["bound"])
    unknown = gridhood("events", "kpi", "--server", api.url)
    assert (unknown.returncode, "'kpis'" in unknown.stderr) == (2, True)


def test_a_killed_server_resumes_its_runs(tmp_path, undisturbed):
    with serving("serve", "--data", tmp_path) as first, Api(first.url) as api:
        scenario = api.store(HOMES)
        under_way = api.start(scenario, speed=36_000)
        until(lambda: api.read(f"/runs/{under_way}")["progress"] > 0)
        just_accepted = api.start(scenario)
        api.order(under_way, "speed", speed=None)
        first.kill()
    with serving("serve", "--data", tmp_path) as second, Api(second.url) as api:
        assert api.kpis(under_way) == api.kpis(just_accepted) == undisturbed
        second.terminate()
        assert second.wait(30) == 0


def test_the_real_house_gives_the_same_result_from_serve_as_from_the_library(api, real_house, tmp_path):
    case, local = real_house
    assert gridhood("run", case, "--out", tmp_path, "--server", api.url).returncode == 0
    assert kpis_in(tmp_path) == kpis_in(local)
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(out / "smart.parquet") for out in (tmp_path, local)), check_exact=True
    )


def test_the_demo_runs_the_street_and_keeps_serving(tmp_path):
    with serving("demo", "--data", tmp_path) as demo, Api(demo.url) as api:
        printed = ""
        while "Ctrl-C" not in printed:
            printed += (line := demo.stdout.readline())
            assert line, printed
        assert all(name in printed for name in COSTS)
        assert httpx.get(re.search(r"Report: (\S+)", printed)[1], trust_env=False).status_code == 200
        assert {entry["id"] for entry in api.read("/scenarios")["items"]} >= {"home", "garage", "street", "island"}
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
