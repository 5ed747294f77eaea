"""One process per service, on real Kafka and PostgreSQL."""

import asyncio
import json
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from gridhood_kit.bus import topics
from gridhood_kit.settings import SERVICES
from infra.stack import Stack
from tests.services.client import Api, command, gridhood, kpis_in, until
from tests.services.sites import COSTS, GARAGE, HOMES

pytestmark = [pytest.mark.slow, pytest.mark.stack]

SUBJECTS = ["weather", "prices", "forecasts", "scenarios", "runs", "telemetry", "plans", "kpis", "alerts"]


@pytest.fixture(scope="module")
def stack(kafka_bootstrap, postgres_url, tmp_path_factory):
    with Stack(
        kafka_bootstrap, postgres_url, tmp_path_factory.mktemp("stack"), env={"GRIDHOOD_PLAN_RETRY_S": "2"}
    ) as stack:
        yield stack


@pytest.fixture
def api(stack):
    with Api(stack.url()) as api:
        yield api


async def consume(stack, subjects, is_enough):
    """What anyone's program would do: nothing here but a Kafka client and JSON."""
    names = {f"{stack.prefix}.{subject}.v1": subject for subject in subjects}
    events = []
    options = {"bootstrap_servers": stack.kafka_bootstrap, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(*names, **options) as consumer, asyncio.timeout(60):
        async for record in consumer:
            if record.value.startswith(b'{"specversion"'):
                events.append({"topic": names[record.topic], "key": record.key.decode(), **json.loads(record.value)})
            if is_enough(events):
                break
    return events


def test_the_real_house_gives_the_library_s_kpis_and_a_plain_consumer_reads_its_events(
    stack, api, real_house, tmp_path
):
    case, local = real_house
    done = gridhood("run", case, "--out", tmp_path, "--server", stack.url())
    assert done.returncode == 0, done.stderr
    assert kpis_in(tmp_path) == kpis_in(local)

    def is_enough(events):
        return {event["topic"] for event in events} == set(SUBJECTS) and any(
            event["data"].get("status") == "done" for event in events
        )

    run = api.read("/runs")["items"][0]
    events = asyncio.run(consume(stack, SUBJECTS, is_enough))
    assert {(e["specversion"], e["key"], e["data"]["mode"]) for e in events} == {
        ("1.0", run["scenario_id"], "simulation")
    }
    assert [event["data"]["kpis"] for event in events if event["topic"] == "kpis"] == [kpis_in(local)]


def test_a_waiting_run_names_each_stopped_service_in_turn(stack, api, tmp_path):
    """All seven are down when the run is asked for, and each is started only once the run has named it."""
    scenario = api.store(GARAGE)
    for name in SERVICES:
        stack.stop(name)
    run = api.start(scenario)
    assert api.get("/scenarios").json()["waiting_for"] == ["scenario"]
    for names in (["clock"], ["scenario"], ["weather", "prices"], ["prices"], ["forecast"], ["optimiser"], ["kpi"]):
        api.wait(run, waiting_for=names)
        stack.start(names[0])
    assert api.costs(run) == pytest.approx(COSTS)

    (path := tmp_path / "garage.yaml").write_text(GARAGE)
    stack.stop("weather")
    arguments = command("run", path, "--out", tmp_path / "out", "--server", stack.url())
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        said = next((line for line in process.stderr if "Waiting for" in line), "")
        stack.start("weather")
        assert (process.wait(120), "Waiting for the weather service" in said) == (0, True)


def test_a_killed_clock_and_a_malformed_message_on_every_topic_change_nothing(stack, api, undisturbed):
    async def send_rubbish():
        async with AIOKafkaProducer(bootstrap_servers=stack.kafka_bootstrap) as producer:
            for topic in topics.ALL.values():
                await producer.send_and_wait(topic.name(stack.prefix), b"\xff not an event")

    run = api.start(api.store(HOMES), speed=36_000)
    until(lambda: api.read(f"/runs/{run}")["progress"] > 0)
    asyncio.run(send_rubbish())
    api.order(run, "speed", speed=None)
    stack.kill("clock")
    stack.start("clock")
    assert api.kpis(run) == undisturbed
    letters = consume(stack, ["internal.dead-letters"], lambda events: len({event["id"] for event in events}) == 9)
    assert {letter["data"]["service"] for letter in asyncio.run(letters)} == {*SERVICES, "gateway"}
    assert "Traceback" not in stack.logs()
