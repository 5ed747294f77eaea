"""With no sign-in, only this machine's own programs and Gridhood's own page get through."""

import json
import logging

import httpx
import pytest
import structlog

from gridhood.core.errors import InputError
from gridhood_cli import serving
from gridhood_kit.host import Host
from gridhood_kit.logs import configure_logs, log
from gridhood_kit.secrecy import new_secret
from gridhood_kit.settings import read_settings
from tests.kit.backends import settings_in


def gateway_client(folder, **values):
    gateway = Host(settings_in(folder, **values), serving.service_classes(["gateway"])).front
    gateway.is_started = True
    return httpx.AsyncClient(transport=httpx.ASGITransport(gateway.app), base_url="http://127.0.0.1:8000/api/v1")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return gateway_client(tmp_path_factory.mktemp("local"))


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {}, 200),
        ("GET", {"host": "localhost:8000"}, 200),
        ("GET", {"host": "[::1]:8000"}, 200),
        ("GET", {"host": "other.test:8000"}, 403),
        ("GET", {"host": "127.0.0.1.other.test"}, 403),
        ("GET", {"host": "localhost:8000@other.test"}, 403),
        ("GET", {"x-forwarded-for": "192.0.2.1"}, 403),
        ("DELETE", {"origin": "http://127.0.0.1:8000"}, 204),
        ("DELETE", {"origin": "http://127.0.0.1:3000"}, 403),
        ("DELETE", {"origin": "https://other.test"}, 403),
        ("DELETE", {"origin": "null"}, 403),
        ("DELETE", {"origin": "http://["}, 403),
        ("GET", {"origin": "https://other.test"}, 403),
        ("GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "script"}, 403),
        ("GET", {"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"}, 403),
        ("GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, 200),
        ("DELETE", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, 403),
    ],
)
async def test_host_and_origin(client, method, headers, status):
    assert (await client.request(method, "/session", headers=headers)).status_code == status


async def test_a_public_name_turns_sign_in_on(client, tmp_path):
    local = {"sign_in_needed": False, "name": "local", "role": "operator", "kind": "local"}
    local |= {"all_sites": True, "member": None}
    assert (await client.get("/session")).json() == local
    published = gateway_client(tmp_path, allowed_hosts="localhost, https://energy.test/")
    assert (await published.get("/users", headers={"host": "energy.test"})).status_code == 401


async def test_too_many_requests_are_refused_with_the_time_to_wait(tmp_path):
    client = gateway_client(tmp_path, requests_per_s=1)
    answers = [await client.get("/session") for _ in range(100)]
    assert {answer.status_code for answer in answers[:20]} == {200}
    refused = next(answer for answer in answers if answer.status_code == 429)
    assert (refused.headers["retry-after"], "over 1 requests a second" in refused.text) == ("1", True)
    assert (await client.get("http://127.0.0.1:8000/healthz")).status_code == 200


@pytest.mark.parametrize(("name", "remedy"), [("gateway", "gridhood users add"), ("kpi", "GRIDHOOD_SERVICE_TOKEN")])
@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_beyond_loopback_nothing_listens_without_a_credential(name, remedy, host, tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "listen_on", lambda *_: pytest.fail("it went on to listen"))
    with pytest.raises(InputError, match=remedy):
        serving.Server(settings_in(tmp_path), [name], host, 0)


def test_a_short_token_is_refused_without_being_repeated(monkeypatch):
    monkeypatch.setenv("GRIDHOOD_ADMIN_TOKEN", "hunter2")
    with pytest.raises(InputError, match="GRIDHOOD_ADMIN_TOKEN") as refusal:
        read_settings()
    assert "hunter2" not in str(refusal.value)


def test_logs_hide_secrets(monkeypatch, capsys):
    monkeypatch.setenv("GRIDHOOD_SERVICE_TOKEN", "from-the-environment")
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    link, before = new_secret("link"), structlog.get_config()
    configure_logs("info")
    try:
        log.info("request", path=f"/drive/{link}/stay", nested={"sent": ["from-the-environment"]})
        try:
            raise OSError("postgresql://kpi:p@ss@db/kpi and https://provider.test/api?securityToken=abc&zone=DE")
        except OSError:
            logging.getLogger("library").exception("failed")
    finally:
        structlog.configure(**before)
    first, second = map(json.loads, capsys.readouterr().err.splitlines())
    assert (first["path"], first["nested"]) == ("/drive/[hidden]/stay", {"sent": ["[hidden]"]})
    hidden = "postgresql://kpi:[hidden]@db/kpi and https://provider.test/api?securityToken=[hidden]&zone=DE"
    assert second["exception"].endswith(hidden)
