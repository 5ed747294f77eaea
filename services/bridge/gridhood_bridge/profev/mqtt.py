"""An instance's MQTT traffic. A host in a request only chooses among the brokers that the operator has named."""

import asyncio
import json
import os
import re
from collections.abc import Callable
from typing import Any

import aiomqtt

from gridhood.core.errors import InputError
from gridhood.live.senml import PROFEV_VERSION
from gridhood_bridge.live.brokers import Broker
from gridhood_bridge.live.mqtt import client_for
from gridhood_bridge.profev.bodies import Mqtt, Sink
from gridhood_bridge.profev.solving import Result

RECONNECT_S = 2
TIMEOUT_S = 10


def broker_name(mqtt: Mqtt) -> str:
    for variable, url in os.environ.items():
        if url and (match := re.fullmatch(r"GRIDHOOD_MQTT_(\w+)_URL", variable)):
            broker = Broker.named(name := match[1].lower())
            if mqtt.host.lower() == name or (mqtt.host.lower(), mqtt.port or broker.port) == (broker.host, broker.port):
                return name
    port = f", port {mqtt.port}" if mqtt.port else ""
    cause = f"this server may not connect to the broker {mqtt.host[:100]!a}{port}"
    raise InputError(cause, "Ask its operator to name it in GRIDHOOD_MQTT_NAME_URL")


def _client(name: str) -> aiomqtt.Client:
    return client_for(Broker.named(name), TIMEOUT_S)


async def listen(
    broker: str, inputs: dict[str, Mqtt], take: Callable[[str, bytes], None], report: Callable[[str | None], None]
) -> None:
    while True:
        try:
            async with _client(broker) as client:
                await client.subscribe(list({mqtt.topic: int(mqtt.qos) for mqtt in inputs.values()}.items()))
                report(None)
                async for message in client.messages:
                    for name, mqtt in inputs.items():
                        if mqtt.topic == message.topic.value and isinstance(message.payload, bytes):
                            take(name, message.payload)
        except aiomqtt.MqttError as error:
            report(f"The broker '{broker}' cannot be reached: {error}")
            await asyncio.sleep(RECONNECT_S)


def _pack(name: str, values: dict[str, float], sink: Sink) -> str:
    parts = name.split("/")
    base_name, own_name = ("/".join(parts[:2]), "/".join(parts[2:])) if len(parts) > 2 else (sink.base_name, name)
    unit = {"u": sink.unit} if sink.unit else {}
    records: list[dict[str, Any]] = [{"n": own_name, "t": float(t), **unit, "v": v} for t, v in values.items()]
    records[0] = {"bver": PROFEV_VERSION} | ({"bn": base_name} if base_name else {}) | records[0]
    return json.dumps(records if sink.horizon_values else records[:1])


async def publish(sinks: dict[str, Sink], result: Result) -> None:
    """An output named `p_ev`, in the paper `P_EV_Output`, gets a message for each car. Raises MqttError."""
    sinks = {"p_ev" if output == "P_EV_Output" else output: sink for output, sink in sinks.items()}
    brokers = {output: broker_name(sink.mqtt) for output, sink in sinks.items()}
    for broker in set(brokers.values()):
        async with _client(broker) as client:
            for name, values in result.items():
                if brokers.get(output := name if name in sinks else name.rpartition("/")[2]) == broker:
                    sink = sinks[output]
                    await client.publish(sink.mqtt.topic, _pack(name, values, sink), sink.mqtt.qos)
