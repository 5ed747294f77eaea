"""The state machine of a run outside its simulation. Each event gives the next commands, and a repeat gives none."""

from typing import Final, Literal

from gridhood_clock.record import RunRecord
from gridhood_kit.events.base import Event
from gridhood_kit.events.internal import (
    ForecastsReady,
    ForkedInputs,
    InputParts,
    IssueForecasts,
    PinSeries,
    ResultReady,
    RunReopened,
    SeriesPinned,
    SiteBuilt,
    ToClock,
    WorkFailed,
)

_PINNED: Final = ("weather", "prices")


def apply_event(run: RunRecord, event: ToClock) -> list[Event]:
    match event:
        case SiteBuilt() if run.phase == "queued":
            run.phase = "preparing"
            run.frozen = event.frozen
            run.specs = event.specs
            run.parts = {"site": event.site}
            run.steps_done = dict.fromkeys(event.frozen.controllers, 0)
            return open_commands(run)
        # A failed run keeps it too, since it may be reopened and a series is announced only once.
        case SeriesPinned() if run.phase in ("preparing", "failed") and event.service not in run.parts:
            run.parts[event.service] = event.series
            if {"weather", "prices"} <= run.parts.keys():
                return open_commands(run)
        case ForecastsReady() if run.phase == "preparing":
            run.phase = "running"
            run.parts |= {"inputs": event.inputs, "forecasts": event.forecasts}
        case ResultReady() if run.is_simulated:
            run.end("done")
        case WorkFailed() if run.live and run.phase == "running" and not run.is_simulated:
            pass  # a plan that cannot be made must not end the control of a real site
        case WorkFailed():
            run.end("failed", event.reason)
        case RunReopened() if run.phase == "failed" and (run.is_simulated or not run.live):
            run.phase = _phase_before_failing(run)
            run.error = run.ended_s = None
            return open_commands(run)
    return []


def _phase_before_failing(run: RunRecord) -> Literal["queued", "preparing", "running"]:
    if "forecasts" in run.parts:
        return "running"
    return "preparing" if "site" in run.parts else "queued"


def open_commands(run: RunRecord) -> list[Event]:
    """What a run that is being prepared needs next."""
    if run.phase != "preparing" or not (frozen := run.frozen):
        return []
    pins = [PinSeries(run_id=run.id, service=name, frozen=frozen) for name in _PINNED if name not in run.parts]
    past = None
    # An edit at the very start leaves nothing of the original.
    if (fork := run.fork) and (fork.step or not fork.is_edited):
        past = ForkedInputs(inputs=fork.parts["inputs"], edited_at_step=fork.step if fork.is_edited else None)
    return [*pins] or [IssueForecasts(run_id=run.id, parts=InputParts(frozen=frozen, **run.parts), past=past)]
