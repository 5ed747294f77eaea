"""The published JSON Schema."""

import json

import jsonschema
import pytest

import gridhood
from gridhood.scenario.schema import scenario_schema
from infra.processes import ROOT

PUBLISHED = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
SCENARIOS = sorted([*ROOT.glob("examples/*.yaml"), *ROOT.glob("tests/domain/cases/*.yaml")])


def test_it_is_up_to_date():
    assert scenario_schema() == PUBLISHED, "Run: gridhood schema > docs/scenario.schema.json"


@pytest.mark.slow
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_it_accepts_what_gridhood_accepts(path):
    document = gridhood.load_scenario(path).document
    validator = jsonschema.Draft202012Validator(PUBLISHED)
    validator.validate(document)
    assert not validator.is_valid(document | {"grid": document["grid"] | {"import_limt_kw": 1}})
