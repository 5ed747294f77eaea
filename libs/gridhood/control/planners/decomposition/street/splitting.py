"""Solves a street's linear program nearly, by Douglas-Rachford splitting, which is a form of ADMM.

Energy is counted in kW x steps. For each home and step t, the two *balances* are

    net[t] = base[t] + charge[t] - discharge[t] + car[t]
    level[t] = kept x level[t - 1] + stored x charge[t] - spent x discharge[t]

Each of these five variables has an *aim*, and each round has two halves.

1. A variable takes the value within its bounds that minimises its cost + (value - aim)^2 / (2 x give). Multipliers see
   to the rest: the level of a peak, and the prices of a car's need, a shared node and a row of headroom. Each takes one
   Newton step a round.
2. The aims are reflected in these values, and projected onto the balances. That is one tridiagonal system a home.

Homes lie side by side in blocks of `LANES`, and the loops over a block use vector registers. The homes of a block have
one tariff, and lie below one shared node.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np

from gridhood.core.compiled import ArrayOf, IntVector, compiled, compiled_part
from gridhood.core.extremes import higher_of, lower_of

LANES = 32
_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)
_OVERSHOOT = np.float32(1.6)  # of each round's move
_LEVEL_GIVE = np.float32(24)  # times that of a power
# A Newton step counts the steps that are free to move. That count falls by no more than this a round, or it overshoots.
_SLOPE_KEPT = np.float32(0.95)
_SHARED_DAMPING = 0.1  # as if this share of the homes more were free


def _by_lane(*names: str) -> list[tuple[str, type, int]]:
    return [(name, np.float32, LANES) for name in names]


_AIMS = ("charge_aim", "discharge_aim", "car_aim", "net_aim", "level_aim")
# One step of a block.
CELL = np.dtype(
    [
        *_by_lane("base_kw", "limit_kw", "car_low_kw", "car_high_kw", "waiting_per_kwh", *_AIMS),
        *_by_lane("car_kw", "net_kw", "pull_kw"),  # the result. The pull is give x the price in the home
        *_by_lane("share", "pivot", "imbalance_kw", "eliminated"),  # of the projection
        ("buy_per_kwh", np.float32),
        ("sell_per_kwh", np.float32),
        ("window", np.int64),
        ("padding", np.int64, 6),  # to whole cache lines
    ]
)
BLOCK = np.dtype(
    [
        *_by_lane("give"),  # in kW for each unit of price. It is zero in a lane without a home
        *_by_lane("max_charge_kw", "max_discharge_kw", "stored", "spent", "kept", "wear_per_kwh"),
        *_by_lane("start", "usable", "target", "above_per_kwh", "below_per_kwh"),
        *_by_lane("need", "pull_kw", "most_pull_kw", "slope"),  # of the car. Its pull is give x the price of its need
        *_by_lane("charged", "free_steps", "level_before", "neighbour"),  # carried from step to step
    ]
)
# One window of a block's peak charges. `pull_kw` is give x its price.
PEAK = np.dtype(_by_lane("least_kw", "pull_kw", "level_kw", "slope", "excess_kw", "steps_above"))
# One step of a shared node.
NODE = np.dtype(
    [
        *_by_lane("lane_kw", "lane_give"),  # of the blocks right below it: their flow, and how it answers a price
        *[(name, float) for name in ("base_kw", "limit_kw", "buy_per_kwh", "sell_per_kwh", "all_give")],
        *[(name, float) for name in ("price_per_kwh", "summed_per_kwh", "flow_kw", "give")],
    ]
)
# A row of `Headroom`, whose terms end at `stop`.
ROW = np.dtype(
    [
        *[(name, float) for name in ("early", "put_off_per_kwh", "price_per_kwh", "slope", "lacking")],
        *[(name, np.int64) for name in ("slack", "stop")],
    ]
)
TERM = np.dtype([("block", np.int64), ("step", np.int64), ("lane", np.int64), ("weight", float)])
Rows: TypeAlias = Annotated[np.ndarray, ArrayOf(ROW, is_written=True, is_contiguous=True)]
Terms: TypeAlias = Annotated[np.ndarray, ArrayOf(TERM, is_contiguous=True)]
Cells: TypeAlias = Annotated[np.ndarray, ArrayOf(CELL, 2, is_written=True, is_contiguous=True)]
Blocks: TypeAlias = Annotated[np.ndarray, ArrayOf(BLOCK, is_written=True, is_contiguous=True)]
BlockPeaks: TypeAlias = Annotated[np.ndarray, ArrayOf(PEAK, 2, is_written=True, is_contiguous=True)]
NodeSteps: TypeAlias = Annotated[np.ndarray, ArrayOf(NODE, 2, is_written=True, is_contiguous=True)]


@compiled
def iterate(
    blocks: Blocks,
    cells: Cells,
    peaks: BlockPeaks,
    node_of: IntVector,
    nodes: NodeSteps,
    above: IntVector,
    rows: Rows,
    terms: Terms,
    rounds: int,
) -> None:
    """`node_of` is the shared node right above each block, and `above` that above each node."""
    steps = cells.shape[1]
    for number in range(len(blocks)):
        for at in range(steps):
            _factorise(blocks[number], cells[number, at], at == 0)
    for _ in range(rounds):
        for number in range(len(blocks)):
            block, node = blocks[number], node_of[number]
            for lane in range(LANES):
                block.level_before[lane], block.neighbour[lane] = block.start[lane], _ZERO
            for at in range(steps):
                cell, price_per_kwh = cells[number, at], np.float32(nodes[node, at].summed_per_kwh)
                _take_values(block, cell, peaks[number, cell.window], price_per_kwh, np.float32(at == steps - 1))
            for lane in range(LANES):
                block.neighbour[lane] = _ZERO
            for at in range(steps - 1, -1, -1):
                cell = cells[number, at]
                _project(block, cell)
                _add_up(block, cell, peaks[number, cell.window], nodes[node, at])
            _move_need_price(block)
            for window in range(peaks.shape[1]):
                _move_peak(peaks[number, window])
        for at in range(steps):
            _move_shared_prices(nodes, above, at)
        for number in range(len(rows)):
            _move_row_price(blocks, cells, rows, terms, number)


@compiled_part
def _factorise(block: Any, cell: Any, is_first: bool) -> None:
    """The Thomas algorithm's pivots. A car whose power is fixed takes no share of an imbalance."""
    has_earlier = _ZERO if is_first else _ONE
    for lane in range(LANES):
        stored, spent, link = block.stored[lane], block.spent[lane], block.kept[lane] * _LEVEL_GIVE
        share = np.float32(1 / 4) if cell.car_high_kw[lane] > cell.car_low_kw[lane] else np.float32(1 / 3)
        own = stored * stored + spent * spent - (stored + spent) * (stored + spent) * share + _LEVEL_GIVE
        pivot = _ONE / (own + has_earlier * link * (block.kept[lane] - link * block.neighbour[lane]))
        cell.share[lane], cell.pivot[lane], block.neighbour[lane] = share, pivot, pivot


@compiled_part
def _take_values(block: Any, cell: Any, peak: Any, shared_per_kwh: Any, is_last: Any) -> None:
    """The first half of a round, and the projection's forward elimination."""
    buy, sell = cell.buy_per_kwh + shared_per_kwh, cell.sell_per_kwh + shared_per_kwh
    for lane in range(LANES):
        give, stored, spent, kept = block.give[lane], block.stored[lane], block.spent[lane], block.kept[lane]
        charge_aim, discharge_aim, car_aim = cell.charge_aim[lane], cell.discharge_aim[lane], cell.car_aim[lane]
        net_aim, level_aim, low_kw, high_kw = (
            cell.net_aim[lane],
            cell.level_aim[lane],
            cell.car_low_kw[lane],
            cell.car_high_kw[lane],
        )
        charge = _within(charge_aim, _ZERO, block.max_charge_kw[lane])
        discharge = _within(discharge_aim - give * block.wear_per_kwh[lane], _ZERO, block.max_discharge_kw[lane])
        car = _within(car_aim - give * cell.waiting_per_kwh[lane] + block.pull_kw[lane], low_kw, high_kw)
        net = _within(_ZERO, net_aim - give * buy, net_aim - give * sell)
        net = lower_of(net, lower_of(peak.level_kw[lane], cell.limit_kw[lane]))
        end_give = is_last * _LEVEL_GIVE * give
        least, most = level_aim + end_give * block.above_per_kwh[lane], level_aim + end_give * block.below_per_kwh[lane]
        level = _within(_within(block.target[lane], least, most), _ZERO, block.usable[lane])

        cell.car_kw[lane], cell.net_kw[lane], cell.pull_kw[lane] = car, net, net_aim - net
        cell.charge_aim[lane] = charge_aim + _OVERSHOOT * (charge - charge_aim)
        cell.discharge_aim[lane] = discharge_aim + _OVERSHOOT * (discharge - discharge_aim)
        cell.car_aim[lane] = car_aim + _OVERSHOOT * (car - car_aim)
        cell.net_aim[lane] = net_aim + _OVERSHOOT * (net - net_aim)
        cell.level_aim[lane] = level_aim + _OVERSHOOT * (level - level_aim)

        charge, discharge, level = (
            _TWO * charge - charge_aim,
            _TWO * discharge - discharge_aim,
            _TWO * level - level_aim,
        )
        car = _TWO * car - car_aim if high_kw > low_kw else car
        imbalance_kw = cell.base_kw[lane] + charge - discharge + car - (_TWO * net - net_aim)
        unstored = kept * block.level_before[lane] + stored * charge - spent * discharge - level
        unstored += kept * _LEVEL_GIVE * block.neighbour[lane] - (stored + spent) * cell.share[lane] * imbalance_kw
        cell.imbalance_kw[lane], block.level_before[lane] = imbalance_kw, level
        cell.eliminated[lane] = block.neighbour[lane] = unstored * cell.pivot[lane]


@compiled_part
def _project(block: Any, cell: Any) -> None:
    """Back substitution gives the multipliers of the two balances, which move the aims."""
    for lane in range(LANES):
        stored, spent, later = block.stored[lane], block.spent[lane], block.kept[lane] * block.neighbour[lane]
        block.neighbour[lane] = of_level = cell.eliminated[lane] + _LEVEL_GIVE * cell.pivot[lane] * later
        of_net = (cell.imbalance_kw[lane] - (stored + spent) * of_level) * cell.share[lane]
        cell.charge_aim[lane] -= _OVERSHOOT * (of_net + stored * of_level)
        cell.discharge_aim[lane] += _OVERSHOOT * (of_net + spent * of_level)
        cell.car_aim[lane] -= _OVERSHOOT * of_net
        cell.net_aim[lane] += _OVERSHOOT * of_net
        cell.level_aim[lane] += _OVERSHOOT * _LEVEL_GIVE * (of_level - later)


@compiled_part
def _add_up(block: Any, cell: Any, peak: Any, node: Any) -> None:
    """What the new aims give at the old multipliers, and the slopes for their Newton steps."""
    shared_per_kwh = np.float32(node.summed_per_kwh)
    buy, sell = cell.buy_per_kwh + shared_per_kwh, cell.sell_per_kwh + shared_per_kwh
    for lane in range(LANES):
        wanted_kw = cell.car_aim[lane] - block.give[lane] * cell.waiting_per_kwh[lane] + block.pull_kw[lane]
        car_kw = _within(wanted_kw, cell.car_low_kw[lane], cell.car_high_kw[lane])
        block.charged[lane] += car_kw
        block.free_steps[lane] += _ONE if car_kw == wanted_kw else _ZERO
        excess_kw = cell.net_aim[lane] - block.give[lane] * buy - peak.level_kw[lane]
        peak.excess_kw[lane] += higher_of(excess_kw, _ZERO)
        peak.steps_above[lane] += _ONE if excess_kw > _ZERO else _ZERO
    for lane in range(LANES):
        give, net_aim = block.give[lane], cell.net_aim[lane]
        wanted_kw = _within(_ZERO, net_aim - give * buy, net_aim - give * sell)
        net_kw = lower_of(wanted_kw, lower_of(peak.level_kw[lane], cell.limit_kw[lane]))
        node.lane_kw[lane] += net_kw - cell.base_kw[lane]
        node.lane_give[lane] += give if (net_kw == wanted_kw) & (net_kw != _ZERO) else _ZERO


@compiled_part
def _move_need_price(block: Any) -> None:
    for lane in range(LANES):
        block.slope[lane] = slope = higher_of(block.free_steps[lane] + _ONE, _SLOPE_KEPT * block.slope[lane])
        pull_kw = block.pull_kw[lane] + (block.need[lane] - block.charged[lane]) / slope
        block.pull_kw[lane] = lower_of(pull_kw, block.most_pull_kw[lane])
        block.charged[lane] = block.free_steps[lane] = _ZERO


@compiled_part
def _move_peak(peak: Any) -> None:
    """To where what is cut off above the level makes up the peak's price."""
    for lane in range(LANES):
        peak.slope[lane] = slope = higher_of(peak.steps_above[lane] + _ONE, _SLOPE_KEPT * peak.slope[lane])
        move_kw = (peak.excess_kw[lane] - peak.pull_kw[lane]) / slope
        peak.level_kw[lane] = higher_of(peak.level_kw[lane] + move_kw, peak.least_kw[lane])
        peak.excess_kw[lane] = peak.steps_above[lane] = _ZERO


@compiled_part
def _move_shared_prices(nodes: Any, above: Any, at: int) -> None:
    """From the lowest node up: to the price at which its meter stands still, or else at which it keeps its limit."""
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[number, at]
        flow_kw, give = node.flow_kw, node.give
        for lane in range(LANES):
            flow_kw, give = flow_kw + node.lane_kw[lane], give + node.lane_give[lane]
        for lane in range(LANES):
            node.lane_kw[lane] = node.lane_give[lane] = _ZERO
        node.flow_kw = node.give = 0.0
        per_kw = 1 / (give + _SHARED_DAMPING * node.all_give + 1e-9)
        standing = node.price_per_kwh + (node.base_kw + flow_kw) * per_kw
        price = higher_of(_within(standing, node.sell_per_kwh, node.buy_per_kwh), standing - node.limit_kw * per_kw)
        if above[number] >= 0:
            parent = nodes[above[number], at]
            parent.flow_kw += flow_kw - (price - node.price_per_kwh) * give
            parent.give += give
        node.price_per_kwh = price
    for number in range(len(nodes)):
        node, higher = nodes[number, at], above[number]
        node.summed_per_kwh = node.price_per_kwh + (nodes[higher, at].summed_per_kwh if higher >= 0 else 0.0)


@compiled_part
def _move_row_price(blocks: Any, cells: Any, rows: Any, terms: Any, number: int) -> None:
    """The price goes straight into the terms' cost of waiting. Rows that share a slack share its price."""
    row, first = rows[number], rows[number - 1].stop if number else 0
    lacking, slope, most_per_kwh = row.early, 0.0, row.put_off_per_kwh
    for at in range(first, row.stop):
        term = terms[at]
        block, cell, lane = blocks[term.block], cells[term.block, term.step], term.lane
        wanted_kw = cell.car_aim[lane] - block.give[lane] * cell.waiting_per_kwh[lane] + block.pull_kw[lane]
        car_kw = _within(wanted_kw, cell.car_low_kw[lane], cell.car_high_kw[lane])
        lacking -= term.weight * car_kw
        slope += term.weight * term.weight * block.give[lane] * (1.0 if car_kw == wanted_kw else _SHARED_DAMPING)
    row.lacking, put_off = lacking, 0.0
    for other in range(len(rows)):
        if other != number and rows[other].slack == row.slack:
            most_per_kwh, put_off = most_per_kwh - rows[other].price_per_kwh, higher_of(put_off, rows[other].lacking)
    if lacking < put_off and row.price_per_kwh > most_per_kwh - 1e-9:  # the price goes to the row that lacks most
        lacking -= put_off
    row.slope = higher_of(slope + 1e-9, _SLOPE_KEPT * row.slope)
    price_per_kwh = _within(row.price_per_kwh + lacking / row.slope, 0.0, higher_of(most_per_kwh, 0.0))
    for at in range(first, row.stop):
        term = terms[at]
        cells[term.block, term.step].waiting_per_kwh[term.lane] -= (price_per_kwh - row.price_per_kwh) * term.weight
    row.price_per_kwh = price_per_kwh


@compiled_part
def _within(value: Any, low: Any, high: Any) -> Any:
    return lower_of(higher_of(value, low), high)
