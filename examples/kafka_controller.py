"""The same controller over Kafka. It needs aiokafka, and controller.py beside it."""

import asyncio
import json
import os

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from controller import plan


async def main():
    prefix, broker = os.getenv("PREFIX", "gridhood"), os.getenv("BROKER", "127.0.0.1:9092")
    questions = AIOKafkaConsumer(f"{prefix}.snapshots.v1", bootstrap_servers=broker)
    async with questions, AIOKafkaProducer(bootstrap_servers=broker) as answers:
        await questions.seek_to_end()
        print("Listening", flush=True)
        async for record in questions:
            question = json.loads(record.value)["data"]
            answer = {"request_id": question["request_id"], **plan(question["snapshot"])}
            await answers.send(f"{prefix}.answers.v1", json.dumps(answer).encode())


asyncio.run(main())
