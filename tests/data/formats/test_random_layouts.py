"""A series written in a random layout reads back with the same energy at the same times, or is refused."""

import gzip
import io
import json
import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.timeline import Timeline
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sources import SeriesFile

ZONE = "Europe/Berlin"
LAYOUTS = 200
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%Y/%m/%d", "%d %b %Y")
WORDS = [
    ("Timestamp", "Start", "End", "Consumption", "Unit", "Status", "Total", "Meter reading"),
    ("Zeitpunkt", "Von", "Bis", "Verbrauch Küche", "Einheit", "Qualität", "Summe", "Zählerstand"),
    ("Datum", "Van", "Tot", "Verbruik", "Eenheid", "Validatiestatus", "Totaal", "Meterstand"),
]


def time_columns(chance, edges, words):
    plain, start, end = words[:3]
    date, clock = chance.choice(DATES), chance.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    starts, ends = (list(part.strftime(f"{date} {clock}")) for part in (edges[:-1], edges[1:]))
    return chance.choice(
        [
            {plain: starts},
            {end: ends},
            {start: starts, end: ends},
            {"Date": list(edges[:-1].strftime(date)), "Time": list(edges[:-1].strftime(clock))},
            {"Period": [f"{a:%Y-%m-%d %H:%M} - {b:%Y-%m-%d %H:%M}" for a, b in pairwise(edges)]},
            {plain: [time.isoformat() for time in edges[:-1]]},
            {start: list(edges[:-1].tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"))},
            {"timestamp": [str(int(time.timestamp())) for time in edges[:-1]]},
        ]
    )


def value_columns(chance, wh, step_s, words):
    name, unit_word = words[3:5]
    unit, values = chance.choice([("Wh", wh), ("kWh", wh / 1000), ("W", wh * 3600 / step_s), ("kW", wh * 3.6 / step_s)])
    values, nothing = [round(float(value), 4) for value in values], [None] * len(wh)
    low = np.arange(len(wh)) % 20 < 8
    export = [round(value / 2, 5) if at % 3 == 0 else 0.0 for at, value in enumerate(values)]
    return chance.choice(
        [
            {f"{name} ({unit})": values},
            {f"{name} [{unit}]": values},
            {name: values, unit_word: [unit] * len(wh)},
            {
                f"{name} low ({unit})": np.where(low, values, nothing).tolist(),
                f"{name} high ({unit})": np.where(low, nothing, values).tolist(),
            },
            {f"Import ({unit})": np.add(values, export).round(5).tolist(), f"Export ({unit})": export},
        ]
    ), unit.endswith("h")


def written(chance, columns, words, are_amounts):
    header, rows = list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
    rows = rows[:: chance.choice([1, 1, -1])]
    form = chance.choice(["csv"] * 7 + ["json", "xlsx"])
    if form == "json":
        return json.dumps({"data": [dict(zip(header, row, strict=True)) for row in rows]}).encode()
    if are_amounts and chance.random() < 0.3:
        sums = [[cell for cell in column if isinstance(cell, float)] for column in columns.values()]
        rows.append([words[6], *(round(sum(cells), 4) if cells else None for cells in sums[1:])])
    if chance.random() < 0.2:
        rows.insert(len(rows) // 2, header)
    title = chance.choice([[], [["Meter export"], []], [["Customer", "Meier"], ["Made", "2025-11-20"], []]])
    rows = [*title, header, *rows]
    if form == "xlsx":
        pd.DataFrame([row + [None] * (len(header) - len(row)) for row in rows]).to_excel(
            book := io.BytesIO(), header=False, index=False
        )
        return book.getvalue()
    separator, mark = chance.choice([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    quote = chance.choice(["{}", "{}", '"{}"']).format

    def text(cell):
        return quote(str(cell).replace(".", mark) if isinstance(cell, float) else cell or "")

    content = chance.choice(["\n", "\r\n"]).join(separator.join(map(text, row)) for row in rows)
    data = content.encode(chance.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))
    return gzip.compress(data) if chance.random() < 0.1 else data


def layout(seed):
    """A file, the steps that it covers, and the energy in each."""
    chance = random.Random(seed)
    step_s, words = chance.choice([900, 1800, 3600]), chance.choice(WORDS)
    start = pd.Timestamp(chance.choice(["2025-03-29", "2025-10-25", "2025-01-12", "2024-02-28", "2024-12-30"]), tz=ZONE)
    edges = pd.date_range(start, start + pd.DateOffset(days=chance.randint(2, 3)), freq=f"{step_s}s")
    wh = np.array([chance.choice([0, 1, 1, 1]) * chance.randint(1, 1500) for _ in edges[1:]], float)
    values, are_amounts = value_columns(chance, wh, step_s, words)
    columns = time_columns(chance, edges, words) | values
    if chance.random() < 0.12:
        counts = (7000 + np.append(0, np.cumsum(wh)) / 1000).round(3).tolist()
        columns, are_amounts = {words[0]: [time.isoformat() for time in edges], f"{words[7]} (kWh)": counts}, False
    count = len(next(iter(columns.values())))
    extras = {"EAN": "871687120000000001", words[5]: "OK", "Resolution": f"PT{step_s // 60}M"}
    columns |= {name: [cell] * count for name, cell in extras.items() if chance.random() < 0.3}
    return written(chance, columns, words, are_amounts), Timeline(int(start.timestamp()), step_s, len(wh), ZONE), wh


@pytest.mark.slow
def test_random_layouts_read_back_or_are_refused():
    refused = {}
    for seed in range(LAYOUTS):
        content, timeline, wh = layout(seed)
        files = UploadedFiles({"f": content})
        try:
            read = Reader(files).series(SeriesFile(file="f"), "power", timeline)
        except InputError as error:
            assert "`" in error.remedy, f"{seed}: {error}"
            refused[seed] = str(error)
            continue
        np.testing.assert_allclose(read.values * timeline.step_s / 3.6, wh, atol=0.1, err_msg=f"{seed}: {read.summary}")
        if seed % 5 == 0:  # and the file holds nothing beyond these steps
            whole = describe_file(files, {"file": "f"}, site_zone=ZONE)["readings"][0]
            assert whole["total_kwh"] == pytest.approx(wh.sum() / 1000, abs=0.01), seed
    assert len(refused) <= 0.05 * LAYOUTS, refused
