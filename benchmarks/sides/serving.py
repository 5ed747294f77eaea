"""How every side is driven: a line on standard input asks for one timed run, and a line of JSON answers."""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Figures = dict[str, float]
Work = Callable[[], Figures]


def serve(set_up: Callable[[dict[str, Any]], Work]) -> None:
    """`set_up` gets the task and is not timed. The work that it returns is, and gives the figures to compare."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # solvers print
    work = set_up(json.loads(Path(sys.argv[1]).read_text()))
    for _ in sys.stdin:
        print(json.dumps(measured(work)), file=answers, flush=True)


def measured(work: Work) -> Figures:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    figures = work()
    times = {"wall_s": time.perf_counter() - wall_s, "cpu_s": time.process_time() - cpu_s}
    return figures | times | {"peak_mb": _peak_mb()}


def _peak_mb() -> float:
    # On Linux, ru_maxrss starts from the parent's size.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
