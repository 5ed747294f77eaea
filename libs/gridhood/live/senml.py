"""SenML packs in JSON (RFC 8428 and 9100), and the dialect of the PROFEV optimisation framework."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

MAX_BYTES = 256_000
VERSION = 10
# Above 10 a version is a set of features, a bit for each. This one allows RFC 8798's units, such as kW and kWh.
WITH_SECONDARY_UNITS = VERSION | 1 << 4
PROFEV_VERSION = 5
_RELATIVE_BELOW_S = 2**28
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9:./_-]*")
_TEXTS, _NUMBERS = ("bn", "bu", "n", "u", "vs", "vd"), ("bt", "bv", "bs", "bver", "t", "v", "s", "ut")
_VALUES = ("v", "vs", "vb", "vd")


class Malformed(ValueError):
    """A message that cannot be read. The reason never quotes it, since it may not be meant for whoever reads that."""


@dataclass(frozen=True)
class Record:
    """One value of a pack, with its base fields applied."""

    base_name: str
    own_name: str
    time_s: float
    value: float | bool | str | None  # None if the record has only a sum
    unit: str | None = None
    sum: float | None = None

    @property
    def name(self) -> str:
        return self.base_name + self.own_name

    def is_named(self, name: str) -> bool:
        """PROFEV leaves the slash out of its base names, so the parts are also tried with one between them."""
        return name in (self.name, self.own_name, f"{self.base_name}/{self.own_name}")


def parse_json(content: bytes | str) -> Any:
    if len(content) > MAX_BYTES:
        raise Malformed(f"it is longer than {MAX_BYTES:,} bytes")
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise Malformed("it is not JSON") from None


def finite(value: Any) -> float | None:
    """A JSON number as a float, and None for anything else."""
    try:
        return float(value) if type(value) in (int, float) and math.isfinite(value) else None
    except OverflowError:
        return None


def resolve(pack: Any, now_s: float) -> list[Record]:
    """The records with their base fields applied. PROFEV's bare record and its times in ms, µs or ns pass too."""
    entries = [pack] if isinstance(pack, dict) else pack
    if not isinstance(entries, list) or not entries:
        raise Malformed("a SenML pack is a list of one or more records")
    base: dict[str, Any] = {}
    records = []
    for number, entry in enumerate(entries, 1):
        if fault := _fault(entry, base):
            raise Malformed(f"record {number} {fault}")
        base |= {key: entry[key] for key in ("bn", "bt", "bu", "bv", "bs", "bver") if key in entry}
        if any(key in entry for key in ("n", "s", *_VALUES)):
            records.append(_record(number, entry, base, now_s))
    return records


def _fault(entry: Any, base: dict[str, Any]) -> str | None:
    if not isinstance(entry, dict):
        return "is not an object"
    if any(key.endswith("_") for key in entry):
        return "has a field that must be understood, and is unknown"
    for key, value in entry.items():
        if (
            (key in _TEXTS and not isinstance(value, str))
            or (key in _NUMBERS and finite(value) is None)
            or (key == "vb" and not isinstance(value, bool))
        ):
            return f"has the wrong type in {key}"
    if (version := entry.get("bver", VERSION)) > VERSION and version != WITH_SECONDARY_UNITS:
        return f"has a version with unknown features; {VERSION} and {WITH_SECONDARY_UNITS} are understood"
    if "bver" in entry and version != base.get("bver", version):
        return "has another version than the records before it"
    return "has several values" if sum(key in entry for key in _VALUES) > 1 else None


def _record(number: int, entry: dict[str, Any], base: dict[str, Any], now_s: float) -> Record:
    base_name, name = base.get("bn", ""), entry.get("n", "")
    if base_name + name and not _NAME.fullmatch(base_name + name):
        raise Malformed(f"record {number} has a character in its name that SenML does not allow")
    value = next((entry[key] for key in _VALUES[1:] if key in entry), None)
    if value is None and ("v" in entry or ("bv" in base and "s" not in entry)):
        value = float(base.get("bv", 0)) + float(entry.get("v", 0))
    total = float(base.get("bs", 0)) + float(entry["s"]) if "s" in entry else None
    if value is None and total is None:
        raise Malformed(f"record {number} has no value")
    time_s = float(base.get("bt", 0)) + float(entry.get("t", 0))
    if not all(math.isfinite(one) for one in (time_s, value, total) if isinstance(one, float)):
        raise Malformed(f"record {number} has a number that is too large")
    while time_s >= 1e10:
        time_s /= 1000
    time_s += now_s if time_s < _RELATIVE_BELOW_S else 0
    return Record(base_name, name, time_s, value, entry.get("u", base.get("bu")), total)
