"""The optimal planner: one program for the whole site over the horizon."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhood.control.plan import MeterCaps, Plan
from gridhood.control.planners.counterflow import CounterflowConstraints
from gridhood.control.planners.resale import add_resale
from gridhood.control.planning_inputs import PlanningInputs
from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.appliance.constraints import ApplianceConstraints
from gridhood.devices.battery.constraints import BatteryConstraints
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.charger.constraints import CarConstraints
from gridhood.devices.charger.interval_constraints import hold_limits_within_steps
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.generator.constraints import GeneratorConstraints
from gridhood.devices.load.shifting import ShiftConstraints
from gridhood.devices.load.turn_down import TurnDownConstraints
from gridhood.devices.thermal.constraints import ThermalConstraints
from gridhood.lp.current_limits import CurrentLimits
from gridhood.lp.highs import Highs, SolverFor
from gridhood.lp.network import Draw, Excess, Network
from gridhood.lp.program import Program
from gridhood.lp.solving import ROLLING, THOROUGH, Solution, solve


def _add_given(fuses: CurrentLimits, o: PlanningInputs) -> None:
    running_kw = o.runs.power_kw(
        o.site_state.run_start, o.runs.device, len(o.devices.paths), o.horizon.first, o.horizon.stop
    )
    running_kw[o.loads.device] = o.loads.power_kw
    generators, free = o.generators, o.curtailable
    running_kw[generators.device[~free]] = -generators.power_kw[~free]
    fuses.add_given(np.arange(len(running_kw)), o.devices.group, running_kw, fixed=True)
    fuses.add_given(generators.device[free], generators.group[free], -generators.power_kw[free], fixed=False)


class SiteProgram:
    """Devices are added in the order of needs, which is the order in which their rules are repaired."""

    def __init__(
        self,
        planning: PlanningInputs,
        watched: Ints | None = None,
        more: Callable[[Program, Network], None] | None = None,
    ) -> None:
        """`watched` are the groups, in rising order, whose net power `net` can give. `more` adds draws of its own."""
        self.planning = o = planning
        self.program = program = Program()
        horizon, site_state, size = o.horizon, o.site_state, o.tree.size
        output_kw, group = o.generators.power_kw, o.generators.group
        fixed_kw = sum_by(o.loads.group, o.loads.power_kw, size)
        if not o.curtailable.all():
            fixed_kw -= sum_by(group[~o.curtailable], output_kw[~o.curtailable], size)
        if len(o.runs.device):
            fixed_kw += o.runs.power_kw(site_state.run_start, o.runs.group, size, horizon.first, horizon.stop)
        curtailable_kw = sum_by(group[o.curtailable], output_kw[o.curtailable], size)
        self.network = network = Network(o.tree, horizon, fixed_kw, curtailable_kw)
        if network.fuses:
            _add_given(network.fuses, o)

        self._appliances = self._thermals = self._shifts = self._batteries = None
        if len(o.waiting_runs):
            self._appliances = ApplianceConstraints(program, network, o.runs, o.waiting_runs)
        self.appliance_draws = network.draws[:]
        if len(o.thermals.device):
            self._thermals = ThermalConstraints(program, network, o.thermals, site_state.thermal_ahead_kwh)
        if len(o.shifts.load):
            load_kw = o.loads.power_kw[o.shifts.load]
            self._shifts = ShiftConstraints(program, network, o.shifts, site_state.shifts, load_kw, o.shift_cap_kw)
        self._turn_downs = None
        if len(o.turn_downs.load):
            self._turn_downs = TurnDownConstraints(program, network, o.turn_downs, o.loads.power_kw[o.turn_downs.load])
        self.battery_draws: list[Draw] = []  # charging and discharging, by battery and then step
        if len(o.batteries.device):
            refill = refill_per_kwh(o) * (watched is None)  # money means nothing to another objective
            self._batteries = BatteryConstraints(program, network, o.batteries, site_state.battery_kwh, refill)
            self.battery_draws = network.draws[-2:]
        drawn = len(network.draws)
        self.cars = CarConstraints(program, network, o.cars, o.expected)
        stores = self._batteries.columns if self._batteries else None
        add_resale(network, o, stores, self.battery_draws, network.draws[drawn:])
        if more:
            more(program, network)
        drawn = len(network.draws)
        self._generators = GeneratorConstraints(
            program, network, o.generators.device, group, o.curtailable, output_kw, o.generator_costs
        )
        self.curtailment_draws = network.draws[drawn:]
        self._nets: list[Excess] = []
        if watched is not None:
            self._watched = watched
            cells = np.repeat(watched, horizon.steps), np.tile(np.arange(horizon.steps), len(watched))
            network.watch(*cells, self._nets.append)
        self._only_bills = watched is None
        plain = len(o.meter_groups) > 1 and self._only_bills and not o.bills_have_rows
        self._two_way = CounterflowConstraints(network, o.counterflow, o.meter_groups) if o.counterflow else None
        columns = network.connect(program, o.meter_groups, plain and not self._two_way)
        if self._two_way:
            self._two_way.add_to(program, columns, o.batteries, stores, o.bills_have_rows)
        program.rules += self.cars.rules
        if horizon.exact:  # under any other plan, the guard sees to this
            hold_limits_within_steps(program, network, o.cars, self.cars.entries, soft=bool(program.rules))

        self._import_caps = []
        first = 0
        for meters, memories in zip(o.meters, site_state.meter_memory, strict=True):
            rows = slice(first, first := first + len(meters.outer))
            own = columns.take(rows)
            for charge, memory in zip(meters.tariff.charges, memories, strict=True):
                if len(memory) and (cap := charge.plan(program, horizon, own, memory)):
                    self._import_caps.append((rows, cap))

    def net(self, group: Ints, step: Ints) -> Excess:
        (whole,), at = self._nets, self._watched.searchsorted(group) * self.planning.horizon.steps + step
        parts = tuple((columns[at], sign) for columns, sign in whole.parts)
        return Excess(self.program, parts, whole.most_kw[at], whole.most_export_kw[at])

    def solve(self, dearest_per_kwh: float | None = None, solver: SolverFor = Highs) -> Solution | None:
        """`dearest_per_kwh` is for a program whose costs have been replaced."""
        horizon = self.planning.horizon
        effort = THOROUGH if horizon.exact else ROLLING
        if dearest_per_kwh:  # squares and ranks make integers slow
            effort = replace(effort, max_integers_for_gain=12 if horizon.exact else 0)
        if solver is not Highs:  # integers would need one solver that sees everything
            effort = replace(effort, max_integers=-1)
        return solve(self.program, self.network, dearest_per_kwh or horizon.dearest_per_kwh, effort, solver)

    def plan(self, solution: Solution, expires: int) -> Plan:
        o, x = self.planning, solution.x
        batteries = None
        if self._batteries:
            watched = o.tree.parent < 0
            watched[o.meter_groups] = True
            batteries = self._batteries.read(x, solution.row_duals, o.tree.nearest(watched)[o.batteries.group])
            if self._two_way:
                batteries = replace(batteries, relieved_kw=self._two_way.read(x))
        cars = self.cars.read(x)
        if self.cars.is_tight and self._only_bills:  # a car that starts unplanned could spoil another objective
            cars = replace(cars, scarce=True)
        if len(o.generators.device) and self._only_bills and not o.horizon.exact:
            cars = replace(cars, surplus=Surplus.of(o.horizon, self.network.meter_above))
        return Plan(
            o.horizon.first,
            expires,
            o.horizon.exact,
            cars,
            batteries,
            self._generators.read(x),
            self._thermals.read(x) if self._thermals else None,
            self._shifts.read(x) if self._shifts else None,
            self._appliances.read(x) if self._appliances else None,
            None if o.horizon.exact else self._caps(x),
            gap=solution.gap,
            turn_downs=self._turn_downs.read(x) if self._turn_downs else None,
        )

    def output_kw(self, solution: Solution) -> Floats:
        return self._generators.output_kw(solution.x)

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
