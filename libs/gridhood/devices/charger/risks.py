"""Planning for cars whose drivers state nothing: waiting for a cheaper hour against the risk that the car leaves.

Block k of a car's energy, offered in slot t, is worth

    (unmet_per_kwh - price[t]) x P(the car is there in t and wants block k)

Dynamic programming finds each car's best schedule on its own. The site's program then gets the blocks that the car is
likely to take as its need, and as the cost of a slot what using it loses against leaving it out. So limits, peak
charges and surplus can still move the car, at the right price. A car that takes all of that gets a new plan.
"""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import ArrayOf, BoolTable, compiled, compiled_part
from gridhood.devices.charger.forecast_chances import Grid, History, chances
from gridhood.devices.charger.known import Cars, Risks
from gridhood.lp.horizon import Horizon
from gridhood.lp.values import NOISE

_SLOT_H = 0.5
_MOST_H = 36
_GRAIN_PER_KWH = 0.001  # slots that differ by less count as equal, so that cars can take turns in them
_MOST_KWH, _MOST_BLOCKS = 80, 40
_LIKELY = 0.5  # a block that the car wants with a lower chance is left to a later plan
_SAFE = 0.98  # the program may put charging off beyond the schedule for as long as the car is this sure to be there


def with_risks(cars: Cars, history: History, horizon: Horizon, least_unmet_per_kwh: float) -> Cars:
    """For a plan on forecasts that minimises money."""
    sessions, reserve_h = cars.sessions, history.reserve_h(horizon.first)
    is_guessed = ~np.isnan(sessions.guessed_kwh)
    if np.count_nonzero(is_guessed):
        is_guessed &= (sessions.need_kwh > cars.gained_kwh + NOISE) & (sessions.max_kw > 0)
    if not len(chosen := is_guessed.nonzero()[0]):
        return replace(cars, reserve_h=reserve_h)
    arrival, rate_kw, gained_kwh = sessions.arrival[chosen], sessions.rate_kw[chosen], cars.gained_kwh[chosen]
    step_h = horizon.step_h
    width, steps = max(round(_SLOT_H / step_h), 1), min(horizon.steps, round(_MOST_H / step_h))  # steps in a slot
    slot_h, edges = width * step_h, np.arange(0, steps, width)
    block_kwh = rate_kw * slot_h
    blocks = min(math.ceil(_MOST_KWH / block_kwh.min()), _MOST_BLOCKS, len(edges))
    grid = Grid(len(edges), slot_h, blocks, block_kwh)
    taken_kwh = gained_kwh + np.maximum(-arrival, 0) * step_h * sessions.max_kw[chosen]
    there, wanted = chances(
        history, sessions.drivers[chosen], arrival, taken_kwh, horizon.first, horizon.timeline, grid
    )

    buy = horizon.buy_per_kwh[horizon.tariff[sessions.group[chosen]], :steps]
    price = np.add.reduceat(buy, edges, axis=1) / np.minimum(steps - edges, width)
    unmet_per_kwh = max(least_unmet_per_kwh, 1.25 * float(buy.max()) + 0.01)
    is_likely = wanted[:, 0] >= _LIKELY * wanted[:, 0, :1]
    likely = is_likely.sum(axis=1)
    taken_share = (wanted[:, 0] * is_likely).sum(axis=1) / likely
    regret, best_stop = _regrets(np.multiply(wanted, (unmet_per_kwh - price)[:, :, None], out=wanted), is_likely)
    regret = _as_price(regret / taken_share[:, None], horizon.dearest_per_kwh)
    premium = np.zeros((len(sessions), horizon.steps))
    premium[chosen, :steps] = (regret + price.max(axis=1, keepdims=True) - price).repeat(width, axis=1)[:, :steps]

    leaves, need_kwh = sessions.actual_departure.copy(), sessions.need_kwh.copy()
    stop = np.minimum(np.maximum((there >= _SAFE).sum(axis=1), best_stop) * width, steps)
    leaves[chosen] = horizon.first + stop
    need_kwh[chosen] = gained_kwh + np.minimum(likely * block_kwh, rate_kw * stop * step_h)
    believed = sessions.with_columns(
        departure=np.where(is_guessed, leaves, sessions.departure),
        actual_departure=leaves,
        need_kwh=need_kwh,
        high_kwh=np.where(is_guessed, need_kwh, sessions.high_kwh),
    )
    return replace(cars, sessions=believed, risks=Risks(is_guessed, premium), reserve_h=reserve_h)


def _as_price(regret_per_kwh: Floats, dearest_per_kwh: float) -> Floats:
    """The regrets per kWh that is taken keep below twice the dearest price, so as never to outweigh a need."""
    per_kwh = np.trunc(regret_per_kwh / _GRAIN_PER_KWH) * _GRAIN_PER_KWH
    return per_kwh * (2 * dearest_per_kwh / (np.abs(per_kwh) + 2 * dearest_per_kwh))


@compiled
def _regrets(
    worth: Annotated[Floats, ArrayOf(np.float64, 3, is_contiguous=True)], is_likely: BoolTable
) -> tuple[Floats, Ints]:
    """`worth` is [car, slot, block]. Blocks are taken in their order, one a slot at most. The likely ones come first.

    Returns [car, slot]: how much less the best schedule is worth that gives a likely block in that slot than the best
    that leaves the slot out. It is negative where the best schedule of all gives one. Also returns the slot by which
    that schedule has given the likely blocks.
    """
    cars, slots, blocks = worth.shape
    regret, stop, ending = np.empty((cars, slots)), np.empty(cars, np.int64), np.empty(slots)
    # [t, k]: the best worth of having given k blocks before slot t, and of going on from there.
    so_far, to_come = np.zeros((slots + 1, blocks + 1)), np.zeros((slots + 1, blocks + 1))
    for car in range(cars):
        _best_worths(worth[car], so_far, to_come)
        best_ending, likely = -np.inf, 0
        while likely < blocks and is_likely[car, likely]:
            likely += 1
        for slot in range(slots):
            without = through = -np.inf
            for block in range(min(slot, blocks) + 1):
                without = max(without, so_far[slot, block] + to_come[slot + 1, block])
            for block in range(likely):
                ending[slot] = so_far[slot, block] + worth[car, slot, block] + to_come[slot + 1, block + 1]
                through = max(through, ending[slot])
            regret[car, slot], best_ending = without - through, max(best_ending, ending[slot])
        stop[car] = 1
        while stop[car] < slots and ending[stop[car] - 1] < best_ending - 1e-9:
            stop[car] += 1
    return regret, stop


@compiled_part
def _best_worths(worth: Floats, so_far: Floats, to_come: Floats) -> None:
    """Dynamic programming from both ends. The first column of `so_far` and the far edges of `to_come` stay zero."""
    slots, blocks = worth.shape
    for block in range(blocks):
        so_far[0, block + 1] = -np.inf
    for early in range(slots):
        late = slots - 1 - early
        for block in range(blocks):
            so_far[early + 1, block + 1] = max(so_far[early, block + 1], so_far[early, block] + worth[early, block])
        for block in range(blocks):
            to_come[late, block] = max(to_come[late + 1, block], to_come[late + 1, block + 1] + worth[late, block])
