"""Where a rehearsal without faults is not the simulation, and the known causes that this site has."""

from typing import Any

from gridhood.devices.charger.kind import CHARGER
from gridhood.scenario.inputs import Inputs

_SHARE = 0.02
_NOISE = 0.02  # in the KPI's unit: counters are read to the Wh, so a KPI of 0 is seldom met exactly
_FULL_LIMIT = (
    "A limit is full at times. Live, power that passes from one car to another lies unused until a meter shows it "
    "to be free. A simulation loses none. Go by the rehearsal."
)
_PEAK_CHARGE = (
    "Under a peak charge, a slightly different plan decides whether one more car's minimum power fits, and so the "
    "peak. Simulate with 1% more and less load to see the range."
)
_UNKNOWN = "This site has none of the known causes. Compare its series with those of gridhood run."


def differences(pairs: dict[str, dict[str, Any]], simulated: dict[str, Any], inputs: Inputs) -> list[str]:
    """`pairs` has each compared KPI as rehearsed and as simulated, and `simulated` all the simulation's KPIs."""
    apart = [
        f"{name} ({pair['rehearsed']:.2f} against {pair['simulated']:.2f})"
        for name, pair in pairs.items()
        if None not in pair.values()
        and abs(pair["rehearsed"] - pair["simulated"]) > max(_SHARE * abs(pair["simulated"]), _NOISE)
    ]
    if not apart:
        return []
    sessions = inputs.models[CHARGER].sessions
    causes = []
    if simulated["hours_at_limit"] and len(sessions):
        causes.append(_FULL_LIMIT)
    if simulated["peak_cost"] and sessions.min_kw.any():
        causes.append(_PEAK_CHARGE)
    return [
        f"The rehearsal is more than {_SHARE:.0%} from the simulation in {', '.join(apart)}.",
        *(causes or [_UNKNOWN]),
    ]
