"""KPIs over a range and everyone's bills, from the KPI service and from a downloaded folder."""

import json

import pytest

from tests.services.client import gridhood
from tests.services.sites import GARAGE
from tests.tariffs.test_command import METER, TARIFFS

pytestmark = pytest.mark.slow

SHARED = GARAGE.replace("type: load,", "type: load, member: ann,").replace("max_kw: 5", "max_kw: 5\n      member: bob")


def test_kpis_and_bills_of_a_run(api):
    run = api.start(api.store(SHARED), controllers=["uncontrolled", "bound"])
    api.wait(run, status="done")
    answer = api.read(f"/results/{run}/kpis", start="2024-06-03T02:00", by="day", controller="bound")
    [period] = answer["runs"]["bound"]["periods"]
    assert (period["start"], period["kpis"]["cost"]) == ("2024-06-03T02:00:00+02:00", pytest.approx(1.8))
    assert period["kpis"]["extra_grid_energy_cost"] == pytest.approx(1)
    assert set(period["kpis"]) == {kpi["key"] for kpi in api.read("/kpis")["kpis"]}
    assert api.read(f"/results/{run}/kpis", group="grid/box")["runs"]["uncontrolled"]["kpis"]["import_kwh"] == 10
    for name, value in {"group": "nowhere", "start": "2030-01-01", "end": "x", "by": "hour", "controller": "x"}.items():
        refusal = api.get(f"/results/{run}/kpis", params={name: value})
        assert refusal.status_code in (400, 422)
        assert name in refusal.text
    assert (
        "bound,member,bob,,Own use at the import price,10.0,kWh,1.00,EUR" in api.get(f"/results/{run}/bills.csv").text
    )
    statement = api.get(f"/results/{run}/statements.html", params={"member": "ann"}).text
    assert ("1.60" in statement, "<h1>bob" in statement) == (True, False)


def test_a_downloaded_result_answers_like_a_local_one(server, tmp_path):
    (tmp_path / "site.yaml").write_text(SHARED)
    done = gridhood("run", tmp_path / "site.yaml", "--out", tmp_path, "--controller", "bound", "--server", server.url)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "bills.xlsx").read_bytes().startswith(b"PK")
    shown = gridhood("kpis", tmp_path, "--end", "2024-06-03T04:00", "--kpi", "cost", "--csv").stdout
    assert shown.splitlines()[1] == "bound,2024-06-03T00:00:00+02:00,2024-06-03T04:00:00+02:00,2.0"


def test_a_meters_file_is_priced(api):
    files = [("tariffs", ("t.yaml", TARIFFS)), ("files", ("m.csv", METER))]
    options = {"meter": {"file": "m.csv", "column": "in (kWh)", "minus": []}}
    bills = api.post("/bills", files=files, data={"options": json.dumps(options)}).json()["bills"]
    assert {bill["tariff"]: bill["total"] for bill in bills} == {"flat": 2.0, "dynamic": 1.6}
    for wrong in ("{", "[]", '{"meter": {"file": "other.csv"}}'):
        assert api.post("/bills", files=files, data={"options": wrong}).status_code in (400, 422)


def test_only_uploads_may_be_large(api):
    large = b" " * 5 * 2**20
    assert api.post("/studies", content=large, headers={"content-type": "application/json"}).status_code == 413
    assert api.post("/kpis/measured/findings", files=[("files", ("notes.txt", large))]).status_code == 200
