"""The cars that are plugged in at midnight, from one day's plan of a schedule to the next."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.data.formats.curve import Curve
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.known import Cars
from gridhood.devices.charger.sessions import Sessions, is_expected
from gridhood.devices.charger.state import CarState
from gridhood.devices.planned import Carried, DayStart, PlannedSteps, Readings, event_name


def hand_over_cars(cars: Cars, schedule: CarSchedule | None, planned: PlannedSteps) -> Carried:
    """What each car still needs, its charger's planned power, and the departure of a car that was only expected."""
    sessions, stop, timeline = cars.sessions, planned.stop, planned.planning.horizon.timeline
    gained_kwh = cars.gained_kwh
    if schedule:
        entries = np.clip(stop - schedule.start, 0, np.diff(schedule.first))
        gained_kwh = np.where(entries > 0, np.append(0, schedule.gained_kwh)[schedule.first[:-1] + entries], gained_kwh)
    carried: Carried = {"need_kwh": {}, "power_kw": {}, "expected_until_s": {}}
    was_expected = is_expected(sessions)
    for car in np.flatnonzero((sessions.arrival < stop) & (sessions.actual_departure > stop)):
        path = planned.planning.devices.paths[sessions.device[car]]
        name = event_name(path, sessions.arrival[car], timeline)
        carried["need_kwh"][name] = float(sessions.need_kwh[car] - gained_kwh[car])
        carried["power_kw"][path] = planned.device_kw[sessions.device[car]].round(6) + 0.0
        if was_expected[car] and not planned.exact:
            carried["expected_until_s"][name] = float(timeline.start_s + sessions.departure[car] * timeline.step_s)
    return carried


def carried_expected_cars(carried: Carried) -> dict[str, tuple[float, float]]:
    """By `event_name`: the departure in epoch seconds, and the energy still needed."""
    return {name: (until_s, carried["need_kwh"][name]) for name, until_s in carried.get("expected_until_s", {}).items()}


def take_over_cars(sessions: Sessions, state: CarState, carried: Carried, day: DayStart) -> None:
    """Set what each plugged-in car has gained, from the day before's plan and then from readings. In place."""
    for row, session in enumerate(state.session):
        if (path := day.devices.paths[sessions.device[session]]) in day.stated:
            continue
        gained_kwh, planned = state.gained_kwh[row], None
        left_kwh = carried.get("need_kwh", {}).get(event_name(path, sessions.arrival[session], day.timeline))
        if left_kwh is not None:
            # The need of a car that came before these inputs begin is already less by an assumed charge.
            low_kwh, high_kwh = min(sessions.low_kwh[session], 0), max(sessions.high_kwh[session], 0)
            gained_kwh = np.clip(sessions.need_kwh[session] - left_kwh, low_kwh, high_kwh)
            planned = Curve(day.edges_s, carried["power_kw"][path])
        if day.readings:
            gained_kwh = _measured_gain_kwh(sessions, session, gained_kwh, planned, day.readings, day)
        state.gained_kwh[row] = state.delivered_kwh[row] = gained_kwh


def _measured_gain_kwh(
    sessions: Sessions, session: int, assumed_kwh: float, planned: Curve | None, readings: Readings, day: DayStart
) -> float:
    """What a car has gained by the day's start. Where readings end, it follows the plan, or else takes full power."""
    timeline, arrival, path = day.timeline, sessions.arrival[session], day.devices.paths[sessions.device[session]]
    steps = np.arange(max(int(arrival), 0), day.step)

    def by_step_kwh(curve: Curve | None) -> Floats:
        power_kw = timeline.resample(curve.edges_s, curve.values) if curve else np.full(day.step, np.nan)
        return power_kw[steps] * timeline.step_h

    read_kwh = by_step_kwh(readings.power_kw.get(path))
    if planned:
        unread_kwh = np.nan_to_num(by_step_kwh(planned))
    else:
        unread_kwh = np.minimum(steps + 1 - arrival, 1) * sessions.max_kw[session] * timeline.step_h
    taken_kwh = np.where(np.isnan(read_kwh), unread_kwh, read_kwh)

    reading = readings.last_soc(path)
    read_at = (reading[0] - timeline.start_s) / timeline.step_s if reading else -np.inf
    if reading and read_at >= max(arrival, 0) and not np.isnan(sessions.stored_kwh[session]):
        stored_kwh = reading[1] * sessions.capacity_kwh[session]
        known_kwh = (stored_kwh - sessions.stored_kwh[session]) / sessions.efficiency[session]
        gained_kwh = known_kwh + taken_kwh @ np.clip(steps + 1 - read_at, 0, 1)
    elif np.isnan(read_kwh).all():
        return assumed_kwh
    else:
        known_kwh = np.nansum(read_kwh)
        gained_kwh = assumed_kwh + np.sum(taken_kwh - unread_kwh) if planned else taken_kwh.sum()
    full_kwh = sessions.high_kwh[session]
    most_kwh = full_kwh if planned else max(sessions.need_kwh[session], min(known_kwh, full_kwh))
    return float(np.clip(gained_kwh, min(sessions.low_kwh[session], known_kwh, 0), max(most_kwh, 0)))
