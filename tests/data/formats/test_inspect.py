import json

import pytest
import typer
from typer.testing import CliRunner

from gridhood.core.errors import InputError
from gridhood.core.files import FolderFiles
from gridhood.data.formats.describe import describe_file
from gridhood_cli.commands.inspect import register

METERS = "time;meter;Wh\n" + "\n".join(
    f"13.06.2024 {hour:02}:00;{name};{wh}" for name, wh in (("left", 500), ("right", 250)) for hour in (0, 1, 2, 4)
)


@pytest.fixture
def inspect(tmp_path):
    def run(content, *options):
        (tmp_path / "data.csv").write_text(content)
        register(app := typer.Typer())
        return CliRunner().invoke(app, [str(tmp_path / "data.csv"), *options])

    return run


def test_each_meter_is_shown_with_its_keys(inspect):
    result = inspect(METERS)
    assert result.exit_code == 0
    for expected in ('"where": {"meter": "right"}', "steps of 1 h", "(assumed)", "1 gap of 1 h", "total 2.000 kWh"):
        assert expected in result.output


def test_options_are_the_scenarios_keys(inspect):
    result = inspect(METERS, "--where", "meter=right", "--timezone", "UTC", "--stamp", "end", "--json")
    (reading,) = json.loads(result.output)["readings"]
    assert (reading["start"], reading["total_kwh"], reading["gaps"]) == ("2024-06-12T23:00:00+00:00", 1, 1)
    assert reading["points"]["value"] == [0.25, 0.25, 0.25, None, 0.25]


def test_a_doubt_comes_after_the_columns(inspect):
    result = inspect(METERS.replace("13.06.", "03/06/"))
    assert "meter" in result.output
    assert isinstance(result.exception, InputError) and "date_order" in result.exception.remedy


@pytest.mark.parametrize("option", [("--stamp", "middle"), ("--timezone", "Mars"), ("--where", "left"), ("--use", "x")])
def test_bad_options(inspect, option):
    assert isinstance(inspect(METERS, *option).exception, InputError)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["prices", "weather", "load", "ev"])
def test_every_public_file_is_understood_without_keys(shared, folder):
    for path in sorted((shared / "data" / folder).iterdir()):
        description = describe_file(FolderFiles(path.parent), {"file": path.name})
        assert description["readings"] and description["problem"] is None, path.name
        assert json.loads(json.dumps(description, allow_nan=False)) == description
