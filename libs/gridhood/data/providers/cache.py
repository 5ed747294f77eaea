"""The archive of the library and the command line: one SQLite file in the user's cache folder."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.data.providers.records import Record, merged

_TABLE = "CREATE TABLE IF NOT EXISTS records (series TEXT, at_s INTEGER, data BLOB, PRIMARY KEY (series, at_s))"


class LocalCache:
    """An `Archive` in a SQLite file, which several processes can share."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "providers.sqlite"

    def read(self, series: str, from_s: int, to_s: int) -> dict[int, Record]:
        with self._transaction() as connection:
            return _select(connection, series, from_s, to_s)

    def merge(self, series: str, records: Mapping[int, Record]) -> None:
        with self._transaction() as connection:
            stored = _select(connection, series, min(records), max(records) + 1)
            rows = [(series, at_s, pack(merged(stored.get(at_s), record))) for at_s, record in records.items()]
            connection.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", rows)

    def note(self, series: str, error: str | None) -> None:
        """A run reports a provider's failure in its own warnings, so nothing is kept."""

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._file, timeout=60)) as connection, connection:
                connection.execute("BEGIN IMMEDIATE")
                connection.execute(_TABLE)
                yield connection
        except (OSError, sqlite3.Error) as error:
            remedy = "Delete that file, or set GRIDHOOD_CACHE to a folder that you can write to"
            raise InputError(f"the cache {self._file} cannot be used ({error})", remedy) from None


def _select(connection: sqlite3.Connection, series: str, from_s: int, to_s: int) -> dict[int, Record]:
    query = "SELECT at_s, data FROM records WHERE series = ? AND at_s >= ? AND at_s < ?"
    return {at_s: unpack(Record, data) for at_s, data in connection.execute(query, (series, from_s, to_s))}
