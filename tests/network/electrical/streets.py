"""Small made-up sites with a network."""

import json

from gridhood.core.files import UploadedFiles
from gridhood.scenario.building import build_site
from gridhood.scenario.loading import parse_scenario

TRANSFORMER = {"kva": 160, "uk_percent": 4, "resistive_percent": 1.5, "no_load_kw": 0}
CHAIN = {"from": "previous", "length_m": 80, "r_ohm_per_km": 0.443, "x_ohm_per_km": 0.078, "max_a": 179}
PHASE_V = 400 / 3**0.5


def site_of(hours=4, step="1h", **grid):
    period = {"start": "2025-05-12T00:00", "end": f"2025-05-12T{hours:02}:00", "step": step}
    place = {"latitude": 50, "longitude": 8, "timezone": "UTC"}
    stated = {key: value for key, value in grid.items() if value is not None}
    text = json.dumps({"location": place, "period": period, "grid": stated}, indent=1)
    return build_site(parse_scenario(text, UploadedFiles({}), "site.json"))


def load(id="base", **keys):
    return {"id": id, "type": "load", "power_kw": 5, "power_factor": 1} | keys


def feeder(*devices, **grid):
    """Ten homes in a row."""
    homes = {"id": "home", "count": 10, "cable": CHAIN, "devices": list(devices) or [load()]}
    return site_of(**{"transformer": TRANSFORMER, "source_voltage_pu": 1.0, "groups": [homes]} | grid)


def one_cable(*devices, r=0.5, x=0.0, **grid):
    """A kilometre of cable from an ideal source."""
    end = {"id": "end", "cable": {"length_m": 1000, "r_ohm_per_km": r, "x_ohm_per_km": x, "max_a": 100}}
    return site_of(**{"source_voltage_pu": 1.0, "groups": [end | {"devices": list(devices)}]} | grid)


def village(**grid):
    """Two feeders with a spur, devices on one, two and three phases, and every rule for reactive power."""
    devices = [
        load(power_factor=None, phases="rotate"),
        {"id": "roof", "type": "pv", "power_kw": 8, "power_factor": {"follows": "voltage", "rated_kw": 9}},
    ]
    barn = [
        load("mill", power_factor={"cos_phi": 0.9, "capacitive": True}, phases=["L1", "L3"]),
        load("bank", power_factor={"kvar": 2}),
        {"id": "roof", "type": "pv", "power_kw": 8, "power_factor": {"follows": "power", "rated_kw": 10}},
        load("shed", phases=["L2"], power_factor={"follows": "voltage", "rated_kw": 9}),
    ]
    groups = [
        {"id": "barn", "cable": {"from": "home-3", "length_m": 90, "type": "48-AL1/8-ST1A"}, "devices": barn},
        {"id": "home", "count": 5, "cable": CHAIN, "devices": devices},
        {"id": "farm", "cable": {"length_m": 200, "type": "NAYY 4x50", "parallel": 2}, "devices": [load()]},
    ]
    transformer = {"kva": 100, "tap": -1, "secondary_v": 405, "vector_group": "Yzn5"}
    return site_of(**{"transformer": transformer, "groups": groups, "devices": [load("pump")]} | grid)
