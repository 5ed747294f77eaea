"""GreenCharge's formats and measured data, through the routes and the commands."""

import json

import pytest

from tests.interop.greencharge.pilot import FILES, METER, pilot
from tests.interop.greencharge.test_plain_files import METER as PLAIN
from tests.interop.greencharge.test_plain_files import SESSIONS, TERMS
from tests.interop.pandapower.nets import line, net_text
from tests.services.client import gridhood
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow


def parts(files):
    return [("files", one) for one in files.items()]


def test_a_site_goes_out_and_comes_back(api):
    site = api.store(GARAGE)
    assert any("one whole day" in line for line in api.read(f"/scenarios/{site}/greencharge")["warnings"])
    archive = api.get(f"/scenarios/{site}/greencharge.zip").content
    run = api.start(
        api.post("/scenarios/from-greencharge", files=parts({"s.zip": archive})).json()["id"], controllers=["bound"]
    )
    api.wait(run, status="done")
    logs = api.get(f"/results/{run}/open-data.zip").content
    answer = api.post("/kpis/measured", files=parts({"logs.zip": logs})).json()
    # The house's 1.60 and the car's 1.00, as in test_kpis_and_bills.
    assert (answer["findings"], answer["runs"]["measured"]["kpis"]["cost"]) == ([], pytest.approx(2.6))
    assert api.post("/scenarios/from-greencharge", files=parts({"s.zip": b"PK"})).status_code in (400, 422)


def test_a_pandapower_network_becomes_a_site_unless_it_is_meshed(api):
    stored = api.post("/scenarios/from-pandapower", files=parts({"net.json": net_text().encode()}))
    assert stored.status_code == 201 and any("zero-sequence" in one for one in stored.json()["warnings"])
    meshed = net_text(line=[line(1, 2), line(2, 3), line(3, 1)]).encode()
    refused = api.post("/scenarios/from-pandapower", files=parts({"net.json": meshed}))
    assert refused.status_code in (400, 422) and "form a loop" in refused.text


def test_uploads_give_findings_kpis_and_a_site(api):
    files = parts(pilot({METER: FILES[METER] + "soon;1\n"}))
    [finding] = api.post("/kpis/measured/findings", files=files).json()["findings"]
    assert (finding["file"], finding["line"]) == (METER, 8)
    plain = [*parts({"m.csv": PLAIN, "s.csv": SESSIONS}), ("terms", ("t.yaml", TERMS))]
    assert api.post("/kpis/measured", files=plain).json()["bills"][0]["total"] == 3.2
    site = api.post("/scenarios/from-measured", files=plain, data={"options": '{"charger_kw": 4}'}).json()["id"]
    run = api.start(site, controllers=["bound"])
    api.wait(run, status="done")
    assert api.read(f"/results/{run}/bills")["runs"]["bound"]["bills"][0]["total"] == 2
    for wrong in ("{", "[]", '{"step": "7min"}', '{"meter": {"file": "/etc/hostname"}}'):
        assert api.post("/kpis/measured", files=plain, data={"options": wrong}).status_code in (400, 422)


def test_stored_readings_give_kpis(api):
    site = api.store(GARAGE)
    query = {"start": "2024-06-03", "end": "2024-06-04"}
    assert api.get(f"/scenarios/{site}/measurements/kpis", params=query).status_code in (400, 422)
    readings = [
        {"path": path, "time": "2024-06-03T00:00", "step": "1h", "power_kw": power_kw}
        for path, power_kw in {"grid": [2, 6, 1], "grid/box": [0, 4, 0]}.items()
    ]
    api.post(f"/scenarios/{site}/measurements", json={"readings": readings}).raise_for_status()
    answer = api.read(f"/scenarios/{site}/measurements/kpis", **query)
    kpis = answer["runs"]["measured"]["kpis"]
    assert [kpis[name] for name in ("import_kwh", "consumption_kwh", "ev_energy_kwh")] == [9, 9, 4]
    assert all(check["passed"] for check in answer["checks"])
    assert answer["bills"][0]["lines"][0]["quantity"] == 9


def test_the_commands(tmp_path):
    (tmp_path / "site.yaml").write_text(GARAGE)
    assert "cannot hold" in gridhood("export", tmp_path / "site.yaml", "--out", tmp_path / "gc").stdout
    assert "taken as kWh" in gridhood("import", tmp_path / "gc", "--out", tmp_path / "back.yaml").stdout
    gridhood("export", tmp_path / "back.yaml", "--open-data", "bound", "--out", tmp_path / "logs")
    done = gridhood("measured", tmp_path / "logs", "--json", "--out", tmp_path / "again.yaml")
    assert json.loads(done.stdout)["runs"]["measured"]["kpis"]["cost"] == pytest.approx(2.6)
    assert (tmp_path / "again-power.csv").is_file()
    (tmp_path / "logs" / "stray.csv").write_text("a;b")
    checked = gridhood("check-data", tmp_path / "logs")
    assert (checked.returncode, checked.stdout.startswith("stray.csv: name: ")) == (2, True)
