"""A pair of real servers on loopback: `python -m infra.servers start | stop | run COMMAND...`."""

import argparse
import contextlib
import fcntl
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from infra.broker import Broker
from infra.database import Database
from infra.processes import ROOT, MissingProgram, SetupError

TEST_SERVERS = ROOT / ".stack" / "servers"


class Servers:
    """Kafka and PostgreSQL with their state in `folder`.

    `with Servers(tmp_path) as servers:` gives a private pair that is erased afterwards. Its `kafka` and `postgres`
    can each `stop()`, `start()` and `restart()`, the first and last also with `crash=True`.
    """

    def __init__(self, folder: Path, durable: bool = True) -> None:
        self._folder = folder
        self.kafka = Broker(folder / "kafka")
        self.postgres = Database(folder / "postgres", durable)

    def start(self) -> list[Broker | Database]:
        """Starts whichever is not running, and returns those. If one fails, neither is left behind."""
        with self._lock():
            missing: list[Broker | Database] = [s for s in (self.kafka, self.postgres) if not s.running]
            try:
                with ThreadPoolExecutor() as pool:
                    list(pool.map(lambda server: server.start(), missing))
            except BaseException:
                for server in missing:
                    server.stop()
                raise
            return missing

    def stop(self) -> None:
        with self._lock():
            self.kafka.stop()
            self.postgres.stop()

    def erase(self) -> None:
        with self._lock():
            self.kafka.stop(crash=True)
            self.postgres.erase()
            shutil.rmtree(self._folder / "kafka", ignore_errors=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.erase()

    @contextlib.contextmanager
    def _lock(self) -> Iterator[None]:
        self._folder.mkdir(parents=True, exist_ok=True)
        with (self._folder / "servers.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


def run_beside(servers: Servers, command: list[str]) -> int:
    """Runs a command with the servers up, if the machine has them, and stops only those started for it."""
    try:
        started = servers.start()
    except MissingProgram as error:
        print(f"{error}\nThe tests that need Kafka or PostgreSQL will be skipped.", flush=True)
        started = []
    try:
        return subprocess.run(command).returncode
    finally:
        for server in started:
            server.stop()


def main() -> int:
    parser = argparse.ArgumentParser(description="The Kafka and PostgreSQL that the tests use.")
    parser.add_argument("action", choices=["start", "stop", "run"])
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    servers = Servers(TEST_SERVERS, durable=False)
    try:
        if arguments.action == "run":
            return run_beside(servers, arguments.command)
        if arguments.action == "stop":
            servers.erase()
            print("The test servers are stopped.")
        else:
            servers.start()
            print(f"Kafka       {servers.kafka.bootstrap}\nPostgreSQL  {servers.postgres.url.partition('@')[2]}")
    except SetupError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
