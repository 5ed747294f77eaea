"""The part of a site that a capacity study has more of."""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.core.errors import InputError
from gridhood.core.words import count
from gridhood.devices.parts import Role
from gridhood.devices.registry import spec_of
from gridhood.scenario.inputs import Inputs
from gridhood.studies.cables import has_network, set_count
from gridhood.studies.editing import (
    LIMIT_KEYS,
    Node,
    copies,
    devices,
    find,
    makes_several,
    parts,
    refuse_if_metered,
    remove,
    scale_rating,
    spread_evenly,
    write_out,
)

_NOUNS = {"charger": "charger", "thermal": "heat pump", "pv": "PV array", "wind": "wind turbine"}
_MARK = "grown"


@dataclass(frozen=True)
class GrownPart:
    """The device or group whose number a capacity study varies, as the scenario writes it."""

    path: str
    part: Node
    above: list[Node]  # the groups from the root down
    pool_grows: str = ""  # of a pool: chargers, drivers or both
    in_kw: bool = False
    members: tuple[str, ...] = ()  # the paths as they are written; a path with `*` has several
    places: int = 1  # the groups that it is in, with every copy
    choose: Callable[[int], set[int]] | None = None  # which of those have it, for a number. Default: from all over

    @classmethod
    def at(
        cls, document: Node, path: str, pool_grows: str | None = None, panels_grow: str | None = None
    ) -> "GrownPart":
        """Also prepares the document: recorded drivers are resampled, so that there can be any number of them."""
        path, chains = _matching(document, path)
        chain = next(iter(chains.values()))
        if len(chain) == 1:
            raise InputError("there is only one site", "Name a device or a group in it", key="grow")
        if not any(map(_has_limit, chains.values())):
            cause = f"no group above '{path}' has a limit, a cable or a transformer, so any number fits"
            raise InputError(cause, "Give one an import_limit_kw, import_limit_a or export_limit_kw", key="grow")
        pool_grows = _what_grows(path, chain[-1], pool_grows)
        for member in chains:
            refuse_if_metered(document, member, "grow")
            if pool_grows != "chargers":
                _resample_drivers(document, member)
        places = sum(copies(own[:-1]) for own in chains.values())
        in_kw = _grows_in_kw(path, list(chains.values()), places, panels_grow)
        above = [group for at, group in enumerate(chain[:-1]) if all(own[at] is group for own in chains.values())]
        return cls(path, chain[-1], above, pool_grows, in_kw, tuple(chains), places)

    @property
    def is_shared_out(self) -> bool:
        """One device in each of many groups, such as homes: the number is then how many of those have it."""
        is_one = "type" in self.part and self.part.get("count") is None and not self.in_kw and not self.pool_grows
        return is_one and self.places > 1

    def devices_in(self, inputs: Inputs) -> Bools:
        """By device: whether it is, or lies in, a copy of this part."""
        ids = [re.escape(id).replace(r"\*", "[^/]*") for id in self.path.split("/")]
        ending = "(-[^/]*)?" if makes_several(self.part) else r"(-\d+)?"
        pattern = re.compile(r"(-\d+)?/".join(ids) + ending + "(/.*)?")
        return np.array([bool(pattern.fullmatch(path)) for path in inputs.devices.paths], bool)

    @property
    def generates(self) -> bool:
        try:
            return "type" in self.part and spec_of(self.part["type"]).role == Role.GENERATION
        except InputError:  # a plug-in that only stands for a built-in device has no keys of its own to ask
            return False

    @property
    def written(self) -> int:
        """The number that the scenario has."""
        if self.in_kw:
            return round(self.part["peak_kw"])
        if self.is_shared_out:
            return self.places
        if self.pool_grows:
            return self.drivers if self.pool_grows == "drivers" else self.part["pool"]["chargers"]
        return copies([self.part])

    @property
    def drivers(self) -> int:
        """Of a pool that follows a pattern or resamples a file, as written."""
        return int(self.part["pool"].get("drivers") or self.part["pool"]["chargers"])

    def pool(self, number: int) -> Node:
        written = self.part["pool"]
        if self.pool_grows == "drivers":
            return {"chargers": written["chargers"], "drivers": number}
        if self.pool_grows == "both":
            return {"chargers": number, "drivers": max(round(self.drivers * number / self.written), 1)}
        return written | {"chargers": number}

    def words(self, number: int) -> str:
        each = f" in each {self.above[-1]['id']}" if copies(self.above) > 1 and not self.is_shared_out else ""
        if self.in_kw:
            return f"{number:,} kW of PV{each}"
        noun = "driver" if self.pool_grows == "drivers" else _NOUNS.get(self.part.get("type", ""))
        if self.is_shared_out and self.part["type"] == "pv":
            noun = "roof"
        return (count(number, noun) if noun else f"{number:,} of '{self.part['id']}'") + each

    def sized(self, document: Node, number: int) -> Node:
        """A copy of the document with that many."""
        document = copy.deepcopy(document)
        chain = find(document, self.members[0], "grow")[1]
        part = chain[-1]
        if self.in_kw:
            if part["peak_kw"] and number:
                scale_rating(part, number / part["peak_kw"])
                if part.get("inverter_limit_kw"):
                    part["inverter_limit_kw"] *= number / part["peak_kw"]
            part["peak_kw"] = number
        elif self.is_shared_out:
            each = list(self._written_out(document).values())
            for at in set(range(len(each))) - self.kept(number):
                remove(each[at])
        elif self.pool_grows and number:
            part["pool"] = self.pool(number)
        else:
            set_count(document, chain, number)
        return document

    def kept(self, number: int) -> set[int]:
        return self.choose(number) if self.choose else spread_evenly(self.places, number)

    def groups(self, document: Node) -> list[str]:
        """The paths of the groups among which it is shared out, in the order that `kept` numbers them."""
        return [path.rpartition("/")[0] for path in self._written_out(copy.deepcopy(document))]

    def _written_out(self, document: Node) -> dict[str, list[Node]]:
        known = dict(parts(document))
        for member in self.members:
            known[member][-1][_MARK] = True
        write_out(document, self.part["type"])
        return {path: chain for path, chain in parts(document) if chain[-1].pop(_MARK, False)}


def _matching(document: Node, path: str) -> tuple[str, dict[str, list[Node]]]:
    """The full path, and the chains of what it names."""
    if "*" not in path:
        path, chain = find(document, path, "grow")
        return path, {path: chain}
    root = str(document["grid"]["id"])
    path = f"{root}/{path.strip('/').removeprefix(f'{root}/')}"
    chains = {own: chain for own, chain in parts(document) if len(chain) == path.count("/") + 1}
    chains = {own: chain for own, chain in chains.items() if fnmatchcase(own, path)}
    if not chains:
        remedy = "Each `*` stands for one id, or a part of it, as in grid/*/roof"
        raise InputError(f"no device matches '{path}'", remedy, key="grow")
    first = next(iter(chains.values()))[-1]
    for own, (*_, part) in chains.items():
        if "type" not in part or part["type"] != first["type"] or part.get("count") is not None or makes_several(part):
            cause = f"a path with `*` must match single devices of one type, and '{own}' is not such"
            raise InputError(cause, "Narrow the path, or rename that one", key="grow")
    return (path if len(chains) > 1 else next(iter(chains))), chains


def _has_limit(chain: list[Node]) -> bool:
    is_limited = any(group.get(key) is not None for group in chain[:-1] for key in LIMIT_KEYS)
    is_timed = any(group.get("islanded") or group.get("timed_limits") for group in chain[:-1])
    return is_limited or is_timed or has_network(chain)


def _grows_in_kw(path: str, chains: list[list[Node]], places: int, asked: str | None) -> bool:
    part = chains[0][-1]
    is_single_pv = part.get("type") == "pv" and part.get("count") is None
    is_rated = is_single_pv and part.get("peak_kw") is not None and len(chains) == 1
    if asked == "kw" and not is_rated:
        raise InputError(f"'{path}' is not one set of panels with peak_kw", "Leave this out", key="panels_grow")
    if asked == "roofs" and not (is_single_pv and places > 1):
        cause = f"'{path}' is not one set of panels in each of several groups"
        raise InputError(cause, "Leave this out, or give its group a count", key="panels_grow")
    return asked == "kw" if asked else is_rated and not (places > 1 and has_network(chains[0]))


def _resample_drivers(document: Node, path: str) -> None:
    """Have the chargers at or below this path draw their drivers from their session files."""
    for charger_path, chain in devices(document, "charger"):
        source = chain[-1].get("sessions")
        if f"{charger_path}/".startswith(f"{path}/") and isinstance(source, dict) and "file" in source:
            for key in ("move_by", "lay_on_period", "assign_chargers"):
                source.pop(key, None)
            source["resample"] = True


def _what_grows(path: str, part: Node, asked: str | None) -> str:
    """A pool that names no drivers has one for each charger, so both grow."""
    if not (pool := part.get("pool")):
        if asked:
            raise InputError(f"'{path}' is no pool", "Leave this out", key="pool_grows")
        return ""
    source = part["sessions"]
    if isinstance(source, list) and asked not in (None, "chargers"):
        remedy = "Let the chargers grow, or take the sessions from a pattern or a file"
        raise InputError("the pool's sessions are listed, so its drivers cannot grow", remedy, key="pool_grows")
    is_drawn = isinstance(source, dict) and ("pattern" in source or source.get("resample"))
    if is_drawn and asked == "chargers":
        pool.setdefault("drivers", pool["chargers"])
    return asked or ("both" if is_drawn and not pool.get("drivers") else "chargers")
