"""A file's content as named columns of text, whatever its format."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridhood.core.arrays import Bools, Ints
from gridhood.core.errors import InputError
from gridhood.data.formats.sources import as_list
from gridhood.data.formats.tables.cell_syntax import MISSING, Kind, kind_of
from gridhood.data.formats.units import Unit, find_unit, parse_unit
from gridhood.data.formats.wording import as_keys, listed, quoted, words

Stamp = Literal["start", "end", "instant"]


class AmbiguityError(InputError):
    """The file holds several things that might be meant. Each option is the keys that pick one."""

    def __init__(self, cause: str, remedy: str, file: str, options: Sequence[dict[str, Any]]) -> None:
        super().__init__(cause, remedy, file)
        self.options = list(options)


def mask(array: pa.Array) -> Bools:
    return pc.fill_null(array, False).to_numpy(zero_copy_only=False)


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """The different texts in order of appearance, and which one each cell holds."""
    encoded = pc.dictionary_encode(cells)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy(zero_copy_only=False).astype(np.int64)


def text_cells(cells: Any) -> pa.Array:
    array = cells if isinstance(cells, pa.Array | pa.ChunkedArray) else pa.array(cells, pa.string())
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return pc.utf8_trim(pc.fill_null(array, ""), " \t\r\n\0\u00a0\u200b\ufeff")


@dataclass(eq=False)
class Column:
    """One column of a file: its cells as text, and what its header says about them."""

    name: str
    cells: pa.Array
    native: Bools | None = None  # cells that the format stores as numbers, so that their decimal mark is a point
    notes: list[str] = field(default_factory=list)  # further header rows, a legend's line
    unit: Unit | None = None
    stamp: Stamp | None = None  # where the publisher's convention is known
    title: str = ""  # as the header has it, where `name` had to be made unique
    stands_for: "Column | None" = None  # the table's column, where this is the same under a later block's header

    def __post_init__(self) -> None:
        self.unit, self.title = self.unit or find_unit(self.name), self.title or self.name

    @cached_property
    def blank(self) -> Bools:
        return mask(pc.is_in(pc.utf8_lower(self.cells), pa.array(sorted(MISSING))))

    @cached_property
    def sample(self) -> list[str]:
        """The first filled cells, and more from all over the column."""
        filled = np.flatnonzero(~self.blank)
        return self.cells.take(np.union1d(filled[:30], filled[:: len(filled) // 37 + 1])).to_pylist()

    @cached_property
    def kind(self) -> Kind:
        kinds = Counter(kind_of(cell) for cell in self.sample)
        if kinds["time"]:  # spreadsheets leave the time of day out at midnight
            kinds["time"] += kinds.pop("date", 0)
        kinds["text"] //= 2  # legends and totals stand below the data
        if any(kinds.values()):
            return kinds.most_common(1)[0][0]
        return "text" if self.sample else "empty"

    def cell(self, row: int | np.integer) -> str:
        return self.cells[int(row)].as_py()


@dataclass(eq=False)
class Table:
    """A parsed file: its columns, the line of each row, and what the text around them and its publisher say."""

    file: str
    format: str
    columns: list[Column]
    lines: Ints  # each row's line in the file, or its number where lines mean nothing
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)  # the text around the table
    facts: dict[str, str] = field(default_factory=dict)  # named values beside the table, by their words
    zone: str | int | None = None  # an IANA name, or seconds ahead of UTC
    defaults: dict[str, Any] = field(default_factory=dict)  # the keys that suit this publisher's files
    warnings: list[str] = field(default_factory=list)
    typical: bool = False
    flows: tuple[str, dict[str, str]] | None = None  # the column of registers, and which are import and export
    header_rows: Ints | None = None  # in a file of blocks, the row of each row's header; -1 is the table's own
    cache: dict[Any, Any] = field(default_factory=dict)

    def error(self, cause: str, remedy: str, row: int | np.integer | None = None) -> InputError:
        if row is None or self.row_word != "line":
            return InputError(cause + (f" ({self.place([row])})" if row is not None else ""), remedy, self.file)
        return InputError(cause, remedy, self.file, int(self.lines[row]))

    def place(self, rows: Sequence[int | np.integer] | Ints) -> str:
        """Where these rows are, for a message: "lines 3, 7"."""
        lines = np.unique(self.lines[np.asarray(rows, np.int64)])
        word = f"{self.row_word}s" if len(lines) > 1 else self.row_word
        return f"{word} {listed(map(str, lines.tolist()))}"

    def has(self, *names: str) -> bool:
        return set(names) <= {column.name for column in self.columns}

    def set_units(self, units: Mapping[str, str], scale: float = 1) -> None:
        for column in self.columns:
            if column.name in units and (unit := parse_unit(units[column.name])):
                name = unit.name if scale == 1 else f"{scale:g} {unit.name}"
                column.unit = replace(unit, name=name, factor=unit.factor * scale)

    def named(self, name: str) -> list[Column]:
        """The columns that `name` fits best: as written, in any case, without its unit, or by its last part."""
        for form in (str, _letters, _before_bracket, _before_unit, _last_part):
            wanted = name.strip() if form is str else _letters(name)
            if wanted and (found := [column for column in self.columns if form(column.name) == wanted]):
                return found
        bare, unit = _before_bracket(name), find_unit(name)
        return [
            column for column in self.columns if _before_bracket(column.name) == bare and column.unit == unit and bare
        ]

    def find(self, name: str) -> Column:
        found = self.named(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise self.error(f"{quoted(name)} fits the columns {names(found)}", "Write the whole name")
        raise self.error(f"there is no column {quoted(name)}", _suggest(name, [column.name for column in self.columns]))

    def select(self, where: Mapping[str, str | list[str]]) -> Ints:
        """The rows that `where` keeps."""
        keep = np.ones(len(self.lines), bool)
        for name, wanted in where.items():
            column = self.find(name)
            values, codes = distinct(column.cells)
            hits: list[int] = []
            for value in as_list(wanted):
                if not (found := _matching(values, value)):
                    cause = f"no row has {quoted(value)} in the column {quoted(column.name)}"
                    raise self.error(cause, _suggest(value, [other for other in values[:2000] if other]))
                hits += found
            keep &= np.isin(codes, hits)
        if not keep.any():
            raise self.error("no row has all the values that `where` asks for", "Ask for less")
        return np.flatnonzero(keep)

    def beside(self, column: Column, others: list[Column], several: bool = False) -> list[Column]:
        """Those of `others`, such as columns of units or flags, that belong to `column`.

        They carry its name, or follow it before the next column of values, or else serve all columns.
        """
        column = column.stands_for or column
        values = [other for other in self.columns if other.kind == "number" and other not in others]
        owners = {other: [candidate for candidate in values if _shares_name(candidate, other)] for other in others}
        if named := [other for other in others if column in owners[other]]:
            return named
        free, at = [other for other in others if not owners[other]], self.columns.index(column)
        stop = next(
            (self.columns.index(other) for other in values if self.columns.index(other) > at), len(self.columns)
        )
        following = [other for other in free if at < self.columns.index(other) < stop]
        is_repeated = len({other.title for other in free}) < len(free)
        if is_repeated or (following and not several):
            return following
        return free if several else free[:1]

    def unit_of(self, column: Column, rows: Ints) -> Unit | None:
        """The unit that the column states, or a column beside it, or the text around the table."""
        if column.unit:
            return column.unit
        texts = [other for other in self.columns[:200] if other.kind == "text"]
        plain = [other for other in texts if re.search(_UNIT_WORD, words(other.name)) or _holds(other, parse_unit)]
        for others, read in (
            (plain, parse_unit),
            ([candidate for candidate in texts if _holds(candidate, _in_brackets)], _in_brackets),
        ):
            for other in self.beside(column, others, several=True):
                labels = distinct(other.cells.take(rows[~other.blank[rows] & ~column.blank[rows]]))[0][:50]
                units = {text: unit for text in labels if (unit := read(text))}
                if len(found := set(units.values())) > 1:
                    cause = f"the rows have different units ({listed(sorted(unit.name for unit in found))})"
                    remedy = f"Keep one with `where: {as_keys(other.name, next(iter(units)))}`"
                    raise AmbiguityError(cause, remedy, self.file, [{"where": {other.name: text}} for text in units])
                if found:
                    return found.pop()
        stated = {parse_unit(value) for key, value in self.facts.items() if re.search(_UNIT_WORD, key)} - {None}
        return stated.pop() if len(stated) == 1 else None


_UNIT_WORD = r"\b(units?|uom|\w*einheit|eenheid|enhet|enhed|unit[eé]|unità|jednost\w+|jednotka|unidad)\b"


def _in_brackets(text: str) -> Unit | None:
    """The unit in a label such as "Active Import Interval (kWh)"."""
    return find_unit(text) if re.search(r"[(\[]\w{1,5}[)\]]", text) else None


def _holds(column: Column, read: Callable[[str], Unit | None]) -> bool:
    """Whether the column's cells give units of energy, power or price, whatever it is called."""
    units = [read(cell) for cell in set(column.sample) if cell != column.title]
    return all(units) and any(unit and unit.kind in ("energy", "power", "price") and unit.name != "W" for unit in units)


def _shares_name(column: Column, other: Column) -> bool:
    stem = words(re.split(r"[(\[]", column.title)[0])
    return len(stem) > 1 and f" {stem} " in f" {words(other.title)} "


def names(columns: Iterable[Column]) -> str:
    return listed((quoted(column.name) for column in columns), 20)


def _letters(name: str) -> str:
    return words(name).replace(" ", "")


def _before_bracket(name: str) -> str:
    return _letters(re.split(r"[(\[]", unicodedata.normalize("NFKC", name))[0])


def _before_unit(name: str) -> str:
    start, _, last = name.replace("_", " ").rpartition(" ")
    return _letters(start) if parse_unit(last) else ""


def _last_part(name: str) -> str:
    return _letters(name.rsplit(".", 1)[-1])


def _matching(values: list[str], wanted: str) -> list[int]:
    """Labels match whatever their case and spacing, and 7 matches the 007 or 7.0 that a spreadsheet made of it."""
    for form in (label, lambda text: re.sub(r"^0+(?=\d)|\.0+$", "", label(text).strip('="'))):
        target = form(wanted)
        if found := [code for code, value in enumerate(values) if form(value) == target]:
            return found
    return []


def label(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _suggest(wanted: str, known: list[str]) -> str:
    close = difflib.get_close_matches(wanted[:100], [name[:100] for name in known], 1)
    guess = f"Did you mean {quoted(close[0])}? " if close else ""
    return f"{guess}The file has {listed(map(quoted, known), 20) or 'nothing there'}"
