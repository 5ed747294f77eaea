"""Finds the table among a sheet's or a text file's rows: its title, header, unit row, data and legend."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridhood.core.arrays import Ints
from gridhood.core.errors import InputError
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.cell_syntax import Kind, kind_of
from gridhood.data.formats.tables.table import Column, Table, text_cells
from gridhood.data.formats.units import find_unit, parse_unit
from gridhood.data.formats.wording import listed, printable, quoted, words

Row = tuple[int, list[str]]  # its line, and its cells
HEAD_ROWS = 200
_CHUNK_CELLS = 200_000
TIME_WORD = (
    r"\b(\w*time\w*|\w*date\w*|\w*datum|\w*zeit\w*|\w*tijd\w*|tid\w*|dato|day|tag|dag|fecha|hora|heure|horodat\w+|"
    r"ts|utc|epoch|unix|mtu|period\w*|interval\w*|start\w*|end\w*|from|von|yyyymmdd\w*|last changed|index)\b"
)


class Header(NamedTuple):
    """Which of a file's first rows names the columns (None if none does), and at which the data starts."""

    row: int | None
    first_data: int


def dated(rows: list[Row]) -> bool:
    return sum(any(kind_of(cell) in ("time", "date") for cell in cells[:40]) for _, cells in rows) * 3 > len(rows)


def _anchor(kinds: list[Kind], wanted: tuple[str, ...]) -> int | None:
    return next((position for position, kind in enumerate(kinds) if kind in wanted), None)


def _data_rows(kinds: list[list[Kind]]) -> tuple[int, int] | None:
    """The first row of the longest run of rows that look alike, and the column that shows it."""
    with_date = [_anchor(row, ("time", "date")) for row in kinds]
    with_number = [_anchor(row, ("number",)) for row in kinds]
    by_date = sum(a is not None for a in with_date) * 3 >= sum(a is not None for a in with_number)
    shapes = [
        None if anchor is None else (anchor, 0 if by_date else len(row))
        for anchor, row in zip(with_date if by_date else with_number, kinds, strict=True)
    ]
    runs: list[tuple[int, int, int]] = []
    for row, shape in enumerate(shapes):
        if shape and row and shape == shapes[row - 1]:
            runs[-1] = (runs[-1][0] + 1, *runs[-1][1:])
        elif shape:
            runs.append((1, row, shape[0]))
    if not runs:
        return None
    _, first, anchor = max(runs)
    # Odd rows interrupt the data, so it starts with the first of the runs that follow each other closely.
    for length, earlier, _ in reversed([run for run in runs if run[1] < first and shapes[run[1]] == shapes[first]]):
        between = kinds[earlier + length : first]
        if length < 3 and any("number" not in row and row.count("text") > 1 for row in between):
            break
        first = earlier
    # Where a shorter table stands to the left, the first rows have their times there as well.
    while by_date and first and set(kinds[first - 1][anchor : anchor + 1]) & {"time", "date"}:
        if "number" not in kinds[first - 1][anchor:] or with_date[first - 1] == anchor:
            break
        first -= 1
    # Rows of numbers differ in length where a spreadsheet leaves out their last, empty cells.
    while not by_date and first and set(kinds[first - 1]) <= {"number", "empty"} and with_number[first - 1] == anchor:
        first -= 1
    return first, anchor


def _find_header(head: list[Row]) -> Header | None:
    kinds = [[kind_of(cell) for cell in cells[:120]] for _, cells in head]
    if not (found := _data_rows(kinds)):
        return None
    first, anchor = found
    width = Counter(len(row) for row in kinds[first:]).most_common(1)[0][0]
    filled = max(sum(kind != "empty" for kind in row) for row in kinds[first : first + 5])

    def score(row: int) -> float:
        cells = head[row][1][:width]
        if anchor < len(kinds[row]) and kinds[row][anchor] in ("time", "date", "number"):
            return 0
        pairs = list(zip(cells, kinds[row], strict=False))
        text = {cell for cell, kind in pairs if kind in ("text", "clock")}
        units = sum(parse_unit(cell) is not None for cell in text)
        numbers = len({cell for cell, kind in pairs if kind == "number"})
        timed = anchor < len(cells) and bool(re.search(TIME_WORD, words(cells[anchor])))
        return len(text) - units / 2 + numbers / 2 + timed if len(text) + numbers >= filled / 2 else 0

    above = [row for row in range(first - 1, max(first - 6, -1), -1) if score(row) > 0]
    if not above:
        return Header(None, first)
    # A blank line parts the header from the details above it.
    block = [row for row in above if head[above[0]][0] - head[row][0] == above[0] - row]
    header = max(block, key=score)
    data = header + 1
    while data < first and not {"number", "time", "date"} & set(kinds[data]):
        data += 1
    return Header(header, data)


def _names(head: list[Row], header: Header, width: int) -> list[tuple[str, str, list[str]]]:
    """Each column's name, its title as written, and its cells in the header's other rows."""

    def padded(row: int) -> list[str]:
        return [" ".join(printable(cell, 200).split()) for cell in [*head[row][1], *[""] * width][:width]]

    if header.row is None:
        return [(f"column {number}", "", []) for number in range(1, width + 1)]
    titles = padded(header.row)
    titles[0] = titles[0].lstrip("# ") or titles[0]
    below = [padded(row) for row in range(header.row + 1, header.first_data)]
    adjoins = header.row > 0 and head[header.row - 1][0] == head[header.row][0] - 1
    groups = padded(header.row - 1) if adjoins else [""] * width
    result, counts, seen, group = [], Counter(titles), Counter[str](), ""
    for position, title in enumerate(titles):
        group = groups[position] or group
        notes = [row[position] for row in below if row[position]]
        if counts[title] > 1 and title and kind_of(title) != "clock":
            title = " ".join([group, title] if group else [title, *notes[:1]])
        title = title or (notes[0] if notes else f"column {position + 1}")
        seen[title] += 1
        repeat = f" #{seen[title]}" if seen[title] > 1 and kind_of(title) != "clock" else ""
        # A merged cell is written only above its first column.
        if any(groups[1 : position + 1]):
            notes.append(group)
        result.append((title + repeat, titles[position], notes))
    return result


def build_table(file: str, form: str, rows: Iterator[Row]) -> Table:
    """`rows` are those that are not blank."""
    head = list(islice(rows, HEAD_ROWS))
    check_size(file, columns=max((len(cells) for _, cells in head), default=0))
    if not (header := _find_header(head)):
        cause = "the file has no rows of data" if head else "the file is empty"
        raise InputError(cause, "Export it again, as a table with times and values", file)
    width = _width(head, header, form)
    cells, lines, tail = _read_body(file, form, chain(head[header.first_data :], rows), width)
    columns = []
    for (name, title, notes), own in zip(_names(head, header, width), cells, strict=True):
        unit = find_unit(name) or next(filter(None, (parse_unit(note) or find_unit(note) for note in notes)), None)
        columns.append(Column(name, own, notes=notes, unit=unit, title=title))
    table = Table(file, form, columns, lines)
    legend = [row for row in tail if not any(kind_of(cell) in ("time", "date", "number") for cell in row[1][:40])]
    legend = [row for row in legend if header.row is None or row[1] != head[header.row][1]]  # not a page's header
    above = head[: header.first_data if header.row is None else header.row]
    _read_notes(table, above + legend)
    _warn_of_rows_above(table, above)
    return table


def _width(head: list[Row], header: Header, form: str) -> int:
    """The number of columns: that of most rows, or the header's if it has more or if numbers spill past it."""
    body = head[header.first_data :]
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    if header.row is None:
        return usual
    named = len(head[header.row][1])
    spills = any(cell.strip().isdigit() for _, cells in body for cell in cells[named:])
    return named if spills and form == "CSV" else max(usual, named)


def _read_body(file: str, form: str, rows: Iterator[Row], width: int) -> tuple[list[pa.Array], Ints, list[Row]]:
    """Each column's cells, each row's line, and the last rows, which may hold a legend. It reads in chunks."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines = []
    tail: list[Row] = []
    count = 0
    while chunk := list(islice(rows, _CHUNK_CELLS // max(width, 10))):
        count += len(chunk)
        check_size(file, rows=count, columns=width)
        cells = [row[1] for row in chunk]
        if max(map(len, cells)) > width:
            _refuse_spill(file, form, chunk, width)
        for parts, column in zip_longest(chunks, islice(zip_longest(*cells, fillvalue=""), width)):
            parts.append(pa.array(column or [""] * len(chunk), pa.string()))
        lines.append(np.array([row[0] for row in chunk]))
        tail = tail[-30:] + chunk[-30:]
    return [text_cells(pa.chunked_array(parts)) for parts in chunks], np.concatenate(lines), tail


def _warn_of_rows_above(table: Table, above: list[Row]) -> None:
    """Rows with a time and a number just where the table has them may be readings, under a header of their own."""
    wanted = [{"date": "time"}.get(column.kind, column.kind) for column in table.columns[:120]]
    lines = []
    for line, cells in above:
        kinds = [{"date": "time"}.get(kind, kind) for kind in map(kind_of, cells[:120])]
        if {"time", "number"} <= {kind for kind, own in zip(kinds, wanted, strict=False) if kind == own}:
            lines.append(str(line))
    if lines:
        table.warnings.append(
            f"In {table.file}, rows above the table have a time and a number, but are not read (line {listed(lines)})."
        )


def _refuse_spill(file: str, form: str, chunk: list[Row], width: int) -> None:
    """An unquoted decimal comma or separator pushes a row's later cells into the wrong columns."""
    for line, cells in chunk if form == "CSV" else ():
        extra = [cell for cell in cells[width:] if cell.strip()]
        if extra and any(kind_of(cell) in ("time", "date", "number") for cell in cells[:40]):
            cause = f"the row has {len(cells)} fields, but the table has {width} columns ({quoted(extra[0])} is over)"
            remedy = "Put quotes round values that hold the separator, such as decimal commas, or save with semicolons"
            raise InputError(cause, remedy, file, line)


def _read_notes(table: Table, rows: list[Row]) -> None:
    """Keep `name: value` lines as facts. One that is named like a column is that column's legend."""
    for position, (_, cells) in enumerate(rows):
        filled = [cell.strip() for cell in cells if cell.strip()]
        table.notes.append(", ".join(filled)[:1000])
        key, _, value = table.notes[-1].partition(":") if ":" in "".join(filled[:1]) else table.notes[-1].partition(",")
        table.facts.setdefault(words(key), value.strip(" ,"))
        following = rows[position + 1][1] if position + 1 < len(rows) else []
        if len(filled) > 2 and len(following) == len(cells):  # a small table of its own: names, then values
            table.facts |= {words(name): text.strip() for name, text in zip(cells, following, strict=True)}
        for column in table.columns[:100]:
            if value and column.name == key.strip("# "):
                column.notes.append(value.strip())
                column.unit = column.unit or find_unit(value)
