"""The files beside the SQLite databases in a data folder: the reserve of disk space, and the lock files."""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

RESERVE_BYTES = 8 * 2**20


def _open(path: Path) -> IO[bytes]:
    return os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0)


class DiskReserve:
    """A file that only takes up room. Deleting rows must first write, so on a full disk it gets this room."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "reserve"

    def has_room(self) -> bool:
        """Whether the disk can take ordinary writes. The reserve is filled again before them."""
        try:
            disk = shutil.disk_usage(self._path.parent)
            size = min(RESERVE_BYTES, disk.total // 16)
            lacking = max(size - (self._path.stat().st_size if self._path.exists() else 0), 0)
            if disk.free < lacking + size // 2:
                return False
        except OSError:
            return False
        if lacking:
            # A limit on the size of a file may forbid it. The store's own writes then show whether there is room.
            with suppress(OSError), _open(self._path) as file:
                file.write(os.urandom(size // 16) * 16)  # zeros take no room on a disk that compresses
        return True

    def give_up(self) -> None:
        with suppress(FileNotFoundError):
            os.truncate(self._path, 0)


class LockFile:
    """The file `NAME.lock`. A server locks it, and it tells a database that has lost its content from a new one."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self.path = store.with_suffix(".lock")

    def expect_new_store(self) -> None:
        """Call this before the store's file is made."""
        if not self._store.exists():
            _open(self.path).close()

    def note_tables(self) -> None:
        with suppress(OSError), _open(self.path) as file:  # a full disk must not stop the start
            if not file.read(1):
                file.write(f"{self._store.name} has held data.\n".encode())

    @property
    def had_tables(self) -> bool:
        """A store without a lock file was copied here, or made by a version that wrote none."""
        return self.path.stat().st_size > 0 if self.path.exists() else self._store.exists()

    def lock(self, is_shared: bool) -> IO[bytes] | None:
        """The lock lasts until the file is closed or the process ends. None if another server has it."""
        file = _open(self.path)
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            return None
        return file
