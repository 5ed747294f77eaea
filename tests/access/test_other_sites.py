"""Finds every route by itself, and calls it as a user of another site and as another member."""

import re
from types import SimpleNamespace

import pytest
from fastapi import APIRouter
from fastapi.routing import iter_route_contexts

from gridhood_bridge.adapters import ADAPTERS
from gridhood_cli.serving import Server, service_classes
from gridhood_kit.host import Host
from gridhood_kpi.service import KpiService
from tests.access.callers import ADMIN_TOKEN, calling
from tests.access.neighbours import (
    BEA,
    BEA_WORD,
    CARL,
    FLATS_WORD,
    SWEEP,
    account,
    listening,
    store_flats,
    store_garage,
)
from tests.kit.backends import settings_in
from tests.services.client import until
from tests.services.sites import FILE_NAME, GARAGE

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("only_this_server")]

SITE = "the-flats"
REFUSED = (401, 403, 404)
# These ask a provider for a zone's prices, and take nothing that could name a site.
ZONES = "/api/v1/prices/zones/{zone}"


def fill(api, site):
    """Gives the ids of all that a site can have, by the part of a path that comes before each."""
    done, paused = api.start(site), api.start(site, paused=True)
    api.wait(done, status="done")
    api.wait(paused, status="paused")
    plan = api.post("/plans", json={"scenario_id": site}).raise_for_status().json()["id"]
    study = api.post("/studies", json={"scenario_id": site, "question": SWEEP}).raise_for_status().json()["id"]
    until(lambda: api.read(f"/studies/{study}")["status"] == "done")
    until(lambda: api.read("/results", scenario_id=site)["total"] == 1)
    reading = {"path": "grid/box", "time": "2024-06-03T00:00", "power_kw": 1}
    api.post(f"/scenarios/{site}/measurements", json={"readings": [reading]}).raise_for_status()
    collector = api.post("/weathercollectors", json={"lat": 48.7, "lon": 9.1}).raise_for_status().json()["id"]
    by_site = dict.fromkeys(["scenarios", "live"], site)
    return by_site | {"runs": done, "paused": paused, "plans": plan, "studies": study, "weathercollectors": collector}


@pytest.fixture(scope="module")
def world(guarded):
    admin = calling(guarded, ADMIN_TOKEN)
    ann, olaf = (account(guarded, admin, name, "editor") for name in ("ann", "olaf"))
    with listening(olaf) as olaf_hears, listening(ann) as ann_hears:
        store_flats(ann, SITE)
        theirs = fill(ann, SITE)
        store_garage(olaf, "olafs").raise_for_status()
        heard = {
            "olaf": olaf_hears(lambda event: event["data"].get("scenario_id") == "olafs"),
            "ann": ann_hears(lambda event: event["data"].get("plan_id") == theirs["plans"]),
        }
    own = fill(olaf, "olafs")
    carl = account(guarded, admin, "carl", "member", sites=[SITE], member=CARL)
    namesake = account(guarded, admin, "other-bea", "member", sites=["olafs"], member=BEA)
    yield SimpleNamespace(ann=ann, olaf=olaf, carl=carl, namesake=namesake, theirs=theirs, own=own, heard=heard)
    for ids in (theirs, own):
        admin.post(f"/runs/{ids['paused']}/stop")
        admin.delete(f"/weathercollectors/{ids['weathercollectors']}")


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """With those of every adapter."""
    settings = settings_in(tmp_path_factory.mktemp("routes"), enable=",".join(ADAPTERS))
    return [
        (method, route)
        for service in Host(settings, service_classes([])).services.values()
        for route in iter_route_contexts(service.app.routes)
        for method in sorted(route.methods or ["GET"])
        if getattr(route.endpoint, "gridhood_need", None) != "delegated" and not route.path.startswith(ZONES)
    ]


def address(route, ids):
    """Returns the path, and whether it names something in `ids`."""
    kind = route.path.removeprefix("/api/v1/").partition("/")[0]
    known = {"id": ids.get(kind), "run_id": ids["runs"], "scenario_id": ids["scenarios"]}
    others = {"controller": "smart", "name": "result.json", "version": "1", "kind": "dataset"}
    names = re.findall(r"\{(\w+)", route.path)
    path = re.sub(r"\{(\w+)[^}]*\}", lambda part: known.get(part[1]) or others.get(part[1], "none"), route.path)
    return path, any(known.get(name) for name in names)


def call(api, method, route, in_path, elsewhere, asks):
    """With the ids of `elsewhere` in the body, and in the query if it `asks`. Returns what it named, and the answer."""
    path, is_in_path = address(route, in_path)
    query = {"name": FILE_NAME, "series": "grid_kw", "path": "grid/box"}
    query |= {"scenario_id": elsewhere["scenarios"], "run_id": elsewhere["runs"], "member": BEA} if asks else {}
    query = {name: value for name, value in query.items() if name in parameters_of(route)}
    body = {"scenario_id": elsewhere["scenarios"], "id": elsewhere["weathercollectors"], "time": "2024-06-03T01:00"}
    body |= {"question": SWEEP, "text": GARAGE}
    body = {name: value for name, value in body.items() if name in fields_of(route)}
    content = {"json": body} if fields_of(route) else {"content": GARAGE} if method in ("PUT", "POST") else {}
    with api.stream(method, api.url + path, params=query, **content) as answer:
        is_endless = answer.headers.get("content-type", "").startswith("text/event-stream")
        text = "" if is_endless else answer.read().decode(errors="replace")
    return SimpleNamespace(status=answer.status_code, text=text, in_path=is_in_path, in_body="scenario_id" in body)


def fields_of(route):
    body = getattr(route, "body_field", None)
    return getattr(body.field_info.annotation, "model_fields", {}) if body else {}


def parameters_of(route):
    dependants = [route.dependant] if getattr(route, "dependant", None) else []
    return {one.alias for dependant in dependants for one in dependant.query_params}


def everything_of(world):
    ann, ids = world.ann, world.theirs
    lists = ["/scenarios", "/runs", "/results", "/plans", "/studies", f"/scenarios/{SITE}/files"]
    state = [ann.read(path) for path in lists] + [ann.get(f"/scenarios/{SITE}/text").text]
    return [*state, ann.read(f"/weathercollectors/{ids['weathercollectors']}")["id"]]


def telltales(world):
    return [FLATS_WORD, BEA_WORD, "Quince Court", "13.579", *world.theirs.values()]


def test_the_walk_reaches_what_is_there_to_be_had(world, routes):
    """Otherwise the refusals below could be for wrong requests."""
    answers = {
        route.path: call(world.ann, method, route, world.theirs, world.theirs, True)
        for method, route in routes
        if method == "GET" and route.path.startswith("/api/") and "weathercollectors/{id}/" not in route.path
    }
    with_data = [
        path for path, one in answers.items() if one.status == 200 and any(map(one.text.count, telltales(world)))
    ]
    assert len(with_data) >= 35
    assert sum(one.in_path and one.status == 200 for one in answers.values()) >= 35


@pytest.mark.parametrize("who", ["olaf", "namesake"])
def test_someone_of_another_site_gets_nothing_and_changes_nothing(who, world, routes):
    api, before, wrong = getattr(world, who), everything_of(world), []
    paused = world.theirs | {"runs": world.theirs["paused"]}
    for method, route in routes:
        can_ask = not parameters_of(route).isdisjoint({"scenario_id", "run_id", "member"})
        attempts = [(world.theirs, False), *[(world.theirs, True)] * can_ask]
        attempts += [(paused, True)] * route.path.startswith("/api/v1/runs/{id}")
        # Their own run or site in the path, and the other's in the query or the body.
        attempts += [(world.own, True)] * ("{" in route.path and (can_ask or "scenario_id" in fields_of(route)))
        for in_path, asks in attempts:
            answer = call(api, method, route, in_path, world.theirs, asks)
            names_theirs = answer.in_body or (answer.in_path and in_path is not world.own)
            # An answer may repeat the name that was asked for, and a refusal the id.
            text, hidden = answer.text.replace(BEA, ""), telltales(world)[: 4 if answer.status >= 400 else None]
            if (names_theirs and answer.status not in REFUSED) or any(word in text for word in hidden):
                wrong.append(f"{method} {route.path}: {answer.status} {answer.text[:200]}")
    assert not wrong, "\n".join(wrong)
    assert everything_of(world) == before


def test_a_member_gets_nothing_of_the_other_members(world, routes):
    before, open_to_him = everything_of(world), set()
    for method, route in routes:
        for asks in (False, True):
            answer = call(world.carl, method, route, world.theirs, world.theirs, asks)
            assert not any(word in answer.text for word in (FLATS_WORD, BEA_WORD, "13.579")), (method, route.path)
            if answer.status not in REFUSED and getattr(route.endpoint, "gridhood_need", None) != "anyone":
                open_to_him.add(route.path.removeprefix("/api/v1"))
    assert open_to_him == {"/statements", "/statements/{run_id}", "/session/password"}
    assert everything_of(world) == before


def test_a_member_has_his_own_bill_sessions_and_share(world):
    (listed,) = world.carl.read("/statements")["items"]
    statement = world.carl.read(f"/statements/{listed['run_id']}")
    assert (statement["member"], statement["measured"], statement["share"]) == (CARL, False, 0.25)
    assert statement["bill"]["total"] == 3.50 + 0.75
    assert [(one["arrival"], one["delivered_kwh"]) for one in statement["sessions"]] == [
        ("2024-06-03T03:00:00+02:00", 8)
    ]
    assert world.ann.read(f"/statements/{listed['run_id']}", member=CARL) == statement


def test_the_event_stream_has_only_one_s_own_sites(world):
    assert [event["data"]["scenario_id"] for event in world.heard["olaf"]] == ["olafs"]
    heard = world.heard["ann"]
    assert heard[0]["type"] == "gridhood.scenario.saved"
    assert {"gridhood.telemetry.steps", "gridhood.kpis.computed"} <= {event["type"] for event in heard}
    with listening(world.olaf, **{"last-event-id": heard[0]["id"]}) as hear:
        replayed = hear(lambda event: event["data"].get("plan_id") == world.own["plans"])
    assert {event["data"]["scenario_id"] for event in replayed} == {"olafs"}


def test_what_is_another_s_looks_like_what_does_not_exist(world):
    for kind in ("scenarios", "runs", "studies", "plans"):
        id = world.theirs[kind]
        assert world.olaf.get(f"/{kind}/{id}").text.replace(id, "x") == world.olaf.get(f"/{kind}/x").text


def test_a_repeated_request_is_not_given_another_s_answer(world):
    call = {"content": GARAGE, "headers": {"idempotency-key": "1"}}
    ids = [api.post("/scenarios", **call).json()["id"] for api in (world.ann, world.olaf, world.ann)]
    assert ids[0] == ids[2] != ids[1]
    assert [world.olaf.get(f"/scenarios/{id}").status_code for id in ids] == [404, 200, 404]


def test_the_adapters_routes_are_closed_or_tied_to_a_site(routes):
    """The server above runs without them, so it has none of their routes to refuse."""
    declared = [route.path for _, route in routes if getattr(route.endpoint, "gridhood_scope", None)]
    assert any(route.path.startswith("/v1/") for _, route in routes)
    assert [path for path in declared if not path.startswith("/api/v1/") or re.search("benches|snapshots", path)] == []


def test_a_new_route_that_declares_nothing_is_closed(monkeypatch, tmp_path):
    def routes(service):
        router = APIRouter()
        for path in ("/api/v1/kpis/new", "/api/v1/results/{run_id}/new"):
            router.add_api_route(path, lambda: "secret")
        return router

    monkeypatch.undo()  # this test calls a server of its own
    monkeypatch.setattr(KpiService, "routes", routes)
    with Server(settings_in(tmp_path, admin_token=ADMIN_TOKEN), ["kpi", "gateway"], "127.0.0.1", 0) as server:
        admin = calling(server, ADMIN_TOKEN)
        for api, statuses in [(admin, [200, 200]), (account(server, admin, "new", "editor"), [403, 404])]:
            assert [api.get(path).status_code for path in ("/kpis/new", "/results/any/new")] == statuses
