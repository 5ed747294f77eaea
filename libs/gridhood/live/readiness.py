"""When a car will have what it needs."""

from typing import NamedTuple

import numpy as np

from gridhood.live.keeper import Keeper
from gridhood.live.stays import Stay

_ENOUGH_KWH = 0.05


class Readiness(NamedTuple):
    delivered_kwh: float
    ready_s: float | None  # None if it will not be by the departure
    short_kwh: float
    is_planned: bool  # otherwise this is the earliest that its charger allows


def readiness(keeper: Keeper, stay: Stay, now_s: float) -> Readiness:
    timeline, need, live = keeper.inputs.timeline, stay.need, keeper.plan_at(now_s)
    delivered_kwh = stay.energy_kwh(now_s, keeper.timing.charger_timeout_s)
    lack_kwh = need.energy_kwh - delivered_kwh
    if stay.is_full or lack_kwh <= _ENOUGH_KWH:
        return Readiness(delivered_kwh, now_s, 0, True)
    is_known = live and need.stated_s <= timeline.start_s + live.as_of * timeline.step_s
    cars = live.for_stays([stay.id]).cars if live and is_known and need.source != "habit" else None
    if cars is not None and len(rows := np.flatnonzero(cars.session == 0)):
        row, before_kwh = rows[0], float(stay.booked_until(np.array(timeline.start_s)))
        lacks_kwh = need.energy_kwh - before_kwh - cars.gained_kwh[cars.first[row] : cars.first[row + 1]]
        if len(done := np.flatnonzero(lacks_kwh <= _ENOUGH_KWH)):
            ready_s = timeline.start_s + float(cars.start[row] + done[0] + 1) * timeline.step_s
            return Readiness(delivered_kwh, max(min(ready_s, need.departure_s), now_s), 0, True)
        return Readiness(delivered_kwh, None, float(lacks_kwh.min(initial=lack_kwh)), True)
    own, steering = keeper.rows[stay.path], keeper.steering
    is_held = steering.lacks_plan or steering.is_blind[own]
    rate_kw = min((steering.held_kw if is_held else keeper.equipment.rated_kw)[own], stay.max_kw or np.inf)
    if not rate_kw:
        return Readiness(delivered_kwh, None, lack_kwh, False)
    ready_s = now_s + lack_kwh / rate_kw * 3600
    if need.source == "driver" and ready_s > need.departure_s > now_s:
        return Readiness(delivered_kwh, None, rate_kw * (ready_s - need.departure_s) / 3600, False)
    return Readiness(delivered_kwh, ready_s, 0, False)
