"""The API client of `make chaos`."""

import secrets
import time
from pathlib import Path
from typing import Any

import httpx

from infra.processes import SetupError, eventually

SITE = Path(__file__).with_name("chaos.yaml")
PATIENCE_S = 600


class Client:
    """Calls the API, and tries again until there is an answer."""

    def __init__(self, url: str) -> None:
        self._http = httpx.Client(base_url=f"{url}/api/v1", timeout=60, trust_env=False)

    def once(self, method: str, path: str, **options: Any) -> httpx.Response:
        return self._http.request(method, path, headers={"Connection": "close"}, **options)

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        headers = {"Idempotency-Key": secrets.token_hex(16)}
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            try:
                answer = self._http.request(method, path, headers=headers | {"Connection": "close"}, **options)
                if answer.status_code != 503:
                    return answer.raise_for_status()
            except httpx.TransportError:
                pass
            time.sleep(0.5)
        raise SetupError(f"{method} {path} got no answer in {PATIENCE_S} seconds.")

    def runs(self) -> dict[str, dict[str, Any]]:
        pages = [self.call("GET", "/runs?limit=500").json()]
        while pages[-1]["next"]:
            pages.append(self.call("GET", f"/runs?limit=500&offset={500 * len(pages)}").json())
        return {run["id"]: run for page in pages for run in page["items"]}

    def wait_for_progress(self, id: str) -> None:
        def has_moved() -> bool:
            time.sleep(0.2)
            run = self.call("GET", f"/runs/{id}").json()
            return run["progress"] > 0 or run["status"] == "failed"

        eventually(has_moved, PATIENCE_S)

    def wait_for_runs(self, ids: list[str]) -> None:
        def have_ended() -> bool:
            time.sleep(0.5)
            runs = self.runs()
            return all(id in runs and runs[id]["status"] in ("done", "failed") for id in ids)

        eventually(have_ended, PATIENCE_S)
