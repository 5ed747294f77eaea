"""The controllers that a caller names, describes or passes as objects, each with what makes its plans."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pydantic import ValidationError

from gridhood.control.custom import Controller, ask
from gridhood.control.planners.path import make_plan
from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.loading import Scenario
from gridhood.simulation.driver import Planner

Choice = str | Mapping[str, Any] | Controller


def chosen_controllers(scenario: Scenario, controllers: Any) -> list[tuple[ControllerSpec, Planner]]:
    if controllers is None:
        return [(spec, make_plan) for spec in scenario.controllers()]
    if isinstance(controllers, Mapping) and "type" not in controllers:
        chosen = [_chosen_controller(scenario, choice, name) for name, choice in controllers.items()]
    else:
        several = isinstance(controllers, Sequence) and not isinstance(controllers, str)
        chosen = [_chosen_controller(scenario, choice, None) for choice in (controllers if several else [controllers])]
    names = [spec.name.lower() for spec, _ in chosen]
    if not names or len(set(names)) < len(names):
        cause = "two controllers have the same name" if names else "no controller is given"
        raise InputError(cause, "Give at least one, each with a name of its own", key="controllers")
    return chosen


def _chosen_controller(scenario: Scenario, choice: Any, name: str | None) -> tuple[ControllerSpec, Planner]:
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
    if name:
        keys["name"] = name
    try:
        return ControllerSpec.model_validate(keys), planner
    except ValidationError as error:
        path, cause, remedy = next(faults(error, ControllerSpec, keys))
        raise InputError(cause, remedy, key=key_name(("controllers", *path))) from None
