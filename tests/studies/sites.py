"""Small sites whose answers can be worked on paper."""

import copy
import json

from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario

PLACE = {"latitude": 50, "longitude": 8, "timezone": "UTC"}
DAY = {"start": "2024-06-03", "end": "2024-06-04", "step": "1h"}
NIGHT = {"arrival": "2024-06-03T00:00", "departure": "2024-06-03T08:00", "energy_kwh": 20}


def opened(document, files=None):
    return parse_scenario(json.dumps(document), UploadedFiles(files or {}))


def garage(charger=None, **grid):
    """22 kW, less 2 of load, is two chargers of 10 kW at once, or 160 kWh in the night: 8 cars."""
    car = {"id": "car", "count": 2, "type": "charger", "max_kw": 10, "sessions": [NIGHT]} | (charger or {})
    devices = [{"id": "house", "type": "load", "power_kw": 2}, car]
    site = {"tariff": "flat", "import_limit_kw": 22, "devices": devices} | grid
    tariffs = {"flat": {"import": {"per_kwh": 0.3}}, "dear": {"import": {"per_kwh": 0.5}}}
    document = {"name": "Garage", "location": PLACE, "period": DAY, "tariffs": tariffs, "grid": site}
    return copy.deepcopy(document | {"controllers": ["uncontrolled", "earliest", "smart"]})


def commuters(**grid):
    document = garage({"count": 4, "sessions": {"pattern": "commuter"}}, **grid)
    return document | {"period": DAY | {"start": "2024-06-03T12:00", "end": "2024-06-04T12:00"}}


def house():
    """1 kW all day at 0.30, with nothing paid for export. A kW of panels gives 0.25 kW from 10:00 to 14:00."""
    sun = [0.25 * (10 <= hour < 14) for hour in range(24)]
    devices = [{"id": "base", "type": "load", "power_kw": 1}, {"id": "roof", "type": "pv", "power_kw": sun}]
    store = {"id": "store", "type": "battery", "capacity_kwh": 1, "max_charge_kw": 1, "max_discharge_kw": 1}
    devices.append(store | {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0})
    tariffs = {"flat": {"import": {"per_kwh": 0.3}}}
    grid = {"tariff": "flat", "devices": devices}
    return {"name": "House", "location": PLACE, "period": DAY, "tariffs": tariffs, "grid": grid}


def pool(**keys):
    """20 drivers stay for each of three nights, and share 8 chargers of 22 kW behind 150 kW."""
    nights = {"pattern": "commuter", "arrival_h": 17, "departure_h": 6.5, "energy_kwh": 40}
    bay = {"id": "bay", "type": "charger", "max_kw": 22, "pool": {"chargers": 8, "drivers": 20}, "sessions": nights}
    period = {"start": "2024-01-15T12:00", "end": "2024-01-18T12:00", "step": "30min"}
    return garage(import_limit_kw=150, devices=[bay | keys]) | {"period": period}
