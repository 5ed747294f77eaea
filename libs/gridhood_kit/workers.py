"""Worker processes. They use every core, keep the event loop free, and can be stopped in the middle of a job."""

import asyncio
import math
import mmap
import pickle
import signal
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridhood_kit.memory import over_limit
from gridhood_kit.worker import frame

# A process that has worked this long on one job holds much memory that it would not give back.
RETIRE_AFTER_S = 20
# For work that gives way to the plans of a closed loop, which follow one another and so decide how long a run takes.
NICENESS = 10
_WEIGH_EVERY_S = 0.05
_PIECE_BYTES = 2**22

Fetch = Callable[[Any], Awaitable[Any]]


class TookTooLong(Exception):
    """A job has used up its `cpu_limit_s`."""


class Workers:
    """Calls the methods of the class `Jobs` in `module`. There are as many processes as calls side by side.

    A process that grows beyond `limit_mb` is killed, and its job raises `InputError`. That needs Linux.
    """

    def __init__(
        self, module: str, gives_way: bool = False, limit_mb: int | None = None, most_idle: int | None = None
    ) -> None:
        niceness = NICENESS if gives_way else 0
        self._command = [sys.executable, "-P", "-m", "gridhood_kit.worker", module, str(niceness)]
        self._limit_mb, self._most_idle = limit_mb, most_idle
        self.most_idle_mb = 2 / 3 * limit_mb if limit_mb else math.inf
        self._idle: list[Process] = []

    async def warm_up(self) -> None:
        self._idle.append(await self._spawn())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def call(self, fetch: Fetch, job: str, *arguments: Any, cpu_limit_s: float = 0) -> Any:
        self._idle = [process for process in self._idle if process.returncode is None]
        process = self._idle.pop() if self._idle else await self._spawn()
        began_s, weighing = time.monotonic(), asyncio.create_task(self._kill_if_too_large(process))
        try:
            outcome = await _converse(process, fetch, (job, arguments, cpu_limit_s))
        except (asyncio.IncompleteReadError, ConnectionError):
            await process.communicate()
            if self._limit_mb and weighing.done():
                raise over_limit(self._limit_mb) from None
            if process.returncode == -signal.SIGPROF:
                raise TookTooLong from None
            raise RuntimeError("the worker process ended, perhaps for lack of memory") from None
        except BaseException:
            await _end(process)
            raise
        finally:
            is_killed = not weighing.cancel()
        if is_killed or time.monotonic() - began_s > RETIRE_AFTER_S or not self._may_idle(process):
            await _end(process)
        else:
            self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _may_idle(self, process: Process) -> bool:
        """What a process has kept counts against the limit of its next job."""
        return resident_mb(process.pid) <= self.most_idle_mb and len(self._idle) != self._most_idle

    async def _kill_if_too_large(self, process: Process) -> None:
        """The kernel's own limits count address space, of which Arrow and BLAS reserve far more than they use."""
        while True:
            await asyncio.sleep(_WEIGH_EVERY_S)
            if self._limit_mb and resident_mb(process.pid) > self._limit_mb:
                return process.kill()

    async def _spawn(self) -> Process:
        return await asyncio.create_subprocess_exec(*self._command, stdin=PIPE, stdout=PIPE, limit=_PIECE_BYTES)


def resident_mb(pid: int) -> float:
    try:
        return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * mmap.PAGESIZE / 2**20
    except OSError:
        return 0


async def _end(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


async def _converse(process: Process, fetch: Fetch, message: Any) -> Any:
    fetch_error = None
    await _send(process, message)
    while True:
        what, value = await _receive(process)
        if what != "fetch":
            return fetch_error or value
        try:
            answer = [await fetch(value)]
        except Exception as error:
            answer, fetch_error = [], error
        await _send(process, answer)
        del answer, value  # which may be large, and the next message may be long in coming


async def _send(process: Process, message: Any) -> None:
    """In pieces, here and below, since the pipe's buffer would hold another copy of the whole."""
    assert process.stdin
    header, content = frame(message)
    for first in range(0, len(content), _PIECE_BYTES):
        process.stdin.write((b"" if first else header) + content[first : first + _PIECE_BYTES])
        await process.stdin.drain()


async def _receive(process: Process) -> Any:
    assert process.stdout
    content = bytearray(int.from_bytes(await process.stdout.readexactly(8), "little"))
    for first in range(0, len(content), _PIECE_BYTES):
        content[first : first + _PIECE_BYTES] = await process.stdout.readexactly(
            min(len(content) - first, _PIECE_BYTES)
        )
    return pickle.loads(content)
