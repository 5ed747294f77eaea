"""The process pool as studies use it. The limits and fetches that services use are in tests/kit/test_workers.py."""

import os
import signal
import time
from concurrent.futures import CancelledError

import pytest

from gridhood.core.process_pool import ProcessPoolThread
from infra.processes import eventually

JOBS = """
import os, time

class Jobs:
    def __init__(self, fetch): pass
    def pid(self): return os.getpid()
    def die(self): os._exit(1)

    def sleep(self, file):
        print("this must not get among the messages", flush=True)
        file.write_text(str(os.getpid()))
        time.sleep(60)
"""


@pytest.fixture
def pool(tmp_path, monkeypatch):
    (tmp_path / "pooled_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    return ProcessPoolThread("pooled_jobs")


def pid_in(file):
    assert eventually(lambda: file.exists() and file.read_text(), 60)
    return int(file.read_text())


def test_a_crash_fails_one_job_and_closing_ends_busy_and_idle_workers(pool, tmp_path):
    sleeping = pool.submit("sleep", tmp_path / "pid")
    busy = pid_in(tmp_path / "pid")
    with pytest.raises(RuntimeError, match="the worker process ended"):
        pool.submit("die").result()
    idle = pool.submit("pid").result()
    os.kill(idle, signal.SIGINT)  # Ctrl-C is for the parent
    assert pool.submit("pid").result() == idle
    assert not sleeping.done()
    pool.close()
    assert sleeping.cancelled()
    for pid in (busy, idle):
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
    with pytest.raises(CancelledError):
        pool.submit("pid")


@pytest.mark.parametrize("after_s", [0, 0.001, 0.01])
def test_closing_cancels_jobs_whose_workers_are_still_starting(pool, tmp_path, after_s):
    jobs = [pool.submit("sleep", tmp_path / "pid") for _ in range(3)]
    time.sleep(after_s)
    pool.close()
    assert all(job.cancelled() for job in jobs)
