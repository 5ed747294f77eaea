"""A solver process. It takes jobs from its parent on standard input, and asks the parent for the data they need."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any


class FetchFailed(Exception):
    """The parent could not get the data, and knows why."""


def frame(message: Any) -> bytes:
    content = pickle.dumps(message)
    return len(content).to_bytes(8, "little") + content


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    # Whatever a solver prints must not get into the conversation.
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def tell(*message: Any) -> None:
        try:
            to_parent.write(frame(message))
            to_parent.flush()
        except BrokenPipeError:
            os._exit(0)

    def listen() -> Any:
        if len(header := sys.stdin.buffer.read(8)) < 8:
            os._exit(0)
        return pickle.loads(sys.stdin.buffer.read(int.from_bytes(header, "little")))

    def fetch(name: str) -> bytes:
        tell("fetch", name)
        if (content := listen()) is None:
            raise FetchFailed
        return content

    from gridhood.errors import InputError
    from gridhood_optimiser.jobs import Jobs

    jobs = Jobs(fetch)
    while True:
        job, arguments = listen()
        try:
            tell("done", getattr(jobs, job)(*arguments))
        except InputError as error:
            tell("raise", error)
        except Exception as error:
            failure = RuntimeError(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            tell("raise", failure)


if __name__ == "__main__":
    main()
