"""Reads a file of a user's own predictions, each with the time at which it was issued."""

import re
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S, to_utc, to_wall
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.series.readings import Reading, read_series
from gridhood.data.formats.sources import ForecastFile, Quantity, SeriesFile
from gridhood.data.formats.tables.table import Column, Table, names
from gridhood.data.formats.times.columns import dated_columns, has_clock, read_times, says
from gridhood.data.formats.times.timestamps import choose_zone
from gridhood.data.formats.wording import counted, moment, quoted

_ISSUED_WORD = r"issue|creat|publish|belief|\bmade\b|\brun\b|\binit|erstellt|aangemaakt|utstedt"


@dataclass(frozen=True)
class ForecastRead:
    """A file's predictions on a run's steps, with warnings and a summary of how it was read."""

    issues: list[tuple[int, int, Floats]]  # the step from which it is known, its first step, and its values
    warnings: list[str]
    summary: str
    currency: str | None


def read_forecast(table: Table, source: ForecastFile, quantity: Quantity, timeline: Timeline) -> ForecastRead:
    zone = timeline.timezone
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", source.issued or "")
    series = SeriesFile(**source.model_dump(exclude={"issued"}, exclude_unset=True))
    if clock:
        readings = [read_series(table, series, quantity, zone)]
        curves = _by_day(readings[0].curve, int(clock[1]) * 3600 + int(clock[2]) * 60, zone)
        issued = f"at {source.issued} on the day before"
    else:
        column = _issue_column(table, source)
        times_s, readings = _by_issue(table, series, column, quantity, timeline)
        curves = [(issued_s, reading.curve) for issued_s, reading in zip(times_s, readings, strict=True)]
        issued = f"as {quoted(column.name)} says"
    aligned = (_aligned(issued_s, curve, source, timeline) for issued_s, curve in curves)
    issues = [issue for issue in aligned if issue]
    covered = np.zeros(timeline.steps, bool)
    for known_from, first, values in issues:
        steps = first + np.flatnonzero(~np.isnan(values))
        covered[steps[steps >= max(known_from, 0)]] = True
    if not covered.any():
        period = f"{moment(timeline.start_s, zone)} to {moment(timeline.end_s, zone)}"
        remedy = "Check `issued`, `time` and `timezone`, or move the file with `move_by`"
        raise table.error(f"no prediction is for the period ({period}) and issued before its own time", remedy)
    remarks = (one.remarks(table, lambda start_s, _: np.ones(len(start_s), bool)) for one in readings)
    warnings = list(dict.fromkeys(line for lines in remarks for line in lines))[:5]
    if not covered.all():
        warnings.append(
            f"{table.file} predicts {covered.sum():,} of the period's {timeline.steps:,} steps in time; "
            "Gridhood's own forecast stands in for the rest."
        )
    reading = readings[0]
    summary = f"{table.file}: {reading.name} in {reading.unit.name}; {counted(len(issues), 'issue')}, {issued}"
    return ForecastRead(issues, warnings, summary, reading.unit.currency)


def _issue_column(table: Table, source: ForecastFile) -> Column:
    if source.issued:
        return table.find(source.issued)
    found = [column for column in dated_columns(table, _ISSUED_WORD) if says(column, _ISSUED_WORD)]
    if len(found) != 1:
        remedy = "Set `issued` to the column of issue times, or to a time on the day before, such as 12:00"
        raise table.error("the file does not say when each prediction was made", remedy)
    return found[0]


def _by_issue(
    table: Table, series: SeriesFile, column: Column, quantity: Quantity, timeline: Timeline
) -> tuple[list[float], list[Reading]]:
    if not has_clock(column):
        raise table.error(f"{quoted(column.name)} holds no time of day", "Write issue times as 2024-06-03 12:00")
    if not series.time:
        others = [other for other in dated_columns(table) if other is not column]
        if len(others) != 1:
            cause = f"the predicted time may be in {names(others)}" if others else "no column has the predicted time"
            raise table.error(cause, "Name it with `time`")
        series = series.model_copy(update={"time": others[0].name})
    times, rows = read_times(table, [column.name], series.date_order), table.select(series.where)
    zone = choose_zone(series.timezone, times.zone, timeline.timezone)[0]
    # In the repeated hour, the later reading is the one that cannot give the future away.
    local_s = np.maximum(to_utc(times.wall_s, zone), to_utc(times.wall_s, zone, 1))
    issued_s = np.where(np.isnan(times.offset_s), local_s, times.wall_s - times.offset_s)
    unread = rows[np.isnan(issued_s[rows]) & (rows < np.flatnonzero(~np.isnan(issued_s))[-1])]
    if len(unread):
        cause = f"{quoted(column.cell(unread[0]))} in {quoted(column.name)} is not a time"
        raise table.error(cause, "Give every row its issue time", unread[0])
    rows = rows[~np.isnan(issued_s[rows])]
    rows = rows[np.argsort(issued_s[rows], kind="stable")]
    groups: list[Ints] = np.split(rows, np.flatnonzero(np.diff(issued_s[rows])) + 1) if len(rows) else []
    readings = [read_series(table, series, quantity, timeline.timezone, group) for group in groups]
    return [float(issued_s[group[0]]) for group in groups], readings


def _by_day(curve: Curve, clock_s: int, zone: str) -> list[tuple[float, Curve]]:
    first, last = to_wall(curve.edges_s[[0, -1]], zone) // DAY_S
    midnights_s = np.arange(first, last + 2) * DAY_S
    edges_s, issued_s = to_utc(midnights_s, zone), to_utc(midnights_s - DAY_S + clock_s, zone)
    return [(issued_s[day], curve.cut(edges_s[day], edges_s[day + 1])) for day in range(len(edges_s) - 1)]


def _aligned(issued_s: float, curve: Curve, source: ForecastFile, timeline: Timeline) -> tuple[int, int, Floats] | None:
    times_s, zone = np.append(issued_s, curve.edges_s), timeline.timezone
    if source.move_by:
        times_s = to_utc(to_wall(times_s, zone) + seconds(source.move_by), zone)
    edges_s, steps = np.maximum.accumulate(times_s[1:]), (times_s[[0, 1, -1]] - timeline.start_s) / timeline.step_s
    known_from, first, stop = (int(step) for step in np.ceil(steps))
    first, stop = max(first, -timeline.history_steps), min(stop, timeline.steps)
    if first >= stop:
        return None
    own = Timeline(timeline.start_s + first * timeline.step_s, timeline.step_s, stop - first, zone)
    return known_from, first, own.resample(edges_s, curve.values)
