"""The routes that make and show single plans, with no simulation."""

import json
import time
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import ConfigDict, Field

from gridhood.core.clocks import day_span
from gridhood.core.timeline import to_epoch_s
from gridhood.plans.single import PlanQuery
from gridhood_kit.cache import LruCache
from gridhood_kit.events.internal import FrozenScenario, ScenarioChoice
from gridhood_kit.events.public import PlanMade, fit_to_event, site_fields
from gridhood_kit.faults import Gone
from gridhood_kit.http.fields import API, ID_PATTERN, MAX_VERSION, Id, IdFilter, ResponseBody, blob_response, moment
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import scoped
from gridhood_kit.peers import Peers
from gridhood_kit.site_inputs import gather_inputs, measurements_until
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.work_context import while_caller_waits
from gridhood_optimiser.solvers import SolveRequest, Solvers
from gridhood_optimiser.tables import plans


class PlanQuestion(PlanQuery):
    """The stored scenario to plan for, with the time, horizon and state to start from."""

    model_config = ConfigDict(defer_build=False)

    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)]
    scenario_version: Annotated[int, Field(ge=1, le=MAX_VERSION)] | None = None
    """Default: the newest."""


class PlanSummary(ResponseBody):
    """A stored plan, without its set-points."""

    id: str
    scenario_id: str
    created_at: datetime


class SinglePlan(PlanSummary):
    """The planned power of each device and group, and what is expected to come of it."""

    scenario_version: int
    time: list[datetime]
    """The start of each step."""
    power_kw: dict[str, list[float]]
    """By path."""
    expected_kpis: dict[str, Any]
    expected_cars: list[dict[str, Any]] = Field(default_factory=list)
    approximation: dict[str, Any] | None = None
    """The cars in the plan that no driver has stated, each with `path`, `arrival`, `departure` and `energy_kwh`."""
    warnings: list[str]


def plan_routes(database: Database, peers: Peers, solvers: Solvers) -> APIRouter:
    router = APIRouter(prefix=API, tags=["plans"])
    known_inputs: LruCache[str, str] = LruCache(1000)

    async def solve(frozen: FrozenScenario, question: PlanQuestion) -> dict[str, Any]:
        query = question.model_dump(mode="json", exclude_unset=True, exclude={"scenario_id", "scenario_version"})
        job = partial(
            solvers.solve,
            SolveRequest.for_plan(frozen, question.horizon or question.controller.horizon, question.controller.type),
            partial(peers.blob, "forecast"),
        )
        if frozen.day and not (question.start or question.horizon):
            measured = await measurements_until(peers, frozen, day_span(frozen.day, frozen.timezone)[0])
            readings = await peers.blob("scenario", measured) if measured else None
            both = await job(
                "daily_plan", await gather_inputs(peers, frozen, measured), frozen.day, query, readings, None
            )
            return json.loads(both.partition(b"\n")[0])
        start_s = round(to_epoch_s(question.start, frozen.timezone, [])) if question.start else frozen.start_s
        measured = await measurements_until(peers, frozen, start_s)
        key = f"{frozen.bundle} {measured}"
        if not frozen.uses_providers and (inputs := known_inputs.get(key)):
            with suppress(Gone):
                return json.loads(await job("single_plan", inputs, query))
        inputs = known_inputs.put(key, await gather_inputs(peers, frozen, measured))
        return json.loads(await job("single_plan", inputs, query))

    @router.post("/plans", status_code=201, response_model=SinglePlan)
    @scoped
    async def make_plan(question: PlanQuestion, request: Request) -> Response:
        """One plan for a stored scenario, from a given time and state."""
        choice = ScenarioChoice(scenario_id=question.scenario_id, version=question.scenario_version)
        frozen = FrozenScenario(**await peers.ask("scenario", "/internal/freeze", choice))
        async with while_caller_waits():
            answer = await solve(frozen, question)
        id = new_id(request)
        created_s = time.time()
        known = {"id": id, "scenario_id": frozen.scenario_id}
        plan = SinglePlan(**known, scenario_version=frozen.version, created_at=moment(created_s), **answer)
        content = plan.model_dump_json().encode()
        async with database.transaction() as transaction:
            name = await blobs.keep(transaction, blobs.owner_of("scenario", frozen.scenario_id), content)
            await transaction.insert_new(plans, **known, answer=name, created_s=created_s)
            transaction.emit(
                PlanMade(
                    **site_fields(frozen),
                    plan_id=id,
                    start=plan.time[0],
                    step_s=frozen.step_s,
                    **fit_to_event(plan.power_kw),
                )
            )
        return Response(content, 201, {"location": f"{API}/plans/{id}"}, "application/json")

    @router.get("/plans")
    @scoped
    async def list_plans(pager: Paging, scenario_id: IdFilter = None) -> Page[PlanSummary]:
        """The plans that were asked for here or made by a schedule, newest first."""
        query = plans.select().order_by(plans.c.created_s.desc(), plans.c.id)
        query = query.where(plans.c.scenario_id == scenario_id) if scenario_id else query
        return await pager.page(database, query, lambda row: PlanSummary(**row, created_at=moment(row["created_s"])))

    @router.get("/plans/{id}", response_model=SinglePlan)
    async def get_plan(id: Id) -> Response:
        if not (row := await database.row(plans.select().where(plans.c.id == id))):
            raise Problem(404, f"There is no plan '{id}'.")
        return await blob_response(database, row["answer"], "application/json")

    return router
