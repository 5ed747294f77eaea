"""A site's flexible devices as one vector, and how their wishes become the power that flows."""

from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from gridhood.control.baselines import Rule
from gridhood.control.plan import Plan
from gridhood.control.planners.cheapest_bills import with_margin
from gridhood.control.site_state import SiteState
from gridhood.core import plugins
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.charger.by_minute import StepByMinute, is_shortage, minutes_in_step
from gridhood.devices.charger.intervals import Intervals, Quantise, Ranges, Settle, StepInParts
from gridhood.devices.charger.rules import RuleInStep
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.generator.stepper import GeneratorStepper
from gridhood.devices.load.shifting import ShiftStepper
from gridhood.devices.load.turn_down import TurnDownStepper
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.devices.thermal.stepper import ThermalStepper
from gridhood.network.guard import SLACK_KW, Limits, guard, range_table
from gridhood.network.phase_limits import PhaseLimits
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs

_OFF_GRID_ROUNDS = 20


class Flexible:
    """Generators come first and batteries last. `fixed_kw` is always each group's own power beside these devices."""

    def __init__(
        self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, plan: Plan, stop: int, has_limits: bool
    ) -> None:
        self._plan, self._has_limits, self._ignores_limits = plan, has_limits, controller.type == "uncontrolled"
        self._tree = tree = inputs.tree.working
        self._soft_limits = None if plan.exact or self._ignores_limits else tree.soft_limits
        # The limits of this step, also where the controller ignores them:
        self.limits: Limits
        self.lines: PhaseLimits | None = None
        self.intervals: Intervals | None = None  # of this step, if it was played in parts
        self._surplus_kw: Floats | float = 0.0
        timeline, generators, step_h = inputs.timeline, inputs.generators, inputs.timeline.step_h

        steppers: list[Stepper] = []
        self._generators = int(generators.curtailable.sum())
        if self._generators:
            steppers.append(GeneratorStepper(generators, plan.generator_cap_kw, timeline, slice(site_state.step, stop)))
        if len(inputs.shifts.load):
            steppers.append(ShiftStepper(inputs.shifts, site_state.shifts, plan.shifts, inputs.loads, timeline))
        if len(inputs.turn_downs.load):
            steppers.append(TurnDownStepper(inputs.turn_downs, plan.turn_downs, inputs.loads, timeline))
        if len(inputs.thermals.device):
            steppers.append(ThermalStepper(inputs.thermals, site_state.thermal_ahead_kwh, plan.thermals, step_h))
        sessions = with_margin(inputs.chargers.sessions, controller.alpha)
        waits = controller.replan == "events" or plan.expires == plan.first + 1
        self.cars = CarStepper(sessions, site_state.cars, plan.cars, tree, timeline, waits)
        self._has_minimum = bool(sessions.min_kw.any())
        self._sessions, self._car_state, self._timeline = sessions, site_state.cars, timeline
        is_rule = plan.cars is None and plan.asked_kw is None and not self._ignores_limits
        self._manages_load = is_rule and minutes_in_step(timeline) > 1
        divides = controller.type in plugins.BASELINES and plan.asked_kw is not None and minutes_in_step(timeline) > 1
        self._rule: Rule | None = plugins.find("controllers", controller.type)() if divides else None
        self.asked_kw = plan.asked_kw  # with what a rule made of it within this step
        steppers.append(self.cars)
        self._batteries = self._off_grid = None
        if len(inputs.batteries.device):
            self._batteries = BatteryStepper(
                inputs.batteries, site_state.battery_kwh, plan.batteries, tree, step_h, timeline.steps
            )
            self._off_grid = (
                self._batteries if len(inputs.batteries.off_grid) + len(inputs.batteries.no_export) else None
            )
            steppers.append(self._batteries)
        self._steppers, self._converts = steppers, bool((inputs.batteries.from_grid_share < 1).any())

    def admit(self, step: int) -> bool:
        """Says whether the set of devices has changed since the last step."""
        if not self.cars.admit(step):
            return False
        self.group = np.concatenate([stepper.group for stepper in self._steppers])
        self.device = np.concatenate([stepper.device for stepper in self._steppers])
        edges = accumulate((len(stepper.group) for stepper in self._steppers), initial=0)
        self._parts = [slice(*pair) for pair in pairwise(edges)]
        self.of_cars = self._parts[self._steppers.index(self.cars)]
        return True

    def setpoint(self, orders: Orders) -> Floats:
        self._surplus_kw = 0.0
        if self._batteries and self._converts:
            output_kw = -self._steppers[0].setpoint(orders) if self._generators else np.empty(0)
            by_group_kw = sum_by(self.group[: self._generators], output_kw, self._tree.size)
            self._batteries.pv_kw = by_group_kw[self._batteries.group]
        return np.concatenate([stepper.setpoint(orders) for stepper in self._steppers])

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        for stepper, part in zip(self._steppers, self._parts, strict=True):
            stepper.apply(power_kw[part], losses)

    def own_kw(self, fixed_kw: Floats, power_kw: Floats) -> Floats:
        return fixed_kw + np.bincount(self.group, power_kw, len(fixed_kw))

    def guarded(self, fixed_kw: Floats, setpoint_kw: Floats, limits: Limits, orders: Orders) -> tuple[Floats, float]:
        """The mean power that flows, and how much the guard took off the wishes."""
        self.intervals = None
        if not orders.exact:
            self._follow_meters(fixed_kw, setpoint_kw)
        self._offer_surplus(fixed_kw, setpoint_kw, orders)
        if not self._has_limits and self._plan.caps is None and self._soft_limits is None:
            return setpoint_kw, 0.0
        lines = None if self._ignores_limits else self.lines
        if orders.exact:  # such a plan may have good reason to bear an overload now
            limits, lines = limits.widened_to(self._tree.totals(fixed_kw)), lines and lines.widened()
        hold = partial(self._held, fixed_kw, limits, lines, not orders.exact)
        power_kw, is_capped = setpoint_kw, False
        if wanted := self._wanted(limits, orders):
            is_capped = wanted.passed_by(self._tree.totals(self.own_kw(fixed_kw, setpoint_kw)))
            wanted = Limits(*np.minimum(wanted, limits))
        if is_capped:  # a cap is on the step's mean, as the bill is
            power_kw = hold(setpoint_kw, self.ranges, self._quantise, wanted)

        def settle(now_kw: Floats, ranges: Ranges, quantise: Quantise) -> Floats:
            if not is_capped:
                self._follow_meters(fixed_kw, now_kw)
            return hold(now_kw, ranges, quantise)

        if parts := None if orders.exact else self._in_parts(fixed_kw, power_kw):
            self.intervals = parts.play(settle)
            power_kw = self.intervals.mean_kw
        elif not is_capped:
            power_kw = hold(setpoint_kw, self.ranges, self._quantise, wanted)
        rule = None if is_capped else self._dividing(fixed_kw, setpoint_kw, wanted or limits, lines)
        if power_kw is setpoint_kw and not rule:
            return setpoint_kw, 0.0
        is_finer = rule or (self._manages_load and not is_capped and self._is_shortage(setpoint_kw, power_kw, orders))
        if is_finer and (finer := self._by_minute(setpoint_kw, orders, settle, rule)):
            self.intervals, power_kw = finer, finer.mean_kw
        return power_kw, float(np.maximum(np.abs(setpoint_kw) - np.abs(power_kw), 0)[self._generators :].sum())

    def rescued_kw(self, power_kw: Floats) -> float:
        """What the cars get beyond the controller's wishes."""
        if self.cars.ordered_kw is None:
            return 0.0
        ordered_kw = np.maximum(self.cars.ordered_kw, 0) + self._surplus_kw
        beyond_kw = power_kw[self.of_cars] - ordered_kw
        return float(beyond_kw[beyond_kw > SLACK_KW].sum())

    def _follow_meters(self, fixed_kw: Floats, setpoint_kw: Floats) -> None:
        """Let the batteries' wishes cancel what their meters would show."""
        if self._batteries:
            last = self._parts[-1]
            setpoint_kw[last] = self._batteries.follow(self.own_kw(fixed_kw, setpoint_kw), setpoint_kw[last])

    def _offer_surplus(self, fixed_kw: Floats, setpoint_kw: Floats, orders: Orders) -> None:
        """Raise the cars' wishes by what would be exported, where the plan allows that."""
        if self._plan.cars and (surplus := self._plan.cars.surplus) and len(self.cars.group):
            net_kw, cars = self._tree.totals(self.own_kw(fixed_kw, setpoint_kw)), self.of_cars
            if net_kw[surplus.meter[self.cars.group]].min() < -SLACK_KW:
                raised_kw = self.cars.take_surplus(surplus, orders.index, net_kw, setpoint_kw[cars])
                self._surplus_kw = self._surplus_kw + raised_kw - setpoint_kw[cars]
                setpoint_kw[cars] = raised_kw

    def _wanted(self, limits: Limits, orders: Orders) -> Limits | None:
        """The limits that only save money: a plan's caps, and timed limits with a penalty."""
        caps, soft = self._plan.caps, self._soft_limits if self._plan.cars is None else None  # a plan has weighed those
        if caps is None and soft is None:
            return None
        wanted = Limits(*np.full((2, self._tree.size), np.inf))
        if caps is not None:
            wanted.import_kw[caps.group] = caps.import_kw[:, orders.index]
            wanted.export_kw[caps.group] = caps.export_kw[:, orders.index]
        return wanted if soft is None else Limits(*soft.narrowed(*wanted, orders.step))

    def _in_parts(self, fixed_kw: Floats, setpoint_kw: Floats) -> StepInParts | None:
        """None where the step's means tell all: no car's power changes within it, or no limit is near."""
        if not self._has_limits or not len(self.cars.group):
            return None
        come_or_go = self.cars.come_or_go
        if not come_or_go and not (self._plan.cars is None and (self._ignores_limits or self._has_minimum)):
            return None
        parts = StepInParts(self.cars.in_step(), self.of_cars, setpoint_kw, self.ranges, self._quantise)
        if not come_or_go and parts.is_even:
            return None
        is_near = any(self._passes(fixed_kw, self.limits, self.lines, one) for one in parts.extremes_kw())
        return parts if is_near else None

    def _is_shortage(self, setpoint_kw: Floats, power_kw: Floats, orders: Orders) -> bool:
        """Whether `power_kw` holds back a car that has no time to spare."""
        held_back = power_kw[self.of_cars] < setpoint_kw[self.of_cars] - SLACK_KW
        return is_shortage(self._sessions, self._car_state, self._timeline, orders.step, held_back)

    def _dividing(
        self, fixed_kw: Floats, setpoint_kw: Floats, limits: Limits, lines: PhaseLimits | None
    ) -> RuleInStep | None:
        """None unless a rule has to divide the room in this step. As in its snapshot, batteries do not count."""
        if not self._rule or not len(self.cars.group):
            return None
        tree, cars, others_kw = self._tree, self.of_cars, setpoint_kw.copy()
        others_kw[cars.start :] = 0
        room_kw = limits.import_kw - tree.totals(self.own_kw(fixed_kw, others_kw))
        if lines:
            lines = PhaseLimits(lines.current_a(tree, self.group, others_kw), lines.limit_a, lines.a_per_kw[cars])
        stays = self._sessions.take(self._car_state.session)
        dividing = RuleInStep(self._rule, tree, stays, room_kw, lines)
        is_waiting = stays.need_kwh > self._car_state.gained_kwh + 1e-6
        return dividing if dividing.holds_back(stays.max_kw * is_waiting) else None

    def _by_minute(
        self, setpoint_kw: Floats, orders: Orders, settle: Settle, rule: RuleInStep | None
    ) -> Intervals | None:
        """None if that would leave a device, such as a heater, between two of its levels."""
        cars = self.of_cars
        step = StepByMinute(self._sessions, self._car_state, self._tree, self._timeline, orders.step, rule)
        finer = step.play(cars, setpoint_kw, self.ranges(setpoint_kw), self._quantise, settle)
        between_levels = np.abs(self._quantise(finer.mean_kw) - finer.mean_kw) > SLACK_KW
        between_levels[cars] = False
        if between_levels.any():
            return None
        if rule and self.asked_kw is not None:
            self.cars.ordered_kw, self.asked_kw = step.asked_kw, self.asked_kw.copy()
            self.asked_kw[self.cars.device] = np.bincount(self.cars.device, step.asked_kw)[self.cars.device]
        return finer

    def _passes(self, fixed_kw: Floats, limits: Limits, lines: PhaseLimits | None, power_kw: Floats) -> bool:
        if limits.passed_by(self._tree.totals(self.own_kw(fixed_kw, power_kw))):
            return True
        return lines is not None and lines.passed_by(self._tree, self.group, power_kw)

    def _held(
        self,
        fixed_kw: Floats,
        limits: Limits,
        lines: PhaseLimits | None,
        batteries_follow: bool,
        setpoint_kw: Floats,
        ranges: Ranges,
        quantise: Quantise,
        wanted: Limits | None = None,
    ) -> Floats:
        """The wishes themselves, or what the guard makes of them."""
        if not self._passes(fixed_kw, wanted or limits, lines, setpoint_kw):
            return setpoint_kw
        tree, last = self._tree, self._parts[-1]
        power_kw = guard(tree, fixed_kw, self.group, setpoint_kw, ranges(setpoint_kw), quantise, limits, wanted, lines)
        if self._batteries and batteries_follow:
            # A battery that was covering for cars which have now been turned down must not export instead.
            before_kw = power_kw[last].copy()
            untouched = before_kw == setpoint_kw[last]
            power_kw[last] = self._batteries.follow(self.own_kw(fixed_kw, power_kw), before_kw, untouched)
            if np.abs(power_kw[last] - before_kw).max() > SLACK_KW:
                power_kw = guard(
                    tree, fixed_kw, self.group, power_kw, ranges(power_kw), quantise, limits, wanted, lines
                )
        return power_kw

    def kept_off_grid(self, fixed_kw: Floats, power_kw: Floats, limits: Limits, orders: Orders) -> Floats:
        """A battery that is kept from the grid may leave export behind, so the guard has another say."""
        if not (batteries := self._off_grid):
            return power_kw
        last = self._parts[-1]
        for _ in range(_OFF_GRID_ROUNDS):
            lowered_kw = batteries.keep_off_grid(self.own_kw(fixed_kw, power_kw), power_kw[last])
            if np.abs(lowered_kw - power_kw[last]).max() <= SLACK_KW:
                break
            power_kw[last] = lowered_kw
            power_kw = self.guarded(fixed_kw, power_kw, limits, orders)[0]
        return power_kw

    def ranges(self, setpoint_kw: Floats) -> Floats:
        ranges = [
            stepper.flexibility(setpoint_kw[part]) for stepper, part in zip(self._steppers, self._parts, strict=True)
        ]
        return range_table(ranges, self._parts)

    def _quantise(self, power_kw: Floats) -> Floats:
        return np.concatenate(
            [one.quantise(power_kw[part]) for one, part in zip(self._steppers, self._parts, strict=True)]
        )
