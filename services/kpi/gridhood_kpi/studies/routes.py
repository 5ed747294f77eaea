"""Starting, following and reading studies."""

import time
from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario
from gridhood.studies import questions
from gridhood.studies.answering import check_question
from gridhood.studies.view import View
from gridhood_kit.bundles import Bundle
from gridhood_kit.events.internal import Forget, FrozenScenario, ScenarioChoice
from gridhood_kit.http.fields import (
    API,
    ID_PATTERN,
    MAX_VERSION,
    Id,
    IdFilter,
    RequestBody,
    ResponseBody,
    attachment,
    blob_response,
    file_answer,
    moment,
)
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Fault, Problem
from gridhood_kit.http.scope import scoped
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Row
from gridhood_kit.store.idempotency import forget_responses
from gridhood_kpi.routes import REPORT_HEADERS
from gridhood_kpi.studies.supervisor import StudySupervisor
from gridhood_kpi.studies.tables import OPEN, studies, study_runs

MAX_OPEN_STUDIES = 100
_MEDIA = {"json": "application/json", "html": "text/html", "csv": "text/csv"}


class StudyRequest(RequestBody):
    """A question to ask of a stored scenario."""

    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)]
    scenario_version: Annotated[int, Field(ge=1, le=MAX_VERSION)] | None = None
    """Default: the newest."""
    question: questions.Question


class Study(ResponseBody):
    """A study's question, its progress and, once it is done, its answer."""

    id: str
    kind: Literal["sweep", "capacity", "size", "home"]
    status: Literal["queued", "running", "done", "failed", "stopped"]
    scenario_id: str
    scenario_version: int
    name: str
    question: dict[str, Any]
    stage: str = "Waiting"
    runs_done: int = 0
    runs_expected: int = 0
    """A search revises this as it goes."""
    seconds_left: float | None = None
    answer: str | None = None
    files: list[str]
    error: str | None = None
    errors: list[Fault] = Field(default_factory=list)
    """Where it failed on bad input: the place, cause and remedy of each fault."""
    created_at: datetime
    ended_at: datetime | None


def _shown(row: Row) -> Study:
    state, frozen = row["state"], row["frozen"]
    return Study(
        **state | {"files": [name for name in state.get("files", {}) if name != "view"]},
        **{name: row[name] for name in ("id", "status", "scenario_id", "question")},
        kind=row["question"]["kind"],
        scenario_version=frozen["version"],
        name=frozen["name"],
        created_at=moment(row["created_s"]),
        ended_at=moment(state["ended_s"]) if "ended_s" in state else None,
    )


def study_routes(service: Service, supervisor: StudySupervisor) -> APIRouter:
    router, database = APIRouter(prefix=API, tags=["studies"]), service.database

    async def find(id: str) -> Row:
        if not (row := await database.row(studies.select().where(studies.c.id == id))):
            raise Problem(404, f"There is no study '{id}'.")
        return row

    async def file_of(id: str, name: str) -> str:
        if name not in (files := (await find(id))["state"].get("files", {})):
            raise Problem(404, f"The study '{id}' has no such file. Its files are there once it is done.")
        return files[name]

    @router.post("/studies", status_code=202)
    @scoped
    async def start_study(wanted: StudyRequest, request: Request, response: Response) -> Study:
        """Start a study of a stored scenario. It keeps that version."""
        id, question = new_id(request), wanted.question
        if await database.row(sa.select(studies.c.id).where(studies.c.status.in_(OPEN)).offset(MAX_OPEN_STUDIES - 1)):
            raise Problem(429, f"The server has {MAX_OPEN_STUDIES} studies that have not ended. Wait, or stop some.")
        choice = ScenarioChoice(scenario_id=wanted.scenario_id, version=wanted.scenario_version)
        frozen = FrozenScenario(**await service.peers.ask("scenario", f"/internal/runs/{id}/freeze", choice))
        bundle = Bundle.model_validate_json(await service.peers.blob("scenario", frozen.bundle))
        try:
            scenario = await service.threads.run(parse_scenario, bundle.text, UploadedFiles({}), bundle.file_name)
            await service.threads.run(check_question, scenario, question)
        except InputError:
            await service.send(Forget(service="scenario", kind="run", id=id))
            raise
        async with database.transaction() as transaction:
            await transaction.insert_new(
                studies,
                id=id,
                scenario_id=frozen.scenario_id,
                status="queued",
                frozen=frozen.model_dump(mode="json"),
                question=question.model_dump(mode="json", exclude_unset=True),
                state={},
                is_stopping=False,
                held_until_s=0,
                created_s=time.time(),
            )
        supervisor.wake_up.set()
        response.headers["location"] = f"{API}/studies/{id}"
        return _shown(await find(id))

    @router.get("/studies")
    @scoped
    async def list_studies(pager: Paging, scenario_id: IdFilter = None) -> Page[Study]:
        """The newest comes first."""
        query = studies.select().order_by(studies.c.created_s.desc(), studies.c.id)
        return await pager.page(database, query.filter_by(scenario_id=scenario_id) if scenario_id else query, _shown)

    @router.get("/studies/{id}")
    async def get_study(id: Id) -> Study:
        return _shown(await find(id))

    @router.get("/studies/{id}/view", response_model=View)
    async def get_study_view(id: Id) -> Response:
        """The report's sentences, tables and charts, for showing. Programs should read result.json."""
        return await blob_response(database, await file_of(id, "view"), "application/json")

    @router.get("/studies/{id}/files/{name}", **file_answer("application/octet-stream"))
    async def get_study_file(
        id: Id, name: Literal["result.json", "report.html", "runs.csv", "summary.csv", "options.csv"]
    ) -> Response:
        """The same files as in the folder of a local study."""
        ending = name.rpartition(".")[2]
        headers = {"html": REPORT_HEADERS, "csv": attachment(name)}.get(ending)
        return await blob_response(database, await file_of(id, name), _MEDIA[ending], headers)

    @router.post("/studies/{id}/stop", status_code=202)
    async def stop_study(id: Id) -> Study:
        """It stops within seconds. Starting the same study again reuses the runs that are done."""
        if (row := await find(id))["status"] not in OPEN:
            raise Problem(409, f"The study is {row['status']} already.")
        async with database.transaction() as transaction:
            await transaction.execute(studies.update().where(studies.c.id == id).values(is_stopping=True))
        supervisor.wake_up.set()
        return _shown(row)

    @router.delete("/studies/{id}", status_code=204)
    async def delete_study(id: Id) -> None:
        """Delete a study that has ended, with its files and the outcomes of its runs."""
        if (row := await find(id))["status"] in OPEN:
            raise Problem(409, f"The study is {row['status']}. Stop it first.")
        async with database.transaction() as transaction:
            await transaction.execute(studies.delete().where(studies.c.id == id))
            await transaction.execute(study_runs.delete().where(study_runs.c.study_id == id))
            await blobs.release(transaction, blobs.owner_of("study", id))
            await forget_responses(transaction, id)

    return router
