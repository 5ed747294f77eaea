"""Starts processes as forks of one that has imported the services, which saves 3 CPU-seconds each time."""

import gc
import multiprocessing
import os
import socket
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from gridhood.core import worker_process
from gridhood_kit.settings import BEHIND_GATEWAY, GATEWAY

# On macOS a process that has loaded system libraries cannot be forked safely.
CAN_FORK = sys.platform == "linux"

_PRELOADED = [
    *(
        "gridhood_cli.main",
        "gridhood_cli.serving",
        "gridhood.api.simulation",
        "highspy",
        "holidays",
        "openpyxl",
        "pvlib",
    ),
    *(f"gridhood_{name}.service" for name in (*BEHIND_GATEWAY, GATEWAY)),
    "infra.preloaded",
]
# An exit code can be read only once, and starting a process reads those of all others.
_exit_codes = threading.Lock()


class Fork:
    """As much of `subprocess.Popen` as a stack uses. The process calls `target` with these environment variables."""

    def __init__(self, environment: Mapping[str, str], target: Callable[..., None], *arguments: Any) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_PRELOADED)
        self._process = context.Process(target=_begin, args=(dict(environment), target, arguments))
        with _exit_codes:
            self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        with _exit_codes:
            return self._process.exitcode

    def terminate(self) -> None:
        if self.poll() is None:
            self._process.terminate()

    def kill(self) -> None:
        if self.poll() is None:
            self._process.kill()

    def wait(self, timeout: float | None = None) -> int | None:
        if self.poll() is None:
            wait([self._process.sentinel], timeout)
        return self.poll()


def run_command(arguments: Sequence[str], folder: Path, out: Path, err: Path) -> None:
    """A fork's target: `gridhood`, in a session of its own."""
    from gridhood_cli.main import main

    os.setsid()
    for number, path in ((1, out), (2, err)):
        with path.open("ab") as file:
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    sys.argv = ["gridhood", *arguments]
    main()


def run_worker(parent: socket.socket, module: str, niceness: int) -> None:
    """A fork's target: a worker of a `ProcessPool`."""
    for number in (0, 1):
        os.dup2(parent.fileno(), number)
    sys.stdin = os.fdopen(0)
    worker_process.main(module, niceness)


def _begin(environment: Mapping[str, str], target: Callable[..., None], arguments: Sequence[Any]) -> None:
    gc.freeze()  # a collection would touch, and so copy, every page that is shared with the parent
    os.environ.clear()
    os.environ.update(environment)
    target(*arguments)
