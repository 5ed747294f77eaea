"""Studies in worker processes."""

import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_a_script_without_a_main_guard_gets_its_own_error_back_from_a_worker(tmp_path):
    (tmp_path / "beside.py").write_text("class Mine(Exception): pass")
    (tmp_path / "script.py").write_text("""
import os, time
import gridhood
from beside import Mine
from tests.studies.sites import garage, opened

print("started", flush=True)
parent = os.getpid()

class FailsInWorkers:
    def plan(self, snapshot):
        if os.getpid() != parent:
            open("reached", "w").close()
            raise Mine("in a worker")
        while not os.path.exists("reached"):
            time.sleep(0.05)
        return {}

try:
    vary = {"grid/car.count": [1, 2]}
    gridhood.sweep(opened(garage()), vary, controllers=FailsInWorkers(), seeds=1, workers=2, cache=False)
except Exception as error:
    print(type(error).__name__, error)
""")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout == "started\nMine in a worker\n", done.stderr
