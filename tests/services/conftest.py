import asyncio
import fcntl
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import AsyncMock

import pytest

from gridhood_cli.serving import Server
from gridhood_optimiser.jobs import Jobs
from gridhood_optimiser.solvers import Solvers
from tests.kit.backends import settings_in
from tests.services.client import Api, gridhood, library_kpis
from tests.services.sites import GARAGE, HOMES


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """Every service in this process, on SQLite and the in-process bus."""
    with Server(settings_in(tmp_path_factory.mktemp("data"), plan_retry_s=0.5), [], "127.0.0.1", 0) as server:
        yield server


@pytest.fixture
def api(server):
    with Api(server.url) as api:
        yield api


@pytest.fixture
def garage(api):
    return api.store(GARAGE)


@pytest.fixture(scope="session")
def undisturbed():
    return library_kpis(HOMES)


@pytest.fixture(scope="session")
def real_house(shared, tmp_path_factory, worker_id):
    """The case's file, and the folder of a local run of it, which all processes of this test run share."""
    own = tmp_path_factory.getbasetemp()
    common = own if worker_id == "master" else own.parent
    case, out = shared / "cases" / "real-house.yaml", common / "real-house"
    with (common / "real-house.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (out / "result.json").exists():
            done = gridhood("run", case, "--out", out)
            assert done.returncode == 0, done.stderr
    return case, out


@pytest.fixture
def solver_in_a_thread(monkeypatch):
    """For tests that start the services many times: each solver process would spend seconds on its imports."""

    async def solve(self, kind, fetch, job, *arguments):
        loop = asyncio.get_running_loop()
        jobs = Jobs(lambda name: asyncio.run_coroutine_threadsafe(fetch(name), loop).result(60))
        return await loop.run_in_executor(thread, getattr(jobs, job), *arguments)

    thread = ThreadPoolExecutor(1)
    monkeypatch.setattr(Solvers, "warm_up", AsyncMock())
    monkeypatch.setattr(Solvers, "solve", solve)
    yield
    thread.shutdown(wait=False, cancel_futures=True)
