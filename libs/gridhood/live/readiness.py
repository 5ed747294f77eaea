"""What a driver is told: what the charger is doing and why, and when the car will have what it needs."""

from typing import Literal, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.live.session_cost import price_per_kwh
from gridhood.live.sessions import IDLE_KW, LiveSession
from gridhood.live.site_controller import SiteController

State = Literal[
    "unreachable",
    "faulty",
    "no_car",
    "needs_start",
    "ready",
    "charging",
    "starting",
    "not_taking_power",
    "waiting_for_price",
    "waiting",
]
# Someone has to act before the car gets more, so no time can be promised.
_STUCK: tuple[State, ...] = ("unreachable", "faulty", "needs_start", "not_taking_power")
_ENOUGH_KWH = 0.05


class Planned(NamedTuple):
    """One car's part of the plan in force, from the running step on."""

    step: int
    power_kw: Floats
    lack_kwh: Floats  # by the end of each step


class Readiness(NamedTuple):
    """How one session stands, and when its car will have what it needs."""

    state: State
    delivered_kwh: float
    ready_s: float | None  # None if it will not be by the departure, or if nobody can say
    short_kwh: float
    is_planned: bool  # otherwise this is the earliest that its charger allows
    planned: Planned | None = None


def charger_state(controller: SiteController, path: str, now_s: float) -> State | None:
    """None where a car is there and may charge."""
    status, session = controller.statuses.get(path), controller.tracker.open.get(path)
    is_drawing = session is not None and session.power_kw > IDLE_KW
    # A connection can die without being closed, and its last reading would then stand for good.
    is_silent = session is not None and is_drawing and now_s - session.power_s > controller.timing.charger_timeout_s
    if not controller.grants.is_linked[controller.rows[path]] or is_silent:
        return "unreachable"
    if status and (status.is_faulty or (status.has_trouble and not is_drawing)):
        return "faulty"
    if session is None:
        return "needs_start" if status and status.has_car else "no_car"
    return None if session.is_allowed or is_drawing else "needs_start"


def readiness(controller: SiteController, session: LiveSession, now_s: float) -> Readiness:
    state, need = charger_state(controller, session.path, now_s), session.need
    delivered_kwh = session.energy_kwh(
        session.power_s if state == "unreachable" else now_s, controller.timing.charger_timeout_s
    )
    lack_kwh, is_guess = max(need.energy_kwh - delivered_kwh, 0), need.source == "habit"
    has_enough = lack_kwh <= _ENOUGH_KWH and not is_guess
    planned = _planned(controller, session, now_s)
    state = state or ("ready" if has_enough else _car_state(controller, session, planned))
    if has_enough:
        return Readiness(state, delivered_kwh, now_s, 0, True)
    if state in _STUCK:
        return Readiness(state, delivered_kwh, None, lack_kwh * (not is_guess), False)
    if is_guess:
        return Readiness(state, delivered_kwh, None, 0, False, planned)
    if not planned:
        return Readiness(state, delivered_kwh, *_at_the_earliest(controller, session, lack_kwh, now_s), False)
    timeline = controller.inputs.timeline
    if not len(done := np.flatnonzero(planned.lack_kwh <= _ENOUGH_KWH)):
        return Readiness(state, delivered_kwh, None, float(planned.lack_kwh.min(initial=lack_kwh)), True, planned)
    ready_s = min(timeline.start_s + float(planned.step + done[0] + 1) * timeline.step_s, need.departure_s)
    # A car that has fallen behind its plan cannot be done sooner than its charger allows.
    earliest_s, short_kwh = _at_the_earliest(controller, session, lack_kwh, now_s)
    if earliest_s is None and short_kwh > _ENOUGH_KWH:
        return Readiness(state, delivered_kwh, None, short_kwh, True, planned)
    return Readiness(state, delivered_kwh, max(ready_s, earliest_s or now_s), 0, True, planned)


def _car_state(controller: SiteController, session: LiveSession, planned: Planned | None) -> State:
    if session.power_kw > IDLE_KW:
        return "charging"
    status = controller.statuses.get(session.path)
    is_offered = not controller.sends or controller.grants.limit_kw[controller.rows[session.path]] > IDLE_KW
    if session.is_full or (is_offered and status and status.name == "SuspendedEV"):
        return "not_taking_power"
    if is_offered:
        return "starting" if controller.sends else "not_taking_power"
    if not planned or planned.power_kw[0] > IDLE_KW or planned.power_kw.max() <= IDLE_KW:
        return "waiting"
    price = price_per_kwh(controller.inputs, session.path, planned.step, planned.step + len(planned.power_kw))
    is_cheaper = price is not None and np.average(price, weights=planned.power_kw.clip(0)) < price[0] - 1e-6
    return "waiting_for_price" if is_cheaper else "waiting"


def _planned(controller: SiteController, session: LiveSession, now_s: float) -> Planned | None:
    """None unless the plan was made for the need as it is now."""
    timeline, live, step = controller.inputs.timeline, controller.plan_at(now_s), controller.step_at(now_s)
    is_known = live and session.need.stated_s <= timeline.start_s + live.as_of * timeline.step_s
    cars = live.for_sessions([session.id]).schedules[CHARGER] if live and is_known and controller.sends else None
    if cars is None or not len(rows := np.flatnonzero(cars.session == 0)):
        return None
    start = int(cars.start[row := rows[0]])
    entries = slice(cars.first[row] + max(step - start, 0), cars.first[row + 1])
    if entries.start >= entries.stop:
        return None
    need_kwh = session.need.energy_kwh - float(session.booked_until(np.array(timeline.start_s)))
    return Planned(max(step, start), cars.power_kw[entries], need_kwh - cars.gained_kwh[entries])


def _at_the_earliest(
    controller: SiteController, session: LiveSession, lack_kwh: float, now_s: float
) -> tuple[float | None, float]:
    """When the car can be ready, or else what it will lack."""
    own, steering = controller.rows[session.path], controller.steering
    is_held = steering.lacks_plan or steering.is_blind[own]
    rate_kw = min((steering.held_kw if is_held else controller.equipment.rated_kw)[own], session.max_kw or np.inf)
    if not rate_kw:
        return None, lack_kwh
    ready_s = now_s + lack_kwh / rate_kw * 3600
    if session.need.source == "driver" and ready_s > session.need.departure_s > now_s:
        return None, rate_kw * (ready_s - session.need.departure_s) / 3600
    return ready_s, 0
