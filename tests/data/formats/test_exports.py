"""Made-up files in the layouts of real meter exports, with totals that can be added up on paper."""

from pathlib import Path

import pytest
from pytest import approx

import gridhood
from gridhood.core.files import FolderFiles, UploadedFiles
from gridhood.data.formats.describe import describe_file

FOLDER = Path(__file__).parent / "exports"


def described(name, **keys):
    return describe_file(FolderFiles(FOLDER), {"file": name, **keys})


def first(content, zone="Europe/Berlin", **keys):
    description = describe_file(UploadedFiles({"f": content.encode()}), {"file": "f", **keys}, site_zone=zone)
    assert description["problem"] is None
    return description["readings"][0]


FOUR = {"column": ["levering_normaal", "levering_laag"], "minus": ["teruglevering_normaal", "teruglevering_laag"]}
PV = {"column": "power.solar.power", "unit": "W"}


@pytest.mark.parametrize(
    ("name", "keys", "kwh", "start", "warning"),
    [
        ("export-starts-later.csv", {}, 23, "2025-05-13T02:00", "is taken as zero until then"),
        ("two-tables-first-rows-lost.csv", {"unit": "kWh"}, 144, "2025-05-01T00:00", None),
        ("two-tables-first-rows-lost.csv", {"column": "kWh VALUE"}, 144, "2025-05-01T00:00", None),
        ("hourly-in-quarter-rows.csv", {"column": "Usage"}, 10, "2025-05-13T00:00", None),
        ("usage-beside-counter.csv", {"column": "Verbrauch"}, 2.1, "2025-05-12T23:45", None),
        ("bill-dates.csv", {}, 1800, "2024-12-24T00:00", None),
        ("false-utc.csv", {"timezone": "Europe/Amsterdam", "ignore_offsets": True}, 4.5, "2025-07-15T12:00", None),
        ("invalid-zeros.csv", {}, 4.5, "2025-05-12T23:00", "marked invalid count as missing"),
        ("counter-starts-with-zero.csv", {}, 2, "2025-05-13T00:15", "zeros before the counter's first reading"),
        ("merged-unit-header.xlsx", {}, 100, "2025-05-01T00:00", None),
        ("four-registers.csv", FOUR | {"unit": "kWh"}, 4.8, "2025-05-13T06:15", None),
        ("four-registers.csv", {"unit": "kWh"}, 4.8, "2025-05-13T06:15", None),
        ("nem12.csv", {}, 52.8 - 14.4, "2025-05-12T16:00", None),
        ("green-button.xml", {}, 2, "2025-05-13T08:00", None),
        ("stacked-blocks.csv", {"where": {"block": 2}}, 4, "2025-05-13T00:00", None),
        ("dated-total-row.csv", {"unit": "kWh"}, 39, "2025-05-13T00:00", None),
        ("same-second.json", PV, 2.4, "2025-05-13T12:00", "several samples in one second"),
        ("unit-in-finnish-column.csv", {}, 1.03, "2025-05-13T02:00", None),
    ],
)
def test_totals_and_starts(name, keys, kwh, start, warning):
    description = described(name, **keys)
    reading = description["readings"][0]
    assert description["problem"] is None
    assert (reading["total_kwh"], reading["start"][:16]) == (approx(kwh, abs=1e-3), start)
    assert [warning in text for text in reading["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(("name", "kwh"), [("export-starts-later.yaml", 23), ("hourly-in-quarter-rows.yaml", 8)])
def test_in_a_run(name, kwh):
    assert gridhood.simulate(FOLDER / name).series["grid.power_kw"].sum() == approx(kwh)  # in hourly steps


def test_what_is_offered():
    def totals(name):
        return [reading["total_kwh"] for reading in described(name)["readings"]]

    assert totals("stacked-blocks.csv") == approx([-1, 4, 3])
    assert totals("nem12.csv") == approx([38.4, 52.8, 14.4])
    assert totals("hourly-in-quarter-rows.csv") == approx([10, 8.5])
    assert totals("unit-in-finnish-column.csv") == approx([1.03])
    assert [reading["is_register"] for reading in described("nem12.csv")["readings"]] == [False, True, True]
    (invalid,) = described("invalid-zeros.csv")["readings"]
    assert (invalid["missing_h"], invalid["cells"]) == (3, {"used": 3, "skipped": {"marked invalid": 3}})
    assert "ignore_offsets: true" in described("false-utc.csv", timezone="Europe/Amsterdam")["problem"]["remedy"]


def hours(header, row, count=6, day="13-05-2025"):
    return "\n".join([header, *(row(f"{day} {hour:02}:00", hour) for hour in range(count))])


def fluvius(time, hour):
    span = f"{time.replace(' ', ';')}:00;13-05-2025;{hour + 1:02}:00:00"
    start, tariff = f'{span};="541448800000000000";1SAG1;Digitale meter', "Nacht" if hour < 3 else "Dag"
    export = "0,250;kWh;Uitgelezen" if hour > 3 else ";kWh;Geen verbruik"
    return f"{start};Afname {tariff};1,000;kWh;Uitgelezen;\n{start};Injectie {tariff};{export};"


REGISTERS = {
    "rows that take turns": hours(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;"
        "Validatiestatus;Omschrijving",
        fluvius,
    ),
    "polish rows": hours(
        "Data;Wartość kWh;Rodzaj", lambda t, h: f"{t};1,0;pobór\n{t};{'0,25' if h > 3 else 0};oddanie"
    ),
    "with a net": hours(
        "Start,Delivered (kWh),Received (kWh),Net (kWh)", lambda t, h: f"{t},1,{(h > 3) / 4},{1 - (h > 3) / 4}"
    ),
    "export with a minus": hours("Zeit;Bezug kWh;Einspeisung kWh", lambda t, h: f"{t};1;{'-0,25' if h > 3 else 0}"),
    "export left blank": hours("time,import kWh,export kWh", lambda t, h: f"{t},1,{0.25 if h in (0, 5) else ''}"),
    "a column for each time": "\n".join(
        [
            "entity_id,type,unit," + ",".join(f"2025-05-13T{hour:02}:00:00.000Z" for hour in range(8)),
            "sensor.meter_import,grid_consumption,kWh," + ",".join(["0.75"] * 8),
            "sensor.meter_export,grid_return,kWh," + ",".join(["0.0625"] * 8),
        ]
    ),
    "a date of revision": hours(
        "USAGE_DATE,USAGE_START_TIME,REVISION_DATE,USAGE_KWH,KIND",
        lambda t, h: (
            f"{t.replace(' ', ',')},16-05-2025 07:1{h}:09,1,Consumption\n"
            f"{t.replace(' ', ',')},16-05-2025 07:1{h}:09,{(h > 3) / 4},Export"
        ),
    ),
    "obis": hours("Zeit;OBIS;Wert (kWh)", lambda t, h: f"{t};1-1:1.8.0;1\n{t};1-1:2.8.0;{'0,25' if h > 3 else 0}"),
}


@pytest.mark.parametrize("layout", REGISTERS)
def test_registers_are_found_by_their_names(layout):
    reading = first(REGISTERS[layout])
    assert (reading["import_kwh"], reading["export_kwh"], reading["gaps"]) == (approx(6), approx(0.5), 0)


@pytest.mark.parametrize(
    "header",
    ["Consumed kWh,Imported kWh,Exported kWh", "Consumption kWh,Production kWh,x", "Import kWh,Import T1 kWh,x"],
)
def test_columns_that_may_overlap_are_not_added_up(series, period, header):
    with pytest.raises(gridhood.InputError, match="several columns may be meant"):
        series(hours(f"time,{header}", lambda t, _: f"{t},3,2,1"), period("2025-05-13", "2025-05-13T06:00"))


def test_a_register_that_stands_still_beside_counters_is_a_counter():
    header = "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W"
    reading = first(
        hours(header, lambda t, h: f"{t},{900 + min(h, 3)},{800 + max(h - 3, 0)},70,{60 + (h > 9)},2100", 13)
    )
    assert (reading["import_kwh"], reading["export_kwh"]) == approx((12, 1))


def nem12(*days):
    return "\n".join(["100,NEM12,202505150900,MDP,RETAIL", "200,6000000001,E1Q1,E1,E1,,M1,WH,30,", *days, "900"])


def test_nem12_qualities_joined_files_and_damage():
    day = ",".join(["500"] * 48)
    varied = [f"300,20250513,{day},V,,,20250515090000,", "400,1,44,A,,", "400,45,46,N,,", "400,47,48,S14,79,"]
    reactive = ["200,6000000001,E1Q1,Q1,Q1,,M1,VARH,30,", f"300,20250513,{day},A,,,,"]
    reading = first(nem12(*varied, *reactive) + "\n" + nem12(f"300,20250514,{day},A"), "Australia/Brisbane")
    assert (reading["total_kwh"], reading["missing_h"], reading["start"]) == (47, 1, "2025-05-13T00:00:00+10:00")
    assert len(reading["warnings"]) == 2
    with pytest.raises(gridhood.InputError, match="f:3: the day has 49 values"):
        first(nem12(f"300,20250513,{day},500,A"))


def test_green_button_follows_its_links():
    def entry(content, **links):
        tags = "".join(f'<link rel="{relation.strip("_")}" href="{href}"/>' for relation, href in links.items())
        return f"<entry>{tags}<content>{content}</content></entry>"

    def channel(number, value):
        path = f"UsagePoint/7/MeterReading/{number}"
        period = "<e:timePeriod><e:duration>900</e:duration><e:start>{}</e:start></e:timePeriod>"
        readings = "".join(
            f"<e:IntervalReading>{period.format(1747116000 + 900 * at)}<e:value>{value}</e:value></e:IntervalReading>"
            for at in range(4)
        )
        meter = entry("<e:MeterReading/>", self=path, related=f"ReadingType/{number}")
        return meter + entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{path}/IntervalBlock")

    kind = "<e:ReadingType><e:flowDirection>{}</e:flowDirection><e:powerOfTenMultiplier>{}</e:powerOfTenMultiplier>"
    types = [
        entry(kind.format(flow, power) + f"<e:uom>{unit}</e:uom></e:ReadingType>", self=f"ReadingType/{number}")
        for number, (flow, power, unit) in enumerate([(19, 0, 72), (1, -3, 72), (1, 0, 169)])
    ]
    entries = "".join([*types, channel(0, 100), channel(1, 250_000), channel(2, 9)])
    reading = first(f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>')
    assert (reading["import_kwh"], reading["export_kwh"]) == approx((1, 0.4))
