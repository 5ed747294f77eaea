"""The bus on Apache Kafka."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, MessageSizeTooLargeError, TopicAlreadyExistsError, for_code
from aiokafka.helpers import create_ssl_context

from gridhood.core.errors import InputError
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Handler, Message, OnAssigned, Subscription
from gridhood_kit.bus.kafka_lag import read_lags
from gridhood_kit.bus.kafka_readers import GroupMember, Tail
from gridhood_kit.bus.topics import Topic
from gridhood_kit.faults import Unavailable, with_retries
from gridhood_kit.settings import Settings

_HEADERS = [("content-type", b"application/cloudevents+json; charset=UTF-8")]
_DAY_MS = 86_400_000


def client_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": settings.kafka_bootstrap,
        "client_id": "gridhood",
        "security_protocol": settings.kafka_security_protocol,
    }
    if settings.kafka_security_protocol.endswith("SSL"):
        try:
            options["ssl_context"] = create_ssl_context(cafile=settings.kafka_ca_file)
        except OSError as error:
            remedy = "Name a PEM file with the broker's certificate authority"
            raise InputError(f"it cannot be read ({error})", remedy, key="GRIDHOOD_KAFKA_CA_FILE") from None
    if settings.kafka_security_protocol.startswith("SASL"):
        if not (settings.kafka_sasl_username and settings.kafka_sasl_password):
            remedy = "Set GRIDHOOD_KAFKA_SASL_USERNAME and GRIDHOOD_KAFKA_SASL_PASSWORD"
            raise InputError("SASL needs a name and a password", remedy, key="GRIDHOOD_KAFKA_SECURITY_PROTOCOL")
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_sasl_username
        options["sasl_plain_password"] = settings.kafka_sasl_password.get_secret_value()
    return options


@contextmanager
def _broker_faults() -> Iterator[None]:
    try:
        yield
    except MessageSizeTooLargeError:
        raise
    except (KafkaError, OSError) as error:
        raise Unavailable("broker", repr(error)) from error


class KafkaBus:
    """A `Bus` on a Kafka cluster. It creates the topics, and has one idempotent producer."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._prefix = settings.topic_prefix
        self._options = client_options(settings)
        self._producer: Any = None

    async def start(self) -> None:
        await with_retries(self._create_topics)
        self._producer = await with_retries(self._start_producer)

    async def _create_topics(self) -> None:
        admin = AIOKafkaAdminClient(**self._options)
        try:
            with _broker_faults():
                await admin.start()
                present = set(await admin.list_topics())
                missing = [self._new(t) for t in topics.ALL.values() if t.name(self._prefix) not in present]
                answers = (await admin.create_topics(missing)).topic_errors if missing else []
                for name, code, *details in answers:
                    if code not in (0, TopicAlreadyExistsError.errno):
                        raise for_code(code)(name, *details)
        finally:
            await admin.close()

    def _new(self, topic: Topic) -> Any:
        retention = {"retention.ms": str(topic.retention_days * _DAY_MS)}
        replicas = self._settings.kafka_replication_factor
        return NewTopic(topic.name(self._prefix), topic.partitions, replicas, topic_configs=retention)

    async def _start_producer(self) -> Any:
        producer = AIOKafkaProducer(**self._options, enable_idempotence=True, max_batch_size=2**18)
        try:
            with _broker_faults():
                await producer.start()
        except BaseException:
            await producer.stop()
            raise
        return producer

    async def close(self) -> None:
        if self._producer:
            # With the broker down the last messages never leave. They are still in their outboxes.
            with suppress(TimeoutError):
                await asyncio.wait_for(self._producer.stop(), 3)

    async def is_ready(self) -> bool:
        try:
            return bool(self._producer and await asyncio.wait_for(self._producer.client.force_metadata_update(), 2))
        except (KafkaError, OSError):
            return False

    async def publish(self, message: Message) -> asyncio.Future[Any]:
        with _broker_faults():
            name = message.topic.name(self._prefix)
            return await self._producer.send(name, message.value, message.key.encode(), headers=_HEADERS)

    async def subscribe(
        self, topic: Topic, group: str, handler: Handler, on_assigned: OnAssigned | None = None
    ) -> Subscription:
        member = GroupMember(self._options, self._prefix, topic, group, handler, on_assigned)
        await member.start()
        return member

    async def tail(self, topics: Sequence[Topic], listener: Callable[[Message], None]) -> Subscription:
        tail = Tail(self._options, self._prefix, topics, listener)
        await tail.start()
        return tail

    async def lags(self, groups: Mapping[str, Topic]) -> dict[str, int]:
        with _broker_faults():
            return await asyncio.wait_for(read_lags(self._options, self._prefix, groups), 20)
