"""Streets of 4 to 64 homes with batteries: what the planner's change of method does to the cost per home."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from unittest.mock import patch

from benchmarks.findings import Finding, Options, percent_above
from benchmarks.problem import inputs_of
from benchmarks.sites import street
from gridhood.control.approximation import AGGREGATION, DECOMPOSITION
from gridhood.control.planners import aggregation, uncertain_storage
from gridhood.control.planners.decomposition import homes as decomposed
from gridhood.results.recording import record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.driver import run_days

SIZES = (4, 7, 8, 9, 15, 16, 24, 25, 32, 64)  # on both sides of each change of method
SMALL_PEAK = {"per_kw": 0.5, "window": "month"}
MOST_STEP_PERCENT = 1.0


@dataclass(frozen=True)
class Comparison:
    """A day of one street under `smart`, beside the same with every plan made from the whole program."""

    homes: int
    methods: list[str]
    cost: float
    whole_cost: float
    gap: float | None  # as the run's result reports it
    largest_gap: float | None

    @property
    def excess_percent(self) -> float:
        """Each size has other cars and loads, so a step shows in this figure, and not in the cost per home itself."""
        return 100 * (self.cost / self.whole_cost - 1)

    @property
    def ties(self) -> bool:
        """Every plan is proven as good as the whole program's. Equal plans can still fare differently on what comes."""
        return self.gap == 0

    @property
    def is_within_gap(self) -> bool:
        return self.gap is not None and self.cost - self.whole_cost <= self.gap

    def __str__(self) -> str:
        gaps = "unproven" if self.gap is None else f"{self.gap:.2f}, at most {self.largest_gap:.2f} in one plan"
        methods = " and ".join(self.methods) or "whole program"
        excess = f"{self.excess_percent:+.2f}% or {self.cost - self.whole_cost:+.2f} in all"
        return f"{self.homes} homes, {methods}: {self.cost / self.homes:.3f} a home, {excess}, gap {gaps}"


@contextmanager
def whole_program() -> Iterator[None]:
    """Switches off aggregation and decomposition."""
    with patch.object(aggregation, "AGGREGATE_FROM", 10**9), patch.object(decomposed, "DECOMPOSE_FROM", 10**9):
        yield


def street_inputs(
    homes: int, own_meters: bool, has_peak_charge: bool, unlike: bool, step: str, days: int = 1
) -> Inputs:
    site = street(days, feeders=1, homes=homes, batteries=True, own_meters=own_meters, unlike=unlike)
    site["period"]["step"] = step
    if has_peak_charge:
        site["tariffs"]["dynamic"]["peak"] = SMALL_PEAK
    return inputs_of(site)


def run_smart(inputs: Inputs) -> dict[str, Any]:
    controller = ControllerSpec.model_validate("smart")
    return record_run(inputs, controller, run_days(inputs, controller), io.BytesIO()).summary


def compare(homes: int, own_meters: bool, has_peak_charge: bool, unlike: bool, step: str = "15min") -> Comparison:
    inputs = street_inputs(homes, own_meters, has_peak_charge, unlike, step)
    own = whole = run_smart(inputs)
    found = own["approximation"] or {"methods": {}, "gap": 0.0, "largest_gap": 0.0}
    if {AGGREGATION, DECOMPOSITION} & set(found["methods"]):
        with whole_program():
            whole = run_smart(inputs)
    costs = own["kpis"]["adjusted_cost"], whole["kpis"]["adjusted_cost"]
    return Comparison(homes, list(found["methods"]), *costs, found["gap"], found["largest_gap"])


def largest_step_percent(sizes: list[Comparison]) -> float:
    return max(abs(larger.excess_percent - smaller.excess_percent) for smaller, larger in pairwise(sizes))


def fleet_sizes(options: Options, own_meters: bool, unlike: bool = False) -> Iterator[Finding]:
    sizes, step = ((4, 8), "1h") if options.quick else (SIZES, "15min")
    for has_peak_charge in (False, True):
        found = [compare(homes, own_meters, has_peak_charge, unlike, step) for homes in sizes]
        name = ", ".join(
            [
                "4 to 64 homes with unlike batteries" if unlike else "4 to 64 homes with like batteries",
                "a meter each" if own_meters else "one meter",
                "a peak charge" if has_peak_charge else "no peak charge",
            ]
        )
        step_percent, detail = largest_step_percent(found), "; ".join(map(str, found))
        yield Finding(name, step_percent, "% at the largest step", at_most=MOST_STEP_PERCENT, detail=detail)
        beyond = sum(not one.is_within_gap for one in found if not one.ties)
        yield Finding(name, beyond, "sizes beyond their gap", at_most=0)
        if tied := [one.excess_percent for one in found if one.ties]:
            yield Finding(name, max(tied), "% dearer at most where all plans tie", detail=f"least {min(tied):+.2f}%")


def end_of_thresholds(options: Options) -> Iterator[Finding]:
    """Both sides of a comparison run thresholds where they apply, so this step is measured on its own."""
    most, step = (4, "1h") if options.quick else (uncertain_storage.MOST_METERS, "15min")
    inputs, costs = street_inputs(most + 1, True, False, True, step), []
    for most_meters in (most, most + 1):
        with patch.object(uncertain_storage, "MOST_METERS", most_meters):
            costs.append(run_smart(inputs)["kpis"]["adjusted_cost"])
    yield Finding("One meter too many for thresholds", percent_above(*costs), "% dearer")
