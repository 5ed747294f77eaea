"""Checks that a curve covers the period, and fills its gaps."""

import numpy as np

from gridhood.core.arrays import Floats, spans
from gridhood.core.clocks import DAY_S, WEEK_S
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline
from gridhood.data.formats.alignment.time_shift import TimeShift, move_hint
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.sources import TimedFile
from gridhood.data.formats.wording import counted, duration, moment

_FILLS = "`fill`: interpolate, day_before, week_before or zero"
_FILLED = {
    "interpolate": "by interpolation",
    "zero": "with zero",
    "day_before": "from the day before (or the nearest whole one)",
    "week_before": "from the week before (or the nearest whole one)",
}


def _cover(curve: Curve, source: TimedFile, time_shift: TimeShift, timeline: Timeline, name: str) -> Curve:
    first_s, last_s = curve.edges_s[[0, -1]]
    start_s, end_s = time_shift.needed()
    zone = timeline.timezone
    if first_s <= start_s and end_s <= last_s:
        return curve
    nearly = max(first_s - start_s, end_s - last_s) <= WEEK_S and start_s < last_s and first_s < end_s
    if nearly and source.fill:
        return curve.cut(min(first_s, start_s), max(last_s, end_s))
    covers = f"{name} covers {moment(first_s, zone)} to {moment(last_s, zone)}"
    if np.isnan(start_s):
        cause = f"{covers}, which lacks whole days of the period's season"
        raise InputError(cause, "Use a file of the same season, or move this one with `move_by`", source.file)
    needs = f"with `move_by: {source.move_by}` the period needs" if source.move_by else "the period is"
    remedy = move_hint(first_s, last_s, timeline)
    if nearly:
        remedy = f"Shorten the period, check `timezone` and `stamp`, or fill the rest with {_FILLS}"
    raise InputError(f"{covers}, but {needs} {moment(start_s, zone)} to {moment(end_s, zone)}", remedy, source.file)


def _interpolated(curve: Curve, start_s: Floats, end_s: Floats, step_s: float) -> Curve:
    step_s = max(step_s, 60)
    gap, piece = spans(np.zeros(len(start_s), np.int64), np.ceil((end_s - start_s) / step_s).astype(np.int64))
    first_s = start_s[gap] + piece * step_s
    last_s = np.minimum(start_s[gap] + (piece + 1) * step_s, end_s[gap])
    known = ~np.isnan(curve.values)
    middle_s = (curve.edges_s[:-1] + curve.edges_s[1:])[known] / 2
    return Curve.of_spans(first_s, last_s, np.interp((first_s + last_s) / 2, middle_s, curve.values[known]))


def _copied(curve: Curve, start_s: Floats, end_s: Floats, lag_s: int) -> Curve | None:
    """Each day or week of a gap from the nearest one that is whole, the earlier ones first."""
    pieces = []
    for gap_start_s, gap_end_s in zip(start_s, end_s, strict=True):
        count = int((gap_end_s - gap_start_s) // lag_s) + 1
        for number, first_s in enumerate(np.arange(gap_start_s, gap_end_s, lag_s)):
            last_s = min(first_s + lag_s, gap_end_s)
            lags = [*range(number + 1, number + 8), *range(-1, -count - 8, -1)]
            donors = (curve.cut(first_s - lag * lag_s, last_s - lag * lag_s, lag * lag_s) for lag in lags)
            if donor := next((donor for donor in donors if not np.isnan(donor.values).any()), None):
                pieces.append((donor.edges_s[:-1], donor.edges_s[1:], donor.values))
    return Curve.of_spans(*(np.concatenate(part) for part in zip(*pieces, strict=True))) if pieces else None


def _patch(curve: Curve, method: str, start_s: Floats, end_s: Floats, step_s: float) -> Curve | None:
    """The values that `method` gives these gaps."""
    if method == "interpolate":
        return _interpolated(curve, start_s, end_s, step_s)
    if method == "zero":
        return Curve.of_spans(start_s, end_s, np.zeros(len(start_s)))
    return _copied(curve, start_s, end_s, DAY_S if method == "day_before" else WEEK_S)


def _in_words(start_s: Floats, end_s: Floats, zone: str) -> str:
    longest = np.argmax(end_s - start_s)
    where = f"{duration(end_s[longest] - start_s[longest])} from {moment(start_s[longest], zone)}"
    if len(start_s) == 1:
        return f"a gap of {where}"
    return f"{counted(len(start_s), 'gap')} of {duration(np.sum(end_s - start_s))} in all (the longest: {where})"


def fill_gaps(
    curve: Curve, step_s: float, source: TimedFile, time_shift: TimeShift, timeline: Timeline, name: str
) -> tuple[Curve, list[str]]:
    """The curve without a gap in the period, and warnings on what was filled there. `name` says what it is."""
    own_start_s, own_end_s = curve.edges_s[[0, -1]]
    curve = _cover(curve, source, time_shift, timeline, name)
    zone = timeline.timezone
    warnings = []
    low_s, high_s = time_shift.reach()
    start_s, end_s = curve.gaps()
    near = (end_s > low_s) & (start_s < high_s)
    short = (end_s - start_s <= seconds(source.max_gap)) & (start_s >= own_start_s) & (end_s <= own_end_s)
    for method, chosen in (("interpolate", near & short), (source.fill, near & ~short)):
        if not method or not chosen.any():
            continue
        first_s, last_s = np.maximum(start_s[chosen], low_s - WEEK_S), np.minimum(end_s[chosen], high_s + WEEK_S)
        if patch := _patch(curve, method, first_s, last_s, step_s):
            curve = curve.patched(patch)
        if (told := chosen & time_shift.touches(start_s, end_s)).any():
            gaps = _in_words(start_s[told], end_s[told], zone)
            warnings.append(f"In {source.file}, {name} has {gaps}, filled {_FILLED[method]}.")
    start_s, end_s = curve.gaps()
    if (left := time_shift.touches(start_s, end_s)).any():
        remedy = f"Say how to fill gaps over {duration(seconds(source.max_gap))} with {_FILLS}"
        if source.fill:
            remedy = "The file has no whole stretch nearby to copy, so use `fill: interpolate` or `fill: zero`"
        raise InputError(f"{name} has {_in_words(start_s[left], end_s[left], zone)}", remedy, source.file)
    return curve, warnings
