"""One process per service, on real Kafka and PostgreSQL."""

import asyncio
import json
import os
import subprocess
import sys

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from gridhood_kit.bus import topics
from gridhood_kit.settings import SERVICES
from infra.processes import ROOT
from infra.stack import Stack
from tests.kit.promises import ASYNCAPI, breaches
from tests.services.client import Api, command, gridhood, kpis_in, until
from tests.services.sites import COSTS, GARAGE, HOMES

pytestmark = [pytest.mark.slow, pytest.mark.stack]

TRACE = "0af7651916cd43dd8448eb211c80319c"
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
    assert [breach for event in events for breach in breaches(event["topic"], event)] == []


@pytest.fixture(scope="module")
def traced_run(stack):
    with Api(stack.url()) as api:
        headers = {"traceparent": f"00-{TRACE}-b7ad6b7169203331-01"}
        run = api.post("/runs", json={"scenario_id": api.store(GARAGE)}, headers=headers).json()["id"]
        api.wait(run, status="done")
    return run


def test_the_caller_s_trace_id_follows_a_run_through_every_log_and_event(stack, traced_run):
    def lines(service):
        return [json.loads(line) for line in stack.logs(service).split("\n")[:-1] if not line.startswith("Serving at")]

    for service in (*SERVICES, "gateway"):
        until(lambda name=service: any(line.get("trace_id") == TRACE for line in lines(name)), 30)
    for service in SERVICES:
        assert {line["trace_id"] for line in lines(service) if line.get("run_id") == traced_run} == {TRACE}

    def own(events):
        return [event for event in events if event["data"].get("run_id") == traced_run]

    subjects = ["weather", "prices", "forecasts", "runs", "telemetry", "plans", "kpis"]
    events = asyncio.run(consume(stack, subjects, lambda events: {e["topic"] for e in own(events)} == set(subjects)))
    assert {event["traceparent"][3:35] for event in own(events)} == {TRACE}


def test_the_example_subscriber_prints_a_run_s_costs(stack, traced_run):
    example = ROOT / "examples" / "subscriber.py"
    env = os.environ | {"BROKER": stack.kafka_bootstrap, "TOPIC": f"{stack.prefix}.kpis.v1"}
    with subprocess.Popen(["timeout", "120", sys.executable, example], env=env, stdout=subprocess.PIPE) as process:
        line = next((line for line in map(bytes.decode, process.stdout) if line.startswith(traced_run)), "")
        process.terminate()
    assert line == f"{traced_run} {COSTS}\n"


async def test_the_topics_have_the_partitions_and_retention_that_are_promised(stack):
    admin = AIOKafkaAdminClient(bootstrap_servers=stack.kafka_bootstrap)
    await admin.start()
    for subject, channel in ASYNCAPI["channels"].items():
        name, promised = f"{stack.prefix}.{subject}.v1", channel["bindings"]["kafka"]
        (topic,) = await admin.describe_topics([name])
        (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        settings = {entry[0]: entry[1] for entry in answer.resources[0][4]}
        assert len(topic["partitions"]) == promised["partitions"]
        assert int(settings["retention.ms"]) == promised["topicConfiguration"]["retention.ms"]
    await admin.close()


def test_a_waiting_run_names_each_stopped_service_in_turn(stack, api, tmp_path):
    """All seven are down when the run is asked for, and each is started only once the run has named it."""
    scenario = api.store(GARAGE)
    for name in SERVICES:
        stack.stop(name)
    run = api.start(scenario)
    assert api.get("/scenarios").json()["waiting_for"] == ["scenario"]
    for names in (["clock"], ["scenario"], ["weather", "prices"], ["prices"], ["forecast"], ["optimiser"], ["kpi"]):
        api.wait(run, waiting_for=names)
        if names == ["optimiser"]:
            until(lambda: api.read("/queues")["optimiser"]["lag"] > 0)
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
    letters = consume(
        stack, ["internal.dead-letters"], lambda events: len({event["id"] for event in events}) == len(topics.QUEUES)
    )
    assert {letter["data"]["service"] for letter in asyncio.run(letters)} == {*SERVICES, "bridge", "gateway"}
    assert "Traceback" not in stack.logs()

    def dead_letters(*arguments):
        return gridhood("dead-letters", *arguments, "--server", stack.url())

    until(lambda: api.read("/dead-letters")["total"] == len(topics.QUEUES))
    listed = dead_letters("list").stdout.splitlines()
    assert [line for line in listed if "The message is malformed" in line] == listed
    id, _, service = listed[0].split()[:3]
    assert json.loads(dead_letters("show", id).stdout)["message"] == "\\xff not an event"
    first = api.read(f"/dead-letters/{id}")["created_at"]
    assert dead_letters("replay", id).stdout == f"Replayed {id} to the {service} service.\n"
    until(lambda: api.get(f"/dead-letters/{id}").json().get("created_at", first) != first)  # it is still malformed
    assert dead_letters("delete", "--all").stdout.count("Deleted") == len(listed) == len(topics.QUEUES)
    assert [dead_letters(*arguments).returncode for arguments in (["replay", id], ["delete"])] == [2, 2]
    until(lambda: not any(queue["lag"] for queue in api.read("/queues").values()))
