"""KPIs and a scenario from a meter's file and a list of sessions."""

import pytest

from gridhood import InputError, load_measured, simulate
from gridhood.interop.measured.sources import from_upload

METER = "time,import (kWh)\n" + "".join(f"2024-06-03 0{hour}:00,{kwh}\n" for hour, kwh in enumerate([1, 5, 3, 1, 1, 1]))
SESSIONS = "Plug in,Plug out,Energy (kWh)\n2024-06-03 01:00,2024-06-03 06:00,6\n"
TERMS = """
location: {latitude: 60, longitude: 11, timezone: Europe/Oslo}
tariffs:
  night: {import: {per_kwh: 0.3, bands: [{hours: ["04:00-06:00"], per_kwh: 0.1}]}}
"""


def test_kpis_and_what_smart_charging_would_have_saved(tmp_path):
    for name, text in {"meter.csv": METER, "sessions.csv": SESSIONS, "terms.yaml": TERMS}.items():
        (tmp_path / name).write_text(text)
    files = {role: tmp_path / f"{role}.csv" for role in ("meter", "sessions")}
    measured = load_measured(terms=tmp_path / "terms.yaml", charger_kw=4, **files)
    names = ["cost", "peak_import_kw", "ev_energy_kwh", "occupancy", "offered_flexibility"]
    assert measured.kpis[names].tolist() == pytest.approx([10 * 0.3 + 2 * 0.1, 5, 6, 5 / 6, 1 - 1.5 / 5])
    costs = simulate(measured.draft().scenario, ["uncontrolled", "bound"]).kpis["cost"]
    assert costs.tolist() == pytest.approx([3.2, 3.2 - 6 * 0.2])


def test_roles_are_guessed_and_a_gap_is_reported():
    files = {"a.csv": SESSIONS.encode(), "b.csv": METER.replace("04:00,1", "04:00,").encode()}
    measured = from_upload(files, '{"charger_kw": 4, "timezone": "Europe/Oslo"}', None)
    assert measured.kpis[["import_kwh", "sessions"]].tolist() == [12, 1]  # with 1 kWh between its neighbours
    assert ("b.csv", "gap") in [(one.file, one.kind) for one in measured.findings]
    assert any("no readings for 1.00 h" in line for line in measured.warnings)
    with pytest.raises(InputError, match="could both be the meter"):
        from_upload(files | {"c.csv": METER.encode()}, None, None)
