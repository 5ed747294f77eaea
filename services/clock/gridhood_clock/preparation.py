"""The way of a run outside the simulation. Each fact gives the next commands, and a repeated fact gives none."""

from gridhood_clock.record import RunRecord
from gridhood_kit.events.base import Event
from gridhood_kit.events.internal import (
    ForecastsReady,
    IssueForecasts,
    Parts,
    PinSeries,
    ResultReady,
    SeriesPinned,
    SiteBuilt,
    ToClock,
    WorkFailed,
)


def take_fact(run: RunRecord, fact: ToClock) -> list[Event]:
    match fact:
        case SiteBuilt() if run.phase == "queued":
            run.phase, run.frozen, run.specs, run.parts = "preparing", fact.frozen, fact.specs, {"site": fact.site}
            run.steps_done = dict.fromkeys(fact.frozen.controllers, 0)
            return [
                PinSeries(run_id=run.id, service="weather", frozen=fact.frozen),
                PinSeries(run_id=run.id, service="prices", frozen=fact.frozen),
            ]
        case SeriesPinned() if run.phase == "preparing" and run.frozen and fact.service not in run.parts:
            run.parts[fact.service] = fact.series
            if {"weather", "prices"} <= run.parts.keys():
                return [IssueForecasts(run_id=run.id, parts=Parts(frozen=run.frozen, **run.parts))]
        case ForecastsReady() if run.phase == "preparing":
            run.phase = "running"
            run.parts |= {"inputs": fact.inputs, "forecasts": fact.forecasts}
        case ResultReady() if run.is_simulated:
            run.end("done")
        case WorkFailed():
            run.end("failed", fact.reason)
    return []
