"""Reads and writes the text of open data files. Reading never stops at a fault: it notes it and goes on."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.text import decode
from gridhood.data.formats.folders import NOTES_FILE, base_name
from gridhood.interop.findings import Finding
from gridhood.interop.greencharge.opendata.entries import CONSTRAINT, KINDS, Kind, Tag, kind_named

_LOG_ROW = re.compile(r"\d{8}T\d{6}Z?$|\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_NAMES = "MODEL-DEMO-TIME-TYPE, INDIVIDUAL-DEMO-TIME-TYPE or LOG-DEMO-LOCATION-TIME-LOGTYPE-WHAT"
_EXPECTED = {"time": "a time such as 20210301T120000", "number": "a number from 0 up", "percent": "from 0 to 100"}


@dataclass
class Entry:
    """One line of values, with the log entries that follow it. Times are epoch seconds; NULL is left out."""

    kind: Kind
    values: dict[str, Any]
    file: str = ""
    line: int = 0
    rows: list[tuple[float, float, int]] = field(default_factory=list)  # time, value and line

    @property
    def id(self) -> str:
        return self.values.get(self.kind.tags[0].name, "")

    def get(self, tag: str, default: Any = None) -> Any:
        return self.values.get(tag, default)

    @cached_property
    def log(self) -> Floats:
        """Times, values and lines."""
        return np.array(self.rows, float).reshape(-1, 3).T

    def finding(self, kind: str, text: str, line: float | None = None) -> Finding:
        return Finding(self.file, int(line or self.line), kind, text)


class Dataset:
    """The entries of a set of open data files, by their kind, with the faults found in reading them."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.entries: dict[str, list[Entry]] = {name: [] for name in KINDS}
        self.findings: list[Finding] = []
        for file, content in sorted(files.items()):
            if base_name(file) != NOTES_FILE:
                self._read(file, content)

    def by_id(self, kind: str) -> dict[str, Entry]:
        return {entry.id: entry for entry in self.entries[kind]}

    def _note(self, file: str, line: int | None, kind: str, text: str) -> None:
        self.findings.append(Finding(file, line, kind, text))

    def _read(self, file: str, content: bytes) -> None:
        if not (kind := kind_named(file)[0]):
            self._note(file, None, "name", f"The file is left out, as its name is none of {_NAMES}.")
            return
        try:
            self._read_rows(file, kind, _rows(decode(content, file)))
        except (InputError, csv.Error):
            self._note(file, None, "unreadable", "The file is not CSV text. Save it as CSV with semicolons.")

    def _read_rows(self, file: str, kind: Kind, rows: Iterable[tuple[int, list[str]]]) -> None:
        known = {_plain(tag.name): tag for tag in kind.tags}
        header: list[Tag | None] = []
        entry, count = None, 0
        for line, cells in rows:
            if kind.log and header and _LOG_ROW.match(cells[0]):
                self._read_log_row(entry, file, line, cells)
            elif sum(_plain(cell) in known for cell in cells) >= 2:
                header = self._read_header(file, line, cells, known)
            elif entry and kind.log and len(cells) <= 2:
                if _plain(cells[0]) not in ("timestamp", "time"):
                    self._read_log_row(entry, file, line, cells)
            elif header:
                entry, count = self._read_entry(Entry(kind, {}, file, line), header, cells), count + 1
        if not count:
            text = f"The file has no line of tags ({';'.join(tag.name for tag in kind.tags[:3])}...) with values below."
            self._note(file, None, "missing", text)

    def _read_header(self, file: str, line: int, cells: list[str], known: dict[str, Tag]) -> list[Tag | None]:
        header = [known.get(_plain(cell)) for cell in cells]
        for cell, tag in zip(cells, header, strict=True):
            if cell and not tag:
                self._note(file, line, "name", f"'{cell[:40]}' is no tag of this kind of file, and is left out.")
        if lacking := [tag.name for tag in known.values() if tag.required and tag not in header]:
            self._note(file, line, "missing", f"The tags lack {', '.join(lacking)}.")
        return header

    def _read_entry(self, entry: Entry, header: list[Tag | None], cells: list[str]) -> Entry:
        if len(cells) > len(header):
            self.findings.append(entry.finding("unreadable", f"There are {len(cells)} values for {len(header)} tags."))
        self._fill(entry, zip(header, cells + [""] * len(header), strict=False))
        if constraint := entry.get("ChrgConstraint"):
            known = {_plain(tag.name): tag for tag in CONSTRAINT.tags}
            pairs = re.findall(r'"?(\w+)"?\s*:\s*"?([^,}"]*)', constraint)
            self._fill(entry, ((known.get(_plain(name)), text.strip()) for name, text in pairs))
        if entry.id:
            self.entries[entry.kind.name].append(entry)
        elif not any(one.file == entry.file and one.kind == "missing" for one in self.findings[-5:]):
            self.findings.append(entry.finding("missing", f"The entry has no {entry.kind.tags[0].name}."))
        return entry

    def _fill(self, entry: Entry, cells: Iterable[tuple[Tag | None, str]]) -> None:
        pairs = list(cells)
        events = [text.lower() for tag, text in pairs if tag and tag.name == "EventType"]
        is_update = "update" in events or "cancelled" in events  # which repeats only what has changed
        for tag, text in pairs:
            if tag and not text and tag.required and not is_update:
                self.findings.append(entry.finding("missing", f"{tag.name} is empty. Write NULL if it is unknown."))
            if not tag or not text or text.upper() == "NULL":
                continue
            value = text if tag.form == "text" else read_time(text) if tag.form == "time" else read_number(text)
            high = 100 if tag.form == "percent" else 1e10
            if isinstance(value, str) or (value is not None and (0 <= value <= high or tag.name == "PowerCh")):
                entry.values[tag.name] = value
            else:
                kind = "unreadable" if value is None else "implausible"
                self.findings.append(entry.finding(kind, f"{tag.name} is '{text[:40]}', not {_EXPECTED[tag.form]}."))

    def _read_log_row(self, entry: Entry | None, file: str, line: int, cells: list[str]) -> None:
        time_s, value = read_time(cells[0]), read_number(cells[1]) if len(cells) == 2 else None
        if not entry:
            self._note(file, line, "missing", "This log entry has no metadata above it, and is left out.")
        elif time_s is None or value is None:
            self._note(file, line, "unreadable", f"'{';'.join(cells)[:60]}' is no time and number, and is left out.")
        elif entry.rows and time_s <= entry.rows[-1][0]:
            if (time_s, value) != entry.rows[-1][:2]:
                self._note(file, line, "backwards", "The time is not after the one above, so the entry is left out.")
        else:
            entry.rows.append((time_s, value, line))


def _plain(tag: str) -> str:
    return re.sub(r"[\s_]", "", tag.lower())


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Spreadsheets save with other separators, and pad short rows."""
    head = re.sub(r'"[^"]*"|\[[^]]*]|{[^}]*}', "", text[:2000])
    separator = next((one for one in ";\t|" if head.count(one) >= 2), ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, [cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell for cell in cells]


def read_number(text: str) -> float | None:
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if abs(value) < 1e13 else None


def read_time(text: str) -> float | None:
    """The format's own, ISO 8601, or Unix time as plug times have it. Without an offset it is UTC."""
    try:
        if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text):
            time_s = float(text) / (1000 if float(text) > 1e11 else 1)
        else:
            time = datetime.fromisoformat(text)
            time_s = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        return None
    return time_s if 9e8 < time_s < 4.2e9 else None


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(round(time_s), UTC):%Y%m%dT%H%M%S}"


def _cell(tag: Tag, value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "NULL" if tag.required else ""
    if tag.form == "time":
        return str(round(value)) if tag.name.startswith("Plug") else stamp(value)
    if not isinstance(value, str):
        return f"{value:.12g}"
    text = f"'{value}" if value.startswith(tuple("=+-@")) else value  # so that no spreadsheet runs it
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s;"]', text) else text


def composite(values: Mapping[str, Any]) -> str:
    cells = {tag.name: _cell(tag, values.get(tag.name)) for tag in CONSTRAINT.tags}
    return "{" + ",".join(f"{name}:{cell}" for name, cell in cells.items() if cell) + "}"


def write_entries(entries: list[Entry]) -> bytes:
    """Entries of one kind, as one file."""
    lines: list[str] = []
    for entry in entries:
        if not lines or entry.kind.log:
            lines.append(";".join(tag.name for tag in entry.kind.tags))
        lines.append(";".join(_cell(tag, entry.get(tag.name)) for tag in entry.kind.tags))
        lines += [f"{stamp(time_s)};{round(value, 9) + 0.0:.15g}" for time_s, value, _ in entry.rows]
    return "\n".join([*lines, ""]).encode()
