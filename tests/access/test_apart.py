"""The gateway and a service on ports of their own."""

import pytest

from gridhood_cli.serving import Server
from tests.access.callers import ADMIN_TOKEN, calling
from tests.kit.backends import settings_in
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow

SERVICE_TOKEN = "between-the-services-0123456789"


@pytest.fixture(scope="module")
def inner(tmp_path_factory):
    settings = settings_in(tmp_path_factory.mktemp("inner"), service_token=SERVICE_TOKEN)
    with Server(settings, ["scenario"], "127.0.0.1", 0) as inner:
        yield inner


def gateway_before(inner, folder, service_token):
    settings = settings_in(folder, admin_token=ADMIN_TOKEN, service_token=service_token, scenario_url=inner.url)
    return Server(settings, ["gateway"], "127.0.0.1", 0)


def test_the_caller_s_role_travels_to_the_service(inner, tmp_path):
    with gateway_before(inner, tmp_path, SERVICE_TOKEN) as gateway, calling(gateway, ADMIN_TOKEN) as admin:
        admin.store(GARAGE)
        viewer = admin.post("/tokens", json={"name": "viewer", "role": "viewer"}).json()["token"]
        for server, token, expected in [
            (gateway, viewer, [200, 403]),
            (gateway, None, [401, 401]),
            (gateway, SERVICE_TOKEN, [401, 401]),
            (inner, ADMIN_TOKEN, [401, 401]),
            (inner, SERVICE_TOKEN, [200, 201]),
        ]:
            with calling(server, token) as client:
                answers = [client.get("/scenarios"), client.post("/scenarios", content=GARAGE)]
                assert [answer.status_code for answer in answers] == expected


def test_a_different_service_token_is_an_outage_and_signs_nobody_out(inner, tmp_path):
    with gateway_before(inner, tmp_path, SERVICE_TOKEN[::-1]) as gateway, calling(gateway, ADMIN_TOKEN) as admin:
        answer = admin.get("/scenarios")
        assert (answer.status_code, answer.json()["waiting_for"]) == (503, ["scenario"])
