"""Schemathesis on every route that a service describes. GRIDHOOD_TEST_EXAMPLES sets how many requests of each kind."""

import os
from collections import Counter

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings, strategies
from hypothesis.errors import Unsatisfiable
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from gridhood_cli.serving import EVERY_SERVICE, service_classes
from gridhood_kit.host import Host
from tests.access.callers import ADMIN_TOKEN, calling
from tests.kit.backends import settings_in
from tests.services.sites import FILE_NAME, WITH_FILE, house_csv

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("only_this_server")]

EXAMPLES = int(os.environ.get("GRIDHOOD_TEST_EXAMPLES", 6))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.fixture(scope="module")
def real(guarded):
    """Things that exist, since a made-up id gets no further than a 404."""
    with calling(guarded, ADMIN_TOKEN) as api:
        api.put("/scenarios/fuzzed/files", params={"name": FILE_NAME}, content=house_csv()).raise_for_status()
        api.put("/scenarios/fuzzed", content=WITH_FILE).raise_for_status()
        api.wait(done := api.start("fuzzed"), status="done")
        plan = api.post("/plans", json={"scenario_id": "fuzzed"}).raise_for_status().json()["id"]
        known = {"scenario_id": "fuzzed", "run_id": done, "controller": "smart"}
        yield {"known": known, "id": {"scenarios": "fuzzed", "runs": done, "plans": plan}, "api": api}
        for run in api.read("/runs", limit=500)["items"]:
            api.post(f"/runs/{run['id']}/stop")


@pytest.fixture(scope="module")
def described(guarded, tmp_path_factory):
    """The gateway's document, and the paths in it that each service owns."""
    with calling(guarded) as client:
        schema = schemathesis.openapi.from_dict(client.get(f"{guarded.url}/openapi.json").json())
    services = Host(settings_in(tmp_path_factory.mktemp("paths")), service_classes([])).services
    return schema, {name: service.app.openapi()["paths"] for name, service in services.items()}


def point_at_real_things(case, real):
    resource = case.path.removeprefix("/api/v1/").partition("/")[0]
    known = real["known"] | ({"id": real["id"][resource]} if resource in real["id"] else {})
    if resource == "runs" and case.method == "POST" and "{id}" in case.path:
        known["id"] = real["api"].start("fuzzed", paused=True, controllers=["earliest"])
    for part in (case.path_parameters, case.query, case.body):
        if isinstance(part, dict):
            part.update({name: value for name, value in known.items() if name in part})


def fuzz(operation, mode, url, session, real, statuses):
    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode), strategies.booleans())
    def send(case, is_made_up):
        if not is_made_up and case.method != "DELETE":
            point_at_real_things(case, real)
        answer = case.call(
            base_url=url, session=session, headers={"Authorization": f"Bearer {ADMIN_TOKEN}"}, timeout=120
        )
        statuses[answer.status_code // 100] += 1
        case.validate_response(answer, checks=CHECKS)

    try:
        send()
    except Unsatisfiable:
        assert mode == schemathesis.GenerationMode.NEGATIVE


@pytest.mark.parametrize("name", EVERY_SERVICE)
def test_no_answer_is_a_5xx_or_breaks_its_schema(name, described, guarded, real):
    schema, paths = described
    statuses, failures, takes_input = Counter(), [], False
    with requests.Session() as session:
        session.trust_env = False
        for path, operations in paths[name].items():
            for method, definition in operations.items():
                if "text/event-stream" in definition["responses"].get("200", {}).get("content", {}):
                    continue  # it never ends
                has_input = "parameters" in definition or "requestBody" in definition
                takes_input |= has_input
                for mode in list(schemathesis.GenerationMode)[: 1 + has_input]:
                    try:
                        fuzz(schema[path][method], mode, guarded.url, session, real, statuses)
                    except (Exception, BaseExceptionGroup) as failure:
                        found = getattr(failure, "exceptions", [failure])
                        failures.append(f"{method} {path}: {failure} {' '.join(map(str, found))}"[:1500])
    assert not failures, "\n\n".join(failures)
    assert statuses[2]
    assert statuses[4] or not takes_input
