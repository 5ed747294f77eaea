"""The data files that `gridhood init` is given: the keys that read each, and the days that they share."""

import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from gridhood.core.clocks import years_on
from gridhood.core.errors import InputError
from gridhood.core.files import FolderFiles
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sessions.reading import read_sessions
from gridhood.data.formats.sources import SessionsFile

USES = {"meter": "series", "sessions": "sessions", "prices": "series", "weather": "weather"}
_QUANTITIES = {"meter": "power", "prices": "price"}
_MOST_OPTIONS = 8

Choose = Callable[[str, list[str]], int]


@dataclass(frozen=True)
class DataFile:
    """A user's file: the scenario keys that read it, and the days that it covers."""

    keys: dict[str, Any]
    days: tuple[date, date] | None  # the first whole day, and the one after the last; None for weather


def keys_by_file(pairs: list[str]) -> dict[str, dict[str, Any]]:
    """From such as `sessions.where.Garage=A` to the keys of each file. A key that is repeated takes a list."""
    found: dict[str, dict[str, Any]] = {role: {} for role in USES}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        role, *path = name.strip().split(".", 2)
        if not equals or role not in USES or not path or path[0] == "file":
            remedy = "Write FILE.KEY=VALUE, such as meter.column=kWh, where FILE is meter, sessions, prices or weather"
            raise InputError(f"'{pair}' is not a key of a file", remedy, key="--set")
        keys = found[role].setdefault(path[0], {}) if len(path) == 2 else found[role]
        if not isinstance(keys, dict):
            raise InputError(f"{role}.{path[0]} is given in two ways", "Keep one", key="--set")
        before = keys.get(path[-1], [])
        values = [*(before if isinstance(before, list) else [before]), {"true": True, "false": False}.get(value, value)]
        keys[path[-1]] = values if len(values) > 1 else values[0]
    return found


def read_data_file(
    role: str, file: Path, keys: dict[str, Any], folder: Path, zone: str, choose: Choose | None
) -> DataFile:
    """Where the file can be read in several ways, `choose` picks one."""
    if not file.is_file():
        raise InputError(f"there is no file '{file}'", "Check the name", key=f"--{role}")
    files = FolderFiles(Path())
    given = {"file": str(file), **keys}
    hint = f"Give a key of this file as --set {role}.KEY=VALUE"
    try:
        found = describe_file(files, given, USES[role], zone)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy}. {hint}", error.file, error.line, error.key) from None
    readings = [one for one in found["readings"] if one.get("quantity") == _QUANTITIES.get(role)]
    readings = [one for one in readings if not one["is_register"]]
    if not readings:
        problem = found["problem"] or {"cause": f"it holds no {_QUANTITIES[role]}", "remedy": "Set `column` and `unit`"}
        raise InputError(problem["cause"], f"{problem['remedy']}. {hint}", str(file), problem.get("line"))
    reading = readings[0]
    if len(readings) > 1:
        options = [
            _as_flags(role, {key: one["keys"][key] for key in one["keys"] if one["keys"][key] != given.get(key)})
            for one in readings
        ]
        if not choose:
            remedy = "Choose with " + " or ".join(options[:_MOST_OPTIONS])
            raise InputError("the file holds several series", f"{remedy}. `gridhood inspect` describes each", str(file))
        reading = readings[choose(f"Which of those in {file} is meant?", options)]
    name = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    return DataFile(reading["keys"] | {"file": name}, _whole_days(role, reading, files, zone))


def period_of(own: dict[str, DataFile], start: date | None, days: int | None) -> tuple[date | None, int | None]:
    """By default the last year of the meter file, or of the part of it that the other files cover too.

    No number of days stands for a whole year.
    """
    spans = [one.days for one in own.values() if one.days]
    if not spans:
        return start, days
    first, stop = spans[0]
    for begins, ends in spans[1:]:
        if (min(stop, ends) - max(first, begins)).days >= (days or 1):
            first = max(first, begins)
            stop = min(stop, ends)
    if stop <= first and not start:
        raise InputError("the data covers no whole day", "Give a longer file", next(iter(own.values())).keys["file"])
    if days:
        return start or max(stop - timedelta(days=min(days, 366)), first), days
    start = start or max(years_on(stop, -1), first)
    return start, None if years_on(start, 1) <= stop else max((stop - start).days, 1)


def keys_for(file: DataFile, start: date, end: date) -> dict[str, Any]:
    """Data from another time is laid onto the period."""
    is_placed = {"move_by", "lay_on_period", "resample"} & set(file.keys)
    is_apart = file.days and (file.days[1] <= start or file.days[0] >= end)
    return file.keys | ({"lay_on_period": True} if is_apart and not is_placed else {})


def _whole_days(role: str, reading: dict[str, Any], files: FolderFiles, zone: str) -> tuple[date, date] | None:
    if role == "weather":
        return None
    if role == "sessions":
        source = SessionsFile.model_validate(reading["keys"])
        sessions = read_sessions(Reader(files).table(source), source, zone, None).chargers.values()
        arrivals = [
            datetime.fromtimestamp(moment, ZoneInfo(zone)).date() for one in sessions for moment in one.arrival_s
        ]
        return min(arrivals), max(arrivals) + timedelta(days=1)
    begins, ends = (datetime.fromisoformat(reading[edge]) for edge in ("start", "end"))
    return begins.date() + timedelta(days=begins.time() != time()), ends.date()


def _as_flags(prefix: str, keys: dict[str, Any]) -> str:
    flags = []
    for key, value in keys.items():
        if isinstance(value, dict):
            flags.append(_as_flags(f"{prefix}.{key}", value))
        else:
            values = value if isinstance(value, list) else [str(value).lower() if isinstance(value, bool) else value]
            flags += [f"--set {shlex.quote(f'{prefix}.{key}={one}')}" for one in values]
    return " ".join(flags)
