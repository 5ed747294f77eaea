"""Stores many time series compactly, by keeping identical ones only once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("series_set")
@dataclass(frozen=True)
class SeriesSet:
    """A series for each of several things. Those made by one `count` share a row, which keeps a year small."""

    table: Floats  # [row, step]
    row: Ints

    @classmethod
    def of(cls, series: Sequence[Floats], steps: int) -> "SeriesSet":
        rows: dict[tuple[int, ...], int] = {}
        table: list[Floats] = []
        index = []
        for values in series:
            place = (values.__array_interface__["data"][0], *values.strides)
            if place not in rows:
                rows[place] = len(table)
                table.append(values)
            index.append(rows[place])
        return cls(np.array(table, float).reshape(len(table), steps), np.array(index, np.int64))

    def times(self, factor: Floats) -> "SeriesSet":
        """Each series times its own factor."""
        pairs, row = np.unique(np.column_stack([self.row, factor]), axis=0, return_inverse=True)
        return SeriesSet(self.table[pairs[:, 0].astype(np.int64)] * pairs[:, 1:], row.ravel())

    def with_series(self, which: Ints, values: Floats) -> "SeriesSet":
        row = self.row.copy()
        row[which] = len(self.table)
        return SeriesSet(np.vstack([self.table, values]), row)

    def at(self, step: int) -> Floats:
        return self.table[:, step][self.row]

    def lowest(self) -> Floats:
        return self.table.min(axis=1)[self.row]

    def highest(self) -> Floats:
        return self.table.max(axis=1)[self.row]

    def between(self, first: int, stop: int) -> Floats:
        return self.table[:, first:stop][self.row]
