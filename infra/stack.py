"""One process per service, on a real Kafka and PostgreSQL."""

import contextlib
import hashlib
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import httpx
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError

from gridhood.data.providers.settings import PROVIDER_VARIABLES
from infra.database import execute
from infra.forking import CAN_FORK, Fork, run_command
from infra.processes import HOST, SetupError, eventually, free_port, run_async, tail

SERVICES = ("weather", "prices", "forecast", "scenario", "clock", "optimiser", "kpi", "bridge", "gateway")


@dataclass
class Replica:
    """One process of a service, with its port and its log."""

    service: str
    port: int
    log: Path
    host: str = HOST
    process: subprocess.Popen[bytes] | Fork | None = None

    @property
    def url(self) -> str:
        return f"http://{self.host}:{self.port}"

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def ready(self) -> bool:
        try:
            headers = {"host": f"localhost:{self.port}"}
            # The address is plain HTTP, and loading the certificate store would cost more than the request.
            answer = httpx.get(f"{self.url}/readyz", headers=headers, timeout=5, trust_env=False, verify=False)
            return answer.is_success
        except httpx.TransportError:
            return False


class Stack:
    """The services with their own topics, databases and roles, so that many stacks can share two servers.

        with Stack(kafka_bootstrap, postgres_url, tmp_path, replicas={"clock": 2}) as stack:
            httpx.get(f"{stack.url()}/api/v1/scenarios")
            stack.kill("clock", 1)
            stack.start("clock", 1)

    Leaving the block erases its topics and databases; the logs stay in `folder`. There is no load balancer: REST
    calls go to a service's first replica, and the others share its work on the bus.
    """

    forks = CAN_FORK

    def __init__(
        self,
        kafka_bootstrap: str,
        postgres_url: str,
        folder: Path,
        *,
        prefix: str | None = None,
        services: Sequence[str] = SERVICES,
        replicas: Mapping[str, int] | None = None,
        env: Mapping[str, str] | None = None,
        gateway_port: int | None = None,
    ) -> None:
        self.kafka_bootstrap = kafka_bootstrap
        self.prefix = prefix or f"test{secrets.token_hex(4)}"
        self.service_token = secrets.token_hex(24)
        self.env = dict(env or {})
        self._postgres_url = postgres_url
        self.folder = folder.resolve()
        self._services = services
        self.replicas = {
            name: [
                Replica(name, free_port(), self.folder / f"{name}-{n}.log")
                for n in range((replicas or {}).get(name, 1))
            ]
            for name in SERVICES
        }
        if gateway_port:
            self.replicas["gateway"][0].port = gateway_port

    def url(self, service: str = "gateway", replica: int = 0) -> str:
        return self.replicas[service][replica].url

    def database_url(self, service: str) -> str:
        name = self._database(service)
        server = self._postgres_url.rpartition("@")[2].partition("/")[0]
        return f"postgresql://{name}:{self._password(service)}@{server}/{name}"

    def environment(self, service: str) -> dict[str, str]:
        """A service's settings. The shell's own GRIDHOOD_ variables may name other servers, so only providers' pass."""
        return {
            **{name: value for name, value in os.environ.items() if not name.startswith("GRIDHOOD_")},
            **{name: value for name, value in os.environ.items() if name in PROVIDER_VARIABLES},
            **{f"GRIDHOOD_{name.upper()}_URL": self.url(name) for name in SERVICES if name != "gateway"},
            "GRIDHOOD_KAFKA_BOOTSTRAP": self.kafka_bootstrap,
            "GRIDHOOD_KAFKA_REPLICATION_FACTOR": "1",
            "GRIDHOOD_TOPIC_PREFIX": self.prefix,
            "GRIDHOOD_DATABASE_URL": self.database_url(service),
            "GRIDHOOD_SERVICE_TOKEN": self.service_token,
            **self.env,
        }

    def arguments(self, replica: Replica) -> list[str]:
        return ["serve", replica.service, "--host", replica.host, "--port", str(replica.port)]

    def command(self, replica: Replica) -> list[str]:
        return [sys.executable, "-m", "gridhood_cli", *self.arguments(replica)]

    def create_databases(self) -> None:
        roles = {row[0] for row in execute(self._postgres_url, "SELECT rolname FROM pg_roles")}
        databases = {row[0] for row in execute(self._postgres_url, "SELECT datname FROM pg_database")}
        statements = []
        for service in self._services:
            name = self._database(service)
            verb = "ALTER" if name in roles else "CREATE"
            statements.append(f"""{verb} ROLE "{name}" LOGIN PASSWORD '{self._password(service)}'""")
            if name not in databases:
                statements.append(f'CREATE DATABASE "{name}" OWNER "{name}"')
            statements.append(f'REVOKE ALL ON DATABASE "{name}" FROM PUBLIC')
        execute(self._postgres_url, *statements)

    def start(self, service: str | None = None, replica: int | None = None, *, wait: bool = True) -> None:
        """Starts everything, one service, or one of its replicas. What already runs is left alone."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if service is None:
            self.create_databases()
        for each in self._select(service, replica):
            if each.running:
                continue
            with each.log.open("ab") as log:
                if self.forks:
                    environment = self.environment(each.service)
                    each.process = Fork(environment, run_command, self.arguments(each), self.folder, each.log, each.log)
                else:
                    each.process = subprocess.Popen(
                        self.command(each),
                        env=self.environment(each.service),
                        cwd=self.folder,
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        start_new_session=True,
                    )
        if wait:
            self.wait_ready(service, replica)

    def wait_ready(self, service: str | None = None, replica: int | None = None, timeout_s: float = 180) -> None:
        chosen = self._select(service, replica)
        waiting = list(chosen)

        def settled() -> bool:
            while waiting and waiting[0].ready():
                waiting.pop(0)
            return not waiting or not all(each.running for each in chosen)

        eventually(settled, timeout_s)
        if failed := [each for each in chosen if not each.running] or waiting:
            raise SetupError(f"{failed[0].service} is not ready. The end of {failed[0].log}:\n{tail(failed[0].log)}")

    def stop(self, service: str | None = None, replica: int | None = None) -> None:
        """SIGTERM, and SIGKILL for whatever is still there after 30 seconds."""
        chosen = self._select(service, replica)
        for each in chosen:
            if each.process:
                each.process.terminate()
        eventually(lambda: not any(each.running for each in chosen), 30)
        self.kill(service, replica)

    def kill(self, service: str | None = None, replica: int | None = None) -> None:
        """SIGKILL, with the service's worker processes, as when its container dies."""
        for each in self._select(service, replica):
            if each.process:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(each.process.pid, signal.SIGKILL)
                each.process.kill()  # A fork may not lead its group yet.
                each.process.wait()
                each.process = None

    def logs(self, service: str | None = None) -> str:
        return "".join(e.log.read_text(errors="replace") for e in self._select(service, None) if e.log.exists())

    def erase(self) -> None:
        self.kill()
        names = [self._database(service) for service in self._services]
        # A server that is down has nothing left to erase, and must not hide the failure that led here.
        with contextlib.suppress(ConnectionError):
            execute(
                self._postgres_url,
                *(f'DROP DATABASE IF EXISTS "{name}" WITH (FORCE)' for name in names),
                *(f'DROP ROLE IF EXISTS "{name}"' for name in names),
            )
        with contextlib.suppress(ConnectionError, KafkaConnectionError):
            run_async(delete_topics(self.kafka_bootstrap, self.prefix))

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.erase()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.erase()

    def _select(self, service: str | None, replica: int | None) -> list[Replica]:
        if service is None:
            return [each for name in self._services for each in self.replicas[name]]
        return self.replicas[service] if replica is None else [self.replicas[service][replica]]

    def _database(self, service: str) -> str:
        return f"{self.prefix}_{service}"

    def _password(self, service: str) -> str:
        return hashlib.sha256(f"{self.service_token}:{service}".encode()).hexdigest()[:32]


async def delete_topics(kafka_bootstrap: str, prefix: str) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka_bootstrap)
    try:
        await admin.start()
        if topics := [name for name in await admin.list_topics() if name.startswith(f"{prefix}.")]:
            await admin.delete_topics(topics)
    finally:
        await admin.close()
