import socket
import subprocess
import sys

import asyncpg
import pytest

from infra.database import Database, execute
from infra.processes import HOST, ROOT, Daemon
from infra.stack import Stack


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.usefixtures("postgres_url")
def test_postgres_moves_when_its_old_port_is_taken(tmp_path):
    database = Database(tmp_path)
    try:
        database.start()
        port = execute(database.url, "SELECT inet_server_port()")[0][0]
        database.stop()
        with socket.create_server((HOST, port)):
            database.start()
        assert execute(database.url, "SELECT inet_server_port()")[0][0] != port
    finally:
        database.erase()


@pytest.mark.slow
@pytest.mark.stack
def test_a_service_of_a_stack_cannot_open_anothers_database(kafka_bootstrap, postgres_url, tmp_path):
    stack = Stack(kafka_bootstrap, postgres_url, tmp_path, services=["clock", "kpi"])
    stack.create_databases()
    try:
        execute(stack.database_url("kpi"), "CREATE TABLE own ()")
        with pytest.raises(asyncpg.InsufficientPrivilegeError):
            execute(stack.database_url("kpi").removesuffix("kpi") + "clock", "SELECT 1")
    finally:
        stack.erase()
    assert not execute(postgres_url, f"SELECT FROM pg_database WHERE datname LIKE '{stack.prefix}%'")


def test_a_stale_pid_file_never_stops_another_process(tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        (tmp_path / "pid").write_text(str(bystander.pid))
        Daemon("Kafka", tmp_path, marker=str(tmp_path)).stop(15)
    assert bystander.returncode == 0


@pytest.mark.slow
def test_the_stack_says_when_its_port_is_taken(tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        command = [sys.executable, "-m", "infra.up", "--port", str(port), "--data", tmp_path]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr == f"Port {port} is not free. Choose another with `make stack PORT=...`.\n"
