"""Temporary folders that vanish however this process ends."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Its standard input closes when this process ends, even by SIGKILL. The folder is moved first, so that a thread which
# is still writing can add nothing to it.
_REMOVE_AT_END = 'read _; mv -- "$0" "$0-gone" 2>/dev/null; rm -rf -- "$0" "$0-gone"'
_removers: set[subprocess.Popen[bytes]] = set()


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="gridhood-", dir=parent)).absolute()
    command = ["/bin/sh", "-c", _REMOVE_AT_END, str(folder)]
    _removers.add(remover := subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True))
    try:
        yield folder
    finally:
        remover.communicate()
        _removers.discard(remover)


def remove_before_ending() -> None:
    """From here on, SIGTERM and SIGHUP end this process only once its scratch folders are gone."""

    def end(number: int, _: object) -> None:
        for remover in _removers:
            assert remover.stdin
            remover.stdin.close()
            remover.wait()
        os._exit(128 + number)

    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, end)
