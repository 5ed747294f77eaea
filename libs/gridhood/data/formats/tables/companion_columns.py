"""Reads what the columns beside a value say about it: its quality, its interval's length, and a running counter."""

import re
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.errors import InputError
from gridhood.data.formats.tables.numbers import last_digit, read_numbers
from gridhood.data.formats.tables.table import Column, Stamp, Table, distinct
from gridhood.data.formats.units import Unit
from gridhood.data.formats.wording import words

_QUALITY_WORD = (
    r"\b(\w*status\w*|\w*quality|\w*qualit\w+|\w*kvalit\w+|kwaliteit|laatu|flags?|valid\w*|estado|statut|stav|"
    r"m[eé]todo\w*|(read|reading|value) type|wert ?art|estimated)\b"
)
_INVALID = (
    r"\b(invalid\w*|not valid|missing|no (data|value|reading)|null|error|failed|faulty|bad|offline|ung[uü]e?ltig\w*|"
    r"fehl\w+|gest[oö]e?rt\w*|kein wert|ongeldig\w*|ontbre\w+|geen (gegevens|data)|mangl\w+|saknas|puuttu\w+|"
    r"manquant\w*|brak\w*|neplatn\w+|inv[aá]lid[oa])\b"
)
_ESTIMATED = (
    r"\b(estim\w+|substitut\w+|interpol\w+|questionable|ersatz\w*|gesch[aä]e?t\w+|vorl[aä]\w+|arvio\w*|ansl[aå]\w+|"
    r"szacow\w+|stimat\w+)\b"
)
_NOTHING_USED = r"^(geen verbruik|no consumption|pas de consommation|kein verbrauch)$"
_LENGTH_WORD = r"\b(interval\w*|duration|dauer|duur|resol\w+|aufl[oö]e?sung|opl[oø]sning|pas|step|granularity)\b"
_LENGTH = r"(?:pt?)?(\d{1,5}) ?(s|secs?|seconds?|m|mins?|minut\w+|h|hours?|d|days?)?"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


class Quality(NamedTuple):
    """A column of quality flags, and the rows that it marks as invalid, as estimated or as having no consumption."""

    column: Column
    invalid: Bools
    estimated: Bools
    nothing_used: Bools


def read_quality(table: Table, column: Column) -> Quality | None:
    flags = [other for other in table.columns if other.kind == "text" and re.search(_QUALITY_WORD, words(other.name))]
    marked = [quality for flag in flags[:50] if (quality := _quality(flag))]
    own = table.beside(column, flags, several=True)
    return next((quality for quality in marked if quality.column in own), None)


def _quality(flag: Column) -> Quality | None:
    texts, codes = distinct(flag.cells)
    if len(texts) > 200:
        return None
    name, labels = words(flag.name), [words(text) for text in texts]
    if re.search(r"\b(valid|estimated)$", name):  # a column of yes and no
        yes, no = (name.split()[-1], "invalid" if name.endswith("valid") else "")
        labels = [yes if one in ("true", "yes", "y") else no if one in ("false", "no", "n") else one for one in labels]
    found = [
        np.array([bool(re.search(pattern, one)) for one in labels])[codes]
        for pattern in (_INVALID, _ESTIMATED, _NOTHING_USED)
    ]
    return Quality(flag, *found) if np.any(found) else None


def read_substitutes(table: Table, column: Column, decimal: str | None) -> Floats | None:
    """The operator's estimates, where they have a column of their own that is filled only in place of readings."""
    others = [
        other
        for other in table.columns
        if other.kind == "number" and other.unit in (None, column.unit) and other is not column
    ]
    found = [
        other
        for other in others
        if re.search(_ESTIMATED, words(other.name)) and not (~other.blank & ~column.blank).any()
    ]
    return read_numbers(table, found[0], decimal).values if len(found) == 1 else None


def placeholders(values: Floats) -> Bools:
    """Where a logger has written such as -9999 among values that are otherwise never below zero."""
    found = np.isin(values, (-999, -999.9, -9999, -99_999))
    return found & (not (values[~found] < 0).any())


def read_lengths(table: Table, column: Column) -> tuple[Column, Floats] | None:
    """Each row's interval in seconds, from a column of such as `60min` or `PT15M`. NaN where it states none."""
    key = ("lengths",)
    if key not in table.cache:
        found = {other: _lengths_s(other) for other in table.columns[:200] if other.kind in ("text", "number")}
        table.cache[key] = {other: lengths_s for other, lengths_s in found.items() if lengths_s is not None}
    own = table.beside(column, [other for other in table.cache[key] if other is not column])
    return (own[0], table.cache[key][own[0]]) if own else None


def _lengths_s(column: Column) -> Floats | None:
    is_named = bool(re.search(_LENGTH_WORD, words(column.name)))
    if not (is_named or all(re.fullmatch(r"PT\d+[HMS]", cell) for cell in column.sample)):
        return None
    texts, codes = distinct(column.cells)
    bare_s = column.unit.factor if column.unit and column.unit.kind == "duration" else np.nan
    matches = [re.fullmatch(_LENGTH, text.casefold()) if text != "P1M" else None for text in texts[:9]]
    lengths_s = np.array([int(m[1]) * (_SECONDS[m[2][0]] if m[2] else bare_s) if m else np.nan for m in matches])
    return np.where(lengths_s > 0, lengths_s, np.nan)[codes] if len(texts) < 9 and (lengths_s > 0).any() else None


class CounterBeside(NamedTuple):
    """A counter that rises, row by row, in step with a column."""

    column: Column
    stamp: Stamp | None  # what the rows' times are, if the counter was read at them. None if both would fit
    rows: Ints
    rises_kwh: Floats  # for each of `rows`
    ratio: float  # of the rises to the column's values
    fit: float  # the share of rows that keep to that ratio


def find_counter(
    table: Table, column: Column, rows: Ints, wall_s: Floats, values: Floats, factor: float
) -> CounterBeside | None:
    """`rows` run forward in time. `values` are theirs, in kW or kWh, which is `factor` times what is written."""
    apart_s = np.diff(wall_s)
    if len(rows) < 4 or np.mean(np.diff(values) < 0) < 0.02 < np.mean(np.diff(values) > 0):
        return None
    follows = (apart_s > 0) & (apart_s < 1.5 * np.median(apart_s))
    digit = last_digit(values / factor) * factor
    best = None
    for other, unit in _counters(table, column, rows):
        readings = read_numbers(table, other).values[rows] * unit.factor
        rises = np.where(follows & (readings[:-1] > 0), np.diff(readings), np.nan)
        as_end, end_ratio = _fit(rises, values[1:], digit)
        as_start, start_ratio = _fit(rises, values[:-1], digit)
        if as_end > as_start:
            counter = CounterBeside(other, "end", rows[1:], rises, end_ratio, as_end)
        else:
            counter = CounterBeside(other, "start", rows[:-1], rises, start_ratio, as_start)
        if abs(as_end - as_start) < 0.3:
            counter = counter._replace(stamp=None)
        if counter.fit >= 0.6 and (best is None or counter.fit > best.fit):
            best = counter
    return best


def _counters(table: Table, column: Column, rows: Ints) -> list[tuple[Column, Unit]]:
    found = []
    for other in [candidate for candidate in table.columns if candidate.kind == "number" and candidate is not column][
        :12
    ]:
        try:
            if (unit := table.unit_of(other, rows)) and unit.kind == "energy":
                changes = np.diff(read_numbers(table, other).values[rows])
                if np.sum(changes < 0) * 20 < np.sum(changes > 0):
                    found.append((other, unit))
        except InputError:  # a column that is not read need not be readable
            continue
    return found


def _fit(rises: Floats, values: Floats, digit: float) -> tuple[float, float]:
    """The share of rows in which the counter's rise is one same multiple of the value, and that multiple."""
    both = (rises > 0) & (values > 0)
    if both.sum() < 3:
        return 0, 1
    ratio = float(np.median(rises[both] / values[both]))
    return float(np.mean(np.abs(rises / ratio - values)[both] <= 0.02 * values[both] + 1.01 * digit)), ratio


def counter_disagrees(table: Table, column: Column, counter: CounterBeside, energy_kwh: Floats) -> tuple[str, Ints]:
    """How the column's amounts differ from their counter, and in which rows. No rows if they agree."""
    own_kwh, rises_kwh = energy_kwh[counter.rows], counter.rises_kwh
    both = (rises_kwh >= 0) & ~np.isnan(own_kwh)
    energies = sum(
        other.kind == "number" and other.unit is not None and other.unit.kind == "energy" for other in table.columns
    )
    # A counter beside several columns of amounts may count their sum.
    is_pair = energies <= 2 * len(_counters(table, column, counter.rows))
    is_same = counter.fit >= 0.8 and (counter.stamp is not None or abs(counter.ratio - 1) < 0.02)
    own, rise = own_kwh[both].sum(), rises_kwh[both].sum()
    slack = 0.01 * rise + last_digit(own_kwh) * np.sqrt(both.sum())
    if not (is_pair and is_same) or abs(own - rise) <= slack:
        return "", counter.rows[:0]
    worst = np.argsort(-np.where(both, np.abs(rises_kwh - own_kwh), 0))[:8]
    differs = np.sort(worst[np.abs(rises_kwh - own_kwh)[worst] > slack / len(own_kwh)])
    return f"adds up to {own:.7g} kWh where its counter rises by {rise:.7g} kWh", counter.rows[differs]
