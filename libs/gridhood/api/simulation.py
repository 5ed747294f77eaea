"""`gridhood.simulate` and `gridhood.plan`, which run a scenario or make one plan for it."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from os import PathLike
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from gridhood.api.result import Result
from gridhood.api.running import SideBySide
from gridhood.control.custom import Controller
from gridhood.control.external import ask_at_url
from gridhood.core.memory_mapping import IN_MEMORY_BYTES
from gridhood.plans.daily import plan_day
from gridhood.plans.single import PlanAnswer, PlanQuery, plan_once
from gridhood.results.early_answer import EarlyAnswer
from gridhood.results.views.first_weeks import FirstWeeks
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.simulation.choosing import Choice, chosen_controllers


def simulate(
    scenario: Scenario | str | PathLike[str],
    controllers: Sequence[Choice] | Mapping[str, Choice] | Choice | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    call_urls: bool = False,
    first_weeks: Callable[[FirstWeeks], None] | None = None,
    early_answer: Callable[[EarlyAnswer], None] | None = None,
) -> Result:
    """Run the scenario under each controller.

    A controller is a name (the scenario's own, or a preset), a mapping as in the scenario file, or any object with
    `plan(snapshot)`. Objects are named by their `name` attribute or their class, or by passing {name: object}.
    `progress` is called with the share that is done. In a period of eight weeks or more, `first_weeks` is called with
    each controller's figures of the first four, while the rest runs. Either may be called from any thread.
    `early_answer` gets such a period's answer under `uncontrolled` and `earliest`, while the planners still run. The
    URLs of `external` controllers are called only with `call_urls`, since a scenario may come from someone else.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    chosen = chosen_controllers(scenario, controllers)
    if call_urls and any(spec.type == "external" for spec, _ in chosen):
        from gridhood.control.http_client import post

        chosen = [(spec, partial(ask_at_url, post) if spec.type == "external" else own) for spec, own in chosen]
    inputs = prepare(scenario, seed, maps_memory=True)
    files = [cast(BinaryIO, SpooledTemporaryFile(IN_MEMORY_BYTES)) for _ in chosen]  # noqa: SIM115
    records = SideBySide(inputs, chosen, progress, first_weeks, early_answer).records(files)
    return Result(inputs, records, files, scenario.source_paths())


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
