"""Says what the work in hand is for, to the parts that let some work go first."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A caller is waiting for it, or a live site is.
IS_FOR_REQUEST = ContextVar("is_for_request", default=False)
# It deletes data or is a step on the way there, so it goes on when the disk is full.
MAKES_ROOM = ContextVar("makes_room", default=False)


@contextmanager
def marked(mark: ContextVar[bool], value: bool = True) -> Iterator[None]:
    before = mark.set(value)
    try:
        yield
    finally:
        mark.reset(before)
