"""The trade-off between two objectives: plans of which none is better in one without being worse in the other."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from gridhood.api.simulation import simulate
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.scenario.loading import Scenario, load_scenario

MAX_POINTS = 50
_UNITS = {"carbon": "kg", "import": "kWh", "self_consumption": "kWh not used", "peak": "kW", "flatten": "kW²h"}
_UNITS |= {"curtailment": "kWh"}
_LEAST_GAIN = 1e-3  # a point must gain this share of the front's span
_SHORTFALLS = ("overload_kwh", "ev_unmet_kwh", "flex_unmet_kwh")


@dataclass(frozen=True)
class Front:
    """The Pareto front of two objectives, as the corners that were found."""

    points: pd.DataFrame  # the two objectives, what fell short, and the `objective` that gives the point
    units: dict[str, str]
    warnings: list[str]


def pareto(
    scenario: Scenario | str | PathLike[str], first: str = "cost", second: str = "import", points: int = 9
) -> Front:
    """Up to `points` corners of the front, from the best for `first` to the best for `second`.

    Each is a run that knows the future. A new one is sought in the widest gap, with weights at right angles to it.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    units = {"cost": scenario.spec.currency} | _UNITS
    for name in (first, second):
        if name not in units:
            raise InputError(f"'{name}' is no objective to trade off", choose_from(name, units, "objectives"))
    if first == second:
        raise InputError("the two objectives are the same", "Give two different ones")
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"{points} points cannot be drawn", f"Ask for 2 to {MAX_POINTS}", key="points")
    warnings: dict[str, None] = {}

    def run(objective: Any) -> dict[str, Any]:
        bound = {"name": "point", "type": "optimal", "foresight": "perfect", "horizon": "all", "objective": objective}
        result = simulate(scenario, bound)
        record = result.summary["runs"]["point"]
        paths = [entry["path"] for entry in record.get("connections", [])] or [scenario.spec.grid.id]
        grid_kw = result.series[[f"{path}.power_kw" for path in paths]].to_numpy()
        warnings.update(dict.fromkeys(record["warnings"]))
        values = _values(record["kpis"], float((grid_kw**2).sum()) * scenario.timeline.step_h)
        return {name: values[name] for name in (first, second, *_SHORTFALLS)} | {"objective": objective}

    found = _corners(run, first, second, points)
    return Front(pd.DataFrame(found), {first: units[first], second: units[second]}, list(warnings))


def _values(kpis: dict[str, Any], squares: float) -> dict[str, float]:
    """The KPIs, and each objective under its own name."""
    return kpis | {
        "cost": sum(kpis[name] or 0 for name in ("cost", "wear_cost", "device_cost", "penalty_cost")),
        "carbon": kpis["co2_kg"],
        "import": kpis["import_kwh"],
        "self_consumption": kpis["export_kwh"] + kpis["curtailed_kwh"],
        "peak": kpis["peak_import_kw"],
        "flatten": squares,
        "curtailment": kpis["curtailed_kwh"],
    }


def _corners(run: Callable[[Any], dict[str, Any]], first: str, second: str, most: int) -> list[dict[str, Any]]:
    """Dichotomic search: minimise the weighted sum whose level line joins two neighbouring corners."""

    def place(point: dict[str, Any]) -> np.ndarray:
        return np.array([point[first], point[second]])

    found = [run([first, second]), run([second, first])]
    span = (place(found[1]) - place(found[0])) * [1, -1]
    if (span <= 1e-5 * (1 + np.abs(place(found[0])))).any():  # one plan is best for both
        return [min(found, key=lambda point: float(place(point).sum()))]
    straight: set[tuple[float, float]] = set()
    while len(found) < most:
        gaps = [(left, right) for left, right in pairwise(found) if (left[first], right[first]) not in straight]
        if not gaps:
            break
        left, right = max(gaps, key=lambda gap: float(np.hypot(*(place(gap[1]) - place(gap[0])) / span)))
        weights = np.array([left[second] - right[second], right[first] - left[first]])
        point = run({first: 1, second: float(f"{weights[1] / weights[0]:.6g}")})
        between = left[first] < point[first] < right[first] and left[second] > point[second] > right[second]
        if between and weights @ (place(left) - place(point)) > _LEAST_GAIN * weights @ span:
            found.insert(found.index(right), point)
        else:
            straight.add((left[first], right[first]))
    return found
