"""The scenario service's public routes."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse

from gridhood.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario, scenario_schema
from gridhood_kit.http.fields import API, MAX_VERSION, Answer, Id, attachment, blob_response, file_answer, moment
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import Threads
from gridhood_scenario.shelf import Conditions, FileList, Shelf
from gridhood_scenario.tables import scenarios, versions
from gridhood_scenario.uploads import MAX_NAME_LENGTH, OPENAPI_BODY, Upload, check_file, read_upload

_FILE_BODY = {"requestBody": {"required": True, **file_answer("application/octet-stream")["responses"][200]}}


class ScenarioFile(Answer):
    name: str
    size: int
    sha256: str


class ScenarioSummary(Answer):
    id: str
    version: int
    """Counts the saves, from 1. It is also the ETag."""
    name: str
    labels: dict[str, Any]
    saved_at: datetime


class StoredScenario(ScenarioSummary):
    warnings: list[str]
    files: list[ScenarioFile]
    """The data files that this version uses."""
    document: dict[str, Any]
    """The scenario file's content."""


async def _conditions(
    if_match: Annotated[str | None, Header(description="Go ahead only if the scenario is at this ETag")] = None,
    if_none_match: Annotated[str | None, Header(description="`*`: go ahead only if it is new")] = None,
) -> Conditions:
    return Conditions(if_match, if_none_match)


IfUnchanged = Annotated[Conditions, Depends(_conditions)]
Version = Annotated[int | None, Query(ge=1, le=MAX_VERSION, description="Default: the newest")]
FileName = Annotated[str, Query(min_length=1, max_length=MAX_NAME_LENGTH, description="As the document has it")]


def _summary(row: Row) -> ScenarioSummary:
    return ScenarioSummary(
        id=row["scenario_id"], version=row["version"], saved_at=moment(row["saved_s"]), **row["summary"]
    )


def _files(files: FileList) -> list[ScenarioFile]:
    return [ScenarioFile(name=name, **entry) for name, entry in sorted(files.items())]


def document_routes(database: Database, threads: Threads, shelf: Shelf) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])

    async def show(id: str, version: int | None, response: Response) -> StoredScenario:
        row = await shelf.find(id, version)
        scenario = await threads.run(parse_scenario, (await shelf.bundle(row)).text, UploadedFiles({}))
        response.headers["etag"] = f'"{row["version"]}"'
        more = {"warnings": row["summary"]["warnings"], "files": _files(row["summary"]["files"])}
        return StoredScenario(**dict(_summary(row)), **more, document=scenario.document)

    @router.post("/scenarios", status_code=201, openapi_extra=OPENAPI_BODY)
    async def create_scenario(request: Request, response: Response) -> StoredScenario:
        """Check and store a scenario, as JSON or YAML, or as multipart with its data files."""
        id = new_id(request)
        _, version = await shelf.save(id, await read_upload(request), Conditions())
        response.headers["location"] = f"{API}/scenarios/{id}"
        return await show(id, version, response)

    @router.put("/scenarios/{id}", openapi_extra=OPENAPI_BODY, responses={201: {"model": StoredScenario}})
    async def save_scenario(id: Id, conditions: IfUnchanged, request: Request, response: Response) -> StoredScenario:
        """Create the scenario under this id, or save a new version of it."""
        before, version = await shelf.save(id, await read_upload(request), conditions)
        response.status_code = 200 if before else 201
        return await show(id, version, response)

    @router.get("/scenarios")
    async def list_scenarios(pager: Paging) -> Page[ScenarioSummary]:
        """The last saved comes first."""
        newest = (scenarios.c.id == versions.c.scenario_id) & (scenarios.c.version == versions.c.version)
        query = versions.select().join(scenarios, newest).order_by(versions.c.saved_s.desc(), scenarios.c.id)
        return await pager.page(database, query, _summary)

    @router.get("/scenarios/{id}")
    async def get_scenario(id: Id, response: Response, version: Version = None) -> StoredScenario:
        return await show(id, version, response)

    @router.get("/scenarios/{id}/text", response_class=PlainTextResponse)
    async def get_scenario_text(id: Id, version: Version = None) -> Response:
        """The document as it was written, with its comments."""
        row = await shelf.find(id, version)
        return PlainTextResponse((await shelf.bundle(row)).text, headers={"etag": f'"{row["version"]}"'})

    @router.get("/scenarios/{id}/versions")
    async def list_scenario_versions(id: Id, pager: Paging) -> Page[ScenarioSummary]:
        await shelf.find(id)
        query = versions.select().where(versions.c.scenario_id == id).order_by(versions.c.version.desc())
        return await pager.page(database, query, _summary)

    @router.delete("/scenarios/{id}", status_code=204)
    async def delete_scenario(id: Id, conditions: IfUnchanged) -> None:
        """Delete every version and file. Runs keep what they use."""
        await shelf.delete(id, conditions)

    @router.get("/schemas/scenario")
    async def get_scenario_schema() -> dict[str, Any]:
        """The JSON Schema of a scenario file."""
        return await threads.run(scenario_schema)

    return router


def file_routes(database: Database, shelf: Shelf) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])

    @router.put("/scenarios/{id}/files", openapi_extra=_FILE_BODY)
    async def upload_file(
        id: Id, name: FileName, conditions: IfUnchanged, request: Request, response: Response
    ) -> ScenarioFile:
        """Upload a data file, also before the document. If the document uses it, this saves a new version."""
        check_file(name, content := await request.body())
        _, version = await shelf.save(id, Upload(None, files={name: content}), conditions)
        if version:
            response.headers["etag"] = f'"{version}"'
        return ScenarioFile(name=name, **await file_entry(id, name, None))

    @router.get("/scenarios/{id}/files")
    async def list_files(id: Id, pager: Paging) -> Page[ScenarioFile]:
        files = _files(await shelf.files(id))
        items = files[pager.offset : pager.offset + pager.limit]
        return Page(items=items, total=len(files), next=pager.next_url(len(files)))

    @router.get("/scenarios/{id}/files/content", **file_answer("application/octet-stream"))
    async def download_file(id: Id, name: FileName, version: Version = None) -> Response:
        content = (await file_entry(id, name, version))["sha256"]
        return await blob_response(database, content, "application/octet-stream", attachment(name.rpartition("/")[2]))

    @router.delete("/scenarios/{id}/files", status_code=204)
    async def delete_file(id: Id, name: FileName) -> None:
        """Delete a file that the newest version does not use."""
        await shelf.delete_file(id, name)

    async def file_entry(id: str, name: str, version: int | None) -> dict[str, Any]:
        files = (await shelf.find(id, version))["summary"]["files"] if version else await shelf.files(id)
        if name not in files:
            raise Problem(404, f"The scenario '{id}' has no such file.")
        return files[name]

    return router
