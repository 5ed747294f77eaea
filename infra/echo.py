"""Delivers a stack's messages a second time, late and out of order."""

import asyncio
import random
import threading
from functools import partial
from typing import Self

from gridhood_kit.bus import make_bus, topics
from gridhood_kit.bus.base import Message
from gridhood_kit.faults import with_retries
from gridhood_kit.settings import Settings
from gridhood_kit.tasks import Tasks

MAX_DELAY_S = 3


class Echo:
    """Repeats each message that it sees. It misses those sent while it reconnects to the broker."""

    def __init__(self, bootstrap: str, prefix: str, seed: int) -> None:
        self.repeated = 0
        self._settings = Settings.model_construct(kafka_bootstrap=bootstrap, topic_prefix=prefix)
        self._draws = random.Random(seed)
        self._listening = threading.Event()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._listening.wait(120)
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._thread.join(20)

    async def _run(self) -> None:
        bus = make_bus(self._settings)
        tasks = Tasks()
        seen: set[int] = set()

        async def repeat(message: Message) -> None:
            await asyncio.sleep(self._draws.uniform(0, MAX_DELAY_S))
            confirmation = await with_retries(partial(bus.publish, message))
            (outcome,) = await asyncio.gather(confirmation, return_exceptions=True)
            self.repeated += not isinstance(outcome, BaseException)

        def take(message: Message) -> None:
            if hash(message) not in seen:
                seen.add(hash(message))
                tasks.spawn(repeat(message))

        await bus.start()
        tail = await bus.tail(list(topics.ALL.values()), take)
        self._listening.set()
        await asyncio.to_thread(self._ending.wait)
        await tail.close()
        await tasks.close()
        await bus.close()
