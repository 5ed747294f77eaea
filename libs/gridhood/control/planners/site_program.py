"""One linear program for a whole site over a horizon, to which each kind of device adds its part."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import attrgetter
from typing import Any

import numpy as np

from gridhood.control.approximation import LINEARISATION, REPAIR
from gridhood.control.plan import MeterCaps, Plan
from gridhood.control.planners.counted_losses import counted_losses
from gridhood.control.planners.counterflow import CounterflowConstraints
from gridhood.control.planners.resale import add_resale
from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.by_kind import Schedules
from gridhood.devices.kind import AnyKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planning import Constraints, PlanningInputs, ProgramContext
from gridhood.devices.registry import kinds_in
from gridhood.lp.draws import Draw
from gridhood.lp.flow_limits.accuracy import GUARDED, HANDED_OUT, WITH_HINDSIGHT
from gridhood.lp.highs import SolverFor
from gridhood.lp.linearising import linearised
from gridhood.lp.meters import MeterColumns
from gridhood.lp.network import Excess, Network
from gridhood.lp.program import Program
from gridhood.lp.solving import NO_GAP, ROLLING, THOROUGH, Solution, solve

UNSETTLED = (
    "A plan's power flow still passed a limit of the network after the last round of linearisation. In a run the guard "
    "cuts what does not fit, but a plan that is handed out has no guard."
)


class SiteProgram:
    """The whole program. It meets the needs in their order as far as the limits allow, then minimises the bills."""

    def __init__(
        self,
        planning: PlanningInputs,
        watched: Ints | None = None,
        more: Callable[[Program, Network], None] | None = None,
    ) -> None:
        """`watched` are the groups, in rising order, whose net power `net` can give. `more` adds draws of its own."""
        self.planning, self.program = planning, Program()
        self.constraints: dict[str, Constraints[Any]] = {}  # by kind
        self._warnings: list[str] = []
        self.draws: dict[str, list[Draw]] = {}
        kinds = sorted(kinds_in(planning.known), key=attrgetter("program_order"))
        self.network = _network(planning, kinds)
        self._add_devices(kinds, watched is None, more)
        if planning.tree.network:
            self.network.connect_flow(self.program, *counted_losses(planning, self.network, watched))
        add_resale(self.network, planning, self.constraints, self.draws)
        self._watch(watched)

        has_plain_meters = len(planning.meter_groups) > 1 and watched is None and not planning.bills_have_rows
        self._counterflow = CounterflowConstraints.of(self.network, planning)
        meters = self.network.connect(self.program, planning.meter_groups, has_plain_meters and not self._counterflow)
        if self._counterflow:
            self._counterflow.add_to(self.program, meters, self.constraints)
        for constraints in self.constraints.values():
            constraints.finish()
        self._add_charges(meters)

    def _add_devices(
        self, kinds: list[AnyKind], minimises_bills: bool, more: Callable[[Program, Network], None] | None
    ) -> None:
        context = ProgramContext(self.program, self.network, self.planning, minimises_bills)
        for kind in kinds:
            if more and kind is kinds[-1]:  # the last kind curtails generation, and must know of all other draws
                more(self.program, self.network)
            drawn = len(self.network.draws)
            if constraints := kind.add_to(context):
                self.constraints[kind.name] = constraints
            self.draws[kind.name] = self.network.draws[drawn:]

    def _watch(self, watched: Ints | None) -> None:
        self._nets: list[Excess] = []
        if watched is not None:
            self._watched, steps = watched, self.planning.horizon.steps
            self.network.watch(np.repeat(watched, steps), np.tile(np.arange(steps), len(watched)), self._nets.append)

    def _add_charges(self, columns: MeterColumns) -> None:
        """The parts of the bills that are not prices per kWh."""
        planning, first = self.planning, 0
        self._import_caps = []
        for meters, memories in zip(planning.meters, planning.meter_memory, strict=True):
            rows = slice(first, first + len(meters.outer))
            own, first = columns.take(rows), rows.stop
            for charge, memory in zip(meters.tariff.charges, memories, strict=True):
                if len(memory) and (cap := charge.plan(self.program, planning.horizon, own, memory)):
                    self._import_caps.append((rows, cap))

    def net(self, group: Ints, step: Ints) -> Excess:
        (whole,), at = self._nets, self._watched.searchsorted(group) * self.planning.horizon.steps + step
        parts = tuple((columns[at], sign) for columns, sign in whole.parts)
        return Excess(self.program, parts, whole.most_kw[at], whole.most_export_kw[at])

    def solve(
        self, dearest_per_kwh: float | None = None, solver: SolverFor | None = None, is_handed_out: bool = False
    ) -> Solution | None:
        """`dearest_per_kwh` is for a program whose costs have been replaced."""
        horizon = self.planning.horizon
        effort = THOROUGH if horizon.exact else ROLLING
        if dearest_per_kwh or self.network.flow_limits:  # squares, ranks and losses make integers slow
            effort = replace(effort, max_integers_for_gain=12 if horizon.exact else 0)
        if solver:  # integers would need one solver that sees everything
            effort = replace(effort, max_integers=-1)

        def solved(program: Program, offered: SolverFor | None = None) -> Solution | None:
            return solve(program, self.network, dearest_per_kwh or horizon.dearest_per_kwh, effort, solver or offered)

        if not (limits := self.network.flow_limits):
            return solved(self.program)
        accuracy = WITH_HINDSIGHT if horizon.exact else HANDED_OUT if is_handed_out else GUARDED
        solution = linearised(self.program, self.network, solved, accuracy, is_money=not dearest_per_kwh)
        self._warnings = [] if limits.is_kept or accuracy is GUARDED else [UNSETTLED]
        return solution

    def plan(self, solution: Solution, expires: int) -> Plan:
        horizon = self.planning.horizon
        read = {name: constraints.read(solution) for name, constraints in self.constraints.items()}
        schedules = Schedules({name: schedule for name, schedule in read.items() if schedule is not None})
        if self._counterflow:
            schedules = self._counterflow.with_relief(schedules, solution.x)
        caps = None if horizon.exact else self._caps(solution.x)
        methods = [REPAIR] if solution.gap > NO_GAP else []
        plan = Plan(horizon.first, expires, horizon.exact, schedules, caps, gap=solution.gap, methods=methods)
        if not ((limits := self.network.flow_limits) and limits.is_used):
            return plan
        return replace(plan.approximated(LINEARISATION, None), warnings=self._warnings)

    def output_kw(self, solution: Solution) -> Floats:
        """[generator, step]: the forecast less what is curtailed."""
        outputs_kw = (constraints.output_kw(solution) for constraints in self.constraints.values())
        return next((output_kw for output_kw in outputs_kw if output_kw is not None), self.planning.generators.power_kw)

    def _caps(self, x: Floats) -> MeterCaps | None:
        horizon, group = self.planning.horizon, self.planning.meter_groups
        export_costs = horizon.sell_per_kwh[horizon.tariff[group]] < 0
        if not self._import_caps and not export_costs.any():
            return None
        import_kw = np.full(export_costs.shape, np.inf)
        for rows, cap in self._import_caps:
            import_kw[rows] = np.minimum(import_kw[rows], cap(x))
        # Export that the plan makes even so, to make room in a battery for instance, stays allowed.
        planned_kw = np.maximum(-self.network.net_kw(x)[group], 0)
        return MeterCaps(group, import_kw, np.where(export_costs, planned_kw, np.inf))


def _network(planning: PlanningInputs, kinds: list[AnyKind]) -> Network:
    """The groups, with the power that flows while every column is zero."""
    fixed = [one for kind in kinds_in(planning.known) if (one := kind.fixed_kw(planning)) and len(one.device)]
    curtailable = [one for kind in kinds if (one := kind.curtailable_kw(planning)) and len(one.device)]
    network = Network(planning.tree, planning.horizon, own_kw(planning, fixed), -own_kw(planning, curtailable))
    if limits := network.current_limits:
        for parts, is_fixed in ((fixed, True), (curtailable, False)):
            for profiles in parts:
                limits.add_given(profiles.device, profiles.group, profiles.power_kw, fixed=is_fixed)
    if flow_limits := network.flow_limits:
        flow_limits.stand_ins |= planning.stand_ins
        for parts, is_fixed in ((fixed, True), (curtailable, False)):
            for profiles in parts:
                flow_limits.add_given(profiles.device, profiles.power_kw, fixed=is_fixed)
    return network


def own_kw(planning: PlanningInputs, parts: list[Profiles]) -> Floats:
    """[group, step]: the sum over each group's own devices."""
    sums_kw = [sum_by(profiles.group, profiles.power_kw, planning.tree.size) for profiles in parts]
    return reduce(np.add, sums_kw) if parts else np.zeros((planning.tree.size, planning.horizon.steps))
