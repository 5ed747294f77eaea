"""From the set-points of one step to the power that flows, within the limits."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.stepping import Intervals, Orders, Quantise, Ranges
from gridhood.network.guard import SLACK_KW, Limits, guard
from gridhood.network.phase_limits import PhaseLimits
from gridhood.network.tree import Tree
from gridhood.simulation.dispatch import SteeredDevices


@dataclass(slots=True)
class StepLimits:
    """The limits of one step."""

    physical: Limits | None  # None if the site has none
    phases: PhaseLimits | None
    held: Limits  # those that the guard holds. Without load management, only islands and inverters have any
    holds_phases: bool
    wanted: Limits | None  # those that only save money: a plan's caps, and timed limits with a penalty


class GuardedStep:
    """Runs the guard on one step. `fixed_kw` is each group's own power beside the steered devices."""

    def __init__(
        self,
        devices: SteeredDevices,
        tree: Tree,
        limits: StepLimits,
        orders: Orders,
        fixed_kw: Floats,
        setpoint_kw: Floats,
    ) -> None:
        self._devices, self._tree, self._step_limits, self._fixed_kw = devices, tree, limits, fixed_kw
        self.orders, self.setpoint_kw = orders, setpoint_kw
        self.intervals: Intervals | None = None  # if the step was played in parts
        self._limits = limits.held
        self._phases = limits.phases if limits.holds_phases else None
        if orders.exact:  # such a plan may have good reason to bear an overload now
            self._limits = self._limits.widened_to(tree.totals(fixed_kw))
            self._phases = self._phases.widened() if self._phases else None
        self._wanted: Limits | None = None
        self._is_capped = False
        if wanted := limits.wanted:
            self._wanted = Limits(*np.minimum(wanted, self._limits))
            self._is_capped = wanted.passed_by(devices.net_kw(fixed_kw, setpoint_kw))

    def mean_kw(self) -> Floats:
        """The power that flows, as its mean over the step."""
        if self._is_capped:  # a cap is on the step's mean, as the bill is, so it comes before any parts
            power_kw = self._held_for_the_step()
            played = self._play_in_parts(power_kw)
            return played.mean_kw if played else power_kw
        if played := self._play_by_rule():
            return played.mean_kw
        played = self._play_in_parts(self.setpoint_kw)
        power_kw = played.mean_kw if played else self._held_for_the_step()
        played = self._play_shortage(power_kw)
        return played.mean_kw if played else power_kw

    def _play_by_rule(self) -> Intervals | None:
        for stepper, part in self._devices.intermittent:
            if played := stepper.play_by_rule(self, part):
                return self._keep(played)
        return None

    def _play_in_parts(self, power_kw: Floats) -> Intervals | None:
        """A plan that knows the future has made room for all that happens within the step."""
        if self.orders.exact or self._step_limits.physical is None:
            return None
        for stepper, part in self._devices.intermittent:
            if played := stepper.play_in_parts(self, part, power_kw):
                return self._keep(played)
        return None

    def _play_shortage(self, power_kw: Floats) -> Intervals | None:
        if power_kw is self.setpoint_kw:  # nothing was held back
            return None
        for stepper, part in self._devices.intermittent:
            if played := stepper.play_shortage(self, part, power_kw):
                return self._keep(played)
        return None

    def _keep(self, played: Intervals) -> Intervals:
        self.intervals = played
        return played

    def ranges(self, power_kw: Floats) -> Floats:
        return self._devices.ranges(power_kw)

    def quantise(self, power_kw: Floats) -> Floats:
        return self._devices.quantise(power_kw)

    def at_moment(self, power_kw: Floats, ranges: Ranges, quantise: Quantise) -> Floats:
        if not self._is_capped:
            self._devices.follow_meters(self._fixed_kw, power_kw)
        return self._held(power_kw, ranges, quantise, None)

    def passes_a_limit(self, power_kw: Floats) -> bool:
        limits = self._step_limits
        return limits.physical is not None and self._passes(limits.physical, limits.phases, power_kw)

    def room_for(self, part: slice) -> tuple[Floats, PhaseLimits | None]:
        devices = self._devices
        earlier_kw = self.setpoint_kw.copy()
        earlier_kw[part.start :] = 0
        earlier_kw = devices.at_full_output(earlier_kw, self.setpoint_kw)
        room_kw = (self._wanted or self._limits).import_kw - devices.net_kw(self._fixed_kw, earlier_kw)
        if not (phases := self._phases):
            return room_kw, None
        fixed_a = phases.current_a(self._tree, devices.group, earlier_kw)
        return room_kw, PhaseLimits(fixed_a, phases.limit_a, phases.a_per_kw[part])

    def _passes(self, limits: Limits, phases: PhaseLimits | None, power_kw: Floats) -> bool:
        if limits.passed_by(self._devices.net_kw(self._fixed_kw, power_kw)):
            return True
        return phases is not None and phases.passed_by(self._tree, self._devices.group, power_kw)

    def _held_for_the_step(self) -> Floats:
        return self._held(self.setpoint_kw, self.ranges, self.quantise, self._wanted)

    def _held(self, setpoint_kw: Floats, ranges: Ranges, quantise: Quantise, wanted: Limits | None) -> Floats:
        """The set-points themselves, or what the guard makes of them."""
        if not self._passes(wanted or self._limits, self._phases, setpoint_kw):
            return setpoint_kw

        def guarded(asked_kw: Floats) -> Floats:
            return guard(
                self._tree,
                self._fixed_kw,
                self._devices.group,
                asked_kw,
                ranges(asked_kw),
                quantise,
                limits=self._limits,
                wanted=wanted,
                phases=self._phases,
            )

        power_kw = guarded(setpoint_kw)
        if self.orders.exact or not self._devices.followers:
            return power_kw
        # A battery that was covering for cars which have now been turned down must not export instead.
        before_kw = power_kw.copy()
        self._devices.follow_meters(self._fixed_kw, power_kw, free=before_kw == setpoint_kw)
        return guarded(power_kw) if np.abs(power_kw - before_kw).max() > SLACK_KW else power_kw
