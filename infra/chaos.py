"""`make chaos`: runs, studies and a live run go on while every process is killed, the broker and the database crash,
the disk fills, and messages are delivered twice. Each must then give exactly what it gives undisturbed."""

import argparse
import json
import random
import secrets
import shutil
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import httpx

import gridhood
from gridhood.core.errors import InputError
from gridhood_kit.logs import configure_logs
from infra.chaos_client import PATIENCE_S, SITE, Client
from infra.chaos_work import LiveRun, Studies, databases_on_a_small_disk, fill
from infra.disk import SmallDisk
from infra.echo import Echo
from infra.live_site import live_house
from infra.processes import ROOT, SetupError
from infra.servers import Servers
from infra.stack import Stack

REPLICAS = {"clock": 2, "optimiser": 2}
# The site's two days then take 6 seconds, so that a fault always finds the newest runs unfinished.
SPEED = 28_800
MAX_LULL_S = 2
FILL_EVERY = 10  # rounds


@dataclass
class Fault:
    """A part of the system that can be brought down and started again."""

    name: str
    strike: Callable[[], None]
    mend: Callable[[], None]


@dataclass
class Outcome:
    """What a chaos run did, and the problems that it found."""

    runs: int = 0
    studies: int = 0
    full_disks: int = 0
    faults: list[str] = field(default_factory=list)
    repeated: int = 0
    problems: list[str] = field(default_factory=list)


def every_fault(servers: Servers, stack: Stack) -> list[Fault]:
    faults = [
        Fault("Kafka", partial(servers.kafka.stop, crash=True), servers.kafka.start),
        Fault("PostgreSQL", partial(servers.postgres.stop, crash=True), servers.postgres.start),
    ]
    for name, replicas in stack.replicas.items():
        for n in range(len(replicas)):
            faults.append(Fault(f"{name}-{n}", partial(stack.kill, name, n), partial(stack.start, name, n, wait=False)))
    return faults


def in_rounds(faults: list[Fault], kills: int, rounds: int, draws: random.Random) -> list[list[Fault]]:
    """In a random order, in which no part is killed again before all have been."""
    counts = {fault.name: 0 for fault in faults}
    plan = []
    for number in range(rounds):
        order = sorted(draws.sample(faults, len(faults)), key=lambda fault: counts[fault.name])
        plan.append(struck := order[: len(range(kills)[number::rounds])])
        counts |= {fault.name: counts[fault.name] + 1 for fault in struck}
    return plan


def disturb(
    servers: Servers,
    stack: Stack,
    runs: int,
    rounds: int | None,
    seed: int,
    kills: int | None = None,
    disk: SmallDisk | None = None,
    has_live_house: bool = False,
) -> Outcome:
    """Each round submits its share of the runs, waits a moment, and brings down its share of the parts."""
    draws = random.Random(seed)
    client = Client(stack.url())
    outcome = Outcome()
    began_s = time.monotonic()
    faults = every_fault(servers, stack)
    kills = kills or len(faults)
    rounds = min(rounds or kills, kills, runs)
    if kills > rounds * len(faults):
        raise SetupError(f"A round has at most {len(faults)} kills. Ask for more rounds and runs.")
    plan = in_rounds(faults, kills, rounds, draws)
    client.call("PUT", "/scenarios/chaos", content=SITE.read_bytes())
    studies = Studies(client)
    live = LiveRun(client) if has_live_house else None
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
            studies.keep_one_going()
            if disk and number % FILL_EVERY == 0:
                fill(disk, client, outcome.problems)
                print(f"{time.monotonic() - began_s:4.0f} s  filled the disk", flush=True)
                time.sleep(2 * MAX_LULL_S)
                disk.clear()
                outcome.full_disks += 1
            time.sleep(draws.uniform(0, MAX_LULL_S))
            under_way = [run["status"] for run in client.runs().values() if run["status"] != "done"]
            for fault in (struck := plan[number]):
                fault.strike()
                outcome.faults.append(fault.name)
            names = ", ".join(fault.name for fault in struck)
            print(f"{time.monotonic() - began_s:4.0f} s  killed {names}; runs: {', '.join(under_way)}", flush=True)
            time.sleep(draws.uniform(0, MAX_LULL_S))
            for fault in struck:
                fault.mend()
            stack.wait_ready(timeout_s=PATIENCE_S)
        client.wait_for_runs(list(seeds))
        outcome.problems += [*studies.problems(stack.folder), *(live.problems() if live else ())]
    outcome.runs = len(seeds)
    outcome.studies = len(studies.varied)
    outcome.repeated = echo.repeated
    outcome.problems += _problems(client, seeds, stack.folder)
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
    parser.add_argument("--kills", type=int, choices=range(1, 501), metavar="1..500", help="default: one for each part")
    parser.add_argument("--rounds", type=int, choices=range(1, 501), metavar="N", help="default: one for each kill")
    parser.add_argument("--seed", type=int, default=0, help="sets the order and the moments of the faults")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    configure_logs("error")
    folder = ROOT / ".stack" / f"chaos-{secrets.token_hex(3)}"
    print("Starting Kafka, PostgreSQL and the services...", flush=True)
    try:
        with ExitStack() as parts:
            servers = parts.enter_context(Servers(folder))
            disk = (
                parts.enter_context(databases_on_a_small_disk(servers.postgres.url))
                if sys.platform == "linux"
                else None
            )
            env = parts.enter_context(live_house(folder))
            stack = Stack(servers.kafka.bootstrap, servers.postgres.url, folder / "logs", replicas=REPLICAS, env=env)
            parts.enter_context(stack)
            wanted = arguments.runs, arguments.rounds, arguments.seed, arguments.kills
            outcome = disturb(servers, stack, *wanted, disk, has_live_house=True)
    except (SetupError, InputError, httpx.HTTPStatusError) as error:
        print(f"{error}\nThe logs are in {folder / 'logs'}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(f"{outcome.runs} runs, {outcome.studies} studies and a live run met {len(outcome.faults)} kills,", end=" ")
    print(f"{outcome.full_disks} full disks and {outcome.repeated} messages delivered twice.")
    if outcome.problems:
        print(*outcome.problems, f"The logs are in {folder / 'logs'}.", sep="\n", file=sys.stderr)
        return 1
    shutil.rmtree(folder)
    print("Every run and study gave exactly the result of an undisturbed one.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
