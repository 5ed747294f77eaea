"""Two clocks and two optimisers, on a Kafka and a PostgreSQL that may be killed."""

import re
import socket

import httpx
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

import gridhood
from infra import chaos
from infra.database import execute
from infra.processes import HOST, run_async
from infra.servers import Servers
from infra.stack import SERVICES, Stack
from tests.services.client import Api, until

pytestmark = [pytest.mark.slow, pytest.mark.stack]


@pytest.fixture(scope="module")
def servers(kafka_bootstrap, postgres_url, tmp_path_factory):
    """The shared servers only show that this machine can run them."""
    with Servers(tmp_path_factory.mktemp("servers")) as servers:
        assert servers.start() == []
        bootstrap, url = servers.kafka.bootstrap, servers.postgres.url
        yield servers
    with pytest.raises(ConnectionRefusedError):
        execute(url, "SELECT 1")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, int(bootstrap.partition(":")[2])))


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    options = {"replicas": chaos.REPLICAS, "env": {"GRIDHOOD_PLAN_RETRY_S": "3", "GRIDHOOD_SOLVERS": "1"}}
    with Stack(servers.kafka.bootstrap, servers.postgres.url, tmp_path_factory.mktemp("logs"), **options) as stack:
        yield stack


async def write_topic(bootstrap):
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap)
    await admin.start()
    await admin.create_topics([NewTopic("kept", 1, 1)])
    await admin.close()
    async with AIOKafkaProducer(bootstrap_servers=bootstrap) as producer:
        await producer.send_and_wait("kept", b"42")


async def read_topic(bootstrap):
    async with AIOKafkaConsumer("kept", bootstrap_servers=bootstrap, auto_offset_reset="earliest") as consumer:
        return (await consumer.getone()).value


def test_every_accepted_run_gives_its_undisturbed_result_though_everything_is_killed(servers, stack):
    bootstrap, url = servers.kafka.bootstrap, servers.postgres.url
    execute(url, "CREATE TABLE kept AS SELECT 42")
    run_async(write_topic(bootstrap))
    stack.start()
    outcome = chaos.disturb(servers, stack, runs=4, rounds=2, seed=0)
    assert outcome.problems == []
    assert (outcome.runs, outcome.studies > 0) == (4, True)
    assert {name.partition("-")[0] for name in outcome.faults} == {*SERVICES, "Kafka", "PostgreSQL"}
    assert (execute(url, "TABLE kept")[0][0], run_async(read_topic(bootstrap))) == (42, b"42")


def test_replicas_share_the_work_and_killing_one_of_each_loses_nothing(stack, tmp_path):
    def total(service, replica, metric):
        text = httpx.get(f"{stack.url(service, replica)}/metrics", trust_env=False, verify=False).text
        return sum(map(float, re.findall(rf"^{metric}\S* (\S+)$", text, re.MULTILINE)))

    def plans():
        return [total("optimiser", n, "gridhood_plan_seconds_count") for n in (0, 1)]

    def is_shared():
        driven = [total("clock", n, "gridhood_runs_driven") for n in (0, 1)]
        return min(driven) > 0 and all(now > then for now, then in zip(plans(), before, strict=True))

    with Api(stack.url()) as api:
        scenario, runs, before = api.store(chaos.SITE.read_text()), [], plans()
        # A run's id, which is random, decides who gets it.
        while not is_shared():
            assert len(runs) < 30
            runs.append(run := api.start(scenario, seed=1, paused=True))
            api.order(run, "step", steps=3)
            until(lambda: api.read(f"/runs/{runs[-1]}")["status"] == "paused")
        for run in runs:
            api.order(run, "resume")
        stack.kill("clock", 1)
        stack.kill("optimiser", 1)
        for run in runs:
            api.wait(run, status="done")
    client = chaos.Client(stack.url())
    for seed in (1, 2):
        gridhood.simulate(chaos.SITE, seed=seed).save(tmp_path / str(seed))
    assert [chaos.differences(client, run, tmp_path / "1") for run in runs] == [[]] * len(runs)
    assert {"result.json", "smart.parquet", "sessions.csv"} <= set(chaos.differences(client, runs[0], tmp_path / "2"))
