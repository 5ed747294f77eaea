"""The route that goes back to an earlier time of a run and carries on from there as a new run."""

import time
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.timeline import to_epoch_s
from gridhood_clock.record import Fork, RunRecord, read_run
from gridhood_kit.events.internal import FrozenScenario, forget_run
from gridhood_kit.http.fields import API, ID_PATTERN, MAX_VERSION, Id, RequestBody
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.logs import traceparent
from gridhood_kit.peers import Peers
from gridhood_kit.runs import ControllerNames, Run, RunRequest, Speed, freeze
from gridhood_kit.store.database import Database


class ForkRequest(RequestBody):
    """The time at which a new run leaves this one, and the version of the site that it goes on with."""

    time: Moment
    """Local to the site unless it has an offset. A time inside a step means that step's start."""
    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)] | None = None
    """The site to go on with, in its newest version. Default: the site exactly as the original has it."""
    scenario_version: Annotated[int, Field(ge=1, le=MAX_VERSION)] | None = None
    controllers: ControllerNames | None = None
    """Some of the original's. Default: all of them."""
    speed: Speed | None = None
    """Simulated seconds per second. Default: flat out."""
    paused: bool = False
    """Wait at the time of the fork."""


def fork_routes(database: Database, peers: Peers, admit: Callable[[RunRecord], Awaitable[Run]]) -> APIRouter:
    router = APIRouter()

    @router.post(f"{API}/runs/{{id}}/fork", status_code=202)
    async def fork_run(id: Id, wanted: ForkRequest, request: Request, response: Response, caller: CurrentCaller) -> Run:
        """Start a new run that shares this one's past. Its result covers the whole period."""
        original = await read_run(database, id)
        fork_id = new_id(request)
        if original.live:
            raise Problem(409, "A live run cannot be forked, since its past was measured and not simulated.")
        if not (was := original.frozen) or "inputs" not in original.parts:
            raise Problem(409, "The run has not begun, so there is no time to go back to.")
        if wanted.scenario_id not in (None, was.scenario_id) and not caller.sees_all:
            remedy = "Save the edit as a version of the run's own site"
            raise Problem(403, f"A fork onto another site would show this run's past to that site's users. {remedy}.")
        asked = RunRequest(
            scenario_id=wanted.scenario_id or was.scenario_id,
            scenario_version=wanted.scenario_version or (None if wanted.scenario_id else was.version),
            controllers=wanted.controllers or was.controllers,
            seed=was.seed,
            speed=wanted.speed,
            paused=wanted.paused,
        )
        step = _step(original, was, wanted)
        frozen = await freeze(peers, fork_id, asked)
        if (frozen.start_s, frozen.step_s, frozen.steps) != (was.start_s, was.step_s, was.steps):
            async with database.transaction() as transaction:
                transaction.emit(*forget_run(fork_id))
            remedy = "Keep the period and the step as they were, or start a new run"
            raise InputError("that version of the site has another period", remedy, key="scenario_version")
        is_edited = frozen.bundle != was.bundle
        fork = Fork(
            run_id=id,
            step=step,
            is_edited=is_edited,
            earliest_step=step if is_edited else original.earliest_step,
            parts=original.parts,
            specs=original.specs,
        )
        response.headers["location"] = f"{API}/runs/{fork_id}"
        return await admit(
            RunRecord(
                id=fork_id,
                request=asked,
                frozen=frozen,
                created_s=time.time(),
                traceparent=traceparent(),
                speed=wanted.speed,
                hold_step=step if wanted.paused else None,
                fork=fork,
            )
        )

    return router


def _step(original: RunRecord, was: FrozenScenario, wanted: ForkRequest) -> int:
    names = wanted.controllers or was.controllers
    if unknown := [name for name in names if name not in was.controllers]:
        remedy = f"Choose among {', '.join(was.controllers)}"
        raise InputError(f"the original has no controller {unknown[0]!r}", remedy, key="controllers")
    step = int((to_epoch_s(wanted.time, was.timezone, []) - was.start_s) // was.step_s)
    first = original.earliest_step
    last = min(was.steps - 1, *(original.steps_done[name] for name in names))
    if not first <= step <= last:
        remedy = f"Give a time from {was.time(first).isoformat()} to {was.time(max(first, last)).isoformat()}"
        if step < first and first:
            remedy += "; for an earlier one, fork the run that this one came from"
        raise InputError("the run cannot go back to that time", remedy, key="time")
    return step
