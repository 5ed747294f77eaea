"""The native protocol of `external` controllers: a snapshot as JSON, and what becomes of the answer.

An answer comes from someone else's program, so no fault in it ends a run: the part that cannot be used is replaced by
the device's habit, and reported.
"""

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, is_dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.snapshot import Snapshot
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.devices.planning import PlanningInputs
from gridhood.forecasting.issues import Forecasts
from gridhood.scenario.inputs import Inputs

MAX_ANSWER_BYTES = 32 * 2**20
MAX_POWER_KW = 1e9
_NAMED_FAULTS = 5
_FIELDS = (
    "time", "steps", "step_h", "devices", "spot_per_kwh", "import_per_kwh", "export_per_kwh", "import_limit_kw",
    "export_limit_kw", "forecast_kw", "batteries", "sessions", "appliance_runs", "thermals", "states",
)  # fmt: skip


class NoAnswer(Exception):
    """An external controller gave no usable answer. It says why, in words that follow "The controller"."""


def planning_inputs_for(inputs: Inputs, forecasts: Forecasts, request: PlanRequest) -> PlanningInputs:
    return look_ahead(
        inputs, forecasts, request.site_state, inputs.timeline.steps_per_day, False, request.controller.known
    )


def snapshot_json(planning: PlanningInputs) -> dict[str, Any]:
    snapshot = Snapshot(planning)
    names = (*_FIELDS, "buses") if planning.tree.network else _FIELDS
    return {name: _plain(getattr(snapshot, name)) for name in names}


def _plain(value: Any) -> Any:
    """JSON has no infinity, so a limit that does not hold is null."""
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value + 0.0, None).tolist()  # type: ignore[call-overload]
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | pd.DatetimeIndex):
        return [_plain(part) for part in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise NoAnswer("answered with something other than JSON") from None


def read_answer(answer: Any, paths: Sequence[str]) -> tuple[dict[str, float], list[str]]:
    """The first step's power of each device that has a usable one, and the faults of the rest."""
    if not isinstance(answer, dict) or not isinstance(answer.get("power_kw"), dict):
        raise NoAnswer('answered without {"power_kw": {PATH: [...]}}')
    known, power_kw, faults = set(paths), {}, []
    for path, values in answer["power_kw"].items():
        first = values[0] if isinstance(values, list) and values else values
        if path not in known:
            faults.append(f"The controller named {path[:80]!a}, which is not a device; that part was ignored.")
        elif type(first) not in (int, float) or not abs(first) <= MAX_POWER_KW:
            faults.append(f"The controller's power for {path} was no usable number; the device followed its habit.")
        else:
            power_kw[path] = float(first)
    return power_kw, faults[:_NAMED_FAULTS]


def plan_of(planning: PlanningInputs, power_kw: Mapping[str, float], warnings: list[str]) -> Plan:
    asked_kw = np.array([power_kw.get(path, np.nan) for path in planning.devices.paths], float)
    # A load is steered by how far the answer departs from its forecast.
    asked_kw[planning.loads.device] -= planning.loads.power_kw[:, 0]
    return Plan(planning.horizon.first, planning.horizon.first + 1, asked_kw=asked_kw, warnings=warnings)


def plan_without(step: int, reason: NoAnswer) -> Plan:
    return Plan(step, step + 1, fallback=True, warnings=[f"The controller {reason}."])


def late(timeout_s: float) -> NoAnswer:
    return NoAnswer(f"did not answer within {timeout_s:g} s")


def ask_at_url(
    post: Callable[[str, Any, float], Any], inputs: Inputs, forecasts: Forecasts, request: PlanRequest
) -> Plan:
    """A planner for a run in this process, once `post` is given."""
    began, spec = time.perf_counter(), request.controller
    if spec.url is None:
        cause = f"'{spec.name}' speaks {spec.protocol}, which only a server does"
        raise InputError(cause, "Run it with --server", key="controllers")
    planning = planning_inputs_for(inputs, forecasts, request)
    try:
        answer = post(spec.url, snapshot_json(planning), seconds(spec.timeout))
        plan = plan_of(planning, *read_answer(answer, inputs.devices.paths))
    except NoAnswer as reason:
        plan = plan_without(request.step, reason)
    return replace(plan, solve_seconds=time.perf_counter() - began)
