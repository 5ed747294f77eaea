"""Large tables [series, step] in a file, so that a long run holds only the steps that it is at.

A spooled table is an ordinary read-only array. Whatever is read of it directly stays in memory, so code that walks
through the period takes its steps with `window`.
"""

import mmap
import threading
from collections.abc import Iterable
from tempfile import TemporaryFile, gettempdir
from typing import BinaryIO

import numpy as np
from numpy.lib.array_utils import byte_bounds

from gridhood.core.arrays import Floats

IN_MEMORY_BYTES = 4 * 2**20
_BYTES_AT_ONCE = 2**20
_MARGIN_STEPS = 192


class _Mapping(mmap.mmap):
    # By table, the steps around a thread's last short window. Controllers that run side by side are at different steps.
    nearby: threading.local


def mapped(file: BinaryIO) -> memoryview:
    """The file's content, which outlasts its closing. Tables that are views of it count as spooled."""
    mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_READ)
    mapping.nearby = threading.local()
    return memoryview(mapping)


def table_of(rows: Iterable[Floats], shape: tuple[int, ...], maps_memory: bool) -> Floats:
    """With `maps_memory`, a large table goes to a temporary file, and is never in memory as a whole."""
    if not maps_memory or shape[0] * shape[1] * 8 <= IN_MEMORY_BYTES:
        table = np.empty(shape)
        for number, row in enumerate(rows):
            table[number] = row
        return table
    with TemporaryFile(buffering=0) as file:
        for row in rows:
            try:
                np.ascontiguousarray(row, float).tofile(file)
            except OSError:
                remedy = "Make room there, or set TMPDIR to another folder"
                raise OSError(f"A long run's tables do not fit into {gettempdir()}. {remedy}.") from None
        return np.frombuffer(mapped(file)).reshape(shape)


def memory_mapped(table: Floats) -> Floats:
    return table if table.nbytes <= IN_MEMORY_BYTES or _mapping_of(table) else table_of(table, table.shape, True)


def window(table: Floats, first: int, stop: int) -> Floats:
    """The same as `table[:, first:stop]`, for steps from 0 on. Do not write to it."""
    if not (mapping := _mapping_of(table)):
        return table[:, first:stop]
    if stop - first > _MARGIN_STEPS:
        return _read(mapping, table, first, stop)
    nearby, key = vars(mapping.nearby), f"{table.ctypes.data} {table.shape} {table.strides}"
    begin, end, part = nearby.get(key, (0, -1, None))
    if first < begin or stop > end:
        begin, end = max(first - _MARGIN_STEPS, 0), stop + _MARGIN_STEPS
        part = _read(mapping, table, begin, end)
        nearby[key] = begin, end, part
    return part[:, first - begin : stop - begin]


def _mapping_of(table: Floats) -> _Mapping | None:
    """Of a spooled table, or of some of its rows. A small table may as well stay in memory."""
    whole = table.base
    if not isinstance(whole, np.ndarray) or whole.nbytes <= IN_MEMORY_BYTES or not isinstance(whole.base, memoryview):
        return None
    return whole.base.obj if isinstance(whole.base.obj, _Mapping) else None


def _read(mapping: _Mapping, table: Floats, first: int, stop: int) -> Floats:
    """A few rows at a time, since the system brings in far more of the file than is asked for."""
    source, count = table[:, first:stop], max(_BYTES_AT_ONCE // table.strides[0], 1)
    assert table.base is not None
    low, high = (address - np.frombuffer(mapping, np.uint8).ctypes.data for address in byte_bounds(table.base))
    low -= low % mmap.PAGESIZE
    part = np.empty(source.shape)
    for row in range(0, len(table), count):
        part[row : row + count] = source[row : row + count]
        if hasattr(mmap, "MADV_DONTNEED"):  # Windows lacks it
            mapping.madvise(mmap.MADV_DONTNEED, low, high - low)
    part.flags.writeable = False
    return part
