"""The samples in an OCPP 1.6 MeterValues or StopTransaction message, as readings."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from gridhood.live.senml import Malformed

_ENERGY = "Energy.Active.Import.Register"
# By measurand: the quantity, and the factor of each unit. The first unit is the default.
_MEASURANDS = {
    _ENERGY: ("energy", {"Wh": 1e-3, "kWh": 1.0}),
    "Power.Active.Import": ("power", {"W": 1e-3, "kW": 1.0}),
    "Current.Import": ("current", {"A": 1.0}),
    "SoC": ("soc", {"Percent": 0.01}),
}
_LINES = {"L1": "l1", "L2": "l2", "L3": "l3", "L1-N": "l1", "L2-N": "l2", "L3-N": "l3"}
_MOST = {"energy": 1e10, "power": 1e4, "current": 1e4, "soc": 1}


def time_of(stamp: str, now_s: float) -> float:
    """A charger's clock may run ahead, but nothing has happened later than now. Without an offset it is UTC."""
    try:
        moment = datetime.fromisoformat(stamp)
        return min(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), now_s)
    except (ValueError, OverflowError):
        raise Malformed("a timestamp is not in ISO 8601") from None


def readings(samples: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """`energy` in kWh, `power` in kW, `l1` to `l3` in A, and `soc`. A total goes before the sum of its phases."""
    totals: dict[str, float] = {}
    by_line: dict[str, dict[str, float]] = {}
    for sample in samples:
        measurand, phase = sample.get("measurand", _ENERGY), sample.get("phase")
        if measurand not in _MEASURANDS or sample.get("format") == "SignedData" or phase not in (None, *_LINES):
            continue
        quantity, factors = _MEASURANDS[measurand]
        if (factor := factors.get(sample.get("unit", next(iter(factors))))) is None:
            raise Malformed(f"{measurand} must be in {' or '.join(factors)}")
        try:
            value = float(sample["value"]) * factor
        except ValueError:
            value = math.nan
        if not -1 <= value <= _MOST[quantity]:
            raise Malformed(f"a value of {measurand} is not a number that it can be")
        if phase:
            by_line.setdefault(quantity, {})[_LINES[phase]] = max(value, 0)
        else:
            totals[quantity] = max(value, 0)
    totals.pop("current", None)
    sums = {name: sum(by_line[name].values()) for name in ("energy", "power") if name in by_line}
    return by_line.get("current", {}) | sums | totals
