"""Works out the interval that each row's value holds for."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, to_utc, to_wall
from gridhood.core.keys import seconds
from gridhood.data.formats.curve import equal_runs
from gridhood.data.formats.sources import SeriesFile, TimedFile
from gridhood.data.formats.tables.accounting import Finding
from gridhood.data.formats.tables.table import Table
from gridhood.data.formats.times.timestamps import Stamps
from gridhood.data.formats.wording import duration, quoted


def usual_step_s(utc_s: Floats) -> tuple[float, bool]:
    """The commonest distance between rows, and whether the rows keep to it."""
    apart_s = np.round(np.diff(utc_s), 3)
    steps_s, counts = np.unique(apart_s, return_counts=True)
    regular = bool(counts.max() * 3 >= len(apart_s))
    return max(float(steps_s[counts.argmax()] if regular else np.median(apart_s)), 1e-3), regular


def covered_blanks(table: Table, source: TimedFile, stamps: Stamps, filled: Bools, amounts: bool, name: str) -> Bools:
    """Blank rows within the interval of another row's value, as where hourly values stand in quarter-hour rows."""
    if filled.all():
        return ~filled
    time_s = -stamps.utc_s if stamps.stamp == "end" else stamps.utc_s
    length_s = np.full(len(time_s), float(seconds(source.step)) if source.step else np.nan)
    if not source.step and stamps.stated_s is not None and not np.isinf(stamps.stated_s).any():
        length_s = stamps.stated_s
    elif not source.step and amounts and filled.sum() >= 3:
        own_s, rows_s = usual_step_s(stamps.utc_s[filled])[0], usual_step_s(stamps.utc_s)[0]
        if own_s > 1.5 * rows_s and np.mean(np.diff(stamps.utc_s[filled]) == own_s) >= 0.9:
            length_s[:] = own_s
            stamps.warnings.append(
                f"In {table.file}, {quoted(name)} has a value only every {duration(own_s)}, so each is read as the "
                "energy of that time. Set `step` to confirm or change this."
            )
    order = np.argsort(time_s)
    reach_s = np.empty(len(time_s))
    reach_s[order] = np.fmax.accumulate(np.where(filled, time_s + length_s, np.nan)[order])
    return ~filled & (time_s < reach_s)


def intervals(table: Table, source: TimedFile, stamps: Stamps, amounts: bool, zone: str) -> tuple[Floats, Floats]:
    """Each row's start and end. What lies between one's end and the next one's start is a gap."""
    backwards = stamps.stamp == "end"
    order = slice(None, None, -1 if backwards else 1)
    time_s = -stamps.utc_s[order] if backwards else stamps.utc_s
    stated_s = None if stamps.stated_s is None or source.step else stamps.stated_s[order]
    apart_s = np.diff(time_s, append=np.inf)
    step_s = _steps_s(table, source, stamps, time_s, stated_s)
    length_s = np.where(apart_s <= 1.5 * step_s, apart_s, step_s)
    if len(time_s) > 1 and not (amounts or source.step or usual_step_s(time_s)[1]):
        # A logger that writes only on change: the value holds until the next one.
        length_s = np.where(apart_s <= seconds(source.max_gap), apart_s, length_s)
    if step_s[-1] >= DAY_S:
        length_s[-1] = _calendar_step_s(stamps.utc_s[order][-1], step_s[-1], zone, backwards)
    if stated_s is not None:
        # A day's stated length is an hour off where the clock changes.
        meets = np.isinf(stated_s) | ((stated_s >= DAY_S) & (np.abs(stated_s - np.minimum(apart_s, 1e18)) <= 3600))
        length_s = np.where(meets, apart_s, np.where((stated_s > 0) & (stated_s <= apart_s), stated_s, length_s))
        if amounts:
            _check_stated(stamps, np.where(meets, apart_s, stated_s)[order], apart_s[order])
    end_s = np.where(length_s == apart_s, np.append(time_s[1:], np.nan), time_s + length_s)
    return (-end_s[::-1], stamps.utc_s) if backwards else (time_s, end_s)


def _steps_s(table: Table, source: TimedFile, stamps: Stamps, time_s: Floats, stated_s: Floats | None) -> Floats:
    """Each row's nominal step: the key `step`, else what the times show, else what a single row states."""
    if source.step:
        step_s = float(seconds(source.step))
        if isinstance(source, SeriesFile) and len(time_s) > 2 and (widest_s := np.diff(time_s).max()) * 1.5 < step_s:
            cause = f"`step` is {source.step}, but every row is followed by another within {duration(widest_s)}"
            raise table.error(cause, "Remove it: a run resamples the file to the step of its `period`")
        return np.full(len(time_s), step_s)
    if len(time_s) > 1:
        return _local_steps_s(time_s)
    if stated_s is not None and stated_s[0] > 0:
        return stated_s
    raise table.error("one row does not show how long its value holds", "Add rows, or set `step`", stamps.rows[0])


def _check_stated(stamps: Stamps, stated_s: Floats, apart_s: Floats) -> None:
    """Amounts whose stated intervals overlap, or all leave most of the time open, cannot both be right."""
    overlaps = stated_s > 1.5 * apart_s + 3600 * (np.sum(stated_s > 1.5 * apart_s) <= 2)  # an end at a clock change
    short = (stated_s > 0) & (1.5 * stated_s < apart_s) & np.isfinite(apart_s)
    is_steady = short.mean() > 0.7 and len(np.unique(apart_s[short])) * 3 <= short.sum()
    if (found := overlaps | (short & is_steady)).any():
        step_s = round(float(np.median(apart_s[found])))
        what = f"a row states an interval of {duration(stated_s[found][0])}, but rows are {duration(step_s)} apart"
        step = f"{step_s}s" if step_s % 60 else f"{step_s // 60}min"
        remedy = f"Export the file again, or set `step: {step}` if the stated length is wrong"
        times_s = stamps.utc_s[found]
        stamps.findings.append(Finding(what, stamps.rows[found], times_s - 1, times_s + 1, remedy))


def _local_steps_s(time_s: Floats) -> Floats:
    """The step around each row. A longer distance is a new step, and no gap, once several rows keep to it."""
    apart_s = np.round(np.diff(time_s), 3)
    usual_s, regular = usual_step_s(time_s)
    first, stop = equal_runs(apart_s)
    at_an_end = (first == 0) | (stop == len(apart_s))
    settled = (stop - first >= np.where(at_an_end, 3, 8)) | (apart_s[first] == usual_s)
    settled = np.flatnonzero(np.repeat(settled, stop - first))
    if not len(settled) or not regular:
        return np.full(len(time_s), usual_s)
    return apart_s[settled[np.maximum(np.searchsorted(settled, np.arange(len(time_s)), "right") - 1, 0)]]


def _calendar_step_s(time_s: float, step_s: float, zone: str, backwards: bool) -> float:
    """Days and months differ in length, so the outermost one's does not follow from its neighbour's."""
    wall_s = to_wall(np.array([time_s]), zone)
    days = round(step_s / DAY_S)
    if 28 <= days <= 31:
        month = wall_s.astype("datetime64[s]").astype("datetime64[M]") - backwards
        days = int(((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int)[0])
    return abs(float(to_utc(wall_s + days * DAY_S * (-1 if backwards else 1), zone)[0] - time_s))
