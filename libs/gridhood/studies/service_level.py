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
    pass


def reach_kwh(terms: SiteTerms) -> Floats:
    """What each stay's charger can give in that time. A car that found no charger still counts in full."""
    return np.where(terms.sessions.max_kw > 0, terms.plugged_h * terms.sessions.max_kw, np.inf)


@dataclass(frozen=True)
class ServiceLevel:
    sessions_share: float
    energy_share: float

    def short_stays(self, shares: Iterable[float]) -> int:
        return sum(share < self.energy_share - 1e-6 for share in shares)

    def allows(self, short: int, stays: int) -> bool:
        return short <= (1 - self.sessions_share) * stays + 1e-9

    def watched(self, inputs: Inputs, days: Iterable[Steps]) -> Iterator[Steps]:
        """Raises LevelLost once so many cars have left short that the days to come cannot make up for it."""
        terms, short, steps = SiteTerms.of(inputs), 0, inputs.timeline.steps
        due_kwh = np.minimum(terms.sessions.wanted_kwh, reach_kwh(terms))
        for day in days:
            ended = EndedSessions.of(day.events)
            got_kwh, own_kwh = ended.gained_kwh, due_kwh[ended.session]
            is_short = (own_kwh - got_kwh > NOTICEABLE_KWH) & (own_kwh > NOTICEABLE_KWH)
            short += self.short_stays((got_kwh[is_short] / own_kwh[is_short]).round(6).tolist())
            if day.first + day.count < steps and not self.allows(short, int((due_kwh > NOTICEABLE_KWH).sum())):
                raise ServiceLevelMissed
            yield day
