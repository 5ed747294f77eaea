"""What a controller knows of the cars: only those that have come or booked, with guesses where nothing is stated."""

import math
from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.keys import Known
from gridhood.core.timeline import Timeline
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.forecast_arrivals import expected_cars
from gridhood.devices.charger.forecast_habits import habits
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.known import Cars
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.risks import with_risks
from gridhood.devices.charger.sessions import Sessions, is_expected
from gridhood.devices.charger.state import CarState
from gridhood.devices.planning import ObserveContext


def with_guesses(chargers: Chargers, known: Known | None, timeline: Timeline) -> Chargers:
    """With a guessed departure and need wherever the driver states nothing. `known` overrides each session's own."""

    def is_guessed(sessions: Sessions) -> Bools:
        by_habit = sessions.by_habit if known is None else np.full(len(sessions), known == "habit")
        return by_habit & np.isnan(sessions.guessed_kwh)

    if known == "habit":  # a booking is a statement too
        chargers = replace(chargers, bookings=Sessions.joined([]), booked_until=np.empty(0))
    sessions = _guessed(chargers.sessions, is_guessed(chargers.sessions), chargers, timeline)
    earlier = _guessed(chargers.earlier, is_guessed(chargers.earlier), chargers, timeline)
    # What a car took before the period is not left to charge.
    before_kwh = np.maximum(-sessions.arrival, 0) * timeline.step_h * sessions.max_kw
    is_new = np.isnan(chargers.sessions.guessed_kwh)
    sessions = replace(sessions, guessed_kwh=np.maximum(sessions.guessed_kwh - before_kwh * is_new, 0))
    return replace(chargers, sessions=sessions, earlier=earlier)


def _guessed(sessions: Sessions, chosen: Bools, chargers: Chargers, timeline: Timeline) -> Sessions:
    """A car whose driver states nothing is unknown until it comes, stops at its need, and lends no energy."""
    if not chosen.any():
        return replace(sessions, by_habit=~np.isnan(sessions.guessed_kwh))

    def seconds(steps: Floats) -> Floats:
        return timeline.start_s + steps * timeline.step_s

    departure, guessed_kwh, past = sessions.departure.copy(), sessions.guessed_kwh.copy(), chargers.past
    drivers, past_drivers = sessions.drivers, past.drivers
    for driver in np.unique(drivers[chosen]):
        rows, own = np.flatnonzero(chosen & (drivers == driver)), np.flatnonzero(past_drivers == driver)
        earlier = RecordedSessions(
            seconds(past.arrival[own]), seconds(past.actual_departure[own]), past.need_kwh[own].clip(0)
        )
        departure_s, guessed_kwh[rows] = habits(earlier, seconds(sessions.arrival[rows]), timeline.timezone)
        departure[rows] = (departure_s - timeline.start_s) / timeline.step_s
    return replace(
        sessions,
        departure=departure,
        guessed_kwh=guessed_kwh,
        by_habit=~np.isnan(guessed_kwh),
        known_from=np.where(chosen, np.maximum(sessions.known_from, sessions.arrival), sessions.known_from),
        high_kwh=np.where(chosen, np.maximum(sessions.need_kwh, 0), sessions.high_kwh),
        max_discharge_kw=sessions.max_discharge_kw * ~chosen,
    )


def last_departure(chargers: Chargers, state: CarState, now: int, stop: int, exact: bool) -> int:
    """The step by which all cars have left that are known now and come before `stop`."""
    sessions = chargers.sessions
    departure = (sessions.actual_departure if exact else sessions.departure)[_known(sessions, state, now, stop, exact)]
    if len(chargers.bookings) and not exact:
        departure = np.append(departure, chargers.bookings.departure[_are_standing(chargers, now, stop)])
    return math.ceil(max([stop, *departure.tolist()]))


def known_cars(chargers: Chargers, state: CarState, at: ObserveContext) -> Cars:
    """Those that are plugged in or booked, with what is expected of the others."""
    horizon = at.horizon
    cars = _plugged_or_booked(chargers, state, horizon.first, at.due_before, horizon.timeline.steps, horizon.exact)
    if cars.sessions.has_parameters:
        cars = replace(cars, carbon_g_per_kwh=at.carbon_g_per_kwh())
    if horizon.exact:
        return cars
    # Only where chargers share a group need a plan leave room. Cars that a plan counts on have their own place in it.
    if len(chargers.chargers) > 1 and not is_expected(cars.sessions).any():
        cars = replace(cars, expected=expected_cars(chargers, cars, at))
    if at.unmet_per_kwh is None or not len(cars.sessions):
        return cars
    return with_risks(cars, chargers.history(horizon.timeline), horizon, at.unmet_per_kwh)


def _known(sessions: Sessions, state: CarState, now: int, stop: int, exact: bool) -> Ints:
    """The sessions that are plugged in, and then those that are known to begin before `stop`."""
    first, end = state.admitted, sessions.arrival.searchsorted(stop)
    coming = np.arange(first, end) if exact else (sessions.known_from[first:end] <= now).nonzero()[0] + first
    return np.concatenate([state.session, coming])


def _are_standing(chargers: Chargers, now: int, stop: int) -> Bools:
    """The bookings that stand now, for an arrival before `stop`."""
    told = chargers.bookings
    return (told.known_from <= now) & (now < chargers.booked_until) & (told.arrival < stop)


def _plugged_or_booked(chargers: Chargers, state: CarState, now: int, stop: int, end: int, exact: bool) -> Cars:
    """Their sessions are cut at the step `end`, where the period ends."""
    session = _known(chargers.sessions, state, now, stop, exact)
    sessions = chargers.sessions.take(session)
    if len(chargers.bookings) and not exact:
        session, sessions = _with_bookings(chargers, session, len(state.session), now, stop)
    if not len(session):
        return Cars(session, sessions, np.empty(0), np.empty(0), np.empty(0, bool))
    if exact:
        leaves = sessions.actual_departure
        departure = np.where(np.isnan(sessions.guessed_kwh), sessions.departure, leaves)
    else:  # a car that is still there after its stated departure may leave at any moment
        departure = sessions.departure
        leaves = np.where(departure > now, departure, now + 1.0)
    sessions = sessions.with_columns(departure=np.minimum(departure, end), actual_departure=np.minimum(leaves, end))
    none = np.zeros(len(session) - len(state.session))
    gained_kwh = np.concatenate([state.gained_kwh, none])
    sessions = sessions if exact else as_believed(sessions, gained_kwh)
    return Cars(session, sessions, gained_kwh, np.concatenate([state.starts, none]), departure > end)


def _with_bookings(chargers: Chargers, session: Ints, plugged: int, now: int, stop: int) -> tuple[Ints, Sessions]:
    """Add the bookings that will not come true. Their place in the order must not give them away."""
    told = chargers.bookings.take(_are_standing(chargers, now, stop))
    sessions = Sessions.chained([chargers.sessions.take(session), told])
    session = np.append(session, np.full(len(told), -1))
    order = np.append(np.arange(plugged), plugged + np.lexsort((sessions.device[plugged:], sessions.arrival[plugged:])))
    return session[order], sessions.take(order)
