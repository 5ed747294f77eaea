"""A car that waits for a cheaper hour takes sun that nobody forecast."""

import json

import pytest

import gridhood


def car_kw(folder, export_per_kwh):
    """The forecast knows only the dark first hour, so the plan is to charge 4 kWh in the cheap fourth one."""
    session = {"arrival": "2024-06-03T08:00", "departure": "2024-06-03T14:00", "energy_kwh": 4}
    tariff = {"import": {"per_kwh": [0.3, 0.3, 0.3, 0.1, 0.3, 0.3]}, "export": {"per_kwh": export_per_kwh}}
    site = {
        "location": {"latitude": 48.7, "longitude": 9.1, "timezone": "Europe/Berlin"},
        "period": {"start": "2024-06-03T08:00", "end": "2024-06-03T14:00", "step": "1h"},
        "tariffs": {"t": tariff},
        "grid": {
            "tariff": "t",
            "devices": [
                {"id": "roof", "type": "pv", "power_kw": [0, 3, 0, 0, 0, 0]},
                {"id": "car", "type": "charger", "max_kw": 11, "sessions": [session]},
            ],
        },
    }
    (folder / "site.json").write_text(json.dumps(site))
    return gridhood.simulate(folder / "site.json", "smart").series["grid/car.power_kw"].tolist()


def test_the_car_takes_the_surplus(tmp_path):
    assert car_kw(tmp_path, 0.05) == pytest.approx([0, 3, 0, 1, 0, 0])


def test_it_does_not_where_exporting_earns_more_than_charging_later_costs(tmp_path):
    assert car_kw(tmp_path, [0.05, 0.2, 0.05, 0.05, 0.05, 0.05]) == pytest.approx([0, 0, 0, 4, 0, 0])
