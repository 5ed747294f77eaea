"""The cars that are plugged in, step by step."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.charging_model import ChargingModel
from gridhood.devices.charger.constraints import CarSchedule, may_dip
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.presence import CarsInStep
from gridhood.devices.charger.sessions import Sessions, presence, reserve_steps
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.deviation import LARGE_KWH, LARGE_SHARE
from gridhood.devices.stepping import Events, Losses, Orders, Stepper
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange
from gridhood.network.tree import Tree

_RESERVE_RANKS = 0.05  # the lowest ranks among cars at risk
_STAYING_RANKS = 0.04  # the next ones


class CarStepper(Stepper):
    """gained' = gained + step_h x (charge - discharge / efficiency^2), for each car while it is plugged in."""

    def __init__(
        self, sessions: Sessions, state: CarState, plan: CarSchedule | None, tree: Tree, timeline: Timeline, waits: bool
    ) -> None:
        """`waits`: a car that the plan does not know may wait for the next plan, which comes within a step."""
        self._sessions, self._state, self._plan, self._tree, self._waits = sessions, state, plan, tree, waits
        self._step_h, self._steps = timeline.step_h, timeline.steps
        self._ended = [EndedSessions(np.empty(0, np.int64), np.empty(0), np.empty(0))]
        self.behind_kwh = 0.0  # how far the cars are behind the plan
        self.surprised = False  # a car left early or stays late
        self._stale, self._next_arrival = True, -np.inf
        self.ordered_kw: Floats | None = None  # the controller's own wishes in this step, if the guard may add to them

    def admit(self, step: int) -> bool:
        """Plug in those that arrive during the step. Says whether the set of cars has changed since the last step."""
        if self._next_arrival < step + 1:
            state, arrival = self._state, self._sessions.arrival
            if (arrived := int(arrival.searchsorted(step + 1))) > state.admitted:
                state.admit(arrived)
                self._stale = True
            self._next_arrival = float(arrival[state.admitted]) if state.admitted < len(arrival) else np.inf
        changed, self._stale = self._stale, False
        if changed:
            self._look_up()
        return changed

    def _look_up(self) -> None:
        plan, session = self._plan, self._state.session
        self._plugged = s = self._sessions.take(session)
        self.device, self.group = s.device, s.group
        self._two_way, self._has_minimum = bool(s.max_discharge_kw.any()), bool(s.min_kw.any())
        self._guessed, self._wanted_kwh = not np.isnan(s.guessed_kwh).all(), s.need_kwh
        self._charging = charging = ChargingModel(s, self._step_h) if self._sessions.has_parameters else None
        self._rate_kw = charging.rate_kw if charging else s.rate_kw
        self._next_to_leave = float(s.actual_departure.min(initial=self._steps))
        self._last_arrival, self._whole = float(s.arrival.max(initial=0)), np.ones(len(session))
        self._idle = False
        self._due = np.minimum(s.departure, self._steps)
        self._outlasts_period = s.departure > self._steps
        self._tier: np.ndarray | float | None = None
        if plan is not None:
            self._reserve = reserve_steps(s, self._step_h, plan.reserve_h)
            self._row, self._planned = plan.rows_of(session)
            self._likely_kwh = np.full(len(session), np.nan)
            if plan.likely_kwh is not None:
                self._likely_kwh = np.where(self._planned, plan.likely_kwh[self._row], np.nan)
            self._is_weighed = ~np.isnan(self._likely_kwh)
            if len(plan.power_kw):
                first, self._stop = plan.first[self._row], plan.first[self._row + 1]
                self._offset, self._known = first - plan.start[self._row], self._planned & (self._stop > first)
                self._last = np.maximum(self._stop - 1, 0)

    @property
    def wiring(self) -> Ints:
        return CarParameters(*self._plugged.parameters.T).wiring.astype(np.int64)

    def setpoint(self, orders: Orders) -> Floats:
        s, gained_kwh, step = self._plugged, self._state.gained_kwh, orders.step
        self._step, self.ordered_kw = step, None
        if self._idle:
            return gained_kwh
        self._idle, self._keeps_reserve = not len(gained_kwh), False  # with no car, one step is like the next
        self._extra: tuple[Bools, Floats, Cut] | None = None
        all_there = self._last_arrival <= step <= self._next_to_leave - 1
        self._present = present = self._whole if all_there else presence(s.arrival, s.actual_departure, step)
        self._high = high = np.minimum(s.max_kw * present, np.maximum(s.high_kwh - gained_kwh, 0) / self._step_h)
        self._need_kw = need_kw = np.maximum(s.need_kwh - gained_kwh, 0) / self._step_h
        self._hurry, self._taper_kw = self._plan is None and orders.asked_kw is None, None
        if self._charging:
            self._taper_kw = self._charging.begin(gained_kwh, self._state.starts, present, need_kw)
            self._high = high = np.minimum(high, self._taper_kw)
        if self._has_minimum:
            self._min_kw = np.minimum(s.min_kw * present, np.where(need_kw * self._step_h > NOISE / 2, need_kw, np.inf))
        if orders.exact and self._plan and orders.asked_kw is None:
            return self.quantise(np.minimum(np.maximum(self._planned_kw(self._plan), self._lowest_kw(None)), high))
        habit_kw = np.minimum(high, need_kw)
        if self._guessed and not orders.exact:  # the car stops when it is full, but no rule may know when that is
            self._wanted_kwh = as_believed(s, gained_kwh).need_kwh
            self._need_kw = np.maximum(self._wanted_kwh - gained_kwh, 0) / self._step_h
        if orders.asked_kw is not None:
            asked_kw = orders.asked_kw[self.device]
            self.ordered_kw = asked_kw = self._past_the_guess(np.where(np.isnan(asked_kw), habit_kw, asked_kw))
            setpoint_kw = self._within_rules(asked_kw)
            self._extra = setpoint_kw > np.maximum(asked_kw, 0), np.maximum(asked_kw, 0), Cut.AHEAD_OF_NEED
            return setpoint_kw
        if self._plan is None:
            return self.quantise(habit_kw)
        planned_kw, aim_kwh = self._planned_kw(self._plan), self._planned_kwh(self._plan)
        # Make up for what the guard took earlier, but start a resting charger only when nothing more is planned.
        setpoint_kw = np.maximum(aim_kwh - gained_kwh, 0) / self._step_h
        wanted_kwh = np.where(self._is_weighed, self._likely_kwh, self._wanted_kwh)
        setpoint_kw = np.where((planned_kw > NOISE) | (aim_kwh >= wanted_kwh - 1e-3), setpoint_kw, 0)
        if self._two_way:
            setpoint_kw = np.where((s.max_discharge_kw > 0) & (planned_kw <= NOISE), planned_kw, setpoint_kw)
        if self._has_minimum:
            setpoint_kw = np.where(
                setpoint_kw > 10 * NOISE, np.maximum(setpoint_kw, self._min_kw), np.minimum(setpoint_kw, 0)
            )
        if self._charging:
            setpoint_kw = self._charging.as_the_driver_wants(setpoint_kw, self._min_kw if self._has_minimum else 0.0)
        eager = np.where(
            self._planned,
            self._plan.short[self._row] if len(self._plan.short) else False,
            self._plan.scarce or not self._waits,
        )
        eager |= gained_kwh >= self._likely_kwh - 1e-3  # it wants more than the plan counted on
        self._keeps_reserve, self._aim_kwh = True, aim_kwh
        # A battery may be charging for a car that comes first, so it does not give way to these.
        self._extra = eager & self._planned, np.clip(setpoint_kw, 0, high), Cut.CURTAILMENT
        self.ordered_kw = np.where(eager, np.maximum(setpoint_kw, habit_kw), setpoint_kw)
        return self._within_rules(self.ordered_kw, self._is_weighed)

    def _past_the_guess(self, asked_kw: Floats) -> Floats:
        """The last of a guessed need may be less than the charger can run at, and the car would never get beyond it."""
        if not (self._guessed and self._has_minimum):
            return asked_kw
        is_last = ~np.isnan(self._plugged.guessed_kwh) & (asked_kw > 0) & (asked_kw >= self._need_kw - 10 * NOISE)
        least_kw = np.maximum(asked_kw, self._min_kw)
        return np.where(is_last, self._charging.rounded_up(least_kw) if self._charging else least_kw, asked_kw)

    @property
    def come_or_go(self) -> bool:
        """Whether a car is there for only a part of this step."""
        return bool(len(self.device)) and self._present is not self._whole

    def in_step(self) -> CarsInStep:
        s, max_kw = self._plugged, self._plugged.max_kw
        if self._taper_kw is not None:
            max_kw = np.minimum(max_kw, self._taper_kw / np.maximum(self._present, 1e-12))
        begin, end = np.maximum(s.arrival - self._step, 0), np.minimum(s.actual_departure - self._step, 1)
        return CarsInStep(
            begin, end, max_kw, np.minimum(s.min_kw, max_kw), CarParameters(*s.parameters.T).amp_kw, self._hurry
        )

    def with_surplus(self, surplus: Surplus, index: int, net_kw: Floats, setpoint_kw: Floats) -> Floats:
        """Raise the wishes by what the groups would otherwise export."""
        more_kw = surplus.shares_kw(index, net_kw, self.group, self._room_kw(setpoint_kw), self._due)
        return self._raised(setpoint_kw, more_kw)

    def most_with_surplus(self, surplus: Surplus, index: int, setpoint_kw: Floats) -> Floats:
        """The wishes if there were surplus enough for all."""
        return self._raised(setpoint_kw, self._room_kw(setpoint_kw) * surplus.is_offered(index, self.group))

    def _room_kw(self, setpoint_kw: Floats) -> Floats:
        room_kw = np.maximum(np.minimum(self._high, self._need_kw) - setpoint_kw, 0) * (setpoint_kw >= 0)
        if self._charging:  # a start may be one of few that the car has
            room_kw *= (setpoint_kw > 0) | (CarParameters(*self._plugged.parameters.T).max_starts == 0)
        return room_kw

    def _raised(self, setpoint_kw: Floats, more_kw: Floats) -> Floats:
        return np.maximum(self.quantise(setpoint_kw + more_kw), setpoint_kw)

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """Cars with the most time to spare give way first; among cars at risk, those with the largest share served."""
        s, gained_kwh = self._plugged, self._state.gained_kwh
        spare_steps = np.maximum(self._due - self._step - self._need_kw / self._rate_kw, 0)
        if self._tier is None:
            self._tier = 2.0 * np.unique(s.priority, return_inverse=True)[1] if s.priority.any() else 0.0
        tier = self._tier
        spare_rank = np.where(tier > 0, Cut.CARS_AT_RISK + tier - 1, Cut.CARS_WITH_TIME) + 0.5 / (1 + spare_steps)
        lacking = 0.9 - 0.9 * np.minimum(np.maximum(gained_kwh, 0) / np.maximum(self._wanted_kwh, NOISE), 1)
        if self._outlasts_period.any():  # a car that outlasts the period gives way to one that leaves
            lacking = np.where(self._outlasts_period, lacking * _STAYING_RANKS, lacking + _STAYING_RANKS)
        need_rank = Cut.CARS_AT_RISK + tier + lacking
        keep_kw = self._must_kw(self._steps_after())
        if self._keeps_reserve:
            # One car's reserve gives way before another's need, the one with the most time first.
            needed_kw = self._must_kw(np.maximum(self._due - self._step - 1, 0))
            reserve_rank = Cut.CARS_AT_RISK + tier + _RESERVE_RANKS / (2 + spare_steps)
            spare_rank, keep_kw = np.where(keep_kw > needed_kw, reserve_rank, spare_rank), needed_kw
            need_rank += _RESERVE_RANKS
        if self._extra is not None:
            # Spare capacity for a car that the controller left short must not displace what it gave to others.
            eager, planned_kw, after = self._extra
            keep_kw = np.where(eager, planned_kw, keep_kw)
            spare_rank = np.where(eager, after + 0.5 + need_rank / Cut.COMFORT / 2, spare_rank)
        if self._charging and self._has_minimum:
            # A car that would not start again keeps its minimum before any other, and is ranked as it was above that.
            last = self._charging.last_run
            spare_rank = np.where(last & (keep_kw > self._min_kw), need_rank, spare_rank)
            keep_kw, need_rank = np.where(last, self._min_kw, keep_kw), np.where(last, Cut.COMFORT - 1, need_rank)
        low_kw: Floats | float = 0.0
        if self._two_way:
            low_kw = np.minimum(setpoint_kw, 0)
            below_floor = gained_kwh < np.minimum(s.need_kwh, 0) - NOISE
            keep_kw = np.where(below_floor, setpoint_kw, keep_kw)
            need_rank = np.where(below_floor, 2.0 * Cut.COMFORT, need_rank)
        high_kw = np.where(
            (setpoint_kw > 0) | (s.min_kw == 0), np.maximum(setpoint_kw, np.minimum(self._high, self._need_kw)), 0
        )
        return FlexibilityRange(low_kw, high_kw, keep_kw, spare_rank, need_rank)

    def quantise(self, power_kw: Floats) -> Floats:
        if not self._has_minimum:
            return power_kw
        if self._charging:
            power_kw = self._charging.quantise(power_kw)
        return np.where(power_kw < self._min_kw - 10 * NOISE, np.minimum(power_kw, 0), power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        s, state = self._plugged, self._state
        if not len(power_kw):
            self.behind_kwh, self.surprised = 0.0, False
            return
        energy_kwh = power_kw * self._step_h
        state.delivered_kwh += energy_kwh
        state.gained_kwh += (
            np.where(energy_kwh < 0, energy_kwh / s.efficiency**2, energy_kwh) if self._two_way else energy_kwh
        )
        if self._charging:
            state.starts = self._charging.starts_after(state.starts, power_kw)
            losses.wear_cost += self._charging.wear_cost(power_kw)
        if self._keeps_reserve:
            self._compare(self._aim_kwh, 1e-3)

    def look_back(self, step: int, noticeable_kwh: float) -> None:
        """Set `behind_kwh` and `surprised` for a step that real cars took. The state is that at its end."""
        assert self._plan is not None
        self._step = step
        self._look_up()
        self._compare(self._planned_kwh(self._plan), noticeable_kwh)

    def _compare(self, aim_kwh: Floats, noticeable_kwh: float) -> None:
        s, gained_kwh = self._plugged, self._state.gained_kwh
        self.behind_kwh = float(np.maximum(aim_kwh - gained_kwh, 0)[self._planned].sum())
        off_time = (s.actual_departure <= self._step + 1) != (s.departure <= self._step + 1)
        newly = (np.minimum(s.departure, s.actual_departure) > self._step) & off_time
        if self._is_weighed.any():  # such a plan holds until the car leaves, or has taken all that was likely
            is_over = (s.actual_departure <= self._step + 1) | (gained_kwh >= self._likely_kwh - 1e-3)
            newly = np.where(self._is_weighed, is_over, newly)
        self.surprised = bool((newly & (gained_kwh < s.need_kwh - noticeable_kwh)).any())

    def has_strayed(self, index: int) -> bool:
        return self.surprised or are_far_behind(self.behind_kwh, self._lacking_kwh)

    def _lacking_kwh(self) -> float:
        """What the cars that are plugged in are believed to need still."""
        gained_kwh = self._state.gained_kwh
        stays = as_believed(self._sessions.take(self._state.session), gained_kwh)
        return float(np.maximum(stays.need_kwh - gained_kwh, 0).sum())

    def record(self, values: Floats) -> None:
        """The energy in each car whose state of charge is known, at its charger."""
        stored_kwh = self._plugged.stored_kwh + self._state.gained_kwh * self._plugged.efficiency
        is_known = ~np.isnan(stored_kwh)
        values[self._sessions.soc_devices.searchsorted(self.device[is_known])] = stored_kwh[is_known]

    def events(self) -> Events:
        return EndedSessions(*map(np.concatenate, zip(*self._ended, strict=True))).as_events()

    def release(self) -> None:
        """Unplug those that leave by the end of the step."""
        state = self._state
        if self._step + 1 >= self._next_to_leave:
            gone = np.minimum(self._plugged.actual_departure, self._steps) <= self._step + 1
            self._ended.append(EndedSessions(state.session[gone], state.gained_kwh[gone], state.delivered_kwh[gone]))
            state.session, state.gained_kwh = state.session[~gone], state.gained_kwh[~gone]
            state.delivered_kwh, state.starts, self._stale = state.delivered_kwh[~gone], state.starts[~gone], True

    def _planned_kw(self, plan: CarSchedule) -> Floats:
        if not len(plan.power_kw):
            return np.zeros(len(self.device))
        entry = self._offset + self._step
        return plan.power_kw.take(entry, mode="clip") * (self._known & (entry < self._stop))

    def _planned_kwh(self, plan: CarSchedule) -> Floats:
        """What each car should have gained by the step's end."""
        if not len(plan.power_kw):
            return self._state.gained_kwh.copy()
        aim_kwh = plan.gained_kwh.take(np.minimum(self._offset + self._step, self._last), mode="clip")
        return np.where(self._known, aim_kwh, self._state.gained_kwh)

    def _steps_after(self) -> Floats:
        reserve = self._reserve if self._keeps_reserve else 0
        return np.maximum(self._due - reserve - self._step - 1, 0)

    def _must_kw(self, steps_after: Floats) -> Floats:
        """What a car at risk needs in this step, if it charges flat out from the next one on."""
        must_kw = np.minimum(np.maximum(self._need_kw - self._rate_kw * steps_after, 0), self._high)
        if not self._has_minimum:
            return must_kw
        if self._charging:
            must_kw = self._charging.rounded_up(must_kw)
            must_kw = np.where(self._charging.last_run, np.maximum(must_kw, self._min_kw), must_kw)
        return np.where(must_kw > 10 * NOISE, np.maximum(must_kw, self._min_kw), 0)

    def _lowest_kw(self, steps_after: Floats | None) -> Floats | float:
        """The deepest discharge, given the steps left to recover in, or None if a plan has seen to that."""
        if not self._two_way:
            return 0.0
        s, low_kwh = self._plugged, self._plugged.low_kwh
        if steps_after is not None:
            recoverable_kwh = steps_after * s.max_kw * self._step_h * may_dip(self._tree, s)
            low_kwh = np.maximum(low_kwh, np.minimum(s.need_kwh, 0) - recoverable_kwh)
        spare_kw = np.maximum(self._state.gained_kwh - low_kwh, 0) * s.efficiency**2 / self._step_h
        if self._charging:
            spare_kw = np.minimum(spare_kw, self._charging.most_discharge_kw)
        return -np.minimum(spare_kw, s.max_discharge_kw * self._present)

    def _within_rules(self, setpoint_kw: Floats, is_weighed: Bools | bool = False) -> Floats:
        """A car at risk charges whatever the controller says, unless the plan has weighed that risk."""
        steps_after = self._steps_after()
        must_kw = np.where(is_weighed, 0, self._must_kw(steps_after))
        setpoint_kw = np.maximum(setpoint_kw, np.where(must_kw > 10 * NOISE, must_kw, self._lowest_kw(steps_after)))
        return self.quantise(np.minimum(setpoint_kw, self._high))


def are_far_behind(behind_kwh: float, lacking_kwh: Callable[[], float]) -> bool:
    """Whether a new plan is due. What the cars lack is slow to work out, and in most steps it is not needed."""
    return bool(behind_kwh > LARGE_KWH and behind_kwh > LARGE_SHARE * lacking_kwh())
