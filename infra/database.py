"""One PostgreSQL server, run from the binaries that the machine has."""

import json
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import asyncpg

from infra.processes import HOST, Daemon, MissingProgram, free_port, port_is_free, run, run_async

INSTALL_FOLDERS = [
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "Applications/Postgres.app/Contents/Versions/*/bin",
]


class Database:
    """Starts and stops one PostgreSQL server. Its data, port and password are in `folder`, and survive a restart."""

    def __init__(self, folder: Path, durable: bool = True) -> None:
        """Unless `durable`, it never waits for the disk. Its data then survive its own crash, but not the machine's."""
        self._durable = durable
        self._folder = folder.resolve()
        self._home = self._folder / "home"
        self._state = self._folder / "state.json"

    @property
    def running(self) -> bool:
        return self._daemon().pid is not None

    @property
    def url(self) -> str:
        """The superuser's."""
        state = json.loads(self._state.read_text())
        return f"postgresql://postgres:{state['password']}@{HOST}:{state['port']}/postgres"

    def start(self) -> None:
        if self.running:
            return
        binaries = find_binaries()
        account = server_account()
        self._folder.mkdir(parents=True, exist_ok=True)
        state = json.loads(self._state.read_text()) if self._state.exists() else {}
        state.setdefault("password", secrets.token_hex(16))
        if "port" not in state or not port_is_free(state["port"]):
            state["port"] = free_port()
        self._state.touch(0o600)
        self._state.write_text(json.dumps(state))
        if not (self._data / "PG_VERSION").exists():
            self._initialise(binaries, account, state["password"])
        address = ["-h", HOST, "-p", str(state["port"])]
        settings = ["-c", "unix_socket_directories=", "-c", "max_connections=400", "-c", f"fsync={self._durable}"]
        self._daemon().start(
            [binaries / "postgres", "-D", self._data, *address, *settings],
            ready=lambda: subprocess.run([binaries / "pg_isready", "-q", *address, "-U", "postgres"]).returncode == 0,
            cwd=self._data,
            env={**os.environ, "LC_ALL": "C"},
            **account,
        )

    def stop(self, *, crash: bool = False) -> None:
        # SIGQUIT is PostgreSQL's own crash: no checkpoint, recovery at the next start, and no orphaned workers.
        self._daemon().stop(signal.SIGQUIT if crash else signal.SIGINT)

    def restart(self, *, crash: bool = False) -> None:
        self.stop(crash=crash)
        self.start()

    def erase(self) -> None:
        self.stop()
        if self._home.exists():
            shutil.rmtree(self._home.resolve())
        shutil.rmtree(self._folder, ignore_errors=True)

    @property
    def _data(self) -> Path:
        return self._home.resolve() / "data"

    def _daemon(self) -> Daemon:
        return Daemon("PostgreSQL", self._folder, marker=str(self._data))

    def _initialise(self, binaries: Path, account: dict[str, Any], password: str) -> None:
        if not self._home.exists():
            self._home.unlink(missing_ok=True)
            if subprocess.run(["test", "-x", self._folder], cwd="/", **account).returncode == 0:
                self._home.mkdir(0o700)
            else:  # The server's account cannot enter this folder, as under /root.
                self._home.symlink_to(tempfile.mkdtemp(prefix="gridhood-postgres-", dir="/var/tmp"))
        home = self._home.resolve()
        password_file = home / "password"
        password_file.write_text(password)
        if account:
            for path in (home, password_file):
                os.chown(path, account["user"], account["group"])
        options = ["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--no-locale", "--no-sync"]
        run([binaries / "initdb", "-D", self._data, f"--pwfile={password_file}", *options], cwd=home, **account)
        password_file.unlink()


def find_binaries() -> Path:
    on_path = shutil.which("initdb")
    folders = [Path(on_path).resolve().parent] if on_path else []
    for pattern in INSTALL_FOLDERS:
        folders += sorted(Path("/").glob(pattern), reverse=True)
    for folder in folders:
        if (folder / "postgres").exists():
            return folder
    raise MissingProgram(
        "No PostgreSQL server was found. Install it with `apt install postgresql` or `brew install postgresql@17`, "
        "or put its `initdb` on the PATH."
    )


def execute(url: str, *statements: str) -> list[Any]:
    """Runs each statement on its own, and returns the rows of the last."""

    async def each() -> list[Any]:
        connection = await asyncpg.connect(url)
        try:
            return [await connection.fetch(statement) for statement in statements][-1]
        finally:
            await connection.close()

    return run_async(each())


def server_account() -> dict[str, Any]:
    """Options for subprocess. PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        user = pwd.getpwnam("nobody")
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
