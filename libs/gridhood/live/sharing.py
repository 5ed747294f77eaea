"""The two questions that a live run puts to the guard: what each device should get, and what may be raised yet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.kind import AnyKind
from gridhood.devices.live import History, Present
from gridhood.devices.stepping import MeterFollower, Quantise, StepContext, Stepper
from gridhood.live.equipment import ROUNDING, Equipment, KindRows
from gridhood.live.flows import export_limits, import_limits
from gridhood.live.setpoints import HIGH, KEEP, LOW, NEED_RANK, SPARE_RANK, CarSetpoints, orders_at
from gridhood.network.guard import SLACK_KW, Limits, guard, range_table
from gridhood.network.phase_limits import PhaseLimits
from gridhood.scenario.inputs import Inputs

Steppers = list[tuple[Stepper, slice]]  # each with its rows of the equipment


@dataclass(frozen=True)
class Situation:
    """What the readings and the grants say in one second. By row of the equipment, unless it says otherwise."""

    fixed: Floats  # [group, quantity]: all below a group that cannot be steered now
    unsure: Floats  # [group, quantity]: the part of that which is only room kept for a device, and may not be drawn
    is_free: Bools  # can be steered now, and has a use for power
    is_blind: Bools  # a reading or the plan that it depends on has expired, so its safe limit is the most
    safe_kw: Floats
    available_kw: Floats  # what a capped generator could give
    start_soc: Floats  # at the step's start
    lasting_kw: Floats  # [2, row]: the lowest and highest power that it can keep up until the guard could react


@dataclass(frozen=True)
class Targets:
    """The guard's answer, by row of the equipment."""

    power_kw: Floats  # what each device should have
    setpoint_kw: Floats  # what the controller asked for
    ranges: Floats  # the flexibility ranges that the guard went by
    quantise: Quantise


class Sharing:
    """Shares a site's limits among its equipment, for one step and one set of cars."""

    def __init__(
        self,
        inputs: Inputs,
        equipment: Equipment,
        plan: Plan | None,
        steps: range,
        cars: CarSetpoints,
        running_kw: Floats,
        history: Callable[[], History],
    ) -> None:
        """`steps` begin with the running one. A limit that begins in a later one is kept already."""
        self._inputs, self._equipment, self._plan = inputs, equipment, plan
        self.cars, self._running_kw, self._history = cars, running_kw, history
        self._tree = tree = inputs.tree.working
        self._orders = orders_at(plan, steps.start)
        self._context = StepContext(inputs.timeline, steps.start, steps.start + 1, tree, inputs.devices, inputs.models)
        self._states: dict[AnyKind, Any] = {}
        self._car_schedule = plan.schedules[CHARGER] if plan else None
        self.is_short = bool(self._car_schedule and self._car_schedule.short.any())  # the plan leaves some car short
        self.limit = import_limits(tree, steps.start, steps.stop)
        self._export_limit = export_limits(tree, steps.start, steps.stop)
        self._limits = Limits(self.limit[:, 0], self._export_limit[:, 0])
        self._wanted = self._money_limits()

    def _money_limits(self) -> Limits | None:
        """Tighter limits that only save money: the plan's caps, and the soft limits where no plan has weighed them."""
        wanted = None
        if self._plan and (caps := self._plan.caps):
            wanted = Limits(*(own_kw.copy() for own_kw in self._limits))
            for own_kw, cap_kw in zip(wanted, (caps.import_kw, caps.export_kw), strict=True):
                own_kw[caps.group] = np.minimum(own_kw[caps.group], cap_kw[:, self._orders.index])
        if self._tree.soft_limits and not self._car_schedule:
            wanted = Limits(*self._tree.soft_limits.narrowed(*(wanted or self._limits), self._orders.step))
        return wanted

    def targets(self, now: Situation) -> Targets:
        """A store tapers off where its sudden stop, empty or full, would leave the other devices over a limit."""
        until_stopped = self._shared(now, np.where(now.lasting_kw, [[-np.inf], [np.inf]], 0))
        power_kw = until_stopped.power_kw
        is_ending = np.abs(power_kw - np.clip(power_kw, *now.lasting_kw)) > SLACK_KW
        if not is_ending.any():
            return until_stopped
        stopped_kw = power_kw * ~is_ending
        flow = now.fixed + self._tree.totals_of(self._equipment.group, self.cars.per_kw * stopped_kw[:, None])
        is_over = (flow > self.limit + SLACK_KW) | (-flow > self._export_limit + SLACK_KW)
        return self._shared(now, now.lasting_kw) if is_over.any() else until_stopped

    def raised(self, from_kw: Floats, to_kw: Floats, targets: Targets, bound: Floats) -> Floats:
        """As far up as fits on top of `bound`, the most that each group can come to under what has been granted."""
        more_kw = to_kw - from_kw
        rises = targets.ranges.copy()
        rises[LOW], rises[HIGH], rises[KEEP] = 0, more_kw, np.clip(rises[KEEP] - from_kw, 0, more_kw)
        limits = Limits(self._limits.import_kw, np.full(self._tree.size, np.inf))

        def quantise(rise_kw: Floats) -> Floats:
            return np.maximum(targets.quantise(from_kw + rise_kw) - from_kw, 0)

        own_kw, phases = self._own_kw(bound), self._phase_limits(bound, np.inf)
        return from_kw + guard(
            self._tree, own_kw, self._equipment.group, more_kw, rises, quantise, limits, None, phases
        )

    def _shared(self, now: Situation, reach_kw: Floats) -> Targets:
        """The course of a simulated step, with each device kept from `reach_kw[0]` to `reach_kw[1]`."""
        steppers = [(stepper, part.rows) for part in self._equipment.kinds if (stepper := self._stepper(part, now))]
        followers = [(stepper, rows) for stepper, rows in steppers if isinstance(stepper, MeterFollower)]
        quantise = partial(self._quantised, steppers)
        setpoint_kw, ranges = self._requested(steppers)
        ranges[:KEEP] = np.clip(ranges[:KEEP], *reach_kw)
        setpoint_kw = self._held_back(now, setpoint_kw, ranges)

        is_trusted = now.is_free & ~now.is_blind
        for follower, rows in followers:
            setpoint_kw = self._followed(now, follower, rows, setpoint_kw, ranges, is_trusted)
        setpoint_kw = self._with_surplus(now, setpoint_kw, is_trusted, quantise)
        ranges[HIGH] = np.maximum(ranges[HIGH], setpoint_kw)
        again_kw = power_kw = self._guarded(now, setpoint_kw, ranges, quantise)

        # A battery that was covering for cars which have now been turned down must not export instead.
        for follower, rows in followers:
            again_kw = self._followed(now, follower, rows, again_kw, ranges, is_trusted & (power_kw == setpoint_kw))
        if np.abs(again_kw - power_kw).max(initial=0) > SLACK_KW:
            power_kw = self._guarded(now, again_kw, ranges, quantise)
        # In a raise, rounding a follower's discharge to zero would take more than the room.
        others = [pair for pair in steppers if pair not in followers]
        return Targets(power_kw, setpoint_kw, ranges, partial(self._quantised, others))

    def _stepper(self, part: KindRows, now: Situation) -> Stepper | None:
        present = Present(
            device=self._equipment.device[part.rows],
            available_kw=now.available_kw[part.rows],
            start_soc=now.start_soc[part.rows],
            running_kw=self._running_kw[part.rows],
            state=partial(self._state_of, part),
        )
        schedule = self._plan.schedules[part.kind] if self._plan else None
        return part.live.stepper(self._inputs.models[part.kind], schedule, self._context, present)

    def _state_of(self, part: KindRows) -> Any:
        """At the step's start. It is kept, since an estimate may go through the whole run."""
        if part.kind not in self._states:
            model = self._inputs.models[part.kind]
            estimate = part.live.estimate(model, self._history())
            initial = part.kind.initial_state(model, 0, self._inputs.timeline)
            self._states[part.kind] = estimate.state if estimate else initial
        return self._states[part.kind]

    def _requested(self, steppers: Steppers) -> tuple[Floats, Floats]:
        """The set-points and flexibility ranges of the cars and of every other kind."""
        setpoint_kw, ranges = self.cars.setpoint_kw.copy(), self.cars.ranges.copy()
        for stepper, rows in steppers:
            setpoint_kw[rows] = stepper.setpoint(self._orders)
            ranges[:, rows] = range_table([stepper.flexibility(setpoint_kw[rows])], [slice(0, len(stepper.device))])
        return setpoint_kw, ranges

    def _quantised(self, steppers: Steppers, power_kw: Floats) -> Floats:
        """Toward zero: to a limit that a charger can be set to, and to what the other kinds' steppers allow."""
        step_kw = self._equipment.step_kw * self.cars.share
        stepped_kw = np.minimum(np.floor(power_kw / step_kw + 1e-4) * step_kw, power_kw)
        can_run = stepped_kw >= self.cars.min_kw - 100 * ROUNDING
        quantised_kw = np.where(self._equipment.is_charger, stepped_kw * can_run, power_kw)
        for stepper, rows in steppers:
            quantised_kw[rows] = stepper.quantise(power_kw[rows])
        return quantised_kw

    def _held_back(self, now: Situation, setpoint_kw: Floats, ranges: Floats) -> Floats:
        """Narrow the ranges in place: to the safe limit for a blind device, and to zero for one that is not free."""
        is_charger, safe_kw = self._equipment.is_charger, now.safe_kw * self.cars.share
        # There is no plan, or without readings it is worth little, so a car that needs energy takes its safe limit.
        is_needy = now.is_blind & is_charger & self.cars.has_need
        setpoint_kw = np.where(is_needy, safe_kw, setpoint_kw)
        ranges[HIGH, is_needy] = safe_kw[is_needy]
        low_kw = np.where(now.is_blind, np.maximum(ranges[LOW], np.minimum(safe_kw, 0)), ranges[LOW])
        high_kw = np.where(now.is_blind, np.minimum(ranges[HIGH], np.maximum(safe_kw, 0)), ranges[HIGH])
        ranges[LOW] = low_kw * now.is_free
        ranges[HIGH] = np.maximum(high_kw * now.is_free, 0)
        may_pass_range = is_charger & now.is_free & ~now.is_blind
        setpoint_kw = np.clip(setpoint_kw, ranges[LOW], np.where(may_pass_range, np.inf, ranges[HIGH]))
        ranges[KEEP] = np.clip(ranges[KEEP], ranges[LOW], np.maximum(ranges[HIGH], setpoint_kw))
        return setpoint_kw

    def _followed(
        self, now: Situation, follower: MeterFollower, rows: slice, power_kw: Floats, ranges: Floats, is_free: Bools
    ) -> Floats:
        """With the free ones of these rows cancelling what their meters would show. It may narrow their ranges."""
        group, size = self._equipment.group, self._tree.size
        net_kw = self._own_kw(now.fixed) + np.bincount(group, power_kw, size)
        followed_kw = follower.follow(net_kw, power_kw[rows], is_free[rows])
        if follower.is_kept_off_grid:
            net_kw += np.bincount(group[rows], followed_kw - power_kw[rows], size)
            followed_kw = follower.keep_off_grid(net_kw, followed_kw)
            flexibility = follower.flexibility(followed_kw)
            ranges[LOW, rows] = np.maximum(ranges[LOW, rows], flexibility.low)
            ranges[HIGH, rows] = np.minimum(ranges[HIGH, rows], flexibility.high)
        power_kw = power_kw.copy()
        power_kw[rows] = follower.quantise(np.clip(followed_kw, ranges[LOW, rows], ranges[HIGH, rows]))
        return power_kw

    def _with_surplus(self, now: Situation, setpoint_kw: Floats, is_free: Bools, quantise: Quantise) -> Floats:
        """Waiting cars take generation that no forecast saw coming."""
        cars, group = self.cars, self._equipment.group
        if not (self._car_schedule and (surplus := self._car_schedule.surplus) and cars.more_kw.any()):
            return setpoint_kw
        net_kw = self._tree.totals(self._own_kw(now.fixed) + np.bincount(group, setpoint_kw, self._tree.size))
        more_kw = surplus.shares_kw(self._orders.index, net_kw, group, cars.more_kw * is_free, cars.due)
        return np.maximum(quantise(setpoint_kw + more_kw), setpoint_kw)

    def _guarded(self, now: Situation, setpoint_kw: Floats, ranges: Floats, quantise: Quantise) -> Floats:
        # Room that is only kept uses up no generation.
        export_limit = self._export_limit - now.unsure
        limits = Limits(self._limits.import_kw, export_limit[:, 0])
        own_kw, phases = self._own_kw(now.fixed), self._phase_limits(now.fixed, export_limit[:, 1:])

        def within_limits(asked_kw: Floats, ranges: Floats) -> Floats:
            group = self._equipment.group
            return guard(self._tree, own_kw, group, asked_kw, ranges, quantise, limits, self._wanted, phases)

        return self._squeezed_in(within_limits(setpoint_kw, ranges), setpoint_kw, ranges, within_limits)

    def _squeezed_in(
        self, power_kw: Floats, setpoint_kw: Floats, ranges: Floats, within_limits: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """Where most of a car's minimum is left over, cars of no higher priority give up the rest, so that it can run.

        A car with time takes only from others with time. A simulated step fills such gaps by taking turns within it.
        """
        cars, tried = self.cars, set()
        rank = np.where(ranges[KEEP] > 0, ranges[NEED_RANK], ranges[SPARE_RANK])
        waiting = np.flatnonzero(self._equipment.is_charger & (power_kw == 0) & (setpoint_kw > 0))
        for row in waiting[np.argsort(-rank[waiting], kind="stable")].tolist():
            if (place := (self._equipment.group[row], *cars.per_kw[row])) in tried:
                continue
            tried.add(place)
            asked_kw, firm = power_kw.copy(), ranges.copy()
            asked_kw[row] = firm[KEEP, row] = cars.min_kw[row]
            firm[NEED_RANK, row] = np.floor(rank[row]) + 0.95
            got_kw = within_limits(asked_kw, firm)
            if (got_kw - power_kw).sum() > cars.min_kw[row] / 2:
                power_kw = got_kw
        return power_kw

    def _own_kw(self, totals: Floats) -> Floats:
        """Each group's power without that of its subgroups, from [group, quantity] with them."""
        own_kw = totals[:, 0].copy()
        has_parent = self._tree.parent >= 0
        np.subtract.at(own_kw, self._tree.parent[has_parent], totals[has_parent, 0])
        return own_kw

    def _phase_limits(self, totals: Floats, export_limit_a: Floats | float) -> PhaseLimits | None:
        if self._tree.phases is None:
            return None
        return PhaseLimits(totals[:, 1:], self.limit[:, 1:], self.cars.per_kw[:, 1:], export_limit_a)
