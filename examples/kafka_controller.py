"""The same controller over Kafka. It needs aiokafka, and controller.py beside it."""

import asyncio
import json
import os
from urllib.request import Request, urlopen

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from controller import plan


def fetch(path):
    """A snapshot that is too large for Kafka waits on the server."""
    headers = {"authorization": f"Bearer {os.environ['TOKEN']}"} if os.getenv("TOKEN") else {}
    with urlopen(Request(os.getenv("SERVER", "http://127.0.0.1:8000") + path, headers=headers), timeout=60) as answer:
        return json.load(answer)


async def main():
    prefix, broker = os.getenv("PREFIX", "gridhood"), os.getenv("BROKER", "127.0.0.1:9092")
    options = {"bootstrap_servers": broker}
    if password := os.getenv("KAFKA_PASSWORD"):
        options |= {"security_protocol": "SASL_PLAINTEXT", "sasl_plain_username": "gridhood"}
        options["sasl_plain_password"] = password
    questions = AIOKafkaConsumer(f"{prefix}.snapshots.v1", **options)
    async with questions, AIOKafkaProducer(**options) as answers:
        await questions.seek_to_end()
        print("Listening", flush=True)
        async for record in questions:
            question = json.loads(record.value)["data"]
            try:
                snapshot = question["snapshot"] or fetch(question["snapshot_url"])
            except OSError as error:
                print(f"No snapshot: {error}", flush=True)
                continue
            answer = {"request_id": question["request_id"], **plan(snapshot)}
            await answers.send(f"{prefix}.answers.v1", json.dumps(answer).encode())


asyncio.run(main())
