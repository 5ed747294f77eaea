"""The seeded sites that are measured. Their loads, trips, weather and prices are made up."""

from datetime import datetime, timedelta
from random import Random
from typing import Any

Document = dict[str, Any]

# From noon, so that 24 hours hold each car's whole night.
_START = datetime.fromisoformat("2025-03-10T12:00")
_LOAD = {"id": "base", "type": "load", "profile": "household", "annual_kwh": 3200}
_CAR = {"id": "wallbox", "type": "charger", "max_kw": 11, "sessions": {"pattern": "commuter", "known": "stated"}}
_ROOF = {"id": "roof", "type": "pv", "peak_kw": 6, "tilt_deg": 30, "azimuth_deg": 180}
_BATTERY = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}


def _scenario(days: int, grid: Document) -> Document:
    return {
        "location": {"latitude": 48.74, "longitude": 9.10, "timezone": "Europe/Berlin"},
        "period": {"start": _START.isoformat(), "end": (_START + timedelta(days)).isoformat(), "step": "15min"},
        "prices": {"synthetic": True},
        "tariffs": {"dynamic": {"import": {"spot_factor": 1, "per_kwh": 0.25}, "export": {"per_kwh": 0.05}}},
        "grid": grid,
    }


def home(days: int = 1, has_car: bool = True) -> Document:
    # EMHASS knows only whole steps, so the one session of a single day starts and ends on them.
    session = {"arrival": "2025-03-10T18:45", "departure": "2025-03-11T07:15", "energy_kwh": 11}
    car = _CAR | {"sessions": [session]} if days == 1 else _CAR
    devices = [_LOAD, _ROOF, _BATTERY, car] if has_car else [_LOAD, _ROOF, _BATTERY]
    grid = {"tariff": "dynamic", "import_limit_kw": 14, "devices": devices}
    return _scenario(days, grid) | {"weather": {"provider": "typical-year"}}


def _some_battery(seed: int) -> Document:
    draw = Random(seed).uniform
    power_kw, efficiency = draw(3, 6), draw(0.92, 0.97)
    sizes = {"capacity_kwh": draw(5, 15), "max_charge_kw": power_kw, "max_discharge_kw": power_kw}
    return _BATTERY | sizes | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}


def street(
    days: int = 1,
    feeders: int = 3,
    homes: int = 64,
    min_kw: float = 0,
    steady_load: bool = False,
    batteries: bool = False,
    own_meters: bool = False,
    unlike: bool = False,
    roofs: bool = False,
) -> Document:
    """Homes with a car each. The limits grow with the number of homes, and bind every night."""
    load = {"id": "base", "type": "load", "power_kw": 0.4} if steady_load else _LOAD
    devices = [load, _CAR | {"min_kw": min_kw}]
    if roofs:
        devices.append(_ROOF)
    house: Document = {"id": "home", "count": homes, "devices": devices} | ({"tariff": "dynamic"} if own_meters else {})
    if batteries:
        house |= {"import_limit_kw": 17, "devices": [*devices, _BATTERY]}
    houses = [house]
    if unlike:
        houses = [
            house | {"id": f"home-{n}", "count": 1, "devices": [*devices, _some_battery(n)]} for n in range(homes)
        ]
    feeder = {"id": "feeder", "count": feeders, "import_limit_kw": 125 * homes / 64, "groups": houses}
    grid = {"import_limit_kw": 320 * feeders * homes / 192, "groups": [feeder]}
    scenario = _scenario(days, grid if own_meters else grid | {"tariff": "dynamic"})
    return scenario | ({"weather": {"provider": "typical-year"}} if roofs else {})


def cabled_street(
    days: int = 1, homes: int = 33, phases: int = 3, roofs: bool = False, batteries: bool = False
) -> Document:
    """Three feeders of homes in a row, with a car each. Its transformer is ample, but the voltage binds every night."""
    wiring = {} if phases == 3 else {"phases": "rotate"}
    car = _CAR if phases == 3 else _CAR | {"max_kw": 3.7}
    devices = [_LOAD | wiring, car, *[_ROOF] * roofs, *[_BATTERY] * batteries]
    cable = {"from": "previous", "length_m": 30 * (33 / homes) ** 2, "type": "NAYY 4x150"}
    feeder = {
        "id": "feeder",
        "count": 3,
        "groups": [{"id": "home", "count": homes, "cable": cable, "devices": devices}],
    }
    scenario = _scenario(days, {"tariff": "dynamic", "transformer": {"kva": 630}, "groups": [feeder]})
    return scenario | ({"weather": {"provider": "typical-year"}} if roofs else {})


def without_network(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: without_network(value) for key, value in part.items() if key not in ("cable", "transformer")}
    return [without_network(one) for one in part] if isinstance(part, list) else part
