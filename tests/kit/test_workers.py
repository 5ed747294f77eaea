"""Worker processes, with jobs that are quick to import."""

import asyncio
import os
import signal
import sys
import time

import pytest

from gridhood.core.errors import InputError
from gridhood.core.process_pool import CpuLimitExceeded
from gridhood_kit.faults import Unavailable
from gridhood_kit.job_runner import ProcessJobRunner
from gridhood_kit.threads import ThreadPool
from gridhood_kit.workers import NICENESS, WorkerPool

JOBS = """
import os, time
from gridhood.core.errors import InputError
from gridhood_kit.worker_jobs import CachingJobs

class Jobs(CachingJobs):
    def read(self, name):
        return self.load(name, bytes.decode), os.getpid(), os.nice(0)

    def refuse(self):
        raise InputError("no", "Do not")

    def sleep(self):
        time.sleep(60)

    def grow(self):
        held = b"x" * 400 * 2**20
        time.sleep(60)

    def spin(self):
        while True:
            pass

    def reverse(self, content):
        return content[::-1]

    def die(self):
        os._exit(1)
"""


async def test_a_worker_keeps_its_data_and_is_replaced_only_when_it_dies_or_is_broken_off(tmp_path, monkeypatch):
    async def fetch(name):
        fetched.append(name)
        if name == "away":
            raise Unavailable("forecast")
        return name.upper().encode()

    (tmp_path / "some_jobs.py").write_text(JOBS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    workers, fetched = WorkerPool("some_jobs", 1200, low_priority=True), []
    try:
        text, pid, niceness = first = await workers.call(fetch, "read", "a")
        assert (text, niceness) == ("A", min(os.nice(0) + NICENESS, 19))
        os.kill(pid, signal.SIGTERM)
        with pytest.raises(InputError):
            await workers.call(fetch, "refuse")
        with pytest.raises(Unavailable):
            await workers.call(fetch, "read", "away")
        assert (await workers.call(fetch, "read", "a"), fetched) == (first, ["a", "away"])
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(workers.call(fetch, "sleep"), 0.05)
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
        with pytest.raises(RuntimeError, match="the worker process ended"):
            await workers.call(fetch, "die")
    finally:
        await workers.close()


@pytest.fixture
async def limited(tmp_path, monkeypatch):
    (tmp_path / "some_jobs.py").write_text(JOBS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    yield (workers := WorkerPool("some_jobs", limit_mb=300))
    await workers.close()


async def test_a_job_that_outgrows_its_memory_or_its_time_is_ended_and_the_next_goes_on(limited):
    with pytest.raises(InputError, match=r"more than the 300 MB .* GRIDHOOD_WORKER_MEMORY_MB"):
        await limited.call(None, "grow")
    with pytest.raises(CpuLimitExceeded):
        await limited.call(None, "spin", cpu_limit_s=0.1)
    content = bytes(range(256)) * 40_000  # several pieces each way
    assert await limited.call(None, "reverse", content) == content[::-1]


async def test_what_one_heavy_job_has_left_behind_does_not_count_against_the_next():
    def hold(size_mb):
        sys.held = getattr(sys, "held", b"") + b"x" * size_mb * 2**20
        time.sleep(0.3)  # for it to be weighed

    apart, threads = ProcessJobRunner(limit_mb=700), ThreadPool("test", 1)
    try:
        await apart.run(threads, hold, 380)
        await apart.run(threads, hold, 400)
    finally:
        await apart.close()
