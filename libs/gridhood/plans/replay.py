"""Takes one kind of device through an optimiser's plan, to learn the state and channels that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.kind import AnyKind, copy_of
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.stepping import Losses, Orders, StepContext, Stepper, Switch
from gridhood.network.guard import Limits
from gridhood.scenario.inputs import Inputs


class Course(NamedTuple):
    """Where some steps take the devices of one kind."""

    final_state: Any
    channel_values: Floats  # [step, column of the kind's channels]


@dataclass(frozen=True)
class _PlannedSite:
    """The site as a `Switch` sees it, with all other devices at their planned power."""

    orders: Orders
    limits: Limits
    others_kw: Floats
    setpoint_kw: Floats

    def lowest_kw(self) -> Floats:
        return self.others_kw

    def guarded_kw(self, stepper: Stepper) -> Floats:
        """A plan leaves the guard nothing to do."""
        return self.setpoint_kw

    def network_carries(self, more_kw: Callable[[], Floats]) -> bool:
        return True

    def revise(self, stepper: Stepper, setpoint_kw: Floats) -> None:
        self.setpoint_kw[:] = setpoint_kw

    def add_fixed(self, device_kw: Floats) -> None:
        """The plan holds that power already."""


def replay(kind: AnyKind, inputs: Inputs, planning: PlanningInputs, plan: Plan, device_kw: Floats) -> Course:
    """Over the steps of `device_kw`, the plan's [device, step]. A plan keeps to the limits, so no guard is needed."""
    first, count, tree = planning.horizon.first, device_kw.shape[1], inputs.tree.working
    model, state = kind.as_forecast(inputs.models[kind], planning)
    state, schedule, columns = copy_of(state), plan.schedules[kind], inputs.channel_columns(kind)
    values = np.full((count, columns.stop - columns.start), np.nan)
    models = inputs.models.replaced(kind, model)
    context = StepContext(inputs.timeline, first, first + count, tree, inputs.devices, models, is_optimised=True)
    if not (stepper := kind.stepper(model, state, schedule, context)):
        return Course(state, values)

    others_kw = device_kw.copy()
    others_kw[kind.state_devices(model, inputs.devices)] = 0
    import_kw, export_kw = tree.limits_kw(first, first + count, planning.horizon.exact)
    for index in range(count):
        orders, losses = Orders(first + index, index, exact=schedule is not None, asked_kw=None), Losses()
        if stepper.looks_back:
            orders.earlier_kw = sum_by(inputs.devices.group, others_kw[:, index], tree.size)
        stepper.admit(orders.step)
        setpoint_kw = stepper.setpoint(orders)
        if isinstance(stepper, Switch):
            limits = Limits(import_kw[:, index], export_kw[:, index])
            stepper.switch(_PlannedSite(orders, limits, others_kw[:, index].copy(), setpoint_kw), losses)
        stepper.apply(setpoint_kw, losses)
        stepper.settle(device_kw[:, index].copy())
        if values.size:
            stepper.record(values[index])
        stepper.release()
    return Course(state, values)
