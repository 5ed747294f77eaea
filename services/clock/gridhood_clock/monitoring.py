"""Routes for following a run as it goes. They read its checkpoints, so any replica can answer."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.core.errors import InputError
from gridhood.core.stored import unpack
from gridhood.results.early_answer import EarlyAnswer, early_controllers
from gridhood.results.views.catalogue import Catalogue
from gridhood.results.views.digest import Digest
from gridhood.results.views.first_weeks import FirstWeeks, first_weeks_stop
from gridhood.results.views.log import Entry, Log
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import start
from gridhood.simulation.steps import Steps
from gridhood_clock.checkpoint_state import load_state
from gridhood_clock.early import ask_early_answer
from gridhood_clock.record import RunRecord, read_run
from gridhood_clock.run_state import RunState, run_state
from gridhood_clock.tables import checkpoints
from gridhood_kit.cache import LruCache
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import API, Id, ResponseBody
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


class FirstWeeksAnswer(ResponseBody):
    """The figures of a long run's first four weeks. They are a part of the period, and no verdict."""

    items: list[FirstWeeks]
    """For the controllers that have come that far."""
    pending: list[str]
    """The others. Both are empty for a live run, and for a period of under eight weeks."""


class EarlyAnswerBody(ResponseBody):
    """A long run's answer under the controllers that need no plan, while the planners still run."""

    answer: EarlyAnswer | None = None
    """Null until they are recorded, and for a run that has no early answer."""


@dataclass(frozen=True)
class _ControllerHistory:
    """One controller of a run, with the inputs and the checkpoints so far."""

    run: RunRecord
    spec: ControllerSpec
    inputs: Inputs
    checkpoints: list[Row]


def monitoring_routes(database: Database, peers: Peers) -> APIRouter:
    router = APIRouter(prefix=f"{API}/runs/{{id}}", tags=["runs"])
    # The service's own threads are busy simulating.
    threads = ThreadPool("watch", 1)
    digests: LruCache[tuple[str, str], Digest] = LruCache(DIGESTED_STEPS_KEPT)

    async def history_of(id: str, controller: str | None) -> _ControllerHistory:
        run = await read_run(database, id)
        if "inputs" not in run.parts:
            raise Problem(409, f"The run has not begun: it is {run.status}.")
        specs = {spec.name: spec for spec in map(ControllerSpec.model_validate, run.specs)}
        if not (spec := specs.get(controller or next(iter(specs)))):
            raise InputError("the run has no such controller", f"Choose among {', '.join(specs)}", key="controller")
        rows = await database.rows(
            checkpoints.select().filter_by(run_id=id, controller=spec.name).order_by("first_step")
        )
        return _ControllerHistory(run, spec, await peers.load("forecast", run.parts["inputs"], Inputs), list(rows))

    async def steps_of(row: Row) -> Steps:
        return unpack(Steps, await blobs.read(database, row["steps"]))

    async def digest_of(history: _ControllerHistory) -> Digest | None:
        parts = []
        for row in history.checkpoints:
            if not (part := digests.get(key := (history.run.parts["inputs"], row["steps"]))):
                part = await threads.run(Digest.of, history.inputs, await steps_of(row))
                digests.put(key, part, len(part.worst_kw) + 20)
            parts.append(part)
        return await threads.run(Digest.joined, parts) if parts else None

    @router.get("/state")
    async def get_run_state(id: Id, controller: Controller = None, path: Paths = None) -> RunState:
        """The site as one controller has it now: power and loading, the devices' states, the plan and alerts."""
        history = await history_of(id, controller)
        if history.checkpoints:
            saved = await load_state(database, history.checkpoints[-1]["state"])
            steps = await steps_of(history.checkpoints[-1])
        else:
            saved = CheckpointState.of(await threads.run(start, history.inputs, history.spec), None)
            steps = None
        return await threads.run(run_state, history.inputs, saved, steps, path or [])

    @router.get("/series")
    async def get_run_series(
        id: Id, window: Window, controller: Controller = None, series: Names = None, points: Points = 1000
    ) -> SeriesAnswer:
        """The site's totals so far, and its limits and prices."""
        history = await history_of(id, controller)
        if not (digest := await digest_of(history)):
            return downsampled(Catalogue(history.inputs, {}), history.spec.name, [], 0, 0, points)
        first, stop = window.steps(history.inputs.timeline, len(digest.worst_kw))
        catalogue = Catalogue(history.inputs, digest.totals)
        names = series or list(digest.totals)
        return await threads.run(downsampled, catalogue, history.spec.name, names, first, stop, points)

    @router.get("/first-weeks")
    async def get_run_first_weeks(id: Id) -> FirstWeeksAnswer:
        """Each controller's figures of the first four weeks, to show while the rest of a long period runs."""
        answer, first = FirstWeeksAnswer(items=[], pending=[]), await history_of(id, None)
        if first.run.live or not (stop := first_weeks_stop(first.inputs.timeline)):
            return answer
        for name in (spec["name"] for spec in first.run.specs):
            if first.run.steps_done.get(name, 0) < stop:
                answer.pending.append(name)
                continue
            history = await history_of(id, name)
            early = [row for row in history.checkpoints if row["first_step"] < stop]
            if digest := await digest_of(replace(history, checkpoints=early)):
                answer.items.append(await threads.run(FirstWeeks.of, history.inputs, name, digest, stop))
        return answer

    @router.get("/early-answer")
    async def get_run_early_answer(id: Id) -> EarlyAnswerBody:
        """The verdict, cost per year and worst week of the whole period under `uncontrolled` and `earliest`."""
        history = await history_of(id, None)
        run, timeline = history.run, history.inputs.timeline
        names = early_controllers(timeline, [ControllerSpec.model_validate(spec) for spec in run.specs])
        if names and not run.live and all(run.steps_done.get(name) == timeline.steps for name in names):
            with suppress(Unavailable):  # the run goes on without that service, and so does following it
                return EarlyAnswerBody(answer=await ask_early_answer(peers, run, names))
        return EarlyAnswerBody()

    @router.get("/log")
    async def get_run_log(id: Id, pager: Paging, controller: Controller = None, alerts: bool = False) -> Page[Entry]:
        """What has happened, in simulated time. The newest comes first. `alerts` keeps only what went wrong."""
        history = await history_of(id, controller)
        log = await threads.run(Log, history.inputs, await digest_of(history), _notes(history.run), alerts)
        return Page(items=log.entries(pager.offset, pager.limit), total=len(log), next=pager.next_url(len(log)))

    return router


def _notes(run: RunRecord) -> list[tuple[int, str]]:
    notes = [(step, _STATUS_WORDS[status]) for step, status in run.statuses if status in _STATUS_WORDS]
    if not (fork := run.fork):
        return notes
    edited = ", with an edited site" if fork.is_edited else ""
    began = f"This fork leaves the original run{edited}."
    return [(fork.step, began), *((max(step, fork.step), words) for step, words in notes)]
