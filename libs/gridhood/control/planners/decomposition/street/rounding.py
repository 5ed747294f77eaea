"""Chooses the steps in which each car charges, so that it keeps its charger's minimum power.

A step in which the relaxation has at least the minimum stays on. The smaller amounts add up in time, and whenever they
make a step at the minimum, the cheapest step since the last such one is switched on. So a car never strays far from the
relaxation, and its home's battery can make up the difference. The last step is free of the minimum.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np

from gridhood.control.planners.decomposition.street.model import Street
from gridhood.control.planners.decomposition.street.relaxation import Relaxed
from gridhood.core.arrays import Floats
from gridhood.core.compiled import ArrayOf, FloatVector, IntVector, compiled, compiled_part

_SLIGHT_KW = 1e-6
_NO_ROOM_PER_KWH = 1e6
_FINISHING_KW = 0.1  # less than this goes to the other steps
_BUFFER_LOSS = 0.1  # of the price, for what a battery has to make up

CAR_STEP = np.dtype([(name, float) for name in ("relaxed_kw", "min_kw", "max_kw", "per_kwh", "low_kw", "high_kw")])
# One step of a shared node.
ROOM = np.dtype(
    [
        ("spare_kw", float),  # beside the relaxation, with the cars that are rounded so far
        ("firm_kw", float),  # for steps that are switched on, if no battery charges
        ("crowding_per_kw", float),  # what each kW beyond the spare adds to the price
    ]
)
CarSteps: TypeAlias = Annotated[np.ndarray, ArrayOf(CAR_STEP, 2, is_written=True, is_contiguous=True)]
Rooms: TypeAlias = Annotated[np.ndarray, ArrayOf(ROOM, 2, is_written=True, is_contiguous=True)]


def rounded_bounds(street: Street, relaxed: Relaxed) -> tuple[Floats, Floats]:
    """[home, step]: the least and the most power of each car."""
    cars, homes, shared = street.cars, street.homes, street.shared
    ruled = np.flatnonzero(cars.min_kw.any(axis=1))
    steps = np.zeros((len(ruled), cars.min_kw.shape[1]), CAR_STEP)
    steps["relaxed_kw"], steps["min_kw"], steps["max_kw"] = (
        relaxed.car_kw[ruled],
        cars.min_kw[ruled],
        cars.max_kw[ruled],
    )
    steps["per_kwh"] = _step_prices(street, relaxed)[ruled]
    flow_kw, dearest_per_kwh = relaxed.net_kw - homes.base_kw, street.site.planning.horizon.dearest_per_kwh
    rooms = np.empty(shared.base_kw.shape, ROOM)
    rooms["spare_kw"] = shared.limit_kw - street.shared_kw(flow_kw)
    staying_kw = relaxed.car_kw * (relaxed.car_kw >= cars.min_kw) * np.isinf(cars.short_per_kwh)[:, None]
    rooms["firm_kw"] = shared.limit_kw - street.shared_kw(staying_kw + np.minimum(flow_kw - relaxed.car_kw, 0))
    rooms["crowding_per_kw"] = relaxed.price_per_kwh[ruled].mean() / np.maximum(shared.limit_kw, 1)
    _round(steps, cars.need_kwh[ruled] / street.step_h, homes.above[ruled], rooms, shared.above, dearest_per_kwh)
    low_kw, high_kw = np.zeros_like(cars.max_kw), cars.max_kw.copy()
    low_kw[ruled], high_kw[ruled] = steps["low_kw"], steps["high_kw"]
    return low_kw, high_kw


def _step_prices(street: Street, relaxed: Relaxed) -> Floats:
    """[home, step]: what a kWh costs in a whole step at the minimum. What the battery cannot give is imported."""
    cars, homes, price_per_kwh = street.cars, street.homes, relaxed.price_per_kwh
    reach_kw = np.zeros((len(homes.group), 1))
    reach_kw[street.of_battery, 0] = street.fleet.batteries.max_discharge_kw
    min_kw = np.maximum(cars.min_kw, _SLIGHT_KW)
    imported_kw = homes.base_kw + min_kw - reach_kw
    dearer_per_kwh = np.maximum(homes.buy_per_kwh + street.summed_above(relaxed.shared_per_kwh) - price_per_kwh, 0)
    of_import = dearer_per_kwh * np.clip(imported_kw / min_kw, 0, 1)
    of_limit = np.where(imported_kw > homes.limit_kw, _NO_ROOM_PER_KWH, 0)
    return price_per_kwh * (1 - _BUFFER_LOSS * relaxed.car_kw / min_kw) + relaxed.waiting_per_kwh + of_import + of_limit


@compiled
def _round(
    cars: CarSteps, need: FloatVector, node_of: IntVector, rooms: Rooms, above: IntVector, dearest_per_kwh: float
) -> None:
    """`need` is in kW x steps."""
    for car in range(len(cars)):
        steps, node = cars[car], node_of[car]
        owed, reach, last, best, best_per_kwh = 0.0, 0.0, -1, -1, np.inf
        for at in range(len(steps)):
            step, chosen = steps[at], -1
            if step.max_kw > 0 and step.relaxed_kw >= step.min_kw:
                chosen = at
            elif step.max_kw > 0:
                owed += step.relaxed_kw
                _book(rooms, above, node, at, -step.relaxed_kw, 0.0)
                per_kwh = _price(step, rooms, above, node, at)
                if per_kwh < best_per_kwh:
                    best, best_per_kwh = at, per_kwh
                if best >= 0 and owed >= steps[best].min_kw and best_per_kwh < step.per_kwh + dearest_per_kwh:
                    chosen, best, best_per_kwh = best, -1, np.inf
            if chosen >= 0:
                owed -= _switch_on(steps[chosen], rooms, above, node, chosen)
                reach, last = reach + steps[chosen].max_kw, max(last, chosen)
        while True:  # what is still owed gets further steps, or else a last one below the minimum
            is_needed, best, best_per_kwh = reach < need[car] - _SLIGHT_KW, -1, np.inf
            for at in range(len(steps)):
                step = steps[at]
                can_finish = at > last and owed > _FINISHING_KW and step.relaxed_kw > 0
                if step.max_kw > step.high_kw and (is_needed or owed > step.min_kw / 2 or can_finish):
                    per_kwh = _price(step, rooms, above, node, at)
                    if per_kwh < best_per_kwh and (is_needed or per_kwh < _NO_ROOM_PER_KWH):
                        best, best_per_kwh = at, per_kwh
            if best < 0:
                break
            owed -= _switch_on(steps[best], rooms, above, node, best)
            reach, last = reach + steps[best].max_kw, max(last, best)
        _free_last_step(steps, need[car], last)


@compiled_part
def _price(step: Any, rooms: Any, above: Any, node: int, at: int) -> float:
    """With what the shared nodes add for crowding."""
    per_kwh = step.per_kwh
    while node >= 0:
        room = rooms[node, at]
        per_kwh += max(step.min_kw - room.spare_kw, 0.0) * room.crowding_per_kw
        per_kwh += _NO_ROOM_PER_KWH if step.min_kw > room.firm_kw else 0.0
        node = above[node]
    return per_kwh


@compiled_part
def _switch_on(step: Any, rooms: Any, above: Any, node: int, at: int) -> float:
    """Gives the power that it takes of the small amounts."""
    step.low_kw, step.high_kw = step.min_kw, step.max_kw
    taken_kw = step.min_kw if step.relaxed_kw < step.min_kw else 0.0
    _book(rooms, above, node, at, taken_kw, taken_kw)
    return taken_kw


@compiled_part
def _book(rooms: Any, above: Any, node: int, at: int, more_kw: float, firm_kw: float) -> None:
    while node >= 0:
        rooms[node, at].spare_kw -= more_kw
        rooms[node, at].firm_kw -= firm_kw
        node = above[node]


@compiled_part
def _free_last_step(steps: Any, need: float, last: int) -> None:
    """The step that reaches the need may have less than the minimum, and none follows it."""
    is_finished = False
    for at in range(len(steps)):
        step = steps[at]
        if is_finished:
            step.low_kw = step.high_kw = 0.0
        elif step.high_kw > 0 and (at == last or step.low_kw >= need):
            step.low_kw, is_finished = 0.0, True
        need -= step.low_kw
