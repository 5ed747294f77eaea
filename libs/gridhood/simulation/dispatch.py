"""A site's steered devices as one vector, over all their kinds."""

from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.devices.parts import Role
from gridhood.devices.stepping import Intermittent, Losses, MeterFollower, Orders, StepContext, Stepper, SurplusTaker
from gridhood.network.guard import LOW, range_table

Capability = TypeVar("Capability", bound=Stepper)


def overrides(stepper: Stepper, method: str) -> bool:
    """Most steppers keep most defaults, which do nothing. The step loop does not call those."""
    return getattr(type(stepper), method) is not getattr(Stepper, method)


class SteeredDevices:
    """Asks all steppers at once. Its arrays hold their devices, one stepper after another.

    `fixed_kw` is always each group's own power beside those devices.
    """

    device: Ints
    group: Ints

    def __init__(self, steppers: list[Stepper], steps: StepContext) -> None:
        self._steppers, self._tree = steppers, steps.tree
        self._generates = steps.devices.have_role(Role.GENERATION)
        self._admitting = [stepper for stepper in steppers if overrides(stepper, "admit")]
        self._parts: list[tuple[Stepper, slice]] = []

    def admit(self, step: int) -> bool:
        """Says whether the set of devices has changed since the last step."""
        has_changed = not self._parts
        for stepper in self._admitting:
            has_changed |= stepper.admit(step)
        if has_changed:
            self._lay_out()
        return has_changed

    def _lay_out(self) -> None:
        self.device = np.concatenate([stepper.device for stepper in self._steppers])
        self.group = np.concatenate([stepper.group for stepper in self._steppers])
        edges = accumulate((len(stepper.device) for stepper in self._steppers), initial=0)
        self._slices = [slice(*pair) for pair in pairwise(edges)]
        self._parts = list(zip(self._steppers, self._slices, strict=True))
        self.followers = self._that_are(MeterFollower)
        self.intermittent = self._that_are(Intermittent)
        self._surplus_takers = self._that_are(SurplusTaker)
        self._rescuers = [(stepper, part) for stepper, part in self._parts if overrides(stepper, "rescued_kw")]

    def _that_are(self, capability: type[Capability]) -> list[tuple[Capability, slice]]:
        return [(stepper, part) for stepper, part in self._parts if isinstance(stepper, capability)]

    def part_of(self, stepper: Stepper) -> slice:
        return self._slices[self._steppers.index(stepper)]

    def at_full_output(self, power_kw: Floats, setpoint_kw: Floats) -> Floats:
        """A copy of `power_kw` in which all generation gives as much as the guard could ask of it."""
        return np.where(self._generates[self.device], self.ranges(setpoint_kw)[LOW], power_kw)

    def wiring(self, of_devices: Ints) -> Ints:
        """The phases in use, given those that each device of the site is on."""
        wiring = of_devices[self.device]
        for stepper, part in self._parts:
            if (own := stepper.wiring) is not None:
                wiring[part] = own
        return wiring

    def setpoints(self, orders: Orders) -> Floats:
        setpoint_kw = np.zeros(len(self.device))
        for stepper, part in self._parts:
            if stepper.looks_back:
                orders.earlier_kw = sum_by(self.group, setpoint_kw, self._tree.size)
            setpoint_kw[part] = stepper.setpoint(orders)
        return setpoint_kw

    def ranges(self, setpoint_kw: Floats) -> Floats:
        """[field of FlexibilityRange, device]."""
        return range_table([stepper.flexibility(setpoint_kw[part]) for stepper, part in self._parts], self._slices)

    def quantise(self, power_kw: Floats) -> Floats:
        return np.concatenate([stepper.quantise(power_kw[part]) for stepper, part in self._parts])

    def own_kw(self, fixed_kw: Floats, power_kw: Floats) -> Floats:
        """Each group's net power without the groups below it."""
        return fixed_kw + np.bincount(self.group, power_kw, len(fixed_kw))

    def net_kw(self, fixed_kw: Floats, power_kw: Floats) -> Floats:
        return self._tree.totals(self.own_kw(fixed_kw, power_kw))

    def follow_meters(self, fixed_kw: Floats, power_kw: Floats, free: Bools | None = None) -> None:
        """Let the devices that can, among the `free` ones, cancel what their meters would show. In place."""
        for follower, part in self.followers:
            own_kw = self.own_kw(fixed_kw, power_kw)
            power_kw[part] = follower.follow(own_kw, power_kw[part], True if free is None else free[part])

    def take_surplus(self, fixed_kw: Floats, power_kw: Floats, orders: Orders) -> None:
        """Raise the set-points of the devices that want it by what would be exported. In place."""
        for taker, part in self._surplus_takers:
            power_kw[part] = taker.take_surplus(orders, lambda: self.net_kw(fixed_kw, power_kw), power_kw[part])

    def held_back_kw(self, setpoint_kw: Floats, power_kw: Floats) -> float:
        """How much the guard took off the set-points. Curtailed generation is counted apart."""
        if power_kw is setpoint_kw:
            return 0.0
        return float(np.maximum(np.abs(setpoint_kw) - np.abs(power_kw), 0)[~self._generates[self.device]].sum())

    def rescued_kw(self, power_kw: Floats) -> float:
        rescued_kw = 0.0
        for stepper, part in self._rescuers:
            rescued_kw += stepper.rescued_kw(power_kw[part])
        return rescued_kw

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        for stepper, part in self._parts:
            stepper.apply(power_kw[part], losses)
