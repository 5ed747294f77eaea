"""Why a load drew what it did in one step."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats
from gridhood.core.words import amount
from gridhood.devices.load.kind import LOAD, SHIFT, TURN_DOWN
from gridhood.devices.planning import PlanningInputs
from gridhood.explaining.explainer import DeviceExplainer, row_of
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.explaining.words import spans


class LoadExplainer(DeviceExplainer):
    """Says how far the load's demand was shifted, turned down or shed."""

    is_forecast = True

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        loads, trace = replayed.inputs.models[LOAD], replayed.trace
        row = row_of(device, loads.device)
        demand_kw = replayed.inputs.period(loads.power_kw)[row, trace.first : trace.stop]
        moved_kw = trace.steps.device_kw[:, device] - demand_kw
        if abs(now_kw := moved_kw[replayed.index]) < DRAWS_KW:
            return "that was its own demand, and nothing changed it"
        words = f"{amount(abs(now_kw), 'kW')} {'more' if now_kw > 0 else 'less'} than its own demand"
        if (makes_up := moved_kw * np.sign(now_kw) < -DRAWS_KW).any():
            words += f", with {'less' if now_kw > 0 else 'more'} {spans(replayed.timeline, trace.first, makes_up)}"
        return f"that was {words}; {replayed.pressures(int(loads.group[row]))}"

    def fill_expected_kw(self, replayed: ReplayedStep, planning: PlanningInputs, plan: Plan, device_kw: Floats) -> None:
        models, index = replayed.inputs.models, replayed.step - plan.first
        device_kw[planning.loads.device] = planning.loads.power_kw[:, index]
        if shifted := plan.schedules[SHIFT]:
            device_kw[models[SHIFT].device] += shifted.power_kw[:, index]
        if turned_down := plan.schedules[TURN_DOWN]:
            device_kw[models[TURN_DOWN].device] += turned_down.power_kw[:, index]


EXPLAINER = LoadExplainer()
