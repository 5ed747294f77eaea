"""Gridhood as users get it, far from this checkout and its .venv."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys

import httpx
import pytest

from infra.processes import HOST, ROOT, eventually, free_port, port_is_free, run
from infra.servers import Servers
from tests.deploy.client import HOME, HOME_COST, best_cost, run_home
from tests.deploy.tools import clean_environment, copy_checkout, tool

pytestmark = pytest.mark.slow

UV = [sys.executable, "-m", "uv", "--quiet"]


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Both kinds of install use it in turn, so that the dependencies are fetched and compiled once."""
    folder = tmp_path_factory.mktemp("venv")
    run([*UV, "venv", "--python", sys.executable, folder])
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module", params=["wheel", "git"])
def gridhood(request, venv, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = copy_checkout(folder / "source")
    if request.param == "wheel":
        run([*UV, "build", "--wheel", "--out-dir", folder, source])
        (what,) = folder.glob("*.whl")
    else:
        git = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        for step in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
            run([*git, *step], cwd=source)
        what = f"git+{source.as_uri()}"
    run([*UV, "pip", "install", "--python", venv, "--constraint", ROOT / "requirements.txt", what])
    shutil.rmtree(source)
    yield venv / "bin" / "gridhood"
    run([*UV, "pip", "uninstall", "--python", venv, "gridhood"])
    assert not (venv / "bin" / "gridhood").exists()
    shutil.rmtree(folder)


@contextlib.contextmanager
def serving(command, port, folder):
    """A client of the command's gateway. Afterwards Ctrl-C must end the command and free its port."""
    log, environment = folder / "output.txt", clean_environment(XDG_DATA_HOME=str(folder / "data"))
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output, start_new_session=True
        )
    try:
        url = f"http://{HOST}:{port}"
        eventually(lambda: url in log.read_text() or process.poll() is not None, 240)
        assert url in log.read_text()
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            yield client
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        if not eventually(lambda: process.poll() is not None, 90):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == 0, log.read_text()
    assert "Traceback" not in log.read_text()
    assert port_is_free(port)


def test_run_works(gridhood, tmp_path):
    run([gridhood, "run", HOME, "--out", "out"], cwd=tmp_path, env=clean_environment())
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["runs"]["bound"]["kpis"]["cost"] == pytest.approx(HOME_COST)
    assert "Made-up home" in (tmp_path / "out" / "report.html").read_text()


def test_demo_serves_the_examples_and_runs_one(gridhood, tmp_path):
    port = free_port()
    with serving([gridhood, "demo", "--port", str(port)], port, tmp_path) as client:
        for file in ("", "static/app.js", "static/pages/run/index.js", "static/styles/run.css", "static/plotly.min.js"):
            assert client.get(f"/{file}").status_code == 200, file
        assert eventually(lambda: any(run["progress"] > 0 for run in client.get("/api/v1/runs").json()["items"]), 180)
        assert len(client.get("/api/v1/scenarios").json()["items"]) >= 4


@pytest.mark.stack
@pytest.mark.usefixtures("kafka_bootstrap", "postgres_url")
def test_the_local_stack_stops_everything_and_keeps_its_data(tmp_path):
    port = free_port()
    command = ["env", f"PYTHONPATH={ROOT}", sys.executable, "-m", "infra.up", f"--port={port}", "--data=stack"]
    servers = Servers(tmp_path / "stack")
    try:
        with serving(command, port, tmp_path) as client:
            run_id = run_home(client)
        assert not servers.kafka.running
        assert not servers.postgres.running
        assert (tmp_path / "stack" / "kafka").stat().st_mode & 0o077 == 0
        with serving(command, port, tmp_path) as client:
            assert best_cost(client, run_id) == pytest.approx(HOME_COST)
    finally:
        servers.erase()
