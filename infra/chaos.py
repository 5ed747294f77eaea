"""`make chaos`: submits runs while every process is killed, the broker and the database crash, and messages are
delivered twice. Each run must then give exactly what the library gives undisturbed."""

import argparse
import json
import random
import secrets
import shutil
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import httpx

import gridhood
from gridhood_kit.logs import configure_logs
from infra.echo import Echo
from infra.processes import ROOT, SetupError, eventually
from infra.servers import Servers
from infra.stack import Stack

SITE = Path(__file__).with_name("chaos.yaml")
REPLICAS = {"clock": 2, "optimiser": 2}
# The site's two days then take 6 seconds, so that a fault always finds the newest runs unfinished.
SPEED = 28_800
MAX_LULL_S = 2
PATIENCE_S = 600


@dataclass
class Fault:
    name: str
    strike: Callable[[], None]
    mend: Callable[[], None]


@dataclass
class Outcome:
    runs: int = 0
    faults: list[str] = field(default_factory=list)
    repeated: int = 0
    problems: list[str] = field(default_factory=list)


class Client:
    """A user who tries again until there is an answer."""

    def __init__(self, url: str) -> None:
        self._http = httpx.Client(base_url=f"{url}/api/v1", timeout=60, trust_env=False)

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        headers, deadline_s = {"Idempotency-Key": secrets.token_hex(16)}, time.monotonic() + PATIENCE_S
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
        return {run["id"]: run for run in self.call("GET", "/runs?limit=500").json()["items"]}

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


def every_fault(servers: Servers, stack: Stack) -> list[Fault]:
    faults = [
        Fault("Kafka", partial(servers.kafka.stop, crash=True), servers.kafka.start),
        Fault("PostgreSQL", partial(servers.postgres.stop, crash=True), servers.postgres.start),
    ]
    for name, replicas in stack.replicas.items():
        for n in range(len(replicas)):
            faults.append(Fault(f"{name}-{n}", partial(stack.kill, name, n), partial(stack.start, name, n, wait=False)))
    return faults


def disturb(servers: Servers, stack: Stack, runs: int, rounds: int | None, seed: int) -> Outcome:
    """Each round submits its share of the runs, waits a moment, and brings down its share of the parts."""
    draws, client, outcome, began_s = random.Random(seed), Client(stack.url()), Outcome(), time.monotonic()
    faults = every_fault(servers, stack)
    draws.shuffle(faults)
    rounds = min(rounds or len(faults), len(faults), runs)
    client.call("PUT", "/scenarios/chaos", content=SITE.read_bytes())
    earlier = set(client.runs())
    seeds: dict[str, int] = {}
    with Echo(stack.kafka_bootstrap, stack.prefix, seed) as echo:
        for number in range(rounds):
            # Each run has a seed of its own, so that one run's data in another's result would show.
            for run_seed in range(runs)[number::rounds]:
                wanted = {"scenario_id": "chaos", "seed": run_seed, "speed": SPEED}
                seeds[id := client.call("POST", "/runs", json=wanted).json()["id"]] = run_seed
                # The fault is to find this one in the middle of its simulation, and the others being prepared.
                if run_seed == number:
                    client.wait_for_progress(id)
            time.sleep(draws.uniform(0, MAX_LULL_S))
            under_way = [run["status"] for run in client.runs().values() if run["status"] != "done"]
            for fault in (struck := faults[number::rounds]):
                fault.strike()
                outcome.faults.append(fault.name)
            names = ", ".join(fault.name for fault in struck)
            print(f"{time.monotonic() - began_s:4.0f} s  killed {names}; runs: {', '.join(under_way)}", flush=True)
            time.sleep(draws.uniform(0, MAX_LULL_S))
            for fault in struck:
                fault.mend()
            stack.wait_ready(timeout_s=PATIENCE_S)
        client.wait_for_runs(list(seeds))
    outcome.runs, outcome.repeated, outcome.problems = len(seeds), echo.repeated, _problems(client, seeds, stack.folder)
    outcome.problems += [f"Run {id} was never accepted, yet exists." for id in set(client.runs()) - {*seeds, *earlier}]
    if not echo.repeated:
        outcome.problems.append("No message was delivered twice.")
    return outcome


def _problems(client: Client, seeds: dict[str, int], folder: Path) -> list[str]:
    runs = client.runs()
    problems = []
    for id, seed in seeds.items():
        if id not in runs:
            problems.append(f"Run {id} is lost.")
        elif (run := runs[id])["status"] != "done":
            problems.append(f"Run {id} is {run['status']}: {run['error'] or run['waiting_for']}")
        else:
            gridhood.simulate(SITE, seed=seed).save(undisturbed := folder / f"undisturbed-{seed}")
            problems += [f"Run {id} differs in {name}." for name in differences(client, id, undisturbed)]
    letters = client.call("GET", "/dead-letters").json()["items"]
    return problems + [f"The {letter['service']} service gave up: {letter['reason']}" for letter in letters]


def differences(client: Client, run_id: str, undisturbed: Path) -> list[str]:
    """Series and sessions must match byte for byte, and result.json in all that it says of a run but its timing."""

    def untimed(text: bytes) -> dict[str, Any]:
        return {name: run | {"solve_seconds": None} for name, run in json.loads(text)["runs"].items()}

    files = [*undisturbed.glob("*.parquet"), undisturbed / "sessions.csv"]
    names = [f.name for f in files if client.call("GET", f"/results/{run_id}/{f.name}").content != f.read_bytes()]
    if untimed(client.call("GET", f"/results/{run_id}").content) != untimed((undisturbed / "result.json").read_bytes()):
        names.append("result.json")
    return names


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, choices=range(1, 501), metavar="1..500")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), metavar="N", help="default: one for each part")
    parser.add_argument("--seed", type=int, default=0, help="sets the order and the moments of the faults")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    configure_logs("error")
    folder = ROOT / ".stack" / f"chaos-{secrets.token_hex(3)}"
    print("Starting Kafka, PostgreSQL and the services...", flush=True)
    try:
        with (
            Servers(folder) as servers,
            Stack(servers.kafka.bootstrap, servers.postgres.url, folder / "logs", replicas=REPLICAS) as stack,
        ):
            outcome = disturb(servers, stack, arguments.runs, arguments.rounds, arguments.seed)
    except (SetupError, httpx.HTTPStatusError) as error:
        print(f"{error}\nThe logs are in {folder / 'logs'}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(f"{outcome.runs} runs, {len(outcome.faults)} kills, {outcome.repeated} messages delivered twice.")
    if outcome.problems:
        print(*outcome.problems, f"The logs are in {folder / 'logs'}.", sep="\n", file=sys.stderr)
        return 1
    shutil.rmtree(folder)
    print("Every run gave exactly the result of an undisturbed one.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
