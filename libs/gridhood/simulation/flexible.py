"""A site's flexible devices as one vector, and how their wishes become the power that flows."""

from itertools import accumulate, pairwise

import numpy as np

from gridhood.arrays import Floats
from gridhood.control.guard import SLACK_KW, Limits, guard, offer_table
from gridhood.control.lines import Lines
from gridhood.control.plan import Plan
from gridhood.control.progress import Progress
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.generator import GeneratorStepper
from gridhood.devices.shift import ShiftStepper
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.devices.thermal import ThermalStepper
from gridhood.devices.turn_down import TurnDownStepper
from gridhood.planning.bills import with_margin
from gridhood.scenario.controllers import ControllerSpec
from gridhood.site.inputs import Inputs

_OFF_GRID_ROUNDS = 20


class Flexible:
    """Generators come first and batteries last. `fixed_kw` is always each group's own power beside these devices."""

    def __init__(
        self, inputs: Inputs, controller: ControllerSpec, progress: Progress, plan: Plan, stop: int, has_limits: bool
    ) -> None:
        self._plan, self._has_limits = plan, has_limits
        self._tree = tree = inputs.tree.working
        self._soft_limits = None if plan.exact or controller.type == "uncontrolled" else tree.soft_limits
        self.lines: Lines | None = None  # of this step, where the guard minds them
        timeline, generators, step_h = inputs.timeline, inputs.generators, inputs.timeline.step_h

        steppers: list[Stepper] = []
        self._generators = int(generators.curtailable.sum())
        if self._generators:
            steppers.append(GeneratorStepper(generators, plan.generator_cap_kw, timeline, slice(progress.step, stop)))
        if len(inputs.shifts.load):
            steppers.append(ShiftStepper(inputs.shifts, progress.shifts, plan.shifts, inputs.loads, timeline))
        if len(inputs.turn_downs.load):
            steppers.append(TurnDownStepper(inputs.turn_downs, plan.turn_downs, inputs.loads, timeline))
        if len(inputs.thermals.device):
            steppers.append(ThermalStepper(inputs.thermals, progress.thermal_ahead_kwh, plan.thermals, step_h))
        sessions = with_margin(inputs.chargers.sessions, controller.alpha)
        waits = controller.replan == "events" or plan.expires == plan.first + 1
        self.cars = CarStepper(sessions, progress.cars, plan.cars, tree, timeline, waits)
        steppers.append(self.cars)
        self._batteries = self._off_grid = None
        if len(inputs.batteries.device):
            self._batteries = BatteryStepper(
                inputs.batteries, progress.battery_kwh, plan.batteries, tree, step_h, timeline.steps
            )
            self._off_grid = self._batteries if len(inputs.batteries.off_grid) else None
            steppers.append(self._batteries)
        self._steppers = steppers

    def admit(self, step: int) -> bool:
        """Says whether the set of devices has changed since the last step."""
        if not self.cars.admit(step):
            return False
        self._group = np.concatenate([stepper.group for stepper in self._steppers])
        self.device = np.concatenate([stepper.device for stepper in self._steppers])
        edges = accumulate((len(stepper.group) for stepper in self._steppers), initial=0)
        self._parts = [slice(*pair) for pair in pairwise(edges)]
        self.of_cars = self._parts[self._steppers.index(self.cars)]
        return True

    def wish(self, orders: Orders) -> Floats:
        return np.concatenate([stepper.wish(orders) for stepper in self._steppers])

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        for stepper, part in zip(self._steppers, self._parts, strict=True):
            stepper.apply(power_kw[part], losses)

    def own_kw(self, fixed_kw: Floats, power_kw: Floats) -> Floats:
        return fixed_kw + np.bincount(self._group, power_kw, len(fixed_kw))

    def guarded(self, fixed_kw: Floats, wish_kw: Floats, limits: Limits, orders: Orders) -> tuple[Floats, float]:
        """The power that flows, and how much the guard took off the wishes."""
        tree, caps, last = self._tree, self._plan.caps, self._parts[-1]
        batteries = None if orders.exact else self._batteries
        if batteries:
            wish_kw[last] = batteries.follow(self.own_kw(fixed_kw, wish_kw), wish_kw[last])
        if self._plan.cars and (surplus := self._plan.cars.surplus) and len(self.cars.group):
            net_kw, cars = tree.totals(self.own_kw(fixed_kw, wish_kw)), self.of_cars
            if net_kw[surplus.meter[self.cars.group]].min() < -SLACK_KW:
                wish_kw[cars] = self.cars.take_surplus(surplus, orders.index, net_kw, wish_kw[cars])
        lines, soft = self.lines, self._soft_limits
        if not self._has_limits and caps is None and soft is None:
            return wish_kw, 0.0
        net_kw, wanted = tree.totals(self.own_kw(fixed_kw, wish_kw)), None
        if caps is None and soft is None and not lines and not limits.passed_by(net_kw):
            return wish_kw, 0.0
        if orders.exact:  # such a plan may have good reason to bear an overload now
            limits, lines = limits.widened_to(tree.totals(fixed_kw)), lines and lines.widened()
        if caps is not None:
            wanted = Limits(limits.import_kw.copy(), limits.export_kw.copy())
            for own_kw, cap_kw in zip(wanted, (caps.import_kw, caps.export_kw), strict=True):
                own_kw[caps.group] = np.minimum(own_kw[caps.group], cap_kw[:, orders.index])
        if soft is not None and self._plan.cars is None:  # a plan has weighed the penalty already
            wanted = Limits(*soft.narrowed(*(wanted or limits), orders.step))
        if not (wanted or limits).passed_by(net_kw) and not (lines and lines.passed_by(tree, self._group, wish_kw)):
            return wish_kw, 0.0
        offers = self.offers(wish_kw)
        power_kw = guard(tree, fixed_kw, self._group, wish_kw, offers, self._snap, limits, wanted, lines)
        clipped_kw = float(np.maximum(np.abs(wish_kw) - np.abs(power_kw), 0)[self._generators :].sum())
        if batteries:
            # A battery that was covering for cars which have now been turned down must not export instead.
            before_kw = power_kw[last].copy()
            power_kw[last] = batteries.follow(self.own_kw(fixed_kw, power_kw), before_kw, before_kw == wish_kw[last])
            if np.abs(power_kw[last] - before_kw).max() > SLACK_KW:
                power_kw = guard(
                    tree, fixed_kw, self._group, power_kw, self.offers(power_kw), self._snap, limits, wanted, lines
                )
        return power_kw, clipped_kw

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

    def offers(self, wish_kw: Floats) -> Floats:
        offers = [stepper.offer(wish_kw[part]) for stepper, part in zip(self._steppers, self._parts, strict=True)]
        return offer_table(offers, self._parts)

    def _snap(self, power_kw: Floats) -> Floats:
        return np.concatenate([one.snap(power_kw[part]) for one, part in zip(self._steppers, self._parts, strict=True)])
