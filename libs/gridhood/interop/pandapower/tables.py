"""Reads the tables of a pandapower file as plain data. The classes and modules that the file names are never loaded."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.keys import Keys
from gridhood.core.text import decode
from gridhood.core.words import some

MAX_ELEMENTS = 50_000
_SAVE_AGAIN = "Save the network with pandapower.to_json(net, 'net.json')"


@dataclass(frozen=True)
class Table:
    """A pandas table as its JSON holds it."""

    columns: list[str]
    index: list[Any]
    data: list[list[Any]]


@dataclass(frozen=True, eq=False)
class Element:
    """A row of a table, such as a line or a load."""

    file: str
    table: str
    index: int
    values: dict[str, Any]

    def __str__(self) -> str:
        name = self.text("name")
        return f"{self.table} {self.index}" + (f" '{name:.60}'" if name else "")

    def error(self, column: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, key=f"{self.table}[{self.index}]" + (column and f".{column}"))

    def text(self, column: str) -> str:
        value = self.values.get(column)
        return str(value).strip() if isinstance(value, str | int) else ""

    def has(self, column: str) -> bool:
        value = self.values.get(column)
        return value is not None and value == value

    def number(self, column: str, default: float | None = None) -> float:
        """An empty cell is an error, unless there is a default."""
        if not self.has(column):
            if default is None:
                raise self.error(column, "this value is missing", "Set it in pandapower, and save the network again")
            return default
        try:
            value = float(self.values[column])
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not abs(value) <= 1e12:
            raise self.error(column, f"{self.values[column]!r:.40} is not a usable number", "Correct it in pandapower")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1e-9:
            raise self.error(column, f"{value:g} is out of range", "Use a value above 0")
        return value

    def flag(self, column: str, default: bool) -> bool:
        return bool(self.number(column, default))

    def checked(self, kind: type[Keys], keys: dict[str, Any]) -> dict[str, Any]:
        """The keys that were made from this element, if a scenario may have them."""
        try:
            kind.model_validate(keys)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, kind, keys))
            raise self.error("", f"as `{key_name(path)}` of a scenario, {cause}", remedy) from None
        return keys


class Net:
    """A pandapower file, and the remarks on what an import does with it."""

    def __init__(self, content: bytes, file: str) -> None:
        self.file = file
        self._remarks = defaultdict[str, list[str]](list)
        self.entries = self._parsed(decode(content, file), "the file")
        for _ in range(2):  # older versions wrote the network as a text within the file
            if isinstance(self.entries, dict) and self.entries.get("_class") == "pandapowerNet":
                self.entries = self._parsed(self.entries.get("_object"), "the network")
        if not isinstance(self.entries, dict) or self.table(self.entries.get("bus"), "bus") is None:
            raise InputError("this is not a pandapower network, since it has no table of buses", _SAVE_AGAIN, file)
        self.buses = {bus.index: bus for bus in self.elements("bus")}

    def _parsed(self, text: Any, what: str) -> Any:
        try:
            return json.loads(text) if isinstance(text, str) else text
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", None) if what == "the file" else None
            raise InputError(f"{what} is not JSON, or is cut short", _SAVE_AGAIN, self.file, line) from None

    def table(self, entry: Any, name: str) -> Table | None:
        """None if the entry is no table."""
        if not isinstance(entry, dict) or entry.get("_class") not in ("DataFrame", "GeoDataFrame"):
            return None
        content = self._parsed(entry.get("_object"), f"the table '{name:.40}'")
        match content:
            case {"columns": list(columns), "index": list(index), "data": list(data)}:
                if len(index) == len(data) and all(isinstance(row, list) and len(row) == len(columns) for row in data):
                    return Table(list(map(str, columns)), index, data)
            case dict() if entry.get("orient") == "columns" and all(isinstance(one, dict) for one in content.values()):
                index = list(next(iter(content.values()), {}))
                if all(len(column) == len(index) for column in content.values()):
                    return Table(list(content), index, [[one.get(row) for one in content.values()] for row in index])
        raise InputError("the table is damaged", _SAVE_AGAIN, self.file, key=name[:40])

    def elements(self, name: str) -> list[Element]:
        table = self.table(self.entries.get(name), name)
        if table is None:
            if self.entries.get(name) is not None:
                raise InputError("this is not a table", _SAVE_AGAIN, self.file, key=name)
            return []
        if len(table.index) > MAX_ELEMENTS:
            cause = f"the table has {len(table.index):,} rows; the most is {MAX_ELEMENTS:,}"
            raise InputError(cause, "Save a part of the network, with pandapower's select_subnet", self.file, key=name)
        try:
            index = [int(one) for one in table.index]
        except (TypeError, ValueError, OverflowError):
            index = []
        if len(set(index)) < len(table.index):
            remedy = "Number them with pandapower's create_continuous_elements_index"
            raise InputError("the rows do not each have a number of their own", remedy, self.file, key=name)
        rows = zip(index, table.data, strict=True)
        return [Element(self.file, name, one, dict(zip(table.columns, row, strict=True))) for one, row in rows]

    def bus(self, element: Element, column: str = "bus") -> Element:
        number = element.number(column)
        if number != int(number) or int(number) not in self.buses:
            raise element.error(column, f"there is no bus {number:g}", "Name one of the table `bus`")
        return self.buses[int(number)]

    def in_service(self, name: str, *bus_columns: str) -> list[Element]:
        """The elements that are in service, as are their buses. The others get a remark."""
        kept = []
        for element in self.elements(name):
            if all(one.flag("in_service", True) for one in (element, *(self.bus(element, c) for c in bus_columns))):
                kept.append(element)
            else:
                self.remark("Left out, since out of service", element)
        return kept

    def remark(self, what: str, where: object = "") -> None:
        self._remarks[what].append(str(where))

    @property
    def remarks(self) -> list[str]:
        """A sentence for each, with the first few of its elements."""
        return [f"{what}: {some(where)}." if any(where) else f"{what}." for what, where in self._remarks.items()]


def rounded(value: float) -> float:
    """Without the noise of unit conversions and of single precision."""
    return float(f"{value:.7g}") + 0.0
