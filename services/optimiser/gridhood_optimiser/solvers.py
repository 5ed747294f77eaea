"""The solver processes. They use every core, keep the event loop free, and can be stopped in the middle of a solve."""

import asyncio
import pickle
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from prometheus_client import Histogram

from gridhood_kit.metrics import SECONDS
from gridhood_optimiser.worker import frame

PLAN_SECONDS = Histogram("gridhood_plan_seconds", "Time to make a plan", ["kind"], buckets=SECONDS)

# A process that has worked this long on one job holds much memory that it would not give back.
RETIRE_AFTER_S = 20

Fetch = Callable[[str], Awaitable[bytes]]


class Solvers:
    """Long solves and explanations have places of their own, so that they never keep a short one waiting."""

    def __init__(self, size: int) -> None:
        self._places = {"short": asyncio.Semaphore(size), "long": asyncio.Semaphore(max(1, size // 2))}
        self._places["explain"] = asyncio.Semaphore(max(2, size // 2))
        self._idle: list[Process] = []

    async def warm_up(self) -> None:
        self._idle.append(await _spawn())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def solve(self, kind: str, fetch: Fetch, job: str, *arguments: Any) -> bytes:
        async with self._places[kind]:
            self._idle = [process for process in self._idle if process.returncode is None]
            process = self._idle.pop() if self._idle else await _spawn()
            began_s = time.monotonic()
            try:
                outcome = await _converse(process, fetch, (job, arguments))
            except BaseException as error:
                await _end(process)
                if isinstance(error, asyncio.IncompleteReadError | ConnectionError):
                    raise RuntimeError("the solver process ended, perhaps for lack of memory") from None
                raise
            PLAN_SECONDS.labels(kind).observe(took_s := time.monotonic() - began_s)
            if took_s > RETIRE_AFTER_S:
                await _end(process)
            else:
                self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


async def _spawn() -> Process:
    command = [sys.executable, "-P", "-m", "gridhood_optimiser.worker"]
    return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, limit=2**22)


async def _end(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


async def _converse(process: Process, fetch: Fetch, message: Any) -> bytes | Exception:
    assert process.stdin and process.stdout
    fetch_error = None
    while True:
        process.stdin.write(frame(message))
        await process.stdin.drain()
        size = int.from_bytes(await process.stdout.readexactly(8), "little")
        what, value = pickle.loads(await process.stdout.readexactly(size))
        if what != "fetch":
            return fetch_error or value
        try:
            message = await fetch(value)
        except Exception as error:
            message, fetch_error = None, error
