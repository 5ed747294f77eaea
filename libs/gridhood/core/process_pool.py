"""The pool of worker processes that studies and services run their jobs in.

Unlike with the executors of `concurrent.futures` and loky, cancelling a job kills its process and no other, a job has
limits on memory and CPU time, and it can ask its caller for data while it runs. A worker is a fresh interpreter that
never imports `__main__`, so a user's script needs no guard.
"""

import asyncio
import concurrent.futures
import math
import mmap
import os
import pickle
import signal
import sys
import threading
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridhood.core import worker_process
from gridhood.core.worker_process import HEADER_BYTES, frame

_CHECK_MEMORY_EVERY_S = 0.05
_CHUNK_BYTES = 2**22

Fetch = Callable[[Any], Awaitable[Any]]


class CpuLimitExceeded(Exception):
    """A job has used up its `cpu_limit_s`, and its process has ended."""


class MemoryLimitExceeded(Exception):
    """A job's process has grown beyond the pool's `limit_mb`, and was killed."""


class ProcessPool:
    """Calls the methods of the class `Jobs` in `module`, in as many processes as there are calls at a time.

    A process makes one `Jobs(fetch)` and keeps it between jobs. It is killed if it grows beyond `limit_mb`, which needs
    Linux. After a job it is reused, unless `most_idle` others are idle, it holds over `most_idle_mb`, or the job took
    over `retire_after_s`.
    """

    def __init__(
        self,
        module: str,
        *,
        niceness: int = 0,
        limit_mb: float = math.inf,
        most_idle: int | None = None,
        most_idle_mb: float = math.inf,
        retire_after_s: float = math.inf,
    ) -> None:
        self._command = [sys.executable, "-P", "-m", worker_process.__name__, module, str(niceness)]
        self._limit_mb = limit_mb
        self._most_idle = most_idle
        self._most_idle_mb = most_idle_mb
        self._retire_after_s = retire_after_s
        self._idle: list[Process] = []

    async def warm_up(self) -> None:
        """Start a process before the first job needs it."""
        self._idle.append(await self._spawn())

    async def close(self) -> None:
        """End the idle processes. A busy one ends when its call is cancelled."""
        while self._idle:
            await _kill(self._idle.pop())

    async def call(self, fetch: Fetch, job: str, *arguments: Any, cpu_limit_s: float = 0) -> Any:
        """The result of `Jobs.<job>(*arguments)`. The job's calls of its `fetch` are answered by this `fetch`.

        An `InputError` in the job, or an error in `fetch`, is raised here as it is. Any other becomes a `RuntimeError`.
        """
        self._idle = [process for process in self._idle if process.returncode is None]
        process = self._idle.pop() if self._idle else await self._spawn()
        began_s = time.monotonic()
        watchdog = asyncio.create_task(self._kill_if_too_large(process))
        try:
            outcome = await _run_job(process, fetch, (job, arguments, cpu_limit_s))
        except (asyncio.IncompleteReadError, ConnectionError):
            await process.communicate()
            if watchdog.done():
                raise MemoryLimitExceeded from None
            if cpu_limit_s and process.returncode == -signal.SIGPROF:
                raise CpuLimitExceeded from None
            raise RuntimeError("the worker process ended, perhaps for lack of memory") from None
        except BaseException:
            await _kill(process)
            raise
        finally:
            is_killed = not watchdog.cancel()
        if not is_killed and self._is_reusable(process, time.monotonic() - began_s):
            self._idle.append(process)
        else:
            await _kill(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _is_reusable(self, process: Process, took_s: float) -> bool:
        if took_s > self._retire_after_s or len(self._idle) == self._most_idle:
            return False
        return resident_mb(process.pid) <= self._most_idle_mb

    async def _kill_if_too_large(self, process: Process) -> None:
        """The kernel's own limits count address space, of which Arrow and BLAS reserve far more than they use."""
        while True:
            await asyncio.sleep(_CHECK_MEMORY_EVERY_S)
            if self._limit_mb < math.inf and resident_mb(process.pid) > self._limit_mb:
                return process.kill()

    async def _spawn(self) -> Process:
        return await asyncio.create_subprocess_exec(
            *self._command, stdin=PIPE, stdout=PIPE, limit=_CHUNK_BYTES, env=_environment()
        )


class ProcessPoolThread:
    """A `ProcessPool` for code that has no event loop: it runs one on a thread of its own."""

    def __init__(self, module: str, answer: Callable[[Any], Any] | None = None) -> None:
        """`answer` is called on that thread with whatever a job fetches. Without it, jobs fetch nothing."""
        self._pool = ProcessPool(module)
        self._answer = answer
        self._loop = asyncio.new_event_loop()
        self._lock = threading.Lock()
        self._calls: set[asyncio.Task[Any]] = set()
        self._thread = threading.Thread(target=self._loop.run_forever, name="process-pool", daemon=True)
        self._thread.start()

    def submit(self, job: str, *arguments: Any) -> concurrent.futures.Future[Any]:
        """As `ProcessPool.call`, from any thread. Raises `CancelledError` once the pool is closed."""
        with self._lock:
            if self._loop.is_closed():
                raise concurrent.futures.CancelledError
            return asyncio.run_coroutine_threadsafe(self._call(job, arguments), self._loop)

    def close(self) -> None:
        """Cancel every job, and kill every process."""
        with self._lock:
            asyncio.run_coroutine_threadsafe(self._cancel_jobs(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    async def _call(self, job: str, arguments: tuple[Any, ...]) -> Any:
        task = asyncio.current_task()
        assert task
        self._calls.add(task)
        task.add_done_callback(self._calls.discard)
        return await self._pool.call(self._fetch, job, *arguments)

    async def _fetch(self, wanted: Any) -> Any:
        if not self._answer:
            raise LookupError(wanted)
        return self._answer(wanted)

    async def _cancel_jobs(self) -> None:
        calls = list(self._calls)
        for task in calls:
            task.cancel()
        await asyncio.gather(*calls, return_exceptions=True)
        await self._pool.close()


def resident_mb(pid: int) -> float:
    """The memory that a process holds, or 0 where there is no /proc."""
    try:
        return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * mmap.PAGESIZE / 2**20
    except OSError:
        return 0


def _environment() -> dict[str, str]:
    """A worker must find every module that this process can, such as the one with a user's controller."""
    folders = [*(str(Path(folder).absolute()) for folder in sys.path), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, folders))}


async def _kill(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


async def _run_job(process: Process, fetch: Fetch, message: Any) -> Any:
    """Send a job, and answer its fetches until it ends. Returns its result, or the error to raise."""
    fetch_error = None
    await _send(process, message)
    while True:
        kind, value = await _receive(process)
        if kind != "fetch":
            return fetch_error or value
        try:
            answer = [await fetch(value)]
        except Exception as error:
            answer = []
            fetch_error = error
        await _send(process, answer)
        del answer, value  # which may be large, and the next message may be long in coming


async def _send(process: Process, message: Any) -> None:
    """In chunks, here and in `_receive`, since the pipe's buffer would hold another copy of the whole."""
    assert process.stdin
    header, content = frame(message)
    for first in range(0, len(content), _CHUNK_BYTES):
        process.stdin.write((b"" if first else header) + content[first : first + _CHUNK_BYTES])
        await process.stdin.drain()


async def _receive(process: Process) -> Any:
    assert process.stdout
    content = bytearray(int.from_bytes(await process.stdout.readexactly(HEADER_BYTES), "little"))
    for first in range(0, len(content), _CHUNK_BYTES):
        size = min(len(content) - first, _CHUNK_BYTES)
        content[first : first + size] = await process.stdout.readexactly(size)
    return pickle.loads(content)
