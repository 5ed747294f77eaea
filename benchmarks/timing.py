"""Runs sides in processes of their own, and times them in turn."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.problem import inputs_of
from benchmarks.sides.serving import Figures
from benchmarks.sides.with_gridhood import fingerprint
from gridhood.control.site_state import SiteState
from gridhood.core.stored import pack
from gridhood.plans.single import PlanQuery, solve_from

ROOT = Path(__file__).resolve().parents[1]

# ACN-Sim imports pkg_resources, which later versions of setuptools lack.
PEERS = {
    "pypsa": ["pypsa==1.4.0"],
    "emhass": ["emhass==0.18.7"],
    "acnsim": ["acnportal==0.3.3", "setuptools<81"],
    "sam": ["nrel-pysam==7.1.1.post1"],
    # It needs an older pandas than Gridhood runs on. The tests of the power flow use this environment too.
    "pandapower": ["pandapower==3.5.6", "simbench==1.6.3", "numba"],
    # With today's versions of the libraries, so that only Gridhood differs.
    "release": [f"gridhood @ git+{ROOT.as_uri()}@2c77841", "--constraint", str(ROOT / "requirements.txt")],
}


@dataclass(frozen=True)
class Side:
    """One tool with its task, to be timed in a process of its own."""

    tool: str
    task: dict[str, Any]
    repeats: int = 1
    """Runs in each round. The first run of several is a warm-up, and does not count."""


def ours(scenario: dict[str, Any], controller: Any, work: str = "run", repeats: int = 1, **more: Any) -> Side:
    return Side("gridhood", {"scenario": scenario, "controller": controller, "work": work, **more}, repeats)


def alternately(sides: Sequence[Side], rounds: int, clock: str) -> list[Figures]:
    """Each side's median figures, with its time as `seconds`."""
    runs: list[list[Figures]] = [[] for _ in sides]
    with ExitStack() as stack:
        processes: dict[int, subprocess.Popen[str]] = {}
        for _ in range(rounds):
            for number, side in enumerate(sides):
                # Started only now, so that its start-up does not disturb another's timing.
                process = processes.get(number) or processes.setdefault(number, stack.enter_context(_started(side)))
                runs[number] += [_run_once(process, side) for _ in range(side.repeats)][side.repeats > 1 :]
    medians = [{key: statistics.median(run[key] or 0 for run in own) for key in own[0]} for own in runs]
    return [figures | {"seconds": figures[f"{clock}_s"]} for figures in medians]


def _run_once(process: "subprocess.Popen[str]", side: Side) -> Figures:
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"The side of {side.tool} failed: see its message above.")
    return json.loads(line)


@contextmanager
def _started(side: Side) -> Iterator["subprocess.Popen[str]"]:
    with tempfile.TemporaryDirectory() as folder:
        task = Path(folder, "task.json")
        task.write_text(json.dumps(_prepared(side.task, Path(folder)) if side.tool == "gridhood" else side.task))
        command = [python_of(side.tool), "-W", "ignore", "-m", f"benchmarks.sides.with_{side.tool}", str(task)]
        with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            yield process


def _prepared(task: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Making up the site's data counts toward no side's memory."""
    inputs, expected = inputs_of(task["scenario"]), {}
    (folder / "inputs").write_bytes(pack(inputs))
    if task["work"] == "plan":
        solved = solve_from(inputs, SiteState.at(inputs), PlanQuery(controller=task["controller"]))
        expected = solved.answer(inputs, [], inputs.timeline.steps).expected_kpis
        expected["fingerprint"] = fingerprint(solved.plan)
    return task | {"inputs": str(folder / "inputs"), "expected": expected}


def python_of(tool: str) -> str:
    if tool not in PEERS:
        return sys.executable
    folder, wanted = ROOT / ".cache" / "peers" / tool, " ".join(PEERS[tool])
    stamp, uv = folder / "installed", [sys.executable, "-m", "uv", "--quiet"]
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {wanted} into an environment of its own", flush=True)
        subprocess.run([*uv, "venv", "--clear", "--python", sys.executable, folder], check=True)
        subprocess.run([*uv, "pip", "install", "--compile-bytecode", "--python", folder, *PEERS[tool]], check=True)
        stamp.write_text(wanted)
    return str(folder / "bin" / "python")
