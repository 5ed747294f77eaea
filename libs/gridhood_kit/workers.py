"""Worker processes. They use every core, keep the event loop free, and can be stopped in the middle of a job."""

import asyncio
import pickle
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from gridhood_kit.worker import frame

# A process that has worked this long on one job holds much memory that it would not give back.
RETIRE_AFTER_S = 20
# For work that gives way to the plans of a closed loop, which follow one another and so decide how long a run takes.
NICENESS = 10

Fetch = Callable[[str], Awaitable[bytes]]


class Workers:
    """Calls the methods of the class `Jobs` in `module`. There are as many processes as calls side by side."""

    def __init__(self, module: str, gives_way: bool = False) -> None:
        niceness = NICENESS if gives_way else 0
        self._command = [sys.executable, "-P", "-m", "gridhood_kit.worker", module, str(niceness)]
        self._idle: list[Process] = []

    async def warm_up(self) -> None:
        self._idle.append(await self._spawn())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def call(self, fetch: Fetch, job: str, *arguments: Any) -> Any:
        self._idle = [process for process in self._idle if process.returncode is None]
        process = self._idle.pop() if self._idle else await self._spawn()
        began_s = time.monotonic()
        try:
            outcome = await _converse(process, fetch, (job, arguments))
        except BaseException as error:
            await _end(process)
            if isinstance(error, asyncio.IncompleteReadError | ConnectionError):
                raise RuntimeError("the worker process ended, perhaps for lack of memory") from None
            raise
        if time.monotonic() - began_s > RETIRE_AFTER_S:
            await _end(process)
        else:
            self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _spawn(self) -> Process:
        return await asyncio.create_subprocess_exec(*self._command, stdin=PIPE, stdout=PIPE, limit=2**22)


async def _end(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


async def _converse(process: Process, fetch: Fetch, message: Any) -> Any:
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
