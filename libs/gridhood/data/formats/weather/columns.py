"""Which column of a table holds which weather quantity, and in which unit."""

import re
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.data.formats.series.selection import file_unit
from gridhood.data.formats.sources import WeatherFile
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table, names
from gridhood.data.formats.units import Unit, stated_unit
from gridhood.data.formats.wording import quoted, words

DIRECT = "direct_w_m2"  # on the horizontal plane; it serves only to find the diffuse part


class Field(NamedTuple):
    """One weather quantity: how its column is recognised, its kinds of unit, and the range of its possible values."""

    title: str
    patterns: tuple[str, ...]  # the best first
    kinds: tuple[str, ...]
    default_unit: str | None  # where no other is likely, or the range would give it away
    low: float
    high: float


_SUN = ("irradiance", "irradiation")
FIELDS = {
    "ghi_w_m2": Field(
        "global irradiance",
        (r"^(ghi|shortwave radiation|global\w*)\b", r"^(solar |sun )?(rad|radiation|irradiance|\w*strahlung)\b"),
        _SUN, "W/m2", -50, 1600,
    ),
    "dni_w_m2": Field("direct normal irradiance", (r"^(dni|direct normal)\b",), _SUN, "W/m2", -50, 1450),
    "dhi_w_m2": Field("diffuse irradiance", (r"^(dhi|diffus\w*)\b",), _SUN, "W/m2", -50, 1200),
    DIRECT: Field("direct irradiance", (r"^(bhi|direct (radiation|horizontal))\b",), _SUN, "W/m2", -50, 1450),
    "temperature_c": Field(
        "temperature", (r"^(air |outdoor |ambient |dry bulb |luft|au(ss|ß)en)?(temp|temperatu+re?|t2m)\b",),
        ("temperature",), "°C", -70, 60,
    ),
    "wind_speed_m_s": Field(
        "wind speed",
        (r"^(wind ?(speed|spd|geschwindigkeit|snelheid)|ws\d*m?)\b", r"^wind( m s| km h| kmh| mph| kn| kt| knots)?$"),
        ("speed",), None, 0, 90,
    ),
    "pressure_hpa": Field(
        "pressure", (r"^(surface |air |station )?(pressure|pres|luftdruck)\b(?! msl)",), ("pressure",), "hPa", 450, 1100
    ),
    "relative_humidity": Field(
        "humidity", (r"^((relative |rel )?(humidity|\w*feuchte|\w*feuchtigkeit)|rh)\b",), ("fraction",), "%", 0, 1.1
    ),
}  # fmt: skip
_OTHER = r"\b(tilted|clear ?sky|cs|poa|max|min|previous|dew|module|cell|gusts?)\b"


def height_m(column: Column) -> float | None:
    match = re.search(r"(?<![\d.])([1-9]\d{0,2}) ?m\b(?! s\b)", words(column.name))
    return float(match[1]) if match else None


def _recognise(table: Table, name: str) -> Column | None:
    numeric = [
        column for column in table.columns if column.kind == "number" and not re.search(_OTHER, words(column.name))
    ]
    for pattern in FIELDS[name].patterns:
        found = [column for column in numeric if re.search(pattern, words(column.name))]
        found = [column for column in found if "instant" not in column.name] or found
        heights = [height_m(column) or 0 for column in found]
        found = [column for column, height in zip(found, heights, strict=True) if height == min(heights)]
        if len(found) > 1:
            cause = f"several columns may hold the {FIELDS[name].title}: {names(found)}"
            raise table.error(cause, f"Name one with `columns: {{{name}: NAME}}`")
        if found:
            return found[0]
    return None


def empty_columns(table: Table) -> list[str]:
    """Warnings for columns that are named like a quantity but hold nothing."""
    return [
        f"In {table.file}, {quoted(column.name)} is empty, so it gives no {field.title}."
        for column in table.columns
        for field in FIELDS.values()
        if column.kind == "empty" and any(re.search(pattern, words(column.name)) for pattern in field.patterns)
    ]


def find_columns(table: Table, source: WeatherFile) -> dict[str, Column]:
    if known := table.defaults.get("columns"):
        found = {
            name: other
            for name, title in known.items()
            for other in table.columns
            if other.name == title and other.sample
        }
    else:
        named = {*source.columns, "ghi_w_m2"} if source.column else {*source.columns}
        found = {name: column for name in FIELDS if name not in named and (column := _recognise(table, name))}
    found |= {name: table.find(title) for name, title in source.columns.items()}
    found |= {"ghi_w_m2": table.find(source.column)} if source.column else {}
    return {name: found[name] for name in FIELDS if name in found}


def read_field(table: Table, source: WeatherFile, name: str, column: Column, rows: Ints) -> tuple[Unit, Floats]:
    """The column's unit, and its values without the -999 that marks a missing one."""
    field, values = FIELDS[name], read_numbers(table, column, source.decimal).values
    values = np.where(np.isin(values, (-99, -99.9, -999, -999.9, -9999, -99999)), np.nan, values)
    stated = {str(key): unit for key, unit in source.units.items()}.get(name)
    stated = stated or (source.unit if field.kinds == _SUN else None)
    unit = stated_unit(stated, table.file) if stated else file_unit(table, column, rows, source.decimal)
    if unit is None and field.default_unit:
        unit = stated_unit(_likely_unit(name, values) or field.default_unit, table.file)
    if unit is None or unit.kind not in field.kinds:
        cause = f"{quoted(column.name)} is in {unit.name}, which is no" if unit else "the file states no unit for the"
        raise table.error(f"{cause} {field.title}", f"Set it with `units: {{{name}: UNIT}}`")
    return unit, values


def _likely_unit(name: str, values: Floats) -> str | None:
    """The unit that the values' size shows, where that is not the quantity's default."""
    if name == "relative_humidity" and not (values > 1.1).any():
        return "fraction"
    if name == "pressure_hpa" and (values > 10_000).any():
        return "Pa"
    return None
