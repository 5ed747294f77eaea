"""Errors as RFC 9457 problem documents."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException

from gridhood.core.errors import InputError
from gridhood_kit.faults import Gone, StoreFault, Unavailable

MEDIA_TYPE = "application/problem+json"


class Fault(BaseModel):
    """One thing that is wrong with the input."""

    file: str | None = None
    line: int | None = None
    key: str | None = None
    cause: str
    remedy: str


class ProblemDocument(BaseModel):
    """Why a request failed, as RFC 9457 problem details."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    """For bad input: the place, cause and remedy of each fault."""
    waiting_for: list[str] = []
    """For a 503: the part that does not answer."""


class Problem(Exception):
    """Raise it in a route to answer with that status."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: Any) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.members = members
        self.headers = ({"www-authenticate": "Bearer"} if status == 401 else {}) | dict(headers or {})

    @classmethod
    def from_answer(cls, status: int, body: bytes) -> "Problem":
        try:
            document = ProblemDocument.model_validate_json(body)
        except ValueError:
            return cls(status, f"A service answered with status {status}.")
        return cls(status, document.detail, errors=document.errors, waiting_for=document.waiting_for)

    def response(self, headers: Any = None) -> Response:
        title = HTTPStatus(self.status).phrase
        document = ProblemDocument(title=title, status=self.status, detail=self.detail, **self.members)
        members = {name: value for name, value in document.model_dump().items() if value != []}
        return Response(json.dumps(members), self.status, {**self.headers, **(headers or {})}, MEDIA_TYPE)


def bad_input(error: InputError) -> Problem:
    faults = [
        Fault(file=fault.file, line=fault.line, key=fault.key, cause=fault.cause, remedy=fault.remedy)
        for fault in (error, *error.others)
    ]
    return Problem(422, str(error), errors=faults)


def unavailable(error: Unavailable) -> Response:
    detail = f"{error}." if isinstance(error, StoreFault) else f"{error}. Try again shortly."
    return Problem(503, detail, waiting_for=[error.part]).response({"Retry-After": "1"})


def _input_error(fault: dict[str, Any]) -> InputError:
    if fault["type"] == "json_invalid":
        return InputError(f"it is not valid JSON ({fault['ctx']['error']})", "Correct its syntax", key="body")
    place = fault["loc"][1:] or fault["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if fault["type"] == "invalid":
        return InputError(fault["ctx"]["cause"], fault["ctx"]["remedy"], key=key)
    if isinstance(fault.get("input"), bytes):
        return InputError("it is not marked as JSON", "Send it with Content-Type: application/json", key=key)
    remedy = {"missing": "Add it", "extra_forbidden": "Remove it or correct its name"}.get(fault["type"], "Correct it")
    cause = fault["msg"].removeprefix("Value error, ")
    return InputError(cause[:1].lower() + cause[1:], f"{remedy}; /docs describes this request", key=key)


def refused_request(error: RequestValidationError) -> Problem:
    first, *others = (_input_error(fault) for fault in error.errors()[:20])
    first.others = others
    return bad_input(first)


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            return refused_request(error).response()
        case InputError():
            return bad_input(error).response()
        case Unavailable():
            return unavailable(error)
        case Gone():
            return Problem(404, f"{str(error).capitalize()}.").response()
        case HTTPException():
            detail = "There is no such route; /docs lists them." if error.status_code == 404 else error.detail
            return Problem(error.status_code, detail).response(error.headers)
        case Problem():
            return error.response()
    raise error


def answer_errors_with_problems(app: FastAPI) -> None:
    for kind in (RequestValidationError, InputError, Unavailable, Gone, HTTPException, Problem):
        app.add_exception_handler(kind, _answer)
