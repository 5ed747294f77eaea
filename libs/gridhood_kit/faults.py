"""The errors for failures that are not the input's fault, and retrying until they have passed."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from gridhood_kit.logs import log

T = TypeVar("T")


class Unavailable(Exception):
    """A service, the database or the broker does not answer. Work waits for it; a request gets a 503."""

    def __init__(self, part: str, reason: str = "") -> None:
        subject = part if part in ("database", "broker") else f"{part} service"
        super().__init__(f"The {subject} does not answer")
        self.part = part
        self.reason = reason


class StoreFault(Unavailable):
    """A disk is full, or a store is damaged. It lasts until someone acts, so its one line says what to do."""

    PARTS = ("disk", "store")

    def __init__(self, part: str, line: str) -> None:
        Exception.__init__(self, line)
        self.part = part
        self.reason = line


class Gone(Exception):
    """Data that was referred to has been deleted."""


async def with_retries(attempt: Callable[[], Awaitable[T]]) -> T:
    """Repeat `attempt` for as long as something that it needs is unavailable."""
    tries = 0
    while True:
        try:
            return await attempt()
        except Unavailable as error:
            if tries % 30 == 0:
                log.warning("waiting", waiting_for=error.part, reason=error.reason)
            await asyncio.sleep(0.1 * 2 ** min(tries, 4))
            tries += 1
