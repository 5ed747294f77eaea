"""Routes for an editor: they read, rewrite and check, and store nothing."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import Field

from gridhood.core.document import MAX_JSON_BYTES, Document
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.keys import Zone
from gridhood.data.formats.describe import describe_file
from gridhood.scenario.building import build_site
from gridhood.scenario.loading import Scenario
from gridhood.scenario.outline import Outline, scenario_text
from gridhood_kit.http.fields import API, ID_PATTERN, MAX_VERSION, Id, RequestBody, ResponseBody
from gridhood_kit.http.problems import Fault, Problem, bad_input
from gridhood_kit.http.roles import needs
from gridhood_kit.http.scope import scoped, siteless
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.memory import reading_mb, size_within
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_scenario.repository import ScenarioRepository
from gridhood_scenario.yaml_editing import rewrite

# An editor asks after every change. The data of a longer period is checked when it is saved.
_MAX_CHECKED_STEPS = 6000

Version = Annotated[int, Field(ge=1, le=MAX_VERSION)]


class DraftRequest(RequestBody):
    """A scenario to check without storing it: a text, or an edited document to write into that text."""

    text: Annotated[str, Field(max_length=MAX_JSON_BYTES)] = ""
    """YAML or JSON."""
    document: dict[str, Any] | None = None
    """If given, `text` is rewritten to say this, keeping its comments."""
    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)] | None = None
    """If given, the devices' data is checked too, with this scenario's files, for up to 6,000 steps."""
    files_from: Version | None = None
    """An earlier version of that scenario, whose data files to take."""


class Draft(ResponseBody):
    """A scenario both as text and as a document, with what is wrong in it."""

    text: str
    document: dict[str, Any] | None
    """Null if the text cannot be read."""
    errors: list[Fault] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


class FileReading(RequestBody):
    """Which uploaded file to describe, and the keys to read it with."""

    keys: dict[str, Any]
    """As a scenario gives them, with `file`."""
    use: Literal["series", "sessions", "weather"] | None = None
    """Default: what the file looks like."""
    timezone: Zone | None = None
    """The site's."""
    files_from: Version | None = None
    """An earlier version, whose data files to take."""


def draft_routes(database: Database, job_runner: JobRunner, repository: ScenarioRepository) -> APIRouter:
    threads = job_runner.threads
    router = APIRouter(prefix=API, tags=["scenarios"])

    async def read_files(id: str, names: list[str], version: int | None) -> dict[str, bytes]:
        files = await repository.files(id, version)
        return {name: await blobs.read(database, files[name]["sha256"]) for name in names if name in files}

    @router.post("/drafts")
    @needs("viewer")
    @scoped
    async def check_draft(request: DraftRequest) -> Draft:
        """Give a scenario both as text and as a document, with what is wrong in it."""
        text = request.text
        document = None
        contents = dict[str, bytes]()
        try:
            if request.document is not None:
                text = await threads.run(rewrite, text, request.document)
            source = await threads.run(Document, text, "scenario")
            document = source.data if isinstance(source.data, dict) else None
            scenario = await threads.run(Scenario, source, UploadedFiles(contents))
            size_within(scenario, [], 0, job_runner.limit_mb)
            if not request.scenario_id or scenario.timeline.steps > _MAX_CHECKED_STEPS:
                return Draft(text=text, document=document)
            contents |= await read_files(request.scenario_id, scenario.file_names(), request.files_from)
            size = size_within(scenario, [], reading_mb(contents), job_runner.limit_mb)
            notes = await job_runner.run(
                size.preparing_mb, lambda: build_site(scenario).notes, site=request.scenario_id
            )
            copies = [notes.made_up["copies"]] if "copies" in notes.made_up else []
            return Draft(text=text, document=document, warnings=[*copies, *notes.warnings])
        except InputError as error:
            return Draft(text=text, document=document, errors=bad_input(error).members["errors"])

    @router.post("/drafts/outline")
    @siteless
    async def draft_from_outline(outline: Outline) -> Draft:
        """A whole scenario from a few answers, on made-up data."""
        return await check_draft(DraftRequest(text=await threads.run(scenario_text, outline)))

    @router.post("/scenarios/{id}/files/description")
    @needs("viewer")
    async def describe_uploaded_file(id: Id, reading: FileReading) -> dict[str, Any]:
        """How an uploaded file is understood, as `gridhood inspect --json` gives it."""
        names = [str(reading.keys[key]) for key in ("file", "export_file") if key in reading.keys]
        if not (contents := await read_files(id, names, reading.files_from)):
            raise Problem(404, f"The scenario '{id}' has no such file.")
        return await job_runner.run(
            reading_mb(contents),
            describe_file,
            UploadedFiles(contents),
            reading.keys,
            reading.use,
            reading.timezone,
            site=id,
        )

    return router
