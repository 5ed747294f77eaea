"""Runs a scenario on a server, and fetches the files that a local run would write."""

import hashlib
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from gridhood.core.errors import InputError
from gridhood.scenario.loading import Scenario
from gridhood_cli.api_client import ApiClient, Refused
from gridhood_cli.display import EarlyFigures
from gridhood_cli.failure import Failure

Progress = Callable[[float, str], None]
# Of a multipart request: each part's field, filename and content. The scenario file comes first.
Parts = list[tuple[str, tuple[str, bytes]]]

RESULT_FILES = (
    "sessions.csv",
    "bills.csv",
    "bills.xlsx",
    "statements.html",
    "evidence.bin",
    "report.html",
    "result.json",
)
BUSES_FILE = "network-buses.csv"
POLL_S = 0.2
# After this long on one service, the gateway is asked whether it is busy or down.
SUSPECT_AFTER_S = 2


class Remote:
    """Stores scenarios on a server, runs them there and downloads their results."""

    def __init__(self, server: str, progress: Progress, token: str | None = None) -> None:
        self._progress = progress
        self._share = 0.0
        self._client = ApiClient(server, lambda text: progress(self._share, text), token)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def store(self, scenario: Scenario) -> str:
        """Returns the id of a site with just this content. Whatever the server holds stays as it is.

        The id follows from the content and the account, so that the same scenario is stored only once.
        """
        parts = upload_parts(scenario)
        id = _id_from_content(scenario, parts, self._client.call("GET", "/session"))
        if self.store_if_new(id, parts) or self._holds(id, parts):
            return id
        new_id: str = self._client.call("POST", "/scenarios", files=parts)["id"]
        return new_id

    def store_if_new(self, id: str, parts: Parts) -> bool:
        try:
            self._client.call("PUT", f"/scenarios/{id}", files=parts, headers={"If-None-Match": "*"})
        except Refused as refusal:
            if refusal.status not in (403, 409, 412):
                raise
            return False
        return True

    def _holds(self, id: str, parts: Parts) -> bool:
        """Someone may have edited it since it was stored."""
        with suppress(Refused), tempfile.TemporaryDirectory() as folder:
            stored = self._client.call("GET", f"/scenarios/{id}")
            self._client.call("GET", f"/scenarios/{id}/text", save_as=(text := Path(folder, "text")))
            (_, document), *files = (content for _, content in parts)
            hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files}
            return text.read_bytes() == document and hashes == {one["name"]: one["sha256"] for one in stored["files"]}
        return False

    def run(
        self,
        scenario_id: str,
        controllers: list[str] | None = None,
        seed: int | None = None,
        early: EarlyFigures | None = None,
    ) -> str:
        """Start a run, and return its id once it is done. Ctrl-C stops it."""
        wanted = {"scenario_id": scenario_id, "controllers": controllers or None, "seed": seed}
        id: str = self._client.call("POST", "/runs", json=wanted)["id"]
        try:
            self._follow(id, early)
        except KeyboardInterrupt:
            self._client.try_once("POST", f"/runs/{id}/stop")
            raise
        return id

    def _so_far(self, id: str, route: str) -> dict[str, Any]:
        with suppress(Refused):  # a server of release 0.1.0 has no such route
            return dict(self._client.call("GET", f"/runs/{id}/{route}"))
        return {}

    def _follow(self, id: str, early: EarlyFigures | None) -> None:
        shown: set[str] = set()
        is_answered = False
        waited_for: list[str] = []
        down: list[str] = []
        since_s = time.monotonic()
        while (run := self._client.call("GET", f"/runs/{id}"))["status"] != "done":
            if run["status"] in ("failed", "stopped"):
                raise Failure(f"The run failed: {run['error']}" if run["error"] else "The run was stopped.")
            self._share = run["progress"]
            if early and (beyond := _beyond_first_weeks(run)) != shown:
                shown = beyond
                for figures in self._so_far(id, "first-weeks").get("items", []):
                    early.first_weeks(figures)
            is_due = shown and not is_answered and _is_partly_done(run)
            if early and is_due and (answer := self._so_far(id, "early-answer").get("answer")):
                is_answered = True
                early.early_answer(answer)
            if run["waiting_for"] != waited_for:
                waited_for = run["waiting_for"]
                down = []
                since_s = time.monotonic()
            elif waited_for and time.monotonic() - since_s > SUSPECT_AFTER_S:
                services = self._client.call("GET", "/services")
                down = [name for name in (*waited_for, *services) if not services[name]["ready"]]
                since_s = time.monotonic()
            if down:
                self._client.say_waiting(down[0], services[down[0]].get("reason"))
            else:
                self._progress(self._share, run["status"].capitalize())
            time.sleep(POLL_S)
        self._share = 1
        self._progress(1, "Done")

    def result(self, run_id: str) -> dict[str, Any]:
        return self._client.call("GET", f"/results/{run_id}")

    def download(self, run_id: str, out: Path, csv: bool) -> dict[str, Any]:
        """Nothing in `out` is replaced until every file has arrived."""
        result = self.result(run_id)
        series = [f"{name}.{ending}" for name in result["runs"] for ending in ["parquet", "csv"][: 1 + csv]]
        if any(Path(name).name != name for name in series):
            raise Failure("The server's result names a controller that cannot be a file.")
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".download-") as folder:
            names = [*series, *[BUSES_FILE] * any("network" in run for run in result["runs"].values()), *RESULT_FILES]
            for name in names:
                below = "" if name == "result.json" else f"/{quote(name)}"
                self._client.call("GET", f"/results/{run_id}{below}", save_as=Path(folder, name))
            for name in names:
                Path(folder, name).replace(out / name)
        return result


def _beyond_first_weeks(run: dict[str, Any]) -> set[str]:
    """The controllers that have simulated four weeks."""
    times = {name: datetime.fromisoformat(one["time"]) for name, one in run["controllers"].items()}
    return {name for name, now in times.items() if now - datetime.fromisoformat(run["start"]) >= timedelta(weeks=4)}


def _is_partly_done(run: dict[str, Any]) -> bool:
    """Whether some controllers have reached the end, and others have not."""
    return len({one["progress"] == 1 for one in run["controllers"].values()}) == 2


def _read_files(scenario: Scenario) -> dict[str, bytes]:
    try:
        return {name: scenario.files.read(name) for name in scenario.file_names()}
    except InputError:
        from gridhood.scenario.inputs import prepare

        prepare(scenario)  # fails too, and names the line that asks for the file
        raise


def upload_parts(scenario: Scenario) -> Parts:
    # The server's errors then name the same file as those of a local run.
    file_name = scenario.error((), "", "").file or "scenario"
    return [
        ("scenario", (file_name, scenario.text.encode())),
        *(("files", one) for one in _read_files(scenario).items()),
    ]


def _id_from_content(scenario: Scenario, parts: Parts, session: dict[str, Any]) -> str:
    digest = hashlib.sha256(scenario.text.encode())
    for _, (_, content) in parts[1:]:
        digest.update(hashlib.sha256(content).digest())
    if session.get("all_sites") is False:
        digest.update(f"{session['kind']}:{session['name']}".encode())
    words = re.findall(r"[a-z0-9]+", scenario.spec.name.lower())
    return "-".join([*words, ""])[:60] + digest.hexdigest()[:12]


def run_remote(
    scenario: Scenario,
    server: str,
    out: Path,
    controllers: list[str] | None,
    seed: int | None,
    csv: bool,
    progress: Progress,
    token: str | None = None,
    early: EarlyFigures | None = None,
) -> dict[str, Any]:
    """Upload, run and download. Returns the content of result.json."""
    scenario.controllers(controllers)
    with Remote(server, progress, token) as remote:
        progress(0, "Uploading")
        run_id = remote.run(remote.store(scenario), controllers, seed, early)
        return remote.download(run_id, out, csv)
