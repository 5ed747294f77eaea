"""Walks the routes that the services have, so a new one is covered without being listed here."""

import re
from contextlib import ExitStack

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from gridhood_cli.serving import EVERY_SERVICE, service_classes
from gridhood_kit.host import Host
from tests.access.callers import calling, status_of
from tests.kit.backends import settings_in

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("only_this_server")]

LADDER = ["anyone", "member", "viewer", "editor", "operator", "service"]
SERVICE_TOKEN = "between-the-services-0123456789"
PROBES = ("/healthz", "/readyz", "/metrics", "/docs", "/openapi.json")
NEVER_OPEN = "scenarios|runs|results|statements|plans|prices|weather|forecasts|events|users|tokens|dead-letters"


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    settings = settings_in(tmp_path_factory.mktemp("walk"), service_token=SERVICE_TOKEN)
    return Host(settings, service_classes([])).services


def routes_of(service):
    """Method, a path that leads to the route, and the role that docs/access.md says it needs."""
    for route in iter_route_contexts(service.app.routes):
        declared = getattr(route.endpoint or route.app, "gridhood_need", None)
        for method in sorted(route.methods or ["GET"]):
            usual = "viewer" if method in ("GET", "HEAD") else "editor"
            need = "service" if route.path.startswith("/internal/") else declared or usual
            if need != "delegated":
                yield method, re.sub(r"\{[^}]*\}", "404", route.path), need


@pytest.mark.parametrize("name", EVERY_SERVICE)
def test_the_gateway_admits_the_needed_role_and_none_below_it(name, services, guarded, tokens):
    routes = [route for route in routes_of(services[name]) if name == "gateway" or route[1] not in PROBES]
    assert len(routes) >= 3
    wrong = []
    with ExitStack() as stack:
        clients = {role: stack.enter_context(calling(guarded, tokens.get(role))) for role in LADDER[:-1]}
        for method, path, need in routes:
            for role in LADDER[: LADDER.index(need) + 1][:5]:
                status = status_of(clients[role], method, guarded.url + path)
                if need == "service":
                    # The gateway has no such route. The web app may answer a GET with its page.
                    is_right = status in (401, 403, 404, 405) or (
                        method == "GET" and is_page(clients[role], guarded, path)
                    )
                elif role == need:
                    is_right = status not in (401, 403) or need == "anyone"
                else:
                    is_right = status == (401 if role == "anyone" else 403)
                if not is_right:
                    wrong.append(f"{method} {path} needs {need}, and answered {role} with {status}")
    assert wrong == []


def is_page(client, server, path):
    return client.get(server.url + path).headers["content-type"].startswith("text/html")


@pytest.mark.parametrize("name", [name for name in EVERY_SERVICE if name != "gateway"])
async def test_a_service_on_its_own_port_wants_the_service_token_and_checks_the_role(name, services, tokens):
    service = services[name]
    service.is_started = True
    claim, real = {"gridhood-caller": "operator;someone"}, {"authorization": f"Bearer {SERVICE_TOKEN}"}
    async with httpx.AsyncClient(transport=httpx.ASGITransport(service.app), base_url=f"http://{name}:8000") as client:
        assert (await client.get("/healthz")).status_code == 200
        for method, path, need in routes_of(service):
            if path in PROBES:
                continue
            for headers in ({}, claim, {"authorization": f"Bearer {tokens['operator']}"}):
                assert (await client.request(method, path, headers=headers)).status_code == 401, (method, path)
            for role in LADDER[1 : LADDER.index(need)]:
                answer = await client.request(method, path, headers=real | {"gridhood-caller": f"{role};someone"})
                assert answer.status_code == 403, (method, path, role)


def test_the_routes_that_matter_most_have_not_been_opened(services):
    needs = {(method, path): need for service in services.values() for method, path, need in routes_of(service)}
    assert [
        key for key, need in needs.items() if need == "anyone" and re.match(f"/api/v1/({NEVER_OPEN})", key[1])
    ] == []
    assert {need for (_, path), need in needs.items() if re.match("/api/v1/(users|tokens|dead-letters)", path)} == {
        "operator"
    }
    assert needs["DELETE", "/api/v1/runs/404"] == needs["POST", "/api/v1/runs"] == "editor"


def test_no_two_services_give_one_name_to_different_schemas(services):
    """The gateway puts them all into one document, where the later would describe both."""
    forms = {}
    for service in services.values():
        for name, schema in service.app.openapi()["components"]["schemas"].items():
            forms.setdefault(name, set()).add(frozenset(schema.get("properties", ())))
    assert [name for name, own in forms.items() if len(own) > 1] == []


def test_openapi_states_each_route_s_role(stranger):
    paths = stranger.get(f"{stranger.url}/openapi.json").json()["paths"]
    roles = [paths[f"/api/v1/{path}"]["get"]["x-role"] for path in ("session", "runs", "users")]
    assert (roles, paths["/api/v1/runs"]["post"]["x-role"]) == (["anyone", "viewer", "operator"], "editor")
