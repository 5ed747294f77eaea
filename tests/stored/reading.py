"""Checks that a server holds all that a stored version's did."""

import hashlib
import json
from pathlib import Path

import pytest

from tests.services.sites import COSTS, FILE_NAME, house_csv

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/backup.zip"))


def as_far_as(old, new):
    """`new` without the keys that `old` lacks, since a later version may add to an answer."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_far_as(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(as_far_as, old, new))
    return new


def check_all_is_there(api, stored):
    """It resumes the paused run, so it can be done once."""
    answers = json.loads((stored / "answers.json").read_text())
    for route, answer in answers.items():
        assert as_far_as(answer, api.get(route).json()) == answer, route
    assert api.get("/scenarios/garage/text").text == (stored / "site" / "garage.yaml").read_text()
    assert api.get("/scenarios/garage/files/content", params={"name": FILE_NAME}).content == house_csv()
    for result in answers["/results"]["items"]:
        for name in ("smart.parquet", "smart.csv", "sessions.csv", "report.html"):
            file = api.get(f"/results/{result['run_id']}/{name}").raise_for_status()
            if name == "smart.parquet":
                assert hashlib.sha256(file.content).hexdigest() in file.headers["etag"]
    (paused,) = [run["id"] for run in answers["/runs"]["items"] if run["status"] == "paused"]
    api.order(paused, "resume")
    assert api.costs(paused) == pytest.approx(COSTS)
    assert api.costs(api.start("garage", scenario_version=1)) == pytest.approx(COSTS)
