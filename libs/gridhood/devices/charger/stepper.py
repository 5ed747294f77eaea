"""The cars, step by step. This fills the tables of `plugged.py`, which the compiled rules work in."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.charging_model import charge, record_stored, tapers
from gridhood.devices.charger.constraints import CarSchedule, may_dip
from gridhood.devices.charger.plugged import ASKED, CAR, ENDED, ENTRY, EXACT, FLEET, HABIT, SCHEDULED, plug_in, unplug
from gridhood.devices.charger.ranking import rank_cars
from gridhood.devices.charger.sessions import Sessions, reserve_steps, with_margin
from gridhood.devices.charger.setpoints import set_cars, take_surplus
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.charger.tracking import compare_with_plan
from gridhood.devices.stepping import Events, Losses, Orders, StepContext, Stepper
from gridhood.network.flows import STEERED, Steered
from gridhood.network.guard import RANGE_FIELDS, FlexibilityRange
from gridhood.network.tree import Tree

_FROM_SESSIONS = (
    "device", "group", "priority", "arrival", "departure", "actual_departure", "need_kwh", "low_kwh", "high_kwh",
    "stored_kwh", "max_kw", "min_kw", "max_discharge_kw", "efficiency", "rate_kw", "guessed_kwh",
)  # fmt: skip
_FROM_PARAMETERS = ("amp_kw", "max_starts", "wear_per_kwh", "at_once_kwh")
_FROM_STATE = ("gained_kwh", "delivered_kwh", "starts")


class CarStepper(Stepper):
    """Takes the cars through the steps of a context, and changes `state` whenever it has to `save`.

    A simulation runs the rules on `table` itself. The methods run them one by one, for live control and plans.
    """

    def __init__(self, sessions: Sessions, state: CarState, schedule: CarSchedule | None, steps: StepContext) -> None:
        self.sessions, self.schedule, self._state = sessions, schedule, state
        self._stop = max(int(sessions.arrival.searchsorted(steps.stop)), state.admitted)
        session = np.concatenate([state.session, np.arange(state.admitted, self._stop)])
        self.is_dormant = not len(session)
        self.table, self.ended = np.zeros(len(session), CAR), np.empty(len(session), ENDED)
        self.entries = np.empty(0 if schedule is None else len(schedule.power_kw), ENTRY)
        self._rows = np.zeros(0, STEERED)
        self.fleet = fleet = np.zeros(1, FLEET)[0]
        fleet["count"] = fleet["next"] = len(state.session)
        fleet["step_h"], fleet["period_steps"] = steps.timeline.step_h, steps.timeline.steps
        fleet["counts_starts"] = sessions.has_parameters
        if not self.is_dormant:
            own = with_margin(sessions.take(session), steps.energy_margin)
            self._put_sessions(session, own, steps.tree)
            if schedule is not None:
                self._put_schedule(session, own, schedule, steps.timeline, steps.replans_on_arrival)

    def _put_sessions(self, session: Ints, own: Sessions, tree: Tree) -> None:
        table, sessions = self.table, self.sessions
        table["session"], table["channel"], table["meter"] = session, -1, -1
        for name in _FROM_SESSIONS:
            table[name] = getattr(own, name)
        for name in _FROM_STATE:
            table[name][: len(self._state.session)] = getattr(self._state, name)
        if sessions.has_parameters:
            parameters = own.car
            for name in _FROM_PARAMETERS:
                table[name] = getattr(parameters, name)
            if (parameters.taper_top + parameters.taper_bottom).any():
                table["taper_in"], table["taper_out"] = (taper.as_rows() for taper in tapers(own))
        if len(sessions.soc_devices):
            table["channel"] = np.where(np.isnan(own.stored_kwh), -1, sessions.soc_devices.searchsorted(own.device))
        if np.count_nonzero(own.max_discharge_kw):
            table["may_dip"] = may_dip(tree, own)
        if tree.phases:
            table["a_per_kw"] = tree.phases.a_per_kw(own.group, own.wiring)

    def _put_schedule(
        self, session: Ints, own: Sessions, schedule: CarSchedule, timeline: Timeline, waits: bool
    ) -> None:
        """A car that the schedule does not know takes what room there is, unless it `waits` and room is not scarce."""
        table, (row, is_planned) = self.table, schedule.rows_of(session)
        table["is_planned"], table["likely_kwh"] = is_planned, np.nan
        table["is_short"] = schedule.scarce or not waits
        table["reserve_steps"] = reserve_steps(own, timeline.step_h, schedule.reserve_h)
        if schedule.surplus:
            table["meter"] = schedule.surplus.meter[own.group]
        row = row[is_planned]
        table["is_short"][is_planned] = schedule.short[row] if len(schedule.short) else False
        if schedule.likely_kwh is not None:
            table["likely_kwh"][is_planned] = schedule.likely_kwh[row]
        if len(self.entries):
            self.entries["power_kw"], self.entries["gained_kwh"] = schedule.power_kw, schedule.gained_kwh
            first, stop = schedule.first[row], schedule.first[row + 1]
            table["entry_offset"][is_planned] = first - schedule.start[row]
            table["entry_stop"][is_planned] = stop * (stop > first)

    def take_orders(self, orders: Orders) -> None:
        """They hold until others come."""
        self.fleet["knows_needs"] = orders.exact
        if orders.asked_kw is not None:
            self.fleet["pace"], self.table["asked_kw"] = ASKED, orders.asked_kw[self.table["device"]]
        else:
            self.fleet["pace"] = HABIT if self.schedule is None else EXACT if orders.exact else SCHEDULED

    @property
    def plugged(self) -> np.ndarray:
        return self.table[: self.fleet["count"]]

    def save(self) -> None:
        """Bring the state up to date."""
        state, cars = self._state, self.plugged
        state.admitted = self._stop - (len(self.table) - int(self.fleet["next"]))
        state.session, state.starts = cars["session"].copy(), cars["starts"].copy()
        state.gained_kwh, state.delivered_kwh = cars["gained_kwh"].copy(), cars["delivered_kwh"].copy()

    def admit(self, step: int) -> bool:
        plug_in(self.table, self.fleet, step)
        self.device, self.group = self.plugged["device"].copy(), self.plugged["group"].copy()
        self._rows = np.zeros(len(self.device), STEERED)
        return True

    def setpoint(self, orders: Orders) -> Floats:
        self.take_orders(orders)
        set_cars(self.plugged, self.fleet, self._rows, self.entries)
        return self._rows["power_kw"].copy()

    def _rows_at(self, power_kw: Floats) -> Steered:
        self._rows["power_kw"] = power_kw
        return self._rows

    def most_with_surplus(self, surplus: Surplus, index: int, setpoint_kw: Floats) -> Floats:
        """The set-points if there were surplus enough for all."""
        self.plugged["more_kw"] = np.where(surplus.is_offered(index, self.group), np.inf, 0)
        take_surplus(self.plugged, self._rows_at(setpoint_kw))
        return self._rows["power_kw"].copy()

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        rank_cars(self.plugged, self.fleet, self._rows_at(setpoint_kw))
        low_kw, high_kw, keep_kw, spare_rank, need_rank, *_ = (self._rows[name].copy() for name in RANGE_FIELDS)
        return FlexibilityRange(low_kw, high_kw, keep_kw, spare_rank, need_rank)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        losses.wear_cost += charge(self.plugged, self.fleet, self._rows_at(power_kw))

    def look_back(self, step: int, noticeable_kwh: float) -> tuple[float, bool]:
        """For a step that real cars took, from the state at its end: `behind_kwh` and `surprised` of the fleet."""
        self.admit(step)
        set_cars(self.plugged, self.fleet, self._rows, self.entries)
        compare_with_plan(self.plugged, self.fleet, noticeable_kwh)
        return float(self.fleet["behind_kwh"]), bool(self.fleet["surprised"])

    def record(self, values: Floats) -> None:
        record_stored(self.plugged, values)

    def release(self) -> None:
        unplug(self.table, self.fleet, self.ended)
        self.save()

    def events(self) -> Events:
        ended = self.ended[: self.fleet["ended"]]
        return EndedSessions(*(ended[name].copy() for name in EndedSessions._fields)).as_events()
