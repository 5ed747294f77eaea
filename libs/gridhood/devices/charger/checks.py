"""Checks of the chargers' recorded power against their charging sessions."""

import numpy as np

from gridhood.core.arrays import spans
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.recorded import DEVICE_POWER, Checker, Claim, RecordedSteps

CAR_ENERGY = Claim("car_energy", "The chargers' energy equals that of their sessions", order=12)


class ChargerChecker(Checker):
    """Tests that a charger's power is within what its cars allow, and that its energy is all booked on sessions.

    -sum(share * max_discharge_kw) <= power[t] <= sum(share * max_kw), over the sessions that are there for a `share`
    of step t.
    """

    def __init__(self, chargers: Chargers, device_count: int) -> None:
        super().__init__(DEVICE_POWER, CAR_ENERGY)
        self._sessions = chargers.sessions
        self._device = np.array([charger.device for charger in chargers.chargers], np.int64)
        self._is_charger = np.isin(np.arange(device_count), [*self._device, *chargers.sessions.device])
        self._unbooked_kwh = np.zeros(device_count)

    def add(self, steps: RecordedSteps) -> None:
        self._check_power(steps)
        self.pass_over(steps)

    def pass_over(self, steps: RecordedSteps) -> None:
        """Only follows the energy, since a session may go on after a fork."""
        self._unbooked_kwh += steps.device_kw.sum(axis=0) * self._is_charger * steps.timeline.step_h
        ended = EndedSessions.of(steps.events)
        np.subtract.at(self._unbooked_kwh, self._sessions.device[ended.session], ended.delivered_kwh)

    def conclude(self) -> dict[Claim, float]:
        self.note(CAR_ENERGY, np.abs(self._unbooked_kwh))
        return super().conclude()

    def _check_power(self, steps: RecordedSteps) -> None:
        sessions, first, stop = self._sessions, steps.first, steps.stop
        here = np.flatnonzero((sessions.arrival < stop) & (sessions.actual_departure > first))
        begin, end = np.maximum(sessions.arrival[here], first), np.minimum(sessions.actual_departure[here], stop)
        which, step = spans(np.floor(begin).astype(np.int64), np.ceil(end).astype(np.int64))
        share = np.minimum(end[which], step + 1) - np.maximum(begin[which], step)
        cell = (step - first) * len(self._device) + self._device.searchsorted(sessions.device[here])[which]
        power_kw = steps.device_kw[:, self._device].ravel()
        for sign, limit_kw in ((1, sessions.max_kw), (-1, sessions.max_discharge_kw)):
            allowed_kw = np.bincount(cell, share * limit_kw[here][which], len(power_kw))
            self.note(DEVICE_POWER, sign * power_kw - allowed_kw)
