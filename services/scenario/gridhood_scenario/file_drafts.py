"""Routes that turn a user's files into a scenario's text. They store nothing."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, UploadFile

from gridhood.core.document import MAX_JSON_BYTES, Document
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.text import decode
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.readings import read_series
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.formats.tables.table import AmbiguityError
from gridhood.studies.home.site import home_document
from gridhood.studies.questions import HomeFacts, checked
from gridhood_kit.http.fields import API, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.http.scope import siteless
from gridhood_kit.job_runner import JobRunner
from gridhood_scenario.uploads import check_file, file_name_of
from gridhood_scenario.yaml_editing import as_yaml


class Text(ResponseBody):
    """A file's content, decoded from whichever encoding it had."""

    text: str


class SeriesChoice(ResponseBody):
    """The series that a file holds, of which one must be chosen."""

    part: Literal["meter", "prices"]
    options: list[dict[str, Any]]
    """Each holds the keys that choose one series. Add one to that part of the facts, and ask again."""


class HomeDraft(ResponseBody):
    """A home's scenario, or the choice that must be made before it can be written."""

    text: str | None = None
    """The scenario. Store it with the same files, and start a study of the kind `home`."""
    choice: SeriesChoice | None = None
    """In place of the text, where a file holds several series."""


def _home_draft(facts_text: str, tariffs: bytes, name: str, files: UploadedFiles) -> HomeDraft:
    given = Document(facts_text, "facts").data
    if not isinstance(given, dict):
        raise InputError("these are no facts", 'Send an object such as {"meter": {"file": "meter.csv"}}', key="facts")
    facts = checked(HomeFacts, **given)
    try:
        document = home_document(facts, Document(tariffs, name), files)
    except AmbiguityError as choice:
        return HomeDraft(choice=SeriesChoice(part="meter", options=choice.options))
    if "file" in (facts.prices or {}):
        prices = SeriesFile(**{key: one for key, one in document["prices"].items() if key in SeriesFile.model_fields})
        try:
            read_series(Reader(files).table(prices), prices, "price", document["location"]["timezone"])
        except AmbiguityError as choice:
            return HomeDraft(choice=SeriesChoice(part="prices", options=choice.options))
    return HomeDraft(text=as_yaml(document))


def file_draft_routes(job_runner: JobRunner) -> APIRouter:
    router = APIRouter(prefix=API, tags=["scenarios"])

    @router.post("/drafts/text")
    @needs("viewer")
    @siteless
    async def text_of_file(file: Annotated[UploadFile, File(description="A scenario, in any encoding.")]) -> Text:
        """A file's text, as every reader of Gridhood takes it."""
        if (file.size or 0) > MAX_JSON_BYTES:
            raise Problem(413, f"The file is over {MAX_JSON_BYTES >> 20} MB, so it is no scenario.")
        return Text(text=await job_runner.threads.run(decode, await file.read(), file_name_of(file) or "the file"))

    @router.post("/drafts/home")
    @siteless
    async def draft_from_meter(
        facts: Annotated[
            str, Form(description="JSON: meter, and perhaps name, timezone, latitude, longitude, prices.")
        ],
        tariffs: Annotated[UploadFile, File(description="A scenario, or just its tariffs.")],
        files: Annotated[list[UploadFile], File(description="The meter's file, and any others that are named.")],
    ) -> HomeDraft:
        """A home's scenario over the last twelve months of its meter's file."""
        contents = {file_name_of(part): await part.read() for part in files}
        for name, content in contents.items():
            check_file(name, content)
        terms = await tariffs.read()
        name = file_name_of(tariffs) or "tariffs"
        return await job_runner.read(contents, lambda: _home_draft(facts, terms, name, UploadedFiles(contents)))

    return router
