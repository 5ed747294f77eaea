"""Whole rehearsals, over real WebSockets and a real Mosquitto."""

import json

import pandas as pd
import pytest

from benchmarks.garages import SIXTY, four_cars
from gridhood_bridge.rehearsal.habits import HABITS
from gridhood_bridge.rehearsal.rehearse import rehearse
from tests.live.sites import HEATED, MQTT_DAY, OCPP_DAY, scenario
from tests.services.client import gridhood

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


def test_sixty_chargers_without_a_fault_come_within_2_percent_of_the_simulation():
    verdict = rehearse(scenario(SIXTY)).verdict
    assert verdict["longest_excess_s"] <= 52
    assert verdict["energy"]["booked_once"]
    assert verdict["alerts"] == []
    kpis = verdict["kpis"]
    assert kpis["peak_import_kw"]["simulated"] == pytest.approx(3 * 160 * 0.23)  # the fuse is full at times
    for name, pair in kpis.items():
        assert pair["rehearsed"] == pytest.approx(pair["simulated"], rel=0.02), name


def test_sixty_chargers_keep_to_their_fuse_through_every_fault():
    done = rehearse(scenario(SIXTY), ["all"])
    verdict = done.verdict
    assert verdict["limits_held"], verdict["excesses"]
    assert verdict["energy"]["booked_once"]
    assert verdict["energy"]["delivered_kwh"] > 105  # the limits did not hold by charging nobody
    # The flats use 103.25 kWh, and a gap in the meter's readings must not add the cars' energy to that.
    booked_kwh = verdict["kpis"]["import_kwh"]["rehearsed"]
    assert booked_kwh == pytest.approx(103.25 + verdict["energy"]["delivered_kwh"], rel=0.005)
    assert {alert["kind"] for alert in verdict["alerts"]} >= {"meter_silent", "limit_ignored", "unreachable", "no_plan"}
    # The optimiser's process is dead for four steps. In the last of them no plan has held for a while, so the cars
    # share what the flats leave at their peak: 102 A of the 160 A on each line.
    assert verdict["plans_lost"] == 4
    step = pd.Timestamp(verdict["faults"][-1]["end"]).floor("15min") - pd.Timedelta("15min")
    cars_kw = done.result.series.set_index("time").filter(regex="space-.*power_kw").loc[step]
    assert 0.9 * 3 * 102 * 0.23 <= cars_kw.sum() <= 3 * 102 * 0.23 + 0.1


def test_four_chargers_with_a_mix_of_every_habit_hold_the_limit_and_lose_no_energy():
    """`make bench ARGS=charger-habits` tries each habit alone, and a mix over sixty chargers."""
    harmless = [name for name in HABITS if not any(word in name for word in ("relative", "absolute", "period"))]
    for habits in (harmless, ["ignores-absolute"], ["ignores-periods", "no-read-back"]):
        verdict = rehearse(scenario(four_cars()), habits).verdict
        assert (verdict["limits_held"], verdict["energy"]["booked_once"]) == (True, True), habits
        assert verdict["energy"]["delivered_kwh"] >= 0.98 * 16, habits
    assert verdict["habits"]["grid/box-2"]["found"] == ["ignores-periods"]
    assert "no_fallback" in {alert["kind"] for alert in verdict["alerts"]}


def test_the_command_carries_a_day_over_ocpp_and_writes_the_files_of_a_run(tmp_path):
    (site := tmp_path / "site.yaml").write_text(OCPP_DAY)
    done = gridhood("rehearse", site, "--out", tmp_path / "out")
    assert (done.returncode, "The limits held." in done.stdout) == (0, True), done.stderr
    names = {file.name for file in (tmp_path / "out").iterdir()}
    assert names >= {"result.json", "smart.parquet", "sessions.csv", "report.html", "bills.csv", "rehearsal.json"}
    run = json.loads((tmp_path / "out" / "result.json").read_text())["runs"]["smart"]
    assert run["kpis"]["import_kwh"] == pytest.approx(24 * 1.5 + 2 * 23, rel=0.001)
    assert all(check["passed"] for check in run["checks"])
    verdict = json.loads((tmp_path / "out" / "rehearsal.json").read_text())
    for name, pair in verdict["kpis"].items():
        assert pair["rehearsed"] == pytest.approx(pair["simulated"], rel=0.02), name
    # The two cars arrive together, and the profile that an earlier operator left would let them take 22 kW.
    assert verdict["excess_count"] == 0
    assert any("emulated" in line for line in run["warnings"])


def test_mqtt_carries_a_day_of_a_meter_a_roof_a_battery_and_a_car():
    done = rehearse(scenario(MQTT_DAY), controller="earliest")
    assert (done.verdict["limits_held"], done.verdict["alerts"]) == (True, [])
    assert done.verdict["energy"]["booked_kwh"] == pytest.approx(23, abs=0.01)
    series = done.result.series
    assert series["grid.power_kw"][12] == pytest.approx(-3, abs=0.1)  # 9 kW of sun, curtailed to the export limit
    assert series["grid/store.energy_kwh"].max() == pytest.approx(10, abs=0.01)


def test_a_capped_roof_is_forecast_from_what_it_could_have_given_as_in_a_simulation():
    done = rehearse(scenario(MQTT_DAY), controller="smart")
    assert done.verdict["limits_held"]
    assert done.verdict["kpis"].pop("overload_kwh")["rehearsed"] < 0.001  # though the battery fills at the export limit
    for name, pair in done.verdict["kpis"].items():
        assert pair["rehearsed"] == pytest.approx(pair["simulated"], rel=0.02), name
    assert done.verdict["differences"] == []
    # With the battery full, 6, 8, 9, 9, 8 and 6 kW of sun meet 1.5 kW of load and 3 kW of export.
    run = done.result.summary["runs"]["smart"]
    assert run["kpis"]["curtailed_kwh"] == pytest.approx(46 - 6 * 4.5, rel=0.02)
    assert any("Curtailed energy is an estimate" in line for line in run["warnings"])


def test_a_difference_from_the_simulation_is_named_with_its_cause_in_the_report(tmp_path, monkeypatch):
    # The cars come for the last half of an hour's step, and 6 kW are left for them. Live, starting takes some seconds.
    monkeypatch.setattr("gridhood_bridge.rehearsal.differences._SHARE", 0)
    monkeypatch.setattr("gridhood_bridge.rehearsal.differences._NOISE", 0.001)
    text = OCPP_DAY.replace("import_limit_kw: 14", "import_limit_kw: 7.5").replace("T00:10", "T00:30")
    text = text.replace("end: 2025-06-14", "end: 2025-06-13T02:00").replace("per_kwh: [", "per_kwh: 1} #")
    done = rehearse(scenario(text.replace("energy_kwh: 14", "energy_kwh: 90")), controller="earliest")
    assert done.verdict["kpis"]["ev_energy_kwh"] == pytest.approx({"rehearsed": 9, "simulated": 9}, rel=0.1)
    named, cause = done.verdict["differences"]
    assert ("ev_energy_kwh" in named, "A limit is full" in cause) == (True, True)
    done.result.save(tmp_path)
    assert named in (tmp_path / "report.html").read_text()


def test_what_cannot_be_commanded_runs_as_a_load_with_a_warning():
    done = rehearse(scenario(HEATED))
    assert (done.verdict["limits_held"], done.verdict["alerts"]) == (True, [])
    # The house, the heating, the washer and the car.
    assert done.verdict["kpis"]["import_kwh"]["rehearsed"] == pytest.approx(4 * 1.5 + 4 * 1 + 2 + 9, rel=0.01)
    assert any("cannot command" in line for line in done.result.summary["runs"]["smart"]["warnings"])


def test_the_verdict_is_no_when_nothing_can_make_room_for_a_charger_that_ignores_its_limit(tmp_path):
    text = OCPP_DAY.replace("import_limit_kw: 14", "import_limit_kw: 6").replace("energy_kwh: 14", "energy_kwh: 90")
    text = text.replace("end: 2025-06-14", "end: 2025-06-13T04:00").replace(
        "import: {per_kwh: [", "import: {per_kwh: 1} #"
    )
    (site := tmp_path / "site.yaml").write_text(text)
    done = gridhood(
        "rehearse", site, "--out", tmp_path / "out", "--fault", "ignoring-charger", "--controller", "earliest"
    )
    verdict = json.loads((tmp_path / "out" / "rehearsal.json").read_text())
    assert (done.returncode, verdict["limits_held"]) == (1, False)
    assert verdict["excesses"][0]["seconds"] >= 3 * 1582
