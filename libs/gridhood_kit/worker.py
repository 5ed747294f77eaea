"""A worker process. It takes jobs from its parent on standard input, and asks the parent for the data they need."""

import gc
import importlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from gridhood_kit.cache import LruCache

T = TypeVar("T")

CACHE_BYTES = 256 * 2**20


class FetchFailed(Exception):
    """The parent could not get the data, and knows why."""


class Fetching:
    """The base of a class of jobs. Data is named by its hash, so a process can keep what it has fetched."""

    def __init__(self, fetch: Callable[[Any], Any]) -> None:
        self.fetch = fetch
        self._known: LruCache[str, Any] = LruCache(CACHE_BYTES)

    def load(self, name: str, read: Callable[[bytes], T]) -> T:
        if (known := self._known.get(name)) is not None:
            return known
        content = self.fetch(name)
        return self._known.put(name, read(content), len(content))


def frame(message: Any) -> tuple[bytes, bytes]:
    """The length and the content. Joining them would copy a large message once more."""
    content = pickle.dumps(message)
    return len(content).to_bytes(8, "little"), content


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _do(jobs: Any, job: str, arguments: tuple[Any, ...], cpu_limit_s: float) -> Any:
    # SIGPROF ends the process, even in the middle of a solver's own code. A limit of 0 sets no timer.
    signal.setitimer(signal.ITIMER_PROF, cpu_limit_s)
    try:
        return getattr(jobs, job)(*arguments)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(module: str, niceness: int) -> None:
    # A signal to the whole group is for the parent, which would take this process's end for a failed job.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    # Whatever a solver prints must not get into the conversation.
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    one_at_a_time = threading.Lock()

    def tell(*message: Any) -> None:
        try:
            to_parent.writelines(frame(message))
            to_parent.flush()
        except BrokenPipeError:
            os._exit(0)

    def listen() -> Any:
        if len(header := sys.stdin.buffer.read(8)) < 8:
            os._exit(0)
        return pickle.loads(sys.stdin.buffer.read(int.from_bytes(header, "little")))

    def fetch(wanted: Any) -> Any:
        with one_at_a_time:
            tell("fetch", wanted)
            if not (answer := listen()):
                raise FetchFailed
        return answer[0]

    from gridhood.core.errors import InputError

    gc.set_threshold(20_000)
    jobs = importlib.import_module(module).Jobs(fetch)
    gc.freeze()
    if hasattr(os, "nice"):
        os.nice(niceness)
    while True:
        try:
            tell("done", _do(jobs, *listen()))
        except InputError as error:
            tell("raise", error)
        except Exception as error:
            failure = RuntimeError(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            tell("raise", failure)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
