"""The site as a controller knows it: where a driver states nothing, a guess stands for the departure and the energy.

`Inputs` holds the truth, which KPIs and bills go by. The simulator and every planner take it through `known_to`.
"""

from dataclasses import replace

from gridhood.core.keys import Known
from gridhood.devices.by_kind import Models
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.registry import kinds_in
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs


def known_to(controller: ControllerSpec, inputs: Inputs) -> Inputs:
    return inputs if controller.foresight == "perfect" else as_known(inputs, controller.known)


def drivers_known(controller: ControllerSpec, inputs: Inputs) -> str | None:
    """`stated`, `habit` or `mixed`, for a result. None without cars, and for a controller that has no use for it."""
    by_habit = inputs.models[CHARGER].sessions.by_habit
    if not len(by_habit) or controller.type == "uncontrolled" or controller.foresight == "perfect":
        return None
    if controller.known and not inputs.is_measured:
        return controller.known
    return "habit" if by_habit.all() else "mixed" if by_habit.any() else "stated"


def as_known(inputs: Inputs, known: Known | None) -> Inputs:
    """`known` overrides what each charger's sessions say. In a live run, real drivers decide what they state."""
    if inputs.is_as_known or inputs.is_measured:
        return inputs
    if (as_known, known) not in inputs.derived:
        kinds = kinds_in(inputs.models)
        models = Models({kind.name: kind.as_known(inputs.models[kind], known, inputs.timeline) for kind in kinds})
        inputs.derived[as_known, known] = replace(inputs, models=models, is_as_known=True)
    return inputs.derived[as_known, known]
