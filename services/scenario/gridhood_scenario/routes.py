"""The scenario service's public routes."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import Field

from gridhood.core.files import UploadedFiles
from gridhood.data.formats.size_limits import MAX_UNPACKED_BYTES
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.schema import scenario_schema
from gridhood_kit.http.fields import (
    API,
    ID_PATTERN,
    MAX_VERSION,
    Id,
    ResponseBody,
    attachment,
    blob_response,
    file_answer,
    moment,
)
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.http.scope import makes_site, scoped, siteless
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Row
from gridhood_scenario import deletion
from gridhood_scenario.archives import write_archive
from gridhood_scenario.creation import save_as, save_as_new
from gridhood_scenario.live_sites import refuse_if_live
from gridhood_scenario.preconditions import FileList, IfUnchanged
from gridhood_scenario.repository import NEWEST, ScenarioRepository
from gridhood_scenario.tables import scenarios, versions
from gridhood_scenario.uploads import MAX_NAME_LENGTH, OPENAPI_BODY, Upload, check_file, read_upload

_ROOM_FOR_TEXT_BYTES = 40 * 2**20
_FILE_BODY = {"requestBody": {"required": True, **file_answer("application/octet-stream")["responses"][200]}}


class ScenarioFile(ResponseBody):
    """A data file, with its size in bytes and the hash of its content."""

    name: str
    size: int
    sha256: str


class HeldFile(ScenarioFile):
    """A data file that is stored beside a scenario, and who uploaded it."""

    uploaded_by: str | None = None
    """An account, as `user:NAME` or `token:NAME`."""
    uploaded_at: datetime | None = None


class UploadedFile(HeldFile):
    """The file that was just uploaded, and what the upload changed."""

    replaced: list[HeldFile]
    """The file that had this name, if its content was another."""
    new_version: int | None
    """The version that this upload saved, if the document uses the file."""


class ScenarioSummary(ResponseBody):
    """One version of a stored scenario, without its content."""

    id: str
    version: int
    """Counts the saves under this id, from 1, also across a deletion. It is also the ETag."""
    name: str
    labels: dict[str, Any]
    saved_at: datetime


class StoredScenario(ScenarioSummary):
    """One version of a stored scenario, with its document and its data files."""

    warnings: list[str]
    files: list[ScenarioFile]
    """The data files that this version uses."""
    document: dict[str, Any]
    """The scenario file's content."""
    files_from: int | None = None
    """Set in an earlier version, so that sending this answer back brings back its data files too."""
    replaced: list[HeldFile] = Field(default_factory=list)
    """After a save: the files whose names now stand for other content."""


class DeletedScenario(ResponseBody):
    """A deleted scenario that can be brought back until `kept_until`."""

    id: str
    version: int
    """Its newest."""
    name: str
    deleted_by: str | None
    """An account, as `user:NAME` or `token:NAME`."""
    deleted_at: datetime
    kept_until: datetime


Erase = Annotated[bool, Query(description="Leave nothing to bring back")]
Which = Annotated[int | None, Query(ge=1, le=MAX_VERSION, description="Of several with this id. Default: the last")]
Version = Annotated[int | None, Query(ge=1, le=MAX_VERSION, description="Default: the newest")]
FilesFrom = Annotated[int | None, Query(ge=1, le=MAX_VERSION, description="Take the data files of this version")]
FileName = Annotated[str, Query(min_length=1, max_length=MAX_NAME_LENGTH, description="As the document has it")]


def _summary(row: Row) -> ScenarioSummary:
    return ScenarioSummary(
        id=row["scenario_id"], version=row["version"], saved_at=moment(row["saved_s"]), **row["summary"]
    )


def _deleted(row: Row) -> DeletedScenario:
    return DeletedScenario(
        id=row["scenario_id"],
        version=row["version"],
        name=row["summary"]["name"],
        deleted_by=row["summary"]["by"],
        deleted_at=moment(row["deleted_s"]),
        kept_until=moment(row["deleted_s"] + deletion.KEPT_S),
    )


def _files(files: FileList) -> list[HeldFile]:
    return [
        HeldFile(name=name, **entry, uploaded_by=entry.get("by"), uploaded_at=entry.get("at_s"))
        for name, entry in sorted(files.items())
    ]


def document_routes(service: Service, repository: ScenarioRepository) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])
    database = service.database
    threads = service.threads

    async def show(id: str, version: int | None, response: Response) -> StoredScenario:
        row = await repository.find(id, version)
        scenario = await threads.run(parse_scenario, (await repository.bundle(row)).text, UploadedFiles({}))
        response.headers["etag"] = f'"{row["version"]}"'
        files = [ScenarioFile(name=name, **entry) for name, entry in sorted(row["summary"]["files"].items())]
        more = {"warnings": row["summary"]["warnings"], "files": files}
        return StoredScenario(**dict(_summary(row)), **more, document=scenario.document)

    @router.post("/scenarios", status_code=201, openapi_extra=OPENAPI_BODY)
    @makes_site
    async def create_scenario(request: Request, response: Response) -> StoredScenario:
        """Check and store a scenario: JSON or YAML, multipart with its data files, or an exported archive."""
        saved = await save_as_new(repository, await read_upload(request, threads), request, response)
        return await show(saved.id, saved.version, response)

    @router.put("/scenarios/{id}", openapi_extra=OPENAPI_BODY, responses={201: {"model": StoredScenario}})
    @makes_site
    async def save_scenario(
        id: Id, conditions: IfUnchanged, request: Request, response: Response, files_from: FilesFrom = None
    ) -> StoredScenario:
        """Create the scenario under this id, or save a new version of it."""
        upload = await read_upload(request, threads)
        upload = replace(upload, files_from=files_from or upload.files_from)
        saved = await save_as(repository, service.peers, id, upload, conditions, response)
        response.status_code = 200 if saved.before else 201
        return (await show(id, saved.version, response)).model_copy(update={"replaced": _files(saved.replaced)})

    @router.post("/scenarios/{id}/versions/{version}/restore")
    async def restore_scenario_version(
        id: Id, version: Annotated[int, Path(ge=1, le=MAX_VERSION)], conditions: IfUnchanged, response: Response
    ) -> StoredScenario:
        """Save an earlier version as the newest, with the data files that it had."""
        bundle = await repository.bundle(await repository.find(id, version))
        saved = await repository.save(
            id, Upload(bundle.text.encode(), bundle.file_name, files_from=version), conditions
        )
        return (await show(id, saved.version, response)).model_copy(update={"replaced": _files(saved.replaced)})

    @router.get("/scenarios")
    @scoped
    async def list_scenarios(pager: Paging) -> Page[ScenarioSummary]:
        """The last saved comes first."""
        return await pager.page(database, NEWEST.order_by(versions.c.saved_s.desc(), scenarios.c.id), _summary)

    @router.get("/scenarios/{id}")
    async def get_scenario(id: Id, response: Response, version: Version = None) -> StoredScenario:
        stored = await show(id, version, response)
        is_earlier = version and version < (await repository.find(id))["version"]
        return stored.model_copy(update={"files_from": version}) if is_earlier else stored

    @router.get("/scenarios/{id}/text", response_class=PlainTextResponse)
    async def get_scenario_text(id: Id, version: Version = None) -> Response:
        """The document as it was written, with its comments."""
        row = await repository.find(id, version)
        return PlainTextResponse((await repository.bundle(row)).text, headers={"etag": f'"{row["version"]}"'})

    @router.get("/scenarios/{id}/versions")
    async def list_scenario_versions(id: Id, pager: Paging) -> Page[ScenarioSummary]:
        await repository.find(id)
        query = versions.select().where(versions.c.scenario_id == id).order_by(versions.c.version.desc())
        return await pager.page(database, query, _summary)

    @router.delete("/scenarios/{id}", status_code=204)
    async def delete_scenario(id: Id, conditions: IfUnchanged, erase: Erase = False) -> None:
        """For 30 days it can be brought back. Runs keep what they use. A site with a live run cannot be deleted."""
        await refuse_if_live(service.peers, id)
        await deletion.delete(database, id, conditions, for_good=erase)

    @router.get("/deleted-scenarios")
    @scoped
    async def list_deleted_scenarios(
        caller: CurrentCaller, pager: Paging, scenario_id: Annotated[str | None, Query(pattern=ID_PATTERN)] = None
    ) -> Page[DeletedScenario]:
        """Those that can be brought back. The last deleted comes first."""
        return await pager.page(database, deletion.deleted_for(caller, scenario_id), _deleted)

    @router.post("/scenarios/{id}/undelete")
    async def undelete_scenario(
        id: Id, caller: CurrentCaller, response: Response, version: Which = None
    ) -> StoredScenario:
        """Bring back a deleted scenario with its versions, files, measurements and schedule."""
        await deletion.undelete(database, id, version, caller)
        return await show(id, None, response)

    @router.delete("/scenarios/{id}/deleted", status_code=204)
    async def erase_deleted_scenario(id: Id, caller: CurrentCaller, version: Which = None) -> None:
        """Erase a deleted scenario before its time is up. One that has its id now is left alone."""
        await deletion.erase_deleted(database, id, version, caller)

    @router.get("/schemas/scenario")
    @siteless
    async def get_scenario_schema() -> dict[str, Any]:
        """The JSON Schema of a scenario file."""
        return await threads.run(scenario_schema)

    return router


def file_routes(service: Service, repository: ScenarioRepository) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])
    database = service.database

    @router.put("/scenarios/{id}/files", openapi_extra=_FILE_BODY)
    @makes_site
    async def upload_file(
        id: Id, name: FileName, conditions: IfUnchanged, request: Request, response: Response
    ) -> UploadedFile:
        """Upload a data file, also before the document. If the document uses it, this saves a new version.

        With `If-None-Match: *` it replaces no file.
        """
        check_file(name, content := await request.body())
        conditions = replace(conditions, none_match=None, only_new_files=conditions.none_match is not None)
        saved = await save_as(repository, service.peers, id, Upload(None, files={name: content}), conditions, response)
        if saved.version:
            response.headers["etag"] = f'"{saved.version}"'
        (file,) = _files({name: await file_entry(id, name, None)})
        made = saved.version if saved.version > saved.before else None
        return UploadedFile(**dict(file), replaced=_files(saved.replaced), new_version=made)

    @router.get("/scenarios/{id}/files")
    async def list_files(id: Id, pager: Paging, files_from: FilesFrom = None) -> Page[HeldFile]:
        files = _files(await repository.files(id, files_from))
        items = files[pager.offset : pager.offset + pager.limit]
        return Page(items=items, total=len(files), next=pager.next_url(len(files)))

    @router.get("/scenarios/{id}/site.zip", **file_answer("application/zip"))
    async def export_scenario(id: Id, version: Version = None) -> Response:
        """The scenario with its data files, as `POST /scenarios` takes it. With `version`, only those that it uses."""
        row = await repository.find(id, version)
        files = row["summary"]["files"] if version else await repository.files(id, row["version"])
        if sum(entry["size"] for entry in files.values()) > MAX_UNPACKED_BYTES - _ROOM_FOR_TEXT_BYTES:
            cause = f"The files take over {(MAX_UNPACKED_BYTES - _ROOM_FOR_TEXT_BYTES) >> 20} MB, too much to import"
            raise Problem(409, f"{cause}. Delete those that it does not use, or download them one by one.")
        contents = {name: await blobs.read(database, entry["sha256"]) for name, entry in files.items()}
        archive = await service.threads.run(write_archive, id, (await repository.bundle(row)).text, contents)
        return Response(archive, media_type="application/zip", headers=attachment(f"{id}.zip"))

    @router.get("/scenarios/{id}/files/content", **file_answer("application/octet-stream"))
    async def download_file(id: Id, name: FileName, version: Version = None) -> Response:
        content = (await file_entry(id, name, version))["sha256"]
        return await blob_response(database, content, "application/octet-stream", attachment(name.rpartition("/")[2]))

    @router.delete("/scenarios/{id}/files", status_code=204)
    async def delete_file(id: Id, name: FileName, conditions: IfUnchanged) -> None:
        """Delete a file that the newest version does not use. Someone else's takes `replace`."""
        await repository.delete_file(id, name, conditions)

    async def file_entry(id: str, name: str, version: int | None) -> dict[str, Any]:
        files = (await repository.find(id, version))["summary"]["files"] if version else await repository.files(id)
        if name not in files:
            raise Problem(404, f"The scenario '{id}' has no such file.")
        return files[name]

    return router
