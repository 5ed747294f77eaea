"""The site as a controller knows it: where a driver states nothing, a guess stands for the departure and the energy.

`Inputs` holds the truth, which KPIs and bills go by. The simulator and every planner take it through `known_to`.
"""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.keys import Known
from gridhood.core.timeline import Timeline
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.forecast.habits import habits
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.sessions import Sessions
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs


def known_to(controller: ControllerSpec, inputs: Inputs) -> Inputs:
    return inputs if controller.foresight == "perfect" else as_known(inputs, controller.known)


def drivers_known(controller: ControllerSpec, inputs: Inputs) -> str | None:
    """`stated`, `habit` or `mixed`, for a result. None without cars, and for a controller that has no use for it."""
    by_habit = inputs.chargers.sessions.by_habit
    if not len(by_habit) or controller.type == "uncontrolled" or controller.foresight == "perfect":
        return None
    if controller.known and not inputs.is_measured:
        return controller.known
    return "habit" if by_habit.all() else "mixed" if by_habit.any() else "stated"


def as_known(inputs: Inputs, known: Known | None) -> Inputs:
    """`known` overrides what each charger's sessions say. In a live run, real drivers decide what they state."""
    if inputs.chargers.is_as_known or inputs.is_measured:
        return inputs
    if known not in inputs.as_known:
        inputs.as_known[known] = replace(inputs, chargers=_with_guesses(inputs.chargers, known, inputs.timeline))
    return inputs.as_known[known]


def _with_guesses(chargers: Chargers, known: Known | None, timeline: Timeline) -> Chargers:
    def is_guessed(stays: Sessions) -> Bools:
        by_habit = stays.by_habit if known is None else np.full(len(stays), known == "habit")
        return by_habit & np.isnan(stays.guessed_kwh)

    if known == "habit":  # a booking is a statement too
        chargers = replace(chargers, bookings=Sessions.joined([]), booked_until=np.empty(0))
    sessions = _guessed(chargers.sessions, is_guessed(chargers.sessions), chargers, timeline)
    earlier = _guessed(chargers.earlier, is_guessed(chargers.earlier), chargers, timeline)
    # What a car took before the period is not left to charge.
    before_kwh = np.maximum(-sessions.arrival, 0) * timeline.step_h * sessions.max_kw
    is_new = np.isnan(chargers.sessions.guessed_kwh)
    sessions = replace(sessions, guessed_kwh=np.maximum(sessions.guessed_kwh - before_kwh * is_new, 0))
    return replace(chargers, sessions=sessions, earlier=earlier, is_as_known=True)


def _guessed(stays: Sessions, chosen: Bools, chargers: Chargers, timeline: Timeline) -> Sessions:
    """A car whose driver states nothing is unknown until it comes, stops at its need, and lends no energy."""
    if not chosen.any():
        return replace(stays, by_habit=~np.isnan(stays.guessed_kwh))

    def seconds(steps: Floats) -> Floats:
        return timeline.start_s + steps * timeline.step_s

    departure, guessed_kwh, past = stays.departure.copy(), stays.guessed_kwh.copy(), chargers.past
    drivers, past_drivers = stays.drivers, past.drivers
    for driver in np.unique(drivers[chosen]):
        rows, own = np.flatnonzero(chosen & (drivers == driver)), np.flatnonzero(past_drivers == driver)
        earlier = RecordedSessions(
            seconds(past.arrival[own]), seconds(past.actual_departure[own]), past.need_kwh[own].clip(0)
        )
        departure_s, guessed_kwh[rows] = habits(earlier, seconds(stays.arrival[rows]), timeline.timezone)
        departure[rows] = (departure_s - timeline.start_s) / timeline.step_s
    return replace(
        stays,
        departure=departure,
        guessed_kwh=guessed_kwh,
        by_habit=~np.isnan(guessed_kwh),
        known_from=np.where(chosen, np.maximum(stays.known_from, stays.arrival), stays.known_from),
        high_kwh=np.where(chosen, np.maximum(stays.need_kwh, 0), stays.high_kwh),
        max_discharge_kw=stays.max_discharge_kw * ~chosen,
    )
