"""The contract that both buses keep, and what only Kafka adds."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from gridhood_kit.bus import make_bus, topics
from gridhood_kit.bus.base import Message
from tests.kit.backends import ON_SERVERS, own_topics, settings_in, until

QUEUE = topics.INBOX["kpi"]
KAFKA = pytest.param("kafka", marks=ON_SERVERS)


@pytest.fixture(params=["memory", KAFKA])
async def bus(request, tmp_path):
    async with AsyncExitStack() as stack:
        on_kafka = request.param == "kafka"
        values = stack.enter_context(own_topics(request.getfixturevalue("kafka_bootstrap"))) if on_kafka else {}
        bus = make_bus(settings_in(tmp_path, **values))
        await bus.start()
        yield bus
        await bus.close()


class Reader:
    """Notes each message, and gets stuck on those whose value is `stuck`."""

    def __init__(self):
        self.seen, self.owns = [], None

    async def __call__(self, message):
        self.seen.append((message.key, message.value))
        await (asyncio.Event().wait() if message.value == b"stuck" else asyncio.sleep(0))

    async def join(self, bus, topic=QUEUE, group="readers"):
        self.subscription = await bus.subscribe(topic, group, self, lambda owns: setattr(self, "owns", owns))
        return self


async def test_work_waits_for_its_reader_and_keeps_its_order_within_a_key(bus):
    sent = [(f"run-{n % 3}", str(n).encode()) for n in range(300)]
    confirmations = [await bus.publish(Message(QUEUE, *entry)) for entry in sent]
    reader = await Reader().join(bus)
    await asyncio.gather(*confirmations)
    await until(lambda: len(reader.seen) == 300)
    await reader.subscription.close()
    assert sorted(reader.seen, key=lambda entry: entry[0]) == sorted(sent, key=lambda entry: entry[0])
    assert await bus.is_ready()


async def test_a_stuck_key_holds_up_no_other_and_only_unfinished_work_must_come_again(bus):
    first = await Reader().join(bus)
    await (await bus.publish(Message(QUEUE, "a", b"done")))
    for key, value in [("a", b"stuck"), ("a", b"behind"), *((f"other-{n}", b"free") for n in range(9))]:
        await bus.publish(Message(QUEUE, key, value))
    await until(lambda: len(first.seen) == 11)
    await first.subscription.close()
    assert ("a", b"behind") not in first.seen

    second = await Reader().join(bus)
    await until(lambda: ("a", b"stuck") in second.seen)
    await second.subscription.close()
    assert ("a", b"done") not in second.seen


async def test_every_group_gets_a_message_and_a_tail_only_new_ones(bus):
    readers = [await Reader().join(bus, topics.RUNS, group) for group in ("one", "two")]
    await (await bus.publish(Message(topics.RUNS, "a", b"old")))
    tailed = []
    tail = await bus.tail([topics.RUNS], tailed.append)
    await bus.publish(Message(topics.KPIS, "a", b"elsewhere"))
    await bus.publish(Message(topics.RUNS, "a", b"new"))
    await until(lambda: tailed and all(len(reader.seen) == 2 for reader in readers))
    for subscription in (tail, *(reader.subscription for reader in readers)):
        await subscription.close()
    assert tailed == [Message(topics.RUNS, "a", b"new")]


@pytest.mark.parametrize("bus", [KAFKA], indirect=True)
async def test_members_of_a_group_split_the_keys_and_know_which_are_theirs(bus):
    keys = [f"run-{n}" for n in range(30)]
    one, two = await Reader().join(bus), await Reader().join(bus)
    await until(lambda: one.owns and two.owns and all(one.owns(key) != two.owns(key) for key in keys))
    for key in keys:
        await bus.publish(Message(QUEUE, key, b""))
    await until(lambda: len(one.seen) + len(two.seen) == 30)
    for reader in (one, two):
        assert {key for key, _ in reader.seen} == set(filter(reader.owns, keys)) != set()
    await two.subscription.close()
    await until(lambda: all(map(one.owns, keys)))
    await one.subscription.close()


async def test_the_lag_counts_what_a_group_has_not_finished(bus):
    async def lag_is(count):
        return await bus.lags({"readers": QUEUE, "idle": topics.LONG_SOLVES}) == {"readers": count, "idle": 0}

    for value in (b"done", b"done", b"stuck", b"behind", b"behind"):
        await bus.publish(Message(QUEUE, "a", value))
    await until(lambda: lag_is(5))
    reader = await Reader().join(bus)
    await until(lambda: lag_is(3))
    await reader.subscription.close()
