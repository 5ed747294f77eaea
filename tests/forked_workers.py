"""Makes the workers of a test's own process forks, since a new interpreter spends over a second on its imports.

A fork runs the same program over the same protocol, and can be killed alike. A pool still starts new interpreters if it
has a test's own jobs, a lowered memory limit or a plug-in on the path. So does every server and command that a test
starts as a process.
"""

import asyncio
import os
import socket
import sys
from contextlib import suppress

import pytest

from gridhood.core.process_pool import ProcessPool
from gridhood_kit.settings import Settings
from infra.forking import CAN_FORK, Fork, run_worker

_USUAL_LIMIT_MB = Settings.model_fields["worker_memory_mb"].default


class ForkedWorker:
    """As much of `asyncio.subprocess.Process` as a pool uses."""

    def __init__(self, fork, stdout, stdin):
        self._fork, self.pid, self.kill, self.stdout, self.stdin = fork, fork.pid, fork.kill, stdout, stdin

    @property
    def returncode(self):
        return self._fork.poll()

    async def communicate(self):
        with suppress(ConnectionError):
            await self.stdout.read()
        self.stdin.close()
        await asyncio.to_thread(self._fork.wait)


@pytest.fixture(scope="session", autouse=True)
def _forked_workers():
    spawn_anew, usual_path, forks = ProcessPool._spawn, _import_path(), []

    def fork(connection, module, niceness):
        with connection:
            forks.append(started := Fork(os.environ, run_worker, connection, module, int(niceness)))
        return started

    async def spawn(pool):
        *_, module, niceness = pool._command
        is_usual = module.startswith("gridhood") and pool._limit_mb >= _USUAL_LIMIT_MB and _import_path() == usual_path
        if not (CAN_FORK and is_usual):
            return await spawn_anew(pool)
        ours, theirs = socket.socketpair()
        started = await asyncio.to_thread(fork, theirs, module, niceness)
        return ForkedWorker(started, *await asyncio.open_connection(sock=ours, limit=2**22))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ProcessPool, "_spawn", spawn)
        yield
    for each in forks:  # Python would wait for one that a failed test has left
        each.kill()


def _import_path():
    return list(sys.path), os.environ.get("PYTHONPATH")
