"""Context variables that say what the current work is for, so that pools and databases can let some go first."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from typing import Any

# A caller is waiting for it, or a live site is.
IS_FOR_REQUEST = ContextVar("is_for_request", default=False)
# It deletes data or is a step on the way there, so it goes on when the disk is full.
FREES_DISK_SPACE = ContextVar("makes_room", default=False)
# Returns when the request's caller has hung up without an answer.
UNTIL_CALLER_LEAVES = ContextVar[Callable[[], Awaitable[None]] | None]("until_caller_leaves", default=None)


class CallerLeft(Exception):
    """The client hung up before its answer was ready, so the work for it was cancelled."""


@contextmanager
def in_context(mark: ContextVar[Any], value: object = True) -> Iterator[None]:
    before = mark.set(value)
    try:
        yield
    finally:
        mark.reset(before)


@asynccontextmanager
async def while_caller_waits() -> AsyncIterator[None]:
    """Cancels the block, and raises `CallerLeft`, if nobody is left to take its answer."""

    async def watch() -> None:
        if until_caller_leaves := UNTIL_CALLER_LEAVES.get():
            await until_caller_leaves()
            deadline.reschedule(0)

    try:
        async with asyncio.timeout(None) as deadline:
            watching = asyncio.create_task(watch())
            try:
                yield
            finally:
                watching.cancel()
    except TimeoutError:
        if deadline.expired():
            raise CallerLeft from None
        raise
