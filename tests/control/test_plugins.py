"""The examples of docs/plugins.md and docs/controllers.md, run as they are printed."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gridhood
from gridhood.core import plugins
from tests.plugin_package import ROOT, blocks, install_examples

pytestmark = pytest.mark.slow


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(blocks("plugins.md", "yaml")[-1])
    names = {"__name__": "__main__"}
    exec("\n".join(blocks("plugins.md", "python")), names)
    return names["result"]


def test_registered_in_python(site):
    thrifty, quiet = (site.series[site.series.controller == name] for name in ("thrifty", "quiet"))
    assert thrifty["grid/car.power_kw"].tolist() == [0, 0, 4, 2, 0, 0]
    assert thrifty["grid/tank.power_kw"].tolist() == [0, 0, 0, 2, 0, 0]
    assert quiet["grid.power_kw"].tolist() == pytest.approx([0, 2, 2, 2, 2, 0], abs=0.8)
    assert quiet["grid.power_kw"].max() < 2.2


def test_installed_by_entry_point(site, tmp_path):
    target = install_examples(tmp_path)
    command = [sys.executable, "-m", "gridhood_cli", "run", "site.yaml", "--out", "out"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(target)}, capture_output=True)
    for name in ("thrifty", "quiet"):
        expected = site.series[site.series.controller == name]["grid.power_kw"].tolist()
        assert pd.read_parquet(f"out/{name}.parquet")["grid.power_kw"].tolist() == expected


def test_a_plug_in_that_fails_gives_the_safe_plan(site):
    gridhood.register("broken", type("Broken", (), {"plan": lambda self, snapshot: 1 / 0}))
    record = gridhood.simulate("site.yaml", "broken").summary["runs"]["broken"]
    assert record["fallback_plans"] == 6 and record["kpis"]["ev_unmet_kwh"] == 0
    assert any("ZeroDivisionError" in line for line in record["warnings"])


def test_faults_are_explained(site):
    gridhood.register("hill", type("Hill", (), {"cost": lambda self, snapshot, grid_kw: -(grid_kw**2)}))
    with pytest.raises(gridhood.InputError, match="not convex"):
        gridhood.plan("site.yaml", controller={"name": "it", "type": "optimal", "objective": "hill"})
    with pytest.raises(gridhood.InputError, match="refuses its options"):
        gridhood.plan("site.yaml", controller={"name": "it", "type": "below_price", "options": {"price": 1}})
    Path("site.yaml").write_text(Path("site.yaml").read_text().replace("litres: 200", "litres: 0"))
    with pytest.raises(gridhood.InputError, match="litres must be above 0") as caught:
        gridhood.load_scenario("site.yaml")
    assert caught.value.line == 11


def test_the_examples_of_the_controllers_page(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("\n".join(blocks("controllers.md", "python")), names)
    assert names["answer"].expected_kpis["ev_unmet_kwh"] == 0
    assert list(names["result"].kpis.index) == ["earliest", "NightOnly"]
