"""What each device has been told, and so the most that it may be drawing by right.

A limit above the safe one expires after the lease. A charger's limit below it holds for longer than any lease, so that
when the bridge is lost the high ones have come down before the low ones go up.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.live.links import Timing

_HOLD_S = 1800

LimitSchedule = list[tuple[float, float]]  # from when, and the limit in kW


@dataclass(frozen=True)
class Command:
    """One device's limit with its lease: `limit_kw` until `until_s`, and `safe_kw` from then on."""

    row: int
    path: str
    time_s: float
    limit_kw: float
    until_s: float
    safe_kw: float
    amp_kw: float
    reason: str


class Grants:
    """The leases of a site's limits: what was sent to each row of the equipment, accepted, and until when."""

    def __init__(self, equipment: Equipment, timing: Timing, told_safe_kw: Floats, now_s: float) -> None:
        """`told_safe_kw` is what each device falls back to, as told earlier; NaN if it never was."""
        self._timing, count = timing, len(equipment.device)
        self._most_kw, self._is_charger = np.maximum(equipment.rated_kw, 0), equipment.is_charger
        self.told_safe_kw, self._watchdog_s = told_safe_kw, equipment.watchdog_s
        self.keeps_limit = np.zeros(count, bool)  # chargers that cannot be relied on to fall to a safe limit
        self.limit_kw = np.zeros(count)  # the last one sent
        self.sent_s, self.changed_s, self.until_s = np.full((3, count), -np.inf)
        self.is_linked, self.is_pending, self.has_failed = np.zeros((3, count), bool)
        self._accepted_kw, self._accepted_until_s = np.zeros(count), np.full(count, -np.inf)
        # What may have arrived without an answer. Whoever ran the site before may have granted anything.
        self._unsure_kw, self._unsure_until_s = self._most_kw.copy(), np.full(count, now_s + timing.lease_s, float)
        self._last: dict[int, Command] = {}

    def link(self, row: int, is_linked: bool) -> None:
        """A device that comes back may have restarted, so it is told again."""
        self.is_linked[row], self.is_pending[row], self.has_failed[row] = is_linked, False, False
        self.forget(row)

    def forget(self, row: int) -> None:
        """The limit may no longer be in force, as when the transaction that it was for has ended."""
        self.until_s[row] = -np.inf
        self._last.pop(row, None)
        self.is_pending[row] = False

    def rely(self, row: int, falls_back: bool) -> None:
        """Say whether a charger's limits can be relied on to expire. If that is news, it is told its limit again."""
        if self.keeps_limit[row] == falls_back:
            self.keeps_limit[row] = not falls_back
            self.told_safe_kw[row] = np.maximum(self.told_safe_kw[row], self.limit_kw[row])
            self.forget(row)

    def last(self, row: int) -> Command | None:
        """The command that the device has accepted, unless another has been sent since."""
        return None if self.is_pending[row] or self.has_failed[row] else self._last.get(row)

    def in_force(self, now_s: float) -> Bools:
        return self.is_linked & ~self.has_failed & (now_s < self.until_s)

    def promised_kw(self, now_s: float) -> Floats:
        """The highest limit that may hold now, or come to hold without the bridge doing anything."""
        late_s = now_s - self._timing.follow_s
        accepted_kw = np.where(late_s < self._accepted_until_s, self._accepted_kw, -np.inf)
        unsure_kw = np.where(late_s < self._unsure_until_s, self._unsure_kw, -np.inf)
        safe_kw = np.where(np.isnan(self.told_safe_kw), self._most_kw, np.maximum(self.told_safe_kw, 0))
        is_held = self.in_force(now_s) & (now_s + self._timing.follow_s < self._accepted_until_s)
        return np.maximum(np.maximum(accepted_kw, unsure_kw), np.where(is_held, -np.inf, safe_kw))

    def expire(self, now_s: float) -> None:
        """No answer in time counts as a refusal."""
        self.has_failed |= self.is_pending & (now_s - self.sent_s > self._timing.follow_s)

    def due(self, limit_kw: Floats, safe_kw: Floats, now_s: float) -> Bools:
        """The devices that need a command if these are to be their limits."""
        timing, left_s = self._timing, self.until_s - now_s
        is_held_low = self._is_charger & (self.limit_kw <= safe_kw + ROUNDING)
        is_feeding = ~self._is_charger & (self.limit_kw < 0)
        # What others may be counting on is renewed while more than a lease of it is left.
        renew_at_s = np.where(is_held_low, 2.0, np.where(is_feeding, 1.5, 0.5)) * timing.lease_s
        renew = left_s <= np.where(np.isnan(self._watchdog_s), renew_at_s, self._watchdog_s / 2)
        renew |= ~self.is_pending & ~(np.abs(self.told_safe_kw - safe_kw) < ROUNDING)
        is_new = np.abs(limit_kw - self.limit_kw) > ROUNDING
        retry = now_s - self.sent_s > 3 * timing.follow_s
        return self.is_linked & np.where(self.has_failed, retry, is_new | renew)

    def send(
        self, row: int, path: str, limit_kw: float, safe_kw: float, amp_kw: float, reason: str, now_s: float
    ) -> Command:
        lease_s = self._timing.lease_s
        if not np.isnan(self._watchdog_s[row]):
            life_s = float(self._watchdog_s[row])
        elif self._is_charger[row]:
            life_s = lease_s if limit_kw > safe_kw + ROUNDING else max(_HOLD_S, 4 * lease_s)
        else:  # chargers may be counting on what a battery or a generator gives
            life_s = lease_s if limit_kw >= 0 else 2 * lease_s
        command = self._last[row] = Command(row, path, now_s, limit_kw, now_s + life_s, safe_kw, amp_kw, reason)
        if abs(limit_kw - self.limit_kw[row]) > ROUNDING or now_s >= self.until_s[row]:
            self.changed_s[row] = now_s
        is_unsure = now_s - self._timing.follow_s < self._unsure_until_s[row]
        self._unsure_kw[row] = max(limit_kw, self._unsure_kw[row] if is_unsure else -np.inf)
        self._unsure_until_s[row] = now_s + lease_s
        self.limit_kw[row], self.sent_s[row], self.until_s[row] = limit_kw, now_s, command.until_s
        self.is_pending[row] = True
        if self._is_charger[row]:  # it may arrive without an answer
            self.told_safe_kw[row] = np.maximum(self.told_safe_kw[row], safe_kw)
        return command

    def answer(self, command: Command, is_accepted: bool) -> None:
        """An answer to anything but the last command proves nothing about the limit in force."""
        if self._last.get(row := command.row) is not command:
            return
        self.is_pending[row], self.has_failed[row] = False, not is_accepted
        if is_accepted:
            self._accepted_kw[row], self._accepted_until_s[row] = command.limit_kw, command.until_s
            self._unsure_until_s[row], self.told_safe_kw[row] = -np.inf, command.safe_kw
