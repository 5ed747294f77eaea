"""`gridhood inspect` shows how a data file is understood."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from gridhood.core.errors import InputError


def _text(description: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=description, metavar=metavar, show_default=False)


def _pairs(option: str, given: list[str] | None) -> dict[str, str | list[str]]:
    pairs: dict[str, list[str]] = {}
    for pair in given or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"'{pair}' has no =", "Write NAME=VALUE", key=option)
        pairs.setdefault(name.strip(), []).append(value.strip())
    return {name: values if len(values) > 1 else values[0] for name, values in pairs.items()}


def _place(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"'{text}' is not a place", "Write LATITUDE,LONGITUDE, such as 48.78,9.18", key="--sun")


def inspect(
    file: Annotated[str, typer.Argument(help="A CSV, xlsx, JSON, XML or other data file.", show_default=False)],
    use: Annotated[str | None, _text("Read it as series, sessions or weather.", "KIND")] = None,
    column: Annotated[list[str] | None, _text("The column with the values. Repeat it to add columns up.")] = None,
    minus: Annotated[list[str] | None, _text("A column to subtract.")] = None,
    unit: Annotated[str | None, _text("The values' unit, such as kW, Wh or EUR/MWh.")] = None,
    timezone: Annotated[str | None, _text("The zone of times that carry no offset.", "ZONE")] = None,
    ignore_offsets: Annotated[bool, typer.Option("--ignore-offsets", help="The times' Z or offset is wrong.")] = False,
    where: Annotated[list[str] | None, _text("Keep the rows with this value.", "COLUMN=VALUE")] = None,
    minus_where: Annotated[list[str] | None, _text("Subtract the rows with this value.", "COLUMN=VALUE")] = None,
    minus_is: Annotated[str | None, _text("What is subtracted: export or part.")] = None,
    export_file: Annotated[str | None, _text("A second file, with the meter's export.", "FILE")] = None,
    positive: Annotated[str | None, _text("Which way values above zero flow: import or export.")] = None,
    sheet: Annotated[str | None, _text("The sheet, JSON list or file in an archive.")] = None,
    time: Annotated[list[str] | None, _text("The column with the times. Twice for date and time of day.")] = None,
    date_order: Annotated[str | None, _text("dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _text("point or comma.")] = None,
    stamp: Annotated[str | None, _text("Whether a time is the start or the end of its interval.")] = None,
    start: Annotated[str | None, _text("The first row's time, for a file without times.", "TIME")] = None,
    step: Annotated[str | None, _text("The length of a row's interval, such as 15min.")] = None,
    counter: Annotated[bool | None, typer.Option(help="The values are readings of a running counter.")] = None,
    columns: Annotated[
        list[str] | None, _text("A column of sessions or weather, as arrival=Start.", "KEY=NAME")
    ] = None,
    units: Annotated[list[str] | None, _text("A weather unit, as wind_speed_m_s=km/h.", "KEY=UNIT")] = None,
    split_by: Annotated[str | None, _text("The column that names each session's charger.")] = None,
    assign_chargers: Annotated[bool, typer.Option("--assign-chargers", help="Assign sessions to chargers.")] = False,
    sun: Annotated[str | None, _text("Where PV was measured, to flag output at night.", "LAT,LON")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the description as JSON.")] = False,
) -> None:
    """Show how a data file is understood: columns, unit, step, zone, gaps and total."""
    from gridhood.core.files import FolderFiles
    from gridhood.data.formats.describe import describe_file

    given = {"file": file, "unit": unit, "timezone": timezone, "sheet": sheet, "date_order": date_order}
    given |= {"decimal": decimal, "stamp": stamp, "start": start, "step": step, "split_by": split_by}
    given |= {"minus_is": minus_is, "export_file": export_file, "positive": positive}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    for key, names in {"column": column, "minus": minus, "time": time}.items():
        keys |= {key: names if len(names) > 1 else names[0]} if names else {}
    for key, pairs in {"where": where, "minus_where": minus_where, "columns": columns, "units": units}.items():
        keys |= {key: _pairs(f"--{key.replace('_', '-')}", pairs)} if pairs else {}
    keys |= {} if counter is None else {"counter": counter}
    keys |= {"ignore_offsets": True} if ignore_offsets else {}
    keys |= {"assign_chargers": True} if assign_chargers else {}

    description = describe_file(FolderFiles(Path.cwd()), keys, use, sun=_place(sun))
    text = json.dumps(description, indent=2) if as_json else "\n".join(_lines(description))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    if problem := description["problem"]:
        raise InputError(problem["cause"], problem["remedy"], file, problem["line"])


def _lines(description: dict[str, Any]) -> Iterator[str]:
    yield f"{description['file']}: {description['format']}, {description['rows']:,} rows, read as {description['use']}"
    yield ""
    rows = [("Column", "Holds", "Unit", "Blank", "Examples")]
    for column in description["columns"][:40]:
        examples = " | ".join(column["examples"][:3])[:70]
        rows.append((column["name"][:60], column["kind"], column["unit"] or "", str(column["blank"] or ""), examples))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    if len(description["columns"]) > 40:
        yield f"  and {len(description['columns']) - 40} more"
    for reading in description["readings"]:
        yield ""
        yield json.dumps(reading["keys"], ensure_ascii=False)
        yield from (f"  {part}" for part in reading["summary"].split("; "))
        yield from (f"  Warning: {warning}" for warning in reading["warnings"])
    if description["readings"] and not description["readings"][0].get("typical"):
        yield f"\nTimes are shown in {description['readings'][0]['shown_in']}."
    if description["more_readings"]:
        yield "The file holds more series. Choose one with --column or --where."


def register(app: typer.Typer) -> None:
    app.command()(inspect)
