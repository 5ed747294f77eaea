"""What each version stored still opens."""

import json
import zipfile
from importlib.metadata import version

import pandas as pd
import pytest

import gridhood
from gridhood_cli.serving import Server
from tests.kit.backends import settings_in
from tests.services.client import Api, kpis_of
from tests.services.sites import COSTS
from tests.stored.reading import VERSIONS, as_far_as, check_all_is_there

each_version = pytest.mark.parametrize("stored", VERSIONS, ids=lambda path: path.name)


def test_this_version_is_stored():
    assert version("gridhood") in [path.name for path in VERSIONS], "run `make fixture`"


@pytest.mark.slow
@each_version
def test_its_data_folder_opens_whole_and_its_paused_run_goes_on(stored, tmp_path):
    with zipfile.ZipFile(stored / "backup.zip") as archive:
        archive.extractall(tmp_path)
    with Server(settings_in(tmp_path), [], "127.0.0.1", 0) as server, Api(server.url) as api:
        check_all_is_there(api, stored)
    with Server(settings_in(tmp_path, sign_in=True), [], "127.0.0.1", 0) as server, Api(server.url) as api:
        sign_ins = json.loads((stored / "sign-ins.json").read_text())
        for sign_in, role in zip(sign_ins, ["editor", "viewer"], strict=True):
            assert api.post("/session", json=sign_in).json()["role"] == role
            assert api.get("/scenarios/garage").is_success


@each_version
def test_its_scenario_file_gives_its_result(stored, tmp_path):
    gridhood.simulate(stored / "site" / "garage.yaml").save(tmp_path, csv=True)
    old, new = (kpis_of(json.loads((folder / "result.json").read_text())) for folder in (stored / "result", tmp_path))
    assert {name: kpis["cost"] for name, kpis in old.items()} == pytest.approx(COSTS)
    for name in old:
        assert as_far_as(old[name], new[name]) == pytest.approx(old[name], abs=1e-6)
    for file in [*(stored / "result").glob("*.parquet"), *(stored / "result").glob("*.csv")]:
        read = pd.read_csv if file.suffix == ".csv" else pd.read_parquet
        table = read(file)
        pd.testing.assert_frame_equal(read(tmp_path / file.name)[table.columns], table, atol=1e-6)
