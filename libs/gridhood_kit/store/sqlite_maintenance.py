"""Looking after a SQLite file: finding damage, and giving the room of deleted rows back to the disk."""

import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

# Reading a whole store takes time, so the checks get at most this share of a core.
_CHECKING_SHARE = 0.002
_SHORTEST_PAUSE_S = 2
_INCREMENTAL = 2  # of PRAGMA auto_vacuum
# Moved pages pass through the write-ahead log, which on a full disk has only the reserve to grow into.
_PAGES_AT_A_TIME = 256


def _connect(path: Path) -> closing[sqlite3.Connection]:
    # A short wait, since a checkpoint that waits for a backup's long read would hold up every writer.
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", timeout=0.2, uri=True, isolation_level=None))


class IntegrityChecker:
    """Finds out whether a SQLite file has been damaged, emptied or replaced. It reads the whole only now and then."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._inode: int | None = None
        self._read_version: int | None = None
        self._due_s = 0.0
        self._found: str | None = None

    def damage(self, is_suspect: bool) -> str | None:
        """What is wrong, in words that follow the file's name. All is read if it `is_suspect`, or has changed."""
        try:
            file = self._path.stat()
        except FileNotFoundError:
            return "has been deleted"
        if not file.st_size:
            return "has been emptied"
        self._inode = self._inode or file.st_ino
        if file.st_ino != self._inode:
            return "was replaced while in use"
        began_s = time.monotonic()
        began_cpu_s = time.thread_time()
        if (is_suspect and not self._found) or (file.st_mtime_ns != self._read_version and began_s >= self._due_s):
            self._read_version = file.st_mtime_ns
            self._found = self._read_all()
            self._due_s = began_s + max((time.thread_time() - began_cpu_s) / _CHECKING_SHARE, _SHORTEST_PAUSE_S)
        return self._found

    def _read_all(self) -> str | None:
        try:
            with _connect(self._path) as connection:
                if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'chassis_version'").fetchall():
                    return "has been emptied"
                [(verdict,)] = connection.execute("PRAGMA quick_check(1)")
        except sqlite3.DatabaseError as error:
            is_damage = error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
            return f"is damaged ({error})" if is_damage else None
        return None if verdict == "ok" else f"is damaged ({verdict.splitlines()[-1]})"


def make_shrinkable(path: Path) -> None:
    """Rewrites a file that SQLite cannot yet shrink in place. Without room for the copy it stays as it is."""
    with suppress(sqlite3.OperationalError), _connect(path) as connection:
        if connection.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL:
            try:
                connection.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
            finally:
                _empty_log(connection)


def shrink(path: Path) -> Literal["partly", "wholly", "held up"]:
    """Cuts some unused pages off the file. A reader holds that up, since its view of the file must last."""
    with suppress(sqlite3.DatabaseError), _connect(path) as connection:
        if _empty_log(connection):
            before = _unused_pages(connection)
            connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_A_TIME})")
            if 0 < _unused_pages(connection) < before:
                return "partly"
            if _empty_log(connection):
                return "wholly"
    return "held up"


def empty_log(path: Path) -> None:
    """The write-ahead log keeps its size otherwise, even after a write that failed."""
    with suppress(sqlite3.DatabaseError), _connect(path) as connection:
        _empty_log(connection)


def _empty_log(connection: sqlite3.Connection) -> bool:
    with suppress(sqlite3.OperationalError):
        [(is_busy, *_)] = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return not is_busy
    return False


def _unused_pages(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA freelist_count").fetchone()[0]
