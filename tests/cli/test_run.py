"""`gridhood run` beside the library."""

import json

import pytest

import gridhood
from benchmarks.sites import home
from tests.services.client import gridhood as command


@pytest.mark.slow
def test_a_run_with_pv_gives_the_library_s_result(tmp_path):
    (tmp_path / "home.json").write_text(json.dumps(home()))
    done = command("run", tmp_path / "home.json", "--controller", "earliest", "--out", tmp_path / "command")
    assert done.returncode == 0, done.stderr
    gridhood.simulate(tmp_path / "home.json", ["earliest"]).save(tmp_path / "library")
    by_command, by_library = ((tmp_path / way / "earliest.parquet").read_bytes() for way in ("command", "library"))
    assert by_command == by_library
