"""Immutable bulk data, named by its SHA-256 and kept in the database for as long as it has an owner."""

import asyncio
import hashlib
import io
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import IO

import sqlalchemy as sa

from gridhood_kit.compression import compress, decompress
from gridhood_kit.faults import Gone
from gridhood_kit.store.database import Database, Transaction
from gridhood_kit.store.tables import blob_chunks, blob_owners, blobs

CHUNK_BYTES = 4 * 2**20
_SMALL_BYTES = 2**18  # unpacked in less time than a thread takes to wake
HASH_PATTERN = r"^[0-9a-f]{64}$"


def owner_of(kind: str, id: str) -> str:
    return f"{kind}:{id}"


async def keep(transaction: Transaction, owner: str, content: bytes | IO[bytes]) -> str:
    """Store `content` unless it is there already, and return its hash."""
    source = io.BytesIO(content) if isinstance(content, bytes) else content
    is_small = isinstance(content, bytes) and len(content) <= _SMALL_BYTES
    name, size = _measure(source) if is_small else await asyncio.to_thread(_measure, source)
    if not await _lock(transaction, name) and await transaction.insert_new(blobs, hash=name, size=size):
        for number in range(-(-size // CHUNK_BYTES)):
            data = await asyncio.to_thread(lambda: compress(source.read(CHUNK_BYTES)))
            await transaction.execute(blob_chunks.insert().values(hash=name, number=number, data=data))
    await transaction.insert_new(blob_owners, owner=owner, hash=name)
    return name


def _measure(source: IO[bytes]) -> tuple[str, int]:
    digest = hashlib.sha256()
    size = 0
    source.seek(0)
    while chunk := source.read(CHUNK_BYTES):
        digest.update(chunk)
        size += len(chunk)
    source.seek(0)
    return digest.hexdigest(), size


async def _lock(transaction: Transaction, name: str) -> bool:
    """Whether the blob exists. If it does, nobody can release it until this transaction ends."""
    return await transaction.row(sa.select(blobs.c.hash).where(blobs.c.hash == name).with_for_update()) is not None


async def share(transaction: Transaction, owner: str, names: Iterable[str]) -> None:
    """Give stored blobs a further owner."""
    for name in sorted(names):
        if not await _lock(transaction, name):
            raise Gone(f"the data {name[:12]} has been deleted")
        await transaction.insert_new(blob_owners, owner=owner, hash=name)


async def release(transaction: Transaction, owner: str, only: Iterable[str] | None = None) -> None:
    """End an ownership, and delete the blobs that then have no owner."""
    held = blob_owners.c.owner == owner
    if only is not None:
        held &= blob_owners.c.hash.in_(list(only))
    owned = blobs.c.hash.in_(sa.select(blob_owners.c.hash).where(held))
    await transaction.rows(sa.select(blobs.c.hash).where(owned).order_by(blobs.c.hash).with_for_update())
    others = blob_owners.alias()
    shared = sa.exists().where(others.c.hash == blob_owners.c.hash, others.c.owner != owner)
    orphans = sa.select(blob_owners.c.hash).where(held, ~shared)
    await transaction.execute(blob_chunks.delete().where(blob_chunks.c.hash.in_(orphans)))
    await transaction.execute(blobs.delete().where(blobs.c.hash.in_(orphans)))
    await transaction.execute(blob_owners.delete().where(held))


async def size_and_content(database: Database, name: str) -> tuple[int, bytes | None]:
    """A small blob, as most are, comes with its size in one query. A larger one is for `stream`."""
    is_small = (blob_chunks.c.hash == blobs.c.hash) & (blobs.c.size <= _SMALL_BYTES)
    query = sa.select(blobs.c.size, blob_chunks.c.data).select_from(blobs.outerjoin(blob_chunks, is_small))
    if not (row := await database.row(query.where(blobs.c.hash == name))):
        raise Gone(f"the data {name[:12]} has been deleted")
    return row["size"], None if row["data"] is None else _Checker(database, name).unpack(row["data"], is_last=True)


class _Checker:
    """Decompresses a blob's chunks and checks its hash, since neither database notices a changed byte in a value."""

    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._name = name
        self._digest = hashlib.sha256()

    def unpack(self, chunk: bytes, is_last: bool) -> bytes:
        with suppress(OSError, ValueError):
            self._digest.update(content := decompress(chunk))
            if not is_last or self._digest.hexdigest() == self._name:
                return content
        self._database.note_lost_data(self._name)
        raise Gone(f"the data {self._name[:12]} is damaged")


async def stream(database: Database, name: str, size: int) -> AsyncIterator[bytes]:
    checker = _Checker(database, name)
    count = -(-size // CHUNK_BYTES)
    for number in range(count):
        chunk = sa.select(blob_chunks.c.data).where(blob_chunks.c.hash == name, blob_chunks.c.number == number)
        if not (row := await database.row(chunk)):
            raise Gone(f"the data {name[:12]} has been deleted")
        yield await asyncio.to_thread(checker.unpack, row["data"], is_last=number == count - 1)


async def read(database: Database, name: str) -> bytes:
    size, content = await size_and_content(database, name)
    return content or b"".join([chunk async for chunk in stream(database, name, size)])
