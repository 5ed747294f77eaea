"""Large tables [series, step] in memory-mapped files, so that a long run holds only the steps that it is at.

A mapped table is an ordinary read-only array. Whatever is read of it directly stays in memory, so code that walks
through the period takes its steps with `window`, which copies them and gives the file's pages back to the system.
"""

import mmap
import threading
import weakref
from collections.abc import Iterable
from tempfile import TemporaryFile, gettempdir
from typing import BinaryIO, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats

IN_MEMORY_BYTES = 4 * 2**20
_BYTES_AT_ONCE = 2**20
_READ_AHEAD_STEPS = 192


class _Block(NamedTuple):
    """A copy of a table's steps from `first` up to `stop`."""

    first: int
    stop: int
    values: Floats


# The block that was read last, by the ids of table and thread. Controllers side by side are at different steps.
_last_blocks: dict[tuple[int, int], _Block] = {}


def mapped(file: BinaryIO) -> memoryview:
    """The file's content, which outlasts its closing. Arrays that are views of it count as mapped tables."""
    return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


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
    """The same table in a temporary file, unless it is small or mapped already."""
    if table.nbytes <= IN_MEMORY_BYTES or _mapping_of(table):
        return table
    return table_of(table, table.shape, maps_memory=True)


def window(table: Floats, first: int, stop: int) -> Floats:
    """The same as `table[:, first:stop]`, for steps from 0 on. Do not write to it."""
    if not (mapping := _mapping_of(table)):
        return table[:, first:stop]
    if stop - first > _READ_AHEAD_STEPS:
        return _copy_steps(mapping, table, first, stop).values
    # A read costs about the same for one step as for some days, and short windows follow one another closely.
    key = id(table), threading.get_ident()
    block = _last_blocks.get(key)
    if block is None:
        weakref.finalize(table, _last_blocks.pop, key, None)
    if block is None or first < block.first or stop > block.stop:
        block = _copy_steps(mapping, table, max(first - _READ_AHEAD_STEPS, 0), stop + _READ_AHEAD_STEPS)
        _last_blocks[key] = block
    return block.values[:, first - block.first : stop - block.first]


def _mapping_of(table: Floats) -> mmap.mmap | None:
    """The map behind a mapped table, or behind some of its rows. A small table may as well stay in memory."""
    whole = table.base
    if not isinstance(whole, np.ndarray) or whole.nbytes <= IN_MEMORY_BYTES:
        return None
    view = whole.base
    if isinstance(view, memoryview) and view.readonly and isinstance(view.obj, mmap.mmap):
        return view.obj
    return None


def _copy_steps(mapping: mmap.mmap, table: Floats, first: int, stop: int) -> _Block:
    """A few rows at a time, since the system brings in far more of the file than is asked for."""
    source = table[:, first:stop]
    values = np.empty(source.shape)
    rows_at_once = max(_BYTES_AT_ONCE // table.strides[0], 1)
    for row in range(0, len(table), rows_at_once):
        values[row : row + rows_at_once] = source[row : row + rows_at_once]
        if hasattr(mmap, "MADV_DONTNEED"):  # Windows lacks it
            mapping.madvise(mmap.MADV_DONTNEED)
    values.flags.writeable = False
    return _Block(first, stop, values)
