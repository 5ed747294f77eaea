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

import httpx

from benchmarks.findings import Finding, Options
from benchmarks.sites import home, street
from gridhood import load_scenario, simulate
from gridhood_cli.remote import run_remote
from infra.processes import HOST, eventually, free_port
from infra.servers import Servers
from infra.stack import Stack

_GRIDHOOD = [sys.executable, "-m", "gridhood_cli"]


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
    yield Finding("gridhood run, a home's day under four controllers", seconds, "s", at_most=3)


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


def services(options: Options) -> Iterator[Finding]:
    """From the scenario file to the result files, under the four default controllers, after a day's warm-up."""
    ways = [("in one process", _one_process, 1.3), ("on Kafka and PostgreSQL", _on_kafka, 2)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        day, month = folder / "day.json", folder / "month.json"
        day.write_text(json.dumps(street(homes=8)))
        month.write_text(json.dumps(street(2, homes=8) if options.quick else street(30)))
        simulate(day).save(folder / "library")
        for way, server, at_most in ways[: 1 if options.quick else 2]:
            with server(folder) as url:
                for site in (day, month):
                    began = time.perf_counter()
                    served = run_remote(load_scenario(site), url, folder / "served", None, None, False, lambda *_: None)
                    served_s = time.perf_counter() - began
            began, began_cpu = time.perf_counter(), time.process_time()
            result = simulate(month)
            result.save(folder / "library")
            library_s, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
            if any(run["kpis"] != served["runs"][key]["kpis"] for key, run in result.summary["runs"].items()):
                raise RuntimeError(f"The KPIs {way} differ from the library's")
            detail = f"{served_s:.1f} s against the library's {library_s:.1f} s, on {cpu_s / library_s:.2f} cores"
            yield Finding(f"A month of the street {way}", served_s / library_s, "x as long", None, at_most, detail)
