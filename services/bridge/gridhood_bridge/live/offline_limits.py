"""Leaves a site's chargers with limits that need no bridge, when its run stops."""

import asyncio
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.words import some
from gridhood.live.dialect import Periods
from gridhood.live.grants import Command, LimitSchedule
from gridhood.live.offline_limits import HANDOVER_S, Day, offline_limits
from gridhood_bridge.live.site import LiveSite

if TYPE_CHECKING:  # a site without OCPP does without its packages
    from gridhood_bridge.live.limiter import Limiter

_USUAL_PERIODS = 24  # for a charger that does not say how many it takes
_ROUNDS = 3


class OfflineLimits:
    """Installs the limits that stay behind.

    All come down before any goes up. If one refuses, the room is shared again around it.
    """

    def __init__(self, site: LiveSite, limiters: dict[str, "Limiter"]) -> None:
        """`limiters` are by path, for the OCPP chargers that are connected."""
        self._site, self._controller, self._limiters = site, site.controller, limiters
        controller, equipment = site.controller, site.controller.equipment
        self._start_s, self._most_periods = site.now() - HANDOVER_S, np.ones(len(equipment.device))
        is_ocpp = np.array([bool(controller.links.parts[path].ocpp) for path in controller.paths], bool)
        # One that is away with nothing can safely be given its share whenever it comes back.
        self._is_fixed = ~controller.grants.is_linked & ~(is_ocpp & (controller.grants.told_safe_kw == 0))
        for row in np.flatnonzero(is_ocpp):
            dialect = controller.tracker.ledger.sockets[controller.paths[row]].dialect
            if not (dialect.is_relative or dialect.periods == Periods.IGNORED or "stops-at-zero" in dialect.habits):
                self._most_periods[row] = dialect.most_periods or _USUAL_PERIODS

    async def leave(self) -> dict[str, LimitSchedule]:
        """Gives what is left for each charger, by its path."""
        controller, grants = self._controller, self._controller.grants
        for _ in range(_ROUNDS):
            days = offline_limits(
                controller.equipment, controller.steering.fallback, self._is_fixed, self._most_periods
            )
            here = [row for row in days if grants.is_linked[row]]
            if not all(await asyncio.gather(*(self._lower(row, days[row]) for row in here))):
                continue
            if all(await asyncio.gather(*(self._install(row, days[row]) for row in here))):
                break
        else:
            days = {}
        for row in (row for row in days if not grants.is_linked[row]):
            grants.told_safe_kw[row] = max(kw for _, kw in days[row])
        chargers = controller.equipment.chargers
        if idle := [
            controller.paths[row] for row in range(chargers.start, chargers.stop) if grants.told_safe_kw[row] == 0
        ]:
            words = "no turn fits, or the charger cannot take turns. Start a run, or have an operator remove the limits"
            self._site.notice("left_at_zero", idle[0], f"The run has stopped and leaves {some(idle)} at 0: {words}.")
        return {controller.paths[row]: self._schedule(day) for row, day in days.items()}

    async def _lower(self, row: int, day: Day) -> bool:
        limit_kw = min(day[0][1], float(self._controller.grants.limit_kw[row]))
        self._is_fixed[row] = not await self._hold(row, limit_kw)
        return not self._is_fixed[row]

    async def _install(self, row: int, day: Day) -> bool:
        if len(day) == 1:
            self._is_fixed[row] = not await self._hold(row, day[0][1])
            return not self._is_fixed[row]
        limiter, most_kw = self._limiters.get(self._controller.paths[row]), max(kw for _, kw in day)
        outcome = await limiter.leave(self._schedule(day)) if limiter else "rejected"
        now_s, path = self._site.now(), self._controller.paths[row]
        self._site.unsaved_commands[Command(row, path, now_s, most_kw, now_s, most_kw, 0, "turns")] = outcome
        if outcome != "rejected":
            self._controller.grants.told_safe_kw[row] = most_kw
        if outcome != "accepted":
            self._most_periods[row] = 1
        return outcome == "accepted"

    async def _hold(self, row: int, limit_kw: float) -> bool:
        controller = self._controller
        amp_kw = float(controller.equipment.amp_kw[row])
        command = controller.grants.send(
            row, controller.paths[row], limit_kw, limit_kw, amp_kw, "stop", self._site.now()
        )
        return await self._site.send(command) == "accepted"

    def _schedule(self, day: Day) -> LimitSchedule:
        return [(self._start_s + after_s, kw) for after_s, kw in day]
