"""One server for several people: heavy work starves nobody, stops when told, and has a memory budget."""

import asyncio
import gzip
import json
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from gridhood.interop.greencharge.opendata import writing
from gridhood_clock import driver
from gridhood_kit import job_runner
from gridhood_kit.workers import WorkerPool
from gridhood_optimiser import solvers
from gridhood_optimiser.solvers import SolveRequest, Solvers
from tests.kit.backends import until as until_async
from tests.services.client import Api, kpis_of, serving, until
from tests.services.sites import COSTS, GARAGE, HOMES

pytestmark = pytest.mark.slow


def street(homes, end, controllers=("uncontrolled",), devices=()):
    devices = [
        {"id": "base", "type": "load", "profile": "household", "annual_kwh": 3200},
        {"id": "box", "type": "charger", "max_kw": 11, "sessions": {"pattern": "commuter"}},
        *devices,
    ]
    site = {
        "location": {"latitude": 48.7, "longitude": 9.1, "timezone": "Europe/Berlin"},
        "period": {"start": "2025-01-01", "end": end},
        "grid": {"import_limit_kw": 2 * homes, "groups": [{"id": "home", "count": homes, "devices": devices}]},
        "controllers": list(controllers),
    }
    return json.dumps(site)


BATTERY = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
SLOW = {"type": "hierarchical", "horizon": "480h", "objective": "peak"}
HEAVY = street(30, "2025-01-22", [SLOW | {"name": name} for name in ("one", "other")], [BATTERY])


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that worker processes are doing right now. A long plan goes on until it is cancelled, on any machine."""

    async def call(self, fetch, job, *arguments, **options):
        under_way.append(job)
        try:
            answer = await original(self, fetch, job, *arguments, **options)
            if job in ("plans_for_run", "single_plan") and not options["cpu_limit_s"]:
                await asyncio.Future()
            return answer
        finally:
            under_way.remove(job)

    original, under_way = WorkerPool.call, []
    monkeypatch.setattr(WorkerPool, "call", call)
    return under_way


def test_a_small_run_ends_beside_heavy_ones_and_stopping_those_ends_their_solves(api, garage, jobs):
    run = api.start(api.store(HEAVY))
    until(lambda: "plans_for_run" in jobs)
    assert api.costs(api.start(garage))
    assert (api.read(f"/runs/{run}")["progress"], jobs) == (0, ["plans_for_run"])
    api.order(run, "stop")
    until(lambda: not jobs, 20)


def test_a_plan_ends_when_its_caller_hangs_up(api, jobs):
    body = json.dumps({"scenario_id": api.store(HEAVY), "controller": SLOW | {"name": "one"}})
    address = urlsplit(api.url)
    head = f"Host: {address.netloc}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    with socket.create_connection((address.hostname, address.port)) as caller:
        caller.sendall(f"POST /api/v1/plans HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        until(lambda: jobs == ["single_plan"], 60)
    until(lambda: not jobs, 20)


def test_a_stopped_run_s_preparation_is_broken_off(api, monkeypatch):
    async def without_end(self, *_):
        try:
            states.append("begun")
            await asyncio.Future()
        finally:
            states.append("ended")

    site, states = api.store(GARAGE), []
    monkeypatch.setattr(job_runner, "SMALL_MB", 0)
    monkeypatch.setattr(job_runner.ProcessJobRunner, "run", without_end)
    run = api.start(site)
    until(lambda: states)
    api.order(run, "stop")
    until(lambda: states == ["begun", "ended"], 20)


def test_work_in_worker_processes_gives_the_library_s_result(api, monkeypatch, undisturbed):
    monkeypatch.setattr(job_runner, "SMALL_MB", 0)
    assert api.kpis(api.start(api.store(HOMES), controllers=["earliest"])) == {"earliest": undisturbed["earliest"]}


def test_large_runs_take_turns_in_the_clock_and_a_paused_one_gives_way(api, garage, monkeypatch):
    monkeypatch.setattr(driver, "SMALL_MB", 0)
    monkeypatch.setattr(driver, "_INPUTS_SHARE", 1e6)
    monkeypatch.setattr(driver, "UNLOAD_AFTER_S", 0)
    first = api.start(garage, speed=3600)
    until(lambda: api.read(f"/runs/{first}")["progress"])
    second = api.start(garage)
    api.wait(second, status="running", waiting_for=["clock"])
    api.order(first, "pause")
    assert api.costs(second) == pytest.approx(COSTS)
    api.order(first, "speed", speed=None)
    api.order(first, "resume")
    assert api.costs(first) == pytest.approx(COSTS)


def test_what_would_not_fit_is_refused_with_its_estimate(api):
    site = json.loads(street(1, "2026-01-01"))
    site["grid"] = {"devices": [device | {"count": 1350} for device in site["grid"]["groups"][0]["devices"]]}
    refused = api.post("/scenarios", json=site)
    assert refused.status_code == 422
    assert re.search(r"would take about 2,\d{3} MB of memory, and the server allows 1,300 MB", refused.text)
    far_sighted = api.store(
        street(300, "2025-01-22", [{"name": "far", "type": "optimal", "horizon": "480h"}], [BATTERY])
    )
    assert "one plan would take about" in api.post("/runs", json={"scenario_id": far_sighted}).text
    bomb = gzip.compress(b"time,kw\n" + b"2025-01-01 00:00,1\n" * 5_000_000, 1)
    site = json.loads(street(1, "2025-01-02", devices=[{"id": "a", "type": "load", "power_kw": {"file": "a.csv.gz"}}]))
    files = [("scenario", ("site.json", json.dumps(site))), ("files", ("a.csv.gz", bomb))]
    assert "this site with its files would take about" in api.post("/scenarios", files=files).text


def test_exports_and_the_kpis_of_readings_keep_to_the_budget(api, garage, monkeypatch):
    def post(site, path, *days):
        readings = [{"path": path, "time": day, "step": "1h", "power_kw": [2, 6, 1]} for day in days]
        api.post(f"/scenarios/{site}/measurements", json={"readings": readings}).raise_for_status()

    many = api.store(street(100, "2025-01-02"))
    post(many, "grid", "2023-01-01", "2025-01-01")
    refused = api.get(f"/scenarios/{many}/measurements/kpis", params={"end": "2025-01-02"})
    assert (refused.status_code, "these readings would take about 2," in refused.text) == (422, True)

    post(garage, "grid", "2024-06-03")
    api.wait(run := api.start(garage, controllers=["uncontrolled"]), status="done")
    on_a_thread = api.get(export := f"/results/{run}/open-data.zip").content
    monkeypatch.setattr(job_runner, "SMALL_MB", 0)
    assert api.get(export).content == on_a_thread
    assert kpis_of(api.read(f"/scenarios/{garage}/measurements/kpis", end="2024-06-04"))["measured"]["import_kwh"] == 9
    monkeypatch.setattr(writing, "_BYTES_PER_ROW", 2**30)
    assert "this run as open data would take about" in api.get(export).text


def children(pid):
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            found += [int(status.parent.name)] * (f"PPid:\t{pid}\n" in status.read_text())
    return sorted(found)


def test_a_sweep_that_is_being_prepared_stops_and_does_not_outlive_its_server(tmp_path):
    def start():
        vary = {"grid.import_limit_kw": list(range(100, 1100))}
        wanted = {"scenario_id": site, "question": {"kind": "sweep", "vary": vary, "seeds": 10}}
        address = f"/studies/{api.post('/studies', json=wanted).raise_for_status().json()['id']}"
        until(lambda: api.read(address)["stage"] == "Preparing")
        return address

    with serving("serve", "--data", tmp_path) as process, Api(process.url) as api:
        site = api.store(street(50, "2025-01-03"))
        idle = children(process.pid)
        study = start()
        assert len(children(process.pid)) == len(idle) + 1
        api.post(f"{study}/stop").raise_for_status()
        until(lambda: api.read(study)["status"] == "stopped", 20)
        assert children(process.pid) == idle
        start()
        workers = children(process.pid)
        process.terminate()
        assert process.wait(20) == 0
        assert not any(Path(f"/proc/{pid}").exists() for pid in workers)


JOBS = """
import os, time
class Jobs:
    def __init__(self, fetch): pass
    def spin(self, seconds):
        until_s = time.process_time() + seconds
        while time.process_time() < until_s: pass
        return os.nice(0)
    def wait(self): time.sleep(60)
"""


async def test_a_live_plan_waits_for_nobody_and_a_misjudged_plan_gives_up_its_short_place(tmp_path, monkeypatch):
    (tmp_path / "some_jobs.py").write_text(JOBS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(solvers, "_JOBS", "some_jobs")
    monkeypatch.setattr(solvers, "SHORT_CPU_S", 0.05)
    pool, own_niceness = Solvers(1, 1200), os.nice(0)
    assert await pool.solve(SolveRequest("short", "a", series="run/x"), None, "spin", 0.2) > own_niceness
    assert await pool.solve(SolveRequest("short", "a", series="run/x"), None, "spin", 0) > own_niceness
    kinds = [("short", "a"), ("long", "a"), ("long", "b")]
    others = [asyncio.create_task(pool.solve(SolveRequest(*kind), None, "wait")) for kind in kinds]
    await until_async(lambda: not pool.has_room("short") and not pool.has_room("long"))
    assert await pool.solve(SolveRequest("live", "c"), None, "spin", 0.1) == own_niceness
    for task in others:
        task.cancel()
    await asyncio.wait(others)
    await pool.close()
