"""North America's Green Button files: an Atom feed of ESPI interval blocks, linked to the types of their readings."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridhood.core.errors import InputError
from gridhood.data.formats.parsers.xml_tree import parse_xml
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.tables.table import Column, Table, text_cells

PATTERN = r"naesb\.org/espi|<(\w+:)?(IntervalBlock|UsagePoint)\b"
_UNITS = {"72": "Wh", "38": "W", "73": "varh", "42": "m3", "119": "ft3", "169": "therm", "128": "gal"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_ESTIMATED = {"8", "9", "10", "12"}  # from a reference day, interpolated, questionable, projected
_LISTS = ("entry", "link", "IntervalBlock", "IntervalReading", "ReadingQuality")
_AGAIN = "Download it again"


class _Entry(NamedTuple):
    """One entry of the Atom feed: its links by relation, and its content."""

    links: dict[str, list[str]]
    content: dict[str, Any]

    def href(self, *relations: str) -> str:
        return next((link for relation in relations for link in self.links.get(relation, ())), "")


def _entries(text: str, file: str) -> list[_Entry]:
    tree = parse_xml(text, file, _LISTS, attributes=True)
    entries = []
    for entry in filter(None, (tree.get("feed") or tree).get("entry", ())):
        links: dict[str, list[str]] = {}
        for link in filter(None, entry.get("link", ())):
            links.setdefault(link.get("@rel", ""), []).append(link.get("@href", "").rstrip("/"))
        entries.append(_Entry(links, entry.get("content") or {}))
    return entries


def _blocks(entries: list[_Entry], file: str) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each block with its meter and its reading type: the one linked to it, the nearest above, or the only one."""
    types = {entry.href("self"): entry.content["ReadingType"] for entry in entries if "ReadingType" in entry.content}
    linked = {
        link: types[related]
        for entry in entries
        if "MeterReading" in entry.content
        for related in entry.links.get("related", ())
        if related in types
        for link in (entry.href("self"), *entry.links["related"])
    }
    nearest = next(iter(types.values())) if len(types) == 1 else None
    for entry in entries:
        nearest = entry.content.get("ReadingType", nearest)
        path = entry.href("up", "self")
        own = linked.get(path) or linked.get(path.rpartition("/IntervalBlock")[0]) if path else None
        for block in filter(None, entry.content.get("IntervalBlock", ())):
            if not (kind := own or nearest):
                raise InputError("the readings have no ReadingType, which gives their unit", _AGAIN, file)
            yield path.partition("UsagePoint/")[2].partition("/")[0] or "1", kind, block


def _rows(entries: list[_Entry], file: str) -> Iterator[tuple[str, ...]]:
    for meter, kind, block in _blocks(entries, file):
        unit = _UNITS.get(str(kind.get("uom")), f"unit {kind.get('uom')}")
        flow = _FLOWS.get(kind.get("flowDirection") or "1", "other") if unit in ("Wh", "W") else unit
        power = int(kind.get("powerOfTenMultiplier") or 0)
        for reading in filter(None, block.get("IntervalReading", ())):
            period = reading["timePeriod"]
            length_s = int(period.get("duration") or kind.get("intervalLength") or 0)
            estimated = any(one and one.get("quality") in _ESTIMATED for one in reading.get("ReadingQuality", ()))
            value = f"{reading['value']}e{power}" if reading.get("value") else ""
            yield period["start"], value, unit, f"{length_s}s", "estimated" if estimated else "", flow, meter


def green_button_table(text: str, file: str) -> Table:
    check_size(file, rows=text.count("<") // 2)
    try:
        rows = list(_rows(_entries(text, file), file))
        start = np.array([int(float(row[0])) for row in rows], "datetime64[s]")
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise InputError("a reading of the Green Button file lacks its time or is damaged", _AGAIN, file) from None
    if not rows:
        raise InputError("the Green Button file holds no interval readings", "Export a period with usage", file)
    names = ("value", "unit", "interval", "quality", "flow", "meter")
    columns = [Column("start", text_cells(np.datetime_as_string(start, "s", "UTC").tolist()))]
    columns += [Column(name, text_cells([row[at] for row in rows])) for at, name in enumerate(names, 1)]
    columns[1].native = np.ones(len(rows), bool)
    table = Table(file, "Green Button", columns, np.arange(1, len(rows) + 1), "reading", defaults={"column": "value"})
    flows = {row[5] for row in rows}
    table.flows = "flow", {flow: flow for flow in flows & {"import", "export"}}
    if "net" in flows and not {"import", "export"} <= flows:
        table.flows = "flow", {"net": "import"}
    return table
