"""gridhood bill, and the example tariffs."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridhood import load_scenario
from gridhood.core.stored import pack, unpack
from gridhood.scenario.inputs import Inputs, prepare
from gridhood_cli.main import build_app

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples" / "tariffs"
TARIFFS = """\
location: {latitude: 52, longitude: 5, timezone: Europe/Amsterdam}
prices: {per_kwh: [0.10, 0.30, 0.20]}
tariffs:
  flat: {import: {per_kwh: 0.40}, export: {per_kwh: 0.05}}
  dynamic: {import: {spot_factor: 1, per_kwh: 0.10}}
"""
METER = "time;in (kWh);out (kWh)\n31.03.2024 01:00;1,5;0\n31.03.2024 03:00;2,5;1,0\n31.03.2024 04:00;1,0;3,0\n"


def bill(*arguments):
    return CliRunner().invoke(build_app(), ["bill", *map(str, arguments)], catch_exceptions=False).stdout


def test_both_registers_are_billed_and_the_neutral_factor_is_found(tmp_path):
    (tmp_path / "t.yaml").write_text(TARIFFS)
    (tmp_path / "m.csv").write_text(METER)
    options = "--column", "in (kWh)", "--export-column", "out (kWh)", "--neutral-to", "flat"
    words = " ".join(bill(tmp_path / "m.csv", tmp_path / "t.yaml", *options).split())
    assert "Imported energy 5.000 kWh 2.00 Export pay 4.000 kWh -0.20 Total 1.80" in words
    # The day-ahead part is 0.15 + 0.75 + 0.20 = 1.10, and must make up 1.80 - 0.50.
    assert "Total 1.60 With spot_factor: 1.18182 it costs the same as flat." in words


@pytest.mark.parametrize("example", ["norway", "germany", "flanders"])
def test_a_real_year_under_each_example(shared, example):
    keys = {"column": [f"Electricity {n} (Dutch Users: {name} Tariff)" for n, name in ((1, "Low"), (2, "Normal"))]}
    meter = shared / "data" / "load" / "dsmrreader-data-export-hour.csv"
    options = "--keys", json.dumps(keys | {"unit": "kWh", "fill": "zero", "max_gap": "0h"}), "--json"
    for one in json.loads(bill(meter, EXAMPLES / f"{example}.yaml", *options))["bills"]:
        assert one["lines"][0]["quantity"] == pytest.approx(3743.131)  # the file's own sum
        assert sum(line["amount"] for line in one["lines"]) == pytest.approx(one["total"])


@pytest.mark.parametrize("example", ["norway", "germany", "flanders", "../flats"])
def test_each_example_survives_the_way_between_services(example):
    content = pack(prepare(load_scenario(EXAMPLES / f"{example}.yaml")))
    assert pack(unpack(Inputs, content)) == content
