"""What each car that is plugged in has cost its driver so far. Only `bilevel` keeps these."""

from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("charger.session_costs")
@dataclass(frozen=True)
class SessionCosts:
    """The running cost of some sessions."""

    session: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # rising
    since: Floats = field(default_factory=lambda: np.empty(0))  # the step from which its cost is counted
    gained_kwh: Floats = field(default_factory=lambda: np.empty(0))  # by then
    paid: Floats = field(default_factory=lambda: np.empty(0))

    def of(self, session: Ints, step: int, gained_kwh: Floats) -> "SessionCosts":
        """The costs of these sessions. One that has none yet starts at zero, now."""
        row, known = self.session.searchsorted(session), np.isin(session, self.session)
        since = np.full(len(session), float(step))
        gained_kwh, paid = gained_kwh.copy(), np.zeros(len(session))
        for new, old in ((since, self.since), (gained_kwh, self.gained_kwh), (paid, self.paid)):
            new[known] = old[row[known]]
        return SessionCosts(session, since, gained_kwh, paid)
