"""Tables for spreadsheets, in which users' text stays text."""

import io
import re
import zipfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

_MONEY = ("amount", "total", "alone", "saving")


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, is_money: bool = False, bold: bool = False) -> Any:
        if not isinstance(value, str) and pd.isna(value):
            return None
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type = "s"
        elif is_money:
            made.number_format = "#,##0.00"
        if bold:
            made.font = Font(bold=True)
        return made

    book = Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
        rows = [list(table), *table.itertuples(index=False)]
        for number, column in enumerate(zip(*rows[:200], strict=True), 1):
            longest = max(len(value) if isinstance(value, str) else 10 for value in column)
            sheet.column_dimensions[get_column_letter(number)].width = min(longest + 4, 70)
        sheet.append([cell(sheet, name, bold=True) for name in rows[0]])
        for row in rows[1:]:
            sheet.append([cell(sheet, value, name in _MONEY) for name, value in zip(rows[0], row, strict=True)])
    content = io.BytesIO()
    book.save(content)
    return _undated(content)


def _undated(content: io.BytesIO) -> bytes:
    """Without the time of writing, so that equal results give equal files."""
    undated = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            if name == "docProps/core.xml":
                part = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", part)
            target.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return undated.getvalue()
