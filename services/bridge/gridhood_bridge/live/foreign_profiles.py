"""Clears the charging profiles that another system left in a charger, where they would override the bridge's.

The bridge's own are at stack level 0, where each replaces what it finds. The levels above are cleared one by one,
since clearing all at once would leave the charger without any limit for a moment. A `ChargePointMaxProfile` stays: it
can only lower a limit, and may be the installer's.
"""

from gridhood_bridge.live.frames import Endpoint
from gridhood_kit.logs import log

_PURPOSES = ("TxProfile", "TxDefaultProfile")
_MOST_LEVELS = 100


def levels_up_to(highest: str) -> list[int]:
    """From the charger's `ChargeProfileMaxStackLevel`. Of very many, the highest and the lowest are the ones in use."""
    top = int(highest) if highest.isdecimal() and len(highest) <= 10 else _MOST_LEVELS
    half = _MOST_LEVELS // 2
    return sorted({*range(1, min(top, half) + 1), *range(max(top - half, 0) + 1, top + 1)}, reverse=True)


async def clear_foreign_profiles(charger: Endpoint) -> bool:
    """Says whether the charger has answered for every level."""
    for level in levels_up_to(await charger.setting("ChargeProfileMaxStackLevel")):
        for purpose in _PURPOSES:
            answer = await charger.ask("ClearChargingProfile", chargingProfilePurpose=purpose, stackLevel=level)
            if answer is None or answer.get("status") == "NotSupported":
                return False
            if answer.get("status") == "Accepted":
                log.info("cleared a profile", identity=charger.id, purpose=purpose, stack_level=level)
    return True
