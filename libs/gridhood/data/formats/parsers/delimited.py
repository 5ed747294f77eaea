"""Parses CSV and other delimited text, and finds its separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.transposed import upright
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.layout import HEAD_ROWS, Row, build_table
from gridhood.data.formats.tables.table import Table

_SEPARATORS = "\t;|,"  # the comma last, as it is also a decimal mark


def _find_separator(lines: list[str]) -> str:
    if stated := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None:
        return stated[1] if stated[1] in _SEPARATORS else ","
    lines = [line[:2000] for line in lines if line.strip() and not line.startswith("#")]

    def rows_with(kinds: tuple[str, ...], separator: str) -> int:
        rows = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines if separator in line
        )
        return sum(len(row) > 1 and any(kind_of(cell) in kinds for cell in row[:40]) for row in rows)

    for kinds in (("time", "date"), ("number",)):
        for separators in (_SEPARATORS, " "):
            counts = {separator: rows_with(kinds, separator) for separator in separators}
            if (best := max(counts.values())) and best * 4 >= len(lines):
                separator = next(separator for separator, count in counts.items() if count * 3 >= best * 2)
                # Under a header without one, a comma between digits is a decimal mark.
                lone = "," not in lines[0] and all(kind_of(line) == "number" for line in lines[1:])
                return ";" if separator == "," and lone else separator
    return ";" if any(";" in line for line in lines) else ","


def text_rows(text: str, file: str, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    unclosed, line = ("a quote that opens here is not closed", "Close it or remove it", file), 0
    try:
        for cells in reader:
            first, line = line + 1, reader.line_num
            if line > first and any(_holds_rows(cell, separator) for cell in cells):
                raise InputError(*unclosed, first)
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield first, cells
    except csv.Error:
        if reader.line_num > line + 1:
            raise InputError(*unclosed, line + 1) from None
        raise InputError("a field is longer than 128 kB", "Check that the file is a table", file, line + 1) from None


def _holds_rows(cell: str, separator: str) -> bool:
    later = [line.split(separator, 40) for line in cell.split("\n", 3)[1:3]]
    return any(len(row) > 1 and any(kind_of(part) in ("time", "date") for part in row) for row in later)


def read_delimited(text: str, file: str) -> Table:
    check_size(file, rows=max(text.count("\n"), text.count("\r")) - HEAD_ROWS)
    head = list(islice(io.StringIO(text[:1_000_000], newline=None), HEAD_ROWS))
    separator = _find_separator([line.rstrip("\n") for line in head])
    check_size(file, cells=text.count(separator) if separator != " " else 0)
    if '="' in text[:20_000]:  # how portals keep a spreadsheet from converting a cell
        text = re.sub(rf'(?m)(?:^|(?<={re.escape(separator)}))=(?=")', "", text)
    table = build_table(file, "CSV", upright(text_rows(text, file, separator)))
    table.facts["separator"] = separator
    return table
