"""SimBench's profiles in a pandapower file, which become the columns of one CSV file."""

import io
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.data.formats.size_limits import check_size
from gridhood.interop.pandapower.tables import Element, Net, Table
from gridhood.scenario.drafts import typed_time

TIMEZONE = "Europe/Berlin"  # of SimBench's times
PLACE = {"latitude": 51, "longitude": 10, "timezone": TIMEZONE}  # the middle of Germany, whose sun they follow
_TABLES = {"load": ("load",), "sgen": ("renewables", "powerplants"), "gen": ("powerplants",), "storage": ("storage",)}
_STEPS_S = (60, 300, 600, 900, 1800, 3600)


class Profiles:
    """An element's power is its own value times its profile. Elements that are alike share a column."""

    def __init__(self, net: Net, file: str, timezone: str) -> None:
        self._net, self.file, self._timezone = net, file, timezone
        entries = net.entries.get("profiles")
        named = entries.items() if isinstance(entries, dict) else ()
        self._tables = {name: table for name, one in named if (table := net.table(one, name)) and table.data}
        self._columns: dict[str, Floats] = {}
        self._shapes: dict[tuple[str, str], Floats] = {}
        self.start_s = self.step_s = self.steps = 0

    def values(self, element: Element, ending: str = "") -> Floats | None:
        """None for an element without a profile."""
        if not self._tables or not element.text("profile"):
            return None
        column = element.text("profile") + ending
        for name in _TABLES.get(element.table, ()):
            if (table := self._tables.get(name)) and column in table.columns:
                if (name, column) not in self._shapes:
                    self._shapes[name, column] = self._read(table, name, column)
                return self._shapes[name, column]
        self._net.remark("The file lacks its profile, so its power is constant", element)
        return None

    def series(self, name: str, values: Floats, unit: str | None) -> dict[str, Any]:
        """The keys that name these values."""
        name = "".join(letter if letter.isalnum() or letter in "-_." else "_" for letter in name)
        while not np.array_equal(self._columns.setdefault(name, values), values):
            name += "_"
        check_size(self._net.file, self.steps, len(self._columns))
        start, step = typed_time(self.start_s, self._timezone), f"{self.step_s // 60}min"
        return {"file": self.file, "column": name, "start": start, "step": step} | ({"unit": unit} if unit else {})

    @property
    def files(self) -> dict[str, bytes]:
        if not self._columns:
            return {}
        from pyarrow import csv, table  # many times as fast as pandas

        content = io.BytesIO()
        csv.write_csv(table({name: values.round(5) + 0.0 for name, values in self._columns.items()}), content)
        return {self.file: content.getvalue()}

    def _read(self, table: Table, name: str, column: str) -> Floats:
        def fault(cause: str) -> InputError:
            remedy = "Correct the profile, or import with --no-profiles"
            return InputError(cause, remedy, self._net.file, key=f"profiles.{name}")

        timing = self._timing(table)
        if timing is None:
            raise fault("its column `time` does not have even steps of 1min to 1h, written as 01.01.2016 00:00")
        if self.steps and timing != (self.start_s, self.step_s, self.steps):
            raise fault("its times are not those of the other profiles")
        self.start_s, self.step_s, self.steps = timing
        place = table.columns.index(column)
        values = np.array([row[place] if type(row[place]) is float else _number(row[place]) for row in table.data])
        if not (is_usable := np.abs(values) < 1e6).all():
            raise fault(f"'{column:.60}' has no usable number in row {int(is_usable.argmin())}")
        return values

    def _timing(self, table: Table) -> tuple[int, int, int] | None:
        """The start, the step and the count. The last time may be an hour off, for a change of the clocks."""
        try:
            place = table.columns.index("time")
            first, second, last = (datetime.fromisoformat(_iso(table.data[row][place])) for row in (0, 1, -1))
            start_s = round(pd.Timestamp(first).tz_localize(self._timezone).timestamp())
        except (ValueError, IndexError, TypeError):
            return None
        step_s, count = round((second - first).total_seconds()), len(table.data)
        is_even = step_s in _STEPS_S and abs((last - first).total_seconds() - (count - 1) * step_s) in (0, 3600)
        return (start_s, step_s, count) if is_even else None


def _iso(time: Any) -> str:
    """SimBench writes the day first."""
    text = str(time)
    return f"{text[6:10]}-{text[3:5]}-{text[:2]}{text[10:]}" if text[2:3] == "." else text[:16]


def _number(cell: Any) -> float:
    return float(cell) if isinstance(cell, int) and abs(cell) < 1e6 else np.nan
