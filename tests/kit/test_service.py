"""The frame around a service: problems, idempotency, paging, traces, retries and dead letters."""

import asyncio
import base64
import gc
import hashlib
import json
import weakref

import httpx
import pytest
from fastapi import APIRouter, Request

from gridhood.core.errors import InputError
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Message
from gridhood_kit.compression import decompress
from gridhood_kit.events.base import decode, encode
from gridhood_kit.events.internal import DeadLetter, ResultReady, WorkFailed
from gridhood_kit.faults import Unavailable
from gridhood_kit.host import Host
from gridhood_kit.http import upload_queue
from gridhood_kit.http.fields import RequestBody
from gridhood_kit.http.idempotency import fingerprint, new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.logs import traced
from gridhood_kit.service import Service
from gridhood_kit.settings import read_settings
from gridhood_kit.store import tables
from tests.kit.backends import settings_in, until

TRACE = "0af7651916cd43dd8448eb211c80319c"


class Thing(RequestBody):
    size: int


class Sample(Service):
    name = "kpi"
    max_body_bytes = 2**20

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.calls, self.errors = [], {}

    def handlers(self):
        return {ResultReady: self.handle}

    async def handle(self, event):
        self.calls.append(event.run_id)
        if self.errors.get(event.run_id):
            raise self.errors[event.run_id].pop()

    def routes(self):
        router = APIRouter()

        @router.post("/things", status_code=201)
        async def add(thing: Thing, request: Request) -> dict[str, str]:
            self.calls.append(1 // thing.size)
            async with self.database.transaction() as transaction:
                await transaction.insert_new(tables.blobs, hash=(id := new_id(request)), size=thing.size)
            return {"id": id}

        @router.get("/things")
        async def things(pager: Paging) -> Page[int]:
            return await pager.page(self.database, tables.blobs.select().order_by("size"), lambda row: row["size"])

        return router


@pytest.fixture
async def service(tmp_path):
    host = Host(settings_in(tmp_path), [Sample])
    async with host.running():
        yield host.front


@pytest.fixture
def client(service):
    return httpx.AsyncClient(transport=httpx.ASGITransport(service.app), base_url="http://127.0.0.1")


async def test_health_answers_at_once_and_the_rest_when_started(service, client):
    paths = ["/healthz", "/metrics", "/readyz", "/docs", "/things"]
    assert [(await client.get(path)).status_code for path in paths] == [200] * 5
    assert 'gridhood_http_requests_total{method="GET",route="/things"' in (await client.get("/metrics")).text
    service.is_started = False
    assert [(await client.get(path)).status_code for path in paths] == [200, 200, 503, 503, 503]


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        ({"json": {"size": "big"}}, 422, "size: input should be a valid integer"),
        ({"json": {"size": 1, "colour": 2}}, 422, "colour: extra inputs"),
        ({"content": b"{", "headers": {"content-type": "application/json"}}, 422, "not valid JSON"),
        ({"content": bytes(2**20 + 1)}, 413, "over 1 MB"),
        ({"json": {"size": 0}, "headers": {"traceparent": f"00-{TRACE}-b7ad6b7169203331-01"}}, 500, TRACE),
    ],
)
async def test_errors_are_problem_documents(client, call, status, words):
    response = await client.post("/things", **call)
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert words in response.json()["detail"]


async def test_a_body_of_unstated_length_is_limited_too(client):
    async def body():
        for _ in range(3):
            yield bytes(2**19)

    assert (await client.post("/things", content=body())).status_code == 413


async def test_a_repeated_post_is_done_once(service, client):
    def post(size):
        return client.post("/things", json={"size": size}, headers={"Idempotency-Key": "first"})

    assert (await post("wrong")).status_code == 422
    answers = await asyncio.gather(post(1), post(1), post(1))
    assert {(answer.status_code, answer.text) for answer in answers} == {(201, answers[0].text)}
    assert service.calls == [1]
    assert "different request" in (await post(2)).json()["detail"]

    async with service.database.transaction() as transaction:  # as if the process had died before saving the answer
        await transaction.execute(tables.answers.delete())
    assert (await post(1)).json() == answers[0].json()


@pytest.mark.parametrize("size", [1, 3, 7, 100])
def test_an_upload_s_fingerprint_is_blind_to_its_boundary_however_it_is_cut(size):
    body = b"--bound\none bounbound\n--bound--boun"
    pieces = [body[first : first + size] for first in range(0, len(body), size)]
    expected = hashlib.sha256(b"key\n/path\n--\none boun\n----boun").hexdigest()
    assert fingerprint("/path", "key", "multipart/form-data; boundary=bound", pieces) == expected


async def test_large_bodies_take_turns_and_a_silent_sender_loses_theirs(client, monkeypatch):
    monkeypatch.setattr(upload_queue, "LARGE_BYTES", 1000)
    content, steps, has_begun = b'{"size": 1}'.ljust(700_000), [], asyncio.Event()

    async def falling_silent():
        has_begun.set()
        yield content[:10]
        try:
            await asyncio.Future()
        finally:
            steps.append("first given up")

    async def whole():
        steps.append("second read")
        yield content

    def post(body):
        headers = {"content-length": str(len(content)), "content-type": "application/json"}
        return asyncio.create_task(client.post("/things", content=body, headers=headers))

    monkeypatch.setattr(upload_queue, "SILENCE_S", 0.3)
    first = post(falling_silent())
    await has_begun.wait()
    answers = await asyncio.gather(first, post(whole()))
    assert ([answer.status_code for answer in answers], steps) == ([408, 201], ["first given up", "second read"])


async def test_pages_lead_through_the_whole_list(client):
    for size in range(1, 6):
        await client.post("/things", json={"size": size})
    pages, url = [], "/things?limit=2"
    while url:
        page = (await client.get(url)).json()
        pages.append(page["items"])
        url = page["next"]
    assert (pages, page["total"]) == ([[1, 2], [3, 4], [5]], 5)


async def test_another_service_s_answer_is_freed_without_a_search_for_garbage(service):
    gc.disable()
    try:
        answer = weakref.ref(await service.peers.call("kpi", "GET", "/things"))
        assert answer() is None
    finally:
        gc.enable()


async def deliver(service, value):
    """Hand the service a message, and return the dead letters and failures that it then publishes."""
    seen = []
    await service.bus.tail([topics.DEAD_LETTERS, topics.INBOX["clock"]], seen.append)
    await (await service.bus.publish(Message(topics.INBOX["kpi"], "r", value)))
    await until(service.database.committed.empty)
    return [decode(message.value) for message in seen]


async def test_something_unavailable_is_waited_for_beyond_the_usual_attempts(service):
    service.errors["r"] = [Unavailable("weather"), Unavailable("weather"), Unavailable("database")]
    assert await deliver(service, encode(ResultReady(run_id="r"), "test").value) == []
    assert service.calls == ["r"] * 4


async def test_bad_input_fails_the_run_at_once_and_keeps_the_trace(service):
    service.errors["r"] = [InputError("too short", "Add rows", "load.csv", 7)]
    with traced(f"00-{TRACE}-b7ad6b7169203331-01"):
        value = encode(ResultReady(run_id="r"), "test").value
    [failure] = await deliver(service, value)
    assert failure.event == WorkFailed(run_id="r", reason="load.csv:7: too short. Add rows.")
    assert TRACE in failure.traceparent


async def test_a_message_that_keeps_failing_is_a_dead_letter_and_fails_its_run(service):
    service.errors["r"] = [KeyError("x")] * 9
    value = encode(ResultReady(run_id="r"), "test").value
    letter, failure = (received.event for received in await deliver(service, value))
    assert decompress(base64.b64decode(letter.value)) == value
    assert failure == WorkFailed(run_id="r", reason="The kpi service failed: KeyError: 'x'")
    assert service.calls == ["r"] * 3


@pytest.mark.parametrize("value", [b"", b"\xff\x00", b"[1]", b'{"type": "gridhood.internal.result-ready", "data": 1}'])
async def test_a_malformed_message_stops_nothing(service, value):
    [letter] = await deliver(service, value)
    assert isinstance(letter.event, DeadLetter)
    await deliver(service, encode(ResultReady(run_id="r"), "test").value)
    assert service.calls == ["r"]


def test_an_event_is_a_cloudevent_whose_id_follows_its_content():
    first, again, other = (json.loads(encode(ResultReady(run_id=run), "kpi").value) for run in "aab")
    assert first["id"] == again["id"] != other["id"]
    assert (first["specversion"], first["source"], first["data"]) == ("1.0", "/gridhood/kpi", {"run_id": "a"})
    with pytest.raises(ValueError, match="by reference"):
        encode(WorkFailed(run_id="a", reason="x" * 256_000), "kpi")


def test_a_service_s_own_url_overrides_the_template(monkeypatch):
    monkeypatch.setenv("GRIDHOOD_SERVICE_URL", "http://{service}:8000/")
    monkeypatch.setenv("GRIDHOOD_KPI_URL", "http://127.0.0.1:9")
    assert [read_settings().url_of(name) for name in ("clock", "kpi")] == ["http://clock:8000", "http://127.0.0.1:9"]


def test_a_wrong_setting_is_named_without_its_value(monkeypatch):
    monkeypatch.setenv("GRIDHOOD_DATABASE_URL", "mysql://user:hunter2@db/x")
    with pytest.raises(InputError, match="GRIDHOOD_DATABASE_URL: write it as postgresql") as caught:
        read_settings()
    assert "hunter2" not in str(caught.value)
