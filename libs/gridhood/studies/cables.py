"""Edits the cables and transformers in a scenario's document."""

import copy
import re
from collections.abc import Iterable

from gridhood.network.electrical.keys import PREVIOUS
from gridhood.scenario.upgrades import Edit
from gridhood.studies.editing import Node, chain_copies, parts, write_out_where

# What a new cable or transformer takes over from the old one.
_KEPT = {"cable": ("from", "length_m"), "transformer": ("secondary_v", "tap", "tap_step_percent", "tap_range")}


def has_network(groups: Iterable[Node]) -> bool:
    return any(group.get("cable") or group.get("transformer") for group in groups)


def has_cables(document: Node) -> bool:
    return any(chain[-1].get("cable") for _, chain in parts(document))


def set_count(document: Node, chain: list[Node], number: int) -> None:
    """Give a part this count. A copy at which another group's cable starts stays, with nothing but its cables."""
    part, needed = chain[-1], 0
    for _, other in parts(document) if "type" not in part else ():
        names = str((other[-1].get("cable") or {}).get("from") or PREVIOUS).split("/")
        ids = [str(one["id"]) for one in chain[len(other) - 1 :]]
        is_beside = all(own is above for own, above in zip(chain, other[:-1], strict=False))
        if names == [PREVIOUS] or not is_beside or not 0 < len(ids) <= len(names):
            continue
        copies = [re.fullmatch(rf"{re.escape(id)}(?:-(\d+))?", name) for id, name in zip(ids, names, strict=False)]
        if all(copies) and copies[-1] and bool(copies[-1][1]) == (part.get("count") is not None):
            needed = max(needed, named := int(copies[-1][1] or 1))
            if named <= (part.get("count") or 1):
                names[len(ids) - 1] = f"{ids[-1]}-{named}"
                other[-1]["cable"]["from"] = "/".join(names)
    needed = min(needed, part.get("count") or 1)
    bare = [_bare(part) | {"id": f"{part['id']}-{at + 1}", "count": None} for at in range(needed)]
    chain_copies(bare)
    part["count"] = number
    if bare[number:]:
        chain[-2]["groups"] += bare[number:]


def _bare(group: Node) -> Node:
    kept = {key: copy.deepcopy(group[key]) for key in ("id", "count", "cable", "voltage_band_pu") if key in group}
    return kept | {"groups": [_bare(inner) for inner in group.get("groups", [])]}


def with_edits(document: Node, edits: list[Edit]) -> Node:
    """A copy. Edits name single copies, so each `count` above them is written out."""
    document = copy.deepcopy(document)
    edited = [edit.path for edit in edits]
    write_out_where(document, lambda path, _: any(f"{one}/".startswith((f"{path}/", f"{path}-")) for one in edited))
    by_path = {path: chain[-1] for path, chain in parts(document)}
    for path, key, _, after in edits:
        part = by_path[path]
        if key == "transformer.tap":
            part["transformer"]["tap"] = after
        elif key in _KEPT:
            part[key] = {name: value for name, value in part[key].items() if name in _KEPT[key]} | after
        else:
            part[key] = after
    return document
