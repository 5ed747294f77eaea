"""The groups' rows of the program: power adds up, and stays within the limits.

A group gets a row and a flow column only in the steps where it is a meter or where its devices could pass a limit.
Devices draw at a *socket*. That is their group's number, plus the number of groups times their wiring on a site that
has a limit in amps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.lp.current_limits import CurrentLimits
from gridhood.lp.draws import Draw
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import TIE_CURTAIL, Order, Program
from gridhood.lp.repair import PhaseRoom, Room
from gridhood.lp.values import NOISE, Values
from gridhood.network.timed import SoftLimits
from gridhood.network.tree import Tree


@dataclass(frozen=True)
class Excess:
    """The net power of some groups in some steps, as signed columns; -1 stands for none."""

    program: Program
    parts: tuple[tuple[Ints, int], ...]
    most_kw: Floats  # that each could import
    most_export_kw: Floats

    def columns(self, name: str, limit_kw: Values, sign: Values = 1.0, cost: Values = 0.0) -> Ints:
        """New columns, each at least the import (or with a `sign` of -1, the export) above the limit."""
        excess = self.program.columns(len(self.most_kw), cost=cost)
        rows = self.program.pointwise(name, (-1, excess), upper=limit_kw)
        for column, way in self.parts:
            self.program.put(rows[column >= 0], column[column >= 0], np.full(len(rows), sign * way)[column >= 0])
        return excess


class Network:
    def __init__(self, tree: Tree, horizon: Horizon, fixed_kw: Floats, curtailable_kw: Floats) -> None:
        """Per group, its own devices alone: loads less uncurtailable generation, and curtailable generation."""
        self.tree = tree = tree.working
        self.horizon = horizon
        self.import_limit_kw, self.export_limit_kw = tree.limits_kw(horizon.first, horizon.stop, horizon.exact)
        self.current_limits = CurrentLimits(tree, tree.phases, horizon.first, horizon.stop) if tree.phases else None
        self._alone_kw = tree.totals(fixed_kw)
        self._own_kw = fixed_kw - curtailable_kw  # with every column at zero
        self._base_kw = tree.totals(self._own_kw)
        self._most_kw, self._least_kw = self._own_kw.copy(), self._own_kw.copy()
        self.meter_above = np.full(tree.size, -1)  # each group's outermost meter, once connected
        self.both_kw = np.zeros(self._own_kw.shape)
        self.fixed_cost = 0.0  # once connected: the part of the bills that no column bears
        self.draws: list[Draw] = []
        self._watches: list[tuple[Ints, Callable[[Excess], None]]] = []

    def sockets(self, device: Ints, group: Ints, wiring: Ints | None = None) -> Ints:
        """`wiring` replaces the devices' own."""
        phases = self.tree.phases
        return (
            group if phases is None else group + self.tree.size * (phases.wiring[device] if wiring is None else wiring)
        )

    def watch(self, group: Ints, step: Ints, then: Callable[["Excess"], None]) -> None:
        """Have `then` called once the groups are connected, to put rows on their net power in these steps."""
        self._watches.append((group * self.horizon.steps + step, then))

    def surplus_kw(self) -> Floats:
        """[group, step]: generation beyond the fixed loads."""
        return np.maximum(-self._base_kw, 0)

    def draw(self, socket: Ints, step: Ints, column: Ints, upper: Values, kw_per_unit: Values = 1.0) -> None:
        """Add columns that run from 0 to `upper`. Those of one call all draw, or all feed in."""
        if len(column):
            wiring, group = np.divmod(socket, self.tree.size) if self.current_limits else (socket[:0], socket)
            cell = group * self.horizon.steps + step
            self.draws.append(Draw(cell, column, kw_per_unit, upper, wiring))
            reach_kw = self._most_kw if np.max(kw_per_unit) > 0 else self._least_kw
            np.add.at(reach_kw.reshape(-1), cell, np.multiply(upper, kw_per_unit))

    def add_fixed(self, device: Ints, group: Ints, power_kw: Floats) -> None:
        """Add power [device, step] that no column changes. The devices that were added before have not seen it."""
        own_kw = sum_by(group, power_kw, self.tree.size)
        for table_kw in (self._own_kw, self._most_kw, self._least_kw):
            table_kw += own_kw
        total_kw = self.tree.totals(own_kw)
        self._alone_kw += total_kw
        self._base_kw += total_kw
        if self.current_limits:
            self.current_limits.add_given(device, group, power_kw, fixed=True)

    def least_kw(self) -> Floats:
        """[group, step]: the lowest net power that the devices added so far can bring."""
        return self.tree.totals(self._least_kw)

    def most_kw(self) -> Floats:
        return self.tree.totals(self._most_kw)

    def flow_both_ways(self, meters: Ints, both_kw: Floats) -> None:
        """Let these meters import and export at once, by up to [meter, step] more than their net power."""
        self.both_kw[meters] = both_kw

    def export_may_bind(self) -> Bools:
        """[group, step]: whether an export limit at or above the group could be reached."""
        if np.isinf(self.export_limit_kw).all():
            return np.zeros(self._own_kw.shape, bool)
        binds = self.least_kw() < -self.export_limit_kw
        if self.current_limits:
            binds |= self.current_limits.export_may_bind(self.draws)
        return self.tree.nearest(binds) >= 0

    def net_kw(self, x: Floats) -> Floats:
        """[group, step] under a solution, before any load on an island is shed."""
        return self._with(x, x)

    def spare_kw(self, drawing: Floats, feeding: Floats) -> Floats:
        return self.import_limit_kw - self._with(drawing, feeding)

    def room(self, drawing: Floats, feeding: Floats, is_open: bool) -> Room:
        """What the limits leave, given the values of the columns that draw and of those that feed in."""
        spare_kw = self.spare_kw(drawing, feeding)
        spare_kw = spare_kw if is_open else np.zeros_like(spare_kw)
        if limits := self.current_limits:
            return PhaseRoom(self.tree.lineages, spare_kw, limits.a_per_kw, self.spare_a(limits, drawing, feeding))
        return Room(self.tree.lineages, spare_kw)

    def spare_a(self, current_limits: CurrentLimits, drawing: Floats, feeding: Floats) -> Floats:
        """[group, line, step]."""
        values = [(drawing if np.max(draw.kw_per_unit) > 0 else feeding)[draw.column] for draw in self.draws]
        return current_limits.limit_a - current_limits.current_a(self.draws, values)

    def connect(self, program: Program, meters: Ints, plain: bool = False) -> MeterColumns:
        """Call once, after every device has added its draws.

        `plain` meters have only prices per kWh, and nobody needs their columns. In a step where such a meter can only
        import or only export, it has no row, and what draws behind it bears the price itself.
        """
        tree, horizon, steps = self.tree, self.horizon, self.horizon.steps
        if tree.soft_limits is not None:
            self._price_soft_limits(tree.soft_limits)
        most_kw, least_kw = tree.totals(self._most_kw), tree.totals(self._least_kw)
        is_node = (most_kw > self.import_limit_kw) | (least_kw < -self.export_limit_kw)
        is_node[meters] |= (least_kw[meters] < 0) & (most_kw[meters] > 0) if plain else True
        self.meter_above = tree.nearest_of(meters)
        for watched, _ in self._watches:
            is_node.flat[watched] = True
        cells = np.flatnonzero(is_node)
        group, step = np.divmod(cells, steps)
        nearest = tree.nearest(is_node)
        above = np.where(tree.parent[group] >= 0, nearest[tree.parent[group], step], -1)
        number = np.full(is_node.size + steps, -1)  # the spare entries catch "no node above"
        number[cells] = np.arange(len(cells))
        node_of_cell = number[(nearest * steps + np.arange(steps)).ravel()]
        parent = number[above * steps + step]
        self._unseen = unseen = self._unseen_prices(nearest, least_kw) if plain else None
        if unseen is not None:
            self.fixed_cost = float((unseen * self._own_kw).sum())

        # Row: what the node's own columns and the nodes below draw, less its flow, makes up for the rest.
        base_kw = self._base_kw.ravel()[cells]
        rest_kw = sum_by(parent[parent >= 0], base_kw[parent >= 0], len(cells)) - base_kw
        rows = program.rows("group.balance", len(cells), rest_kw, rest_kw)
        self._row_of_cell = np.append(rows, -1)[node_of_cell]
        for draw in self.draws:
            node = node_of_cell[draw.cell]
            kept = node >= 0
            factor = draw.kw_per_unit if np.isscalar(draw.kw_per_unit) else np.asarray(draw.kw_per_unit)[kept]
            program.put(rows[node[kept]], draw.column[kept], factor)  # type: ignore[arg-type]
            if unseen is not None:
                program.add_cost(draw.column, unseen.ravel()[draw.cell] * draw.kw_per_unit)

        is_meter = np.isin(group, meters)
        buy = np.where(is_meter, horizon.buy_per_kwh[horizon.tariff[group], step], 0) * horizon.step_h
        sell = np.where(is_meter, horizon.sell_per_kwh[horizon.tariff[group], step], 0) * horizon.step_h
        passed_on_cost = np.zeros(len(cells))
        if unseen is not None:
            passed_on_cost = unseen[tree.parent[group], step] * (tree.parent[group] >= 0)

        def flow(nodes: Ints, sign: float, lower: Values, upper: Floats, cost: Floats) -> Ints:
            """Gives each node's column, or -1."""
            columns = program.columns(len(nodes), lower, upper[nodes], (cost + sign * passed_on_cost)[nodes])
            program.put(rows[nodes], columns, -sign)
            passed_on = parent[nodes] >= 0
            program.put(rows[parent[nodes[passed_on]]], columns[passed_on], sign)
            column_of = np.full(len(cells), -1)
            column_of[nodes] = columns
            return column_of

        import_limit_kw, export_limit_kw = self.import_limit_kw.ravel()[cells], self.export_limit_kw.ravel()[cells]
        both_kw = self.both_kw.ravel()[cells]
        in_kw = np.minimum(np.maximum(most_kw.ravel()[cells], 0) + both_kw, import_limit_kw)
        out_kw = np.minimum(np.maximum(-least_kw.ravel()[cells], 0) + both_kw, export_limit_kw)
        within = flow(np.arange(len(cells)), 1, np.where(is_meter, 0, -out_kw), in_kw, buy)
        early = horizon.early_per_kwh[step] * horizon.step_h
        exports = flow(np.flatnonzero(is_meter & (out_kw > 0)), -1, 0, out_kw, early - sell)
        torn = (exports >= 0) & (sell > buy) & (in_kw > 0) & (both_kw == 0)
        if torn.any():
            program.rules.append(OneOf("meter.direction", exports[torn], within[torn], out_kw[torn], in_kw[torn]))
            if horizon.exact:  # the two share the step's time, which brings the proven floor closer
                shares = (1 / out_kw[torn], exports[torn]), (1 / in_kw[torn], within[torn])
                program.pointwise("meter.direction", *shares, upper=1)

        # Only what the fixed devices alone would bring may pass a limit. On an island it is shed or dumped.
        alone_kw = self._alone_kw.ravel()[cells]
        islands = tree.islands(horizon.first, horizon.stop, horizon.exact)
        islanded = islands.ravel()[cells]
        over_in_kw, over_out_kw = alone_kw - import_limit_kw, -alone_kw - export_limit_kw
        over_in = flow(np.flatnonzero(over_in_kw > NOISE / 100), 1, 0, over_in_kw, buy * ~islanded)
        over_out = flow(
            np.flatnonzero(over_out_kw > NOISE / 100),
            -1,
            0,
            over_out_kw,
            np.where(islanded, TIE_CURTAIL * horizon.step_h, -sell),
        )
        program.need(
            Order.LIMITS, np.append(over_in[over_in >= 0], over_out[(over_out >= 0) & ~islanded]), horizon.step_h
        )
        if islands.any():  # a group inside an island dumps its own excess, sooner than send it past its limit
            inner = np.flatnonzero((over_out >= 0) & ~islanded & (tree.nearest(islands).ravel()[cells] >= 0))
            dumped = program.columns(len(inner), upper=over_out_kw[inner], cost=TIE_CURTAIL * horizon.step_h)
            program.put(rows[inner], dumped)
        over_in[islanded] = over_out[islanded] = -1  # these never cross the connection
        if self.current_limits:
            over_kw = np.full((2, is_node.size), -1)
            over_kw[:, cells] = over_in, over_out
            self.current_limits.connect(program, self.draws, over_kw, horizon.step_h)
        for watched, then in self._watches:
            node = number[watched]
            parts = (within[node], 1), (over_in[node], 1), (exports[node], -1), (over_out[node], -1)
            then(Excess(program, parts, np.maximum(most_kw.flat[watched], 0), np.maximum(-least_kw.flat[watched], 0)))
        of_meters = number[meters[:, None] * steps + np.arange(steps)]
        flows = [np.append(columns, -1)[of_meters] for columns in (within, over_in, exports, over_out)]
        return MeterColumns(meters, flows[0], flows[1], flows[2], flows[3], self.both_kw[meters] > 0)

    def prices_per_kwh(self, row_duals: Floats) -> Floats:
        """[group, step], once connected: what one more kWh costs there, by its meter and the limits in kW."""
        per_kw = -np.append(row_duals, 0)[self._row_of_cell].reshape(self._own_kw.shape)
        return (per_kw if self._unseen is None else per_kw + self._unseen) / self.horizon.step_h

    def phase_prices_per_kwh(self, row_duals: Floats, device: Ints, group: Ints) -> Floats | float:
        """[device, step]: what the limits in amps add to that, for devices in these groups."""
        if not self.current_limits:
            return 0.0
        return self.current_limits.prices_per_kw(row_duals, device, group) / self.horizon.step_h

    def device_prices_per_kwh(self, row_duals: Floats, device: Ints, group: Ints) -> Floats:
        """[device, step]: both together."""
        return self.prices_per_kwh(row_duals)[group] + self.phase_prices_per_kwh(row_duals, device, group)

    def _unseen_prices(self, nearest_node: Ints, least_kw: Floats) -> Floats:
        """[group, step]: what a kW costs where no row lies between the group and its meter, and zero elsewhere."""
        horizon, meter = self.horizon, self.meter_above
        buy, sell = horizon.buy_per_kwh[horizon.tariff], horizon.sell_per_kwh[horizon.tariff]
        return np.where(least_kw[meter] >= 0, buy, sell) * horizon.step_h * (nearest_node < meter[:, None])

    def _price_soft_limits(self, soft: SoftLimits) -> None:
        limit, step = soft.cells(self.horizon.first, self.horizon.stop)
        cost = soft.penalty_per_kwh[limit] * self.horizon.step_h

        def price(excess: Excess) -> None:
            excess.columns("group.soft_limit", soft.limit_kw[limit], soft.sign[limit], cost)

        self.watch(soft.group[limit], step, price)

    def _with(self, drawing: Floats, feeding: Floats) -> Floats:
        own_kw = self._own_kw.copy()
        for draw in self.draws:
            x = drawing if np.max(draw.kw_per_unit) > 0 else feeding
            np.add.at(own_kw.reshape(-1), draw.cell, x[draw.column] * draw.kw_per_unit)
        return self.tree.totals(own_kw)
