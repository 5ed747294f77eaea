"""Finds the table in a JSON document: a list of records, parallel lists, rows as lists, or values by their time."""

import io
import json
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from gridhood.core.errors import InputError
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table, label, text_cells
from gridhood.data.formats.wording import listed, printable, quoted, words

_DEPTH = 6


class _Found(NamedTuple):
    """A candidate for the table: its path in the document, its columns, and the values that stand around it."""

    path: str
    columns: dict[str, list[Any]]
    facts: dict[str, Any]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


def load_json(text: str, file: str) -> Any:
    check_size(file, cells=text.count(","))
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = enumerate(io.StringIO(text, newline=None), 1)
            return [_load_line(line, number, file) for number, line in lines if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(
            f"the JSON is broken or cut short ({error.msg})", "Export it again", file, error.lineno
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds an endless number", "Export it again", file) from None


def _load_line(line: str, number: int, file: str) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is broken or cut short ({error.msg})", "Export it again", file, number) from None


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            if prefix.count(".") < _DEPTH:
                yield from _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _records(records: list[Any], file: str) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for row, record in enumerate(records):
        for key, value in _flat(record) if isinstance(record, dict) else ():
            if key not in columns:
                check_size(file, len(records), len(columns) + 1)
                columns[key] = [None] * len(records)
            columns[key][row] = value
    return columns


def _by_time(node: Any) -> bool:
    keys = list(islice(node, 3)) if isinstance(node, dict) else []
    return bool(keys) and all(key.isdigit() or kind_of(key) in ("time", "date") for key in keys)


def _is_values(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _from_rows(rows: list[Any], titles: Any, file: str) -> dict[str, list[Any]]:
    rows = [row for row in rows if isinstance(row, list)]
    check_size(file, len(rows), max(map(len, rows)))
    if not _is_values(titles) and len(rows) > 1 and all(kind_of(str(cell)) == "text" for cell in rows[0]):
        titles, rows = rows[0], rows[1:]
    titles = titles if _is_values(titles) else []
    cells = enumerate(zip_longest(*rows))
    return {str(titles[at]) if at < len(titles) else f"column {at + 1}": list(values) for at, values in cells}


def _tables(node: Any, path: str, outer: dict[str, Any], file: str, depth: int = 0) -> Iterator[_Found]:
    columns: dict[str, list[Any]] = {}
    children: Any = ()
    facts = outer
    if _is_values(node):
        columns = {} if depth else {"value": node}
    elif isinstance(node, list) and node:
        columns = _records(node, file) if isinstance(node[0], dict) else _from_rows(node, outer.get("columns"), file)
        if isinstance(node[0], list) and _is_values(outer.get("index")) and len(outer["index"]) == len(node):
            columns = {"index": outer["index"], **columns}
        children = enumerate(node, 1) if len(node) <= 20 and isinstance(node[0], dict) else ()
    elif _by_time(node):
        records = [value if isinstance(value, dict) else {"value": value} for value in node.values()]
        columns = {"time": list(node), **_records(records, file)}
    elif isinstance(node, dict) and node and all(map(_by_time, node.values())):
        keys = list(dict.fromkeys(key for values in node.values() for key in values))
        check_size(file, len(keys), len(node))
        columns = {"index": keys} | {name: [values.get(key) for key in keys] for name, values in node.items()}
    elif isinstance(node, dict):
        facts, children = outer | node, node.items()
        lists = {key: value for key, value in node.items() if _is_values(value)}
        longest = max(map(len, lists.values()), default=0)
        # Lists that should be parallel but differ in length stay together, so that the reader can refuse them.
        columns = {key: value for key, value in lists.items() if len(value) * 2 > longest}
        columns = columns if len(columns) > 1 else {}
    if columns:
        yield _Found(path, columns, facts)
    if depth < _DEPTH:
        for key, child in children:
            if isinstance(child, dict | list):
                yield from _tables(child, f"{path}.{key}".lstrip("."), facts, file, depth + 1)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return "" if value is None or isinstance(value, dict | list) else str(value)


def _is_beside(table: _Found, best: _Found) -> bool:
    """A list of the same fields is another series or day. A much shorter one elsewhere is a summary."""
    return table.rows * 2 > best.rows or re.sub(r"\d", "", table.path) == re.sub(r"\d", "", best.path)


def _pick(found: list[_Found], file: str, path: str | None) -> _Found:
    if not found:
        raise InputError("the JSON holds no list of times and values", "Export it again, with data in it", file)
    if path is not None:
        if named := [table for table in found if label(table.path) == label(path)]:
            return named[0]
        raise InputError(
            f"there is no list {quoted(path)}", f"The file has {listed(quoted(t.path) for t in found)}", file
        )
    best = max(found, key=lambda table: table.rows)
    alike = [table for table in found if table.columns.keys() == best.columns.keys() and _is_beside(table, best)]
    if len(alike) > 1:
        cause = f"several lists hold data: {listed(quoted(table.path) for table in alike)}"
        raise AmbiguityError(cause, "Name one with `sheet`", file, [{"sheet": table.path} for table in alike])
    return best


def json_table(document: Any, file: str, path: str | None = None) -> Table:
    found = _pick(list(_tables(document, "", {}, file)), file, path)
    check_size(file, found.rows, len(found.columns))
    if len({len(values) for values in found.columns.values()}) > 1:
        lengths = listed(f"{quoted(name)} has {len(values)}" for name, values in found.columns.items())
        raise InputError(f"the lists differ in length: {lengths}", "Export it again", file)
    columns = [
        Column(printable(name, 200), text_cells(list(map(_text, values))), np.array([type(v) is float for v in values]))
        for name, values in found.columns.items()
    ]
    table = Table(file, "JSON", columns, np.arange(1, found.rows + 1), "item")
    place = inputs.get("location") if isinstance(inputs := found.facts.get("inputs"), dict) else None  # PVGIS's
    facts = found.facts | (place if isinstance(place, dict) else {})
    table.facts = {words(key): _text(value) for key, value in facts.items() if _text(value)}
    units = found.facts.get(f"{found.path.rsplit('.', 1)[-1]}_units", found.facts.get("units"))
    for column in columns:
        if isinstance(units, dict) and column.name in units:
            column.notes.append(_text(units[column.name]))
    table.facts["sheet"] = _text(found.path)
    return table
