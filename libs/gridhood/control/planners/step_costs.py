"""A controller's objective as the cost of one step, for dynamic programming."""

from collections.abc import Callable

import numpy as np

from gridhood.control.planners.objectives import carbon_kg_per_kwh, own_objective
from gridhood.control.planners.optimal import Task
from gridhood.control.planners.targets import targets_kw
from gridhood.core.arrays import Bools, Floats
from gridhood.core.errors import InputError
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.generator.kind import GENERATOR
from gridhood.network.tree import Tree
from gridhood.scenario.objectives import OBJECTIVES, ranks

_OVERLOAD = 1000  # times what a kWh can be worth
_TIE = 1e-3


def node_of(tree: Tree, connection: int) -> Bools:
    """By group: what counts as part of this connection's node. With one connection, that is the whole site."""
    return (tree.ancestor[0] == connection) | (not tree.is_divided)


class StepCosts:
    """The cost per hour of a step's choices of power, with all behind a grid connection as one node.

    `base_kw` is its power without cars and batteries, and `reach_kw` the most that these can add or take.
    """

    def __init__(self, task: Task, connection: int, base_kw: Floats, reach_kw: float) -> None:
        planning, inputs, horizon = task.planning, task.inputs, task.planning.horizon
        self._base_kw, is_behind = base_kw, node_of(planning.tree, connection)
        (self.weights,) = ranks(task.controller.objective)
        self._import_kw, self._export_kw = (
            one[connection] for one in planning.tree.working.limits_kw(horizon.first, horizon.stop, horizon.exact)
        )
        is_curtailable = planning.known[GENERATOR].curtailable & is_behind[planning.generators.group]
        self._curtailable_kw = planning.generators.power_kw[is_curtailable].sum(axis=0)
        meters = planning.meter_groups[is_behind[planning.meter_groups]]
        tariff = horizon.tariff[meters[0] if len(meters) else connection]
        self._buy, self._sell = horizon.buy_per_kwh[tariff], horizon.sell_per_kwh[tariff]
        self._wear = float(planning.known[BATTERY].wear_per_kwh.mean()) if len(planning.known[BATTERY].device) else 0.0
        self._carbon = carbon_kg_per_kwh(inputs, planning) if "carbon" in self.weights else np.zeros(horizon.steps)
        self._backup, self._backup_kw = planning.backup, planning.backup.max_kw * is_behind[planning.backup.group]
        self._targets_kw = _summed_targets_kw(task, connection, is_behind)
        self._points_kw = np.linspace(base_kw.min() - reach_kw - 1, base_kw.max() + reach_kw + 1, 401)
        points_kw = np.repeat(self._points_kw[:, None], horizon.steps, axis=1)
        self._own = {name: own_objective(name, planning)(points_kw) for name in self.weights if name not in OBJECTIVES}

        # The most that one kWh can change the objective by. Needs are priced as multiples of it.
        steps, ends_kw = range(horizon.steps), np.array([[-reach_kw], [-reach_kw + 1], [reach_kw], [reach_kw + 1]])
        slopes = np.diff([self._aims(step, ends_kw + base_kw[step], ends_kw)[0] for step in steps], axis=1)[:, ::2]
        self.worth_per_kwh = max(float(np.abs(slopes).max()), 1e-3)
        self._money_tie = _TIE * self.worth_per_kwh / horizon.dearest_per_kwh

    def __call__(self, step: int, flexible_kw: Floats, battery_kw: Floats) -> Floats:
        total, money, grid_kw = self._aims(step, self._base_kw[step] + flexible_kw, battery_kw)
        over_kw = np.maximum(np.maximum(grid_kw - self._import_kw[step], -grid_kw - self._export_kw[step]), 0)
        return (
            total
            + money * self._money_tie
            + (over_kw * _OVERLOAD + np.abs(battery_kw) * _TIE / 100) * self.worth_per_kwh
        )

    def _aims(self, step: int, net_kw: Floats, battery_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Per hour, the objective and the money; and the grid's power after curtailment."""
        curtailed_kw = np.clip(-net_kw - self._export_kw[step], 0, self._curtailable_kw[step])
        backup_kw, backup_cost, backup_co2_kg = self._from_backup(step, net_kw)
        grid_kw = net_kw + curtailed_kw - backup_kw
        in_kw, out_kw = np.maximum(grid_kw, 0), np.maximum(-grid_kw, 0)
        money = in_kw * self._buy[step] - out_kw * self._sell[step] + np.maximum(-battery_kw, 0) * self._wear
        money = money + backup_cost
        terms: dict[str, Callable[[], Floats | int]] = {
            "cost": lambda: money,
            "carbon": lambda: in_kw * self._carbon[step] + backup_co2_kg,
            "import": lambda: in_kw,
            "self_consumption": lambda: out_kw + curtailed_kw,
            "curtailment": lambda: curtailed_kw,
            "curtailment_squared": lambda: curtailed_kw**2,
            "flatten": lambda: grid_kw**2,
            "track": lambda: sum(
                ((grid_kw if is_root else battery_kw) - target_kw[step]) ** 2
                for is_root, target_kw in self._targets_kw.items()
            ),
        }
        total = np.zeros_like(grid_kw)
        for name, weight in self.weights.items():
            own = self._own.get(name)
            total += weight * (terms[name]() if own is None else np.interp(grid_kw, self._points_kw, own[:, step]))
        return total, money, grid_kw

    def _from_backup(self, step: int, net_kw: Floats) -> tuple[Floats | float, ...]:
        """What the dispatchable supply gives beyond the import limit, and its cost and emissions per hour."""
        backup = self._backup
        if not (most_kw := self._backup_kw.sum()):
            return 0.0, 0.0, 0.0
        output_kw, share = np.clip(net_kw - self._import_kw[step], 0, most_kw), self._backup_kw / most_kw
        return output_kw, output_kw * (share @ backup.cost_per_kwh), output_kw * (share @ backup.co2_kg_per_kwh)


def _summed_targets_kw(task: Task, connection: int, is_behind: Bools) -> dict[bool, Floats]:
    """The profiles to track over the horizon: under True the connection's, under False its batteries' together."""
    horizon, tree = task.planning.horizon, task.planning.tree
    summed_kw: dict[bool, Floats] = {}
    for is_group, row, period_kw in targets_kw(task.inputs, task.controller):
        if is_group and row not in tree.connections:
            node, top = ("each connection", "a connection") if tree.is_divided else ("the site", "the root")
            cause = f"stochastic sees {node} as one node, so it cannot steer '{tree.paths[row]}'"
            raise InputError(cause, f"Track {top} or a battery, or use type: optimal", key="track")
        if row == connection if is_group else is_behind[task.inputs.models[BATTERY].group[row]]:
            summed_kw[is_group] = summed_kw.get(is_group, 0) + period_kw[horizon.first : horizon.stop]
    return summed_kw
