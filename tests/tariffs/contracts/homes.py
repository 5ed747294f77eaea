"""Homes of a few hours on one meter, whose bills can be worked out on paper."""

import json
from datetime import datetime, timedelta

from gridhood import simulate
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario

EVERY_CONTROLLER = ["uncontrolled", "earliest", "smart", "bound"]
FLAT = {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.05}}


def load(power_kw, **keys):
    return {"id": "house", "type": "load", "power_kw": power_kw, **keys}


def pv(power_kw, **keys):
    return {"id": "pv", "type": "pv", "power_kw": power_kw, **keys}


def battery(capacity_kwh=4, max_kw=2, efficiency=1, **keys):
    size = {"capacity_kwh": capacity_kwh, "max_charge_kw": max_kw, "max_discharge_kw": max_kw}
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return {"id": "store", "type": "battery", "initial_soc": 0, **size, **losses, **keys}


def meter_file(import_kwh, export_kwh, start="2025-06-10T10:00", minutes=60):
    times = (datetime.fromisoformat(start) + timedelta(minutes=minutes * row) for row in range(len(import_kwh)))
    rows = (f"{time:%Y-%m-%d %H:%M},{a},{b}" for time, a, b in zip(times, import_kwh, export_kwh, strict=True))
    return "\n".join(["time,Import (kWh),Export (kWh)", *rows]).encode()


REGISTERS = {"file": "meter.csv", "column": "Import", "minus": "Export", "stamp": "start"}


def home(tariff, hours, *devices, start="2025-06-10T10:00", step="1h", spot=None, meter=None, top=None, **grid):
    end = datetime.fromisoformat(start) + timedelta(hours=hours)
    document = {
        "location": {"latitude": 52, "longitude": 5, "timezone": "Europe/Amsterdam"},
        "period": {"start": start, "end": end.isoformat(), "step": step},
        "tariffs": {"t": tariff},
        "grid": {"tariff": "t", "devices": devices, **grid},
        **({} if spot is None else {"prices": {"per_kwh": spot}}),
        **(top or {}),
    }
    return parse_scenario(json.dumps(document), UploadedFiles({"meter.csv": meter} if meter else {}))


class Run:
    """One controller's run, with all of its checks passed."""

    def __init__(self, scenario, controller="uncontrolled"):
        result = simulate(scenario, controller)
        (self.summary,), self._series = result.summary["runs"].values(), result.series
        self.kpis, self.warnings = self.summary["kpis"], " ".join(self.summary["warnings"])
        assert [check["detail"] for check in self.summary["checks"] if not check["passed"]] == []
        assert not self.summary["fallback_plans"]

    def __getitem__(self, name):
        return self._series[name if "." in name else f"{name}.power_kw"].to_numpy()

    @property
    def cost(self):
        return self.kpis["cost"]

    @property
    def lines(self):
        """Each line's quantity and amount, by its name."""
        lines = self.summary["bills"][0]["lines"]
        return {line["name"]: (round(line["quantity"], 6), round(line["amount"], 6)) for line in lines}
