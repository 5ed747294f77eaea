"""Small sites whose answers are worked on paper in the head of each file."""

import json
from pathlib import Path

import pytest

import gridhood

CASES = Path(__file__).with_name("cases")
EXPECTED = json.loads((CASES / "expected.json").read_text())


def test_every_case_has_an_answer():
    assert {path.stem for path in CASES.glob("*.yaml")} == set(EXPECTED)


@pytest.mark.parametrize("case", EXPECTED)
def test_a_case_gives_its_worked_answer(case):
    result = gridhood.simulate(CASES / f"{case}.yaml")
    step_h = result.summary["period"]["step_s"] / 3600
    for controller, figures in EXPECTED[case].items():
        series = result.series[result.series.controller == controller]
        for name, value in figures.items():
            found = series[f"{name}.power_kw"].sum() * step_h if "/" in name else result.kpis.loc[controller, name]
            assert found == pytest.approx(value, abs=1e-3), (controller, name)
    assert all(check["passed"] for run in result.summary["runs"].values() for check in run["checks"])
