"""The figures of a long run's first weeks, which are shown while the rest is simulated. They are no verdict."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridhood.core.timeline import Timeline
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.reporting import session_energy
from gridhood.results.ledger import exchanged_kw
from gridhood.results.rates import outer_rates
from gridhood.results.views.digest import Digest
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_DAYS = 28
_TOTALS = ("grid", "overload", "unserved")


def first_weeks_stop(timeline: Timeline) -> int | None:
    """The step after the first weeks. None for a period that is less than twice as long, and so is soon over."""
    stop = _DAYS * timeline.steps_per_day
    return stop if 2 * stop <= timeline.steps else None


@dataclass(frozen=True)
class FirstWeeks:
    """One controller's figures from the period's start up to `end`, which is four weeks later."""

    controller: str
    start: datetime
    end: datetime
    currency: str
    energy_cost: float | None
    """Import less export at the prices per kWh, with no peak or fixed charge. None unless one meter bills the site."""
    peak_import_kw: float
    overload_kwh: float
    unserved_kwh: float
    ev_unmet_kwh: float
    """What the cars that have left by then were short of."""
    network_trouble_h: float | None = None
    """The time outside the voltage band, above a rated current or without a solution. None without a network."""

    @classmethod
    def of(cls, inputs: Inputs, controller: str, digest: Digest, stop: int) -> "FirstWeeks":
        """`digest` begins with the period, and reaches step `stop` or further."""
        timeline, sessions = inputs.timeline, inputs.models[CHARGER].sessions
        grid_kw, overload_kw, unserved_kw = (digest.totals[f"{name}_kw"][:stop] for name in _TOTALS)
        cost, trouble_h = None, float((digest.worst_bus[:stop] >= 0).sum()) * timeline.step_h
        if [int(group) for meters in inputs.meters for group in meters.outer] == [0] and (rates := outer_rates(inputs)):
            buy, sell = (per_kwh[:stop] for per_kwh in rates)
            cost = float(grid_kw @ np.where(grid_kw > 0, buy, sell)) * timeline.step_h
        return cls(
            controller=controller,
            start=timeline.time(0),
            end=timeline.time(stop),
            currency=inputs.currency,
            energy_cost=cost,
            peak_import_kw=float(exchanged_kw(inputs.tree, digest.totals)[0][:stop].max(initial=0)),
            overload_kwh=float(overload_kw.sum()) * timeline.step_h,
            unserved_kwh=float(unserved_kw.sum()) * timeline.step_h,
            ev_unmet_kwh=float(session_energy(sessions, digest.events)[1][sessions.actual_departure <= stop].sum()),
            network_trouble_h=trouble_h if inputs.tree.network else None,
        )


def telling_first_weeks(
    inputs: Inputs, controller: str, slices: Iterable[Steps], tell: Callable[[FirstWeeks], None]
) -> Iterator[Steps]:
    """Passes a run's steps on, and calls `tell` once the first weeks are over."""
    stop, digests = first_weeks_stop(inputs.timeline), []
    for steps in slices:
        if stop and steps.first < stop:
            digests.append(Digest.of(inputs, steps))
            if steps.first + steps.count >= stop:
                tell(FirstWeeks.of(inputs, controller, Digest.joined(digests), stop))
        yield steps
