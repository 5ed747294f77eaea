"""The largest inputs that a server accepts, against the memory limits of the Kubernetes manifests. Needs Linux."""

import argparse
import bisect
import json
import os
import re
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from benchmarks.findings import Finding
from benchmarks.sites import Document, street
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.process_pool import resident_mb
from gridhood.scenario.loading import parse_scenario
from gridhood_kit.memory import reading_mb, size_within
from gridhood_kit.settings import Settings
from infra.processes import ROOT
from infra.servers import Servers
from infra.stack import SERVICES, Stack

_SAMPLE_EVERY_S = 0.05

Upload = tuple[Document, dict[str, bytes]]


def homes(count: int) -> Upload:
    """A load and a charger each, for a year."""
    return street(365, feeders=1, homes=count) | {"controllers": ["earliest"]}, {}


def roofs(count: int) -> Upload:
    """PV alone for a year, whose table is copied most often."""
    site = street(365, feeders=1, homes=count, roofs=True)
    del site["grid"]["groups"][0]["groups"][0]["devices"][:2]
    return site | {"controllers": ["uncontrolled"]}, {}


def town(count: int) -> Upload:
    """A load and a charger each, planned for a day."""
    return street(1, feeders=1, homes=count) | {"controllers": ["smart"]}, {}


def meter_file(thousands: int) -> Upload:
    """Thousands of rows of a meter's minutes."""
    site: Document = street(1, feeders=1, homes=1) | {"controllers": ["uncontrolled"]}
    site["grid"]["devices"] = [{"id": "meter", "type": "load", "power_kw": {"file": "meter.csv", "timezone": "UTC"}}]
    times = np.datetime64("2025-03-12T00:00") - np.arange(1000 * thousands)[::-1]
    table = pd.DataFrame({"time": times.astype(str), "kw": np.random.default_rng(0).random(len(times)).round(3)})
    return site, {"meter.csv": table.to_csv(index=False).encode()}


# Each with the step in which its size is searched, and a size that is too large.
SHAPES: dict[str, tuple[Callable[[int], Upload], int, int]] = {
    "homes": (homes, 1, 3000),
    "roofs": (roofs, 1, 3000),
    "town": (town, 10, 30_000),
    "file": (meter_file, 100, 6400),
}


def largest(shape: str, limit_mb: int) -> int:
    make, step, too_many = SHAPES[shape]

    def is_refused(count: int) -> bool:
        site, files = make(count)
        try:
            scenario = parse_scenario(json.dumps(site), UploadedFiles({}))
            size_within(scenario, scenario.controllers(), reading_mb(files), limit_mb)
        except InputError:
            return True
        return False

    counts = range(step, too_many, step)
    return counts[bisect.bisect(counts, False, key=is_refused) - 1]


def manifest_limit_mb(service: str) -> int:
    found = re.search(
        r"limits: \{memory: (\d+)([MG])i", (ROOT / "k8s" / "base" / "services" / f"{service}.yaml").read_text()
    )
    assert found
    return int(found[1]) * {"M": 1, "G": 1024}[found[2]]


@contextmanager
def peaks_mb(stack: Stack) -> Iterator[dict[str, float]]:
    """By service, with its workers. Libraries that they share count for each, so a container would count less."""
    leaders = {name: process.pid for name in SERVICES if (process := stack.replicas[name][0].process)}
    peaks, ending = dict.fromkeys(leaders, 0.0), threading.Event()

    def sample() -> None:
        while not ending.wait(_SAMPLE_EVERY_S):
            by_group = dict.fromkeys(leaders.values(), 0.0)
            for pid in (int(name) for name in os.listdir("/proc") if name.isdecimal()):  # noqa: PTH208
                with suppress(ProcessLookupError, KeyError):
                    by_group[os.getpgid(pid)] += resident_mb(pid)
            peaks.update({name: max(peaks[name], by_group[pid]) for name, pid in leaders.items()})

    (thread := threading.Thread(target=sample)).start()
    try:
        yield peaks
    finally:
        ending.set()
        thread.join()


def _store(api: httpx.Client, site: Document, files: dict[str, bytes]) -> str:
    parts = [("scenario", ("site.json", json.dumps(site).encode())), *(("files", one) for one in files.items())]
    # With a key, as the command sends it.
    if (stored := api.post("/scenarios", files=parts, headers={"Idempotency-Key": secrets.token_hex()})).is_error:
        raise RuntimeError(stored.text)
    return stored.json()["id"]


def _carry_out(api: httpx.Client, path: str, **request: object) -> str:
    """A run or a study, to its end."""
    id = api.post(path, json=request).raise_for_status().json()["id"]
    while not (work := api.get(f"{path}/{id}").json())["ended_at"]:
        time.sleep(1)
    if work["status"] != "done":
        raise RuntimeError(work["error"])
    return id


def run_largest(shape: str, api: httpx.Client, limit_mb: int) -> str:
    """From storing the scenario to reading all that the pages show of its run, and its downloads."""
    site, files = SHAPES[shape][0](count := largest(shape, limit_mb))
    id = _carry_out(api, "/runs", scenario_id=_store(api, site, files))
    series = (f"{site['controllers'][0]}.{ending}" for ending in ("parquet", "csv"))
    of_result = ["report.html", "outline", "series", "stays", "story", "bills", "kpis?group=grid/feeder-1", *series]
    paths = [f"/runs/{id}/state", f"/runs/{id}/log", f"/forecasts/{id}", f"/forecasts/{id}/against-actual"]
    for path in [*paths, *(f"/results/{id}/{name}" for name in [*of_result, "open-data.zip"])]:
        with api.stream("GET", path) as answer:
            if answer.is_error and b"MB of memory" not in answer.read():
                raise RuntimeError(f"{path}: {answer.text}")
            for _ in answer.iter_bytes():
                pass
    return f"{shape} x {count:,}"


def sweep_largest(api: httpx.Client, limit_mb: int) -> str:
    """Its runs all want their memory at once."""
    site = _store(api, *homes(count := largest("homes", limit_mb)))
    _carry_out(api, "/studies", scenario_id=site, question={"kind": "sweep", "seeds": 3})
    return f"a sweep of homes x {count:,} with 3 seeds"


def send_most(api: httpx.Client, _: int) -> str:
    """Files that the scenario does not use are stored unread, so only the limits of a request and an archive hold."""

    def store(count: int, size_mb: int) -> str:
        return _store(api, homes(1)[0], {f"spare-{n}": os.urandom(size_mb * 2**20) for n in range(count)})

    with ThreadPoolExecutor() as senders:
        list(senders.map(store, [3, 3], [170, 170]))
    archive = api.get(f"/scenarios/{store(2, 129)}/site.zip").raise_for_status().content
    api.post("/scenarios", content=archive).raise_for_status()
    return "two requests of 510 MB at once, and an archive of 258 MB out and in"


# Each does its work within a budget in MB, and says what that was.
WORKS: dict[str, Callable[[httpx.Client, int], str]] = {
    **{shape: partial(run_largest, shape) for shape in SHAPES},
    "sweep": sweep_largest,
    "upload": send_most,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", help=f"default: {', '.join(WORKS)}")
    parser.add_argument("--worker-memory-mb", type=int, default=Settings.model_fields["worker_memory_mb"].default)
    arguments, findings = parser.parse_args(), []
    env = {"GRIDHOOD_WORKER_MEMORY_MB": str(arguments.worker_memory_mb)}
    with tempfile.TemporaryDirectory() as folder, Servers(Path(folder), durable=False) as servers:
        stack = Stack(servers.kafka.bootstrap, servers.postgres.url, Path(folder), env=env)
        stack.forks = False  # a fork would hold every service's libraries
        with stack, httpx.Client(base_url=f"{stack.url()}/api/v1", timeout=600, trust_env=False) as api:
            for work in arguments.works or WORKS:
                began_s = time.monotonic()
                with peaks_mb(stack) as peaks:
                    done = WORKS[work](api, arguments.worker_memory_mb)
                shares = {name: peak / manifest_limit_mb(name) for name, peak in peaks.items()}
                detail = ", ".join(f"{name} {peak:.0f} of {manifest_limit_mb(name)} MB" for name, peak in peaks.items())
                title = f"{done} in {time.monotonic() - began_s:.0f} s, the fullest service"
                findings.append(Finding(title, 100 * max(shares.values()), "% of its limit", None, 100, detail))
                print(findings[-1], flush=True)
    return int(not all(finding.met for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
