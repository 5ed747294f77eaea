"""The groups' constraints: power adds up along the tree, and stays within the limits.

    fixed power + what its columns draw + the flows of the groups below = flow                  group.balance
    flow = within + above - export - export above,  0 <= within <= import limit,  0 <= export <= export limit

`above` is the overload that the fixed devices alone would bring, and is a need. At a meter, import costs the price and
export earns its pay. Elsewhere one column, `within`, has both signs.

A group is a *node*, with a row and flow columns, only in the steps where it is a meter or where its devices could pass
a limit. Devices draw at a *socket*. That is their group's number, plus the number of groups times their wiring on a
site that has a limit in amps. With a network it also names the device (`flow_limits/terminals.py`).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.lp.current_limits import CurrentLimits
from gridhood.lp.draws import Draw
from gridhood.lp.flow_limits.limits import FlowLimits
from gridhood.lp.flow_limits.terminals import WIRINGS
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.one_of import OneOf
from gridhood.lp.program import TIE_CURTAIL, Order, Program
from gridhood.lp.repair import PhaseRoom, Room
from gridhood.lp.values import NOISE, Values
from gridhood.network.timed import SoftLimits
from gridhood.network.tree import Tree

_NO_CURRENTS = np.empty((3, 0))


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
    """Collects where the devices' columns draw power, and then adds the groups' balances and limits to the program."""

    def __init__(self, tree: Tree, horizon: Horizon, fixed_kw: Floats, curtailable_kw: Floats) -> None:
        """Per group, its own devices alone: loads less uncurtailable generation, and curtailable generation."""
        self.tree = tree = tree.working
        self.horizon = horizon
        self.import_limit_kw, self.export_limit_kw = tree.limits_kw(horizon.first, horizon.stop, horizon.exact)
        self.current_limits = CurrentLimits(tree, tree.phases, horizon.first, horizon.stop) if tree.phases else None
        self.flow_limits = FlowLimits(tree, horizon) if tree.network else None
        self._alone_kw = tree.totals(fixed_kw)
        self._own_kw = fixed_kw - curtailable_kw  # with every column at zero
        self.base_kw = tree.totals(self._own_kw) if curtailable_kw.any() else self._alone_kw.copy()
        self._most_kw, self._least_kw = self._own_kw.copy(), self._own_kw.copy()
        self.meter_above = np.full(tree.size, -1)  # each group's outermost meter, once connected
        self.both_kw = np.zeros(self._own_kw.shape)
        self.fixed_cost = 0.0  # once connected: the part of the bills that no column bears
        self.draws: list[Draw] = []
        self._backup: list[tuple[Ints, Floats]] = []
        self._watches: list[tuple[Ints, Callable[[Excess], None]]] = []

    def sockets(self, device: Ints, group: Ints, wiring: Ints | None = None) -> Ints:
        """`wiring` replaces the devices' own."""
        if self.flow_limits:
            return self.flow_limits.sockets(device, group, wiring)
        phases = self.tree.phases
        return (
            group if phases is None else group + self.tree.size * (phases.wiring[device] if wiring is None else wiring)
        )

    def plain(self, socket: Ints) -> Ints:
        """Without the device that it names."""
        return socket % (WIRINGS * self.tree.size) if self.flow_limits else socket

    def watch(self, group: Ints, step: Ints, then: Callable[["Excess"], None]) -> None:
        """Have `then` called once the groups are connected, to put rows on their net power in these steps."""
        self._watches.append((group * self.horizon.steps + step, then))

    def surplus_kw(self) -> Floats:
        """[group, step]: generation beyond the fixed loads."""
        return np.maximum(-self.base_kw, 0)

    def draw(self, socket: Ints, step: Ints, column: Ints, upper: Values, kw_per_unit: Values = 1.0) -> None:
        """Add columns that run from 0 to `upper`. Those of one call all draw, or all feed in."""
        if len(column):
            group, a_per_unit = socket, _NO_CURRENTS
            if limits := self.current_limits:
                a_per_unit = limits.by_socket_a.take(self.plain(socket), axis=1) * kw_per_unit
            if limits or self.flow_limits:
                group = socket % self.tree.size
            cell = group * self.horizon.steps + step
            feeds_in = bool((kw_per_unit.max() if isinstance(kw_per_unit, np.ndarray) else kw_per_unit) <= 0)
            self._add_draw(Draw(cell, column, kw_per_unit, upper, feeds_in, a_per_unit, socket))

    def _add_draw(self, draw: Draw) -> None:
        self.draws.append(draw)
        reach_kw = self._least_kw if draw.feeds_in else self._most_kw
        _add_at(reach_kw, draw.cell, np.multiply(draw.upper, draw.kw_per_unit, out=np.empty(len(draw.cell))))

    def count_on(self, column: Ints, upper: Floats) -> None:
        """Name columns that feed in and can rise to `upper` in any step, so that a repair may promise their power."""
        self._backup.append((column, upper))

    def add_fixed(self, device: Ints, group: Ints, power_kw: Floats) -> None:
        """Add power [device, step] that no column changes. The devices that were added before have not seen it."""
        self._add_fixed_kw(group, power_kw)
        if self.current_limits:
            self.current_limits.add_given(device, group, power_kw, fixed=True)
        if self.flow_limits:
            self.flow_limits.add_given(device, power_kw, fixed=True)

    def connect_flow(self, program: Program, counts: Bools, is_convex: Bools) -> None:
        """Call once on a site with a network, after every device has added its draws. It adds those of the losses."""
        assert self.flow_limits and self.tree.network
        self.flow_limits.connect(program, self.draws, counts, is_convex)
        if not (losses := self.flow_limits.losses):
            return
        self._add_fixed_kw(self.tree.network.supply_group, losses.rest_kw)
        supply, step = np.nonzero(losses.is_steered)
        group = self.tree.network.supply_group[supply]
        cell, no_a = group * self.horizon.steps + step, np.zeros((3, len(step)))
        if len(cell):
            self._add_draw(Draw(cell, losses.more, 1.0, losses.most_more_kw, False, no_a, group))
            self._add_draw(Draw(cell, losses.less, -1.0, losses.most_less_kw, True, no_a, group))

    def connection_room_kw(self) -> Floats:
        """By step: what the limits of the grid connections leave with every column at zero."""
        return np.maximum(self.import_limit_kw - self.base_kw, 0)[self.tree.connections].sum(axis=0)

    def spare_both_ways_kw(self, x: Floats) -> tuple[Floats, Floats]:
        """[group, step]: what a solution leaves of the limits of import and of export."""
        net_kw = self.net_kw(x)
        return self.import_limit_kw - net_kw, self.export_limit_kw + net_kw

    def _add_fixed_kw(self, group: Ints, power_kw: Floats) -> None:
        own_kw = sum_by(group, power_kw, self.tree.size)
        for table_kw in (self._own_kw, self._most_kw, self._least_kw):
            table_kw += own_kw
        total_kw = self.tree.totals(own_kw)
        self._alone_kw += total_kw
        self.base_kw += total_kw

    def least_kw(self) -> Floats:
        """[group, step]: the lowest net power that the devices added so far can bring."""
        return self.tree.totals(self._least_kw) if any(draw.feeds_in for draw in self.draws) else self.base_kw.copy()

    def most_kw(self) -> Floats:
        return self.tree.totals(self._most_kw)

    def flow_both_ways(self, meters: Ints, both_kw: Floats) -> None:
        """Let these meters import and export at once, by up to [meter, step] more than their net power."""
        self.both_kw[meters] = both_kw

    def export_may_bind(self) -> Bools:
        """[group, step]: whether an export limit at or above the group could be reached, or one of the network."""
        binds = self._export_limit_may_bind()
        return binds | self.flow_limits.feed_in_may_bind(self.draws) if self.flow_limits else binds

    def _export_limit_may_bind(self) -> Bools:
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
        for column, upper in self._backup if is_open else ():
            feeding = feeding.copy()
            feeding[column] = upper
        if not (limits := self.flow_limits):
            return self._room_in_groups(drawing, feeding, is_open)
        if limits.losses:
            drawing = drawing.copy()
            drawing[limits.losses.more] = feeding[limits.losses.more]
        plain_sockets = self.tree.size * (WIRINGS if self.current_limits else 1)
        return limits.room(self._room_in_groups(drawing, feeding, is_open), plain_sockets, drawing, feeding)

    def _room_in_groups(self, drawing: Floats, feeding: Floats, is_open: bool) -> Room:
        spare_kw = self.spare_kw(drawing, feeding)
        spare_kw = spare_kw if is_open else np.zeros_like(spare_kw)
        if limits := self.current_limits:
            return PhaseRoom(self.tree.lineages, spare_kw, limits.a_per_kw, self.spare_a(limits, drawing, feeding))
        return Room(self.tree.lineages, spare_kw)

    def spare_a(self, current_limits: CurrentLimits, drawing: Floats, feeding: Floats) -> Floats:
        """[group, phase, step]."""
        values = [(feeding if draw.feeds_in else drawing)[draw.column] for draw in self.draws]
        return current_limits.limit_a - current_limits.current_a(self.draws, values)

    def connect(self, program: Program, meters: Ints, plain: bool = False) -> MeterColumns:
        """Call once, after every device has added its draws.

        `plain` meters have only prices per kWh, and nobody needs their columns. In a step where such a meter can only
        import or only export, it has no row, and what draws behind it bears the price itself.
        """
        if self.tree.soft_limits is not None:
            self._price_soft_limits(self.tree.soft_limits)
        most_kw, least_kw = self.most_kw(), self.least_kw()
        self.meter_above = self.tree.nearest_of(meters)
        nodes = _Nodes(self.tree, self._needs_row(meters, plain, most_kw, least_kw))
        self._unseen = self._unseen_prices(nodes, least_kw) if plain else None
        rows = self._add_balances(program, nodes)
        flows = _FlowColumns(program, nodes, rows, self._unseen)
        reach_kw = np.maximum(nodes.at(most_kw), 0), np.maximum(-nodes.at(least_kw), 0)
        is_meter = self.meter_above[nodes.group] == nodes.group
        buy, sell = self._meter_prices(nodes, is_meter)
        within, exports = self._add_flows(flows, is_meter, buy, sell, reach_kw)
        over_in, over_out = self._add_overloads(flows, buy, sell)
        if self.current_limits:
            over_kw = over_in[nodes.number], over_out[nodes.number]
            self.current_limits.connect(program, self.draws, over_kw, self.horizon.step_h)
        for watched, then in self._watches:
            node = nodes.number[watched]
            parts = (within[node], 1), (over_in[node], 1), (exports[node], -1), (over_out[node], -1)
            then(Excess(program, parts, reach_kw[0][node], reach_kw[1][node]))
        of_meters = nodes.number.reshape(-1, self.horizon.steps)[meters]
        columns = [by_node[of_meters] for by_node in (within, over_in, exports, over_out)]
        return MeterColumns(meters, columns[0], columns[1], columns[2], columns[3], self.both_kw[meters] > 0)

    def _needs_row(self, meters: Ints, plain: bool, most_kw: Floats, least_kw: Floats) -> Bools:
        """[group, step]."""
        is_node = (most_kw > self.import_limit_kw) | (least_kw < -self.export_limit_kw)
        is_node[meters] |= (least_kw[meters] < 0) & (most_kw[meters] > 0) if plain else True
        for watched, _ in self._watches:
            is_node.flat[watched] = True
        return is_node

    def _add_balances(self, program: Program, nodes: "_Nodes") -> Ints:
        """What a node's own columns and the nodes below draw, less its flow, makes up for the rest."""
        base_kw, has_parent = nodes.at(self.base_kw), nodes.parent >= 0
        rest_kw = sum_by(nodes.parent[has_parent], base_kw[has_parent], len(base_kw)) - base_kw
        rows = program.rows("group.balance", len(base_kw), rest_kw, rest_kw)
        self._nodes, self._row_of_node = nodes, np.concatenate([rows, [-1]])
        for draw in self.draws:
            row = self._row_of_node[nodes.of_cell[draw.cell]]
            kept = slice(None) if row.min() >= 0 else row >= 0
            factor = draw.kw_per_unit[kept] if isinstance(draw.kw_per_unit, np.ndarray) else draw.kw_per_unit
            program.put(row[kept], draw.column[kept], factor)
            if self._unseen is not None:
                program.add_cost(draw.column, self._unseen.ravel()[draw.cell] * draw.kw_per_unit)
        if self._unseen is not None:
            self.fixed_cost = float((self._unseen * self._own_kw).sum())
        return rows

    def _meter_prices(self, nodes: "_Nodes", is_meter: Bools) -> tuple[Floats, Floats]:
        """By node: what a kW of import costs for the step, and what a kW of export earns."""
        horizon = self.horizon
        cell, hours = (horizon.tariff[nodes.group], nodes.step), is_meter * horizon.step_h
        return horizon.buy_per_kwh[cell] * hours, horizon.sell_per_kwh[cell] * hours

    def _add_flows(
        self, flows: "_FlowColumns", is_meter: Bools, buy: Floats, sell: Floats, reach_kw: tuple[Floats, Floats]
    ) -> tuple[Ints, Ints]:
        """By node: the columns of the flow within the limits, and of a meter's export."""
        program, nodes, horizon = flows.program, flows.nodes, self.horizon
        both_kw = nodes.at(self.both_kw)
        in_kw = np.minimum(reach_kw[0] + both_kw, nodes.at(self.import_limit_kw))
        out_kw = np.minimum(reach_kw[1] + both_kw, nodes.at(self.export_limit_kw))
        within = flows.add(np.arange(len(in_kw)), 1, -out_kw * ~is_meter, in_kw, buy)
        early, may_export = horizon.early_per_kwh[nodes.step] * horizon.step_h, is_meter & (out_kw > 0)
        exports = flows.add(may_export.nonzero()[0], -1, 0, out_kw, early - sell)
        # To import and export at once.
        if len(tempted := (may_export & (sell > buy) & (in_kw > 0) & (both_kw == 0)).nonzero()[0]):
            out_kw, in_kw = out_kw[tempted], in_kw[tempted]
            program.rules.append(OneOf("meter.direction", exports[tempted], within[tempted], out_kw, in_kw))
            if horizon.exact:  # the two share the step's time, which brings the proven floor closer
                shares = (1 / out_kw, exports[tempted]), (1 / in_kw, within[tempted])
                program.pointwise("meter.direction", *shares, upper=1)
        return within, exports

    def _add_overloads(self, flows: "_FlowColumns", buy: Floats, sell: Floats) -> tuple[Ints, Ints]:
        """By node: the columns of import and of export beyond the limits.

        Only what the fixed devices alone would bring may pass a limit. On an island it is shed or dumped.
        """
        program, nodes, horizon = flows.program, flows.nodes, self.horizon
        alone_kw = nodes.at(self._alone_kw)
        in_kw, out_kw = alone_kw - nodes.at(self.import_limit_kw), -alone_kw - nodes.at(self.export_limit_kw)
        if np.maximum(in_kw, out_kw).max(initial=0) <= NOISE / 100:
            return flows.none, flows.none
        islands = self.tree.islands(horizon.first, horizon.stop, horizon.exact)
        islanded, dumping = nodes.at(islands), TIE_CURTAIL * horizon.step_h
        over_in = flows.add(np.flatnonzero(in_kw > NOISE / 100), 1, 0, in_kw, buy * ~islanded)
        over_out = flows.add(np.flatnonzero(out_kw > NOISE / 100), -1, 0, out_kw, np.where(islanded, dumping, -sell))
        is_exported = (over_out[:-1] >= 0) & ~islanded
        program.need(Order.LIMITS, np.append(over_in[over_in >= 0], over_out[:-1][is_exported]), horizon.step_h)
        if islands.any():  # a group inside an island dumps its own excess, sooner than send it past its limit
            inner = np.flatnonzero(is_exported & (nodes.at(self.tree.nearest(islands)) >= 0))
            program.put(flows.rows[inner], program.columns(len(inner), upper=out_kw[inner], cost=dumping))
        over_in[:-1][islanded] = over_out[:-1][islanded] = -1  # these never cross the connection
        return over_in, over_out

    def prices_per_kwh(self, row_duals: Floats) -> Floats:
        """[group, step], once connected: what one more kWh costs there, by its meter and the limits in kW."""
        per_kw = -np.append(row_duals, 0)[self._row_of_node[self._nodes.of_cell]].reshape(self._own_kw.shape)
        return (per_kw if self._unseen is None else per_kw + self._unseen) / self.horizon.step_h

    def phase_prices_per_kwh(self, row_duals: Floats, device: Ints, group: Ints) -> Floats | float:
        """[device, step]: what the limits in amps add to that, for devices in these groups."""
        if not self.current_limits:
            return 0.0
        return self.current_limits.prices_per_kw(row_duals, device, group) / self.horizon.step_h

    def device_prices_per_kwh(self, row_duals: Floats, device: Ints, group: Ints) -> Floats:
        """[device, step]: both together."""
        return self.prices_per_kwh(row_duals)[group] + self.phase_prices_per_kwh(row_duals, device, group)

    def _unseen_prices(self, nodes: "_Nodes", least_kw: Floats) -> Floats:
        """[group, step]: what a kW costs where no row lies between the group and its meter, and zero elsewhere."""
        horizon, meter = self.horizon, self.meter_above
        buy, sell = horizon.buy_per_kwh[horizon.tariff], horizon.sell_per_kwh[horizon.tariff]
        nearest_node = np.append(nodes.group, -1)[nodes.of_cell].reshape(least_kw.shape)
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
            x = feeding if draw.feeds_in else drawing
            _add_at(own_kw, draw.cell, x[draw.column] * draw.kw_per_unit)
        return self.tree.totals(own_kw)


def _add_at(table: Floats, cell: Ints, values: Floats) -> None:
    table += np.bincount(cell, values, table.size).reshape(table.shape)


class _Nodes:
    """Numbers the cells (group x steps + step) that have a row, and finds each one's place in the tree."""

    def __init__(self, tree: Tree, is_node: Bools) -> None:
        self.cells = is_node.ravel().nonzero()[0]
        self.group, self.step = np.divmod(self.cells, is_node.shape[1])
        self.parent_group = tree.parent[self.group]
        self.number = np.full(is_node.size, -1)  # by cell
        self.number[self.cells] = np.arange(len(self.cells))
        # [group, step]: the node that it draws at. Numbers rise down the tree, and the spare row is above the roots.
        of_cell = np.concatenate([self.number, np.full(is_node.shape[1], -1)]).reshape(-1, is_node.shape[1])
        for level in tree.levels[1:]:
            of_cell[level] = np.maximum(of_cell[level], of_cell[tree.parent[level]])
        self.of_cell, self.parent = of_cell[:-1].ravel(), of_cell[self.parent_group, self.step]

    def at(self, table: np.ndarray) -> np.ndarray:
        """Each node's entry of a table [group, step]."""
        return table.ravel()[self.cells]


class _FlowColumns:
    """Adds columns that carry power from a node's row to that of the node above."""

    def __init__(self, program: Program, nodes: _Nodes, rows: Ints, unseen_prices: Floats | None) -> None:
        self.program, self.nodes, self.rows = program, nodes, rows
        self.none = np.full(len(rows) + 1, -1)  # by node, and last for the cells that are none
        self._passed_on_cost: Values = 0.0  # of a meter above that has no row
        if unseen_prices is not None:
            self._passed_on_cost = unseen_prices[nodes.parent_group, nodes.step] * (nodes.parent_group >= 0)

    def add(self, chosen: Ints, sign: float, lower: Values, upper: Floats, cost: Floats) -> Ints:
        """One for each chosen node, to import or with a `sign` of -1 to export. Gives them laid out as `none`."""
        program, parent = self.program, self.nodes.parent[chosen]
        columns = program.columns(len(chosen), lower, upper[chosen], (cost + sign * self._passed_on_cost)[chosen])
        program.put(self.rows[chosen], columns, -sign)
        if (has_parent := parent >= 0).any():
            program.put(self.rows[parent[has_parent]], columns[has_parent], sign)
        column_of = self.none.copy()
        column_of[chosen] = columns
        return column_of
