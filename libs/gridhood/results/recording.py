"""Turning the steps of one controller's run into its record."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from gridhood.control.knowledge import drivers_known
from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.devices.registry import kinds_in
from gridhood.results.accounts.tally import Sums
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.results.by_kind import run_context
from gridhood.results.exports import Exports
from gridhood.results.floor import floor_cost, proof_warnings
from gridhood.results.kpis.assessment import Assessment
from gridhood.results.kpis.checks import Checks
from gridhood.results.ledger import Ledger, group_kw
from gridhood.results.network_series import NetworkSeries
from gridhood.results.network_summary import NetworkSummary
from gridhood.results.series import SeriesWriter, column_names, columns
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps, join_steps

_CELLS_PER_BLOCK = 2**17  # of the series; folding a block takes about ten times their memory


@stored_as("run")
@dataclass(frozen=True)
class RunRecord:
    """All that a result keeps of one controller's run, beside its series."""

    name: str
    summary: dict[str, Any]  # its entry under `runs` in result.json
    totals: dict[str, Floats]
    run_log: RunLog


def record_run(
    inputs: Inputs,
    controller: ControllerSpec,
    steps: Iterable[Steps],
    parquet: BinaryIO | Path,
    keep_sums: Callable[[Sums], None] | None = None,
) -> RunRecord:
    with closing(SeriesWriter(inputs, parquet)) as writer:
        return fold_run(inputs, controller, steps, writer.add, keep_sums)


def fold_run(
    inputs: Inputs,
    controller: ControllerSpec,
    steps: Iterable[Steps],
    keep: Callable[[Floats], None],
    keep_sums: Callable[[Sums], None] | None = None,
) -> RunRecord:
    """`keep` gets the series as [column, step], a block of whole days at a time."""
    ledger, checks = Ledger(inputs), Checks(inputs, holds_limits=controller.type != "uncontrolled")
    names, exports = column_names(inputs), Exports(inputs)
    assessment = Assessment(SiteTerms.of(inputs), names, ledger.delivered_kwh)
    flows, network = NetworkSeries(inputs.tree), NetworkSummary(inputs) if inputs.tree.network else None
    for block in _in_blocks(steps, _block_stops(inputs, len(names))):
        net_kw = group_kw(inputs, block)
        ledger.add(block, net_kw)
        checks.add(block, net_kw)
        if network:
            network.add(block)
        table = columns(block, net_kw, exports, flows)
        assessment.add(block.first, table)
        keep(table)
    if keep_sums:
        keep_sums(assessment.tally.sums())
    run_log = ledger.run_log(is_baseline=controller.type == "uncontrolled")
    found = assessment.conclude(run_log)
    floor = floor_cost(ledger, assessment.tally, controller, found["kpis"]["adjusted_cost"])
    warnings = [*_warnings(ledger), *proof_warnings(ledger, assessment.tally, controller, floor)]
    if network and network.has_flow:
        found["network"], run_log = network.to_json(), replace(run_log, network=network.log())
        ledger.totals |= network.totals
    elif network:
        warnings.append("Measured power has no power flow, so this result says nothing of voltage, cables or losses.")
    summary = {
        "type": controller.type,
        "foresight": controller.foresight if controller.plans else None,
        "known": drivers_known(controller, inputs),
        "settings_hash": controller.settings_hash,
        "labels": controller.labels,
        **found,
        "checks": _applicable(inputs, found["checks"], checks),
        "warnings": [*inputs.notes.made_up.values(), *inputs.notes.warnings, *warnings],
        "floor_cost": floor,
        "approximation": ledger.approximations.to_json(),
        "plans": ledger.plans,
        "solve_seconds": ledger.solve_seconds,
        "fallback_plans": ledger.fallback_plans,
        "clipped_kwh": ledger.clipped_kwh,
        "rescued_kwh": ledger.rescued_kwh,
    }
    totals = ledger.totals | {"overload_kw": assessment.tally.limits.flowing_overload_kw(run_log.surges)}
    return RunRecord(controller.name, _rounded(summary), totals, run_log)


def _applicable(inputs: Inputs, of_record: list[dict[str, Any]], of_models: Checks) -> list[dict[str, Any]]:
    """The checks that must hold for this run. Real devices need not follow the models."""
    # A session across a fork had a charger of another power before it, and real chargers do not keep to theirs exactly.
    if inputs.fork_step or inputs.is_measured:
        of_record = [check for check in of_record if check["name"] != "car_time"]
    return of_record if inputs.is_measured else [*of_record, *of_models.results()]


def _block_stops(inputs: Inputs, series: int) -> list[int]:
    """The step at which each block ends. One ends with the day of a fork, since the checks begin there."""
    day, end = inputs.timeline.steps_per_day, inputs.timeline.steps
    length = max(_CELLS_PER_BLOCK // (series * day), 1) * day
    after_fork = min(math.ceil(inputs.fork_step / day) * day, end)
    return sorted({*range(0, end, length), after_fork, end} - {0})


def _in_blocks(slices: Iterable[Steps], stops: list[int]) -> Iterator[Steps]:
    """The same blocks however the run was cut, since the order of additions shows in a sum's last digits."""
    waiting: list[Steps] = []
    for part in slices:
        waiting.append(part)
        reached = part.first + part.count
        for stop in stops[bisect_right(stops, part.first) : bisect_right(stops, reached)]:
            block, rest = (waiting[0] if len(waiting) == 1 else join_steps(waiting)).split(stop - waiting[0].first)
            waiting = [rest] if rest.count else []
            yield block


def _warnings(ledger: Ledger) -> list[str]:
    inputs, warnings = ledger.inputs, list(ledger.warnings)
    run, events = run_context(inputs), ledger.events
    for kind in kinds_in(inputs.models):
        warnings += kind.warnings(inputs.models[kind], events, run)
    if ledger.fallback_plans:
        warnings.append(
            f"{ledger.fallback_plans} of {ledger.plans} plans failed; the site ran as under `earliest` meanwhile."
        )
    return warnings


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key == "labels" else _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(value, 8) + 0.0 if isinstance(value, float) else value
