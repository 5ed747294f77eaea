"""A GreenCharge profile: rows of a time in seconds and one or more values."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.text import decode
from gridhood.data.formats.size_limits import check_size


@dataclass(frozen=True)
class Profile:
    """The rows of a profile's file: times in seconds, and one or more columns of values."""

    times_s: Floats
    columns: Floats  # [column, row]

    @property
    def of_day_s(self) -> Floats:
        """Seconds from the midnight before the first row, by UTC's clock."""
        return self.times_s - self.times_s[0] // DAY_S * DAY_S

    def rise(self, edges_s: Floats, values: Floats | None = None) -> Floats:
        """What a cumulative column adds between these times of day."""
        return np.diff(np.interp(edges_s, self.of_day_s, self.columns[0] if values is None else values))

    def held(self, edges_s: Floats, column: int = 0) -> Floats:
        """The mean between these times of day of values that hold until the next row."""
        times_s = np.concatenate([[-DAY_S], self.of_day_s[1:], [max(self.of_day_s[-1], edges_s[-1]) + 1]])
        area = np.concatenate([[0], np.cumsum(self.columns[column] * np.diff(times_s))])
        return np.diff(np.interp(edges_s, times_s, area)) / np.diff(edges_s)


def read_profile(content: bytes, file: str) -> Profile:
    lines, rows = decode(content, file).splitlines(), list[list[float]]()
    check_size(file, rows=len(lines))
    for number, line in enumerate(lines, 1):
        if not (cells := _cells(line)):
            continue
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            if not rows and not cells[0][0].isdigit():  # a title or a header
                continue
            row = []
        if len(row) < 2 or (rows and len(row) != len(rows[0])) or not all(abs(one) < 1e11 for one in row):
            remedy = "Give every row a time in seconds and the same number of values"
            raise InputError(f"'{line.strip()[:60]}' is not a row of a profile", remedy, file, number)
        if rows and row[0] < rows[-1][0]:
            raise InputError("the time runs backwards", "Sort the rows by time", file, number)
        rows.append(row)
    if not rows:
        raise InputError("the profile has no rows", "Give rows of a time in seconds and a value", file)
    table = np.array(rows).T
    return Profile(table[0], table[1:])


def _cells(line: str) -> list[str]:
    """Commas are decimal marks where something else parts the cells."""
    line = line.replace('"', "").strip().strip(",;")
    if re.search(r"[;\t|]|[^,\s] +[^,\s]", line):
        line = line.replace(",", ".")
    return re.findall(r"[^\s,;|]+", line)


def write_profile(times_s: Floats, *columns: Floats) -> bytes:
    rows = zip(times_s.tolist(), *(column.round(9).tolist() for column in columns), strict=True)
    return "".join(" ".join([str(math.floor(time_s)), *map(repr, values)]) + "\n" for time_s, *values in rows).encode()
