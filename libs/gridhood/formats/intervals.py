"""Each row's interval in UTC: zone, clock changes, row order, start or end stamps, and the step."""

from dataclasses import dataclass, field

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.clocks import Clock, clock_name, in_row_order, mend_offsets, to_utc, to_wall
from gridhood.errors import InputError
from gridhood.formats.curve import equal_runs
from gridhood.formats.sources import TimedFile, as_list
from gridhood.formats.table import Choice, Column, Stamp, Table, distinct
from gridhood.formats.time_columns import Times, read_times
from gridhood.formats.wording import listed, quoted
from gridhood.keys import seconds
from gridhood.timeline import DAY_S, to_epoch_s


class NotLocalTime(InputError):
    """The file's times cannot be those of the zone that was assumed for them."""


@dataclass(frozen=True)
class Finding:
    """Something odd about some rows. It matters only where they touch the period."""

    what: str
    rows: Ints
    start_s: Floats
    end_s: Floats
    remedy: str | None = None  # makes it an error
    quote: Column | None = None


@dataclass
class Stamps:
    """Rows in order of time, each time once."""

    rows: Ints
    utc_s: Floats
    stamp: Stamp
    zone: str  # in words
    time_name: str
    stated_s: Floats | None = None  # the interval's length where the file states its end; inf reaches the next row
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def file_times(table: Table, source: TimedFile) -> Times | None:
    if source.start:
        return None
    return read_times(table, as_list(source.time or table.defaults.get("time")), source.date_order)


def choose_zone(source_zone: str | None, stated: Clock | None, site_zone: str) -> tuple[Clock, str]:
    if source_zone:
        return source_zone, source_zone
    if stated is not None:
        return stated, f"{clock_name(stated)} (as the file states)"
    return site_zone, f"{site_zone} (assumed)"


def read_stamps(table: Table, source: TimedFile, rows: Ints, column: Column, values: Floats, site_zone: str) -> Stamps:
    """`values` has one entry for each row of the table."""
    times = file_times(table, source)
    if times is None:
        return _count_rows(table, source, rows, site_zone)
    zone, zone_text = choose_zone(source.timezone, times.zone, site_zone)
    wall_s = times.wall_s[rows]
    undated = np.isnan(wall_s)
    if undated.all():
        raise table.error("none of the chosen rows has a time", "Check `where` and `time`", rows[0])
    all_rows, rows, wall_s = rows, rows[~undated], wall_s[~undated]
    if np.sum(np.diff(wall_s) < 0) > np.sum(np.diff(wall_s) > 0):
        rows, wall_s = rows[::-1], wall_s[::-1]

    warnings: list[str] = []
    stamp: Stamp = column.stamp or source.stamp or ("end" if times.at_end else "start")
    if not (source.stamp or column.stamp or times.at_end) and times.end_wall_s is None and times.slot is None:
        stamp = _stamp_by_pattern(table, wall_s, warnings)
    written_s = times.offset_s[rows]
    offset_s = mend_offsets(wall_s, written_s)
    naive = np.isnan(offset_s)
    utc_s, skipped = _localise(times, rows, wall_s, zone, stamp) if naive.any() else (wall_s, naive)
    utc_s, skipped = np.where(naive, utc_s, wall_s - offset_s), skipped & naive

    def finding(what: str, found: Bools) -> Finding:
        return Finding(what, rows[found], utc_s[found], utc_s[found] + 1)

    lost = skipped & (np.nan_to_num(values[rows]) != 0)
    if lost.any() and not source.timezone:
        cause = f"the file has a value at a time that the clock skips in {clock_name(zone)}, so its clock is another"
        remedy = "Set `timezone`, such as UTC, or Etc/GMT-1 for Central European winter time all year"
        error = table.error(cause, remedy, rows[lost][0])
        raise NotLocalTime(error.cause, error.remedy, error.file, error.line)
    stamps = Stamps(rows, utc_s, stamp, zone_text if naive.any() else "with their own offsets", times.name)
    stamps.warnings = warnings
    if naive.all() and times.slot is None and (lost.any() or (not source.timezone and _lacks_repeat(wall_s, zone))):
        warnings.append(
            f"The times in {table.file} run straight through a clock change, so they may not be those of "
            f"{clock_name(zone)}. If they are UTC or winter time all year, set `timezone` to UTC or such as Etc/GMT-1."
        )
    stamps.findings = [
        finding(f"values at times that the clock skips in {clock_name(zone)} are left out", lost),
        finding(
            "offsets that break the rows' order are replaced by their neighbours'", ~naive & (offset_s != written_s)
        ),
        _undated(all_rows[undated], times, values, rows, utc_s),
    ]
    order = np.flatnonzero(~skipped)
    if not len(order):
        raise table.error(f"the file's times do not exist in {clock_name(zone)}", "Check `timezone`", rows[0])
    order = order[np.lexsort((np.isnan(values[rows[order]]), utc_s[order]))]
    order = order[_first_of_each_time(table, stamps, rows[order], utc_s[order], values)]
    stamps.rows, stamps.utc_s = rows[order], utc_s[order]
    if times.end_wall_s is not None and stamp == "start":
        end_s = times.end_wall_s[stamps.rows]
        meets_next = np.abs(np.append(wall_s[order][1:], np.nan) - end_s) <= 60  # ends are written as 00:14 too
        stamps.stated_s = np.where(meets_next, np.inf, np.ceil((end_s - wall_s[order]) / 60) * 60)
    return stamps


def _count_rows(table: Table, source: TimedFile, rows: Ints, site_zone: str) -> Stamps:
    assert source.start and source.step
    zone, warnings = source.timezone or site_zone, list[str]()
    # A blank line between bare values is a missing value, so rows are counted by their lines.
    lines = table.lines[rows]
    position = lines - lines[0] if len(table.columns) == 1 else np.arange(len(rows))
    utc_s = to_epoch_s(source.start, zone, warnings) + position * float(seconds(source.step))
    if utc_s[-1] - utc_s[0] > 36_525 * DAY_S:
        raise table.error(f"{len(rows)} rows of {source.step} span more than a century", "Check `step`")
    return Stamps(rows, utc_s, source.stamp or "start", zone, "`start`", warnings=warnings)


def _stamp_by_pattern(table: Table, wall_s: Floats, warnings: list[str]) -> Stamp:
    """Whole days from 00:15 to 00:00 are end stamps. From 01:00 to 00:00 they may also be a day of UTC."""
    step_s = wall_s[1] - wall_s[0] if len(wall_s) > 2 else 0
    if not (0 < step_s <= 3600 and wall_s[0] % DAY_S == step_s and wall_s[-1] % DAY_S == 0):
        return "start"
    if step_s == 3600:
        cause = "the times run from 01:00 to midnight, so they may be the ends of their hours"
        raise table.error(cause, "Say which with `stamp: end` or `stamp: start`")
    warnings.append(
        f"The times in {table.file} run from one step after midnight to midnight, so they are read as the ends of "
        "their intervals. Set `stamp` to confirm or change this."
    )
    return "end"


def _localise(times: Times, rows: Ints, wall_s: Floats, zone: Clock, stamp: Stamp) -> tuple[Floats, Bools]:
    utc_s, skipped = in_row_order(wall_s, zone)
    if stamp == "end":
        # At a clock change, an end is written either on the new clock or on the clock of the interval that it ends.
        other_s, other_skipped = in_row_order(wall_s - 1, zone)
        if _faults(other_s, other_skipped) < _faults(utc_s, skipped):
            return other_s + 1, other_skipped
    if times.slot is not None:
        # A day with fewer or more numbered periods than usual counts the time that has passed since midnight.
        slot, step_s = times.slot[rows], DAY_S / times.slots_per_day
        days, day = np.unique(wall_s - (slot - 1) * step_s, return_inverse=True)
        last = np.zeros(len(days))
        np.maximum.at(last, day, slot)
        counted = (last != times.slots_per_day)[day]
        return np.where(counted, to_utc(days, zone)[day] + (slot - 1) * step_s, utc_s), skipped & ~counted
    return utc_s, skipped


def _lacks_repeat(wall_s: Floats, zone: Clock) -> bool:
    """Whether the rows keep their step through an hour that the clock runs twice."""
    repeated = np.flatnonzero(to_utc(wall_s, zone, 1) > to_utc(wall_s, zone))
    if not len(repeated) or repeated[0] == 0:
        return False
    steps_s = np.diff(wall_s[repeated[0] - 1 :][: np.sum(wall_s[repeated] < wall_s[repeated[0]] + DAY_S) + 2])
    return bool(0 < steps_s[0] <= 3600 and (steps_s == steps_s[0]).all())


def _faults(utc_s: Floats, skipped: Bools) -> int:
    return int(skipped.sum() + np.sum(np.diff(utc_s) <= 0))


def _undated(undated: Ints, times: Times, values: Floats, rows: Ints, utc_s: Floats) -> Finding:
    """Rows with a value but no time. Those below the data are totals, unless they look like a date."""
    column = times.columns[0]
    undated = undated[~np.isnan(values[undated])]
    below = undated[undated > rows.max()]
    totals = [row for row in below[:20] if sum(char.isdigit() for char in column.cell(row)) < 6]
    undated = np.setdiff1d(undated, totals).astype(np.int64)
    order = np.argsort(rows)
    near_s = np.interp(undated, rows[order], utc_s[order])
    return Finding("rows whose time cannot be read are left out", undated, near_s, near_s + 1, quote=column)


def _first_of_each_time(table: Table, stamps: Stamps, rows: Ints, utc_s: Floats, values: Floats) -> Bools:
    first = np.diff(utc_s, prepend=-np.inf) > 0
    if first.all():
        return first
    leader = rows[np.flatnonzero(first)[np.cumsum(first) - 1]]
    again = ~first & ~np.isnan(values[rows])
    differs = again & (values[rows] != values[leader])
    if differs.any():
        _ask_for_meter(table, rows, leader, differs)
    pairs, pairs_s = np.column_stack([leader, rows])[differs].ravel(), np.repeat(utc_s[differs], 2)
    remedy = "Remove one of them, or check `timezone` if it is the night of a clock change"
    stamps.findings.append(Finding("one time has different values", pairs, pairs_s, pairs_s + 1, remedy))
    same = again & ~differs
    stamps.findings.append(Finding("repeated rows count once", rows[same], utc_s[same], utc_s[same] + 1))
    return first


def _ask_for_meter(table: Table, rows: Ints, leader: Ints, differs: Bools) -> None:
    """Where times repeat throughout and a column tells the rows apart, the file holds several series."""
    if np.sum(rows != leader) * 10 < len(rows):
        return
    for column in sorted(table.columns, key=lambda column: column.kind != "text"):
        if column.kind in ("text", "number") and not column.unit:
            labels, codes = distinct(column.cells)
            used = np.unique(codes[rows])
            if len(used) * 2 <= len(rows) and (codes[rows] != codes[leader])[differs].mean() > 0.9:
                found = [labels[code] for code in used]
                if len(found) <= 3 * np.unique(leader, return_counts=True)[1].max():
                    cause = f"the column {quoted(column.name)} names several series: {listed(map(quoted, found), 20)}"
                    remedy = f"Choose with `where: {{{column.name}: {found[0]}}}`"
                    raise Choice(cause, remedy, table.file, [{"where": {column.name: text}} for text in found])


def usual_step_s(utc_s: Floats) -> tuple[float, bool]:
    """The commonest distance between rows, and whether the rows keep to it."""
    apart_s = np.round(np.diff(utc_s), 3)
    steps_s, counts = np.unique(apart_s, return_counts=True)
    regular = bool(counts.max() * 3 >= len(apart_s))
    return max(float(steps_s[counts.argmax()] if regular else np.median(apart_s)), 1e-3), regular


def intervals(table: Table, source: TimedFile, stamps: Stamps, amounts: bool, zone: str) -> tuple[Floats, Floats]:
    """Each row's start and end. What lies between one's end and the next one's start is a gap."""
    backwards = stamps.stamp == "end"
    time_s = -stamps.utc_s[::-1] if backwards else stamps.utc_s
    apart_s = np.diff(time_s, append=np.inf)
    if source.step:
        step_s = np.full(len(time_s), float(seconds(source.step)))
    elif len(time_s) > 1:
        step_s = _local_steps_s(time_s)
    elif stamps.stated_s is not None and stamps.stated_s[0] > 0:
        step_s = stamps.stated_s
    else:
        raise table.error("one row does not show how long its value holds", "Add rows, or set `step`", stamps.rows[0])
    length_s = np.where(apart_s <= 1.5 * step_s, apart_s, step_s)
    if len(time_s) > 1 and not (amounts or source.step or usual_step_s(time_s)[1]):
        # A logger that writes only on change: the value holds until the next one.
        length_s = np.where(apart_s <= seconds(source.max_gap), apart_s, length_s)
    if step_s[-1] >= DAY_S and not backwards:
        length_s[-1] = _last_calendar_step_s(time_s[-1], step_s[-1], zone)
    if (stated_s := stamps.stated_s) is not None:
        length_s = np.where(
            np.isinf(stated_s), apart_s, np.where((stated_s > 0) & (stated_s <= apart_s), stated_s, length_s)
        )
    end_s = np.where(length_s == apart_s, np.append(time_s[1:], np.nan), time_s + length_s)
    return (-end_s[::-1], stamps.utc_s) if backwards else (time_s, end_s)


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


def _last_calendar_step_s(start_s: float, step_s: float, zone: str) -> float:
    """Days and months differ in length, so the last one's does not follow from the one before."""
    wall_s = to_wall(np.array([start_s]), zone)
    days = round(step_s / DAY_S)
    if 28 <= days <= 31:
        month = wall_s.astype("datetime64[s]").astype("datetime64[M]")
        days = int(((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int)[0])
    return float(to_utc(wall_s + days * DAY_S, zone)[0] - start_s)
