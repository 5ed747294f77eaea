"""Runs the commands of docs/tutorial.md as they stand, and looks for the answers that it quotes."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.services.client import gridhood, kpis_in

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.mark.slow
def test_the_tutorial_leads_to_its_decision(shared, tmp_path, monkeypatch):
    shutil.copy(shared / "data" / "ev" / "Dataset 5_AMS data from garage Bl2.csv", tmp_path / "meter.csv")
    shutil.copy(shared / "data" / "ev" / "Dataset 1_EV charging reports.csv", tmp_path / "sessions.csv")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL):
        if kind == "text":
            assert " ".join(block.split()) in " ".join(printed.split())
            continue
        program, *arguments = shlex.split(block.replace("\\\n", ""))
        done = gridhood(*arguments)
        assert (program, done.returncode) == ("gridhood", 0), done.stderr
        printed = done.stdout
        assert printed.count("rows with no readable departure") <= 1
    kpis = kpis_in(tmp_path / "results")
    assert kpis["uncontrolled"]["overload_kwh"] > 0 == kpis["earliest"]["overload_kwh"]
    assert json.loads((tmp_path / "capacity" / "result.json").read_bytes())["fits"]["earliest"] == 10
