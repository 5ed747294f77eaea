"""Why PV or a wind turbine gave what it did in one step."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats
from gridhood.core.words import amount
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.explaining.explainer import DeviceExplainer, row_of
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.network.bounds import LEAST_MORE_KW, PASSED, Bound, network_bottlenecks
from gridhood.explaining.network.survey import uncurtailed_kw
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.network.flow.headroom import headroom
from gridhood.network.flow.solving import power_flow


class GeneratorExplainer(DeviceExplainer):
    """Says whether output was curtailed, and why."""

    is_forecast = True

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        generators = replayed.inputs.models[GENERATOR]
        row = row_of(device, generators.device)
        group = int(generators.group[row])
        available_kw = replayed.inputs.period(generators.available_kw)[row, replayed.step]
        if (curtailed_kw := available_kw + replayed.device_kw[device]) < DRAWS_KW:
            return "that was all that it could give"
        curtailed = f"{amount(curtailed_kw, 'kW')} more was curtailed, since"
        if replayed.is_cut_off(group):
            return f"{curtailed} there was no grid and nothing else took it"
        if full := replayed.full(group, export=True):
            return f"{curtailed} {replayed.limit_words(full[0])}"
        trace, now = replayed.trace, np.arange(replayed.trace.steps.count) == replayed.index
        if blocked := network_bottlenecks(trace, device, -min(curtailed_kw, LEAST_MORE_KW) * now):
            return f"{curtailed} {blocked[0].bound.words(trace.flow, replayed.index)}"
        if replayed.planning:
            horizon = replayed.planning.horizon
            pay_per_kwh = horizon.sell_per_kwh[horizon.tariff[group], replayed.step - horizon.first]
            if pay_per_kwh < generators.cost_per_kwh[row]:
                return f"{curtailed} exporting it would have lost money"
        if trace.steps.network:
            flow = power_flow(
                trace.inputs.tree, uncurtailed_kw(trace.inputs, trace.steps), trace.first, trace.flow.wiring
            )
            if (room := headroom(flow)[..., replayed.index]).min() < PASSED:
                words = Bound.tightest(trace.inputs.tree, room).words(flow, replayed.index, "would have been")
                return f"{curtailed} with all generation let through, {words}"
        return f"{curtailed} the plan did not call for it"

    def fill_expected_kw(self, replayed: ReplayedStep, planning: PlanningInputs, plan: Plan, device_kw: Floats) -> None:
        device_kw[planning.generators.device] = -planning.generators.power_kw[:, replayed.step - plan.first]


EXPLAINER = GeneratorExplainer()
