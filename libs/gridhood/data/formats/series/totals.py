"""Finds the rows that sum up other rows, and checks that the readings agree with them."""

import re
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.numbers import last_digit, read_numbers
from gridhood.data.formats.tables.table import Column, Table, distinct
from gridhood.data.formats.times.columns import Times
from gridhood.data.formats.wording import quoted, words

_TOTAL = (
    r"\b((sub|grand|day|daily)?tota+l\w{0,2}|\w*summe|sum|summa|som|suma|somme|gesamt\w*|insgesamt|i alt|yhteensä|"
    r"razem|celkem)\b"
)
_STATISTIC = r"\b(mean|average|avg|mittel\w*|durchschnitt\w*|gemiddeld\w*|moyenne|max|maximum|min|minimum|count)\b"
_OF_ENERGY = r"\b(usage|consumption|energy|\w*verbrauch|energie|verbruik|k?wh)\b"
_AGREES = 0.005  # of the total, beside what rounding explains
_MOST_LABELS = 5000


@dataclass(frozen=True)
class Summaries:
    """The rows of a table that are no readings, but totals or statistics of them."""

    totals: Ints
    others: Ints  # means, extremes and counts

    @property
    def rows(self) -> Ints:
        return np.concatenate([self.totals, self.others])


def _labelled(table: Table, rows: Ints, dated: Bools, pattern: str) -> Bools:
    """An undated row with such a word in any cell, or a dated one in a column where the word is the exception."""
    found = np.zeros(len(rows), bool)
    for column in table.columns[:100]:
        among = np.arange(len(rows)) if column.kind == "text" and pattern == _TOTAL else np.flatnonzero(~dated)
        texts, codes = distinct(column.cells.take(rows[among]))
        if len(texts) <= _MOST_LABELS:
            says = np.array([len(text) < 60 and bool(re.search(pattern, words(text))) for text in texts], bool)[codes]
            is_rare = np.sum(says & dated[among]) * 4 <= dated.sum()
            found[among] |= says & (~dated[among] | is_rare)
    return found


def _spanning(times: Times, rows: Ints) -> Bools:
    """Rows whose stated interval holds the whole intervals of several other rows."""
    if times.end_wall_s is None:
        return np.zeros(len(rows), bool)
    start_s, end_s = times.wall_s[rows], times.end_wall_s[rows]
    length_s = end_s - start_s
    usual_s = np.median(length_s[length_s > 0]) if (length_s > 0).any() else np.inf
    starts_s = np.unique(start_s[length_s < 1.5 * usual_s])
    holds = np.searchsorted(starts_s, end_s) - np.searchsorted(starts_s, start_s)
    return (length_s > 1.5 * usual_s) & (holds >= 2) & np.isin(start_s, starts_s)


def find_summaries(table: Table, times: Times | None, rows: Ints, values: Floats, amounts: bool) -> Summaries:
    rows = rows[~np.isnan(values[rows])]
    # Without times, only a label at either end can be told from a reading.
    dated = ~np.isnan(times.wall_s[rows]) if times else ~np.isin(np.arange(len(rows)), [0, len(rows) - 1])
    totals = _labelled(table, rows, dated, _TOTAL)
    others = _labelled(table, rows, dated, _STATISTIC) & ~totals & (times is not None)
    if times is not None and amounts:
        totals |= _spanning(times, rows)
        plain = np.flatnonzero(~totals & ~others)
        for at in plain[[0, -1]] if len(plain) > 2 else ():
            rest = values[rows[plain[plain != at]]]
            # With a time of its own, a row could equal a few others' sum by chance.
            is_apart = not dated[at] or np.sum(times.wall_s[rows] == times.wall_s[rows[at]]) > 1
            if np.sum(rest > 0) >= (2 if is_apart else 8) and rest.min() >= 0:
                totals[at] |= np.isclose(values[rows[at]], rest.sum(), rtol=1e-4)
    return Summaries(rows[totals], rows[others])


def _agrees(total: float, parts: Floats, digit: float) -> bool:
    """A total may be in the next larger or smaller unit, and rounded to its own last digit."""
    return any(
        abs(total * factor - parts.sum())
        <= _AGREES * abs(parts.sum()) + digit * np.sqrt(len(parts)) + min(last_digit(np.array([total])), 1) * factor / 2
        for factor in ((1, 1000, 0.001) if total else (1,))
    )


def check_totals(
    table: Table,
    column: Column,
    times: Times | None,
    totals: Ints,
    rows: Ints,
    values: Floats,
    valid: Floats,
    is_whole: bool,
) -> None:
    """Hold each total against the readings in `rows` that it may stand for: all `values`, or the `valid` ones.

    `is_whole` says that no `where` has cut the rows, so that a total above the table is theirs.
    """
    rows = rows[~np.isnan(values[rows])]
    digit, valid = last_digit(values[rows]), np.nan_to_num(valid)
    borders = np.concatenate([[0], np.searchsorted(rows, totals), [len(rows)]])
    for number, total in enumerate(totals[:_MOST_LABELS]):
        before, here, after = borders[number : number + 3]
        choices = [rows[before:here], rows, rows[here:after], rows[:here]]
        if times is not None and times.end_wall_s is not None and not np.isnan(times.wall_s[total]):
            wall_s = times.wall_s[rows]
            choices.insert(0, rows[(wall_s >= times.wall_s[total]) & (wall_s < times.end_wall_s[total])])
        choices = [part for part in choices if len(part)]
        if choices and not any(_agrees(values[total], own[part], digit) for part in choices for own in (values, valid)):
            raise _disagreement(table, column, column.cell(total), values[choices[0]].sum(), total)
    if is_whole and not len(totals):
        _check_total_in_notes(table, column, values[rows], digit)


def _check_total_in_notes(table: Table, column: Column, values: Floats, digit: float) -> None:
    """A total of energy in the text around the table is the column's, if no other column has that unit."""
    if sum(other.kind == "number" and other.unit == column.unit for other in table.columns) != 1:
        return
    for key, text in table.facts.items():
        if re.search(_TOTAL, key) and re.search(_OF_ENERGY, key) and kind_of(text) == "number":
            digits = re.sub(r"[^\d.,-]", "", text)
            spellings = (digits.replace(",", ""), digits.replace(".", "").replace(",", "."))
            stated = [float(one) for one in spellings if re.fullmatch(r"-?\d+\.?\d*", one)]
            if stated and not any(_agrees(one, values, digit) for one in stated):
                raise _disagreement(table, column, text, values.sum(), None)


def check_day_totals(table: Table, column: Column, rows: Ints, values: Floats, decimal: str | None) -> None:
    """Where the file has a row for each day, hold the day's total against its readings."""
    found = [other for other in table.columns if other.kind == "number" and re.search(_TOTAL, words(other.name))]
    if not table.format.endswith("one row a day") or len(found) != 1 or column.name != "value":
        return
    rows = rows[~np.isnan(values[rows])]
    stated, digit = read_numbers(table, found[0], decimal).values, last_digit(values[rows])
    for day in np.split(rows, np.flatnonzero(np.diff(table.lines[rows])) + 1):
        if not np.isnan(stated[day[0]]) and not _agrees(stated[day[0]], values[day], digit):
            raise _disagreement(table, column, found[0].cell(day[0]), values[day].sum(), day[0])


def _disagreement(table: Table, column: Column, stated: str, found: float, row: int | None) -> Exception:
    cause = f"the file states a total of {quoted(stated)}, but the rows of {quoted(column.name)} add up to {found:.7g}"
    return table.error(cause, "Export it again if rows are missing, or remove the total if you cut the file", row)
