"""`gridhood.simulate` and `gridhood.plan`, which run a scenario or make one plan for it."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from os import PathLike
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from gridhood.api.result import Result
from gridhood.control.custom import Controller
from gridhood.control.external import ask_at_url
from gridhood.core.memory_mapping import IN_MEMORY_BYTES
from gridhood.plans.daily import plan_day
from gridhood.plans.single import PlanAnswer, PlanQuery, plan_once
from gridhood.results.recording import RunRecord, record_run
from gridhood.scenario.controllers import type_of
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.simulation.choosing import Choice, chosen_controllers
from gridhood.simulation.driver import run_days
from gridhood.simulation.steps import Steps


def simulate(
    scenario: Scenario | str | PathLike[str],
    controllers: Sequence[Choice] | Mapping[str, Choice] | Choice | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    call_urls: bool = False,
) -> Result:
    """Run the scenario under each controller.

    A controller is a name (the scenario's own, or a preset), a mapping as in the scenario file, or any object with
    `plan(snapshot)`. Objects are named by their `name` attribute or their class, or by passing {name: object}.
    `progress` is called with the share that is done. The URLs of `external` controllers are called only with
    `call_urls`, since a scenario may come from someone else.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    chosen = chosen_controllers(scenario, controllers)
    if call_urls and any(spec.type == "external" for spec, _ in chosen):
        from gridhood.control.http_client import post

        chosen = [(spec, partial(ask_at_url, post) if spec.type == "external" else own) for spec, own in chosen]
    inputs = prepare(scenario, seed, maps_memory=True)
    files = [cast(BinaryIO, SpooledTemporaryFile(IN_MEMORY_BYTES)) for _ in chosen]  # noqa: SIM115
    done = [0] * len(chosen)  # weighted steps, by controller
    abandoned = threading.Event()
    # A controller that plans as it goes takes most of the time.
    weights = [20 if spec.plans and spec.horizon != "all" else 1 for spec, _ in chosen]

    def days(number: int) -> Iterator[Steps]:
        for day in run_days(inputs, *chosen[number]):
            if abandoned.is_set():
                raise InterruptedError
            done[number] += day.count * weights[number]
            if progress:
                progress(sum(done) / sum(weights) / inputs.timeline.steps)
            yield day

    def run(number: int) -> RunRecord:
        return record_run(inputs, chosen[number][0], days(number), files[number])

    # The solver releases the interpreter's lock, so planners overlap. A user's object stays on the caller's thread.
    solving = [number for number, (spec, _) in enumerate(chosen) if type_of(spec.type).planner and len(chosen) > 1]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            futures = {number: pool.submit(run, number) for number in solving}
            records = {number: run(number) for number in range(len(chosen)) if number not in futures}
            records |= {number: future.result() for number, future in futures.items()}
        finally:
            abandoned.set()
    return Result(inputs, [records[number] for number in range(len(chosen))], files, scenario.source_paths())


def plan(
    scenario: Scenario | str | PathLike[str],
    start: datetime | str | None = None,
    horizon: str | None = None,
    state: Mapping[str, Mapping[str, Any]] | None = None,
    controller: Choice = "smart",
) -> PlanAnswer:
    """One plan from `start`, with no simulation.

    `state` maps a path to its `soc`, `sessions`, `peak_so_far_kw` or `values`.
    For a scenario with a schedule and no period, leave out `start` and `horizon` to plan tomorrow.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    spec = chosen_controllers(scenario, [controller])[0][0]
    query = PlanQuery.checked({"start": start, "horizon": horizon, "state": state or {}, "controller": spec})
    own = controller if isinstance(controller, Controller) else None
    if scenario.day and not (start or horizon):
        return plan_day(prepare(scenario), scenario.day, query, own=own)[0]
    return plan_once(prepare(scenario), query, own)
