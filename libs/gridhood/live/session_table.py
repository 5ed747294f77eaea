"""Real sessions in the form that the planner, the simulator's cars and the KPIs take."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import Charger, car_keys
from gridhood.devices.charger.sessions import Sessions, reserve_steps
from gridhood.live.requests import Booking
from gridhood.live.sessions import LiveSession
from gridhood.scenario.inputs import Inputs

_BOUNDLESS_KWH = 1e6
_IDLE_KW = 1e-4  # not zero, since times to finish are divided by it


class SessionTable:
    """Turns live sessions and bookings into rows of `Sessions`, on a run's timeline."""

    def __init__(self, inputs: Inputs) -> None:
        self._timeline, model = inputs.timeline, inputs.models[CHARGER]
        self.chargers = {inputs.devices.paths[one.device]: one for one in model.chargers}
        # A real driver has the priority that the scenario gives the sessions at that charger.
        self._priority = dict(zip(model.sessions.device.tolist(), model.sessions.priority.tolist(), strict=True))

    def steps(self, time_s: float) -> float:
        return (time_s - self._timeline.start_s) / self._timeline.step_s

    def charger_for(self, session: LiveSession) -> Charger:
        """With what has been learned of the car."""
        charger = self.chargers[session.path]
        learned = {name: value for name in ("phase_count", "max_kw") if (value := getattr(session, name))}
        return replace(charger, car=car_keys(charger, None).model_copy(update=learned)) if learned else charger

    def sessions(
        self, sessions: list[LiveSession], gained_kwh: Floats, now_s: float, has_ended: bool = False
    ) -> Sessions:
        """In the order given. Energy counts from the run's start. `has_ended`: the run has, so no car gets more."""
        rows = [
            self._session(session, kwh, now_s, has_ended) for session, kwh in zip(sessions, gained_kwh, strict=True)
        ]
        table = Sessions.chained([Sessions.joined([]), *rows])
        return table if has_ended else self._stated_first(table, sessions, gained_kwh, now_s)

    def booked(self, booking: Booking, step: int) -> Sessions:
        """As a plan at that step knows it."""
        charger = self.chargers[booking.path]
        arrival, departure = (np.array([self.steps(one)]) for one in (booking.arrival_s, booking.departure_s))
        priority = self._priority.get(charger.device, 0)
        one = Sessions.at(charger, arrival, departure, np.array([booking.energy_kwh]), priority)
        return replace(one, known_from=np.array([min(self.steps(booking.made_s), step)], float))

    def _stated_first(self, table: Sessions, sessions: list[LiveSession], gained_kwh: Floats, now_s: float) -> Sessions:
        """A guess is cautious and so looks urgent. A stated need with no time to spare goes before it."""
        wants = np.array(
            [(session.left_s or np.inf) > now_s and session.is_allowed and not session.is_full for session in sessions]
        )
        is_stated = np.array([session.need.source == "driver" for session in sessions])
        if not sessions or not (wants & ~is_stated).any():
            return table
        step_h, left = self._timeline.step_h, table.departure - self.steps(now_s)
        spare = left - (table.need_kwh - gained_kwh) / table.max_kw / step_h
        is_pressed = wants & is_stated & (left > 0) & (spare <= reserve_steps(table, step_h) + 1)
        return replace(
            table, priority=table.priority + (is_pressed & np.isin(table.priority, table.priority[wants & ~is_stated]))
        )

    def _session(self, session: LiveSession, gained_kwh: float, now_s: float, has_ended: bool) -> Sessions:
        timeline, need = self._timeline, session.need
        is_there = session.left_s is None or session.left_s > now_s
        charger = self.charger_for(session) if is_there and not has_ended else self.chargers[session.path]
        arrival, departure = self.steps(session.arrival_s), self.steps(need.departure_s)
        need_kwh = max(need.energy_kwh - float(session.booked_until(np.array(timeline.start_s))), 0)
        is_guess = need.source == "habit"
        # Nothing is known to be lacking in a car that stated nothing and stops or leaves, or that stays beyond the run.
        if (session.is_full and need.source != "driver") or (is_guess and not is_there) or (is_there and has_ended):
            need_kwh, is_guess = gained_kwh, False
        if not is_there:
            leaves = self.steps(session.left_s or 0)
        else:  # a car that is overdue may stay for good
            leaves = departure if need.departure_s > now_s else timeline.steps
        if need.source != "driver" and (has_ended or not is_there):
            # Nobody has overstayed a time that was only guessed.
            departure = leaves = timeline.steps if is_there else leaves
        times = np.array([arrival]), np.array([max(departure, arrival + 1e-3)])
        one = Sessions.at(charger, *times, np.array([need_kwh]), self._priority.get(charger.device, 0))
        if (session.is_full or not session.is_allowed) and is_there and not has_ended:
            # Its need stands, but no room is planned for it until it takes power again.
            one = replace(one, max_kw=np.array([_IDLE_KW]), min_kw=np.zeros(1))
        if is_guess:
            guess = replace(one, guessed_kwh=one.need_kwh, need_kwh=np.array([_BOUNDLESS_KWH]))
            one = replace(as_believed(guess, np.array([gained_kwh])), guessed_kwh=one.guessed_kwh)
        return replace(one, actual_departure=np.array([max(leaves, arrival + 1e-3)]))
