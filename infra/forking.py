"""Starts `gridhood` as a fork of a process that has imported the services, which saves 3 CPU-seconds each time."""

import gc
import multiprocessing
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from gridhood_kit.settings import BEHIND_GATEWAY, GATEWAY

# On macOS a process that has loaded system libraries cannot be forked safely.
CAN_FORK = sys.platform == "linux"


class Forked:
    """As much of `subprocess.Popen` as a stack uses. The process leads a session of its own."""

    def __init__(
        self, arguments: Sequence[str], environment: Mapping[str, str], folder: Path, out: Path, err: Path
    ) -> None:
        context = multiprocessing.get_context("forkserver")
        services = [f"gridhood_{name}.service" for name in (*BEHIND_GATEWAY, GATEWAY)]
        context.set_forkserver_preload(["gridhood_cli.main", "gridhood_cli.serving", "pvlib", *services])
        self._process = context.Process(target=_run, args=(arguments, environment, folder, out, err))
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    def terminate(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        self._process.kill()

    def wait(self, timeout: float | None = None) -> None:
        self._process.join(timeout)


def _run(arguments: Sequence[str], environment: Mapping[str, str], folder: Path, out: Path, err: Path) -> None:
    from gridhood_cli.main import main

    gc.freeze()  # a collection would touch, and so copy, every page that is shared with the parent
    os.setsid()
    for number, path in ((1, out), (2, err)):
        with path.open("ab") as file:
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["gridhood", *arguments]
    main()
