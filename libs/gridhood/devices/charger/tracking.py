"""Looks up what a schedule says of the cars that are plugged in, step by step."""

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.constraints import CarSchedule


class ScheduledCars:
    """A schedule as seen by one set of cars. Arrays have an entry for each of `session`."""

    def __init__(self, schedule: CarSchedule, session: Ints) -> None:
        self.schedule, self._count = schedule, len(session)
        self._row, self.is_planned = schedule.rows_of(session)
        self.likely_kwh = np.full(len(session), np.nan)
        if schedule.likely_kwh is not None:
            self.likely_kwh = np.where(self.is_planned, schedule.likely_kwh[self._row], np.nan)
        self.is_weighed = ~np.isnan(self.likely_kwh)  # the plan has weighed the risk that it leaves
        if len(schedule.power_kw):
            first, self._stop = schedule.first[self._row], schedule.first[self._row + 1]
            self._offset = first - schedule.start[self._row]  # from a step of the period to the car's entry
            self._has_entries = self.is_planned & (self._stop > first)
            self._last = np.maximum(self._stop - 1, 0)

    def power_kw(self, step: int) -> Floats:
        if not len(self.schedule.power_kw):
            return np.zeros(self._count)
        entry = self._offset + step
        return self.schedule.power_kw.take(entry, mode="clip") * (self._has_entries & (entry < self._stop))

    def aim_kwh(self, step: int, gained_kwh: Floats) -> Floats:
        """What each car should have gained by the step's end. One without entries keeps what it has."""
        if not len(self.schedule.power_kw):
            return gained_kwh.copy()
        aim_kwh = self.schedule.gained_kwh.take(np.minimum(self._offset + step, self._last), mode="clip")
        return np.where(self._has_entries, aim_kwh, gained_kwh)

    def is_eager(self, gained_kwh: Floats, may_wait: bool) -> Bools:
        """The cars that take what room there is, beyond their schedule.

        Those are the ones that it leaves short, or that want more than it counted on. A car that it does not know is
        eager too, unless it `may_wait` for the next plan and room is not scarce.
        """
        schedule = self.schedule
        is_short = schedule.short[self._row] if len(schedule.short) else False
        is_eager = np.where(self.is_planned, is_short, schedule.scarce or not may_wait)
        return is_eager | (gained_kwh >= self.likely_kwh - 1e-3)
