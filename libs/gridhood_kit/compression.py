"""Zstandard compression, with the plain size in front. It is fast enough to use on every plan."""

import pyarrow

_CODEC = pyarrow.Codec("zstd", 1)


def compress(data: bytes) -> bytes:
    return len(data).to_bytes(4, "little") + _CODEC.compress(data, asbytes=True)


def decompress(data: bytes) -> bytes:
    return _CODEC.decompress(memoryview(data)[4:], int.from_bytes(data[:4], "little"), asbytes=True)
