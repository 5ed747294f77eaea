"""The image's install steps, then the Compose file's services from that install, then Prometheus on those."""

import io
import json
import re
import signal
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import asyncpg
import httpx
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from ruamel.yaml import YAML

from infra.database import execute
from infra.processes import HOST, ROOT, Daemon, eventually, free_port
from infra.servers import Servers
from infra.stack import SERVICES
from tests.deploy.client import HOME_COST, best_cost, run_home
from tests.deploy.containers import ComposeStack, compose_broker, files_in, instructions, replay_build
from tests.deploy.tools import compose_services, new_secrets, tool

pytestmark = [pytest.mark.slow, pytest.mark.stack]


@pytest.fixture(scope="module")
def stack(kafka_bootstrap, postgres_url, tmp_path_factory):
    """It has servers of its own, since the file's names have no prefix. The fixtures show that the machine can."""
    if sys.platform != "linux":
        pytest.skip("only Linux answers on every address of 127.0.0.0/8")
    folder = tmp_path_factory.mktemp("compose")
    new_secrets(folder / ".env")
    config = compose_services(folder / ".env", "--profile", "admin")
    installed = replay_build(folder, Path(sys.executable).resolve())
    servers = Servers(folder)
    servers.kafka = compose_broker(folder / "kafka", config["kafka"], host_port := free_port())
    with servers:
        stack = ComposeStack(config, installed, servers, folder / "logs")
        stack.published_kafka = f"{HOST}:{host_port}"
        # Without the stand-in network the services would listen on every address of this machine.
        probe = "import socket; print(socket.create_server(('0.0.0.0', 0)).getsockname()[0])"
        assert stack.inside("kpi", ["python", "-c", probe]).stdout.strip() == stack.hosts["kpi"]
        try:
            stack.start()
            yield stack
        finally:
            stack.kill()


@pytest.fixture(scope="module")
def client(stack):
    token = stack.config["gateway"]["environment"]["GRIDHOOD_ADMIN_TOKEN"]
    headers = {"host": "localhost:8000", "authorization": f"Bearer {token}"}
    with httpx.Client(base_url=stack.url(), headers=headers, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def run_id(client):
    return run_home(client)


@pytest.fixture
def prometheus(stack, tmp_path):
    address = f"{HOST}:{free_port()}"
    jobs = [
        {"job_name": name, "static_configs": [{"targets": [f"{stack.hosts[name]}:8000"]}]}
        for name in SERVICES
        if name != "gateway"
    ]
    (tmp_path / "config.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}))
    options = [f"--config.file={tmp_path}/config.yml", f"--storage.tsdb.path={tmp_path}/data"]
    daemon = Daemon("Prometheus", tmp_path, marker=str(tmp_path))
    daemon.start(
        [tool("prometheus"), *options, f"--web.listen-address={address}"],
        ready=lambda: b"Server is ready" in daemon.log.read_bytes(),
    )
    with httpx.Client(base_url=f"http://{address}/api/v1", trust_env=False) as client:
        yield lambda query: client.get("/query", params={"query": query}).raise_for_status().json()["data"]["result"]
    daemon.stop(signal.SIGKILL)


def test_the_image_runs_as_a_numbered_user_that_is_not_root():
    assert int(dict(instructions(1))["USER"].partition(":")[0]) > 0


def test_a_run_goes_through_the_services(client, run_id):
    assert best_cost(client, run_id) == pytest.approx(HOME_COST)


@pytest.mark.usefixtures("run_id")
def test_no_container_compiles_or_writes_beside_the_machine_code_of_the_build(stack):
    assert stack.compiled_by_the_build
    assert all(path.stat().st_mode & stat.S_IROTH for path in stack.compiled.rglob("*"))
    # This process stands for one on another machine. Whichever function the run has not needed is loaded here.
    program = """
import llvmlite.binding as llvm
llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: "another", llvm.FeatureMap
from gridhood.core.compiler import all_kernels
print({len(kernel.machine_code.stats.cache_hits) for kernel in all_kernels()})
"""
    done = stack.inside("clock", ["python", "-c", program])
    assert (done.stdout, done.stderr) == ("{1}\n", "")
    assert "compiling" not in stack.logs()
    assert files_in(stack.compiled) == stack.compiled_by_the_build


async def test_kafka_wants_its_password_on_both_ports(stack):
    sasl = {"security_protocol": "SASL_PLAINTEXT", "sasl_plain_username": "gridhood", "sasl_plain_password": "wrong"}
    for address in (stack.published_kafka, stack.kafka_bootstrap):
        for options in ({}, sasl):
            producer = AIOKafkaProducer(bootstrap_servers=address, request_timeout_ms=10_000, **options)
            with pytest.raises(KafkaError):
                await producer.start()
            await producer.stop()


def test_the_example_subscribes_with_that_password(stack, run_id):
    password = stack.config["kpi"]["environment"]["GRIDHOOD_KAFKA_SASL_PASSWORD"]
    command = [sys.executable, ROOT / "examples" / "subscriber.py"]
    env = {"BROKER": stack.published_kafka, "KAFKA_PASSWORD": password}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as subscriber:
        line = subscriber.stdout.readline()
        subscriber.kill()
    assert line.startswith(run_id)


def test_every_health_check_passes(stack):
    assert [name for name in SERVICES if not stack.is_healthy(name)] == []


def test_the_databases_are_closed_to_each_other_and_can_be_set_up_twice(stack):
    stack.create_databases()
    url = stack.environment("kpi")["GRIDHOOD_DATABASE_URL"]
    assert execute(url, "SELECT FROM pg_tables WHERE tableowner = current_user")
    with pytest.raises(asyncpg.InsufficientPrivilegeError):
        execute(url.removesuffix("kpi") + "gateway", "SELECT 1")


@pytest.mark.usefixtures("run_id")
def test_the_admin_service_writes_a_backup_of_every_service_to_its_output(stack):
    environment = stack.environment("admin") | {"PYTHONPATH": ""}
    done = subprocess.run(["gridhood", "backup", "-"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(io.BytesIO(done.stdout)) as archive:
        rows = json.loads(archive.read("gridhood-backup.json"))["rows"]
    assert set(rows) == set(SERVICES)
    assert rows["kpi"] > 0


def test_the_gateway_answers_prometheus(stack):
    answer = httpx.get(f"{stack.url()}/metrics", headers={"host": "gateway:8000"}, trust_env=False)
    assert "gridhood_http_requests_total" in answer.text


@pytest.mark.usefixtures("run_id")
def test_every_panel_has_data_and_every_metric_of_the_rules_exists(prometheus):
    panels = json.loads((ROOT / "infra/grafana/dashboard.json").read_text())["panels"]
    queries = [re.sub(r"\$__\w+", "1m", target["expr"]) for panel in panels for target in panel["targets"]]
    (group,) = YAML(typ="safe").load(ROOT / "infra/prometheus/alerts.yml")["groups"]
    queries += re.findall(r"\b(?:gridhood|process)_\w+", " ".join(rule["expr"] for rule in group["rules"]))
    queries.append('gridhood_http_requests_total{route="/readyz", status="200", service="kpi"}')
    eventually(lambda: all(map(prometheus, queries)), 60)
    assert [query for query in queries if not prometheus(query)] == []


def test_a_stopped_service_ends_cleanly_and_fails_its_health_check(stack):
    process = stack.replicas["kpi"][0].process
    stack.stop("kpi")
    assert process.returncode == 0
    assert not stack.is_healthy("kpi")
    stack.start("kpi")
