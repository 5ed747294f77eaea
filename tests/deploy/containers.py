"""What Docker would do with the Dockerfile and the Compose file, done with folders and processes."""

import json
import os
import secrets
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

from infra.broker import Broker
from infra.database import find_binaries
from infra.processes import HOST, ROOT, free_port, run
from infra.stack import SERVICES, Stack
from tests.deploy.tools import clean_environment
from tests.offline import NO_PROVIDERS


def instructions(stage):
    text = (ROOT / "Dockerfile").read_text().split("\nFROM ")[stage + 1]
    return [line.split(maxsplit=1) for line in text.splitlines()[1:] if line and not line.startswith("#")]


def variables(stage, installed):
    """What a stage's ENV lines set, with the install in another folder."""
    text = " ".join(rest for word, rest in instructions(stage) if word == "ENV")
    return dict(pair.split("=", 1) for pair in text.replace("/opt/gridhood", str(installed)).split())


def files_in(folder):
    """Each with the time at which it was written."""
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def replay_build(folder, python):
    """Runs the first stage on what .dockerignore lets through. Returns all that the second stage takes from it."""
    allowed = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    source, installed = folder / "src", folder / "opt"
    # Compiling every module of every package takes most of a minute. Those that the services use are compiled below.
    environment = clean_environment(PATH=f"{folder / 'bin'}:/usr/bin:/bin", PIP_COMPILE="0")
    (folder / "bin").mkdir()
    (folder / "bin" / "python").symlink_to(python)
    for word, rest in instructions(0):
        if word == "WORKDIR":
            source.mkdir()
        elif word == "COPY":
            *names, target = rest.split()
            for name in names:
                assert name in allowed, f".dockerignore hides {name}"
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
        elif word == "ENV":
            environment |= variables(0, installed)
        else:
            assert word == "RUN"
            run(["sh", "-c", rest.replace("/opt/gridhood", str(installed))], cwd=source, env=environment, umask=0o022)
    shutil.rmtree(source)
    modules = ", ".join(["gridhood_cli.serving", *(f"gridhood_{name}.service" for name in SERVICES)])
    run([installed / "bin" / "python", "-c", f"import {modules}"], cwd=folder, env=environment)
    return installed


def compose_broker(folder, kafka, host_port):
    """A broker with the properties that the image makes of the KAFKA_ variables, and other addresses."""
    text = "".join(
        f"{name.removeprefix('KAFKA_').lower().replace('_', '.')}={value}\n"
        for name, value in kafka["environment"].items()
    )
    for old, new in {
        "://:": f"://{HOST}:",
        "kafka:": f"{HOST}:",
        ":19092": ":{port}",
        ":9093": ":{controller_port}",
        ":9092": f":{host_port}",
        ":19094": f":{free_port()}",
        "/var/lib/kafka/": "",
    }.items():
        text = text.replace(old, new)
    return Broker(folder, text)


class ComposeStack(Stack):
    """The services of `docker compose config`. Only the servers' addresses and the superuser's password differ."""

    forks = False

    def __init__(self, config, installed, servers, folder):
        super().__init__(servers.kafka.bootstrap, servers.postgres.url, folder, prefix="gridhood")
        self.config, self._installed = config, installed
        self.compiled = Path(variables(1, installed)["NUMBA_CACHE_DIR"])
        self.compiled_by_the_build = files_in(self.compiled)
        self._postgres = urlsplit(servers.postgres.url)
        network = f"127.{1 + secrets.randbelow(254)}.{secrets.randbelow(256)}"
        self.hosts = {name: f"{network}.{n}" for n, name in enumerate(SERVICES, 1)}
        for name, (replica,) in self.replicas.items():
            replica.host, replica.port = self.hosts[name], 8000

    def environment(self, service):
        moved = {"kafka:19092": self.kafka_bootstrap, "postgres:5432": f"{HOST}:{self._postgres.port}"}
        moved[self.config["postgres"]["environment"]["POSTGRES_PASSWORD"]] = self._postgres.password
        settings = dict(self.config[service]["environment"])
        for old, new in moved.items():
            settings = {name: value.replace(old, new) for name, value in settings.items()}
        return {
            **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")},
            **NO_PROVIDERS,
            **variables(1, self._installed),
            **settings,
            "PATH": str(self._installed / "bin"),
            # The container's disk is read-only. Nothing can be made under this, even by root.
            "HOME": os.devnull,
            "PYTHONPATH": str(Path(__file__).with_name("loopback")),
            "LOOPBACK_HOSTS": json.dumps(self.hosts),
            "LOOPBACK_NAME": service,
        }

    def command(self, replica):
        return [*json.loads(dict(instructions(1))["ENTRYPOINT"]), *self.config[replica.service]["command"]]

    def create_databases(self):
        job = self.config["databases"]
        (script,) = job["volumes"]
        command = [script["source"] if word == script["target"] else word for word in job["command"]]
        server = {"PGHOST": HOST, "PGPORT": str(self._postgres.port), "PGPASSWORD": self._postgres.password}
        run(command, env={**job["environment"], **server, "PATH": str(find_binaries())})

    def inside(self, service, command):
        return subprocess.run(command, env=self.environment(service), capture_output=True, text=True)

    def is_healthy(self, service):
        return self.inside(service, self.config[service]["healthcheck"]["test"][1:]).returncode == 0
