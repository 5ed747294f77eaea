"""A small disk that can be filled: a file system in memory, which only a process of its own has mounted."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from infra.processes import MissingProgram

# It lasts until its standard input closes, so it cannot outlive the process that made it.
_MOUNT = 'mount -t tmpfs -o size="$0",mode=700 gridhood "$1" && echo mounted && read _'


class SmallDisk:
    """A mounted tmpfs. It needs Linux, but no privileges. `account` holds subprocess's options for its owner."""

    def __init__(self, mount_point: Path, size_mb: int, account: Mapping[str, Any] | None = None) -> None:
        self.mount_point = mount_point.resolve()
        self._size_mb = size_mb
        self._account = dict(account or {})

    def __enter__(self) -> Self:
        if not shutil.which("unshare"):
            raise MissingProgram("A small disk needs Linux's `unshare`.")
        mount = ["sh", "-c", _MOUNT, f"{self._size_mb}m", str(self.mount_point)]
        pipes: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self._holder = subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", *mount], cwd="/", text=True, **pipes, **self._account
        )
        assert self._holder.stdout
        if not self._holder.stdout.readline():
            raise MissingProgram(f"This machine lets no small disk be made: {self._holder.communicate()[1]}")
        return self

    def __exit__(self, *_: object) -> None:
        self._holder.communicate()

    @property
    def path(self) -> Path:
        """How other processes reach it. SQLite resolves the link wrongly, so its users need `inside`."""
        return Path(f"/proc/{self._holder.pid}/root{self.mount_point}")

    @property
    def inside(self) -> list[str]:
        """Before a command, this lets it find the disk at `mount_point`."""
        return ["nsenter", f"--target={self._holder.pid}", "--user", "--mount", "--preserve-credentials"]

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(self.path).free

    def fill(self) -> None:
        """As its owner, since it knows no other user. This writes no more than the disk's size, wherever it lands."""
        command = ["sh", "-c", 'head -c "$0" /dev/zero >> "$1"', f"{self._size_mb}M", str(self.path / "filler")]
        subprocess.run(command, cwd="/", stderr=subprocess.DEVNULL, **self._account)
        assert self.free_bytes < 2**20

    def clear(self) -> None:
        subprocess.run(["rm", self.path / "filler"], cwd="/", check=True, **self._account)
