"""The functions of the Python API."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from os import PathLike
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from pydantic import ValidationError

from gridhood.api.result import Result
from gridhood.control.custom import Controller, ask
from gridhood.control.external import ask_at_url
from gridhood.control.planners.path import make_plan
from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.memory_mapping import IN_MEMORY_BYTES
from gridhood.plans.daily import plan_day
from gridhood.plans.single import PlanAnswer, PlanQuery, plan_once
from gridhood.results.recording import RunRecord, record_run
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.simulation.driver import Planner, run_days
from gridhood.simulation.steps import Steps

Choice = str | Mapping[str, Any] | Controller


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
    inputs = prepare(scenario, seed, spool=True)
    files = [cast(BinaryIO, SpooledTemporaryFile(IN_MEMORY_BYTES)) for _ in chosen]  # noqa: SIM115
    done, abandoned = [0] * len(chosen), threading.Event()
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
    """One plan from `start`, with no simulation. `state` maps a path to its `soc`, `sessions` or `peak_so_far_kw`.

    For a scenario with a schedule and no period, leave out `start` and `horizon` to plan tomorrow.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    spec = chosen_controllers(scenario, [controller])[0][0]
    query = PlanQuery.checked({"start": start, "horizon": horizon, "state": state or {}, "controller": spec})
    own = controller if isinstance(controller, Controller) else None
    if scenario.day and not (start or horizon):
        return plan_day(prepare(scenario), scenario.day, query, own=own)[0]
    return plan_once(prepare(scenario), query, own)


def chosen_controllers(scenario: Scenario, controllers: Any) -> list[tuple[ControllerSpec, Planner]]:
    if controllers is None:
        return [(spec, make_plan) for spec in scenario.controllers()]
    if isinstance(controllers, Mapping) and "type" not in controllers:
        chosen = [_one(scenario, choice, name) for name, choice in controllers.items()]
    else:
        several = isinstance(controllers, Sequence) and not isinstance(controllers, str)
        chosen = [_one(scenario, choice, None) for choice in (controllers if several else [controllers])]
    names = [spec.name.lower() for spec, _ in chosen]
    if not names or len(set(names)) < len(names):
        cause = "two controllers have the same name" if names else "no controller is given"
        raise InputError(cause, "Give at least one, each with a name of its own", key="controllers")
    return chosen


def _one(scenario: Scenario, choice: Any, name: str | None) -> tuple[ControllerSpec, Planner]:
    planner: Planner = make_plan
    if isinstance(choice, str):
        keys = scenario.controllers([choice])[0].model_dump(exclude_unset=True, by_alias=True)
    elif isinstance(choice, Mapping) and choice.get("type") != "custom":
        keys = dict(choice)
    elif isinstance(choice, Controller) and not isinstance(choice, type):
        keys = {"name": getattr(choice, "name", type(choice).__name__), "type": "custom"}
        planner = partial(ask, choice)
    else:
        remedy = "Give a name, a mapping such as {name, type}, or an object (not a class) with plan(snapshot)"
        raise InputError(f"{choice!r:.60} is not a controller", remedy, key="controllers")
    keys |= {"name": name} if name else {}
    try:
        return ControllerSpec.model_validate(keys), planner
    except ValidationError as error:
        path, cause, remedy = next(faults(error, ControllerSpec, keys))
        raise InputError(cause, remedy, key=key_name(("controllers", *path))) from None
