"""Planning for cars whose drivers state nothing: waiting for a cheaper hour against the risk that the car leaves.

Block k of a car's energy, offered in slot t, is worth

    (unmet_per_kwh - price[t]) x P(the car is there in t and wants block k)

Dynamic programming finds each car's best schedule on its own. The site's program then gets the blocks that the car is
likely to take as its need, and as the cost of a slot what using it loses against leaving it out. So limits, peak
charges and surplus can still move the car, at the right price. A car that takes all of that gets a new plan.
"""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats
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
    cars = replace(cars, reserve_h=history.reserve_h(horizon.first))
    sessions = cars.sessions
    is_guessed = ~np.isnan(sessions.guessed_kwh) & (sessions.need_kwh > cars.gained_kwh + NOISE) & (sessions.max_kw > 0)
    if not is_guessed.any():
        return cars
    chosen = np.flatnonzero(is_guessed)
    guessed, gained_kwh = sessions.take(chosen), cars.gained_kwh[chosen]
    width = max(round(_SLOT_H / horizon.step_h), 1)  # steps in a slot
    steps = min(horizon.steps, round(_MOST_H / horizon.step_h))
    slot_h, edges = width * horizon.step_h, np.arange(0, steps, width)
    block_kwh = guessed.rate_kw * slot_h
    blocks = int(np.clip(np.ceil(_MOST_KWH / block_kwh.min()), 1, min(_MOST_BLOCKS, len(edges))))
    grid = Grid(len(edges), slot_h, blocks, block_kwh)
    before_kwh = np.maximum(-guessed.arrival, 0) * horizon.step_h * guessed.max_kw
    there, wanted = chances(history, guessed, gained_kwh + before_kwh, horizon.first, horizon.timeline, grid)

    buy = horizon.buy_per_kwh[horizon.tariff[guessed.group], :steps]
    price = np.add.reduceat(buy, edges, axis=1) / np.diff(edges, append=steps)
    unmet_per_kwh = max(least_unmet_per_kwh, 1.25 * float(buy.max()) + 0.01)
    is_likely = wanted[:, 0] >= _LIKELY * wanted[:, 0, :1]
    regret, best_stop = _regrets((unmet_per_kwh - price)[:, :, None] * wanted, is_likely)
    regret = _as_price(regret, wanted, is_likely, horizon.dearest_per_kwh)
    premium = np.zeros((len(sessions), horizon.steps))
    premium[chosen, :steps] = (regret + price.max(axis=1, keepdims=True) - price).repeat(width, axis=1)[:, :steps]

    leaves, need_kwh = sessions.actual_departure.copy(), sessions.need_kwh.copy()
    stop = np.minimum(np.maximum((there >= _SAFE).sum(axis=1), best_stop) * width, steps)
    leaves[chosen] = horizon.first + stop
    need_kwh[chosen] = gained_kwh + np.minimum(
        is_likely.sum(axis=1) * block_kwh, guessed.rate_kw * stop * horizon.step_h
    )
    believed = replace(
        sessions,
        departure=np.where(is_guessed, leaves, sessions.departure),
        actual_departure=leaves,
        need_kwh=need_kwh,
        high_kwh=np.where(is_guessed, need_kwh, sessions.high_kwh),
    )
    return replace(cars, sessions=believed, risks=Risks(is_guessed, premium))


def _as_price(regret: Floats, wanted: Floats, is_likely: Bools, dearest_per_kwh: float) -> Floats:
    """The regrets per kWh that is taken. They keep below twice the dearest price, so as never to outweigh a need."""
    taken_share = (wanted[:, 0] * is_likely).sum(axis=1) / is_likely.sum(axis=1)
    per_kwh = np.trunc(regret / taken_share[:, None] / _GRAIN_PER_KWH) * _GRAIN_PER_KWH
    return per_kwh * (2 * dearest_per_kwh / (np.abs(per_kwh) + 2 * dearest_per_kwh))


def _regrets(worth: Floats, is_likely: Bools) -> tuple[Floats, np.ndarray]:
    """`worth` is [car, slot, block]. Blocks are taken in their order, one a slot at most.

    Returns [car, slot]: how much less the best schedule is worth that gives a likely block in that slot than the best
    that leaves the slot out. It is negative where the best schedule of all gives one. Also returns the slot by which
    that schedule has given the likely blocks.
    """
    cars, slots, blocks = worth.shape
    # so_far[t, :, k]: the best worth of having given k blocks before slot t. to_come[t, :, k]: of going on from there.
    so_far, to_come = np.full((slots + 1, cars, blocks + 1), -np.inf), np.zeros((slots + 1, cars, blocks + 1))
    so_far[:, :, 0], worth = 0, worth.transpose(1, 0, 2)
    for early, late in zip(range(slots), range(slots - 1, -1, -1), strict=True):
        np.maximum(so_far[early, :, 1:], so_far[early, :, :-1] + worth[early], out=so_far[early + 1, :, 1:])
        np.maximum(to_come[late + 1, :, :-1], to_come[late + 1, :, 1:] + worth[late], out=to_come[late, :, :-1])
    through = np.where(is_likely, so_far[:-1, :, :-1] + worth + to_come[1:, :, 1:], -np.inf)
    last = through[:, np.arange(cars), is_likely.sum(axis=1) - 1]
    without = (so_far[:-1] + to_come[1:]).max(axis=2)
    return (without - through.max(axis=2)).T, (last >= last.max(axis=0) - 1e-9).argmax(axis=0) + 1
