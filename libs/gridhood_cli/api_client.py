"""The HTTP client for a Gridhood server. Its calls outlast a restart of a service, or of the whole server."""

import os
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx

from gridhood.core.errors import InputError
from gridhood_cli.failure import Failure

_STORE_PARTS = ("disk", "store")
RETRY_S = 0.5


class Refused(Failure):
    """The server answered with an error status that names no fault in the input."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class ApiClient:
    """Calls the REST API, and tries again for as long as a part of the server is down."""

    def __init__(self, server: str, on_waiting: Callable[[str], None], token: str | None = None) -> None:
        """Without a token, GRIDHOOD_TOKEN is sent if it is set."""
        try:
            url = httpx.URL(server if "://" in server else f"http://{server}")
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
            raise InputError(f"'{server}' is not a URL", "Write it like http://127.0.0.1:8000", key="--server")
        self._shown = str(url.copy_with(userinfo=b""))
        self._token = (token or os.environ.get("GRIDHOOD_TOKEN", "")).strip()
        if not re.fullmatch(r"[!-~]*", self._token):
            raise InputError("the token holds a space or a character that no token has", "Copy it again", key="token")
        self._client = httpx.Client(
            base_url=str(url).rstrip("/").removesuffix("/api/v1") + "/api/v1",
            headers={"authorization": f"Bearer {self._token}"} if self._token else {},
            timeout=httpx.Timeout(600, connect=10),
            # A proxy from the environment cannot reach this machine's own loopback.
            trust_env=url.host not in ("127.0.0.1", "localhost", "::1"),
        )
        self._on_waiting = on_waiting
        self._has_answered = False
        self._said: set[str] = set()

    def close(self) -> None:
        self._client.close()

    def say_waiting(self, part: str, reason: str | None = None) -> None:
        subject = part if part in ("server", "database", "broker", *_STORE_PARTS) else f"{part} service"
        if part not in self._said:
            self._said.add(part)
            reason = reason or f"Waiting for the {subject}, which does not answer."
            print(f"{reason} Ctrl-C gives up.", file=sys.stderr, flush=True)
        self._on_waiting(f"Waiting for the {subject}")

    def call(self, method: str, path: str, save_as: Path | None = None, **options: Any) -> Any:
        """The answer's JSON, or None if it is saved to a file."""
        if method == "POST":
            options["headers"] = {"Idempotency-Key": secrets.token_hex(16)}
        while True:
            try:
                with self._client.stream(method, path, **options) as response:
                    self._has_answered = True
                    if response.is_success and save_as:
                        return _save(response, save_as)
                    document = self._document(response)
                if response.is_success:
                    return document
                if response.status_code == 401:
                    raise Refused(401, self._how_to_sign_in())
                if response.status_code == 429 and (wait_s := response.headers.get("retry-after", "")).isdigit():
                    time.sleep(min(int(wait_s), 60))
                    continue
                if response.status_code not in (502, 503, 504):
                    raise refusal(response.status_code, document)
                part = document.get("waiting_for", ["server"])[0]
                self.say_waiting(part, document["detail"] if part in _STORE_PARTS else None)
            except httpx.TransportError as error:
                self._wait_or_give_up(error)
            time.sleep(RETRY_S)

    def events(self, filters: dict[str, Any]) -> Iterator[str]:
        """Each event's JSON, without end. After a break it goes on from the last one."""
        headers: dict[str, str] = {}
        while True:
            try:
                with self._client.stream("GET", "/events", params=filters, headers=headers) as response:
                    self._has_answered = True
                    if not response.headers.get("content-type", "").startswith("text/event-stream"):
                        document = self._document(response)
                        if response.status_code == 401:
                            raise Refused(401, self._how_to_sign_in())
                        if response.status_code not in (502, 503, 504):
                            raise refusal(response.status_code, document)
                    else:
                        print(f"Listening to {self._shown}", file=sys.stderr, flush=True)
                        for line in response.iter_lines():
                            if line.startswith("id: "):
                                headers["Last-Event-ID"] = line.removeprefix("id: ")
                            elif line.startswith("data: "):
                                yield line.removeprefix("data: ")
                self.say_waiting("server")
            except httpx.TransportError as error:
                self._wait_or_give_up(error)
            time.sleep(RETRY_S)

    def _wait_or_give_up(self, error: httpx.TransportError) -> None:
        if not self._has_answered:
            cause = f"Cannot reach {self._shown} ({error})"
            raise Failure(f"{cause}. Check the address, or start a server with `gridhood serve`.") from None
        self.say_waiting("server")

    def _how_to_sign_in(self) -> str:
        cause = "does not know this token, or it has expired" if self._token else "needs a token"
        return f"{self._shown} {cause}. Put one in GRIDHOOD_TOKEN; an operator makes it with `gridhood tokens create`."

    def try_once(self, method: str, path: str) -> None:
        try:
            self._client.request(method, path, timeout=3)
        except httpx.TransportError:
            return

    def _document(self, response: httpx.Response) -> Any:
        response.read()
        if response.status_code == 204:
            return None
        if "json" in response.headers.get("content-type", ""):
            return response.json()
        if response.status_code in (502, 503, 504):
            return {}
        raise Failure(
            f"{self._shown} does not answer like Gridhood (status {response.status_code}). Check the address."
        )


def _save(response: httpx.Response, path: Path) -> None:
    with path.open("wb") as file:
        for chunk in response.iter_bytes():
            file.write(chunk)


def refusal(status: int, problem: dict[str, Any]) -> Exception:
    faults = [
        InputError(fault["cause"], fault["remedy"], fault["file"], fault["line"], fault["key"])
        for fault in problem.get("errors", [])
    ]
    if not faults:
        return Refused(status, str(problem.get("detail", f"The server answered with status {status}.")))
    faults[0].others = faults[1:]
    return faults[0]
