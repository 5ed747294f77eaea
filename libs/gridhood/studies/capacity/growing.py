"""The part of a site that a capacity study has more of."""

import copy
from dataclasses import dataclass

from gridhood.core.errors import InputError
from gridhood.core.words import count
from gridhood.devices.parts import Role
from gridhood.devices.registry import spec_of
from gridhood.studies.editing import (
    LIMIT_KEYS,
    Node,
    copies,
    devices,
    find,
    parts,
    refuse_if_metered,
    remove,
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

    @classmethod
    def at(cls, document: Node, path: str, pool_grows: str | None = None) -> "GrownPart":
        """Also prepares the document: recorded drivers are resampled, so that there can be any number of them."""
        path, chain = find(document, path, "grow")
        if len(chain) == 1:
            raise InputError("there is only one site", "Name a device or a group in it", key="grow")
        refuse_if_metered(document, path, "grow")
        has_limit = any(group.get(key) is not None for group in chain[:-1] for key in LIMIT_KEYS)
        if not has_limit and not any(group.get("islanded") or group.get("timed_limits") for group in chain[:-1]):
            cause = f"no group above '{path}' has a limit, so any number fits"
            raise InputError(cause, "Give one an import_limit_kw, import_limit_a or export_limit_kw", key="grow")
        pool_grows = _what_grows(path, chain[-1], pool_grows)
        if pool_grows != "chargers":
            _resample_drivers(document, path)
        return cls(path, chain[-1], chain[:-1], pool_grows)

    @property
    def is_shared_out(self) -> bool:
        """One device in each of many groups, such as homes: the number is then how many of those have it."""
        is_one = "type" in self.part and self.part.get("count") is None and not self.in_kw and not self.pool_grows
        return is_one and copies(self.above) > 1

    @property
    def in_kw(self) -> bool:
        is_rated_pv = self.part.get("type") == "pv" and self.part.get("peak_kw") is not None
        return is_rated_pv and self.part.get("count") is None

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
            return copies(self.above)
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
        return (count(number, noun) if noun else f"{number:,} of '{self.part['id']}'") + each

    def sized(self, document: Node, number: int) -> Node:
        """A copy of the document with that many."""
        document = copy.deepcopy(document)
        part = find(document, self.path, "grow")[1][-1]
        if self.in_kw:
            if part.get("inverter_limit_kw") and part["peak_kw"] and number:
                part["inverter_limit_kw"] *= number / part["peak_kw"]
            part["peak_kw"] = number
        elif self.is_shared_out:
            part[_MARK] = True
            write_out(document, part["type"])
            each = [chain for _, chain in parts(document) if chain[-1].pop(_MARK, False)]
            for at in set(range(len(each))) - spread_evenly(len(each), number):
                remove(each[at])
        elif self.pool_grows and number:
            part["pool"] = self.pool(number)
        else:
            part["count"] = number
        return document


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
