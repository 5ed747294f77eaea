"""Limits as OCPP 1.6 charging profiles, in the form that one charger takes."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from gridhood.core.clocks import DAY_S
from gridhood.live.dialect import Dialect
from gridhood.live.grants import LimitSchedule
from gridhood.live.senml import finite
from gridhood.network.phases import one_phase_kw
from gridhood_bridge.live.frames import Endpoint, Payload, fields, items, whole

# A schedule that began earlier is in force also on a charger whose clock is behind.
_BACKDATED_S = 3600
_READ_BACK_SLACK_S = 30


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(int(time_s), UTC):%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Outlet:
    """One connector of a charger. `amp_kw` is the power of one amp on each of its phases."""

    connector: int
    amp_kw: float

    def limit(self, limit_kw: float, unit: str) -> float:
        return math.floor(10 * (limit_kw / self.amp_kw if unit == "A" else limit_kw * 1000) + 1e-3) / 10

    def profile(
        self,
        schedule: LimitSchedule,
        dialect: Dialect,
        transaction: int | None = None,
        began_s: float | None = None,
        is_daily: bool = False,
    ) -> Payload:
        """The payload of SetChargingProfile. Stack level 0 is the only one that every charger takes.

        A Relative schedule counts from `began_s`, the start of the transaction.
        """
        origin_s = int(schedule[0][0])
        kind: Payload = {"chargingProfileKind": "Absolute"}
        if is_daily and len(schedule) > 1:
            kind = {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}
            times = {"startSchedule": stamp(origin_s + dialect.clock_offset_s), "duration": DAY_S}
        elif dialect.is_relative:
            origin_s, kind, times = int(began_s or origin_s), {"chargingProfileKind": "Relative"}, {}
        else:
            origin_s -= _BACKDATED_S
            times = {"startSchedule": stamp(origin_s + dialect.clock_offset_s)}
        periods: list[Payload] = []
        for from_s, limit_kw in schedule:
            limit, phases = self.limit(limit_kw, dialect.unit), 3 if self.amp_kw > one_phase_kw(1.5) else 1
            if not periods or limit != periods[-1]["limit"]:
                start = int(from_s - origin_s) if periods else 0
                periods.append({"startPeriod": start, "limit": limit, "numberPhases": phases})
        return {
            "connectorId": self.connector,
            "csChargingProfiles": {
                "chargingProfileId": self.profile_id(transaction is not None),
                **({} if transaction is None else {"transactionId": transaction}),
                "stackLevel": 0,
                "chargingProfilePurpose": "TxDefaultProfile" if transaction is None else "TxProfile",
                **kind,
                "chargingSchedule": {**times, "chargingRateUnit": dialect.unit, "chargingSchedulePeriod": periods},
            },
        }

    def profile_id(self, is_for_transaction: bool) -> int:
        return 2 * self.connector + is_for_transaction

    async def reads_back(self, charger: Endpoint, unit: str, after_s: float, is_fall: bool) -> bool | None:
        """Whether its composite schedule goes to 0, or rises from it, that far ahead. None if it does not tell."""
        asked = {"connectorId": self.connector, "duration": int(2 * after_s), "chargingRateUnit": unit}
        schedule = fields(fields(await charger.ask("GetCompositeSchedule", **asked)).get("chargingSchedule"))
        periods = [
            (whole(one.get("startPeriod")) or 0, finite(one.get("limit")))
            for one in items(schedule.get("chargingSchedulePeriod"))
        ]
        if not periods or any(limit is None for _, limit in periods):
            return None
        changes = [start for start, limit in periods[1:] if (limit == 0) == is_fall != (periods[0][1] == 0)]
        if not changes:
            return False
        # Some give back the profile itself, from its own start.
        return any(abs(changes[0] - since_s - after_s) <= _READ_BACK_SLACK_S for since_s in (0, _BACKDATED_S)) or None
