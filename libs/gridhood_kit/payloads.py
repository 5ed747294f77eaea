"""Bytes travel inside an event where they fit, and else as a reference to a blob (the claim-check pattern)."""

import base64

from gridhood_kit.compression import compress, decompress
from gridhood_kit.events.internal import Payload
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database

MAX_INLINE_BYTES = 180_000


def inline(content: bytes) -> str | None:
    small = compress(content)
    return base64.b64encode(small).decode() if len(small) <= MAX_INLINE_BYTES else None


async def wrap(database: Database, owner: str, content: bytes) -> Payload:
    if text := inline(content):
        return Payload(inline=text)
    async with database.transaction() as transaction:
        return Payload(blob=await blobs.keep(transaction, owner, content))


async def unwrap(peers: Peers, sender: str, payload: Payload) -> bytes:
    if payload.blob:
        return await peers.blob(sender, payload.blob)
    return decompress(base64.b64decode(payload.inline or ""))
