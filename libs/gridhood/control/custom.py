"""Running a user's own controller: it is asked at every step, and the first step of its answer is used."""

import time
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.snapshot import Snapshot
from gridhood.core import plugins
from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.forecasting.issues import Forecasts
from gridhood.scenario.inputs import Inputs


@runtime_checkable
class Controller(Protocol):
    """What a user's own controller must have."""

    def plan(self, snapshot: Snapshot) -> Mapping[str, Any]:
        """kW per step from `snapshot.time[0]` on, by device path. A device left out follows its habit."""


def ask_plugin(inputs: Inputs, forecasts: Forecasts, request: PlanRequest, exact: bool = False) -> Plan:
    """A new object answers each time, so that any process can. If it fails, the step runs as under `earliest`."""
    spec = request.controller
    if spec.type == "external":
        remedy = "Use gridhood run, a run on a server, or gridhood.simulate(..., call_urls=True)"
        raise InputError(f"'{spec.name}' is another program, which is not called here", remedy, key="controller")
    kind = plugins.find("controllers", spec.type)
    try:
        controller = kind(**spec.options)
    except (TypeError, ValueError) as error:
        cause = f"the plug-in '{spec.type}' refuses its options: {error}"
        raise InputError(cause, "Correct them", key=f"controller '{spec.name}'") from error
    try:
        return ask(controller, inputs, forecasts, request, exact)
    except InputError:
        raise
    except Exception as error:
        warning = f"The plug-in '{spec.type}' failed: {error!r:.200}"
        return Plan(request.step, request.step + 1, fallback=True, warnings=[warning])


def ask(
    controller: Controller, inputs: Inputs, forecasts: Forecasts, request: PlanRequest, exact: bool = False
) -> Plan:
    """`exact` is for inputs that already hold forecasts in place of the truth."""
    began = time.perf_counter()
    planning = look_ahead(
        inputs, forecasts, request.site_state, inputs.timeline.steps_per_day, exact, request.controller.known
    )
    answer = controller.plan(Snapshot(planning))
    where = f"controller '{request.controller.name}' at {inputs.timeline.time(request.step).isoformat()}"
    asked_kw = _asked_kw(answer, inputs.devices.paths, where)
    # A load is steered by how far the answer departs from its forecast.
    asked_kw[planning.loads.device] -= planning.loads.power_kw[:, 0]
    return Plan(request.step, request.step + 1, asked_kw=asked_kw, solve_seconds=time.perf_counter() - began)


def _asked_kw(answer: Any, paths: list[str], where: str) -> Floats:
    """By device: the first step of a controller's answer, or NaN where it names none."""
    if not hasattr(answer, "items"):
        raise InputError(f"plan() returned {answer!r:.40}", "Return {PATH: kW per step}", key=where)
    devices = {path: number for number, path in enumerate(paths)}
    asked_kw = np.full(len(devices), np.nan)
    for path, power_kw in answer.items():
        if path not in devices:
            raise InputError(f"there is no device {path!r}", choose_from(str(path), devices, "devices"), key=where)
        try:
            asked_kw[devices[path]] = np.asarray(power_kw, float).flat[0]
        except (TypeError, ValueError, IndexError):
            asked_kw[devices[path]] = np.nan
        if not np.isfinite(asked_kw[devices[path]]):
            raise InputError(f"the power of '{path}' is not a number", "Give finite kW, one value a step", key=where)
    return asked_kw
