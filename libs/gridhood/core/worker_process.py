"""The program that runs in each process of a `ProcessPool`.

It reads jobs from standard input and answers on standard output. Each message is a pickle with its length in front:

    parent to worker    (job, arguments, cpu_limit_s)
    worker to parent    ("fetch", wanted), any number of times. The parent answers [data], or [] if it could not get it
    worker to parent    ("done", result) or ("raise", error)
"""

import importlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any

from gridhood.core.errors import InputError

HEADER_BYTES = 8


class FetchFailed(Exception):
    """The parent could not get the data that a job asked for. The parent knows why, and raises that."""


def frame(message: Any) -> tuple[bytes, bytes]:
    """A message's length and its content. Joining them would copy a large message once more."""
    content = pickle.dumps(message)
    return len(content).to_bytes(HEADER_BYTES, "little"), content


class _Parent:
    """The pipes to the parent process. When they close, this process ends."""

    def __init__(self) -> None:
        # Whatever a job or a solver prints goes to standard error, since it would corrupt the messages.
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        self._fetching = threading.Lock()

    def send(self, kind: str, value: Any) -> None:
        try:
            sys.stdout.flush()
            self._output.writelines(frame((kind, value)))
            self._output.flush()
        except BrokenPipeError:
            os._exit(0)

    def receive(self) -> Any:
        header = sys.stdin.buffer.read(HEADER_BYTES)
        if len(header) < HEADER_BYTES:
            os._exit(0)
        return pickle.loads(sys.stdin.buffer.read(int.from_bytes(header, "little")))

    def fetch(self, wanted: Any) -> Any:
        with self._fetching:
            self.send("fetch", wanted)
            answer = self.receive()
        if not answer:
            raise FetchFailed
        return answer[0]


def _end_with_parent(parent_id: int) -> None:
    """A busy worker reads no pipe, and so would not notice that its parent was killed."""
    while os.getppid() == parent_id:
        time.sleep(1)
    os._exit(1)


def _run_job(jobs: Any, job: str, arguments: tuple[Any, ...], cpu_limit_s: float) -> Any:
    if not cpu_limit_s:
        return getattr(jobs, job)(*arguments)
    # The timer's SIGPROF ends the process, even in the middle of a solver's own code.
    signal.setitimer(signal.ITIMER_PROF, cpu_limit_s)
    try:
        return getattr(jobs, job)(*arguments)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(module: str, niceness: int) -> None:
    # Ctrl-C reaches the whole process group. It is for the parent, which would take this process's end for a crash.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    parent = _Parent()
    jobs = importlib.import_module(module).Jobs(parent.fetch)
    if niceness:
        os.nice(niceness)
    while True:
        try:
            parent.send("done", _run_job(jobs, *parent.receive()))
        except InputError as error:
            parent.send("raise", error)
        except Exception as error:
            failure = RuntimeError(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            parent.send("raise", failure)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
