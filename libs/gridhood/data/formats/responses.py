"""Parses the JSON responses of Energy-Charts, Open-Meteo, PVGIS and Weatherbit, by the same rules as a saved file."""

from typing import Any

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.text import decode
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.parsers.json_tables import json_table, load_json
from gridhood.data.formats.parsers.publishers import add_conventions
from gridhood.data.formats.series.readings import read_series
from gridhood.data.formats.sources import SeriesFile, WeatherFile
from gridhood.data.formats.tables.table import Table
from gridhood.data.formats.weather.reading import light_shift_s, typical_year, whole_weather
from gridhood.data.formats.wording import printable
from gridhood.data.weather import Weather


def _table(data: bytes, provider: str, path: str | None, needs: str, suffix: str = "") -> Table:
    answer: Any = load_json(decode(data, provider), provider)
    if not isinstance(answer, dict) or not answer.get(needs):
        keys = ("reason", "status_message", "error", "detail") if isinstance(answer, dict) else ()
        said = next((f"; it says: {printable(str(answer[key]), 200)}" for key in keys if answer.get(key)), "")
        raise InputError(f"the answer holds no data{said}", "Check the request, or try again later", provider)
    for block in (needs, f"{needs}_units") if suffix else ():
        if isinstance(answer.get(block), dict):
            kept = [name for name in answer[block] if name == "time" or name.endswith(suffix)]
            answer[block] = {name.removesuffix(suffix): answer[block][name] for name in kept}
    return add_conventions(json_table(answer, provider, path))


def parse_energy_charts(data: bytes) -> Curve:
    """Prices in EUR per kWh, with NaN in their gaps."""
    table = _table(data, "Energy-Charts", None, "unix_seconds")
    source = SeriesFile(file=table.file, time="unix_seconds", column="price", unit="EUR/MWh", stamp="start")
    return read_series(table, source, "price", "UTC").curve


def parse_open_meteo(data: bytes, block: str = "hourly", suffix: str = "") -> Weather:
    """The `hourly` or `minutely_15` block. Radiation starts and ends one step earlier than the rest; NaN pads both.

    With a `suffix`, such as `_previous_day1`, only the variables that end in it are read.
    """
    table = _table(data, "Open-Meteo", block, block, suffix)
    return whole_weather(table, WeatherFile(file=table.file))


def parse_pvgis(data: bytes) -> tuple[dict[str, Floats], int]:
    """A typical year's hourly values from 1 January at 00:00 UTC, and their `Weather.light_shift_s`."""
    table = _table(data, "PVGIS", "outputs.tmy_hourly", "outputs")
    if not table.typical:
        raise InputError("the answer is no typical year", "Try again later", "PVGIS")
    return typical_year(table, WeatherFile(file=table.file))[0], light_shift_s(table)


def parse_weatherbit(data: bytes) -> Weather:
    """An answer in metric units. A single observation holds for an hour."""
    table = _table(data, "Weatherbit", "data", "data")
    return whole_weather(table, WeatherFile(file=table.file, step="1h", stamp="start"))
