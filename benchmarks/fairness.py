"""What two heavy controllers do to a live site and to a small run on the same server, and how soon work stops."""

import argparse
import http.client
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from pathlib import Path

import httpx

from benchmarks.findings import Finding
from benchmarks.sites import Document, home, street
from infra import live_site

_SLOW = {"type": "hierarchical", "horizon": "480h"}
HEAVY = street(21, homes=16, batteries=True, unlike=True) | {
    "controllers": [_SLOW | {"name": name} for name in ("one", "other")]
}
_POLL_S = 0.05
_IDLE_S = 0.25
_UNDER_WAY_S = 10


class Server:
    """A running `gridhood serve`, and a client of its API."""

    def __init__(self, process: subprocess.Popen[str], url: str) -> None:
        self.process, self._url = process, url
        self.api = httpx.Client(base_url=f"{url}/api/v1", timeout=600, trust_env=False)

    def post(self, path: str, **body: object) -> str:
        return self.api.post(path, json=body or None).raise_for_status().json()["id"]

    def store(self, site: Document) -> str:
        return self.api.post("/scenarios", content=json.dumps(site)).raise_for_status().json()["id"]

    def run_s(self, site: str, seed: int) -> float:
        began_s, run = time.perf_counter(), self.post("/runs", scenario_id=site, seed=seed)
        _until(lambda: self.api.get(f"/runs/{run}").json()["ended_at"])
        self.api.get(f"/results/{run}").raise_for_status()
        return time.perf_counter() - began_s

    def live_plans(self) -> int:
        text = self.api.get(f"{self._url}/metrics").text
        return int(sum(map(float, re.findall(r'^gridhood_plan_seconds_count\{kind="live"\} (\S+)', text, re.M))))

    def busy_workers(self) -> set[int]:
        """Those that use the processor within a quarter of a second."""

        def ticks() -> dict[int, str]:
            listing = subprocess.run(["pgrep", "-P", str(self.process.pid)], capture_output=True, text=True).stdout
            found = {}
            for pid in map(int, listing.split()):
                with suppress(OSError):
                    found[pid] = Path(f"/proc/{pid}/stat").read_text().split()[13]
            return found

        before = ticks()
        time.sleep(_IDLE_S)
        return {pid for pid, used in ticks().items() if before.get(pid) != used}

    def stopping(self, what: str, stop: Callable[[], object]) -> Finding:
        """The time until it has been answered, and the workers that are busy now have ended or rest."""
        if not (busy := self.busy_workers()):
            raise RuntimeError(f"Nothing was working for {what}")
        began_s = time.perf_counter()
        stop()
        _until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in busy) or not busy & self.busy_workers())
        return Finding(f"Stopping {what}", time.perf_counter() - began_s, "s", at_most=2)

    def ask_for_plan(self, **question: object) -> http.client.HTTPConnection:
        """Without waiting for the answer."""
        caller = http.client.HTTPConnection(self._url.removeprefix("http://"))
        caller.request("POST", "/api/v1/plans", json.dumps(question), {"content-type": "application/json"})
        return caller


def _until(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + 900
    while not condition():
        if time.monotonic() > deadline_s:
            raise RuntimeError("It did not happen within 15 minutes")
        time.sleep(_POLL_S)


@contextmanager
def _serving(folder: Path) -> Iterator[Server]:
    with live_site.live_house(folder) as settings:
        command = [sys.executable, "-m", "gridhood_cli", "serve", "--port", "0", "--data", str(folder / "data")]
        env = {name: value for name, value in os.environ.items() if not name.startswith("GRIDHOOD_")}
        env |= settings | {"GRIDHOOD_LOG_LEVEL": "error", "GRIDHOOD_SOLVERS": "2"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
            try:
                assert process.stdout
                yield Server(process, process.stdout.readline().split()[-1])
            finally:
                process.terminate()


def measure(server: Server, minutes: int, repeats: int) -> Iterator[Finding]:
    small, api = server.store(home(7)), server.api
    server.run_s(small, 99)
    alone_s = statistics.median(server.run_s(small, seed) for seed in range(repeats))
    heavy = server.post("/runs", scenario_id=server.store(HEAVY))
    _until(lambda: api.get(f"/runs/{heavy}").json()["waiting_for"] == ["optimiser"])

    api.put("/scenarios/house", content=live_site.SCENARIO).raise_for_status()
    time.sleep(live_site.STEP_S + 1 - time.time() % live_site.STEP_S)  # so that its first step is a whole one
    first_step = int(time.time()) // live_site.STEP_S
    live = server.post("/runs/live", scenario_id="house", send_commands=True)
    beside_s = statistics.median(server.run_s(small, repeats + seed) for seed in range(repeats))
    detail = f"{beside_s:.1f} s against {alone_s:.1f} s, each the median of {repeats}"
    yield Finding("A home's week beside two heavy controllers", beside_s / alone_s, "x as long", None, 3, detail)

    alerts = 0
    while time.time() / live_site.STEP_S < first_step + minutes + 0.5 or not 20 < time.time() % live_site.STEP_S < 40:
        time.sleep(1)
        alerts += any(alert["kind"] == "no_plan" for alert in api.get("/live/house").json().get("alerts", []))
    steps, plans = int(time.time()) // live_site.STEP_S - first_step + 1, server.live_plans()
    detail = f"{plans} plans in {steps} steps, and no_plan showed for {alerts} s"
    yield Finding("Plans that a live site missed meanwhile", max(steps - plans, alerts > 0), "", None, 0, detail)
    server.post(f"/runs/{live}/stop")
    _until(lambda: api.get(f"/runs/{live}").json()["ended_at"])

    yield server.stopping("the heavy run", partial(server.post, f"/runs/{heavy}/stop"))


def measure_stops(server: Server) -> Iterator[Finding]:
    api = server.api
    caller = server.ask_for_plan(scenario_id=server.store(HEAVY), controller=_SLOW | {"name": "one"})
    time.sleep(_UNDER_WAY_S)
    yield server.stopping("a plan, by hanging up", caller.close)

    year = server.store(street(365, feeders=6) | {"controllers": ["earliest"]})
    stages: dict[str, Callable[[Document], bool]] = {
        "being prepared": lambda run: run["waiting_for"] == ["forecast"],
        "being simulated": lambda run: run["progress"] > 0,
    }
    for seed, (stage, has_come) in enumerate(stages.items()):
        run = f"/runs/{server.post('/runs', scenario_id=year, seed=seed)}"
        _until(lambda: has_come(api.get(run).json()) and server.busy_workers())  # noqa: B023
        yield server.stopping(f"a run that is {stage}", partial(server.post, f"{run}/stop"))

    def begin_sweep(site: Document, **question: object) -> str:
        id = server.post("/studies", scenario_id=server.store(site), question={"kind": "sweep", **question})
        _until(lambda: api.get(f"/studies/{id}").json()["stage"])
        time.sleep(_UNDER_WAY_S)
        return f"/studies/{id}/stop"

    yield server.stopping("a sweep that is solving", partial(server.post, begin_sweep(HEAVY, seeds=3)))
    huge = {"controllers": ["earliest"], "vary": {"grid.import_limit_kw": [*range(100, 1100)]}, "seeds": 10}
    yield server.stopping("a sweep of 10,000 runs", partial(server.post, begin_sweep(street(), **huge)))
    begin_sweep(street(), **huge)
    yield server.stopping("that sweep's server, by SIGTERM", server.process.terminate)


def main() -> int:
    parser = argparse.ArgumentParser(description=f"{__doc__} Needs Linux and Mosquitto.")
    parser.add_argument("--minutes", type=int, default=3, help="how long the live site is watched")
    parser.add_argument("--repeats", type=int, default=3, help="of the small run")
    arguments, missed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as folder, _serving(Path(folder)) as server:
        for finding in chain(measure(server, arguments.minutes, arguments.repeats), measure_stops(server)):
            print(finding, flush=True)
            missed |= not finding.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
