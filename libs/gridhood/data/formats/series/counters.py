"""Recognises the readings of a cumulative counter, and turns them into power despite spikes and resets."""

import re

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.keys import seconds
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.sources import TimedFile
from gridhood.data.formats.tables.accounting import Finding
from gridhood.data.formats.tables.table import Column, Table
from gridhood.data.formats.times.intervals import usual_step_s
from gridhood.data.formats.times.timestamps import Stamps
from gridhood.data.formats.wording import duration, quoted, words

_COUNTER_WORD = r"\b(counter|cumulat\w+|kumul\w+|\w*stand|\w*standen|index|meter reading|register)\b"
_RECOVERY_S = 7 * DAY_S


def _verdict(column: Column, readings: Floats) -> bool | None:
    """Amounts per interval fall about as often as they rise. A counter hardly ever falls. None is a doubt."""
    changes = np.diff(readings)
    rises, falls = changes[changes > 0], np.sum(changes < 0)
    named = bool(re.search(_COUNTER_WORD, words(column.name)))
    if not len(rises) or falls > 0.2 * len(rises):
        return named and not falls
    far_from_zero = np.median(readings) > max(100 * np.median(rises), 50) and len(rises) >= 2
    if named or (far_from_zero and len(rises) >= 8) or (len(rises) >= 200 and falls <= 0.01 * len(rises)):
        return True
    return False if len(rises) < 12 and not far_from_zero else None


def is_counter(table: Table, column: Column, readings: Floats) -> bool:
    if (verdict := _verdict(column, readings)) is None:
        cause = f"the values of {quoted(column.name)} hardly ever fall, so they may be readings of a counter"
        raise table.error(cause, "Say which with `counter: true` or `counter: false`")
    return verdict


def are_counters(registers: list[tuple[Column, Floats]]) -> bool:
    """Beside a counter, a register that stands still or seldom moves is one too."""
    verdicts = [_verdict(column, readings) for column, readings in registers]
    seldom_fall = all(
        verdict is not False or (np.diff(readings) >= 0).all()
        for verdict, (_, readings) in zip(verdicts, registers, strict=True)
    )
    return any(verdicts) and seldom_fall


def _sound_readings(time_s: Floats, readings: Floats) -> Bools:
    """Leave out spikes, and dips that the counter comes back from. The falls that remain are resets."""
    keep = np.ones(len(readings), bool)
    changes = np.diff(readings)
    usual_rise = np.median(changes[changes > 0]) if (changes > 0).any() else 0
    resume = 0
    for fall in np.flatnonzero(changes < 0) + 1:
        if fall < resume:
            continue
        peak = readings[fall - 1]
        if fall >= 2 and readings[fall] >= readings[fall - 2] > 0 and keep[fall - 2]:
            keep[fall - 1] = False
            continue
        stop = np.searchsorted(time_s, time_s[fall] + _RECOVERY_S)
        back = np.flatnonzero(readings[fall : fall + 16] >= peak)
        back = back if len(back) else np.flatnonzero(readings[fall:stop] >= peak)
        end = fall + back[0] if len(back) else len(readings)
        slight = readings[fall] > 0.9 * peak and (len(back) or stop == len(readings))
        jumps_back = len(back) and readings[end - 1] == readings[fall] and peak > 50 * usual_rise
        if slight or jumps_back:
            keep[fall:end], resume = False, end
    return keep


def _empty_start(time_s: Floats, readings: Floats) -> int:
    """How many zeros a counter shows before its first real reading: one that it could not have reached from zero."""
    zeros = int(np.argmax(readings != 0))
    rates = np.diff(readings) / np.diff(time_s)
    later = rates[zeros:][rates[zeros:] > 0]
    if not zeros or not len(later):
        return 0
    is_leap = rates[zeros - 1] > 20 * np.percentile(later, 99) and readings[zeros] > 50 * np.median(np.diff(readings))
    return zeros if is_leap else 0


def counter_power(table: Table, source: TimedFile, stamps: Stamps, readings_kwh: Floats) -> tuple[Curve, float, Ints]:
    """The mean power between readings, their usual distance, and the rows that are used."""
    if (source.step and not source.start) or (source.stamp == "start" and not source.start):
        key = "step" if source.step else "stamp"
        cause = f"`{key}` has no effect on a counter, whose readings are those of a moment"
        raise table.error(cause, "Remove it. `move_by` moves the readings, and `counter: false` reads amounts")
    stamps.warnings = []  # a reading is neither a start nor an end
    max_gap_s = seconds(source.max_gap)
    known = ~np.isnan(readings_kwh)
    rows, time_s, readings_kwh = stamps.rows[known], stamps.utc_s[known], readings_kwh[known]
    empty = np.arange(len(rows)) < _empty_start(time_s, readings_kwh)
    keep = ~empty
    keep[keep] = _sound_readings(time_s[keep], readings_kwh[keep])
    for what, found, reason in (
        ("the zeros before the counter's first reading are left out", empty, "zero before the first reading"),
        ("readings that make the counter run backwards are left out", ~keep & ~empty, "runs backwards"),
    ):
        stamps.findings.append(Finding(what, rows[found], time_s[found], time_s[found] + 1, skipped_as=reason))
    rows, time_s, readings_kwh = rows[keep], time_s[keep], readings_kwh[keep]
    if len(rows) < 2:
        raise table.error("a counter needs at least two readings", "Export a longer period")

    energy_kwh, length_s = np.diff(readings_kwh), np.diff(time_s)
    reset = energy_kwh < 0
    # From zero, the new reading is what was used since. A new meter may start anywhere, and leaves a gap.
    from_zero = (readings_kwh[1:] >= 0) & (readings_kwh[1:] <= np.max(energy_kwh, initial=0))
    energy_kwh = np.where(reset, np.where(from_zero, readings_kwh[1:], np.nan), energy_kwh)
    step_s = usual_step_s(time_s)[0]
    long = (length_s > max(max_gap_s, 1.5 * step_s)) & (energy_kwh > 0)
    for what, found in (
        ("the counter starts again", reset),
        (f"energy is spread evenly between readings more than {duration(max_gap_s)} apart, which hides peaks", long),
    ):
        stamps.findings.append(Finding(what, rows[1:][found], time_s[:-1][found], time_s[1:][found]))
    return Curve(time_s, energy_kwh * 3600 / length_s), step_s, rows
