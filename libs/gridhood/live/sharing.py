"""The two questions that a live run puts to the guard: what each device should get, and what may be raised yet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.stepping import Orders, StepContext
from gridhood.live.equipment import ROUNDING, Equipment, import_limits
from gridhood.live.flows import export_limits
from gridhood.live.setpoints import CarSetpoints
from gridhood.network.guard import SLACK_KW, Cut, FlexibilityRange, Lift, Limits, guard, range_table
from gridhood.network.phase_limits import PhaseLimits
from gridhood.scenario.inputs import Inputs


@dataclass(frozen=True)
class Situation:
    """By row of the equipment, unless it says otherwise."""

    fixed: Floats  # [group, quantity]: all below a group that cannot be steered now
    unsure_kw: Floats  # by group: the part of that which is only room kept for a device, and may not be drawn
    is_free: Bools  # can be steered now, and has a use for power
    is_blind: Bools  # a reading or the plan that it depends on has expired, so its safe limit is the most
    safe_kw: Floats
    available_kw: Floats  # by generator
    stored_kwh: Floats  # by battery, at the step's start
    lasting_kw: Floats  # [2, battery]: the lowest and highest power that it can keep up until the guard could react
    unsure_a: Floats | float = 0.0  # [group, phase]: like `unsure_kw`


class Sharing:
    """For one step and one set of cars."""

    def __init__(
        self, inputs: Inputs, e: Equipment, cars: CarSetpoints, plan: Plan | None, step: int, ahead: int
    ) -> None:
        """A limit that begins by step `ahead` is kept already."""
        self._inputs, self._e, self.cars, self._plan = inputs, e, cars, plan
        self._tree = tree = inputs.tree.working
        self._orders = Orders(step, step - plan.first if plan else 0, False, plan.asked_kw if plan else None)
        self._is_charger = e.mask(e.chargers)
        self._car_schedule = plan.schedules[CHARGER] if plan else None
        self.is_short = bool(self._car_schedule and self._car_schedule.short.any())  # the plan leaves some car short
        self.limit = import_limits(tree, step, ahead + 1)
        self._export_limit = export_limits(tree, step, ahead + 1)
        self._limits = Limits(self.limit[:, 0], self._export_limit[:, 0])
        self._wanted: Limits | None = None
        if plan and (caps := plan.caps):
            self._wanted = Limits(*(own_kw.copy() for own_kw in self._limits))
            for own_kw, cap_kw in zip(self._wanted, (caps.import_kw, caps.export_kw), strict=True):
                own_kw[caps.group] = np.minimum(own_kw[caps.group], cap_kw[:, self._orders.index])
        if tree.soft_limits and not (plan and plan.schedules[CHARGER]):
            self._wanted = Limits(*tree.soft_limits.narrowed(*(self._wanted or self._limits), step))

    def targets(self, now: Situation) -> tuple[Floats, Floats, Floats]:
        """The power that each device should have, what it wished for, and the offers that the guard went by.

        A battery tapers off where its sudden stop, empty or full, would leave the cars or a generator over a limit.
        """
        part = self._e.batteries
        shared = self._targets(now, np.where(now.lasting_kw, [[-np.inf], [np.inf]], 0))
        stopped_kw = shared[0].copy()
        is_ending = np.abs(stopped_kw[part] - np.clip(stopped_kw[part], *now.lasting_kw)) > SLACK_KW
        if not is_ending.any():
            return shared
        stopped_kw[part] *= ~is_ending
        flow = now.fixed + self._tree.totals_of(self._e.group, self.cars.per_kw * stopped_kw[:, None])
        is_over = (flow > self.limit + SLACK_KW) | (-flow > self._export_limit + SLACK_KW)
        return self._targets(now, now.lasting_kw) if is_over.any() else shared

    def _targets(self, now: Situation, battery_range_kw: Floats) -> tuple[Floats, Floats, Floats]:
        e, ranges, setpoint_kw = self._e, self.cars.ranges.copy(), self.cars.setpoint_kw.copy()
        self._wish_of_generators(now, setpoint_kw, ranges)
        inputs, plan, part = self._inputs, self._plan, e.batteries
        timeline, batteries = inputs.timeline, None
        if part.stop > part.start:
            own_plan = plan.schedules[BATTERY] if plan else None
            steps = StepContext(
                timeline, self._orders.step, self._orders.step + 1, self._tree, inputs.devices, inputs.models
            )
            batteries = BatteryStepper(inputs.models[BATTERY], now.stored_kwh, own_plan, steps)
            setpoint_kw[part] = batteries.setpoint(self._orders)
            ranges[:, part] = range_table(
                [batteries.flexibility(setpoint_kw[part])], [slice(0, part.stop - part.start)]
            )
            ranges[:2, part] = np.clip(ranges[:2, part], *battery_range_kw)
        # There is no plan, or without readings it is worth little, so a car that needs energy takes its safe limit.
        safe_kw, blind_cars = now.safe_kw * self.cars.share, now.is_blind & self._is_charger
        needy = blind_cars & self.cars.has_need
        setpoint_kw[needy] = ranges[1, needy] = safe_kw[needy]
        ranges[0] = np.where(now.is_blind, np.maximum(ranges[0], np.minimum(safe_kw, 0)), ranges[0]) * now.is_free
        ranges[1] = np.where(now.is_blind, np.minimum(ranges[1], np.maximum(safe_kw, 0)), ranges[1]) * now.is_free
        ranges[1] = np.maximum(ranges[1], 0)
        high_kw = np.where(self._is_charger & ~now.is_blind & now.is_free, np.inf, ranges[1])
        setpoint_kw = np.clip(setpoint_kw, ranges[0], high_kw)
        ranges[2] = np.clip(ranges[2], ranges[0], np.maximum(ranges[1], setpoint_kw))
        own_kw = self._own(now.fixed)[:, 0]

        def follow(stepper: BatteryStepper, power_kw: Floats, free: Bools | bool) -> Floats:
            net_kw, power_kw = own_kw + np.bincount(e.group, power_kw, len(own_kw)), power_kw.copy()
            followed_kw = stepper.follow(net_kw, power_kw[part], now.is_free[part] & ~now.is_blind[part] & free)
            if len(inputs.models[BATTERY].off_grid) or len(inputs.models[BATTERY].no_export):
                net_kw += np.bincount(e.group[part], followed_kw - power_kw[part], len(net_kw))
                followed_kw = stepper.keep_off_grid(net_kw, followed_kw)
                ranges[0, part] = np.maximum(ranges[0, part], stepper.flexibility(followed_kw).low)
                ranges[1, part] = np.minimum(ranges[1, part], stepper.flexibility(followed_kw).high)
            power_kw[part] = stepper.quantise(np.clip(followed_kw, ranges[0, part], ranges[1, part]))
            return power_kw

        def shared(power_kw: Floats, ranges: Floats) -> Floats:
            # Room that is only kept uses up no generation.
            lines = self._lines(now.fixed, self._export_limit[:, 1:] - now.unsure_a)
            limits = Limits(self._limits.import_kw, self._limits.export_kw - now.unsure_kw)
            return guard(self._tree, own_kw, e.group, power_kw, ranges, self.quantise, limits, self._wanted, lines)

        def guarded(power_kw: Floats) -> Floats:
            return self._squeezed_in(shared(power_kw, ranges), power_kw, ranges, shared)

        if batteries:
            setpoint_kw = follow(batteries, setpoint_kw, True)
        setpoint_kw = self._with_surplus(own_kw, setpoint_kw, now.is_free & ~now.is_blind)
        ranges[1] = np.maximum(ranges[1], setpoint_kw)
        power_kw = guarded(setpoint_kw)
        if not batteries:
            return power_kw, setpoint_kw, ranges
        # A battery that was covering for cars which have now been turned down must not export instead.
        again_kw = follow(batteries, power_kw, power_kw[part] == setpoint_kw[part])
        return guarded(again_kw) if np.abs(again_kw - power_kw).max() > SLACK_KW else power_kw, setpoint_kw, ranges

    def raised(self, from_kw: Floats, to_kw: Floats, ranges: Floats, bound: Floats) -> Floats:
        """As far up as fits on top of `bound`, the most that each group can come to under what has been granted."""
        more_kw = to_kw - from_kw
        rises = np.array([0 * more_kw, more_kw, np.clip(ranges[2] - from_kw, 0, more_kw), *ranges[3:]])
        limits = Limits(self._limits.import_kw, np.full(self._tree.size, np.inf))

        def quantise(kw: Floats) -> Floats:
            return np.maximum(self.quantise(from_kw + kw) - from_kw, 0)

        own_kw, lines = self._own(bound)[:, 0], self._lines(bound, np.inf)
        return from_kw + guard(self._tree, own_kw, self._e.group, more_kw, rises, quantise, limits, None, lines)

    def quantise(self, power_kw: Floats) -> Floats:
        if (levels_kw := self.cars.levels_kw) is not None:
            level_kw = np.where(levels_kw <= power_kw[:, None] + 100 * ROUNDING, levels_kw, 0).max(axis=1)
            power_kw = np.where(np.isnan(levels_kw[:, 0]), power_kw, level_kw)
        step_kw = self._e.step_kw * self.cars.share
        stepped_kw = np.minimum(np.floor(power_kw / step_kw + 1e-4) * step_kw, power_kw)
        return np.where(self._is_charger, stepped_kw * (stepped_kw >= self.cars.min_kw - 100 * ROUNDING), power_kw)

    def _squeezed_in(
        self, power_kw: Floats, setpoint_kw: Floats, ranges: Floats, shared: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """Where most of a car's minimum is left over, cars of no higher priority give up the rest, so that it can run.

        A car with time takes only from others with time. A simulated step fills such gaps by taking turns within it.
        """
        cars, rank, tried = self.cars, np.where(ranges[2] > 0, ranges[4], ranges[3]), set()
        waiting = np.flatnonzero(self._is_charger & (power_kw == 0) & (setpoint_kw > 0))
        for row in waiting[np.argsort(-rank[waiting], kind="stable")].tolist():
            if (socket := (self._e.group[row], *cars.per_kw[row])) in tried:
                continue
            tried.add(socket)
            asked_kw, firm = power_kw.copy(), ranges.copy()
            asked_kw[row] = firm[2, row] = cars.min_kw[row]
            firm[4, row] = np.floor(rank[row]) + 0.95
            got_kw = shared(asked_kw, firm)
            if (got_kw - power_kw).sum() > cars.min_kw[row] / 2:
                power_kw = got_kw
        return power_kw

    def _with_surplus(self, own_kw: Floats, setpoint_kw: Floats, is_free: Bools) -> Floats:
        """Waiting cars take generation that no forecast saw coming."""
        cars, group = self.cars, self._e.group
        if not (self._car_schedule and (surplus := self._car_schedule.surplus) and cars.more_kw.any()):
            return setpoint_kw
        net_kw = self._tree.totals(own_kw + np.bincount(group, setpoint_kw, len(own_kw)))
        more_kw = surplus.shares_kw(self._orders.index, net_kw, group, cars.more_kw * is_free, cars.due)
        return np.maximum(self.quantise(setpoint_kw + more_kw), setpoint_kw)

    def _wish_of_generators(self, now: Situation, setpoint_kw: Floats, ranges: Floats) -> None:
        if (part := self._e.generators).stop:
            low_kw = setpoint_kw[part] = -now.available_kw
            if self._plan and (cap_kw := self._plan.schedules[GENERATOR]) is not None:
                setpoint_kw[part] = np.maximum(
                    low_kw, -cap_kw[self._inputs.models[GENERATOR].curtailable, self._orders.index]
                )
            if (asked_kw := self._orders.asked_kw) is not None:
                setpoint_kw[part] = np.fmax(low_kw, -np.abs(asked_kw[self._e.device[part]]))
            flexibility = FlexibilityRange(
                low_kw, 0.0, low_kw, Cut.CURTAILMENT, Cut.CURTAILMENT, feed_rank=Lift.GENERATION
            )
            ranges[:, part] = range_table([flexibility], [part])

    def _own(self, totals: Floats) -> Floats:
        own = totals.copy()
        np.subtract.at(own, self._tree.parent[1:], totals[1:])
        return own

    def _lines(self, totals: Floats, export_limit_a: Floats | float) -> PhaseLimits | None:
        if self._tree.phases is None:
            return None
        return PhaseLimits(totals[:, 1:], self.limit[:, 1:], self.cars.per_kw[:, 1:], export_limit_a)
