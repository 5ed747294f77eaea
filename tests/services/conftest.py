from unittest.mock import AsyncMock

import pytest

from gridhood_cli.serving import Server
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
def real_house(shared, tmp_path_factory):
    """The case's file, and the folder of a local run of it."""
    case, out = shared / "cases" / "real-house.yaml", tmp_path_factory.mktemp("local")
    done = gridhood("run", case, "--out", out)
    assert done.returncode == 0, done.stderr
    return case, out


@pytest.fixture
def no_spare_solver(monkeypatch):
    """A solver process is started only when a plan is needed, since each costs seconds."""
    monkeypatch.setattr("gridhood_optimiser.solvers.Solvers.warm_up", AsyncMock())
