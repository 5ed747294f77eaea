"""The charging profiles of an emulated charger, and the limits that follow from them."""

import math
from datetime import datetime
from typing import Any

from gridhood.live.grants import LimitSchedule

_DAY_S, _DAYS_AHEAD = 86400, 40
# An earlier operator has left one that allows everything.
_LEFT_OVER = {
    "chargingProfileId": 900,
    "chargingProfileKind": "Relative",
    "chargingSchedule": {"chargingSchedulePeriod": [{"startPeriod": 0, "limit": 1000}]},
}
Profile = dict[str, Any]


class Profiles:
    """The profiles that one emulated charger holds.

    Times are the charger's own, and limits are in A.
    """

    def __init__(self, habits: frozenset[str]) -> None:
        self.habits = habits
        # By purpose and stack level. A charger with a habit may report a profile that it does not apply.
        self._reported: dict[tuple[str, int], Profile] = {("TxDefaultProfile", 2): _LEFT_OVER}
        self._applied = dict(self._reported)

    def set(self, profile: Profile, transaction: int | None) -> bool:
        habits, purpose, schedule = self.habits, profile["chargingProfilePurpose"], profile["chargingSchedule"]
        is_timed, periods = profile["chargingProfileKind"] != "Relative", schedule["chargingSchedulePeriod"]
        if purpose == "TxProfile" and ("refuses-tx-profile" in habits or profile["transactionId"] != transaction):
            return False
        if (is_timed and "relative-only" in habits) or schedule["chargingRateUnit"] != "A":
            return False
        key = purpose, profile["stackLevel"]
        self._reported[key] = profile
        if "first-period-only" in habits:
            profile = profile | {"chargingSchedule": schedule | {"chargingSchedulePeriod": periods[:1]}}
        if not ((is_timed and "ignores-absolute" in habits) or (len(periods) > 1 and "ignores-periods" in habits)):
            self._applied[key] = profile
        return True

    def clear(self, wanted: dict[str, Any]) -> bool:
        before = len(self._reported)
        for store in (self._reported, self._applied):
            for key, profile in list(store.items()):
                own = {"id": profile["chargingProfileId"], "chargingProfilePurpose": key[0], "stackLevel": key[1]}
                if all(own.get(name, value) == value for name, value in wanted.items()):
                    del store[key]
        return len(self._reported) < before

    def limits(self, began_s: float | None, as_reported: bool = False) -> LimitSchedule:
        """`began_s` is the start of the transaction, from which a Relative schedule counts."""
        store = self._reported if as_reported else self._applied
        if not store:
            return [(-math.inf, math.inf)]
        profile = store[max(store, key=lambda key: (key[0] == "TxProfile", key[1]))]
        kind, schedule = profile["chargingProfileKind"], profile["chargingSchedule"]
        periods = [(one["startPeriod"], one["limit"]) for one in schedule["chargingSchedulePeriod"]]
        if kind == "Relative":
            later = [] if began_s is None else [(began_s + after_s, limit) for after_s, limit in periods[1:]]
            return [(-math.inf, periods[0][1]), *later]
        start_s, days = datetime.fromisoformat(schedule["startSchedule"]).timestamp(), range(_DAYS_AHEAD)
        starts_s = [start_s + day * _DAY_S for day in days] if kind == "Recurring" else [start_s]
        return [(-math.inf, math.inf), *((at_s + after_s, limit) for at_s in starts_s for after_s, limit in periods)]


def from_now(limits: LimitSchedule, now_s: float) -> LimitSchedule:
    present = [limit for from_s, limit in limits if from_s <= now_s][-1]
    return [(now_s, present), *(one for one in limits if one[0] > now_s)]
