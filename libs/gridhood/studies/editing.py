"""Makes variants of a scenario by editing a copy of its document.

A `chain` is a group or device as it is written, last in a list that begins with the root and the groups above it.
"""

import copy
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.files import Files
from gridhood.network.electrical.keys import PREVIOUS
from gridhood.network.phases import PHASE_NAMES
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood.scenario.models import apply_models
from gridhood.scenario.outline import COMMON_METER

LIMIT_KEYS = ("import_limit_kw", "import_limit_a", "export_limit_kw", "export_limit_a")
BATTERY_HOURS = 2


Node = dict[str, Any]

_NAME = "the study's variant of the scenario"
_NO_SERIES = ("profile_kw", "levels_kw", "months", "voltage_band_pu", "curve_pu", "tap_range")
_GOLDEN = (math.sqrt(5) - 1) / 2


@contextmanager
def parsed_variant(text: str, files: Files) -> Iterator[Scenario]:
    """An error in a variant has a key, but no line that the user could look at."""
    try:
        yield parse_scenario(text, files, _NAME)
    except InputError as error:
        for fault in (error, *error.others):
            if fault.file == _NAME:
                fault.file = fault.line = None
        raise


def editable(scenario: Scenario) -> Node:
    """With models filled in, controllers written out, and no value shared between two places."""
    if not scenario.spec.period:
        raise scenario.error(("period",), "a study needs a period to simulate", "Add period: {start, end}")
    document = json.loads(json.dumps(apply_models(Document(json.dumps(scenario.document), _NAME))[0]))
    for key in ("schedule", "live"):
        document.pop(key, None)
    document["grid"].setdefault("id", "grid")
    document["controllers"] = [
        one.model_dump(mode="json", exclude_unset=True, by_alias=True) for one in scenario.controllers()
    ]
    for _, chain in parts(document):
        chain[-1].pop("model", None)
    return document


def parts(document: Node) -> list[tuple[str, list[Node]]]:
    """Each group and device as it is written: its path, and the groups from the root down to itself."""

    def below(path: str, chain: list[Node]) -> Iterator[tuple[str, list[Node]]]:
        yield path, chain
        for part in [*chain[-1].get("devices", []), *chain[-1].get("groups", [])]:
            yield from below(f"{path}/{part['id']}", [*chain, part])

    return list(below(str(document["grid"]["id"]), [document["grid"]]))


def devices(document: Node, device_type: str) -> list[tuple[str, list[Node]]]:
    return [(path, chain) for path, chain in parts(document) if chain[-1].get("type") == device_type]


def find(document: Node, path: str, key: str) -> tuple[str, list[Node]]:
    """The root's id may be left out."""
    known = dict(parts(document))
    for full in (path.strip("/"), f"{document['grid']['id']}/{path.strip('/')}"):
        if full in known:
            return full, known[full]
    raise InputError(f"there is no group or device '{path}'", choose_from(path, known, "paths"), key=key)


def own_connections(document: Node) -> list[Node]:
    """The groups with a grid connection of their own, as they are written."""
    return [group for group in document["grid"].get("groups", []) if group.get("own_connection")]


def buyers_meter(document: Node) -> tuple[str, Node]:
    """The group that takes new panels and batteries, with its path: the root, or its common meter if it is none."""
    root = document["grid"]
    for group in [] if root.get("tariff") else root.get("groups", []):
        if group["id"] == COMMON_METER and group.get("tariff") and group.get("count") is None:
            return f"{root['id']}/{COMMON_METER}", group
    return str(root["id"]), root


def refuse_if_divided(document: Node, what: str, remedy: str) -> None:
    """For what can only be done to a site's one grid connection."""
    if own_connections(document):
        raise InputError(f"{what}, but the site's groups have grid connections of their own", remedy)


def copies(chain: list[Node]) -> int:
    """How many there are of a part, by its own `count` and those of the groups above it."""
    return math.prod(1 if part.get("count") is None else part["count"] for part in chain)


def remove(chain: list[Node]) -> None:
    chain[-2]["devices"] = [device for device in chain[-2]["devices"] if device is not chain[-1]]


def add_device(group: Node, device: Node) -> Node:
    taken = {str(part["id"]) for part in [*group.get("devices", []), *group.get("groups", [])]}
    while device["id"] in taken:
        device["id"] += "+"
    group.setdefault("devices", []).append(device)
    return device


def write_out(document: Node, device_type: str, devices_too: bool = False) -> None:
    """Replace `count` by the copies, in each group that holds such a device."""

    def holds(part: Node) -> bool:
        return part.get("type") == device_type or any(map(holds, [*part.get("devices", []), *part.get("groups", [])]))

    write_out_where(document, lambda _, part: holds(part) and ("type" not in part or devices_too))


def write_out_where(document: Node, is_chosen: Callable[[str, Node], bool]) -> None:
    """Replace `count` by the copies, in the parts chosen by path and keys. Paths, and so draws, stay the same."""

    def turned(part: Node, turn: int) -> Node:
        if isinstance(phases := part.get("phases"), str):
            part["phases"] = phases_in_turn(phases, turn)
        for inner in [*part.get("devices", []), *part.get("groups", [])]:
            if inner.get("count") is None and not makes_several(inner):
                turned(inner, turn)
        return part

    def spread(part: Node, path: str) -> list[Node]:
        if part.get("count") is None or not is_chosen(path, part):
            return [part]
        include_copies(document, path, [f"-{n + 1}" for n in range(part["count"])])
        written = [copy.deepcopy(part) | {"id": f"{part['id']}-{n + 1}", "count": None} for n in range(part["count"])]
        for number, one in enumerate(written, part.get("copy_number") or 1):
            one["copy_number"] = number
        chain_copies(written)
        return written if makes_several(part) else [turned(one, turn) for turn, one in enumerate(written)]

    def visit(group: Node, path: str) -> None:
        for key in ("devices", "groups"):
            group[key] = [one for part in group.get(key, []) for one in spread(part, f"{path}/{part['id']}")]
        for inner in group["groups"]:
            visit(inner, f"{path}/{inner['id']}")

    visit(document["grid"], str(document["grid"]["id"]))


def chain_copies(written: list[Node]) -> None:
    """Where copies that are written out have `from: previous`, let each name the one before it."""
    for before, group in zip([None, *written], written, strict=False):
        if (group.get("cable") or {}).get("from") == PREVIOUS:
            group["cable"]["from"] = before and before["id"]


def makes_several(part: Node) -> bool:
    """Whether it is a pool, or an operator's export with a charger for each driver."""
    source = part["sessions"] if isinstance(part.get("sessions"), dict) else {}
    splits = (source.get("split_by") and not source.get("resample")) or source.get("assign_chargers")
    return bool(part.get("pool") or splits)


def phases_in_turn(rotation: str, turn: int) -> list[str]:
    """The phases of one copy, where `phases` is `rotate` or `rotate-three`."""
    return [PHASE_NAMES[(turn + offset) % 3] for offset in range(1 if rotation == "rotate" else 3)]


def spread_evenly(total: int, wanted: int) -> set[int]:
    """`wanted` of the numbers below `total`, from all over that range. A larger choice holds every smaller one."""
    return set(sorted(range(total), key=lambda number: number * _GOLDEN % 1)[:wanted])


def _meanings(load_path: str, name: str) -> tuple[str, str]:
    """The paths that an entry of a load's `includes` may stand for."""
    return name.strip("/"), f"{load_path.rpartition('/')[0]}/{name.strip('/')}"


def metered_by(document: Node, path: str) -> str | None:
    """The load whose meter file holds this part, or some of it."""
    for own, chain in devices(document, "load"):
        for name in chain[-1].get("includes", []):
            if any(f"{path}/".startswith(f"{full}/") or full.startswith(f"{path}/") for full in _meanings(own, name)):
                return own
    return None


def refuse_if_metered(document: Node, path: str, key: str) -> None:
    """A load's `includes` takes the device out of the meter's file, which is right only for its real size."""
    if own := metered_by(document, path):
        cause = f"the meter file of '{own}' includes '{path}', so its size cannot change"
        raise InputError(cause, "Leave it as it is, and add a second one for the study", key=key)


def include_copies(document: Node, path: str, endings: list[str]) -> None:
    """Before a part is replaced by copies whose ids have these endings, have each `includes` name the copies."""

    def renamed(load_path: str, name: str) -> list[str]:
        for full in _meanings(load_path, name):
            inner = full.removeprefix(path)
            if f"{full}/".startswith(f"{path}/") and len(name.strip("/")) > len(inner):
                return [name.strip("/").removesuffix(inner) + ending + inner for ending in endings]
        return [name]

    for own, chain in devices(document, "load"):
        if names := chain[-1].get("includes"):
            chain[-1]["includes"] = [one for name in names for one in renamed(own, name)]


def set_key(document: Node, key: str, value: Any) -> None:
    """`key` is `tariffs.night.vat_percent`, `grid.devices[0].max_kw` or `grid/garage/wallbox.max_kw`.

    In a list, an entry is also found by its id or name.
    """
    node: Any = document
    rest = key
    if "/" in key:
        owners = [(path, chain) for path, chain in parts(document) if key.startswith(f"{path}.")]
        path, chain = owners[-1] if owners else find(document, re.sub(r"\.[^/]*$", "", key), key)
        node, rest = chain[-1], key[len(path) + 1 :] if owners else key.rpartition("/")[2].partition(".")[2]
    names = re.findall(r"[^.\[\]]+", rest)
    if not names:
        raise InputError("it names no key", "Write it like grid/garage.import_limit_kw", key=key)
    for name in names[:-1]:
        place = _place(node, name, key)
        if isinstance(node, dict) and node.get(place) is None:
            node[place] = {}
        node = node[place]
    place = _place(node, names[-1], key)
    if value is None and isinstance(node, dict):
        node.pop(place, None)
    else:
        node[place] = copy.deepcopy(value)


def _place(node: Any, name: str, key: str) -> Any:
    if isinstance(node, dict):
        return name
    if not isinstance(node, list):
        raise InputError(f"there is a plain value where '{name}' is looked for", "End the key before that", key=key)
    named = {str(one.get("id", one.get("name"))): at for at, one in enumerate(node) if isinstance(one, dict)}
    named = {str(at): at for at in range(len(node))} | named
    if name not in named:
        raise InputError(f"the list has no '{name}'", choose_from(name, named, "entries"), key=key)
    return named[name]


def is_by_step(node: Any, key: str, steps: int) -> bool:
    """Whether it is a series with one value a step."""
    is_numbers = isinstance(node, list) and len(node) == steps and isinstance(node[0], int | float)
    return is_numbers and key not in _NO_SERIES


def cut(scenario: Scenario, document: Node, first: int, stop: int) -> Node:
    """A copy for the steps from `first` up to `stop`."""
    timeline = scenario.timeline

    def inside(node: Any, name: str) -> Any:
        if isinstance(node, dict):
            return {key: inside(value, key) for key, value in node.items()}
        if not isinstance(node, list):
            return node
        if is_by_step(node, name, timeline.steps):
            return node[first:stop]
        return [inside(item, name) for item in node]

    if (first, stop) == (0, timeline.steps):
        return copy.deepcopy(document)
    part = inside(document, "")
    part["period"] |= {"start": timeline.time(first).isoformat(), "end": timeline.time(stop).isoformat()}
    return part


def scale_rating(device: Node, factor: float) -> None:
    """The power to which a curve of reactive power refers goes with the device's size."""
    if isinstance(keys := device.get("power_factor"), dict) and keys.get("rated_kw") and factor:
        keys["rated_kw"] *= factor


def battery(capacity_kwh: float, hours: float = BATTERY_HOURS) -> Node:
    """The keys of a battery that charges and discharges in so many hours."""
    power_kw = capacity_kwh / hours
    sizes = {"capacity_kwh": capacity_kwh, "max_charge_kw": power_kw, "max_discharge_kw": power_kw}
    return {"id": "battery", "type": "battery", **sizes}
