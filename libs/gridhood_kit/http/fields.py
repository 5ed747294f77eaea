"""Field types, base models and file responses that several services use."""

from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Path, Query
from fastapi.responses import Response, StreamingResponse
from pydantic import BaseModel, ConfigDict

from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database

API = "/api/v1"
ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
MAX_VERSION = 2**31 - 1
MAX_UPLOAD_BYTES = 512 * 2**20

Id = Annotated[str, Path(pattern=ID_PATTERN)]
IdFilter = Annotated[str | None, Query(pattern=ID_PATTERN)]


class ResponseBody(BaseModel):
    """The base of the models that routes answer with. A docstring below a field is its description in OpenAPI."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class RequestBody(BaseModel):
    """The base of the models that routes take. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid", allow_inf_nan=False)


def moment(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(round(epoch_s, 3), UTC)


def file_answer(media_type: str) -> dict[str, Any]:
    """The arguments for a route that answers with a file."""
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {"response_class": StreamingResponse, "responses": {200: {"content": content}}}


def attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


async def blob_response(
    database: Database, name: str, media_type: str, headers: dict[str, str] | None = None
) -> Response:
    size, content = await blobs.size_and_content(database, name)
    headers = {"content-length": str(size), "etag": f'"{name}"', **(headers or {})}
    if content is not None:
        return Response(content, headers=headers, media_type=media_type)
    return StreamingResponse(blobs.stream(database, name, size), headers=headers, media_type=media_type)
