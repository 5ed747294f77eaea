"""A user of the REST API."""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

from gridhood.core.files import UploadedFiles
from gridhood.data.providers.settings import PROVIDER_VARIABLES
from gridhood.results.recording import record_run
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.driver import run_days
from infra.forking import CAN_FORK, Fork, run_command
from infra.processes import growing_pauses


def until(condition, timeout_s=120):
    deadline_s, pauses_s = time.monotonic() + timeout_s, growing_pauses()
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(next(pauses_s))
    return value


class Api(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=f"{url}/api/v1", timeout=120, trust_env=False)
        self.url = url

    def read(self, path, /, **params):
        response = self.get(path, params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def store(self, text):
        response = self.post("/scenarios", content=text, headers={"content-type": "application/yaml"})
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def start(self, scenario_id, **options):
        response = self.post("/runs", json={"scenario_id": scenario_id, **options})
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def order(self, run_id, order, **body):
        response = self.post(f"/runs/{run_id}/{order}", json=body or None)
        assert response.status_code == 200, response.text
        return response.json()

    def wait(self, run_id, **wanted):
        def matching():
            run = self.read(f"/runs/{run_id}")
            assert run["status"] != "failed" or wanted.get("status") == "failed", run["error"]
            return run if all(run[key] == value for key, value in wanted.items()) else None

        return until(matching)

    def kpis(self, run_id):
        self.wait(run_id, status="done")
        return kpis_of(self.read(f"/results/{run_id}"))

    def costs(self, run_id):
        return {name: kpis["cost"] for name, kpis in self.kpis(run_id).items()}


def kpis_of(result):
    return {name: run["kpis"] for name, run in result["runs"].items()}


def library_kpis(text):
    """The KPIs of a run with no service in it."""
    scenario = parse_scenario(text, UploadedFiles({}))
    inputs = prepare(scenario)
    records = [record_run(inputs, spec, run_days(inputs, spec), io.BytesIO()) for spec in scenario.controllers()]
    return {record.name: record.summary["kpis"] for record in records}


def command(*arguments):
    return [sys.executable, "-m", "gridhood_cli", *map(str, arguments)]


def gridhood(*arguments):
    """The command in a process of its own. A fork saves the time that its imports take."""
    if not CAN_FORK:
        return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600)
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = Fork(os.environ, run_command, [str(word) for word in arguments], Path.cwd(), out, err)
        process.wait(600)
        process.kill()
        return subprocess.CompletedProcess(arguments, process.poll(), out.read_text(), err.read_text())


def kpis_in(folder):
    return kpis_of(json.loads((folder / "result.json").read_text()))


@contextmanager
def serving(*arguments):
    """The command as a process of its own on a free port, with `url` set once it is ready."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("GRIDHOOD_")}
    env |= {name: value for name, value in os.environ.items() if name in PROVIDER_VARIABLES}
    options = {"stdout": subprocess.PIPE, "text": True, "env": env | {"GRIDHOOD_LOG_LEVEL": "warning"}}
    with subprocess.Popen(command(*arguments, "--port", 0), **options) as process:
        try:
            process.url = process.stdout.readline().removeprefix("Serving at ").strip()
            assert process.url.startswith("http://127.0.0.1:")
            yield process
        finally:
            process.kill()
