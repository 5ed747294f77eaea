"""The clock's routes. Any replica can answer: it changes the stored run, and tells the one that drives it."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.timeline import to_epoch_s
from gridhood_clock.forks import fork_routes
from gridhood_clock.live_routes import live_routes, stop_live
from gridhood_clock.record import RunRecord, locked_run, read_run
from gridhood_clock.tables import checkpoints, runs
from gridhood_kit.events.internal import BuildSite, RunChanged, forget_run
from gridhood_kit.http.fields import API, Id, IdFilter, RequestBody
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.http.scope import scoped
from gridhood_kit.logs import traced, traceparent
from gridhood_kit.peers import Peers
from gridhood_kit.runs import ENDED, AcceptedRun, Run, RunRequest, Speed, Status, check_room, try_to_freeze
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database

PAUSE_WAIT_S = 5


class StepRequest(RequestBody):
    """How many steps to go on before pausing."""

    steps: Annotated[int, Field(ge=1, le=10_000_000)] = 1


class RunToRequest(RequestBody):
    """The simulated time at which to pause."""

    time: Moment
    """Local to the site unless it has an offset. A time inside a step means that step's end."""


class SpeedRequest(RequestBody):
    """How fast the run is to go from now on."""

    speed: Speed | None
    """Simulated seconds per second, or null for flat out."""


def run_routes(database: Database, peers: Peers, max_open_runs: int) -> APIRouter:
    router = APIRouter(tags=["runs"])

    async def check_room_for(id: str) -> None:
        await check_room(
            database, sa.select(runs.c.id).where(runs.c.status.not_in(ENDED), runs.c.id != id), max_open_runs
        )

    @router.post(f"{API}/runs", status_code=202)
    @scoped
    async def start_run(wanted: RunRequest, request: Request, response: Response) -> Run:
        """Run a stored scenario. The run keeps the version that it starts with."""
        id = new_id(request)
        await check_room_for(id)
        frozen = await try_to_freeze(peers, id, wanted)
        response.headers["location"] = f"{API}/runs/{id}"
        return await accept(
            id, AcceptedRun(request=wanted, frozen=frozen, created_s=time.time(), traceparent=traceparent())
        )

    @router.put("/internal/runs/{id}", include_in_schema=False)
    async def accept(id: Id, accepted: AcceptedRun) -> Run:
        wanted = accepted.request
        return await admit(
            RunRecord(id=id, **dict(accepted), speed=wanted.speed, hold_step=0 if wanted.paused else None)
        )

    async def admit(run: RunRecord) -> Run:
        with traced(run.traceparent):
            async with database.transaction() as transaction:
                run.announce(transaction, run.status)
                transaction.emit(BuildSite(run_id=run.id, choice=run.request.choice(), frozen=run.frozen))
                if await transaction.insert_new(runs, **run.columns()):
                    return run.view()
                transaction.messages.clear()
        return await get_run(run.id)

    @router.get(f"{API}/runs")
    @scoped
    async def list_runs(pager: Paging, scenario_id: IdFilter = None, status: Status | None = None) -> Page[Run]:
        """The newest comes first."""
        filters = {name: value for name, value in (("scenario_id", scenario_id), ("status", status)) if value}
        query = runs.select().filter_by(**filters).order_by(runs.c.created_s.desc(), runs.c.id)
        return await pager.page(database, query, lambda row: RunRecord.model_validate(row["record"]).view())

    @router.get(f"{API}/runs/{{id}}")
    async def get_run(id: Id) -> Run:
        return (await read_run(database, id)).view()

    @router.delete(f"{API}/runs/{{id}}", status_code=204)
    async def delete_run(id: Id) -> None:
        """Delete a run that has ended, with all that the services hold about it."""
        async with locked_run(database, id) as (transaction, run):
            if not run.has_ended:
                raise Problem(409, f"The run is {run.status}. Stop it first.")
            run.announce(transaction, "deleted")
            transaction.emit(*forget_run(id))
            await transaction.execute(runs.delete().where(runs.c.id == id))
            await transaction.execute(checkpoints.delete().where(checkpoints.c.run_id == id))
            for kind in ("run", "plans"):
                await blobs.release(transaction, blobs.owner_of(kind, id))

    router.include_router(_control_routes(database))

    async def admit_if_room(run: RunRecord) -> Run:
        await check_room_for(run.id)
        return await admit(run)

    router.include_router(live_routes(database, peers, admit_if_room))
    router.include_router(fork_routes(database, peers, admit_if_room))
    return router


def _control_routes(database: Database) -> APIRouter:
    router = APIRouter(prefix=f"{API}/runs/{{id}}")

    async def control(id: str, change: Callable[[RunRecord], None], is_stop: bool = False) -> RunRecord:
        async with locked_run(database, id) as (transaction, run):
            if run.has_ended:
                raise Problem(409, f"The run has ended: it is {run.status}. Start a new one.")
            if run.live and not is_stop:
                raise Problem(409, "A live run goes by the real clock. It can only be stopped.")
            change(run)
            run.orders_given += 1
            transaction.emit(RunChanged(run_id=id, order=run.orders_given))
        return run

    @router.post("/pause")
    async def pause_run(id: Id) -> Run:
        """Answers once the run is at rest."""
        run = await control(id, lambda run: setattr(run, "hold_step", 0))
        order = run.orders_given
        deadline_s = time.monotonic() + PAUSE_WAIT_S
        while run.orders_obeyed < order and time.monotonic() < deadline_s:
            await asyncio.sleep(0.02)
            run = await read_run(database, id)
        return run.view()

    @router.post("/resume")
    async def resume_run(id: Id) -> Run:
        return (await control(id, lambda run: setattr(run, "hold_step", None))).view()

    @router.post("/step")
    async def step_run(id: Id, wanted: StepRequest | None = None) -> Run:
        """Go on by some steps, flat out, and pause."""

        def change(run: RunRecord) -> None:
            run.hold_step = max(run.step, run.hold_step or 0) + (wanted or StepRequest()).steps

        return (await control(id, change)).view()

    @router.post("/run-to")
    async def run_to(id: Id, wanted: RunToRequest) -> Run:
        """Go on to a simulated time, flat out, and pause."""

        def change(run: RunRecord) -> None:
            if not (frozen := run.frozen):
                raise Problem(409, "The run's period is not known until the scenario service answers. Try again then.")
            step = math.ceil((to_epoch_s(wanted.time, frozen.timezone, []) - frozen.start_s) / frozen.step_s)
            if not run.step <= step <= frozen.steps:
                span = " to ".join(frozen.time(edge).isoformat() for edge in (run.step, frozen.steps))
                raise InputError("that time is not ahead in this run", f"Give a time from {span}", key="time")
            run.hold_step = step

        return (await control(id, change)).view()

    @router.post("/speed")
    async def set_run_speed(id: Id, wanted: SpeedRequest) -> Run:
        """A paused run stays paused."""
        return (await control(id, lambda run: setattr(run, "speed", wanted.speed))).view()

    @router.post("/stop")
    async def stop_run(id: Id, caller: CurrentCaller) -> Run:
        """End the run for good. A simulation then has no result, and a live run has one up to its last whole step."""
        if (run := await read_run(database, id)).phase != "stopped":
            run = await control(id, lambda run: stop_live(run, caller) if run.live else run.end("stopped"), True)
        return run.view()

    return router
