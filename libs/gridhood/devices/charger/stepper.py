"""The cars that are plugged in, step by step: each follows its schedule, or else charges at once.

Whatever the controller says, a car that would otherwise not be full in time charges.
"""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.charging_model import ON_KW, ChargingModel
from gridhood.devices.charger.constraints import CarSchedule, may_dip
from gridhood.devices.charger.guessing import as_believed
from gridhood.devices.charger.presence import CarsInStep
from gridhood.devices.charger.ranking import CarRanks, Extra, tiers
from gridhood.devices.charger.sessions import Sessions, presence, reserve_steps
from gridhood.devices.charger.state import CarState, EndedSessions
from gridhood.devices.charger.surplus import Surplus
from gridhood.devices.charger.tracking import ScheduledCars
from gridhood.devices.deviation import LARGE_KWH, LARGE_SHARE
from gridhood.devices.stepping import Events, Losses, Orders, Stepper
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange
from gridhood.network.tree import Tree


class CarStepper(Stepper):
    """Takes the cars through the steps, and changes `state` in place. For each car while it is plugged in:

    gained' = gained + step_h x (charge - discharge / efficiency^2)
    """

    def __init__(
        self,
        sessions: Sessions,
        state: CarState,
        schedule: CarSchedule | None,
        tree: Tree,
        timeline: Timeline,
        waits: bool,
    ) -> None:
        """`waits`: a car that the schedule does not know may wait for the next plan, which comes within a step."""
        self._sessions, self._state, self._schedule = sessions, state, schedule
        self._tree, self._waits = tree, waits
        self._step_h, self._period_steps = timeline.step_h, timeline.steps
        self._ended = [EndedSessions(np.empty(0, np.int64), np.empty(0), np.empty(0))]
        self._is_stale = True  # a car has come or gone since `_look_up`
        self._next_arrival = -np.inf
        self.behind_kwh = 0.0  # how far the cars are behind the schedule
        self.surprised = False  # a car left early or is leaving late
        self.ordered_kw: Floats | None = None  # the controller's set-points in this step, if the guard may add to them

    def admit(self, step: int) -> bool:
        """Plug in those that arrive during the step. Says whether the set of cars has changed since the last step."""
        if self._next_arrival < step + 1:
            state, arrival = self._state, self._sessions.arrival
            if (arrived := int(arrival.searchsorted(step + 1))) > state.admitted:
                state.admit(arrived)
                self._is_stale = True
            self._next_arrival = float(arrival[state.admitted]) if state.admitted < len(arrival) else np.inf
        has_changed, self._is_stale = self._is_stale, False
        if has_changed:
            self._look_up()
        return has_changed

    def _look_up(self) -> None:
        """Work out what holds for as long as the same cars are plugged in."""
        self._plugged = plugged = self._sessions.take(self._state.session)
        self.device, self.group = plugged.device, plugged.group
        self._has_two_way = bool(plugged.max_discharge_kw.any())
        self._has_minimum = bool(plugged.min_kw.any())
        self._has_guesses = not np.isnan(plugged.guessed_kwh).all()
        self._wanted_kwh = plugged.need_kwh  # as the controller believes it
        self._charging = ChargingModel(plugged, self._step_h) if self._sessions.has_parameters else None
        self._rate_kw = self._charging.rate_kw if self._charging else plugged.rate_kw
        self._next_to_leave = float(plugged.actual_departure.min(initial=self._period_steps))
        self._last_arrival = float(plugged.arrival.max(initial=0))
        self._whole_step = np.ones(len(plugged))
        self._due = np.minimum(plugged.departure, self._period_steps)
        self._outlasts_period = plugged.departure > self._period_steps
        self._is_idle = False
        self._tier: Floats | float | None = None  # most steps need no ranks
        self._scheduled: ScheduledCars | None = None
        if self._schedule is not None:
            self._scheduled = ScheduledCars(self._schedule, self._state.session)
            self._reserve_steps = reserve_steps(plugged, self._step_h, self._schedule.reserve_h)

    @property
    def wiring(self) -> Ints:
        return self._plugged.wiring

    def setpoint(self, orders: Orders) -> Floats:
        self._step, self.ordered_kw = orders.step, None
        if self._is_idle:
            return self._state.gained_kwh
        self._is_idle = not len(self.device)  # with no car, one step is like the next
        self._begin_step(orders)
        scheduled = self._scheduled
        if orders.exact and scheduled and orders.asked_kw is None:
            planned_kw = np.maximum(scheduled.power_kw(orders.step), self._lowest_kw(None))
            return self.quantise(np.minimum(planned_kw, self._high_kw))
        habit_kw = np.minimum(self._high_kw, self._need_kw)
        if self._has_guesses and not orders.exact:
            self._go_by_guesses()
        if orders.asked_kw is not None:
            return self._as_asked(orders.asked_kw[self.device], habit_kw)
        if scheduled:
            return self._as_scheduled(scheduled, habit_kw)
        return self.quantise(habit_kw)

    def _begin_step(self, orders: Orders) -> None:
        """Work out what each car can take and still needs, as mean powers over this step."""
        plugged, gained_kwh, step_h = self._plugged, self._state.gained_kwh, self._step_h
        self._keeps_reserve = False
        self._extra: Extra | None = None
        self._hurry = self._schedule is None and orders.asked_kw is None
        if self._last_arrival <= orders.step <= self._next_to_leave - 1:
            self._present = present = self._whole_step
        else:
            self._present = present = presence(plugged.arrival, plugged.actual_departure, orders.step)
        self._high_kw = np.minimum(plugged.max_kw * present, np.maximum(plugged.high_kwh - gained_kwh, 0) / step_h)
        self._need_kw = need_kw = np.maximum(plugged.need_kwh - gained_kwh, 0) / step_h
        self._taper_kw: Floats | None = None
        if self._charging:
            self._taper_kw = self._charging.begin(gained_kwh, self._state.starts, present, need_kw)
            self._high_kw = np.minimum(self._high_kw, self._taper_kw)
        if self._has_minimum:  # the step in which a car reaches its need may average less
            self._min_kw = np.minimum(plugged.min_kw * present, np.where(need_kw * step_h > NOISE / 2, need_kw, np.inf))

    def _go_by_guesses(self) -> None:
        """A car whose driver states nothing stops when it is full, but no rule may know when that is."""
        gained_kwh = self._state.gained_kwh
        self._wanted_kwh = as_believed(self._plugged, gained_kwh).need_kwh
        self._need_kw = np.maximum(self._wanted_kwh - gained_kwh, 0) / self._step_h

    def _as_asked(self, asked_kw: Floats, habit_kw: Floats) -> Floats:
        """The set-points under a user's own controller. NaN leaves a car to its habit."""
        self.ordered_kw = self._past_the_guess(np.where(np.isnan(asked_kw), habit_kw, asked_kw))
        setpoint_kw = self._within_rules(self.ordered_kw)
        given_kw = np.maximum(self.ordered_kw, 0)
        self._extra = Extra(setpoint_kw > given_kw, given_kw, Cut.AHEAD_OF_NEED)
        return setpoint_kw

    def _as_scheduled(self, scheduled: ScheduledCars, habit_kw: Floats) -> Floats:
        """The set-points under a plan on forecasts."""
        self._keeps_reserve = True
        self._aim_kwh = scheduled.aim_kwh(self._step, self._state.gained_kwh)
        setpoint_kw = self._catching_up_kw(scheduled)
        is_eager = scheduled.is_eager(self._state.gained_kwh, self._waits)
        # A battery may be charging for a car that comes first, so it does not give way to these.
        self._extra = Extra(is_eager & scheduled.is_planned, np.clip(setpoint_kw, 0, self._high_kw), Cut.CURTAILMENT)
        self.ordered_kw = np.where(is_eager, np.maximum(setpoint_kw, habit_kw), setpoint_kw)
        return self._within_rules(self.ordered_kw, scheduled.is_weighed)

    def _catching_up_kw(self, scheduled: ScheduledCars) -> Floats:
        """The planned power, and what the guard took earlier. A resting charger starts only if no more is planned."""
        planned_kw = scheduled.power_kw(self._step)
        wanted_kwh = np.where(scheduled.is_weighed, scheduled.likely_kwh, self._wanted_kwh)
        may_charge = (planned_kw > NOISE) | (self._aim_kwh >= wanted_kwh - 1e-3)
        power_kw = np.where(may_charge, np.maximum(self._aim_kwh - self._state.gained_kwh, 0) / self._step_h, 0)
        if self._has_two_way:
            power_kw = np.where((self._plugged.max_discharge_kw > 0) & (planned_kw <= NOISE), planned_kw, power_kw)
        if self._has_minimum:
            power_kw = np.where(power_kw > ON_KW, np.maximum(power_kw, self._min_kw), np.minimum(power_kw, 0))
        if self._charging:
            power_kw = self._charging.as_the_driver_wants(power_kw, self._min_kw if self._has_minimum else 0.0)
        return power_kw

    def _past_the_guess(self, asked_kw: Floats) -> Floats:
        """The last of a guessed need may be less than the charger can run at, and the car would never get beyond it."""
        if not (self._has_guesses and self._has_minimum):
            return asked_kw
        is_last = ~np.isnan(self._plugged.guessed_kwh) & (asked_kw > 0) & (asked_kw >= self._need_kw - ON_KW)
        least_kw = np.maximum(asked_kw, self._min_kw)
        return np.where(is_last, self._charging.rounded_up(least_kw) if self._charging else least_kw, asked_kw)

    @property
    def come_or_go(self) -> bool:
        """Whether a car is there for only a part of this step."""
        return bool(len(self.device)) and self._present is not self._whole_step

    def in_step(self) -> CarsInStep:
        """The cars as they come, go and charge within the running step."""
        plugged = self._plugged
        max_kw = plugged.max_kw
        if self._taper_kw is not None:
            max_kw = np.minimum(max_kw, self._taper_kw / np.maximum(self._present, 1e-12))
        return CarsInStep(
            begin=np.maximum(plugged.arrival - self._step, 0),
            end=np.minimum(plugged.actual_departure - self._step, 1),
            max_kw=max_kw,
            min_kw=np.minimum(plugged.min_kw, max_kw),
            amp_kw=plugged.car.amp_kw,
            hurry=self._hurry,
        )

    def with_surplus(self, surplus: Surplus, index: int, net_kw: Floats, setpoint_kw: Floats) -> Floats:
        """Raise the set-points by what the groups would otherwise export."""
        more_kw = surplus.shares_kw(index, net_kw, self.group, self._room_kw(setpoint_kw), self._due)
        return self._raised(setpoint_kw, more_kw)

    def most_with_surplus(self, surplus: Surplus, index: int, setpoint_kw: Floats) -> Floats:
        """The set-points if there were surplus enough for all."""
        return self._raised(setpoint_kw, self._room_kw(setpoint_kw) * surplus.is_offered(index, self.group))

    def _room_kw(self, setpoint_kw: Floats) -> Floats:
        room_kw = np.maximum(np.minimum(self._high_kw, self._need_kw) - setpoint_kw, 0) * (setpoint_kw >= 0)
        if self._charging:  # a start may be one of few that the car has
            room_kw *= (setpoint_kw > 0) | (self._plugged.car.max_starts == 0)
        return room_kw

    def _raised(self, setpoint_kw: Floats, more_kw: Floats) -> Floats:
        return np.maximum(self.quantise(setpoint_kw + more_kw), setpoint_kw)

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """The order in which the cars give way is that of `ranking.py`."""
        plugged, ranks = self._plugged, self._plain_ranks()
        if self._keeps_reserve:
            ranks.yield_reserves(needed_kw=self._must_kw(np.maximum(self._due - self._step - 1, 0)))
        if self._extra is not None:
            ranks.yield_extra(self._extra)
        if self._charging and self._has_minimum:
            ranks.keep_running(self._charging.is_last_start, self._min_kw)
        low_kw: Floats | float = 0.0
        if self._has_two_way:
            low_kw = np.minimum(setpoint_kw, 0)
            ranks.recover(self._state.gained_kwh < np.minimum(plugged.need_kwh, 0) - NOISE, setpoint_kw)
        may_rise = (setpoint_kw > 0) | (plugged.min_kw == 0)
        high_kw = np.where(may_rise, np.maximum(setpoint_kw, np.minimum(self._high_kw, self._need_kw)), 0)
        return FlexibilityRange(low_kw, high_kw, ranks.keep_kw, ranks.spare_rank, ranks.need_rank)

    def _plain_ranks(self) -> CarRanks:
        if self._tier is None:
            self._tier = tiers(self._plugged.priority)
        return CarRanks(
            keep_kw=self._must_kw(self._steps_after()),
            tier=self._tier,
            spare_steps=np.maximum(self._due - self._step - self._need_kw / self._rate_kw, 0),
            served_share=np.minimum(np.maximum(self._state.gained_kwh, 0) / np.maximum(self._wanted_kwh, NOISE), 1),
            outlasts_period=self._outlasts_period,
        )

    def quantise(self, power_kw: Floats) -> Floats:
        if not self._has_minimum:
            return power_kw
        if self._charging:
            power_kw = self._charging.quantise(power_kw)
        return np.where(power_kw < self._min_kw - ON_KW, np.minimum(power_kw, 0), power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        plugged, state = self._plugged, self._state
        if not len(power_kw):
            self.behind_kwh, self.surprised = 0.0, False
            return
        energy_kwh = power_kw * self._step_h
        state.delivered_kwh += energy_kwh
        state.gained_kwh += (
            np.where(energy_kwh < 0, energy_kwh / plugged.efficiency**2, energy_kwh)
            if self._has_two_way
            else energy_kwh
        )
        if self._charging:
            state.starts = self._charging.starts_after(state.starts, power_kw)
            losses.wear_cost += self._charging.wear_cost(power_kw)
        if self._scheduled and self._keeps_reserve:
            self._compare(self._scheduled, self._aim_kwh, 1e-3)

    def look_back(self, step: int, noticeable_kwh: float) -> None:
        """Set `behind_kwh` and `surprised` for a step that real cars took. The state is that at its end."""
        self._step = step
        self._look_up()
        assert self._scheduled
        self._compare(self._scheduled, self._scheduled.aim_kwh(step, self._state.gained_kwh), noticeable_kwh)

    def _compare(self, scheduled: ScheduledCars, aim_kwh: Floats, noticeable_kwh: float) -> None:
        """Set `behind_kwh` and `surprised` at the end of a step."""
        plugged, gained_kwh, step = self._plugged, self._state.gained_kwh, self._step
        self.behind_kwh = float(np.maximum(aim_kwh - gained_kwh, 0)[scheduled.is_planned].sum())
        leaves = plugged.actual_departure <= step + 1
        was_as_stated = np.minimum(plugged.departure, plugged.actual_departure) > step
        is_news = was_as_stated & (leaves != (plugged.departure <= step + 1))
        if scheduled.is_weighed.any():  # such a plan holds until the car leaves, or has taken all that was likely
            is_news = np.where(scheduled.is_weighed, leaves | (gained_kwh >= scheduled.likely_kwh - 1e-3), is_news)
        self.surprised = bool((is_news & (gained_kwh < plugged.need_kwh - noticeable_kwh)).any())

    def has_strayed(self, index: int) -> bool:
        return self.surprised or are_far_behind(self.behind_kwh, self._lacking_kwh)

    def _lacking_kwh(self) -> float:
        """What the cars that are plugged in are believed to need still."""
        gained_kwh = self._state.gained_kwh
        believed = as_believed(self._sessions.take(self._state.session), gained_kwh)
        return float(np.maximum(believed.need_kwh - gained_kwh, 0).sum())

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
            leaves = np.minimum(self._plugged.actual_departure, self._period_steps) <= self._step + 1
            self._ended.append(
                EndedSessions(state.session[leaves], state.gained_kwh[leaves], state.delivered_kwh[leaves])
            )
            state.keep(~leaves)
            self._is_stale = True

    def _steps_after(self) -> Floats:
        """The steps after this one in which each car can still charge."""
        reserve = self._reserve_steps if self._keeps_reserve else 0
        return np.maximum(self._due - reserve - self._step - 1, 0)

    def _must_kw(self, steps_after: Floats) -> Floats:
        """What a car at risk needs in this step, if it charges flat out from the next one on."""
        must_kw = np.minimum(np.maximum(self._need_kw - self._rate_kw * steps_after, 0), self._high_kw)
        if not self._has_minimum:
            return must_kw
        if self._charging:
            must_kw = self._charging.rounded_up(must_kw)
            must_kw = np.where(self._charging.is_last_start, np.maximum(must_kw, self._min_kw), must_kw)
        return np.where(must_kw > ON_KW, np.maximum(must_kw, self._min_kw), 0)

    def _lowest_kw(self, steps_after: Floats | None) -> Floats | float:
        """The deepest discharge, given the steps left to recover in, or None if a plan has seen to that."""
        if not self._has_two_way:
            return 0.0
        plugged, low_kwh = self._plugged, self._plugged.low_kwh
        if steps_after is not None:
            recoverable_kwh = steps_after * plugged.max_kw * self._step_h * may_dip(self._tree, plugged)
            low_kwh = np.maximum(low_kwh, np.minimum(plugged.need_kwh, 0) - recoverable_kwh)
        spare_kw = np.maximum(self._state.gained_kwh - low_kwh, 0) * plugged.efficiency**2 / self._step_h
        if self._charging:
            spare_kw = np.minimum(spare_kw, self._charging.most_discharge_kw)
        return -np.minimum(spare_kw, plugged.max_discharge_kw * self._present)

    def _within_rules(self, setpoint_kw: Floats, is_weighed: Bools | bool = False) -> Floats:
        """A car at risk charges whatever the controller says, unless the plan has weighed that risk."""
        steps_after = self._steps_after()
        must_kw = np.where(is_weighed, 0, self._must_kw(steps_after))
        setpoint_kw = np.maximum(setpoint_kw, np.where(must_kw > ON_KW, must_kw, self._lowest_kw(steps_after)))
        return self.quantise(np.minimum(setpoint_kw, self._high_kw))


def are_far_behind(behind_kwh: float, lacking_kwh: Callable[[], float]) -> bool:
    """Whether a new plan is due. What the cars lack is slow to work out, and in most steps it is not needed."""
    return bool(behind_kwh > LARGE_KWH and behind_kwh > LARGE_SHARE * lacking_kwh())
