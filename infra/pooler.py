"""A PgBouncer in front of a PostgreSQL server, for tests."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from infra.processes import HOST, MissingProgram, SetupError, eventually, free_port

_SETTINGS = """
[databases]
* = host={server.host} port={server.port}
[pgbouncer]
listen_addr = {host}
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = {users}
pool_mode = {mode}
; Each transaction then gets another session than the one before, as on a busy server.
server_round_robin = 1
"""


@contextmanager
def pgbouncer(url: str, mode: str) -> Iterator[str]:
    """The same URL, through a pooler in `session` or `transaction` mode."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        raise MissingProgram("PgBouncer was not found. Install it with `apt install pgbouncer`.")
    server = sa.make_url(url)
    port = free_port()
    with tempfile.TemporaryDirectory() as name:
        (users := Path(name, "users")).write_text(f'"{server.username}" "{server.password}"\n')
        settings = Path(name, "pgbouncer.ini")
        settings.write_text(_SETTINGS.format(server=server, host=HOST, port=port, users=users, mode=mode))
        as_other = ["--user", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        if as_other:
            shutil.chown(name, "nobody")
        with subprocess.Popen([program, "--quiet", *as_other, settings]) as process:
            try:
                if not eventually(lambda: _listens(port), 30):
                    raise SetupError("PgBouncer did not start.")
                yield server.set(port=port).render_as_string(hide_password=False)
            finally:
                process.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
