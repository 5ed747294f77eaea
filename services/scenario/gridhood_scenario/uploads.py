"""Reads a scenario and its data files out of a request."""

import json
from dataclasses import dataclass, field

from fastapi import Request
from starlette.datastructures import UploadFile

from gridhood.core.errors import InputError
from gridhood.core.files import MAX_FILE_BYTES
from gridhood_kit.http.fields import MAX_VERSION
from gridhood_kit.http.problems import Problem
from gridhood_kit.threads import ThreadPool
from gridhood_scenario.archives import is_archive, read_archive

MAX_FILES = 1000
MAX_NAME_LENGTH = 500

_FILE = {"type": "string", "format": "binary"}
_PARTS = {"scenario": _FILE, "files": {"type": "array", "items": _FILE}}
OPENAPI_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {"schema": {"type": "object"}},
            "application/yaml": {"schema": {"type": "string"}},
            "application/zip": {"schema": _FILE},
            "multipart/form-data": {"schema": {"type": "object", "required": ["scenario"], "properties": _PARTS}},
        },
    }
}


@dataclass(frozen=True)
class Upload:
    """A scenario and data files, as a request has sent them.

    `document` is None when only files are sent. `is_edit` marks an answer of GET that has been sent back.
    """

    document: bytes | None
    file_name: str = "scenario"
    files: dict[str, bytes] = field(default_factory=dict)
    is_edit: bool = False
    files_from: int | None = None  # an earlier version, whose files come back


async def read_upload(request: Request, threads: ThreadPool) -> Upload:
    upload = await _read_request(request)
    if upload.document and is_archive(upload.document):
        if upload.files:
            raise InputError("there are files beside the archive", "Send it alone, or pack them into it", key="files")
        file_name, document, files = await threads.run(read_archive, upload.document)
        upload = Upload(document, file_name[:MAX_NAME_LENGTH], files)
    for name, content in upload.files.items():
        check_file(name, content)
    return upload


async def _read_request(request: Request) -> Upload:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return _without_envelope(await request.body())
    async with request.form(max_files=MAX_FILES + 1, max_part_size=32 * 2**20) as form:
        for name, part in form.multi_items():
            if name != "scenario" and (name != "files" or isinstance(part, str)):
                remedy = (
                    "Send the document as the part 'scenario', and each data file as a part 'files' with a filename"
                )
                raise InputError(f"the part {name[:60]!r} is not understood", remedy, key="body")
        files: dict[str, bytes] = {}
        for part in form.getlist("files"):
            assert isinstance(part, UploadFile)
            name = file_name_of(part)
            content = await part.read()
            if files.setdefault(name, content) != content:
                raise InputError(f"two different files are named '{name[:100]}'", "Rename one", key="files")
        match form.get("scenario"):
            case UploadFile() as part:
                return Upload(await part.read(), file_name_of(part)[:MAX_NAME_LENGTH] or "scenario", files)
            case str() as text:
                return Upload(text.encode(), files=files)
    raise InputError("there is no part named 'scenario'", "Send the document under that name", key="scenario")


def check_file(name: str, content: bytes) -> None:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        remedy = f"Use the name that the scenario has for it, of up to {MAX_NAME_LENGTH} characters"
        raise InputError("a file's name is empty or too long", remedy, key="files")
    if len(content) > MAX_FILE_BYTES:
        raise Problem(413, f"'{name}' is over {MAX_FILE_BYTES >> 20} MB. Cut it to the rows that you need.")


def file_name_of(part: UploadFile) -> str:
    # Browsers and HTTP libraries write a quotation mark in a filename as %22, and leave the rest as it is.
    return (part.filename or "").replace("%22", '"')


def _without_envelope(body: bytes) -> Upload:
    """What `GET /scenarios/{id}` gave can be edited and sent back as it is."""
    if b'"document"' in body and len(body) < 32 * 2**20:
        try:
            envelope = json.loads(body)
            if "grid" not in envelope and isinstance(envelope["document"], dict):
                earlier = envelope.get("files_from")
                earlier = earlier if type(earlier) is int and 0 < earlier <= MAX_VERSION else None
                return Upload(json.dumps(envelope["document"], indent=2).encode(), is_edit=True, files_from=earlier)
        except (ValueError, KeyError, TypeError, RecursionError):
            pass
    return Upload(body)
