"""`make stack`: Kafka, PostgreSQL and every service, until Ctrl-C. The data stays for the next start."""

import argparse
import fcntl
import os
import signal
import sys
import time
from pathlib import Path

from infra.processes import ROOT, SetupError, port_is_free, tail
from infra.servers import Servers
from infra.stack import Stack

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def serve(folder: Path, port: int) -> None:
    servers = Servers(folder)
    stack = None
    try:
        print("Starting Kafka and PostgreSQL...", flush=True)
        servers.start()
        print("Starting the services...", flush=True)
        stack = Stack(
            servers.kafka.bootstrap, servers.postgres.url, folder / "logs", prefix="gridhood", gateway_port=port
        )
        # Settings from the shell are passed on, except those that would point a service out of this stack.
        own = stack.environment("gateway")
        stack.env = {name: value for name, value in os.environ.items() if name not in own}
        stack.start()
        print(f"Gridhood  {stack.url()}\nKafka     {servers.kafka.bootstrap}\nLogs      {folder / 'logs'}")
        print("Press Ctrl-C to stop.", flush=True)
        watch(stack)
    finally:
        # Both the terminal and make pass a signal on, and the second must not cut the shutdown short.
        ignore_stop_signals()
        try:
            if stack:
                stack.stop()
        finally:
            servers.stop()


def watch(stack: Stack) -> None:
    """Reports a service that ends and leaves it down, so that one can see how the others cope."""
    alive = [replica for replicas in stack.replicas.values() for replica in replicas]
    while alive:
        time.sleep(0.5)
        for replica in [each for each in alive if not each.running]:
            alive.remove(replica)
            print(f"{replica.service} has ended. The end of {replica.log}:\n{tail(replica.log, 5)}", flush=True)
    raise SetupError("Every service has ended.")


def ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)


def interrupt(*_: object) -> None:
    ignore_stop_signals()
    raise KeyboardInterrupt


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--data", type=Path, default=ROOT / ".stack" / "stack")
    arguments = parser.parse_args()
    if not 0 < arguments.port < 65536:
        parser.error("the port must be from 1 to 65535")
    for number in STOP_SIGNALS:
        signal.signal(number, interrupt)
    folder = arguments.data.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "stack.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print(f"A stack is already running on {folder}. Stop that one first.", file=sys.stderr)
            return 1
        try:
            if not port_is_free(arguments.port):
                raise SetupError(f"Port {arguments.port} is not free. Choose another with `make stack PORT=...`.")
            serve(folder, arguments.port)
        except SetupError as error:
            print(error, file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Stopped. The data is kept for the next start.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
