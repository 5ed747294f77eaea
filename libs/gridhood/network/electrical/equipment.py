"""Standard cables and transformers. docs/network.md gives the sources."""

import re
from typing import NamedTuple

import numpy as np


class CableType(NamedTuple):
    """One conductor of a four-wire cable or overhead line, at 20 degrees C."""

    r_ohm_per_km: float
    x_ohm_per_km: float
    max_a: float


CABLE_TYPES = {
    "NAYY 4x35": CableType(0.868, 0.085, 123),
    "NAYY 4x50": CableType(0.642, 0.083, 142),
    "NAYY 4x70": CableType(0.443, 0.078, 179),
    "NAYY 4x95": CableType(0.320, 0.082, 215),
    "NAYY 4x120": CableType(0.225, 0.080, 242),
    "NAYY 4x150": CableType(0.208, 0.080, 270),
    "NAYY 4x185": CableType(0.164, 0.080, 313),
    "NAYY 4x240": CableType(0.127, 0.080, 357),
    "NAYY 4x300": CableType(0.100, 0.088, 419),
    "15-AL1/3-ST1A": CableType(1.8769, 0.350, 105),
    "24-AL1/4-ST1A": CableType(1.2012, 0.335, 140),
    "48-AL1/8-ST1A": CableType(0.5939, 0.300, 210),
    "94-AL1/15-ST1A": CableType(0.3060, 0.290, 350),
}

_KVA = (160, 250, 400, 630)
_RESISTIVE_PERCENT = (1.47, 1.20, 1.33, 1.08)
_NO_LOAD_KW = (0.46, 0.60, 0.95, 1.18)


def _plain(name: str) -> str:
    """Without case, spaces, and the endings of pandapower's and SimBench's names."""
    name = re.sub(r"\s", "", name.lower()).replace("\N{MULTIPLICATION SIGN}", "x").replace("nayy-j", "nayy")
    return re.sub(r"(se)?(0\.6/1kv|0\.4)?$", "", name, count=1)


_BY_PLAIN_NAME = {_plain(name): name for name in CABLE_TYPES}


def cable_type_named(name: str) -> str | None:
    """The entry of `CABLE_TYPES` that a name means."""
    return _BY_PLAIN_NAME.get(_plain(name))


def usual_uk_percent(kva: float) -> float:
    return 4.0 if kva <= _KVA[-1] else 6.0


def usual_resistive_percent(kva: float) -> float:
    return float(np.interp(kva, _KVA, _RESISTIVE_PERCENT))


def usual_no_load_kw(kva: float) -> float:
    """Beyond the listed sizes, in proportion to the nearest."""
    return float(np.interp(kva, _KVA, _NO_LOAD_KW)) * kva / min(max(kva, _KVA[0]), _KVA[-1])
