"""The samples in an OCPP 1.6 MeterValues or StopTransaction message, as readings."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

_ENERGY = "Energy.Active.Import.Register"
# By measurand: the quantity, and the factor of each unit. The first unit is the default.
_MEASURANDS = {
    _ENERGY: ("energy", {"Wh": 1e-3, "kWh": 1.0}),
    "Power.Active.Import": ("power", {"W": 1e-3, "kW": 1.0}),
    "Current.Import": ("current", {"A": 1.0}),
    "SoC": ("soc", {"Percent": 0.01}),
}
_PHASES = {"L1": "l1", "L2": "l2", "L3": "l3", "L1-N": "l1", "L2-N": "l2", "L3-N": "l3"}
_MOST = {"energy": 1e10, "power": 1e4, "current": 1e4, "soc": 1}


def stamp_s(stamp: Any) -> float | None:
    """None unless it is a time in ISO 8601. Without an offset it is UTC."""
    try:
        moment = datetime.fromisoformat(stamp)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None


def value_of(sample: Mapping[str, Any]) -> float | None:
    """In kWh, kW, A or as a fraction. None for a sample of one of those that cannot be read."""
    quantity, factors = _MEASURANDS[sample.get("measurand") or _ENERGY]
    by_unit = {unit.lower(): factor for unit, factor in factors.items()}
    try:
        value = float(sample["value"]) * by_unit[str(sample.get("unit") or next(iter(factors))).lower()]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return max(value, 0) if -1 <= value <= _MOST[quantity] else None


def is_of_use(sample: Any) -> bool:
    return (
        isinstance(sample, dict)
        and (sample.get("measurand") or _ENERGY) in tuple(_MEASURANDS)
        and (sample.get("phase") or None) in (None, *_PHASES)
        and sample.get("format") != "SignedData"
    )


def readings(samples: Sequence[Any]) -> dict[str, float]:
    """`energy` in kWh, `power` in kW, `l1` to `l3` in A, and `soc`. A total goes before the sum of its phases.

    A sample that cannot be read is left out, and so is a sum that would lack it.
    """
    totals: dict[str, float] = {}
    by_phase: dict[str, dict[str, float]] = {}
    for sample in filter(is_of_use, samples):
        quantity, value = _MEASURANDS[sample.get("measurand") or _ENERGY][0], value_of(sample)
        if phase := sample.get("phase"):
            by_phase.setdefault(quantity, {})[_PHASES[phase]] = math.nan if value is None else value
        elif value is not None:
            totals[quantity] = value
    totals.pop("current", None)
    sums = {name: sum(by_phase[name].values()) for name in ("energy", "power") if name in by_phase}
    found = by_phase.get("current", {}) | sums | totals
    return {name: value for name, value in found.items() if not math.isnan(value)}
