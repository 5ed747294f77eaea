"""Prints the costs of each run as it finishes. It needs aiokafka, and nothing of Gridhood."""

import asyncio
import json
import os

from aiokafka import AIOKafkaConsumer


async def main() -> None:
    topic, broker = os.getenv("TOPIC", "gridhood.kpis.v1"), os.getenv("BROKER", "127.0.0.1:9092")
    options = {"bootstrap_servers": broker}
    if password := os.getenv("KAFKA_PASSWORD"):
        options |= {"security_protocol": "SASL_PLAINTEXT", "sasl_plain_username": "gridhood"}
        options["sasl_plain_password"] = password
    async with AIOKafkaConsumer(topic, auto_offset_reset="earliest", **options) as consumer:
        async for record in consumer:
            run = json.loads(record.value)["data"]
            print(run["run_id"], {name: kpis["cost"] for name, kpis in run["kpis"].items()}, flush=True)


asyncio.run(main())
