"""Routes for following a run as it goes. They read its checkpoints, so any replica can answer."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.core.errors import InputError
from gridhood.core.stored import unpack
from gridhood.results.views.catalogue import Catalogue
from gridhood.results.views.digest import Digest
from gridhood.results.views.log import Entry, Log
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import start
from gridhood.simulation.steps import Steps
from gridhood_clock.present import RunState, present
from gridhood_clock.record import RunRecord, read_run
from gridhood_clock.saved import Saved, saved_at
from gridhood_clock.tables import checkpoints
from gridhood_kit.cache import LruCache
from gridhood_kit.http.fields import API, Id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.series import Controller, Names, Points, SeriesAnswer, Window, downsampled
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool

DIGESTED_STEPS_KEPT = 300_000
_STATUS_WORDS = {
    "running": "The run goes on.",
    "paused": "The run is paused.",
    "done": "The run is done.",
    "failed": "The run has failed.",
    "stopped": "The run was stopped.",
}

Paths = Annotated[list[str] | None, Query(description="Devices whose own set-points are wanted. Repeat it for several")]


@dataclass(frozen=True)
class _Watched:
    run: RunRecord
    spec: ControllerSpec
    inputs: Inputs
    checkpoints: list[Row]


def watch_routes(database: Database, peers: Peers) -> APIRouter:
    router = APIRouter(prefix=f"{API}/runs/{{id}}", tags=["runs"])
    # The service's own threads are busy simulating.
    threads = ThreadPool("watch", 1)
    digests: LruCache[tuple[str, str], Digest] = LruCache(DIGESTED_STEPS_KEPT)

    async def watched(id: str, controller: str | None) -> _Watched:
        run = await read_run(database, id)
        if "inputs" not in run.parts:
            raise Problem(409, f"The run has not begun: it is {run.status}.")
        specs = {spec.name: spec for spec in map(ControllerSpec.model_validate, run.specs)}
        if not (spec := specs.get(controller or next(iter(specs)))):
            raise InputError("the run has no such controller", f"Choose among {', '.join(specs)}", key="controller")
        rows = await database.rows(
            checkpoints.select().filter_by(run_id=id, controller=spec.name).order_by("first_step")
        )
        return _Watched(run, spec, await peers.load("forecast", run.parts["inputs"], Inputs), list(rows))

    async def steps_of(row: Row) -> Steps:
        return unpack(Steps, await blobs.read(database, row["steps"]))

    async def digest_of(seen: _Watched) -> Digest | None:
        parts = []
        for row in seen.checkpoints:
            if not (part := digests.get(key := (seen.run.parts["inputs"], row["steps"]))):
                part = await threads.run(Digest.of, seen.inputs, await steps_of(row))
                digests.put(key, part, len(part.worst_kw) + 20)
            parts.append(part)
        return await threads.run(Digest.joined, parts) if parts else None

    @router.get("/state")
    async def get_run_state(id: Id, controller: Controller = None, path: Paths = None) -> RunState:
        """The site as one controller has it now: power and loading, batteries, cars, the plan ahead, and alerts."""
        seen = await watched(id, controller)
        if seen.checkpoints:
            saved, steps = await saved_at(database, seen.checkpoints[-1]["state"]), await steps_of(seen.checkpoints[-1])
        else:
            saved, steps = Saved.of(await threads.run(start, seen.inputs, seen.spec), None), None
        return await threads.run(present, seen.inputs, saved, steps, path or [])

    @router.get("/series")
    async def get_run_series(
        id: Id, window: Window, controller: Controller = None, series: Names = None, points: Points = 1000
    ) -> SeriesAnswer:
        """The site's totals so far, and its limits and prices."""
        seen = await watched(id, controller)
        if not (digest := await digest_of(seen)):
            return downsampled(Catalogue(seen.inputs, {}), seen.spec.name, [], 0, 0, points)
        first, stop = window.steps(seen.inputs.timeline, len(digest.worst_kw))
        catalogue, names = Catalogue(seen.inputs, digest.totals), series or list(digest.totals)
        return await threads.run(downsampled, catalogue, seen.spec.name, names, first, stop, points)

    @router.get("/log")
    async def get_run_log(id: Id, pager: Paging, controller: Controller = None, alerts: bool = False) -> Page[Entry]:
        """What has happened, in simulated time. The newest comes first. `alerts` keeps only what went wrong."""
        seen = await watched(id, controller)
        log = await threads.run(Log, seen.inputs, await digest_of(seen), _notes(seen.run), alerts)
        return Page(items=log.entries(pager.offset, pager.limit), total=len(log), next=pager.next_url(len(log)))

    return router


def _notes(run: RunRecord) -> list[tuple[int, str]]:
    notes = [(step, _STATUS_WORDS[status]) for step, status in run.statuses if status in _STATUS_WORDS]
    if not (fork := run.fork):
        return notes
    began = f"This fork leaves the original run{', with an edited site' * fork.is_edited}."
    return [(fork.step, began), *((max(step, fork.step), words) for step, words in notes)]
