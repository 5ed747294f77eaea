"""Runs small made-up sites with a network, in slices."""

import json

from gridhood.control.planners.path import make_plan
from gridhood.core.files import UploadedFiles
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import join_steps

DAY = "2025-05-12T"


def inputs_of(*arguments, **keys):
    return prepare(scenario_of(*arguments, **keys))


def scenario_of(grid, hours=4, tariff=None, step="1h"):
    document = {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": f"{DAY}00:00", "end": f"{DAY}{hours:02}:00", "step": step},
        "tariffs": {"flat": tariff or {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}},
        "grid": {"tariff": "flat"} | {key: value for key, value in grid.items() if value is not None},
    }
    return parse_scenario(json.dumps(document, indent=1), UploadedFiles({}), "site.json")


def controller(kind, **keys):
    return ControllerSpec.model_validate({"name": kind, "type": kind} | keys)


def go(inputs, state, stop, at_once=10**6, planner=make_plan):
    forecasts, plan, parts = issued_on_demand(inputs), None, []
    while state.step < stop:
        state, outputs = advance(inputs, state, plan, min(stop, state.step + at_once))
        parts += [outputs.steps] if outputs.steps else []
        plan = planner(inputs, forecasts, outputs.request) if outputs.request else None
    return state, join_steps(parts)


def run(inputs, kind="earliest", **options):
    return go(inputs, start(inputs, controller(kind)), inputs.timeline.steps, **options)[1]


def charger(id="box", max_kw=11, energy_kwh=200, hours=4, priority=0, **keys):
    session = {"arrival": f"{DAY}00:00", "departure": f"{DAY}{hours:02}:00", "energy_kwh": energy_kwh}
    return {"id": id, "type": "charger", "max_kw": max_kw, "sessions": [session | {"priority": priority}]} | keys


def line(*devices, r=0.5, max_a=1000, **grid):
    """A kilometre of cable without reactance, from an ideal source."""
    end = {"id": "end", "cable": {"length_m": 1000, "r_ohm_per_km": r, "x_ohm_per_km": 0, "max_a": max_a}}
    return {"source_voltage_pu": 1.0, "groups": [end | {"devices": list(devices)}]} | grid
