"""What the command and the services add."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

from benchmarks.findings import Finding, Options
from benchmarks.sites import home, street
from gridhood import load_scenario, simulate
from gridhood_cli.remote import run_remote
from infra.processes import HOST, eventually, free_port
from infra.servers import Servers
from infra.stack import Stack

_GRIDHOOD = [sys.executable, "-m", "gridhood_cli"]
_ROUNDS = 3


def _command_s(*arguments: str | Path) -> float:
    began = time.perf_counter()
    subprocess.run([*_GRIDHOOD, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def start_up(options: Options) -> Iterator[Finding]:
    repeats = range(1 if options.quick else 5)
    yield Finding("gridhood --help", statistics.median(_command_s("--help") for _ in repeats), "s", at_most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "home.json")
        site.write_text(json.dumps(home()))
        seconds = statistics.median(_command_s("run", site, "--out", Path(folder, "out")) for _ in repeats)
    yield Finding("gridhood run, a home's day under four controllers", seconds, "s", at_most=4)


@contextmanager
def _one_process(folder: Path) -> Iterator[str]:
    port = free_port()
    url = f"http://{HOST}:{port}"
    command = [*_GRIDHOOD, "serve", "--port", str(port), "--data", str(folder / "data")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            if not eventually(lambda: _is_ready(url), 120):
                raise RuntimeError("gridhood serve did not start")
            yield url
        finally:
            process.terminate()


def _is_ready(url: str) -> bool:
    try:
        return httpx.get(f"{url}/readyz").is_success
    except httpx.TransportError:
        return False


@contextmanager
def _on_kafka(folder: Path) -> Iterator[str]:
    with Servers(folder) as servers, Stack(servers.kafka.bootstrap, servers.postgres.url, folder) as stack:
        yield stack.url()


def _served(site: Path, url: str) -> tuple[float, dict[str, Any]]:
    began = time.perf_counter()
    summary = run_remote(load_scenario(site), url, site.with_name("served"), None, None, False, lambda *_: None)
    return time.perf_counter() - began, summary


def _in_library(site: Path) -> tuple[float, dict[str, Any]]:
    began = time.perf_counter()
    result = simulate(site)
    result.save(site.with_name("library"))
    return time.perf_counter() - began, result.summary


def _round(site: Path, url: str, served_first: bool) -> tuple[float, float]:
    """The seconds through the server, and in the library."""
    if served_first:
        (served_s, served), (library_s, own) = _served(site, url), _in_library(site)
    else:
        (library_s, own), (served_s, served) = _in_library(site), _served(site, url)
    if any(run["kpis"] != served["runs"][key]["kpis"] for key, run in own["runs"].items()):
        raise RuntimeError("The server's KPIs differ from the library's")
    return served_s, library_s


def services(options: Options) -> Iterator[Finding]:
    """From the scenario file to the result files, under the four default controllers, after a day's warm-up.

    The sides take turns to go first. Each round has a seed of its own, so that a server holds nothing of it yet.
    """
    ways = [("in one process", _one_process, 1.3), ("on Kafka and PostgreSQL", _on_kafka, 2)]
    month = street(2, homes=8) if options.quick else street(30)
    for way, server, at_most in ways[: 1 if options.quick else 2]:
        with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as url:
            site, rounds = Path(folder, "site.json"), []
            site.write_text(json.dumps(street(homes=8)))
            _round(site, url, served_first=True)
            for seed in range(1 if options.quick else _ROUNDS):
                site.write_text(json.dumps(month | {"seed": seed}))
                rounds.append(_round(site, url, served_first=seed % 2 == 0))
        ratio = statistics.median(served_s / library_s for served_s, library_s in rounds)
        detail = "served against library: " + ", ".join("{:.1f} / {:.1f} s".format(*pair) for pair in rounds)
        yield Finding(f"A month of the street {way}", ratio, "x as long", None, at_most, detail)


def side_by_side(options: Options) -> Iterator[Finding]:
    """Through `gridhood serve`. One after the other, two closed loops would take twice as long as one."""
    week = street(1, homes=8) if options.quick else street(7)
    loops = [{"name": name, "type": "optimal"} for name in ("one", "other")]
    with tempfile.TemporaryDirectory() as folder, _one_process(Path(folder)) as url:

        def seconds(count: int, seed: int) -> float:
            Path(folder, "site.json").write_text(json.dumps(week | {"seed": seed, "controllers": loops[:count]}))
            return _served(Path(folder, "site.json"), url)[0]

        seconds(2, _ROUNDS)  # starts the solver processes
        rounds = [(seconds(2, seed), seconds(1, seed)) for seed in range(1 if options.quick else _ROUNDS)]
    ratio = statistics.median(both_s / one_s for both_s, one_s in rounds)
    detail = ", ".join("{:.1f} / {:.1f} s".format(*pair) for pair in rounds)
    yield Finding("Two closed loops in one run, against one", ratio, "x as long", None, 1.5, detail)
