"""A private Mosquitto on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridhood.core.errors import InputError

HOST = "127.0.0.1"
_START_WITHIN_S = 60


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"]))


@contextmanager
def mosquitto(folder: Path, settings: str = "allow_anonymous true") -> Iterator[int]:
    """Gives its port."""
    if not (program := find_mosquitto()):
        remedy = "Install it: apt install mosquitto, or brew install mosquitto"
        raise InputError("a rehearsal needs the MQTT broker Mosquitto for its meters", remedy)
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {port} {HOST}", settings]
    (config := folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    process = subprocess.Popen([program, "-c", config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        deadline_s = time.monotonic() + _START_WITHIN_S
        while not _listens(port):
            if process.poll() is not None or time.monotonic() > deadline_s:
                raise OSError(f"Mosquitto did not start. Try: {program} -v")
            time.sleep(0.02)
        yield port
    finally:
        process.kill()
        process.wait()


def _listens(port: int) -> bool:
    with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
        return True
    return False
