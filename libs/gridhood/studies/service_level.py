"""The service level of the cars, and seeing part-way through a run that it is lost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.devices.charger.state import EndedSessions
from gridhood.results.accounts.terms import SiteTerms
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


class ServiceLevelMissed(Exception):
    """Stops a run in which too many charging sessions have ended short."""

    pass


def reach_kwh(terms: SiteTerms) -> Floats:
    """What each session's charger can give in that time. A car that found no charger still counts in full."""
    return np.where(terms.sessions.max_kw > 0, terms.plugged_h * terms.sessions.max_kw, np.inf)


@dataclass(frozen=True)
class ServiceLevel:
    """At least `sessions_share` of the charging sessions must get `energy_share` of their energy."""

    sessions_share: float
    energy_share: float

    def short_sessions(self, shares: Iterable[float]) -> int:
        return sum(share < self.energy_share - 1e-6 for share in shares)

    def allows(self, short: int, sessions: int) -> bool:
        return short <= (1 - self.sessions_share) * sessions + 1e-9

    def watched(self, inputs: Inputs, days: Iterable[Steps]) -> Iterator[Steps]:
        """Raises ServiceLevelMissed once so many cars have left short that the days to come cannot make up for it."""
        terms = SiteTerms.of(inputs)
        due_kwh = np.minimum(terms.sessions.wanted_kwh, reach_kwh(terms))
        total = int((due_kwh > NOTICEABLE_KWH).sum())
        short = 0
        for day in days:
            ended = EndedSessions.of(day.events)
            got_kwh, own_kwh = ended.gained_kwh, due_kwh[ended.session]
            is_short = (own_kwh - got_kwh > NOTICEABLE_KWH) & (own_kwh > NOTICEABLE_KWH)
            short += self.short_sessions((got_kwh[is_short] / own_kwh[is_short]).round(6).tolist())
            if day.first + day.count < inputs.timeline.steps and not self.allows(short, total):
                raise ServiceLevelMissed
            yield day
