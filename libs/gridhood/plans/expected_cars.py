"""A plan that is handed out, and not redone at each arrival, has to hold the cars that are expected."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools
from gridhood.devices.charger.forecast_usual_day import expected_sessions
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions, is_expected
from gridhood.scenario.inputs import Inputs

_OVERDUE_H = 2  # a car that is this much later than on the usual day is still awaited
_SAME_VISIT_H = 4  # a car that came this much sooner than on the usual day does not come again


def with_expected(inputs: Inputs, now: int, stop: int, closed: Collection[str]) -> Inputs:
    """`inputs` as a controller knows them. Stays that are unknown at `now` give way to expected ones.

    No car is expected at the chargers in `closed`. Afterwards `by_habit` marks each stay that is not certain.
    """
    s, per_hour = inputs.models[CHARGER].sessions, 1 / inputs.timeline.step_h
    known = s.take((s.known_from <= now) | (s.arrival <= now))
    known = replace(known, by_habit=~np.isnan(known.guessed_kwh))
    coming = expected_sessions(inputs.models[CHARGER], inputs.timeline, now, stop)
    coming = coming.take((coming.arrival >= now - _OVERDUE_H * per_hour) & (coming.departure > now + 1))
    coming = replace(coming, arrival=np.maximum(coming.arrival, now))
    is_open = ~np.isin(np.array(inputs.devices.paths, str)[coming.device], list(closed))
    told = inputs.models[CHARGER].bookings
    told = told.take((told.known_from <= now) & (now < inputs.models[CHARGER].booked_until))
    coming = coming.take(is_open & _has_room(coming, Sessions.chained([known, told]), now, per_hour))
    return _with_stays(inputs, [known, coming])


def with_carried(inputs: Inputs, first: int, carried: Mapping[str, tuple[float, float]]) -> Inputs:
    """The expected cars that are there at step `first` become those that the day before's plan left plugged in.

    `carried` gives the departure in epoch seconds and the energy still needed, by `PATH@ARRIVAL`.
    """
    s, timeline = inputs.models[CHARGER].sessions, inputs.timeline
    chargers = {inputs.devices.paths[one.device]: one for one in inputs.models[CHARGER].chargers}
    parts = [kept := s.take(~(is_expected(s) & (s.arrival < first)))]
    for name, (departure_s, need_kwh) in carried.items():
        path, _, arrival_s = name.rpartition("@")
        if charger := chargers.get(path):
            arrival, departure = (np.array([[float(arrival_s)], [departure_s]]) - timeline.start_s) / timeline.step_s
            is_own = kept.device == charger.device
            departure = np.minimum(departure, kept.arrival[is_own & (kept.arrival >= first)].min(initial=np.inf))
            if departure[0] > first and not (is_own & (kept.arrival < first) & (kept.actual_departure > first)).any():
                stay = Sessions.at(charger, arrival, departure, np.array([max(need_kwh, 0.0)]))
                parts.append(replace(stay, by_habit=np.array([True])))
    return _with_stays(inputs, parts)


def _has_room(coming: Sessions, known: Sessions, now: int, per_hour: float) -> Bools:
    """Whether each one's charger is free of known cars, and of the expected ones before it."""
    known = known.take(np.maximum(known.arrival + _SAME_VISIT_H * per_hour, known.actual_departure) > now)
    until = np.where(known.actual_departure > now, np.maximum(known.departure, now + 1), now)
    until = np.maximum(until, known.arrival + _SAME_VISIT_H * per_hour * (known.arrival <= now))
    has_room, free_from = np.zeros(len(coming), bool), dict[int, float]()
    for stay, device in enumerate(coming.device.tolist()):
        overlaps = (known.device == device) & (known.arrival < coming.departure[stay]) & (until > coming.arrival[stay])
        if not overlaps.any() and coming.arrival[stay] >= free_from.get(device, -np.inf):
            has_room[stay], free_from[device] = True, coming.departure[stay]
    return has_room


def _with_stays(inputs: Inputs, parts: list[Sessions]) -> Inputs:
    return inputs.with_model(CHARGER, replace(inputs.models[CHARGER], sessions=Sessions.joined(parts)))
