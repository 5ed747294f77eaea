"""The cars that are plugged in, and the sessions that have ended."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.charger.session_costs import SessionCosts
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.stepping import Events


@stored_as("charger.state")
@dataclass
class CarState:
    """The cars that are plugged in, with what each has got so far."""

    admitted: int  # sessions before this one have arrived
    session: Ints  # those still plugged in, rising
    gained_kwh: Floats
    delivered_kwh: Floats  # net, at the meter
    starts: Floats  # how often charging has begun, where that is capped; negative while the car rests
    costs: SessionCosts = field(default_factory=SessionCosts)

    @classmethod
    def at(cls, sessions: Sessions, step: int, step_h: float) -> "CarState":
        """A fresh start. A car that came before `step` is taken to have charged at full power since."""
        admitted = int(sessions.arrival.searchsorted(step)) if step else 0
        here = np.flatnonzero(sessions.actual_departure[:admitted] > step)
        hours = (step - np.maximum(sessions.arrival[here], 0)) * step_h
        gained_kwh = np.minimum(hours * sessions.max_kw[here], np.maximum(sessions.need_kwh[here], 0))
        return cls(admitted, here, gained_kwh, gained_kwh.copy(), 1.0 * (gained_kwh > 0))

    def copy(self) -> "CarState":
        session, gained_kwh, delivered_kwh = self.session.copy(), self.gained_kwh.copy(), self.delivered_kwh.copy()
        return CarState(self.admitted, session, gained_kwh, delivered_kwh, self.starts.copy(), self.costs)

    def admit(self, stop: int) -> None:
        """Plug in the sessions before number `stop`."""
        new = np.arange(self.admitted, stop)
        self.admitted += len(new)
        self.session = np.concatenate([self.session, new])
        self.gained_kwh = np.concatenate([self.gained_kwh, np.zeros(len(new))])
        self.delivered_kwh = np.concatenate([self.delivered_kwh, np.zeros(len(new))])
        self.starts = np.concatenate([self.starts, np.zeros(len(new))])


class EndedSessions(NamedTuple):
    """The sessions that ended in some steps, which are the chargers' events."""

    session: Ints
    gained_kwh: Floats
    delivered_kwh: Floats

    @classmethod
    def of(cls, events: Events) -> "EndedSessions":
        return cls(events["charger.session"], events["charger.gained_kwh"], events["charger.delivered_kwh"])

    def as_events(self) -> Events:
        return {f"charger.{name}": column for name, column in self._asdict().items()}
