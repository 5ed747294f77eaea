"""A command as an OCPP 1.6 charging profile."""

import math
from datetime import UTC, datetime
from typing import Any

from gridhood.live.grants import Command

# A schedule that began a little earlier is in force also on a charger whose clock is a little behind.
_BACKDATED_S = 60


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(int(time_s), UTC):%Y-%m-%dT%H:%M:%SZ}"


def profile(command: Command, connector: int, transaction: int | None, unit: str, phases: int) -> dict[str, Any]:
    """Its last period is the safe limit, and has no end. Stack level 0 is the only one that every charger takes."""

    def period(start_s: float, limit_kw: float) -> dict[str, Any]:
        limit = limit_kw / command.amp_kw if unit == "A" else limit_kw * 1000
        return {"start_period": int(start_s), "limit": math.floor(10 * limit + 1e-3) / 10, "number_phases": phases}

    start_s = int(command.time_s) - _BACKDATED_S
    periods = [period(0, command.limit_kw), period(command.until_s - start_s, command.safe_kw)]
    return {
        "charging_profile_id": 2 * connector + (transaction is not None),
        "transaction_id": transaction,
        "stack_level": 0,
        "charging_profile_purpose": "TxDefaultProfile" if transaction is None else "TxProfile",
        "charging_profile_kind": "Absolute",
        "charging_schedule": {
            "start_schedule": stamp(start_s),
            "charging_rate_unit": unit,
            "charging_schedule_period": periods[: 1 if periods[0]["limit"] == periods[1]["limit"] else 2],
        },
    }
