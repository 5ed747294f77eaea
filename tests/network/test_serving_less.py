"""What the answers say when a controller serves less, or leaves its work to the guard."""

import re
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

import gridhood
from gridhood.results.report.answer import answer
from gridhood.results.report.runs import ComparedRuns
from gridhood_cli.main import build_app
from tests.devices.tiny import charger, stay, write

SITES = Path(__file__).with_name("sites")
PLAIN = str.maketrans({"“": "", "”": "", "\N{NO-BREAK SPACE}": " "})


def said(result):
    told = answer(ComparedRuns.of(result.summary), "EUR", "the period", False)
    return [text.translate(PLAIN) for text in (told.sentence, *told.remarks)]


@pytest.mark.parametrize(("name", "unmet"), [("serving-less", "20.0"), ("serving-less-peak", "360.0")])
def test_the_answer_opens_with_the_shortfall_and_claims_no_saving(tmp_path, name, unmet):
    done = CliRunner().invoke(build_app(), ["run", str(SITES / f"{name}.yaml"), "--out", str(tmp_path / "out")])
    for text in (done.stdout, (tmp_path / "out" / "report.html").read_text()):
        assert f"Over 1 day, smart leaves {unmet} kWh of demand unmet, against none" in text.translate(PLAIN)
        assert not re.search(r"\bsaves\b", text)


class Idle:
    def plan(self, snapshot):
        return {"grid/box": 0.0}


def test_the_guard_s_work_is_counted_and_told(tmp_path):
    site = write(tmp_path, [3, 2, 1], [charger("box", 5, stay(0, 3, 8))])
    result = gridhood.simulate(site, {"today": "uncontrolled", "idle": Idle(), "plan": "smart"})
    assert [run["rescued_kwh"] for run in result.summary["runs"].values()] == approx([0, 8, 0])
    assert "The guard gave the cars 8.0 kWh (100% of their energy) that idle did not ask for." in " ".join(said(result))


def test_overload_that_no_mean_shows_is_told():
    texts = said(gridhood.simulate(SITES / "within-a-step.yaml"))
    assert "the meter records at most 15.4 kW under uncontrolled, with 1.2 kWh of overload" in texts[0]
    assert texts[-1].endswith("grid reaches 138% of its limit.")


def test_a_sweep_opens_with_the_shortfall_and_prices_it_alike_under_every_tariff(tmp_path):
    top = {"tariffs": {"spot": {"import": {"per_kwh": 0.2}}}}
    site = write(tmp_path, [1], [charger("box", 5, stay(0, 1, 5))], top=top, import_limit_kw=3)
    study = gridhood.sweep(
        site, {"tariffs.spot.import.per_kwh": [0.1, 0.2]}, controllers=["earliest"], seeds=1, workers=1, cache=False
    )
    assert study.table.unmet_cost.tolist() == approx([2 * 0.6] * 2)
    both = gridhood.sweep(site, {"controller": ["uncontrolled", "earliest"]}, seeds=1, workers=1, cache=False)
    assert both.answer.translate(PLAIN).startswith(
        "2.0 kWh more demand is unmet under earliest than under uncontrolled."
    )
