"""How far a run's controllers may go at this moment."""

import asyncio
import math
import time
from collections.abc import Callable

from gridhood_kit.tasks import wait_for_event


class Pace:
    """Holds a run's controllers back to its speed, or at the step where it is paused."""

    def __init__(self, steps: int, step_s: int, now: Callable[[], float] = time.monotonic) -> None:
        self._steps = steps
        self._step_s = step_s
        self._now = now
        self.hold_step: int | None = 0
        self._speed: float | None = None
        self._since_s = now()
        self._since_step = 0
        self._changed = asyncio.Event()

    def set(self, hold_step: int | None, speed: float | None, step: int) -> None:
        """`step` is where the run stands. A speed counts from there, so a pause is never caught up on."""
        if (hold_step, speed) != (self.hold_step, self._speed):
            self.hold_step = hold_step
            self._speed = speed
            self._since_s = self._now()
            self._since_step = step
            self._changed.set()
            self._changed = asyncio.Event()

    def limit(self) -> int:
        """Steps before this one may be simulated. At a set speed, that is once their time has passed."""
        if self.hold_step is not None:
            return min(self.hold_step, self._steps)
        if self._speed is None:
            return self._steps
        passed = math.floor((self._now() - self._since_s) * self._speed / self._step_s)
        return min(self._since_step + passed, self._steps)

    async def held_back(self) -> None:
        """Returns once the run is paused or has a set speed."""
        while self.hold_step is None and self._speed is None:
            await self._changed.wait()

    async def allows(self, step: int) -> None:
        while self.limit() <= step:
            wait_s = None
            if self.hold_step is None and self._speed:
                wait_s = self._since_s + (step + 1 - self._since_step) * self._step_s / self._speed - self._now()
            await wait_for_event(self._changed, wait_s)
