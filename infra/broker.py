"""One Apache Kafka node in KRaft mode, run from the jars on Maven Central."""

import base64
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

from infra.processes import HOST, ROOT, Daemon, MissingProgram, free_port, port_is_free, run

FILES = ROOT / "infra" / "kafka"
PROPERTIES = """\
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@{host}:{controller_port}
listeners=PLAINTEXT://{host}:{port},CONTROLLER://{host}:{controller_port}
advertised.listeners=PLAINTEXT://{host}:{port},CONTROLLER://{host}:{controller_port}
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
log.dirs=data
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
log.index.size.max.bytes=1048576
"""


class Broker:
    """Starts and stops one Kafka node. It keeps its data and its port in `folder`, so that both survive a restart."""

    def __init__(self, folder: Path, template: str = PROPERTIES) -> None:
        self._template = template
        self._folder = folder.resolve()
        self._properties = self._folder / "server.properties"
        self._state = self._folder / "state.json"
        self._daemon = Daemon("Kafka", self._folder, marker=str(self._properties))

    @property
    def running(self) -> bool:
        return self._daemon.pid is not None

    @property
    def bootstrap(self) -> str:
        return f"{HOST}:{json.loads(self._state.read_text())['port']}"

    def start(self) -> None:
        if self.running:
            return
        jars = fetch_jars("Kafka", FILES / "pom.xml")
        # The quick compiler alone starts the JVM in about half the time.
        java = [find_java(), "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{jars}/*"]
        java.append(f"-Dlog4j2.configurationFile={FILES / 'log4j2.properties'}")
        self._folder.mkdir(parents=True, exist_ok=True)
        self._folder.chmod(0o700)  # its topics hold every site's events
        saved = json.loads(self._state.read_text()) if self._state.exists() else {}
        ports = {
            name: saved[name] if name in saved and port_is_free(saved[name]) else free_port()
            for name in ("port", "controller_port")
        }
        self._state.write_text(json.dumps(ports))
        self._properties.write_text(self._template.format(host=HOST, **ports))
        if not (self._folder / "data" / "meta.properties").exists():
            cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            arguments = ["format", f"--cluster-id={cluster_id}", "-c", str(self._properties)]
            run([*java, "kafka.tools.StorageTool", *arguments], cwd=self._folder)
        self._daemon.start(
            [*java, "kafka.Kafka", self._properties],
            ready=lambda: b"Kafka Server started" in self._daemon.log.read_bytes(),
            cwd=self._folder,
        )

    def stop(self, *, crash: bool = False) -> None:
        self._daemon.stop(signal.SIGKILL if crash else signal.SIGTERM)

    def restart(self, *, crash: bool = False) -> None:
        self.stop(crash=crash)
        self.start()


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    homebrew = [f"{prefix}/opt/openjdk/bin/java" for prefix in ("/opt/homebrew", "/usr/local")]
    for java in filter(None, map(shutil.which, [*([f"{home}/bin/java"] if home else []), "java", *homebrew])):
        answer = subprocess.run([java, "-version"], capture_output=True, text=True)
        version = re.search(r'version "(\d+)', answer.stderr)
        if version and int(version[1]) >= 17:
            return java
    raise MissingProgram(
        "Kafka needs Java 17 or newer. Install it with `apt install default-jre-headless` or `brew install openjdk`."
    )


def fetch_jars(name: str, pom: Path) -> Path:
    jars = ROOT / ".cache" / f"{name.lower()}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:10]}"
    if jars.is_dir():
        return jars
    maven = shutil.which("mvn")
    if not maven:
        raise MissingProgram(f"Maven fetches {name}. Install it with `apt install maven` or `brew install maven`.")
    print(f"Fetching {name} with Maven (once)...", flush=True)
    jars.parent.mkdir(exist_ok=True)
    # The folder gets its name last, so an interrupted download is never taken for a whole one.
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        partial = Path(scratch) / "jars"
        goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
        run([maven, "--batch-mode", "--quiet", "--file", shutil.copy(pom, scratch), *goal])
        if not jars.exists():
            partial.rename(jars)
    return jars
