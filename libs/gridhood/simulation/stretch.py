"""Carries a site through steps under one plan: set-points, the guard, and then the physics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.core import plugins
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.parts import Role
from gridhood.devices.registry import kinds_in
from gridhood.devices.stepping import Intervals, Losses, Orders, StepContext, Stepper, Switch
from gridhood.network.currents import Currents
from gridhood.network.guard import LOW, SLACK_KW, Limits
from gridhood.network.surges import find_surges, no_surges
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.counterflow import CounterflowSteps
from gridhood.simulation.dispatch import SteeredDevices, overrides
from gridhood.simulation.guarding import GuardedStep, StepLimits
from gridhood.simulation.island import balance, stranded_kw
from gridhood.simulation.limits import StretchLimits
from gridhood.simulation.meter_memory import remember
from gridhood.simulation.session_billing import SessionBilling
from gridhood.simulation.steps import Steps

_OFF_GRID_ROUNDS = 20


@dataclass(slots=True)
class _Switching:
    """The site as the devices that switch see it. What they add goes into the step's rows of the two tables."""

    orders: Orders
    limits: Limits
    steered: SteeredDevices
    setpoint_kw: Floats
    device_group: np.ndarray
    device_kw: Floats
    fixed_kw: Floats
    trial: Callable[[Orders, Floats], Floats]  # from set-points to what the guard would make of them

    def lowest_kw(self) -> Floats:
        low_kw = self.steered.ranges(self.setpoint_kw)[LOW]
        return self.device_kw + np.bincount(self.steered.device, low_kw, len(self.device_kw))

    def guarded_kw(self, stepper: Stepper) -> Floats:
        return self.trial(self.orders, self.setpoint_kw)[self.steered.part_of(stepper)]

    def revise(self, stepper: Stepper, setpoint_kw: Floats) -> None:
        self.setpoint_kw[self.steered.part_of(stepper)] = setpoint_kw

    def add_fixed(self, device_kw: Floats) -> None:
        self.device_kw += device_kw
        self.fixed_kw += np.bincount(self.device_group, device_kw, len(self.fixed_kw))


class Stretch:
    """Runs the steps from `site_state.step` up to `stop` at most, under one plan. It changes `site_state` in place.

    Its tables have a row for each of those steps.
    """

    def __init__(
        self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, plan: Plan, stop: int
    ) -> None:
        self._inputs, self._site_state, self._plan = inputs, site_state, plan
        self._first, count = site_state.step, stop - site_state.step
        self._tree = tree = inputs.tree.working
        self._step_h = inputs.timeline.step_h
        self._remembers = controller.plans
        context = _context(inputs, controller, plan, self._first, stop)
        self._limits = StretchLimits(context, plan)
        self._device_kw, self._fixed_kw = _unsteered_kw(context)
        self._add_steppers(context)
        self._currents = Currents(tree, tree.phases, inputs.devices.group, count) if tree.phases else None
        self._billing = SessionBilling(inputs, controller, site_state, stop) if controller.type == "bilevel" else None
        self._counterflow = CounterflowSteps.of(inputs, plan, site_state, stop)
        self._channel_values = np.full((count, len(inputs.channel_names)), np.nan)
        self._losses: list[Losses] = []
        self._clipped_kwh, self._rescued_kwh = np.zeros((2, count))
        self._surges = [no_surges()]
        self._intervals: Intervals | None = None  # of the running step, if it was played in parts

    def _add_steppers(self, context: StepContext) -> None:
        inputs, states, schedules = self._inputs, self._site_state.states, self._plan.schedules
        self._steppers: list[Stepper] = []
        self._recorders: list[tuple[Stepper, slice]] = []
        for kind in sorted(kinds_in(inputs.models), key=attrgetter("step_order")):
            if stepper := kind.stepper(inputs.models[kind], states[kind], schedules[kind], context):
                self._steppers.append(stepper)
                columns = inputs.channel_columns(kind)
                if columns.stop > columns.start and not stepper.is_dormant:
                    self._recorders.append((stepper, columns))
        # The guard needs a stepper to ask, even if that has no devices.
        self._active = [stepper for stepper in self._steppers if not stepper.is_dormant] or self._steppers
        self._switches = [stepper for stepper in self._active if isinstance(stepper, Switch)]
        self._settling = [stepper for stepper in self._active if overrides(stepper, "settle")]
        self._releasing = [stepper for stepper in self._active if overrides(stepper, "release")]
        self._steered = SteeredDevices(self._active, context)

    def step(self) -> None:
        """Run one step, in the order that `devices/stepping.py` gives."""
        plan, steered, currents = self._plan, self._steered, self._currents
        step = self._site_state.step
        row = step - self._first
        device_kw = self._device_kw[row]
        orders = Orders(step, step - plan.first, plan.exact, plan.asked_kw)
        losses = Losses()

        if steered.admit(step) and currents:
            currents.plug(steered.device, steered.wiring(currents.wiring))
        setpoint_kw = steered.setpoints(orders)
        switched_kw = self._switch(row, orders, setpoint_kw, losses) if self._switches else 0.0

        limits = self._limits.at(row, orders, currents.limits(device_kw, step) if currents else None)
        power_kw, clipped_kw = self._within_limits(row, orders, setpoint_kw, limits)
        if self._billing:
            self._billing.add(steered.device, power_kw)
        if rescued_kw := steered.rescued_kw(power_kw):
            self._rescued_kwh[row] = rescued_kw * self._step_h
        steered.apply(power_kw, losses)

        steered_kw = sum_by(steered.device, power_kw, len(device_kw))
        if orders.asked_kw is not None:
            clipped_kw = self._not_granted_kw(orders.asked_kw, steered_kw + switched_kw)
        device_kw += steered_kw
        self._settle(row, device_kw, limits, losses)
        self._record(row, power_kw, clipped_kw, losses)
        self._site_state.step += 1

    def has_strayed(self) -> bool:
        """Whether the last step has left the site so far from its schedules that a new plan is due."""
        plan = self._plan
        if plan.exact or not plan.schedules:
            return False
        index = self._site_state.step - 1 - plan.first
        return any(stepper.has_strayed(index) for stepper in self._active)

    def finish(self, began: list[Plan]) -> Steps:
        """Call once, after the last step, with the plans that began. The meters learn of the steps only now."""
        count, losses = self._site_state.step - self._first, self._losses
        steps = Steps(
            first=self._first,
            device_kw=self._device_kw[:count].copy(),
            channel_values=self._channel_values[:count].copy(),
            curtailed_kw=np.array([one.curtailed_kw for one in losses], float),
            unserved_kw=np.array([one.unserved_kw for one in losses], float),
            flex_unmet_kwh=np.array([one.flex_unmet_kwh for one in losses], float),
            clipped_kwh=self._clipped_kwh[:count].copy(),
            rescued_kwh=self._rescued_kwh[:count].copy(),
            wear_cost=np.array([one.wear_cost for one in losses], float),
            device_cost=np.array([one.device_cost for one in losses], float),
            phase_a=self._currents.phase_a[:count].copy() if self._currents else np.empty((count, 0)),
            counterflow_kw=self._counterflow.counterflow_kw[:count].copy() if self._counterflow else np.empty((0, 0)),
            surges=np.concatenate(self._surges),
            events={name: column for stepper in self._steppers for name, column in stepper.events().items()},
            solve_seconds=np.array([plan.solve_seconds for plan in began], float),
            fallback=np.array([plan.fallback for plan in began], np.int64),
            gap=np.array([plan.gap for plan in began], float),
            methods=[method for plan in began for method in plan.methods],
            warnings=[line for plan in began for line in plan.warnings]
            + (self._billing.warnings if self._billing else []),
        )
        if self._remembers:
            remember(self._inputs, self._site_state, steps)
        return steps

    def _switch(self, row: int, orders: Orders, setpoint_kw: Floats, losses: Losses) -> Floats:
        """Let the devices start that cannot be stopped within the step. Gives their power, by device."""
        device_kw, group = self._device_kw[row], self._inputs.devices.group
        before_kw = device_kw.copy()
        site = _Switching(
            orders=orders,
            limits=self._limits.held(row),
            steered=self._steered,
            setpoint_kw=setpoint_kw,
            device_group=group,
            device_kw=device_kw,
            fixed_kw=self._fixed_kw[row],
            trial=self._trial_kw,
        )
        for stepper in self._switches:
            stepper.switch(site, losses)
        return device_kw - before_kw

    def _trial_kw(self, orders: Orders, setpoint_kw: Floats) -> Floats:
        """What the guard would let flow, also within the step. Limits that only save money are left out."""
        row = orders.step - self._first
        phases = self._currents.limits(self._device_kw[row], orders.step) if self._currents else None
        limits = replace(self._limits.at(row, orders, phases), wanted=None)
        if limits.physical is None:
            return setpoint_kw
        fixed_kw = self._fixed_kw[row]
        return GuardedStep(self._steered, self._tree, limits, replace(orders), fixed_kw, setpoint_kw.copy()).mean_kw()

    def _within_limits(self, row: int, orders: Orders, setpoint_kw: Floats, limits: StepLimits) -> tuple[Floats, float]:
        """The mean power that flows, and how much the guard took off the set-points."""
        fixed_kw = self._fixed_kw[row]
        power_kw, clipped_kw = self._guarded(orders, fixed_kw, setpoint_kw, limits)
        if self._limits.has_islands and not orders.exact:
            own_kw = self._steered.own_kw(fixed_kw, power_kw)
            lost_kw = stranded_kw(self._tree, self._limits.islands[row], own_kw, limits.held)
            if lost_kw.any():  # no steered device may count on it
                fixed_kw = fixed_kw + lost_kw
                power_kw, more_kw = self._guarded(orders, fixed_kw, power_kw, limits)
                clipped_kw += more_kw
        return self._kept_off_grid(orders, fixed_kw, power_kw, limits), clipped_kw

    def _guarded(
        self, orders: Orders, fixed_kw: Floats, setpoint_kw: Floats, limits: StepLimits
    ) -> tuple[Floats, float]:
        """Let devices follow their meters and take surplus, and then run the guard."""
        self._intervals = None
        if not orders.exact:
            self._steered.follow_meters(fixed_kw, setpoint_kw)
        self._steered.take_surplus(fixed_kw, setpoint_kw, orders)
        if limits.physical is None and limits.wanted is None:
            return setpoint_kw, 0.0
        is_plain_step = limits.wanted is None and limits.phases is None and not self._steered.intermittent
        if is_plain_step and not limits.held.passed_by(self._steered.net_kw(fixed_kw, setpoint_kw)):
            return setpoint_kw, 0.0
        guarded = GuardedStep(self._steered, self._tree, limits, orders, fixed_kw, setpoint_kw)
        power_kw = guarded.mean_kw()
        self._intervals = guarded.intervals
        return power_kw, self._steered.held_back_kw(setpoint_kw, power_kw)

    def _kept_off_grid(self, orders: Orders, fixed_kw: Floats, power_kw: Floats, limits: StepLimits) -> Floats:
        """A device that is kept from the grid may leave export behind, so the guard has another say."""
        for follower, part in self._steered.followers:
            if not follower.is_kept_off_grid:
                continue
            for _ in range(_OFF_GRID_ROUNDS):
                lowered_kw = follower.keep_off_grid(self._steered.own_kw(fixed_kw, power_kw), power_kw[part])
                if np.abs(lowered_kw - power_kw[part]).max() <= SLACK_KW:
                    break
                power_kw[part] = lowered_kw
                power_kw = self._guarded(orders, fixed_kw, power_kw, limits)[0]
        return power_kw

    def _settle(self, row: int, device_kw: Floats, limits: StepLimits, losses: Losses) -> None:
        """What follows from the power of all devices together. It may correct `device_kw` in place."""
        if self._limits.has_islands:
            balance(self._tree, self._limits.islands[row], self._inputs.devices, device_kw, limits.held, losses)
        for stepper in self._settling:
            stepper.settle(device_kw)
        if self._counterflow:
            self._counterflow.add(self._first + row, device_kw)

    def _record(self, row: int, power_kw: Floats, clipped_kw: float, losses: Losses) -> None:
        if self._currents:
            self._currents.record(row, self._device_kw[row], power_kw)
        if self._intervals:
            self._note_surges(self._intervals, row)
        self._losses.append(losses)
        if clipped_kw:
            self._clipped_kwh[row] = clipped_kw * self._step_h
        for stepper, columns in self._recorders:
            stepper.record(self._channel_values[row, columns])
        for stepper in self._releasing:
            stepper.release()

    def _note_surges(self, intervals: Intervals, row: int) -> None:
        inputs = self._inputs
        off_mean_kw = (intervals.power_kw - intervals.mean_kw).T
        mean_kw = inputs.tree.totals_of(inputs.devices.group, self._device_kw[row])
        net_kw = mean_kw[:, None] + inputs.tree.totals_of(self._steered.group, off_mean_kw)
        phase_a = self._currents.within(row, off_mean_kw) if self._currents else None
        self._surges.append(find_surges(inputs.tree, self._first + row, intervals.share, net_kw, phase_a))

    def _not_granted_kw(self, asked_kw: Floats, moved_kw: Floats) -> float:
        """Of what a user's own controller asked for, by device. For generation it asks only for a cap."""
        lack_kw = np.maximum(np.abs(asked_kw) - moved_kw * np.sign(asked_kw), 0)
        return float(np.nansum(lack_kw * ~self._inputs.devices.have_role(Role.GENERATION)))


def _context(inputs: Inputs, controller: ControllerSpec, plan: Plan, first: int, stop: int) -> StepContext:
    is_rule = controller.type in plugins.BASELINES and plan.asked_kw is not None
    return StepContext(
        inputs.timeline,
        first,
        stop,
        inputs.tree.working,
        inputs.devices,
        inputs.models,
        ignores_limits=controller.type == "uncontrolled",
        is_optimised=bool(plan.schedules),
        replans_on_arrival=controller.replan == "events" or plan.expires == plan.first + 1,
        energy_margin=controller.alpha,
        sharing_rule=plugins.find("controllers", controller.type)() if is_rule else None,
    )


def _unsteered_kw(steps: StepContext) -> tuple[Floats, Floats]:
    """The power of the devices that nothing steers, as [step, device] and as [step, group]."""
    found = (
        kind.unsteered_kw(steps.models[kind], steps.first, steps.stop, steps.timeline)
        for kind in kinds_in(steps.models)
    )
    parts = [profiles for profiles in found if profiles]
    device_kw = np.zeros((steps.stop - steps.first, len(steps.devices.paths)))
    for profiles in parts:
        device_kw[:, profiles.device] = profiles.power_kw.T
    group = np.concatenate([profiles.group for profiles in parts])
    power_kw = np.concatenate([profiles.power_kw for profiles in parts])
    return device_kw, sum_by(group, power_kw, steps.tree.size).T.copy()
