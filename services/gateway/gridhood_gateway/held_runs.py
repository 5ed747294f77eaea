"""Accepts runs while the clock is down, and hands them over when it is back."""

import asyncio
import secrets
import time
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from gridhood_gateway.proxy import forward
from gridhood_gateway.tables import held_runs
from gridhood_kit.faults import Unavailable
from gridhood_kit.http import idempotency
from gridhood_kit.http.fields import API, Id, moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CALLER_HEADER, CurrentCaller, needs
from gridhood_kit.http.scope import scoped
from gridhood_kit.logs import log, traceparent
from gridhood_kit.peers import Peers
from gridhood_kit.runs import AcceptedRun, Run, RunRequest, check_room, try_to_freeze
from gridhood_kit.store.database import Database

HAND_OVER_EVERY_S = 1.0


def held_routes(database: Database, peers: Peers, max_open_runs: int) -> APIRouter:
    """These stand in front of the clock's routes, which describe them in OpenAPI."""
    router = APIRouter(prefix=f"{API}/runs", include_in_schema=False)

    @router.post("")
    @scoped
    async def start_run(wanted: RunRequest, request: Request) -> Response:
        # The run's id follows from the key. So if the clock dies while answering, holding the run cannot double it.
        key = idempotency.own_key(request, request.headers.get(idempotency.HEADER) or secrets.token_hex(16))
        headers = {idempotency.HEADER: key, "content-type": "application/json"}
        body = await request.body()
        id = idempotency.id_for(idempotency.fingerprint(request.url.path, key, "application/json", [body]))
        try:
            raw = {name: value.encode("latin-1") for name, value in headers.items()}
            run = (await peers.call("clock", "POST", request.url.path, headers=raw, content=body, timeout=20)).json()
        except Unavailable:
            await check_room(database, held_runs.select().where(held_runs.c.id != id), max_open_runs)
            frozen = await try_to_freeze(peers, id, wanted)
            accepted = AcceptedRun(request=wanted, frozen=frozen, created_s=time.time(), traceparent=traceparent())
            async with database.transaction() as transaction:
                stored = accepted.model_dump(mode="json")
                await transaction.insert_new(held_runs, id=id, accepted=stored, created_s=accepted.created_s)
            run = _view(id, accepted)
        return JSONResponse(run, 202, {"location": f"{API}/runs/{run['id']}"})

    @router.get("/{id}")
    @scoped
    async def get_run(id: Id, caller: CurrentCaller, request: Request) -> Response:
        # Clients poll this, and hardly any run is held, so the clock is asked first.
        with suppress(Unavailable):
            answer = await peers.send("clock", "GET", f"{API}/runs/{id}", headers={CALLER_HEADER: caller.header()})
            if answer.is_success:
                return Response(answer.content, media_type="application/json")
        row = await database.row(held_runs.select().where(held_runs.c.id == id))
        if row and caller.sees((accepted := AcceptedRun.model_validate(row["accepted"])).request.scenario_id):
            return JSONResponse(_view(id, accepted))
        return await forward(peers, request)

    @router.post("/{id}/{order}")
    @needs("delegated")
    async def control_run(id: Id, order: str, request: Request) -> Response:
        if await database.row(held_runs.select().where(held_runs.c.id == id)):
            await _hand_over(database, peers)
        return await forward(peers, request)

    return router


def _view(id: str, accepted: AcceptedRun) -> dict[str, object]:
    wanted = accepted.request
    frozen = accepted.frozen
    return Run(
        id=id,
        status="queued",
        waiting_for=["clock"],
        scenario_id=wanted.scenario_id,
        scenario_version=frozen.version if frozen else None,
        name=frozen.name if frozen else None,
        speed=wanted.speed,
        created_at=moment(accepted.created_s),
    ).model_dump(mode="json")


async def _hand_over(database: Database, peers: Peers) -> None:
    for row in await database.rows(held_runs.select().order_by(held_runs.c.created_s).limit(100)):
        await peers.call("clock", "PUT", f"/internal/runs/{row['id']}", json=row["accepted"], timeout=20)
        async with database.transaction() as transaction:
            await transaction.execute(held_runs.delete().where(held_runs.c.id == row["id"]))


async def keep_handing_over(database: Database, peers: Peers) -> None:
    while True:
        try:
            with suppress(Unavailable):
                await _hand_over(database, peers)
        except Problem as problem:
            log.error("the clock refused a held run", reason=problem.detail)
        await asyncio.sleep(HAND_OVER_EVERY_S)
