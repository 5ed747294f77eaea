"""Prints the costs of each run as it finishes. It needs aiokafka, and nothing of Gridhood."""

import asyncio
import json
import os

from aiokafka import AIOKafkaConsumer


async def main() -> None:
    topic, broker = os.getenv("TOPIC", "gridhood.kpis.v1"), os.getenv("BROKER", "127.0.0.1:9092")
    async with AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            run = json.loads(record.value)["data"]
            print(run["run_id"], {name: kpis["cost"] for name, kpis in run["kpis"].items()}, flush=True)


asyncio.run(main())
