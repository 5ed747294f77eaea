"""Parses a column of text as numbers, with either decimal mark, thousands separators and units."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridhood.core.arrays import Bools, Floats
from gridhood.data.formats.tables.table import Column, Table, distinct, mask
from gridhood.data.formats.units import Unit, parse_unit
from gridhood.data.formats.wording import quoted

_POINT = r"^[-+]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)([eE][-+]?\d{1,3})?$"
_COMMA = r"^[-+]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][-+]?\d{1,3})?$"
_WITH_UNIT = r"^(?P<before>[€£$]?) ?(?P<number>[-+]?[\d.,]*\d) ?(?P<after>[^\d\s.,]\S*)?$"
_LARGEST = 1e19  # nanoseconds since 1970 still fit


class Numbers(NamedTuple):
    """A column's values, and which of its filled cells are no numbers."""

    values: Floats  # NaN where blank or unreadable
    unreadable: Bools
    unit: Unit | None  # written in the cells


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return mask(pc.match_substring_regex(cells, pattern))


def _tidy(table: Table, column: Column) -> tuple[pa.Array, Unit | None]:
    """The cells without spaces between thousands, typographic signs and a unit."""
    cells = column.cells
    if mask(pc.ends_with(cells, "-")).any():
        cells = pc.replace_substring_regex(cells, r"^([\d.,]*\d)-$", r"-\1")  # as SAP writes it
    if mask(pc.starts_with(cells, "(")).any():
        cells = pc.replace_substring_regex(cells, r"^\(([€£$]?) ?(\d[^()]*)\)$", r"\1-\2")  # as accountants do
    if (_matches(cells, r"^[-+\d.,eE]*$") | column.blank).all():
        return cells, None
    if not mask(pc.string_is_ascii(cells)).all():
        texts, codes = distinct(cells)
        cells = pa.array([unicodedata.normalize("NFKC", text).replace("\u2212", "-") for text in texts]).take(codes)
    cells = pc.replace_substring_regex(cells, r"[ '\x{2019}](\d{3})\b", r"\1")
    parts = pc.extract_regex(cells, _WITH_UNIT)
    marks = pc.binary_join_element_wise(pc.struct_field(parts, "before"), pc.struct_field(parts, "after"), "")
    texts, codes = distinct(pc.fill_null(marks, ""))
    units = {code: unit for code, text in enumerate(texts[:20]) if (unit := parse_unit(text))}
    found = set(units.values())
    if len(found | {column.unit} - {None}) > 1 and any(unit.kind != "money" for unit in found):
        cause = f"the column {quoted(column.name)} mixes units"
        raise table.error(cause, "Write all its values in one unit", np.argmax(codes == max(units)))
    cells = pc.if_else(np.isin(codes, list(units)), pc.struct_field(parts, "number"), cells)
    return cells, next((unit for unit in found if unit.kind != "money"), None)


def _mark_elsewhere(table: Table) -> str | None:
    """The decimal mark that the table's other numbers prove."""
    cells = pa.array(
        [cell for column in table.columns if column.kind == "number" for cell in column.sample], pa.string()
    )
    point, comma = _matches(cells, _POINT), _matches(cells, _COMMA)
    has_point, has_comma = (point & ~comma).any(), (comma & ~point).any()
    if has_point == has_comma or table.format.startswith("xlsx"):
        return None
    return "point" if has_point else "comma"


def _decimal_mark(table: Table, column: Column, cells: pa.Array, point: Bools, comma: Bools, typed: Bools) -> str:
    """Whether 1.234 and 1,234 are near one or above a thousand, from the cells that can be read only one way."""
    has_point, has_comma = (typed & point & ~comma).any(), (typed & comma & ~point).any()
    open_cells = typed & point & comma & _matches(cells, "[.,]")
    if has_point != has_comma or not open_cells.any():
        return "comma" if has_comma else "point"
    if not has_point:
        if mark := _mark_elsewhere(table):
            return mark
        if (
            table.format != "xlsx"
            and table.facts.get("separator", ",") in ", "
            and not _matches(cells, ",")[open_cells].any()
        ):
            return "point"
    row = np.argmax(open_cells)
    cause = f"{quoted(column.cell(row))} in the column {quoted(column.name)} may have a decimal or a thousands mark"
    raise table.error(cause, "Say which mark is the decimal one with `decimal: point` or `decimal: comma`", row)


def last_digit(values: Floats) -> float:
    """What the last written digit is worth, such as 0.01 for 1.25 and 3.4."""
    known = values[~np.isnan(values)][:2000]
    return next((10.0**-digits for digits in range(7) if np.allclose(known, known.round(digits), 0, 1e-9)), 0.0)


def read_numbers(table: Table, column: Column, decimal: str | None = None) -> Numbers:
    key = ("numbers", column, decimal)
    if key not in table.cache:
        cells, unit = _tidy(table, column)
        point, comma = _matches(cells, _POINT), _matches(cells, _COMMA)
        typed = np.ones(len(point), bool) if column.native is None else ~column.native
        if decimal == "comma" and table.format.startswith(("Parquet", "NEM12", "Green")) and not typed.any():
            raise table.error("`decimal` has no effect, as the file stores numbers and no text", "Remove it")
        mark = decimal or _decimal_mark(table, column, cells, point, comma, typed)
        by_comma = typed & comma & ((mark == "comma") | ~point)
        against = typed & (point != comma) & (comma != (mark == "comma"))
        if decimal and against.any():
            cause = f"{quoted(column.cell(np.argmax(against)))} does not have a decimal {decimal}"
            raise table.error(cause, "Correct `decimal`, or leave it out", np.argmax(against))
        plain = pc.replace_substring(cells, ",", "")
        if by_comma.any():
            plain = pc.if_else(by_comma, pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", "."), plain)
        values = pc.if_else(point | by_comma, plain, "nan").cast(pa.float64()).to_numpy()
        values = np.where(np.abs(values) < _LARGEST, values + 0.0, np.nan)
        table.cache[key] = Numbers(values, np.isnan(values) & ~column.blank, unit)
    return table.cache[key]
