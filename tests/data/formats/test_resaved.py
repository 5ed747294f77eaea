"""The same two days, saved in the ways that people and programs save them, give the same numbers."""

import gzip
import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

TIMES = [datetime.fromisoformat("2024-06-13") + timedelta(hours=hour) for hour in range(48)]
WATTS = [250.5 + hour * 397 % 1900 for hour in range(48)]
HOUR = timedelta(hours=1)


def table(header, row, before="", after=""):
    return before + "\n".join([header, *(row(time, watts) for time, watts in zip(TIMES, WATTS, strict=True))]) + after


def german(watts):
    return f"{watts:,.1f}".translate(str.maketrans(",.", ".,"))


def frame():
    return pd.DataFrame({"time": TIMES, "load_w": WATTS})


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("export/load.csv", PLAIN)


def day_rows(titles):
    days = [f"{TIMES[at]:%d.%m.%Y};" + ";".join(map(german, WATTS[at : at + 24])) for at in (0, 24)]
    return "\n".join(["Lastgang in W", "Datum;" + ";".join(titles), *days])


PLAIN = table("time,load (W)", lambda t, w: f"{t:%Y-%m-%d %H:%M},{w}")
GERMAN = table("Zeit;Wirkleistung Küche [W]", lambda t, w: f"{t:%d.%m.%Y %H:%M};{german(w)}")
FORMS = {
    "plain": lambda: PLAIN,
    "old mac line ends": lambda: PLAIN.replace("\n", "\r"),
    "blank rows": lambda: PLAIN.replace("\n", "\r\n,\r\n"),
    "newest first": lambda: "\n".join([PLAIN.split("\n")[0], *PLAIN.split("\n")[:0:-1]]),
    "two files joined": lambda: PLAIN.replace("2024-06-14 00:00", "time,load (W)\n2024-06-14 00:00"),
    "windows": lambda: GERMAN.encode("cp1252"),
    "utf-16 with tabs": lambda: GERMAN.replace(";", "\t").encode("utf-16"),
    "title and total": lambda: f"sep=;\nKunde;Meier\nVon;13.06.2024\nBis;14.06.2024\n\n{GERMAN}\n\nSumme;99.999,0\n",
    "unit row": lambda: PLAIN.replace("time,load (W)", "time,load\n,W"),
    "unit above": lambda: PLAIN.replace("time,load (W)", "Unit: W\n\ntime,load"),
    "unit column": lambda: table("time,value,unit", lambda t, w: f"{t},{w / 1000},kWh"),
    "unit in cells": lambda: table("time|value", lambda t, w: f"{t}|{w} W"),
    "american": lambda: table("Date,Usage (Wh)", lambda t, w: f'{t.month}/{t.day}/{t:%y %I:%M %p},"{w:,}"'),
    "month names": lambda: table("when,W", lambda t, w: f'"{t:%a, %d %b %Y %H:%M:%S} +0200",{w}'),
    "nordic": lambda: table("Tid;Forbruk Wh", lambda t, w: f"{t:%d.%m.%Y %H.%M};{german(w).replace('.', chr(160))}"),
    "compact": lambda: table("time,W", lambda t, w: f"{t:%Y%m%d%H%M},{w}"),
    "other offset": lambda: table("time,W", lambda t, w: f"{t - 7 * HOUR:%Y-%m-%dT%H:%M}-05:00,{w}"),
    "utc in the header": lambda: table("time (UTC),W", lambda t, w: f"{t - 2 * HOUR},{w}"),
    "unix milliseconds": lambda: table("ts W", lambda t, w: f"{(1718229600 + TIMES.index(t) * 3600) * 1000} {w}"),
    "serial dates": lambda: table("time,W", lambda t, w: f"{45456 + TIMES.index(t) / 24:.8f},{w}"),
    "midnight left out": lambda: PLAIN.replace(" 00:00", ""),
    "date and time": lambda: table("Datum;von;bis;W", lambda t, w: f"{t:%d.%m.%y;%H:%M};{t + HOUR:%H:%M};{w}"),
    "range of clocks": lambda: table("date,period,W", lambda t, w: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M},{w}"),
    "short range": lambda: table("period,W", lambda t, w: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M},{w}"),
    "end stamps": lambda: table("period end,W", lambda t, w: f"{t + HOUR},{w}"),
    "until 24:00": lambda: table("date,time,W", lambda t, w: f"{t:%Y-%m-%d},{t.hour + 1:02}:00,{w}"),
    "until 00:00": lambda: table("Datum,bis,W", lambda t, w: f"{t:%Y-%m-%d},{t + HOUR:%H:%M},{w}"),
    "hours from 1": lambda: table("date,hour,W", lambda t, w: f"{t:%Y%m%d},{t.hour + 1},{w}"),
    "calendar columns": lambda: table("Year,Month,Day,Hour,W", lambda t, w: f"{t.year},{t.month},{t.day},{t.hour},{w}"),
    "a row a day": lambda: day_rows([f"{hour:02}:00" for hour in range(24)]),
    "a row a day, ends": lambda: day_rows([f"{hour + 1:02}:00" for hour in range(24)]),
    "a row a day, numbered": lambda: day_rows([f"H{hour + 1}" for hour in range(24)]),
    "counter": lambda: (
        "time,kWh\n" + "\n".join(f"{TIMES[0] + at * HOUR},{8000 + sum(WATTS[:at]) / 1000}" for at in range(49))
    ),
    "pandas index": lambda: frame().to_csv(),
    "gzip": lambda: gzip.compress(PLAIN.encode()),
    "zip": lambda: saved(zipped),
    "xlsx": lambda: saved(lambda buffer: frame().to_excel(buffer, index=False, startrow=3, startcol=1)),
    "parquet": lambda: saved(frame().to_parquet),
    "parquet with zone": lambda: saved(frame().set_index("time").tz_localize("Europe/Berlin").to_parquet),
    "json records": lambda: frame().to_json(orient="records", date_format="iso"),
    "json lines": lambda: frame().to_json(orient="records", date_format="iso", lines=True),
    "json columns": lambda: frame().set_index("time").to_json(date_format="iso"),
    "json split": lambda: frame().set_index("time").to_json(orient="split", date_format="iso"),
    "json pairs": lambda: json.dumps({"unit": "W", "data": [[str(t), w] for t, w in zip(TIMES, WATTS, strict=True)]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_the_same(series, period, form):
    read = series(FORMS[form](), period("2024-06-13", "2024-06-15"))
    assert read.values == approx(np.array(WATTS) / 1000)
    assert read.warnings == []
    assert read.step_s == 3600


def test_bare_values_with_a_start_and_a_step(series, period):
    content = "Last\n" + "\n".join(str(watts).replace(".", ",") for watts in WATTS)
    read = series(content, period("2024-06-13", "2024-06-15"), start="2024-06-13", step="1h", unit="W")
    assert read.values == approx(np.array(WATTS) / 1000)


def test_workbook_with_stored_and_typed_numbers(series, period):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Made by the meter portal"])
    for name in ("June", "July"):
        sheet = book.create_sheet(name)
        sheet.append(["Datum", "Uhrzeit", "kW"])
        for time, value in zip(TIMES, [1.234, "2,5", 3], strict=False):
            sheet.append([time.date(), time.time(), value])
    content, hours = saved(book.save), period("2024-06-13", "2024-06-13T03:00")
    assert series(content, hours, sheet="june").values == approx([1.234, 2.5, 3])
    with pytest.raises(ValueError, match="several sheets hold data: 'June', 'July'"):
        series(content, hours)
