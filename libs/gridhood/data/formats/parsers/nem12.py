"""Australia's NEM12 files: a record for each channel and day, in market time."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import aemo_mdff_reader as mdff
import numpy as np
import pyarrow as pa

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.delimited import text_rows
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.layout import Row
from gridhood.data.formats.tables.table import Column, Table, text_cells

PATTERN = r'(?im)^"?100"?[,;\t] ?"?NEM1[23]|^"?200"?[,;\t] ?"?\w{10,11}"?[,;\t] ?"?([A-Z]\w)+"?[,;\t]'
_MARKET_TIME_S = 10 * 3600  # all year
_FLOWS = {"E": "import", "B": "export"}
_QUALITIES = {"A": "actual", "E": "estimated", "S": "substituted", "F": "substituted", "N": "missing"}
_EPOCH = datetime.fromisoformat("1970-01-01")
_AGAIN = "Download it again, and do not edit it"


def _days(rows: Iterator[Row], file: str) -> Iterator[tuple[int, list[list[str]]]]:
    """Each day's line, and its records: the channel's (200), the values' (300) and their qualities' (400)."""
    channel: list[str] = []
    day: tuple[int, list[list[str]]] | None = None
    for line, written in rows:
        cells = [cell.strip() for cell in written]
        if cells[0] == "400" and day:
            day[1].append(cells + [""] * 6)
            continue
        if day:
            yield day
        day = None
        if cells[0] == "200":
            channel = cells[:9]
        elif cells[0] == "300":
            day = line, [channel, _whole_day(channel, cells, file, line)]
        elif cells[0] == "250":
            raise InputError("this is a NEM13 file, which has no intervals", "Ask for the NEM12 file", file, line)
        elif cells[0] not in ("100", "500", "900") and any(kind_of(cell) == "number" for cell in cells):
            raise InputError("this line is no record of NEM12", _AGAIN, file, line)
    if day:
        yield day


def _whole_day(channel: list[str], cells: list[str], file: str, line: int) -> list[str]:
    """Given a day of the wrong length, the library would drop its later values."""
    if len(channel) < 9 or channel[8] not in ("1", "5", "10", "15", "30", "60"):
        raise InputError("no 200 record with an interval length stands above this day", _AGAIN, file, line)
    count = 1440 // int(channel[8])
    found = next((at for at, cell in enumerate(cells[2:]) if cell[:1].isalpha()), len(cells) - 2)
    if found != count:
        cause = f"the day has {found} values, but intervals of {channel[8]} minutes make {count}"
        raise InputError(cause, _AGAIN, file, line)
    values = [cell.replace(",", ".") for cell in cells[2 : count + 2]]
    if any(value and not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", value) for value in values):
        raise InputError("a value of this day is no number", _AGAIN, file, line)
    return [*cells[:2], *values, "".join(cells[count + 2 : count + 3]), "", "", ""]


def nem12_table(text: str, file: str) -> Table:
    separator = next(char for char in text if char in ",;\t")
    check_size(file, rows=text.count(separator))
    lines, start_s, values = list[int](), list[float](), list[float | None]()
    labels: dict[str, list[str]] = {name: [] for name in ("NMI", "channel", "unit", "interval", "quality")}
    for line, records in _days(text_rows(text, file, separator), file):
        nmi, suffix, unit, minutes = (records[0][at] for at in (1, 4, 7, 8))
        try:
            readings, events = list(mdff.parse(records)), list(mdff.parse_events(records))
        except ValueError:
            raise InputError("this day's date or qualities cannot be read", _AGAIN, file, line) from None
        start_s += [(reading.interval_start - _EPOCH) / timedelta(seconds=1) for reading in readings]
        values += [one.value if cell else None for one, cell in zip(readings, records[1][2:], strict=False)]
        methods = np.array([reading.quality_method[:1] for reading in readings], "U1")
        for event in events:
            methods[event.start_interval - 1 : event.end_interval] = event.quality_method[:1]
        labels["quality"] += [_QUALITIES.get(method, "") for method in methods]
        for name, value in {"NMI": nmi, "channel": suffix, "unit": unit, "interval": f"{minutes}min"}.items():
            labels[name] += [value] * len(readings)
        lines += [line] * len(readings)
    if not lines:
        raise InputError("the NEM12 file has no day of readings", "Export a longer period", file)
    times = np.datetime_as_string(np.array(start_s).astype("datetime64[s]"), "m").tolist()
    numbers = text_cells(pa.array(values, pa.float64()).cast(pa.string()))
    columns = [Column("start", text_cells(times)), Column("value", numbers, np.ones(len(lines), bool))]
    columns += [Column(name, text_cells(cells)) for name, cells in labels.items()]
    table = Table(file, "NEM12", columns, np.array(lines), zone=_MARKET_TIME_S, defaults={"column": "value"})
    table.flows = "channel", {suffix: _FLOWS[suffix[0]] for suffix in set(labels["channel"]) if suffix[:1] in _FLOWS}
    return table
