"""Reads the sheet of an Excel workbook that holds the data as a table."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import pyarrow.compute as pc

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.transposed import upright
from gridhood.data.formats.size_limits import MAX_COLUMNS, TooLarge, check_size
from gridhood.data.formats.tables.layout import HEAD_ROWS, Row, build_table, dated
from gridhood.data.formats.tables.table import AmbiguityError, Table, label, mask
from gridhood.data.formats.wording import listed, quoted

_STORED = "\u2009"  # put behind a stored fraction until the table is built, to tell it from typed text
_EMPTY_CELLS = 2_000_000
_CELLS_PER_VALUE = 100


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value!r}{_STORED}"
    if isinstance(value, datetime) and value.year <= 1900:  # how Excel keeps 24:00
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, datetime):  # a serial number is a hair off the full second
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def _rows(sheet: Any, file: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state the size wrongly
    spanned = filled = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        # The library pads each row up to its last cell, so a far one costs as much as a full row.
        own = len(values) - values.count(None)
        spanned, filled = spanned + len(values), filled + own
        if len(values) > MAX_COLUMNS and any(value is not None for value in values[MAX_COLUMNS:]):
            check_size(file, columns=len(values))
        if spanned > _EMPTY_CELLS + _CELLS_PER_VALUE * filled:
            cause = f"the sheet {quoted(sheet.title)} is almost all empty cells, up to column {len(values):,}"
            raise TooLarge(cause, "Copy the table to a new workbook, or save it as CSV", file)
        if line % 10_000 == 0:
            check_size(file, rows=line, cells=spanned)
        cells: list[str] = []
        for value in values if own else ():
            cells.append(_text(value))
            if not (own := own - (value is not None)):
                break
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield line, cells


def _pick_sheet(book: Any, file: str, name: str | None) -> Any:
    sheets = book.worksheets
    if name is not None:
        if found := [sheet for sheet in sheets if label(sheet.title) == label(name)]:
            return found[0]
        raise InputError(f"there is no sheet {quoted(name)}", f"The file has {_titles(sheets)}", file)
    heads = [(sheet, list(islice(_rows(sheet, file), HEAD_ROWS))) for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [(sheet, head) for sheet, head in heads if head]
    longest = max((len(head) for _, head in filled), default=0)
    found = [sheet for sheet, head in filled if dated(head) and len(head) * 10 > longest]
    # However short, a sheet that starts like one with data goes on with it.
    starts = [head[0][1] for sheet, head in filled if sheet in found]
    found = [sheet for sheet, head in filled if sheet in found or (head[0][1] in starts and dated(head))]
    found = found or [sheet for sheet, head in filled if len(head) * 10 > longest] or sheets[:1]
    if len(found) > 1:
        options = [{"sheet": sheet.title} for sheet in found]
        raise AmbiguityError(f"several sheets hold data: {_titles(found)}", "Name one with `sheet`", file, options)
    return found[0]


def _titles(sheets: list[Any]) -> str:
    return listed((quoted(sheet.title) for sheet in sheets), 20)


def read_workbook(data: bytes, file: str, sheet_name: str | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet = _pick_sheet(book, file, sheet_name)
            table = build_table(file, "xlsx", upright(_rows(sheet, file)))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl in many ways
        raise InputError("the workbook is damaged", "Open it and save it again, as xlsx or CSV", file) from error
    table.columns = [
        replace(column, cells=pc.utf8_rtrim(column.cells, _STORED), native=mask(pc.ends_with(column.cells, _STORED)))
        for column in table.columns
    ]
    table.facts["sheet"] = sheet.title
    return table
