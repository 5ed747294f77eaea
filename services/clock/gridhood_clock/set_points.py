"""A run's plan as the public topic carries it."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, spans
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import Inputs
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.public import PlanMade, fit_to_event, site_fields


def set_points_kw(inputs: Inputs, plan: Plan) -> dict[int, Floats]:
    """By device, from the plan's first step: for batteries, thermal loads and the chargers that have a car."""
    power_kw: dict[int, Floats] = {}
    for devices, part in (
        (inputs.models[BATTERY].device, plan.schedules[BATTERY]),
        (inputs.models[THERMAL].device, plan.schedules[THERMAL]),
    ):
        if part is not None:
            power_kw |= zip(devices.tolist(), part.power_kw, strict=True)
    steps = max(map(len, power_kw.values()), default=0)
    if (cars := plan.schedules[CHARGER]) is not None and len(cars.power_kw):
        car, step = spans(cars.start, cars.start + np.diff(cars.first))
        chargers, row = np.unique(inputs.models[CHARGER].sessions.device[cars.session[car]], return_inverse=True)
        table_kw = np.zeros((len(chargers), max(steps, int(step.max()) + 1 - plan.first)))
        np.add.at(table_kw, (row, step - plan.first), cars.power_kw)
        power_kw |= zip(chargers.tolist(), table_kw, strict=True)
    return power_kw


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
