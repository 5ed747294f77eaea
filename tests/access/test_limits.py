"""Each limit in docs/limits.md, met through the API at its real size."""

import http.client
import io
import json
import socket
import zipfile

import httpx
import pytest

from gridhood_cli.serving import Server
from tests.access.callers import ADMIN_TOKEN, calling
from tests.kit.backends import settings_in
from tests.services.sites import FILE_NAME, GARAGE, WITH_FILE, house_csv

pytestmark = pytest.mark.slow

ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30))
MERGES = "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}, *a{n}]}}\n" for n in range(20))
MANY = GARAGE.replace("{id: house,", "{id: house, count: 9000,")
TOO_MUCH = {
    "aliases": (ALIASES, "over 2,000,000 values"),
    "merged aliases": (MERGES, "over 2,000,000 values"),
    "one long text, many times": (f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 4000}]", "over 2,000,000 values"),
    "an alias inside itself": ("a: &a [*a]", "nested over 48"),
    "nested JSON": ('{"a":' * 5000 + "1" + "}" * 5000, "nested over 48"),
    "nested YAML": ("a: " + "[ " * 200_000, "nested over 48"),
    "nested lists": ("- " * 200_000, "nested over 48"),
    "long YAML": (GARAGE + "#" * 2**21, "over 2 MB of YAML"),
    "steps": (GARAGE.replace("2024-06-03T06:00, step: 1h", "2030-01-01, step: 1min"), "the most is 1,100,000"),
    "devices x steps": (MANY.replace("2024-06-03T06:00, step: 1h", "2025-06-03, step: 15min"), "over 100,000,000"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_a_scenario_past_a_limit_is_refused_and_told_the_limit(admin, kind):
    text, limit = TOO_MUCH[kind]
    answer = admin.post("/scenarios", content=text)
    assert (answer.status_code, limit in answer.json()["detail"]) == (422, True), answer.text[:500]


def test_a_zip_that_unpacks_too_far_is_refused(admin):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.csv", "w") as file,
    ):
        for _ in range(301):
            file.write(bytes(2**20))
    answer = admin.post("/scenarios", files=[("scenario", ("s.yaml", WITH_FILE)), ("files", (FILE_NAME, packed))])
    assert (answer.status_code, "unpacks to more than 300 MB" in answer.text) == (422, True)


@pytest.mark.parametrize(
    ("path", "token", "megabytes", "status"),
    [
        ("scenarios", ADMIN_TOKEN, 513, 413),
        ("runs", ADMIN_TOKEN, 5, 413),
        ("plans", ADMIN_TOKEN, 5, 413),
        ("scenarios", "", 400, 401),
        ("session", "", 5, 413),
    ],
)
def test_an_upload_is_refused_before_it_is_sent(guarded, path, token, megabytes, status):
    connection = http.client.HTTPConnection("127.0.0.1", httpx.URL(guarded.url).port, timeout=20)
    headers = {"authorization": f"Bearer {token}", "content-length": str(megabytes * 2**20)}
    connection.request("POST", f"/api/v1/{path}", headers=headers)
    answer = connection.getresponse()
    assert (answer.status, json.load(answer)["status"]) == (status, status)
    connection.close()


def test_a_scenario_cannot_name_a_server_s_file_or_a_url(admin, tmp_path):
    (path := tmp_path / "house.csv").write_bytes(house_csv())
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for name in (path, path.as_uri(), f"http://127.0.0.1:{listener.getsockname()[1]}/house.csv"):
            answer = admin.post("/scenarios", content=WITH_FILE.replace(FILE_NAME, f"'{name}'"))
            assert (answer.status_code, "no uploaded file" in answer.text) == (422, True)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_full_queue_takes_runs_again_once_one_has_ended(tmp_path):
    with (
        Server(settings_in(tmp_path, max_open_runs=2), ["scenario", "clock"], "127.0.0.1", 0) as server,
        calling(server) as api,
    ):
        scenario = api.store(GARAGE)
        first, _ = api.start(scenario), api.start(scenario)
        refused = api.post("/runs", json={"scenario_id": scenario})
        assert (refused.status_code, "GRIDHOOD_MAX_OPEN_RUNS" in refused.text) == (429, True)
        api.order(first, "stop")
        api.start(scenario)


def test_the_runs_held_for_a_missing_clock_are_limited_too(tmp_path):
    with Server(settings_in(tmp_path, max_open_runs=2), ["gateway"], "127.0.0.1", 0) as server, calling(server) as api:
        assert [api.post("/runs", json={"scenario_id": "a"}).status_code for _ in range(3)] == [202, 202, 429]
