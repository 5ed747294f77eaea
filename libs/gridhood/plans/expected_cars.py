"""A plan that is handed out, and not redone at each arrival, has to hold the cars that are expected."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan
from gridhood.core.arrays import Bools
from gridhood.devices.charger.forecast_usual_day import expected_sessions
from gridhood.devices.charger.handover import carried_expected_cars
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.rehearsal import planned_lack_kwh
from gridhood.devices.charger.reporting import SHORT_FROM_KWH
from gridhood.devices.charger.sessions import Sessions, is_expected
from gridhood.devices.planned import Carried
from gridhood.devices.planning import PlanningInputs
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs

_OVERDUE_H = 2  # a car that is this much later than on the usual day is still awaited
_SAME_VISIT_H = 4  # a car that came this much sooner than on the usual day does not come again
_NAMED_SHORTFALLS = 20


def with_expected(inputs: Inputs, now: int, stop: int, closed: Collection[str]) -> Inputs:
    """`inputs` as a controller knows them. Sessions that are unknown at `now` give way to expected ones.

    No car is expected at the chargers in `closed`. Afterwards `by_habit` marks each session that is not certain.
    """
    sessions, per_hour = inputs.models[CHARGER].sessions, 1 / inputs.timeline.step_h
    known = sessions.take((sessions.known_from <= now) | (sessions.arrival <= now))
    known = replace(known, by_habit=~np.isnan(known.guessed_kwh))
    coming = expected_sessions(inputs.models[CHARGER], inputs.timeline, now, stop)
    coming = coming.take((coming.arrival >= now - _OVERDUE_H * per_hour) & (coming.departure > now + 1))
    coming = replace(coming, arrival=np.maximum(coming.arrival, now))
    is_open = ~np.isin(np.array(inputs.devices.paths, str)[coming.device], list(closed))
    told = inputs.models[CHARGER].bookings
    told = told.take((told.known_from <= now) & (now < inputs.models[CHARGER].booked_until))
    coming = coming.take(is_open & _has_room(coming, Sessions.chained([known, told]), now, per_hour))
    return _with_sessions(inputs, [known, coming])


def with_cars_of_day(
    inputs: Inputs, controller: ControllerSpec, first: int, before: Mapping[str, Carried] | None
) -> Inputs:
    """A day is planned before its cars arrive. So each stated session counts as booked, and the others are expected.

    The day starts at step `first`. `before` is what the day before's plan carries, by kind.
    """
    inputs = known_to(controller, inputs)
    sessions = inputs.models[CHARGER].sessions
    is_booked = np.isnan(sessions.guessed_kwh)
    booked = replace(sessions, known_from=np.where(is_booked, 0, sessions.known_from))
    inputs = inputs.with_model(CHARGER, replace(inputs.models[CHARGER], sessions=booked))
    if controller.foresight == "perfect":
        return inputs
    closed = {inputs.devices.paths[device] for device in sessions.device[is_booked & (sessions.arrival >= 0)]}
    inputs = with_expected(inputs, 0, inputs.timeline.steps, closed)
    return (
        inputs if before is None else _with_carried(inputs, first, carried_expected_cars(before.get(CHARGER.name, {})))
    )


def list_expected(planning: PlanningInputs, stop: int) -> list[dict[str, Any]]:
    """The cars before step `stop` that have not come, or whose need is a guess, with what each is still to get."""
    if planning.horizon.exact:
        return []
    sessions, time = planning.known[CHARGER].sessions, planning.horizon.timeline.time
    lack_kwh = sessions.need_kwh - planning.known[CHARGER].gained_kwh
    return [
        {
            "path": planning.devices.paths[sessions.device[car]],
            "arrival": time(sessions.arrival[car]).isoformat(timespec="seconds"),
            "departure": time(sessions.actual_departure[car]).isoformat(timespec="seconds"),
            "energy_kwh": round(float(lack_kwh[car]), 3),
        }
        for car in np.flatnonzero(sessions.by_habit & (sessions.arrival < stop) & (lack_kwh > SHORT_FROM_KWH))
    ]


def shortfall_warnings(planning: PlanningInputs, plan: Plan, stop: int) -> list[str]:
    """Of the cars that arrive before step `stop`, and that the plan leaves short."""
    sessions, horizon, warnings = planning.known[CHARGER].sessions, planning.horizon, []
    lack_kwh = planned_lack_kwh(planning.known[CHARGER], plan.schedules[CHARGER], stop)
    for car in np.flatnonzero(lack_kwh > SHORT_FROM_KWH)[:_NAMED_SHORTFALLS]:
        path, when = planning.devices.paths[sessions.device[car]], horizon.timeline.time(sessions.departure[car])
        which = "The expected car" if sessions.by_habit[car] and not horizon.exact else "The car"
        warnings.append(f"{which} at {path} will lack {lack_kwh[car]:.2f} kWh at {when:%Y-%m-%d %H:%M}.")
    return warnings


def _with_carried(inputs: Inputs, first: int, carried: Mapping[str, tuple[float, float]]) -> Inputs:
    """The expected cars that are there at step `first` become those that the day before's plan left plugged in.

    `carried` gives the departure in epoch seconds and the energy still needed, by `PATH@ARRIVAL`.
    """
    sessions, timeline = inputs.models[CHARGER].sessions, inputs.timeline
    chargers = {inputs.devices.paths[one.device]: one for one in inputs.models[CHARGER].chargers}
    parts = [kept := sessions.take(~(is_expected(sessions) & (sessions.arrival < first)))]
    for name, (departure_s, need_kwh) in carried.items():
        path, _, arrival_s = name.rpartition("@")
        if charger := chargers.get(path):
            arrival, departure = (np.array([[float(arrival_s)], [departure_s]]) - timeline.start_s) / timeline.step_s
            is_own = kept.device == charger.device
            departure = np.minimum(departure, kept.arrival[is_own & (kept.arrival >= first)].min(initial=np.inf))
            if departure[0] > first and not (is_own & (kept.arrival < first) & (kept.actual_departure > first)).any():
                session = Sessions.at(charger, arrival, departure, np.array([max(need_kwh, 0.0)]))
                parts.append(replace(session, by_habit=np.array([True])))
    return _with_sessions(inputs, parts)


def _has_room(coming: Sessions, known: Sessions, now: int, per_hour: float) -> Bools:
    """Whether each one's charger is free of known cars, and of the expected ones before it."""
    known = known.take(np.maximum(known.arrival + _SAME_VISIT_H * per_hour, known.actual_departure) > now)
    until = np.where(known.actual_departure > now, np.maximum(known.departure, now + 1), now)
    until = np.maximum(until, known.arrival + _SAME_VISIT_H * per_hour * (known.arrival <= now))
    has_room, free_from = np.zeros(len(coming), bool), dict[int, float]()
    for session, device in enumerate(coming.device.tolist()):
        overlaps = (
            (known.device == device) & (known.arrival < coming.departure[session]) & (until > coming.arrival[session])
        )
        if not overlaps.any() and coming.arrival[session] >= free_from.get(device, -np.inf):
            has_room[session], free_from[device] = True, coming.departure[session]
    return has_room


def _with_sessions(inputs: Inputs, parts: list[Sessions]) -> Inputs:
    return inputs.with_model(CHARGER, replace(inputs.models[CHARGER], sessions=Sessions.joined(parts)))
