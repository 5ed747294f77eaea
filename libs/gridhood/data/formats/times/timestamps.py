"""Converts each row's time to UTC: by its zone, clock changes, row order, and whether it is a start or an end."""

from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import DAY_S, Clock, clock_name, in_row_order, mend_offsets, to_utc, to_wall
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.timeline import to_epoch_s
from gridhood.data.formats.sources import DataFile, SeriesFile, TimedFile, as_list
from gridhood.data.formats.tables.accounting import Finding
from gridhood.data.formats.tables.companion_columns import CounterBeside, find_counter, read_lengths
from gridhood.data.formats.tables.table import Column, Stamp, Table
from gridhood.data.formats.times.columns import START_WORD, Times, read_times, says
from gridhood.data.formats.times.duplicates import first_of_each_time
from gridhood.data.formats.units import Unit
from gridhood.data.formats.wording import quoted

_BILL_WORD = r"\b(bill\w*|invoic\w+|statement|read\w*|\w*rechnung\w*|ablese\w*|factu\w+|faktur\w+|relev\w+|opname\w*)\b"


class NotLocalTime(InputError):
    """The file's times cannot be those of the zone that was assumed for them."""


@dataclass
class Stamps:
    """The rows to be read with their UTC timestamps, in order and each time once, and what was noticed about them."""

    rows: Ints
    utc_s: Floats
    stamp: Stamp
    zone: str  # in words
    time_name: str
    stated_s: Floats | None = None  # the interval's length where the file states it; inf reaches the next row
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    footer: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # rows with a number below the table
    counter: CounterBeside | None = None

    def keep(self, kept: Bools | Ints) -> None:
        self.rows, self.utc_s = self.rows[kept], self.utc_s[kept]
        self.stated_s = None if self.stated_s is None else self.stated_s[kept]

    def note(self, what: str, marked: Bools, quote: Column | None = None, remedy: str | None = None) -> None:
        """A finding on those of the table's rows that are `marked`."""
        own = marked[self.rows]
        self.findings.append(Finding(what, self.rows[own], self.utc_s[own] - 1, self.utc_s[own] + 1, remedy, quote))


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


def offsets_to_use(table: Table, source: DataFile, wall_s: Floats, offset_s: Floats) -> Floats:
    """The offsets that the times carry. `timezone` cannot overrule them in silence, and `ignore_offsets` does."""
    dated = ~np.isnan(wall_s)
    wall_s, written_s = wall_s[dated], offset_s[dated]
    if source.ignore_offsets:
        if np.isnan(written_s).all():
            raise table.error("`ignore_offsets` has no effect, as the times carry no offset", "Remove it")
        return np.full(len(offset_s), np.nan)
    if source.timezone and len(wall_s) and not np.isnan(written_s).any():
        differs = to_wall(wall_s - written_s, source.timezone) != wall_s
        if differs.mean() > 0.01:
            offset = clock_name(int(written_s[differs][0]))
            cause = f"`timezone: {source.timezone}` has no effect, as the times say that they are in {offset}"
            remedy = "Remove it, or add `ignore_offsets: true` if they really are that zone's local times"
            raise table.error(cause, remedy)
    return offset_s


def read_stamps(
    table: Table,
    source: TimedFile,
    rows: Ints,
    column: Column,
    values: Floats,
    site_zone: str,
    unit: Unit,
    amounts: bool,
) -> Stamps:
    """The timestamps of these rows. `values` has an entry for each row of the table, and is energy if `amounts`."""
    times = file_times(table, source)
    if times is None:
        return _count_rows(table, source, rows, site_zone)
    zone, zone_text = choose_zone(source.timezone, None if source.ignore_offsets else times.zone, site_zone)
    wall_s = times.wall_s[rows]
    undated = np.isnan(wall_s)
    if undated.all():
        raise table.error("none of the chosen rows has a time", "Check `where` and `time`", rows[0])
    all_rows, rows, wall_s = rows, rows[~undated], wall_s[~undated]
    if np.sum(np.diff(wall_s) < 0) > np.sum(np.diff(wall_s) > 0):
        rows, wall_s = rows[::-1], wall_s[::-1]

    warnings: list[str] = []
    counter = None
    if isinstance(source, SeriesFile) and unit.kind in ("energy", "power") and not source.counter:
        counter = find_counter(table, column, rows, wall_s, values[rows] * unit.factor, unit.factor)
    is_usage = amounts and not getattr(source, "counter", False) and bool((np.diff(values[rows]) < 0).any())
    stamp, short_s = _choose_stamp(table, source, column, times, wall_s, counter, is_usage, warnings)
    written_s = offsets_to_use(table, source, wall_s, times.offset_s[rows])
    offset_s = mend_offsets(wall_s, written_s)
    naive = np.isnan(offset_s)
    utc_s, skipped = _localise(times, rows, wall_s, zone, stamp) if naive.any() else (wall_s, naive)
    utc_s = np.where(naive, utc_s, wall_s - offset_s) + short_s
    skipped = skipped & naive

    def finding(what: str, found: Bools) -> Finding:
        return Finding(what, rows[found], utc_s[found], utc_s[found] + 1)

    lost = skipped & (np.nan_to_num(values[rows]) != 0)
    if lost.any() and not source.timezone:
        raise _not_local_time(table, zone, rows[lost][0])
    stamps = Stamps(rows, utc_s, stamp, zone_text if naive.any() else "with their own offsets", times.name)
    stamps.warnings = warnings
    if naive.all() and times.slot is None and (lost.any() or (not source.timezone and _lacks_repeat(wall_s, zone))):
        warnings.append(
            f"The times in {table.file} run straight through a clock change, so they may not be those of "
            f"{clock_name(zone)}. If they are UTC or winter time all year, set `timezone` to UTC or such as Etc/GMT-1."
        )
    stamps.footer, unread = _undated(all_rows[undated], times, values, rows, utc_s, amounts)
    never_s = np.full(skipped.sum(), np.nan)
    stamps.findings = [
        finding(f"values at times that the clock skips in {clock_name(zone)} are left out", lost),
        finding(
            "offsets that break the rows' order are replaced by their neighbours'", ~naive & (offset_s != written_s)
        ),
        unread,
        # Portals fill the hour that the clock skips with zeros, which need no warning.
        Finding("", rows[skipped], never_s, never_s, skipped_as="no such local time"),
    ]
    order = np.flatnonzero(~skipped)
    if not len(order):
        raise table.error(f"the file's times do not exist in {clock_name(zone)}", "Check `timezone`", rows[0])
    order = order[np.lexsort((np.isnan(values[rows[order]]), utc_s[order]))]
    remedy = _repeated_hour_remedy(has_offsets=not naive.all())
    first, repeats = first_of_each_time(table, rows[order], utc_s[order], values, amounts, remedy)
    order = order[first]
    stamps.counter = counter
    stamps.findings += repeats
    stamps.keep(order)
    stamps.stated_s = _stated_lengths_s(table, column, times, stamps, wall_s[order])
    return stamps


def _choose_stamp(
    table: Table,
    source: TimedFile,
    column: Column,
    times: Times,
    wall_s: Floats,
    counter: CounterBeside | None,
    is_usage: bool,
    warnings: list[str],
) -> tuple[Stamp, int]:
    """Whether the times are starts, ends or instants, and the seconds by which ends such as 00:59 fall short."""
    if isinstance(source, SeriesFile) and source.stamp and column.stamp not in (None, source.stamp):
        raise table.error(f"`stamp` has no effect on a file of {table.format.rpartition(' of ')[2]}", "Remove it")
    if column.stamp:
        return column.stamp, 0
    if source.stamp == "start":
        return "start", 0
    short_s = _short_of_the_end_s(times, wall_s)
    if short_s or source.stamp == "end" or times.at_end:
        return "end", short_s
    if times.end_wall_s is not None or times.slot is not None:
        return "start", 0
    return _shown_stamp(table, times, wall_s, counter, is_usage, warnings), 0


def _not_local_time(table: Table, zone: Clock, row: int) -> NotLocalTime:
    cause = f"the file has a value at a time that the clock skips in {clock_name(zone)}, so its clock is another"
    remedy = "Set `timezone`, such as UTC, or Etc/GMT-1 for Central European winter time all year"
    error = table.error(cause, remedy, row)
    return NotLocalTime(error.cause, error.remedy, error.file, error.line)


def _repeated_hour_remedy(has_offsets: bool) -> str:
    remedy = "Set `timezone` to the zone whose clock went back that night"
    if has_offsets:
        remedy += ", with `ignore_offsets: true`, as the offsets then cannot be right"
    return f"{remedy}. Otherwise remove one of them"


def _stated_lengths_s(table: Table, column: Column, times: Times, stamps: Stamps, wall_s: Floats) -> Floats | None:
    """Each row's interval, from a column of ends or of lengths. Infinity is one that ends where the next starts."""
    if times.end_wall_s is not None and stamps.stamp == "start":
        end_s = times.end_wall_s[stamps.rows]
        meets_next = np.abs(np.append(wall_s[1:], np.nan) - end_s) <= 60  # ends are written as 00:14 too
        return np.where(meets_next, np.inf, np.ceil((end_s - wall_s) / 60) * 60)
    if lengths := read_lengths(table, column):
        return lengths[1][stamps.rows]
    return None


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


def _short_of_the_end_s(times: Times, wall_s: Floats) -> int:
    """Times such as 00:59 or 00:14:59 name their interval's last minute or second. This gives what they lack."""
    apart_s = np.diff(np.unique(wall_s))
    if times.end_wall_s is not None or not len(apart_s) or any(says(column, START_WORD) for column in times.columns):
        return 0
    step_s = min(float(np.median(apart_s)), DAY_S)
    return next((s for s in (1, 60) if step_s >= 300 and not ((wall_s + s) % min(step_s, 900)).any()), 0)


def _shown_stamp(
    table: Table, times: Times, wall_s: Floats, counter: CounterBeside | None, is_usage: bool, warnings: list[str]
) -> Stamp:
    """What the rest of the file shows about times whose column does not say that they are ends."""
    if any(says(column, START_WORD) for column in times.columns):
        return "start"
    if counter and counter.stamp:
        return counter.stamp
    is_monthly = len(wall_s) > 1 and np.median(np.diff(wall_s)) >= 25 * DAY_S
    if is_monthly and says(times.columns[0], _BILL_WORD):
        return "end"
    days = wall_s.astype("datetime64[s]").astype("datetime64[D]")
    if is_monthly and is_usage and np.mean(days - days.astype("datetime64[M]") > np.timedelta64(0)) > 0.5:
        cause = f"the dates in {quoted(times.columns[0].name)} may be the ends of their periods, as a bill's are"
        raise table.error(cause, "Say which with `stamp: end` or `stamp: start`")
    return _stamp_by_pattern(table, wall_s, is_usage, warnings)


def _stamp_by_pattern(table: Table, wall_s: Floats, is_usage: bool, warnings: list[str]) -> Stamp:
    """Days from 00:15 on are end stamps. From 01:00 to 00:00 they may also be a day of UTC."""
    step_s = wall_s[1] - wall_s[0] if len(wall_s) > 2 else 0
    is_days = wall_s[-1] % DAY_S == 0 or (is_usage and step_s < 3600 and wall_s[-1] - wall_s[0] > DAY_S)
    if not (0 < step_s <= 3600 and wall_s[0] % DAY_S == step_s and is_days):
        return "start"
    if step_s == 3600:
        cause = "the times run from 01:00 to midnight, so they may be the ends of their hours"
        raise table.error(cause, "Say which with `stamp: end` or `stamp: start`")
    warnings.append(
        f"The times in {table.file} start one step after midnight, so they are read as the ends of "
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


def _undated(
    undated: Ints, times: Times, values: Floats, rows: Ints, utc_s: Floats, amounts: bool
) -> tuple[Ints, Finding]:
    """Rows with a value but no time: a footer, and those to warn of. Energy without a time always gets a warning."""
    column = times.columns[0]
    undated = undated[~np.isnan(values[undated])]
    below = undated[undated > rows.max()]
    footer = np.array([row for row in below[:20] if sum(char.isdigit() for char in column.cell(row)) < 6], np.int64)
    unread = undated if amounts else np.setdiff1d(undated, footer)
    order = np.argsort(rows)
    near_s = np.interp(unread, rows[order], utc_s[order])
    what = "rows whose time cannot be read are left out"
    return footer, Finding(what, unread, near_s - 1, near_s + 1, quote=column, skipped_as="no time")
