"""Sites of a few hours, whose answers can be worked out on paper."""

import json
from datetime import UTC, datetime, timedelta

import gridhood


def at(hour):
    return (datetime(2024, 1, 10, tzinfo=UTC) + timedelta(hours=hour)).isoformat()


def stay(arrival, departure, energy_kwh=None, **keys):
    need = {} if energy_kwh is None else {"energy_kwh": energy_kwh}
    return {"arrival": at(arrival), "departure": at(departure), **need, **keys}


def charger(name, max_kw, *sessions, **keys):
    return {"id": name, "type": "charger", "max_kw": max_kw, "sessions": list(sessions), **keys}


def battery(**keys):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {
        "id": "store",
        "type": "battery",
        "capacity_kwh": 10,
        "max_charge_kw": 5,
        "max_discharge_kw": 5,
        **lossless,
        **keys,
    }


def write(folder, prices, devices, minutes=60, top=None, **grid):
    """`prices` has one value an hour."""
    site = {
        "location": {"latitude": 52.5, "longitude": 13.4, "timezone": "UTC"},
        "period": {"start": at(0), "end": at(len(prices)), "step": f"{minutes}min"},
        "prices": {"per_kwh": [price for price in prices for _ in range(60 // minutes)]},
        "tariffs": {"spot": {"import": {"spot_factor": 1}}},
        "grid": {"tariff": "spot", "devices": devices, **grid},
        **(top or {}),
    }
    (folder / "site.json").write_text(json.dumps(site))
    return folder / "site.json"


class Outcome:
    def __init__(self, folder, controller, *site, **keys):
        self.result = gridhood.simulate(write(folder, *site, **keys), controller)
        self.summary = self.result.summary["runs"][controller]
        self.kpis, self.warnings = self.summary["kpis"], " ".join(self.summary["warnings"])
        assert all(check["passed"] for check in self.summary["checks"])

    def __getitem__(self, column):
        """A device's id gives its power."""
        return self.result.series[column if "." in column else f"grid/{column}.power_kw"].tolist()
