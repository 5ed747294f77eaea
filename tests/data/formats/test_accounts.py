"""No number is lost in silence, and what else the file shows is held against the readings."""

import gzip
import io
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.text import decode
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.series import readings

KWH = [0.4, 1.2, 0.3, 2.0, 0.7, 0.9, 0.1, 1.5, 0.6, 0.8, 1.1, 0.4]  # 10 in all
TIMES = [f"2025-05-13 {hour:02}:00" for hour in range(13)]


def table(header="time,kWh", row="{time},{kwh}", values=KWH):
    counts = 5000 + np.cumsum(KWH)
    cells = zip(TIMES, TIMES[1:], values, counts, strict=False)
    return "\n".join([header, *(row.format(time=t, end=e, kwh=v, count=f"{c:.1f}") for t, e, v, c in cells)])


@pytest.fixture
def day(period):
    return period("2025-05-13", "2025-05-13T12:00")


@pytest.mark.parametrize(
    "content",
    [
        table() + "\nTotal,10",
        table() + "\n,10.0\nAverage,0.83\nMax,2",
        table().replace("\n", "\nSumme,10\n", 1),
        table().replace(f"\n{TIMES[6]}", f"\nSubtotal,5.5\n{TIMES[6]}") + "\nSubtotal,4.5\nGrand total,10",
        table() + f"\n{TIMES[12]},10",
        table() + f"\n{TIMES[0]},10",
        table("time,kind,kWh", "{time},hour,{kwh}") + f"\n{TIMES[11]},Day total,10",
        table("from,to,kWh", "{time},{end},{kwh}").replace("\n", f"\n{TIMES[0]},{TIMES[12]},10\n", 1),
        "Total usage,10.0\n\n" + table(),
    ],
)
def test_a_total_is_no_reading(series, day, content):
    read = series(content, day)
    assert read.values == approx(KWH) and read.warnings == []
    assert "12 numbers used" in read.summary and "total 10.000 kWh" in read.summary


@pytest.mark.parametrize(
    ("content", "keys", "message", "remedy"),
    [
        (table() + "\nTotal,12", {}, "total of '12', but the rows of 'kWh' add up to 10", None),
        ("Total usage,12\n\n" + table(), {}, "total of '12'", None),
        (table("from,to,kWh", "{time},{end},{kwh}") + f"\n{TIMES[0]},{TIMES[12]},12", {}, "total of '12'", None),
        (table("time,kWh,Interval", "{time},{kwh},120min"), {}, "interval of 2 h.*`step: 60min`", {"step": "60min"}),
        (table("time,kWh,Interval", "{time},{kwh},15min"), {}, "interval of 15 min.*`step: 60min`", {"step": "60min"}),
        (
            table("time,used kWh,counter kWh", "{time},{kwh},{count}", [4 * kwh for kwh in KWH]),
            {"column": "used"},
            "adds up to 38.4 kWh where its counter rises by 9.6 kWh.*`column: counter kWh`",
            None,
        ),
        (table(row="{time}Z,{kwh}"), {"timezone": "Europe/Berlin"}, "`ignore_offsets: true`", {"ignore_offsets": True}),
        (table(), {"ignore_offsets": True}, "`ignore_offsets` has no effect", {"ignore_offsets": False}),
        (table(), {"date_order": "mdy"}, "`date_order` has no effect", {"date_order": None}),
        (table(), {"sheet": "May"}, "`sheet` has no effect", {"sheet": None}),
        (table(), {"step": "1d"}, "`step` is 1d", {"step": None}),
        (table(), {"column": "kWh", "minus": "kWh"}, "twice", {"minus": None}),
        (table(row="{time},{count}"), {"stamp": "start"}, "`stamp` has no effect on a counter", None),
        (
            table() + "\n" + table("time,other kWh", values=[1] * 12),
            {},
            r"different headers.*`where: \{block: 1\}`",
            {"where": {"block": 1}},
        ),
    ],
)
def test_a_disagreement_is_refused_and_its_remedy_works(series, day, content, keys, message, remedy):
    with pytest.raises(InputError, match=message):
        series(content, day, **keys)
    if remedy:
        assert series(content, day, **keys | remedy).values == approx(KWH)


def test_a_zone_that_the_offsets_confirm_is_taken(series, day):
    assert series(table(row="{time}+02:00,{kwh}"), day, timezone="Europe/Berlin").values == approx(KWH)


def test_sessions_with_a_false_z(sessions, day):
    content = "arrival,departure,kWh\n2025-05-13T08:10Z,2025-05-13T09:40Z,5"
    with pytest.raises(InputError, match="ignore_offsets"):
        sessions(content, day, timezone="Europe/Berlin")
    (recorded,) = sessions(content, day, timezone="Europe/Berlin", ignore_offsets=True).chargers.values()
    assert recorded.arrival_s[0] - day.start_s == 8 * 3600 + 600


def test_the_remedy_for_several_series_can_be_pasted(series, day):
    labels = {"{kwh}": "Flat #1: left, {up}", "9": "007"}
    content = "time;Meter: name;kWh" + "".join(
        table("", f"{{time}};{name.replace('{', '{{').replace('}', '}}')};{value}") for value, name in labels.items()
    )
    with pytest.raises(InputError) as caught:
        series(content, day)
    keys = Document(caught.value.remedy.split("`")[1], "keys").data
    assert series(content, day, **keys).values == approx(KWH)


def test_the_remedy_for_several_lists_works_inside_an_archive(series, day):
    lists = {name: [{"time": time, "kW": kw} for time in TIMES] for name, kw in (("house", 1), ("barn", 2))}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("export.json", json.dumps(lists))
    with pytest.raises(InputError, match="`sheet`"):
        series(buffer.getvalue(), day)
    assert series(buffer.getvalue(), day, sheet="barn").values == approx(2)


def test_a_meters_registers_are_not_taken_for_pv(series, day):
    with pytest.raises(InputError, match="several columns"):
        series(table("time,import kWh,export kWh", "{time},{kwh},0"), day, sun=(52, 5))


def test_a_later_block_has_its_own_unit(series, day):
    content = table("time,import kWh") + "\n" + table("time,export Wh", values=[100] * 12)
    read = series(content, day, where={"block": 1}, minus_where={"block": 2})
    assert read.values == approx(np.array(KWH) - 0.1)


def test_values_in_every_fourth_row_without_a_stated_interval(series, day):
    rows = "\n".join(["{time},{kwh}", *(f"{{time:.13}}:{minute}," for minute in (15, 30, 45))])
    read = series(table(row=rows), day)
    assert read.values == approx(KWH) and "only every 1 h" in read.warnings[0]


def test_substitutes_and_placeholders(series, day):
    read = series(table("time,kWh,Ersatzwert", "{time},{kwh},").replace("2.0,", ",2.0"), day)
    assert read.values == approx(KWH) and "substitute values stand in" in read.warnings[0]
    read = series(table().replace(",2.0", ",-9999"), day)
    assert read.values[3] == approx(0.5) and "1 skipped (placeholder)" in read.summary


def test_a_days_row_is_held_against_its_total(series, day):
    content = "day," + ",".join(f"{hour:02}:00" for hour in range(24)) + ",Total\n2025-05-13," + "0.5," * 24
    assert series(content + "12", day, unit="kWh").values == approx(0.5)
    with pytest.raises(InputError, match="total of '15'"):
        series(content + "15", day, unit="kWh")


def test_monthly_amounts(series, period):
    months, content = period("2025-02-01", "2025-03-01"), "{}\n2025-01-{d},744\n2025-02-{d},672\n2025-03-{d},743"
    with pytest.raises(InputError, match="as a bill's are"):
        series(content.format("date,kWh", d=15), months)
    assert series(content.format("date,kWh", d="01"), months).values == approx(1)
    spans = "from,to,kWh\n2025-01-20,2025-01-31,288\n2025-02-01,2025-02-09,216\n2025-02-10,2025-02-28,456"
    assert series(spans, months).values == approx(1)


def test_a_gap_in_one_register_leaves_the_other_whole(series, day):
    content = table("time,import kWh,export kWh", "{time},{kwh},0").replace("03:00,2.0,0", "03:00,2.0,")
    read = series(content, day)
    assert read.values == approx(KWH) and "'export kWh' has a gap of 1 h" in read.warnings[0]
    (reading, *_) = describe_file(UploadedFiles({"f": content.encode()}), {"file": "f"})["readings"]
    assert reading["total_kwh"] == approx(10) and "'export kWh' has no values for 1 h" in reading["warnings"][0]


def test_a_meter_that_starts_later_is_a_gap_in_that_meter(series, day):
    content = table("time,flat,kWh", "{time},a,{kwh}") + "".join(f"\n{time},b,1" for time in TIMES[5:12])
    with pytest.raises(InputError, match="of flat 'b' has a gap of 5 h"):
        series(content, day, where={"flat": ["a", "b"]})
    assert series(content, day, where={"flat": ["a", "b"]}, fill="zero").values.sum() == approx(17)


def test_a_dead_register_is_flagged_in_its_months(series, period):
    days = pd.date_range("2025-04-01", "2025-07-31")
    content = "day,import kWh,export kWh\n" + "\n".join(
        f"{day.date()},{5 + day.day % 3},{0 if day.month in (5, 6) else 2 + day.day % 2}" for day in days
    )
    (warning,) = series(content, period("2025-04-01", "2025-08-01")).warnings
    assert "'export kWh' counts nothing in 2025-05, 2025-06" in warning
    assert series(content, period("2025-07-01", "2025-08-01")).warnings == []


def test_rows_that_are_not_read_are_named(series, day):
    assert "(line 14, such as 'Correction')" in series(table() + "\nCorrection,3", day).warnings[0]
    above = "time,kWh\n2025-05-12 23:00,7\n" + table()
    assert "are not read (line 2)" in series(above, day).warnings[0]


def test_a_number_that_goes_missing_is_refused(series, day, monkeypatch):
    monkeypatch.setattr(readings, "covered_blanks", lambda *_: np.arange(12) == 3)
    with pytest.raises(InputError, match=r"1 number of 'kWh' fit no interval \(line 5\)"):
        series(table(), day)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Zużycie energii Łódź", "cp1250"),
        ("Spotřeba měřiče", "cp1250"),
        ("Mængde på måler", "cp1252"),
        ("Küche 12 m²", "cp1252"),
        ("Потребление", "cp1251"),
        ("Wartość", "cp1250"),
        ("Yksikkötyyppi Määrä", "cp1252"),
        *(("Zużycie €", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
)
def test_data_and_scenarios_become_the_same_text(name, encoding):
    description = describe_file(UploadedFiles({"f": table(f"time,{name} (kWh)").encode(encoding)}), {"file": "f"})
    assert description["columns"][1]["name"] == f"{name} (kWh)"
    assert Document(f"version: 1\nname: {name}\n".encode(encoding), "site").data["name"] == name


@pytest.mark.parametrize(
    ("header", "label", "encoding"),
    [("Data;Wartość kWh;Rodzaj", "pobór", "cp1250"), ("Zeit;W/m²;Qualität", "gültig", "cp1252")],
)
def test_a_years_figures_do_not_drown_the_header(header, label, encoding):
    text = header + "".join(f"\r\n2025-05-13 {row % 24:02}:00;0,{row:04};{label}" for row in range(8760))
    assert decode(text.encode(encoding), "f") == text


def sparse_workbook(column):
    import openpyxl

    openpyxl.Workbook().save(empty := io.BytesIO())
    rows = "".join(
        f'<row r="{row}"><c r="A{row}"><v>2</v></c><c r="{column}{row}"><v>1</v></c></row>' for row in range(1, 20_001)
    )
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(
                name,
                re.sub(
                    r"<sheetData ?/>|<sheetData></sheetData>",
                    f"<sheetData>{rows}</sheetData>",
                    source.read(name).decode(),
                ),
            )
    return book.getvalue()


@pytest.mark.slow
def test_small_files_that_would_fill_the_memory_are_refused(tmp_path):
    files = {"wide": sparse_workbook("XFD"), "sparse": sparse_workbook("BXA")}
    files["braces"] = gzip.compress(b"[" + b"{}," * 39_000_000 + b"{}]")
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    program = """if True:
        import pathlib, sys, tracemalloc
        from gridhood.data.formats.parsers.opening import open_table
        from gridhood.data.formats.size_limits import TooLarge
        tracemalloc.start()
        for name in sys.argv[1:]:
            try:
                open_table(pathlib.Path(name).read_bytes(), name)
            except TooLarge as error:
                print(error)
        print(tracemalloc.get_traced_memory()[1] >> 20)
    """
    done = subprocess.run([sys.executable, "-c", program, *files], cwd=tmp_path, capture_output=True, text=True)
    wide, sparse, braces, peak_mb = done.stdout.splitlines()
    assert "2,000 columns" in wide and "almost all empty" in sparse and "200 times its size" in braces
    assert int(peak_mb) < 100
