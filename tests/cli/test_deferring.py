"""The command imports pvlib without most of SciPy, and nothing may notice."""

import json
import subprocess
import sys

import pytest

import gridhood
from benchmarks.sites import home
from gridhood_cli.deferring import import_without

AFTER_A_RUN = """
import sys
from gridhood_cli.main import build_app
build_app()(["run", "home.json", "--controller", "earliest", "--out", "command"], standalone_mode=False)
assert "pvlib" in sys.modules and "scipy.optimize" not in sys.modules

import pvlib, scipy.optimize
assert issubclass(scipy.optimize.OptimizeWarning, Warning)
assert abs(pvlib.iam.interp(30, [0, 60, 90], [1, 0.8, 0]) - 0.9) < 1e-9  # this one uses SciPy
"""


@pytest.mark.slow
def test_a_run_with_pv_needs_no_optimiser_of_scipy_and_gives_the_library_s_result(tmp_path):
    (tmp_path / "home.json").write_text(json.dumps(home()))
    done = subprocess.run([sys.executable, "-c", AFTER_A_RUN], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    gridhood.simulate(tmp_path / "home.json", ["earliest"]).save(tmp_path / "library")
    command, library = ((tmp_path / way / "earliest.parquet").read_bytes() for way in ("command", "library"))
    assert command == library


def test_a_library_that_needs_more_while_it_loads_is_imported_the_usual_way(tmp_path, monkeypatch):
    (tmp_path / "heavy_one.py").write_text("class Base:\n    size = 3\n")
    (tmp_path / "needy_one.py").write_text("from heavy_one import Base\nSIZE = Base.size\n")
    monkeypatch.syspath_prepend(tmp_path)
    import_without("needy_one", ["heavy_one"])
    assert not {"needy_one", "heavy_one"} & sys.modules.keys()
    assert __import__("needy_one").SIZE == 3
