"""Seeded, made-up feeders that are too weak for what is on them."""

import numpy as np

from gridhood.devices.generator.kind import GENERATOR
from tests.simulation.network.running import DAY, inputs_of

HOURS = 6
_FACTORS = [1, 0.9, {"follows": "power"}, {"follows": "voltage"}]
_CHARGERS = [
    {"max_kw": 11},
    {"max_kw": 11, "min_kw": 4.14},
    {"max_kw": 22, "whole_amps": True},
    {"max_kw": 7.36, "whole_amps": True},
    {"max_kw": 11, "car": {"phase_count": 1}},
]


def _time(hours):
    return f"{DAY}{int(hours):02}:{int(hours % 1 * 60):02}"


def _home(random, number, is_even):
    def pick(options):
        return options[random.integers(len(options))]

    def phases():
        return {} if is_even or random.random() < 0.5 else {"phases": [pick(["L1", "L2", "L3"])]}

    devices = [{"id": "base", "type": "load", "power_kw": random.uniform(0, 3, HOURS).round(2).tolist()} | phases()]
    if random.random() < 0.7:
        wiring = phases()
        rated_kw = 4.6 if wiring else 15
        output_kw = (rated_kw * np.array([0, 0, 0.3, 0.7, 1, 1]) * random.uniform(0.8, 1)).round(2).tolist()
        factor = pick(_FACTORS)
        factor = factor | {"rated_kw": rated_kw} if isinstance(factor, dict) else factor
        keys = {"power_kw": output_kw, "power_factor": factor, "curtailable": bool(random.random() < 0.85)}
        devices.append({"id": "roof", "type": "pv"} | keys | wiring)
    if random.random() < 0.8:
        session = {
            "arrival": _time(pick([0, 0, 0.4, 1.25])),
            "departure": _time(pick([2, 2.7, 4, 6])),
            "energy_kwh": pick([8, 20, 60]),
        }
        devices.append({"id": "box", "type": "charger", "sessions": [session]} | pick(_CHARGERS[: 3 if is_even else 5]))
    if random.random() < 0.25:
        ratings = {"capacity_kwh": 10, "max_charge_kw": 4, "max_discharge_kw": 4}
        devices.append({"id": "store", "type": "battery"} | ratings | phases())
    if random.random() < 0.2:
        devices.append({"id": "heater", "type": "thermal", "nominal_kw": 2, "tolerance_kwh": 2, "max_kw": 4} | phases())
    cable = {"length_m": int(random.integers(40, 200)), "type": pick(["NAYY 4x35", "NAYY 4x70", "48-AL1/8-ST1A"])}
    if number and random.random() < 0.85:
        cable["from"] = f"home{max(number - pick([1, 1, 2]), 0)}"
    if random.random() < 0.2:
        cable["max_a"] = 50
    fuse = {"import_limit_a": 25} if random.random() < 0.2 else {}
    return {"id": f"home{number}", "cable": cable, "devices": devices} | fuse


def feeder(seed, homes=10):
    """Cars at first and sun later. The seed's remainders choose the phases, the source and the limit at the root."""
    random = np.random.default_rng(seed)
    grid = {
        "transformer": {"kva": 100},
        "source_voltage_pu": 1.0 if seed % 4 == 3 else None,
        "import_limit_kw": 55 if seed % 3 == 1 else None,
        "groups": [_home(random, number, is_even=seed % 5 == 0) for number in range(homes)],
    }
    return inputs_of(grid, HOURS, tariff={"import": {"per_kwh": [0.3, 0.1, 0.3, 0.3, 0.2, 0.3]}})


def fixed_kw(inputs, steps):
    """[device, step]: the loads, and the generation that cannot be curtailed."""
    is_fixed, generators = np.array(inputs.devices.types) == "load", inputs.models[GENERATOR]
    is_fixed[generators.device[~generators.curtailable]] = True
    return steps.device_kw.T * is_fixed[:, None]
