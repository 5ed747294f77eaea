"""Ports, waiting, and background processes that are only ever stopped by their own id."""

import asyncio
import contextlib
import os
import secrets
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[1]
HOST = "127.0.0.1"
T = TypeVar("T")

_handed_out: set[int] = set()


class SetupError(Exception):
    """Something could not be started. The message says what to do about it."""


class MissingProgram(SetupError):
    """This machine lacks a program."""


def port_is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True


def free_port() -> int:
    """A port below the range given to outgoing connections, so that it is still free when its server restarts."""
    while True:
        port = 15000 + secrets.randbelow(17000)
        if port not in _handed_out and port_is_free(port):
            _handed_out.add(port)
            return port


def growing_pauses() -> Iterator[float]:
    """In seconds. What is quick is seen quickly, and asking takes little from what is slow."""
    pause_s = 0.01
    while True:
        yield pause_s
        pause_s = min(1.3 * pause_s, 0.4)


def eventually(condition: Callable[[], object], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    pauses_s = growing_pauses()
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(next(pauses_s))
    return True


def run_async(coroutine: Coroutine[Any, Any, T]) -> T:
    """Like asyncio.run, but also callable from an async test."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def run(command: Sequence[str | Path], **options: Any) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    if done.returncode:
        raise SetupError(f"{Path(command[0]).name} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def tail(log: Path, lines: int = 30) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-lines:])


class Daemon:
    """A server that may outlive the command that started it.

    A stale pid file can name a stranger, so a process counts as ours only while its command line holds `marker`.
    """

    def __init__(self, name: str, folder: Path, marker: str) -> None:
        self.name = name
        self.log = folder / "server.log"
        self._pid_file = folder / "pid"
        self._marker = marker
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        try:
            pid = int(self._pid_file.read_text())
        except (FileNotFoundError, ValueError):
            return None
        return pid if self._marker in _command_line(pid) else None

    def start(self, command: Sequence[str | Path], ready: Callable[[], bool], **options: Any) -> None:
        with self.log.open("wb") as log:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **options
            )
        self._child = child
        self._pid_file.write_text(str(child.pid))
        if not eventually(lambda: child.poll() is not None or ready(), 180) or child.poll() is not None:
            self.stop(signal.SIGTERM)
            raise SetupError(f"{self.name} did not start. The end of {self.log}:\n{tail(self.log)}")

    def stop(self, first: signal.Signals) -> None:
        for how in (first, signal.SIGKILL):
            if pid := self.pid:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, how)
                eventually(lambda: self.pid is None, 40)
        if self._child:
            self._child.wait(40)
            self._child = None
        self._pid_file.unlink(missing_ok=True)


def _command_line(pid: int) -> str:
    if Path("/proc/self").exists():
        try:
            return os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes())
        except OSError:
            return ""
    return subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True, text=True).stdout
