"""The studies on a garage of 60 flats, from the public data beside the checkout."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.findings import Finding, Options
from benchmarks.release import as_in_release
from benchmarks.timing import python_of

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def garage(end: str = "2026-01-01", flats: int = 60) -> dict[str, Any]:
    """Four metered German flats, 15 times each, and a charger for each flat with Norwegian drivers' weeks."""
    meters = {"file": str(DATA / "load" / "2025_messwerte_pseudonymisiert_3600s_interval.csv"), "timezone": "UTC"}
    meters |= {"fill": "day_before"}
    sessions = {
        "file": str(DATA / "ev" / "Dataset 1_EV charging reports.csv"),
        "columns": {"arrival": "Start_plugin", "departure": "End_plugout", "energy_kwh": "El_kWh"},
        "split_by": "User_ID",
        "resample": True,
        "known": "stated",
    }
    loads = [
        {
            "id": f"flat{n}",
            "count": flats // 4,
            "type": "load",
            "power_kw": meters | {"where": {"name": f"Wohnung {n}"}},
        }
        for n in (1, 2, 3, 4)
    ]
    charger = {"id": "space", "count": flats, "type": "charger", "max_kw": 3.68, "min_a": 6, "phases": "rotate"}
    return {
        "name": "Sixty flats and their garage",
        "location": {"latitude": 50.78, "longitude": 6.09, "timezone": "Europe/Berlin"},
        "period": {"start": "2025-01-01", "end": end, "step": "15min"},
        "prices": {
            "file": str(DATA / "prices" / "DE-spot-price_2024_2025.csv"),
            "timezone": "UTC",
            "fill": "day_before",
        },
        "weather": {"file": str(DATA / "weather" / "DEU_NW_Aachen.105010_TMYx.epw")},
        "tariffs": {
            "dynamic": {"import": {"spot_factor": 1, "per_kwh": 0.15}, "export": {"per_kwh": 0.07}, "vat_percent": 19}
        },
        "grid": {
            "tariff": "dynamic",
            "import_limit_a": 200,
            "devices": loads,
            "groups": [{"id": "garage", "import_limit_a": 100, "devices": [charger | {"sessions": sessions}]}],
        },
        "controllers": ["uncontrolled", "earliest", "smart"],
    }


def _timed(
    options: Options, site: dict[str, Any], command: str, *flags: str, tool: str = "gridhood"
) -> tuple[float, str]:
    """The command's seconds, and its answer."""
    python = python_of(tool)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "garage.json")).write_text(json.dumps(site))
        began_s, cpu_s = time.perf_counter(), _children_cpu_s()
        arguments = [python, "-m", "gridhood_cli", command, str(file), "--out", folder, "--fresh", *flags]
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
        wall_s, cpu_s = time.perf_counter() - began_s, _children_cpu_s() - cpu_s
        result = json.loads(Path(folder, "result.json").read_text())
    detail = f"{result['runs']['total']} runs, {wall_s:.0f} s, {cpu_s:.0f} s of CPU. {result['answer']}"
    return (cpu_s if options.clock == "cpu" else wall_s), detail


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _site(options: Options) -> dict[str, Any] | None:
    if not DATA.is_dir():
        print("The studies are left out: the public data files are not in ../shared", file=sys.stderr)
        return None
    return garage("2025-01-03", 4) if options.quick else garage()


def _beside_release(
    options: Options, site: dict[str, Any], faster: float, at_most_s: float, command: str, *flags: str
) -> Iterator[Finding]:
    name = f"gridhood {command}, 60 flats"
    seconds, detail = _timed(options, site, command, *flags)
    yield Finding(name, seconds, "s", at_most=at_most_s, detail=detail)
    if not options.quick:
        release_s, detail = _timed(options, as_in_release(site), command, *flags, tool="release")
        yield Finding(f"{name}, against 0.1.0", release_s / seconds, "x as fast", faster, detail=detail)


def capacity(options: Options) -> Iterator[Finding]:
    if site := _site(options):
        flags = ["--most", "4", "--seeds", "1"] * options.quick
        yield from _beside_release(options, site, 3, 120, "capacity", "--grow", "grid/garage/space", *flags)


def size(options: Options) -> Iterator[Finding]:
    if site := _site(options):
        flags = ["--candidates", "1", "--repeat-period"] * options.quick
        yield from _beside_release(options, site, 5, 600, "size", "--pv", "1100,most=100", "--battery", "400", *flags)


def sweep(options: Options) -> Iterator[Finding]:
    """Always on the wall clock, since two cores save no CPU time."""
    if site := _site(options):
        site["period"]["end"] = site["period"]["end"] if options.quick else "2025-01-15"
        flags = (
            ["--vary", "ev_share=0.5,1"] if options.quick else ["--vary", "ev_share=1,0.75,0.5,0.25", "--seeds", "6"]
        )
        wall = Options("wall", options.quick)
        one_s, two_s = (_timed(wall, site, "sweep", "--controller", "smart", *flags, "--workers", n)[0] for n in "12")
        yield Finding(
            "A sweep on two cores against one", one_s / two_s, "x", 1.7, detail=f"{one_s:.0f} s, {two_s:.0f} s"
        )
