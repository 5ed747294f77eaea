"""Turns a pandapower network into a scenario, with a group for each low-voltage bus."""

from datetime import date
from pathlib import PurePosixPath
from typing import Any

from gridhood.core.clocks import day_span
from gridhood.core.errors import InputError
from gridhood.core.keys import Text, Zone
from gridhood.core.options import Options
from gridhood.interop.pandapower import devices
from gridhood.interop.pandapower.branches import cable_keys, connection_keys
from gridhood.interop.pandapower.profiles import PLACE, TIMEZONE, Profiles
from gridhood.interop.pandapower.tables import Net, rounded
from gridhood.interop.pandapower.topology import Node, Topology, topology_of
from gridhood.network.electrical.keys import PREVIOUS
from gridhood.network.electrical.model import USUAL_BAND_PU
from gridhood.scenario.drafts import Draft, new_id, typed_time, unknown_place
from gridhood.scenario.own_connections import MAX_CONNECTIONS

Group = dict[str, Any]

_ANY_DAY = date(2025, 6, 2)
_READ = ("bus", "line", "impedance", "trafo", "trafo3w", "switch", "ext_grid", *devices.TABLES)
# These change nothing in a power flow.
_IGNORED = ("res_", "_", "bus_geodata", "line_geodata", "measurement", "substation", "group", "loadcases")


class NetworkOptions(Options):
    """How a pandapower network becomes a scenario."""

    name: Text | None = None
    day: date | None = None
    """The one day to run. Default: all of the profiles, or without any, some day."""
    timezone: Zone | None = None
    """Default: Europe/Berlin with SimBench's profiles, or else UTC."""
    profiles: bool = True
    """With false, each element keeps the constant power that the file gives it."""
    fixed_storage: bool = False
    """Storage keeps the file's power or profile, and is no battery that a controller runs."""


def import_network(content: bytes, file: str, options: NetworkOptions) -> Draft:
    """The draft's warnings say what could not be carried over."""
    net, stem = Net(content, file), PurePosixPath(file.replace("\\", "/")).stem
    has_profiles = options.profiles and bool(net.entries.get("profiles"))
    timezone = options.timezone or (TIMEZONE if has_profiles else "UTC")
    profiles = Profiles(net, f"{new_id(stem, ())}-profiles.csv", timezone) if has_profiles else None
    topology = topology_of(net)
    groups, taken = _groups(net, topology)
    for table in devices.TABLES:
        for element in net.in_service(table, "bus"):
            if (node := topology.by_bus.get(net.bus(element).index)) is None:
                net.remark("Left out, since it is not on a low-voltage bus that is fed", element)
                continue
            for device in devices.devices_of(net, element, profiles, options.fixed_storage):
                device["id"] = _free_id(device["id"], taken[node])
                groups[node].setdefault("devices", []).append(device)
    _remark_on_others(net)
    if not profiles or not profiles.steps:
        net.remark("Every power is constant, as in the file, so the scenario holds one moment")
    net.remark("The file has no place and no tariff. Set `location` before you add devices that follow the weather")
    own_name = net.entries.get("name")
    document = {
        "name": options.name or (own_name[:200] if isinstance(own_name, str) and own_name.strip() else stem),
        "location": PLACE if has_profiles and timezone == TIMEZONE else unknown_place(timezone),
        "period": _period(options.day, timezone, profiles),
        "grid": _root(net, [group for node, group in groups.items() if not node.upstream]),
    }
    draft = Draft(document, net.remarks, profiles.files if profiles else {})
    try:
        _ = draft.scenario
    except InputError as error:
        raise InputError(f"the scenario would not be valid: {error.cause}", error.remedy, file, key=error.key) from None
    return draft


def _groups(net: Net, topology: Topology) -> tuple[dict[Node, Group], dict[Node, set[str]]]:
    """A supply's buses are all groups directly in its own, joined by `from`. Also gives the ids in each group."""
    groups: dict[Node, Group] = {}
    taken = {node: {PREVIOUS} for node in topology.nodes}
    supply_of: dict[Node, Node] = {}
    supply_ids: set[str] = set()
    for node in topology.nodes:
        name = node.bus.text("name") or f"bus-{node.bus.index}"
        supply = supply_of[node] = supply_of[node.upstream] if node.upstream else node
        id = _free_id(name, taken[supply] if node.upstream else supply_ids)
        group = groups[node] = {"id": id, "labels": {"pandapower_bus": node.bus.index}}
        if node.upstream:
            start = {} if node.upstream is supply else {"from": groups[node.upstream]["id"]}
            group["cable"] = start | cable_keys(net, node)
            groups[supply].setdefault("groups", []).append(group)
        else:
            group |= connection_keys(net, node)
        band = _band(node)
        if band != (_band(supply) if node.upstream else list(USUAL_BAND_PU)):
            group["voltage_band_pu"] = band
    for node, group in groups.items():
        if not node.upstream and "transformer" not in group and "groups" not in group:
            raise node.branch.error("bus", "no line or transformer starts at its bus", "Take it out of service")
    return groups, taken


def _band(node: Node) -> list[float]:
    """pandapower fills in 0 and 2 where a bus has no limits."""
    low, high = node.bus.number("min_vm_pu", 0), node.bus.number("max_vm_pu", 2)
    return [
        rounded(low) if 0.5 <= low < 1 else USUAL_BAND_PU[0],
        rounded(high) if 1 < high <= 1.5 else USUAL_BAND_PU[1],
    ]


def _free_id(name: str, taken: set[str]) -> str:
    """Many elements may have one name, so a second gets a number at once."""
    id = new_id(name, ())
    if id in taken:
        id = new_id(f"{id[:80]}-{len(taken)}", taken)
    taken.add(id)
    return id


def _root(net: Net, supplies: list[Group]) -> Group:
    """Several supplies are grid connections of their own."""
    for group in supplies:
        if "groups" in group:
            group["groups"] = group.pop("groups")  # last, after its own devices
    if len(supplies) == 1:
        return supplies[0] | {"id": "grid"}
    if len(supplies) > MAX_CONNECTIONS:
        net.remark(f"Over {MAX_CONNECTIONS} supplies count as one connection, so one's export offsets another's import")
        return {"groups": supplies}
    return {"groups": [{"id": group["id"], "own_connection": True} | group for group in supplies]}


def _remark_on_others(net: Net) -> None:
    for name, entry in net.entries.items():
        if name not in _READ and not name.startswith(_IGNORED) and (table := net.table(entry, name)) and table.data:
            net.remark("These tables are left out, with all that they draw, feed or control", f"{name:.40}")


def _period(day: date | None, timezone: str, profiles: Profiles | None) -> dict[str, str]:
    if day and not 1971 <= day.year <= 2199:
        raise InputError(f"the year {day.year} is out of range", "Use a year from 1971 to 2199", key="day")
    (start_s, end_s), step = day_span(day or _ANY_DAY, timezone), "1h"
    if profiles and profiles.steps:
        first_s, last_s = profiles.start_s, profiles.start_s + profiles.steps * profiles.step_s
        if not day:
            start_s, end_s = first_s, last_s
        elif start_s < first_s or end_s > last_s:
            cause = f"the profiles run from {typed_time(first_s, timezone)} to {typed_time(last_s, timezone)}"
            raise InputError(cause, "Choose a day within that", key="day")
        step = f"{profiles.step_s // 60}min"
    return {"start": typed_time(start_s, timezone), "end": typed_time(end_s, timezone), "step": step}
