"""Gridhood's side. Another process has prepared its arrays. As in `simulate`, large tables stay in their file."""

import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy

from benchmarks.sides.serving import Figures, Work, serve
from gridhood.control.approximation import WINDOWS
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners import aggregation, path
from gridhood.control.planners.decomposition import homes
from gridhood.control.site_state import SiteState
from gridhood.core.memory_mapping import mapped
from gridhood.core.stored import unpack
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.forecasting.issues import issued_on_demand
from gridhood.lp.simplex.solver import Simplex
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation import driver

_spent_s: Counter[str] = Counter()


def _timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def timed(*arguments: Any, **named: Any) -> Any:
        began = time.process_time()
        result = function(*arguments, **named)
        _spent_s[name] += time.process_time() - began  # type: ignore[assignment]
        return result

    return timed


def fingerprint(plan: Plan) -> int:
    return zlib.crc32(
        b"".join(part.power_kw.tobytes() for part in (plan.schedules[CHARGER], plan.schedules[BATTERY]) if part)
    )


def _plan(inputs: Inputs, controller: ControllerSpec, expected: Figures) -> Work:
    """The figures come from a plan that the parent made, so the one that is timed must be the same."""
    planner = _timed("planning", path.make_plan)

    def work() -> Figures:
        plan = planner(inputs, issued_on_demand(inputs), PlanRequest(controller, SiteState.at(inputs)))
        if fingerprint(plan) != expected["fingerprint"]:
            raise RuntimeError("The plan that was timed is not the one that was priced.")
        return expected

    return work


def _run(inputs: Inputs, controller: ControllerSpec) -> Work:
    from gridhood.results.recording import record_run  # a plan needs no Parquet

    def work() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            days = driver.run_days(inputs, controller, _timed("planning", path.make_plan))
            summary = record_run(inputs, controller, days, Path(folder, "series.parquet")).summary
        if summary["fallback_plans"] or not all(check["passed"] for check in summary["checks"]):
            raise RuntimeError("The run fell back on a safe plan, or failed its own checks.")
        windows = WINDOWS in (summary["approximation"] or {}).get("methods", {})
        return summary["kpis"] | {"plans": summary["plans"], "in_windows": windows}

    return work


def set_up(task: dict[str, Any]) -> Work:
    highspy.Highs.run = _timed("solving", highspy.Highs.run)
    Simplex.run = _timed("solving", Simplex.run)  # type: ignore[method-assign]
    driver.advance = _timed("simulating", driver.advance)  # type: ignore[attr-defined]
    driver.with_flow = _timed("simulating", driver.with_flow)  # type: ignore[attr-defined]
    if task.get("as_one_program"):
        aggregation.AGGREGATE_FROM = homes.DECOMPOSE_FROM = 10**9
    with Path(task["inputs"]).open("rb") as file:
        inputs = unpack(Inputs, mapped(file))
    controller = ControllerSpec.model_validate(task["controller"])
    work = _plan(inputs, controller, task["expected"]) if task["work"] == "plan" else _run(inputs, controller)

    def split() -> Figures:
        _spent_s.clear()
        figures = _timed("all", work)()
        return figures | {
            "building_s": _spent_s["planning"] - _spent_s["solving"],
            "solving_s": _spent_s["solving"],
            "simulating_s": _spent_s["simulating"],
            "rest_s": _spent_s["all"] - _spent_s["planning"] - _spent_s["simulating"],
        }

    return split


if __name__ == "__main__":
    serve(set_up)
