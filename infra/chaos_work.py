"""What `make chaos` keeps going beside its runs: studies, a live run, and a disk that fills."""

import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import gridhood
from infra import live_site
from infra.chaos_client import PATIENCE_S, SITE, Client
from infra.database import execute, server_account
from infra.disk import SmallDisk
from infra.processes import eventually


class Studies:
    """One sweep after another, each with values of its own, so that none reuses another's runs."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.varied: dict[str, dict[str, list[float]]] = {}

    def keep_one_going(self) -> None:
        if not self.varied or self._read(next(reversed(self.varied)))["ended_at"]:
            vary = {"grid.import_limit_kw": [limit + len(self.varied) / 100 for limit in (8, 10)]}
            question = {"kind": "sweep", "vary": vary, "controllers": ["smart"], "seeds": 1}
            answer = self._client.call("POST", "/studies", json={"scenario_id": "chaos", "question": question})
            self.varied[answer.json()["id"]] = vary

    def problems(self, folder: Path) -> Iterator[str]:
        for id, vary in self.varied.items():
            eventually(lambda id=id: self._read(id)["ended_at"], PATIENCE_S)  # type: ignore[misc]
            if (study := self._read(id))["status"] != "done":
                yield f"Study {id} is {study['status']}: {study['error']}"
                continue
            gridhood.sweep(SITE, vary, controllers=["smart"], seeds=1, workers=1, cache=False).save(folder / id)
            for name in ("runs.csv", "summary.csv"):
                if self._client.call("GET", f"/studies/{id}/files/{name}").content != (folder / id / name).read_bytes():
                    yield f"Study {id} differs in {name}."

    def _read(self, id: str) -> dict[str, Any]:
        return self._client.call("GET", f"/studies/{id}").json()


class LiveRun:
    """It must outlast every fault, get plans again, and count each minute of the house's steady draw once."""

    def __init__(self, client: Client) -> None:
        self._client = client
        client.call("PUT", "/scenarios/house", content=live_site.SCENARIO)
        self.id = client.call("POST", "/runs/live", json={"scenario_id": "house", "send_commands": True}).json()["id"]
        client.wait_for_progress(self.id)

    def problems(self) -> Iterator[str]:
        mended_s = time.time()

        def is_planned_again() -> bool:
            run = self._client.runs()[self.id]
            if datetime.fromisoformat(run["time"]).timestamp() < mended_s or run["waiting_for"]:
                return False
            site = self._client.call("GET", "/live/house").json()
            return site["run_id"] == self.id and all(alert["kind"] != "no_plan" for alert in site["alerts"])

        if not eventually(is_planned_again, 4 * live_site.STEP_S):
            yield f"The live run has no plan again: {self._client.runs()[self.id]}"
            return
        self._client.call("POST", f"/runs/{self.id}/stop")
        self._client.wait_for_runs([self.id])
        if (run := self._client.runs()[self.id])["status"] != "done":
            yield f"The live run is {run['status']}: {run['error']}"
            return
        hours = (datetime.fromisoformat(run["end"]) - datetime.fromisoformat(run["start"])).total_seconds() / 3600
        import_kwh = self._client.call("GET", f"/results/{self.id}").json()["runs"]["smart"]["kpis"]["import_kwh"]
        if abs(import_kwh - live_site.DRAW_KW * hours) > 0.002:
            yield f"The live run counted {import_kwh} kWh in {hours:.3f} h at {live_site.DRAW_KW} kW."


@contextmanager
def databases_on_a_small_disk(postgres_url: str, size_mb: int = 768) -> Iterator[SmallDisk]:
    """For those that are made from now on. The write-ahead log stays where it is."""
    with tempfile.TemporaryDirectory(prefix="gridhood-disk-") as folder:
        Path(folder).chmod(0o755)
        with SmallDisk(Path(folder), size_mb, server_account()) as disk:
            make = f"CREATE TABLESPACE small LOCATION '{disk.path}'"
            execute(postgres_url, make, "ALTER DATABASE template1 SET TABLESPACE small")
            yield disk


def fill(disk: SmallDisk, client: Client, problems: list[str]) -> None:
    """An upload must then be refused with the cause, the service not be ready, and a deletion work."""

    def upload(id: str) -> dict[str, Any]:
        return {"files": [("scenario", ("site.yaml", SITE.read_bytes())), ("files", (id, random.randbytes(2**23)))]}

    client.call("PUT", "/scenarios/spare", **upload("spare"))
    disk.fill()
    # The room of deleted rows is used first.
    for number in range(20):
        if "is full" in client.once("PUT", f"/scenarios/filler-{number}", **upload("filler")).text:
            break
    else:
        problems.append("No upload was refused for the full disk.")
    if "is full" not in (client.call("GET", "/services").json()["scenario"]["reason"] or ""):
        problems.append("The scenario service did not name its full disk.")
    for id in ("spare", *(f"filler-{other}" for other in range(number))):
        if not (answer := client.once("DELETE", f"/scenarios/{id}?erase=true")).is_success:
            problems.append(f"Deleting failed on the full disk: {answer.text}")
