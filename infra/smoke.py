"""Uses each dependency once, as a user would. `make test-lowest` runs this at the lowest versions that are allowed."""

import importlib
import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from infra.database import execute
from infra.processes import run_async
from infra.servers import TEST_SERVERS, Servers
from infra.stack import delete_topics

_GRIDHOOD = [sys.executable, "-m", "gridhood_cli"]
_EXTRAS = ("aiomqtt", "digi.xbee.devices", "ocpp.v16", "slixmpp", "websockets.asyncio.server")
_SITE = Path(__file__).with_name("chaos.yaml")


def gridhood(*arguments: object) -> None:
    done = subprocess.run([*_GRIDHOOD, *map(str, arguments)], capture_output=True, text=True, timeout=600)
    if done.returncode:
        sys.exit(f"gridhood {arguments[0]} failed:\n{done.stderr[-3000:]}")


def costs(folder: Path) -> dict[str, float]:
    return {name: run["kpis"]["cost"] for name, run in json.loads((folder / "result.json").read_text())["runs"].items()}


@contextmanager
def backends() -> Iterator[dict[str, str]]:
    """The settings for the tests' Kafka and PostgreSQL, if they are up. A backup uses SQLite either way."""
    servers = Servers(TEST_SERVERS)
    name = f"test{secrets.token_hex(4)}"
    if not (servers.kafka.running and servers.postgres.running):
        yield {}
        return
    execute(servers.postgres.url, f"CREATE DATABASE {name}")
    try:
        yield {
            "GRIDHOOD_DATABASE_URL": f"{servers.postgres.url.rpartition('/')[0]}/{name}",
            "GRIDHOOD_KAFKA_BOOTSTRAP": servers.kafka.bootstrap,
            "GRIDHOOD_TOPIC_PREFIX": name,
        }
    finally:
        execute(servers.postgres.url, f"DROP DATABASE {name} WITH (FORCE)")
        run_async(delete_topics(servers.kafka.bootstrap, name))


def main(folder: Path) -> None:
    for name in _EXTRAS:
        importlib.import_module(name)
    gridhood("--help")
    gridhood("run", "--help")
    gridhood("run", _SITE, "--out", folder / "here")
    command = [*_GRIDHOOD, "serve", "--port", "0", "--data", str(folder / "data")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            if not (url := server.stdout.readline().removeprefix("Serving at ").strip()):
                sys.exit("gridhood serve did not start")
            gridhood("run", _SITE, "--out", folder / "there", "--server", url)
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                for path in ("/openapi.json", "/metrics", "/api/v1/schemas/scenario"):
                    client.get(path).raise_for_status()
                meter = "time;kWh\n" + "".join(f"03.06.2024 {hour:02}:00;0,5\n" for hour in range(24))
                files = [("tariffs", ("site.yaml", _SITE.read_bytes())), ("files", ("meter.csv", meter.encode()))]
                client.post("/api/v1/bills", files=files).raise_for_status()
        finally:
            server.terminate()
    if costs(folder / "there") != costs(folder / "here"):
        sys.exit("The server's result differs from the command's.")
    gridhood("backup", folder / "backup.zip", "--data", folder / "data")


if __name__ == "__main__":
    for variable in [name for name in os.environ if name.startswith("GRIDHOOD_")]:
        del os.environ[variable]
    with tempfile.TemporaryDirectory() as scratch, backends() as settings:
        os.environ.update(settings, GRIDHOOD_LOG_LEVEL="warning")
        main(Path(scratch))
