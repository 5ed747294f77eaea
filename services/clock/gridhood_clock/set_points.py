"""The set-points of a run's plan by device, for its state and for the public topic."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, spans
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.registry import kinds_in
from gridhood.scenario.inputs import Inputs
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.public import PlanMade, fit_to_event, site_fields


def set_points_kw(inputs: Inputs, plan: Plan) -> dict[int, Floats]:
    """The planned power by device, from the plan's first step. Chargers come last, and only those that have a car."""
    power_kw: dict[int, Floats] = {}
    for kind in kinds_in(inputs.models):
        schedule = plan.schedules[kind]
        if schedule is not None and (planned := kind.set_points_kw(inputs.models[kind], schedule)):
            power_kw |= dict(zip(planned.device.tolist(), planned.power_kw, strict=True))
    steps = max(map(len, power_kw.values()), default=0)
    return power_kw | _of_chargers(inputs, plan, steps)


def _of_chargers(inputs: Inputs, plan: Plan, least_steps: int) -> dict[int, Floats]:
    """Their schedule is by charging session, so each charger gets the sum of its sessions."""
    cars = plan.schedules[CHARGER]
    if cars is None or not len(cars.power_kw):
        return {}
    car, step = spans(cars.start, cars.start + np.diff(cars.first))
    chargers, row = np.unique(inputs.models[CHARGER].sessions.device[cars.session[car]], return_inverse=True)
    table_kw = np.zeros((len(chargers), max(least_steps, int(step.max()) + 1 - plan.first)))
    np.add.at(table_kw, (row, step - plan.first), cars.power_kw)
    return dict(zip(chargers.tolist(), table_kw, strict=True))


def plan_in_force(frozen: FrozenScenario, run_id: str, controller: str, inputs: Inputs, plan: Plan) -> PlanMade:
    power_kw = set_points_kw(inputs, plan)
    return PlanMade(
        **site_fields(frozen),
        run_id=run_id,
        controller=controller,
        start=frozen.time(plan.first),
        step_s=frozen.step_s,
        **fit_to_event({inputs.devices.paths[device]: values for device, values in power_kw.items()}),
    )
