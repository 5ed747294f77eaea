"""Each objective and penalty as a sum over the columns of a site's program."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridhood.control.planners.device_columns import battery_draws, cars_in, delayed_draws
from gridhood.control.planners.ranking import Goal, piecewise
from gridhood.control.planners.site_program import SiteProgram
from gridhood.control.planners.targets import targets_kw
from gridhood.control.planning_inputs import carbon_g_per_kwh
from gridhood.control.snapshot import Snapshot
from gridhood.core import plugins
from gridhood.core.arrays import Floats, Ints
from gridhood.core.errors import InputError
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.network import Excess
from gridhood.lp.values import Values
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.objectives import OBJECTIVES, Penalties, Weights
from gridhood.scenario.targets import NO_CARBON


def watched_groups(inputs: Inputs, controller: ControllerSpec, groups: Ints) -> Ints:
    """Those whose net power the controller's terms need."""
    tree = inputs.tree
    tracked = [tree.paths.index(path) for path in controller.track if path in tree.paths]
    soft = tree.soft_limits.group if tree.soft_limits and controller.penalties else groups
    return np.unique([*groups, *tracked, *soft])


def carbon_kg_per_kwh(inputs: Inputs, planning: PlanningInputs) -> Floats:
    if inputs.carbon_g_per_kwh is None:
        raise InputError(*NO_CARBON, key="objective")
    horizon = planning.horizon
    known = carbon_g_per_kwh(inputs, horizon.first, horizon.stop, horizon.exact)
    # With no history, the first step's value counts as measured.
    return (np.full(horizon.steps, inputs.period(inputs.carbon_g_per_kwh)[0]) if known is None else known) / 1000


def own_objective(name: str, planning: PlanningInputs) -> Callable[[Floats], Floats]:
    """A plug-in's cost per hour of the grid's power, from [point, step] to the same."""
    plugin, snapshot = plugins.find("objectives", name)(), Snapshot(planning)

    def per_hour(grid_kw: Floats) -> Floats:
        values = np.asarray(plugin.cost(snapshot, grid_kw.copy()), float)
        if values.shape != grid_kw.shape or not np.isfinite(values).all():
            remedy = "Have cost() return a finite number for each value of grid_kw, in the same shape"
            raise InputError(f"the objective '{name}' gave no usable cost", remedy, key="objective")
        return values

    return per_hour


class Terms:
    """Builds the terms of an objective, each in a method of its name. One about the grid counts at each of `groups`.

    import = sum of max(net, 0) x step_h        carbon = the same, weighted by the grid's intensity, plus the site's own
    peak = max of max(net, 0)                   flatten = sum of net^2 x step_h
    track = sum of (net - target)^2 x step_h    self_consumption = sum of (max(-net, 0) + curtailed) x step_h

    Several grid connections have one peak, that of their imports together, as in the KPI `peak_import_kw`.
    """

    def __init__(self, site: SiteProgram, inputs: Inputs, controller: ControllerSpec, groups: Ints) -> None:
        self._site, self._inputs, self._controller, self._groups = site, inputs, controller, groups
        self._program, self._horizon = site.program, site.planning.horizon
        self._steps, self._step_h = self._horizon.steps, self._horizon.step_h

    def weighted(self, weights: Weights) -> Goal:
        terms = (
            (getattr(self, f"_{name}")() if name in OBJECTIVES else self._own(name)) * weight
            for name, weight in weights.items()
        )
        return sum(terms, Goal())

    def penalties(self, penalties: Penalties) -> Goal:
        weighted = (
            (self._delay, penalties.delay_per_kwh_h),
            (self._self_consumption, penalties.waste_per_kwh),
            (self._soft_limits, penalties.soft_limit_per_kwh),
        )
        return sum((term() * weight for term, weight in weighted if weight), Goal())

    def _net(self, groups: Ints | list[int]) -> Excess:
        return self._site.net(np.repeat(groups, self._steps), np.tile(np.arange(self._steps), len(groups)))

    def _energy(self, columns: Ints, per_kwh: Values = 1.0) -> Goal:
        return Goal(((columns, per_kwh * self._step_h),), float(np.max(np.abs(per_kwh), initial=0)))

    @cached_property
    def _imports(self) -> Ints:
        return self._net(self._groups).columns("goal.import", 0.0)

    def _cost(self) -> Goal:
        return Goal(money=1.0)

    def _import(self) -> Goal:
        return self._energy(self._imports)

    def _carbon(self) -> Goal:
        per_kwh = carbon_kg_per_kwh(self._inputs, self._site.planning)
        imported = self._energy(self._imports, np.tile(per_kwh, len(self._groups)))
        burnt = tuple(part for constraints in self._site.constraints.values() for part in constraints.co2_kg())
        return imported + Goal(burnt, float(self._site.planning.backup.co2_kg_per_kwh.max(initial=0)))

    def _curtailment(self) -> Goal:
        return sum((self._energy(draw.column) for draw in self._site.draws[GENERATOR.name]), Goal())

    def _curtailment_squared(self) -> Goal:
        if not self._site.draws[GENERATOR.name]:
            return Goal()
        (draw,), program = self._site.draws[GENERATOR.name], self._program
        total, step = program.columns(self._steps), draw.cell % self._steps
        program.put(program.pointwise("goal.curtailed", (-1, total), lower=0, upper=0)[step], draw.column)
        most_kw = float(np.bincount(step, np.asarray(draw.upper)).max())
        return piecewise(program, [(total, 1)], 0.0, (0.0, most_kw), np.square, self._step_h)

    def _self_consumption(self) -> Goal:
        return self._energy(self._net(self._groups).columns("goal.export", 0.0, -1.0)) + self._curtailment()

    def _peak(self) -> Goal:
        imports = self._imports.reshape(-1, self._steps)
        is_further = np.isin(self._groups, self._inputs.tree.connections[1:])
        own = imports[~is_further].ravel()  # the first connection's rows come first
        peak = self._program.columns(len(own) // self._steps)
        rows = self._program.pointwise("goal.peak", (1, own), (-1, np.repeat(peak, self._steps)), upper=0)
        for columns in imports[is_further]:
            self._program.put(rows[: self._steps], columns)
        return Goal(((peak, 1.0),), 1 / self._step_h)

    def _flatten(self) -> Goal:
        return self._of_net(self._groups, 0.0, np.square)

    def _own(self, name: str) -> Goal:
        per_hour = own_objective(name, self._site.planning)
        out_kw, in_kw = reach_kw(self._site, self._groups)
        values = per_hour(np.repeat(np.linspace(-out_kw - 1, in_kw + 1, 201)[:, None], self._steps, axis=1))
        if np.diff(values, 2, axis=0).min() < -1e-9 * (1 + np.abs(values).max()):
            remedy = "Make each further kW cost at least as much as the one before"
            raise InputError(f"the objective '{name}' is not convex", remedy, key="objective")
        return self._of_net(self._groups, 0.0, per_hour)

    def _of_net(self, groups: Ints | list[int], target_kw: Values, per_hour: Callable[[Floats], Floats]) -> Goal:
        goals = []
        for group in groups:
            summed = self._inputs.tree.connections.tolist() if group == 0 else [group]
            out_kw, in_kw = np.sum([reach_kw(self._site, [one]) for one in summed], axis=0).tolist()
            reach = max(out_kw + float(np.max(target_kw)), 0), max(in_kw - float(np.min(target_kw)), 0)
            parts = [part for one in summed for part in self._net([one]).parts]
            goals.append(piecewise(self._program, parts, target_kw, reach, per_hour, self._step_h))
        return Goal(sum((goal.parts for goal in goals), ()), sum(goal.most_per_kwh for goal in goals) / len(goals))

    def _track(self) -> Goal:
        goal, site, batteries = Goal(), self._site, self._site.planning.known[BATTERY]
        for is_group, row, period_kw in targets_kw(self._inputs, self._controller):
            target_kw = period_kw[self._horizon.first : self._horizon.stop]
            if is_group:
                goal += self._of_net([row], target_kw, np.square)
                continue
            charge, discharge = (draw.column.reshape(-1, self._steps)[row] for draw in battery_draws(site.constraints))
            reach = (
                max(batteries.max_discharge_kw[row] + target_kw.max(), 0),
                max(batteries.max_charge_kw[row] - target_kw.min(), 0),
            )
            goal += piecewise(self._program, [(charge, 1), (discharge, -1)], target_kw, reach, np.square, self._step_h)
        return goal

    def _delay(self) -> Goal:
        """Counted from the plan's start, which adds the same amount to every plan that meets the needs."""
        entries, hours = cars_in(self._site.constraints).entries, self._step_h**2
        parts: list[tuple[Ints, Values]] = [(entries.charge, entries.step * hours)]
        parts += [
            (draw.column, draw.cell % self._steps * hours * draw.kw_per_unit)
            for draw in delayed_draws(self._site.draws, self._site.planning)
        ]
        return Goal(tuple(parts), self._steps * self._step_h)

    def _soft_limits(self) -> Goal:
        soft = self._site.planning.tree.soft_limits
        if soft is None:
            return Goal()
        limit, step = soft.cells(self._horizon.first, self._horizon.stop)
        net = self._site.net(soft.group[limit], step)
        return self._energy(net.columns("goal.soft_limit", soft.limit_kw[limit], soft.sign[limit]))


def reach_kw(site: SiteProgram, groups: Ints | list[int]) -> tuple[float, float]:
    """The most that any of the groups can export and import, given its devices and limits."""
    network, steps = site.network, site.planning.horizon.steps
    cells = np.repeat(groups, steps), np.tile(np.arange(steps), len(groups))
    net = site.net(*cells)
    out_kw = np.minimum(net.most_export_kw, network.export_limit_kw[cells])
    return float(out_kw.max()), float(np.minimum(net.most_kw, network.import_limit_kw[cells]).max())
