"""Reads an operator's export as charging sessions by charger, without faulty rows, repeats and overlaps."""

import heapq
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans
from gridhood.core.clocks import DAY_S, to_utc, to_wall
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline
from gridhood.data.formats.alignment.time_shift import move_hint, shifts_in_days
from gridhood.data.formats.series.on_timeline import moved_in_words
from gridhood.data.formats.sessions.columns import SessionRows, read_session_rows
from gridhood.data.formats.sources import SessionsFile
from gridhood.data.formats.tables.table import AmbiguityError, Table, distinct, label
from gridhood.data.formats.times.columns import says
from gridhood.data.formats.wording import counted, listed, moment, printable, quoted
from gridhood.data.sessions import RecordedSessions

MAX_CHARGERS = 20_000
_MOST_KWH = 2000
_CHARGER_WORD = r"station|charger|point|connector|evse|socket|user|card|rfid|wallbox|ladepunkt|paal|space|\bid\b"


@dataclass(frozen=True)
class SessionsRead:
    """A file's sessions by the name of their charger, with warnings and a summary of how it was read."""

    chargers: dict[str, RecordedSessions]
    warnings: list[str]
    summary: str


class _Rows(NamedTuple):
    """Sessions while they are being checked, each with its row in the table and the number of its charger."""

    row: Ints
    charger: Ints
    arrival_s: Floats
    departure_s: Floats
    energy_kwh: Floats

    def take(self, which: Ints | Bools) -> "_Rows":
        return _Rows(*(array[which] for array in self))  # type: ignore[arg-type]

    def count_in_period(self, timeline: Timeline | None) -> str:
        if timeline is None:
            return ""
        first_s, last_s = np.fmin(self.arrival_s, self.departure_s), np.fmax(self.arrival_s, self.departure_s)
        return f", {np.sum((first_s < timeline.end_s) & (last_s >= timeline.start_s))} in the period"


def _natural(name: str) -> list[tuple[int, int, str]]:
    return [(0, int(part), "") if part.isdecimal() else (1, 0, part) for part in re.findall(r"\d{1,30}|\D+", name)]


def _labels(table: Table, source: SessionsFile, rows: Ints) -> tuple[list[str], Ints]:
    """The chargers' names in order, and each row's charger; -1 is none."""
    if not source.split_by:
        return [""], np.zeros(len(rows), np.int64)
    column = table.find(source.split_by)
    texts, codes = distinct(column.cells.take(rows))
    # `Nord`, `NORD` and `Nord.` are one charger, under its commonest spelling.
    spelling: dict[str, str] = {}
    for code in np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable"):
        shown = " ".join(printable(unicodedata.normalize("NFC", texts[code]), 200).split())
        texts[code] = spelling.setdefault(label(shown).rstrip("."), shown)
    labels = sorted({texts[code] for code in np.unique(codes[~column.blank[rows]])}, key=lambda n: (_natural(n), n))
    if len(labels) > MAX_CHARGERS:
        cause = f"{quoted(column.name)} has more than {MAX_CHARGERS:,} different values"
        raise table.error(cause, "Split by a column that names the charger, or keep fewer rows with `where`")
    number = {text: position for position, text in enumerate(labels)}
    return labels, np.array([number.get(text, -1) for text in texts], np.int64)[codes]


def _move(sessions: _Rows, all_rows: SessionRows, source: SessionsFile, timeline: Timeline | None, zone: str) -> _Rows:
    if source.move_by:
        shift_s = np.full(len(sessions.row), float(seconds(source.move_by)))
    elif source.lay_on_period and timeline:
        edges_s: list[float] = [timeline.with_history().start_s - 7 * DAY_S, timeline.start_s, timeline.end_s - 1]
        edges_s += [np.nanmin(all_rows.arrival_s), np.nanmax(all_rows.arrival_s)]
        earliest, now, latest, first, last = (int(day) for day in to_wall(np.array(edges_s, float), zone) // DAY_S)
        days = np.arange(earliest, latest + 1)
        shifts = shifts_in_days(days, first, last, now)
        days, shifts = days[~np.isnan(shifts)], shifts[~np.isnan(shifts)]
        sessions = sessions.take(np.argsort(sessions.arrival_s))
        arrival_day = to_wall(sessions.arrival_s, zone) // DAY_S
        day, picked = spans(*(np.searchsorted(arrival_day, days - shifts + extra) for extra in (0, 1)))
        sessions, shift_s = sessions.take(picked), shifts[day] * DAY_S
    else:
        return sessions
    arrival_s, departure_s = (to_utc(to_wall(time_s, zone) + shift_s, zone) for time_s in sessions[2:4])
    # Around a clock change, the moved ends of a short session can swap.
    length_s = sessions.departure_s - sessions.arrival_s
    departure_s = np.where((departure_s > arrival_s) == (length_s > 0), departure_s, arrival_s + length_s)
    return sessions._replace(arrival_s=arrival_s, departure_s=departure_s)


def _usable(table: Table, sessions: _Rows, timeline: Timeline | None, warnings: list[str]) -> _Rows:
    faults = {
        "no readable arrival": np.isnan(sessions.arrival_s),
        "no readable departure": np.isnan(sessions.departure_s),
        "a departure that is not after the arrival": sessions.departure_s <= sessions.arrival_s,
        "no readable energy": np.isnan(sessions.energy_kwh),
        f"an energy below 0 or above {_MOST_KWH} kWh": (sessions.energy_kwh < 0) | (sessions.energy_kwh > _MOST_KWH),
        "nothing in the `split_by` column": sessions.charger < 0,
    }
    usable = np.ones(len(sessions.row), bool)
    for fault, found in faults.items():
        if (found & usable).any():
            warnings.append(_skipped(table, sessions.take(found & usable), f"with {fault}", timeline))
        usable &= ~found
    return sessions.take(usable)


def _skipped(table: Table, sessions: _Rows, why: str, timeline: Timeline | None) -> str:
    return (
        f"{table.file}: skipped {counted(len(sessions.row), 'row')} {why} "
        f"({np.nansum(sessions.energy_kwh):,.2f} kWh{sessions.count_in_period(timeline)}): {table.place(sessions.row)}."
    )


def _assign_chargers(sessions: _Rows, labels: list[str]) -> tuple[_Rows, list[str]]:
    """Give each session, in order of arrival, the free charger with the lowest number. That needs the fewest."""
    charger, names = np.zeros(len(sessions.row), np.int64), list[str]()
    for group in np.split(np.arange(len(charger)), np.flatnonzero(np.diff(sessions.charger)) + 1):
        owner = labels[sessions.charger[group[0]]]
        prefix = f"{owner}-" if owner else ""
        first = len(names)
        busy: list[tuple[float, int]] = []
        free: list[int] = []
        for session in group:
            while busy and busy[0][0] <= sessions.arrival_s[session]:
                heapq.heappush(free, heapq.heappop(busy)[1])
            if not free:
                free.append(len(names))
                names.append(f"{prefix}{len(names) - first + 1}")
            charger[session] = number = heapq.heappop(free)
            heapq.heappush(busy, (sessions.departure_s[session], number))
    return sessions._replace(charger=charger).take(np.lexsort((sessions.arrival_s, charger))), names


def _trim_overlaps(
    table: Table, source: SessionsFile, sessions: _Rows, timeline: Timeline | None, warnings: list[str]
) -> _Rows:
    """End each session no later than the next one at its charger begins."""
    overlaps = np.append((np.diff(sessions.charger) == 0) & (sessions.departure_s[:-1] > sessions.arrival_s[1:]), False)
    if not overlaps.any():
        return sessions
    first = np.flatnonzero(overlaps)
    lines = listed((f"{table.lines[sessions.row[at]]} and {table.lines[sessions.row[at + 1]]}" for at in first), 5)
    many = len(first) >= 5 and len(first) > 0.15 * len(overlaps)
    if many and not source.split_by:
        likely = [column.name for column in table.columns if says(column, _CHARGER_WORD) and not column.unit]
        likely = [name for name in likely if 1 < len(table.find(name).cells.unique()) < len(table.lines) / 2]
        column = "the charger's or driver's column"
        if likely:
            column += f" ({listed(map(quoted, likely))})"
        remedy = f"Set `split_by` to {column}, or deal them onto chargers with `assign_chargers: true`"
        cause = f"{len(first)} of {len(overlaps)} sessions overlap, so they are not from one charger"
        cause += f" ({table.row_word}s {lines})"
        raise AmbiguityError(cause, remedy, table.file, [{"assign_chargers": True}])
    in_period = sessions.take(first).count_in_period(timeline)
    warning = (
        f"{table.file}: {counted(len(first), 'session')}{in_period}, overlapped the next at "
        f"the same charger and now end at its arrival: {table.row_word}s {lines}."
    )
    if many:
        warning += " So many suggest that `split_by` names more than one charger; see `assign_chargers`."
    warnings.append(warning)
    sessions = sessions._replace(departure_s=np.where(overlaps, np.roll(sessions.arrival_s, -1), sessions.departure_s))
    if (empty := sessions.departure_s <= sessions.arrival_s).any():
        warnings.append(_skipped(table, sessions.take(empty), "with the same arrival as a larger session", timeline))
    return sessions.take(~empty)


def _check_cover(table: Table, source: SessionsFile, read: SessionRows, timeline: Timeline) -> list[str]:
    zone, known = timeline.timezone, read.departure_s > read.arrival_s
    first_s, last_s = read.arrival_s[known].min(), read.departure_s[known].max()
    covers = f"the sessions run from {moment(first_s, zone)} to {moment(last_s, zone)}"
    period = f"the period is {moment(timeline.start_s, zone)} to {moment(timeline.end_s, zone)}"
    if source.lay_on_period:
        edges = to_wall(np.array([timeline.start_s, timeline.end_s - 1, first_s, read.arrival_s[known].max()]), zone)
        now, latest, first, last = (int(day) for day in edges // DAY_S)
        if np.isnan(shifts_in_days(np.arange(now, latest + 1), first, last, now)).any():
            remedy = "Use a file of the same season, or move this one with `move_by`"
            raise table.error(f"{covers}, which lacks days of the period's season", remedy)
        return [f"{table.file} is laid onto the period, keeping weekdays and seasons; {covers}."]
    shift_s = seconds(source.move_by) if source.move_by else 0
    if source.move_by:
        covers += f" before `move_by: {source.move_by}`"
    if last_s + shift_s <= timeline.start_s or first_s + shift_s >= timeline.end_s:
        raise table.error(f"{covers}, but {period}", move_hint(first_s, last_s, timeline))
    if max(first_s + shift_s - timeline.start_s, timeline.end_s - last_s - shift_s) > 3 * DAY_S:
        return [f"In {table.file}, {covers}, but {period}. No car comes on the other days."]
    return []


def read_sessions(table: Table, source: SessionsFile, zone: str, timeline: Timeline | None) -> SessionsRead:
    read = read_session_rows(table, source, zone)
    rows = table.select(source.where)
    rows = rows[~read.footer[rows]]
    labels, charger = _labels(table, source, rows)
    sessions = _Rows(rows, charger, read.arrival_s[rows], read.departure_s[rows], read.energy_kwh[rows])
    reasons: list[str] = []
    if not len(_usable(table, sessions, None, reasons).row):
        why = reasons[0].removeprefix(table.file) if reasons else ""
        raise table.error(f"no row is a usable session{why}", "Check `columns`, `date_order` and `where`")
    warnings = read.warnings + (_check_cover(table, source, read, timeline) if timeline else [])
    sessions = _usable(table, _move(sessions, read, source, timeline, zone), timeline, warnings)

    sessions = sessions.take(
        np.lexsort((sessions.departure_s, sessions.energy_kwh, sessions.arrival_s, sessions.charger))
    )
    repeated = np.all([np.diff(array, prepend=np.nan) == 0 for array in sessions[1:]], axis=0)
    if repeated.any():
        warnings.append(_skipped(table, sessions.take(repeated), "as exact repeats of others", timeline))
    sessions = sessions.take(~repeated)
    if source.assign_chargers and len(sessions.row):
        sessions, labels = _assign_chargers(sessions, labels)
    elif len(sessions.row):
        sessions = _trim_overlaps(table, source, sessions, timeline, warnings)

    bounds = np.searchsorted(sessions.charger, np.arange(len(labels) + 1))
    chargers = {
        name: RecordedSessions(
            sessions.arrival_s[first:stop], sessions.departure_s[first:stop], sessions.energy_kwh[first:stop]
        )
        for name, first, stop in zip(labels, bounds[:-1], bounds[1:], strict=True)
    }
    span = (
        f"; {moment(sessions.arrival_s.min(), zone)} to {moment(sessions.departure_s.max(), zone)}"
        if len(sessions.row)
        else ""
    )
    summary = (
        f"{table.file}: {counted(len(sessions.row), 'session')} at {counted(len(chargers), 'charger')}"
        f"{sessions.count_in_period(timeline)}; {read.summary}{moved_in_words(source)}{span}; "
        f"total {sessions.energy_kwh.sum():,.3f} kWh"
    )
    return SessionsRead(chargers, warnings, summary)
