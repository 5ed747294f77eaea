"""`Idempotency-Key`: a POST that is sent again gets the first answer and does nothing new."""

import asyncio
import hashlib
import secrets
import time
from collections import deque
from collections.abc import Container, Iterable
from weakref import WeakValueDictionary

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CALLER_KEY
from gridhood_kit.store.database import Database
from gridhood_kit.store.tables import answers

HEADER = "idempotency-key"
REMEMBER_S = 86_400


def own_key(request: Request, key: str) -> str:
    """Each account has keys of its own, so that nobody is given the answer to another's request."""
    account = request.scope[CALLER_KEY].account
    return hashlib.sha256(f"{account}\n{key}".encode()).hexdigest() if account else key


def fingerprint(path: str, key: str, content_type: str, body: Iterable[bytes]) -> str:
    """Of the body in pieces, since a copy of a large upload would not fit in memory beside it."""
    # A client picks a new multipart boundary for each attempt.
    boundary = content_type.partition("boundary=")[2].strip('"').encode()
    digest = hashlib.sha256(f"{key}\n{path}\n".encode())
    rest = b""
    for piece in body:
        *between, last = (rest + piece).split(boundary) if boundary else [piece]
        sure = max(len(last) - len(boundary), 0)  # a boundary may begin in what is left
        digest.update(b"".join([*between, last[:sure]]))
        rest = last[sure:]
    digest.update(rest)
    return digest.hexdigest()


def id_for(fingerprint: str) -> str:
    return fingerprint[:16]


def new_id(request: Request) -> str:
    """An id for what this request creates.

    With a key it follows from the request, so a repeat finds the first attempt's work even if that attempt died
    before its answer was saved, or runs on another replica.
    """
    return id_for(request.scope.get("gridhood.fingerprint") or secrets.token_hex(32))


class Idempotency:
    """Middleware that stores the response to a POST under its key, and replays it for a repeat.

    `pure_paths` change nothing, so they can be done again, and their responses are not kept.
    """

    def __init__(self, app: ASGIApp, database: Database, pure_paths: Container[str] = ()) -> None:
        self._app = app
        self._database = database
        self._pure_paths = pure_paths
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive) if scope.get("method") == "POST" else None
        if not request or not request.headers.get(HEADER) or scope["path"] in self._pure_paths:
            return await self._app(scope, receive, send)
        body = deque([piece async for piece in request.stream()])
        given = own_key(request, request.headers[HEADER])
        key = hashlib.sha256(f"{scope['path']}\n{given}".encode()).hexdigest()
        content_type = request.headers.get("content-type", "")
        scope["gridhood.fingerprint"] = await asyncio.to_thread(fingerprint, scope["path"], given, content_type, body)
        async with self._locks.setdefault(key, asyncio.Lock()):
            response = await self._recall(key, scope) or await self._first_attempt(key, scope, body)
        return await response(scope, receive, send)

    async def _recall(self, key: str, scope: Scope) -> Response | None:
        fresh = answers.c.created_s > time.time() - REMEMBER_S
        if not (row := await self._database.row(answers.select().where(answers.c.key == key, fresh))):
            return None
        if row["fingerprint"] != scope["gridhood.fingerprint"]:
            return Problem(422, "This Idempotency-Key was used for a different request. Use a new key.").response()
        return Response(row["body"], row["status"], row["headers"] | {"idempotent-replayed": "true"})

    async def _first_attempt(self, key: str, scope: Scope, body: deque[bytes]) -> Response:
        sent: list[Message] = []

        async def hand_on() -> Message:
            if not body:
                await asyncio.Future()
            return {"type": "http.request", "body": body.popleft(), "more_body": bool(body)}

        async def collect(message: Message) -> None:
            sent.append(message)

        await self._app(scope, hand_on, collect)
        status = sent[0]["status"]
        content = b"".join(message.get("body", b"") for message in sent[1:])
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in sent[0]["headers"]}
        # A refusal changed nothing, so the key stays free for the corrected request.
        if status < 300:
            async with self._database.transaction() as transaction:
                await transaction.execute(answers.delete().where(answers.c.created_s <= time.time() - REMEMBER_S))
                answer = {"status": status, "headers": headers, "body": content, "created_s": time.time()}
                await transaction.insert_new(answers, key=key, fingerprint=scope["gridhood.fingerprint"], **answer)
        return Response(content, status, headers)
