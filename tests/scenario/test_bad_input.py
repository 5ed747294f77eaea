"""The command's answer to a faulty scenario: exit 2, the place, the cause and the remedy, and no results."""

import sys

import pytest

from gridhood_cli.main import main

HEAD = """\
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03T00:00, end: 2024-06-03T04:00, step: 1h}
grid:
  devices:
"""
BATTERY = "{id: b, type: battery, max_charge_kw: 1, max_discharge_kw: 1, "
STAY = "{arrival: 2024-06-03T03:00, departure: 2024-06-03T01:00, energy_kwh: 1}"
FAULTS = {
    "wrong key": (BATTERY + "capacity_kwh: 1, inital_soc: 1}", "inital_soc", "initial_soc"),
    "negative capacity": (BATTERY + "capacity_kwh: -4}", "capacity_kwh", "above 0"),
    "early departure": (f"{{id: c, type: charger, max_kw: 3, sessions: [{STAY}]}}", "departure", "later departure"),
    "short series": ("{id: l, type: load, power_kw: [1, 2]}", "2 values, but the period has 4", "one value a step"),
    "missing file": ("{id: l, type: load, power_kw: {file: meter.csv}}", "no file 'meter.csv'", "Check the name"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", [["check"], ["run", "--out", "out"]])
def test_a_fault_is_named_and_nothing_is_written(fault, command, tmp_path, monkeypatch, capsys):
    device, cause, remedy = FAULTS[fault]
    (tmp_path / "site.yaml").write_text(f"{HEAD}    - {device}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["gridhood", *command, "site.yaml"])
    with pytest.raises(SystemExit) as ended:
        main()
    message = capsys.readouterr().err
    assert ended.value.code == 2
    assert "site.yaml:5: grid.devices[0]" in message
    assert cause in message
    assert remedy in message
    assert not (tmp_path / "out").exists()
