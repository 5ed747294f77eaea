"""The routes that start a live run and find a site's, and the rules for stopping one."""

import time
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridhood.core import wallclock
from gridhood_clock.live_period import respan
from gridhood_clock.record import Live, RunRecord
from gridhood_clock.tables import runs
from gridhood_kit.events.internal import forget_run
from gridhood_kit.events.live import LiveCandidate
from gridhood_kit.http.fields import API, ID_PATTERN, MAX_VERSION, Id, RequestBody
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import Caller, CurrentCaller
from gridhood_kit.http.scope import scoped
from gridhood_kit.logs import traceparent
from gridhood_kit.peers import Peers
from gridhood_kit.runs import ENDED, Run, RunRequest, freeze
from gridhood_kit.store.database import Database


class LiveRequest(RequestBody):
    """Which stored scenario to run on its real devices, and whether to steer them."""

    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)]
    scenario_version: Annotated[int, Field(ge=1, le=MAX_VERSION)] | None = None
    """Default: the newest."""
    controller: Annotated[str, Field(max_length=60)] | None = None
    """Default: the last of the scenario's own that can run a real site."""
    send_commands: Annotated[bool, Field(strict=True)] = False
    """Steer the devices, which needs the operator role. By default the run is a shadow, and sends nothing."""


def live_routes(database: Database, peers: Peers, admit: Callable[[RunRecord], Awaitable[Run]]) -> APIRouter:
    router = APIRouter()

    @router.post(f"{API}/runs/live", status_code=202)
    @scoped
    async def start_live_run(wanted: LiveRequest, caller: CurrentCaller, request: Request, response: Response) -> Run:
        """Run a scenario on its real devices from now on, until it is stopped."""
        if wanted.send_commands:
            caller.check("operator")
        id = new_id(request)
        others = (
            runs.select().filter_by(scenario_id=wanted.scenario_id).where(runs.c.status.not_in(ENDED), runs.c.id != id)
        )
        for row in await database.rows(others):
            if (live := RunRecord.model_validate(row["record"]).live) and live.stop_step is None and not live.successor:
                raise Problem(409, f"The scenario already has the live run {row['id']}. Stop that first.")
        asked = RunRequest(scenario_id=wanted.scenario_id, scenario_version=wanted.scenario_version)
        try:
            frozen = await freeze(peers, id, asked)
            candidate = LiveCandidate(frozen=frozen, controller=wanted.controller, may_read_topics=caller.sees_all)
            asked.controllers = frozen.controllers = [await peers.ask("bridge", "/internal/live/check", candidate)]
            frozen = await respan(peers, frozen, int(wallclock.now_s()) // frozen.step_s * frozen.step_s, id)
        except Exception:
            async with database.transaction() as transaction:
                transaction.emit(*forget_run(id))
            raise
        response.headers["location"] = f"{API}/runs/{id}"
        live = Live(sends=wanted.send_commands)
        return await admit(
            RunRecord(id=id, request=asked, frozen=frozen, created_s=time.time(), traceparent=traceparent(), live=live)
        )

    @router.get("/internal/live-sites/{id}", include_in_schema=False)
    async def get_live_run(id: Id) -> Run | None:
        """The scenario's live or shadow run that has not ended, if there is one."""
        rows = await database.rows(runs.select().filter_by(scenario_id=id).where(runs.c.status.not_in(ENDED)))
        return next((run.view() for row in rows if (run := RunRecord.model_validate(row["record"])).live), None)

    return router


def stop_live(run: RunRecord, caller: Caller) -> None:
    """Its driver then concludes it."""
    assert run.live and run.frozen
    if run.live.sends:
        caller.check("operator")
    if run.live.successor:
        raise Problem(409, f"The site has passed on to the run {run.live.successor}. Stop that one.")
    if run.phase != "running":
        run.end("stopped")
    elif run.live.stop_step is None:
        run.live.stop_step = int(wallclock.now_s() - run.frozen.start_s) // run.frozen.step_s
