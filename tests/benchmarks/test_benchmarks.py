"""The benchmarks still run. Their figures mean nothing here."""

import subprocess
import sys
from contextlib import contextmanager

import highspy
import pytest

from benchmarks import __main__ as bench
from benchmarks import timing
from benchmarks.sides import with_gridhood
from benchmarks.sides.serving import measured
from gridhood.control.planners import aggregation
from gridhood.control.planners.decomposition import homes
from gridhood.lp.simplex.solver import Simplex
from gridhood.simulation import driver

pytestmark = pytest.mark.slow

AS_A_COMMAND = ["street-plan", "more-days"]  # one that plans, and one that simulates and repeats
CHANGED_BY_A_SIDE = (
    (highspy.Highs, "run"),
    (Simplex, "run"),
    (driver, "advance"),
    (driver, "with_flow"),
    (aggregation, "AGGREGATE_FROM"),
    (homes, "DECOMPOSE_FROM"),
)


def test_the_command_runs_its_sides_in_processes_of_their_own():
    command = [sys.executable, "-m", "benchmarks", "--quick", *AS_A_COMMAND]
    done = subprocess.run(command, cwd=timing.ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("The street's plan" in done.stdout, "x the memory" in done.stdout) == (True, True)


@pytest.mark.parametrize("name", [name for name in bench.benchmarks(quick=True) if name not in AS_A_COMMAND])
def test_each_of_the_others_runs(name, monkeypatch, tmp_path_factory, capsys):
    """A side runs once and in this process, since a process of its own would spend most of its time on imports."""

    @contextmanager
    def started(side):
        with pytest.MonkeyPatch.context() as restoring:
            for owner, changed in CHANGED_BY_A_SIDE:
                restoring.setattr(owner, changed, getattr(owner, changed))
            figures = measured(with_gridhood.set_up(timing._prepared(side.task, tmp_path_factory.mktemp("side"))))
        yield figures

    monkeypatch.setattr(timing, "_started", started)
    monkeypatch.setattr(timing, "_run_once", lambda figures, side: figures)
    monkeypatch.setattr(sys, "argv", ["benchmarks", "--quick", name])
    assert bench.main() == 0, capsys.readouterr().out
    assert len(capsys.readouterr().out.splitlines()) > 1
