"""Adds the units, zones and conventions that weather and price publishers leave unsaid, and parses EPW files."""

import re

import numpy as np
import pyarrow.compute as pc

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.delimited import text_rows
from gridhood.data.formats.parsers.entsoe import prefer_coupled_auction
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.table import Column, Table, text_cells
from gridhood.data.formats.units import parse_unit


def _open_meteo(table: Table) -> None:
    """One offset holds for the whole file, summer and winter. Radiation is the mean of the step before its time."""
    if not re.fullmatch(r"-?\d{1,5}(\.0*)?", table.facts.get("utc offset seconds", "")):
        return
    table.format += " of Open-Meteo"
    table.zone = int(float(table.facts["utc offset seconds"]))
    for column in table.columns:
        if not re.search("radiation|irradiance", column.name):
            column.stamp = "start"
        else:
            column.stamp = "instant" if "instant" in column.name else "end"


def _weatherbit(table: Table) -> None:
    """`ghi`, `dni` and `dhi` are for a clear sky. `solar_rad` is the estimate with clouds, at the instant."""
    if not table.has("ts", "solar_rad"):
        return
    table.format += " of Weatherbit"
    table.set_units({"solar_rad": "W/m2", "temp": "°C", "wind_spd": "m/s", "pres": "hPa", "rh": "%"})
    table.find("solar_rad").stamp = "instant"
    fields = {"ghi_w_m2": "solar_rad", "temperature_c": "temp", "wind_speed_m_s": "wind_spd", "pressure_hpa": "pres"}
    table.defaults |= {"time": "ts", "columns": fields | {"relative_humidity": "rh"}}


def _knmi(table: Table) -> None:
    if not table.has("STN", "YYYYMMDD", "HH"):
        return
    table.format += " of KNMI"
    # The notes list stations by number, longitude and latitude. The first row's is taken to be the file's.
    station = re.escape(str(table.named("STN")[0].cells[0]).strip()) if len(table.named("STN")[0].cells) else ""
    if place := re.search(rf"^#\s*{station}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)", "\n".join(table.notes), re.MULTILINE):
        table.facts |= {"longitude": place[1], "latitude": place[2]}
    table.zone = "UTC"
    table.set_units({"Q": "J/cm2", "U": "%"})
    table.set_units({"T": "°C", "FH": "m/s", "FF": "m/s", "P": "hPa"}, 0.1)
    fields = {"ghi_w_m2": "Q", "temperature_c": "T", "wind_speed_m_s": "FH", "pressure_hpa": "P"}
    table.defaults |= {"time": ["YYYYMMDD", "HH"], "columns": fields | {"relative_humidity": "U"}}


def _pvgis(table: Table) -> None:
    """Times are UTC. Their minutes are those of the satellite's picture, which stands for the whole hour."""
    times = next((column for column in table.columns if column.name.casefold() in ("time", "time(utc)")), None)
    if not times or not table.has("T2m", "WS10m"):
        return
    table.format += " of PVGIS"
    table.zone, table.typical = "UTC", table.has("G(h)")
    times.cells = pc.replace_substring_regex(times.cells, r"^(\d{8}:\d\d)\d\d$", r"\1:00")
    table.set_units(dict.fromkeys(["G(h)", "Gb(n)", "Gd(h)", "G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "IR(h)"], "W/m2"))
    table.set_units({"P": "W", "T2m": "°C", "WS10m": "m/s", "SP": "Pa", "RH": "%"})
    flat = re.match(r"0 deg", table.facts.get("slope", "")) and table.has("G(i)")
    fields = {"ghi_w_m2": "G(i)" if flat else "G(h)", "dni_w_m2": "Gb(n)", "dhi_w_m2": "Gd(h)", "pressure_hpa": "SP"}
    table.defaults["columns"] = fields | {"temperature_c": "T2m", "wind_speed_m_s": "WS10m", "relative_humidity": "RH"}


def _nord_pool(table: Table) -> None:
    currency = table.facts.get("currency")
    table.set_units(
        {column.name: f"{currency}/MWh" for column in table.columns if column.name.startswith("entryPerArea.")}
    )


def add_conventions(table: Table) -> Table:
    for column in table.columns:
        column.unit = column.unit or next(filter(None, map(parse_unit, column.notes)), None)
    for publisher in (_open_meteo, _weatherbit, _knmi, _pvgis, _nord_pool):
        publisher(table)
    if any(column.name.startswith("MTU") for column in table.columns) or "ENTSO-E" in table.format:
        prefer_coupled_auction(table)
        for column in table.named("Day-ahead Price")[:1]:
            table.defaults["column"] = column.name
    return table


# An EnergyPlus file's fields: position, unit and the value that means "missing".
_EPW = {
    "temperature": (6, "°C", 99.9),
    "relative humidity": (8, "%", 999),
    "pressure": (9, "Pa", 999_999),
    "ghi": (13, "W/m2", 9999),
    "dni": (14, "W/m2", 9999),
    "dhi": (15, "W/m2", 9999),
    "wind speed": (21, "m/s", 999),
}


def epw_table(text: str, file: str) -> Table:
    """Eight lines of header, then rows without names whose hour, from 1 to 24, is the end of the interval."""
    check_size(file, rows=text.count("\n"), columns=35)
    separator = text.lstrip('" \r\n')[8:].lstrip('" ')[:1]
    all_rows = list(text_rows(text, file, separator if separator in (";", "\t") else ","))
    rows = [(line, cells) for line, cells in all_rows if cells[0].strip().isdigit()]
    remedy, line, values = "Download the EPW file again", 1, []
    try:
        latitude, longitude, offset_h = (float(cell.replace(",", ".")) for cell in all_rows[0][1][6:9])
        zone = round(offset_h * 3600)
        for line, cells in rows:  # noqa: B007 (the error names the line)
            values.append([float(cells[position].replace(",", ".") or "nan") for position, _, _ in _EPW.values()])
    except (ValueError, IndexError, OverflowError):
        raise InputError("this line of the EPW file is cut short or damaged", remedy, file, line) from None
    if not rows or abs(offset_h) > 14:
        raise InputError("the EPW file has no rows of data or no valid time zone", remedy, file)
    # The months come from different years, some from before 1970. One leap year holds them all.
    columns = [Column("date", text_cells([f"2000-{cells[1].strip()}-{cells[2].strip()}" for _, cells in rows]))]
    columns.append(Column("hour", text_cells([cells[3] for _, cells in rows])))
    for (name, (_, unit, missing)), numbers in zip(_EPW.items(), np.transpose(values), strict=True):
        texts = text_cells(["" if number >= missing else str(number) for number in numbers.tolist()])
        columns.append(Column(name, texts, np.ones(len(rows), bool), unit=parse_unit(unit)))
    facts = {"latitude": str(latitude), "longitude": str(longitude)}
    return Table(file, "EPW", columns, np.array([line for line, _ in rows]), facts=facts, zone=zone, typical=True)
