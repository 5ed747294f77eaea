import socket

import httpx
import pytest

from gridhood_cli.serving import Server
from tests.access.callers import ADMIN_TOKEN, calling
from tests.kit.backends import settings_in


@pytest.fixture(scope="package")
def guarded(tmp_path_factory):
    """Every service in this process, with sign-in."""
    settings = settings_in(tmp_path_factory.mktemp("guarded"), admin_token=ADMIN_TOKEN, allowed_hosts="energy.test")
    with Server(settings, [], "127.0.0.1", 0) as server:
        server.settings = settings
        yield server


@pytest.fixture(scope="package")
def tokens(guarded):
    with calling(guarded, ADMIN_TOKEN) as admin:
        rights = {role: {"all_sites": True} for role in ("viewer", "editor", "operator")}
        rights["member"] = {"sites": ["404"], "member": "ann"}
        return {
            role: admin.post("/tokens", json={"name": f"as-{role}", "role": role, **more}).json()["token"]
            for role, more in rights.items()
        }


@pytest.fixture
def admin(guarded):
    with calling(guarded, ADMIN_TOKEN) as admin:
        yield admin


@pytest.fixture
def stranger(guarded):
    with calling(guarded) as stranger:
        yield stranger


@pytest.fixture
def only_this_server(guarded, monkeypatch):
    """For tests that call routes which they do not know: none can reach a provider or any other address."""
    own = ("127.0.0.1", httpx.URL(guarded.url).port)
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def look_up_own(host, *rest, **options):
        if host != own[0]:
            raise socket.gaierror(socket.EAI_NONAME, "not in this test")
        return look_up(host, *rest, **options)

    def connect_to_own(self, address):
        if self.family != socket.AF_UNIX and address[:2] != own:
            raise ConnectionRefusedError("not in this test")
        return connect(self, address)

    monkeypatch.setattr(socket, "getaddrinfo", look_up_own)
    monkeypatch.setattr(socket.socket, "connect", connect_to_own)
