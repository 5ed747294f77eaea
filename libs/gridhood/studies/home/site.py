"""Makes a home's scenario from its meter's file, its place and some tariffs."""

import json
import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.clocks import DAY_S
from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.files import Files, FolderFiles
from gridhood.data.formats.meters import read_meter
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.readings import Reading
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.formats.wording import duration
from gridhood.data.providers.zones import ZONES
from gridhood.scenario.drafts import unknown_place
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import Node, parsed_variant
from gridhood.studies.questions import HomeFacts

_KEPT = ("currency", "seed", "prices", "tariffs")
_STEPS_S = (3600, 1800, 900)
_BRIDGED_SHARE = 0.1  # of the period: more of it missing is for the user to decide on


def home_document(facts: HomeFacts, terms: Document, files: Files) -> Node:
    """`terms` is a scenario, or a part of one, of which only the location, currency, prices and tariffs are read."""
    given = terms.data if isinstance(terms.data, dict) else {}
    if not isinstance(given.get("tariffs"), dict) or not given["tariffs"]:
        remedy = "Give `tariffs`, such as {fixed: {import: {per_kwh: 0.30}, export: {per_kwh: 0.05}}}"
        raise terms.error(("tariffs",), "there are no tariffs", remedy)
    document = {"version": 1, "name": facts.name, "location": _location(facts, given.get("location"))}
    document |= {key: given[key] for key in _KEPT if key in given}
    if facts.prices:
        document["prices"] = facts.prices
    # Checked under the name of the user's own file, so that a fault has its line there.
    terms.data = document | {"period": {"start": "2000-01-01", "end": "2000-01-02"}, "grid": {}}
    zone = Scenario(terms, files).spec.location.timezone
    if "prices" not in document and _follows_the_market(document["tariffs"]):
        document["prices"] = {"zone": _bidding_zone(zone)}
    source, reading = read_meter(Reader(files), facts.meter, zone)
    start, end, step_s = _last_year(reading, source, zone)
    meter = source.model_dump(mode="json", exclude_unset=True) | _bridging(reading, source, start, end)
    # A year of net metering is settled as one, whichever month the file starts in.
    settled = {"year_starts": start.month} if start.month > 1 else {}
    tariffs = {name: (settled if _is_yearly(one) else {}) | one for name, one in document["tariffs"].items()}
    return document | {
        "period": {"start": start.isoformat(), "end": end.isoformat(), "step": f"{step_s // 60}min"},
        "tariffs": tariffs,
        "grid": {"tariff": next(iter(tariffs)), "devices": [{"id": "home", "type": "load", "power_kw": meter}]},
    }


def home_scenario(facts: HomeFacts, tariffs: Mapping[str, Any] | str | PathLike[str]) -> Scenario:
    """With the files of this machine. `tariffs` is a file or its content, or only the tariffs by their names."""
    files = FolderFiles(Path.cwd())
    if isinstance(tariffs, Mapping):
        terms = Document(json.dumps(tariffs if "tariffs" in tariffs else {"tariffs": tariffs}, default=str), "tariffs")
    else:
        terms = Document(files.read(str(tariffs)), str(tariffs))
        terms.data = _seen_from_here(terms.data, Path(tariffs).parent)
    with parsed_variant(json.dumps(home_document(facts, terms, files), indent=2), files) as scenario:
        return scenario


def _seen_from_here(node: Any, folder: Path) -> Any:
    if isinstance(node, list):
        return [_seen_from_here(one, folder) for one in node]
    if not isinstance(node, dict):
        return node
    moved = {"file": (folder / Path(node["file"]).expanduser()).as_posix()} if isinstance(node.get("file"), str) else {}
    return {key: _seen_from_here(value, folder) for key, value in node.items()} | moved


def _location(facts: HomeFacts, written: Any) -> Any:
    """The meter has seen the home's own sun, so only the zone changes the answer."""
    own = facts.model_dump(include={"latitude", "longitude", "timezone"}, exclude_none=True)
    if not own and written:
        return written
    location = (written if isinstance(written, dict) else {}) | own
    if "timezone" not in location:
        raise InputError("the home's time zone is missing", "Give one, such as Europe/Amsterdam", key="timezone")
    return unknown_place(facts.timezone or "UTC") | location


def _follows_the_market(node: Any) -> bool:
    if isinstance(node, dict):
        is_spot = any(node.get(key) for key in ("spot_factor", "none_when_negative", "subsidy"))
        return is_spot or any(map(_follows_the_market, node.values()))
    return isinstance(node, list) and any(map(_follows_the_market, node))


def _is_yearly(tariff: Node) -> bool:
    return any(terms.get("net_metering") == "year" for terms in [tariff, *tariff.get("changes", [])])


def _bidding_zone(timezone: str) -> str:
    found = [name for name, zone in ZONES.items() if zone.timezone == timezone]
    if len(found) != 1:
        cause = f"a tariff follows the day-ahead price, and {timezone} does not show of which market"
        choices = f" ({', '.join(found)})" if found else ""
        raise InputError(cause, f"Give a file of prices, or the bidding zone{choices}", key="prices")
    return found[0]


def _last_year(reading: Reading, meter: SeriesFile, zone: str) -> tuple[datetime, datetime, int]:
    """All of the file, or of a longer one the last twelve months: whole ones where it has them."""
    if reading.step_s > 1.5 * _STEPS_S[0]:
        cause = f"the readings are {duration(reading.step_s)} apart, which hides when in the day the energy flows"
        raise InputError(cause, "Export the hourly or quarter-hourly readings", meter.file)
    step_s = next((step_s for step_s in _STEPS_S if round(reading.step_s, -1) >= step_s), _STEPS_S[-1])
    info, (first_s, last_s) = ZoneInfo(zone), reading.curve.edges_s[[0, -1]]
    offset_s = (datetime.fromtimestamp(first_s, info).utcoffset() or timedelta()).total_seconds()
    first_s = math.ceil((first_s + offset_s) / step_s) * step_s - offset_s
    last_s = first_s + (last_s - first_s) // step_s * step_s
    if last_s - first_s < DAY_S - 3600:
        raise InputError("the file covers less than a day", "Export the last twelve months", meter.file)
    start, end = (datetime.fromtimestamp(edge_s, info) for edge_s in (first_s, last_s))
    if last_s - first_s > 366 * DAY_S:
        month = end.replace(day=1, hour=0, minute=0)
        year_before = month.replace(year=month.year - 1)
        start, end = (year_before, month) if year_before >= start else (end - timedelta(days=365), end)
    return start, end, step_s


def _bridging(reading: Reading, meter: SeriesFile, start: datetime, end: datetime) -> Node:
    """The key that fills the gaps, which the run then reports. The home lived on while its meter was silent."""
    curves = [term.curve.cut(start.timestamp(), end.timestamp()) for term in reading.terms]
    missing = max(float(np.average(np.isnan(curve.values), weights=curve.lengths_s)) for curve in curves)
    return {"fill": "week_before"} if not meter.fill and 0 < missing <= _BRIDGED_SHARE else {}
