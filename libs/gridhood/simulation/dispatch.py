"""Serves the steppers that have no compiled rules, such as those of plug-ins, from within the compiled steps."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.stepping import Losses, Orders, StepContext, Stepper, Switch
from gridhood.network.flows import EXPORT, IMPORT, KW, MANAGED
from gridhood.network.guard import Limits, put_ranges
from gridhood.simulation.compiled_step.machine import Machine
from gridhood.simulation.network_guard import NetworkGuard


def _overriding(steppers: list[Stepper], method: str) -> list[Stepper]:
    """Most steppers keep most defaults, which do nothing. Those are not called."""
    return [stepper for stepper in steppers if getattr(type(stepper), method) is not getattr(Stepper, method)]


class OtherSteppers:
    """Asks each of a machine's `others`, and puts the answers into its rows."""

    def __init__(self, machine: Machine, steps: StepContext, network: NetworkGuard | None) -> None:
        self._machine, self._tree, self._steppers, self._network = machine, steps.tree, machine.others, network
        self.admitting = _overriding(self._steppers, "admit")
        self.settling = _overriding(self._steppers, "settle")
        self._quantising = _overriding(self._steppers, "quantise")
        self._rescuing = _overriding(self._steppers, "rescued_kw")
        self._switches = [stepper for stepper in self._steppers if isinstance(stepper, Switch)]

    def admit(self, step: int) -> bool:
        """Says whether the set of devices has changed since the last step."""
        return sum(stepper.admit(step) for stepper in self.admitting) > 0

    def hooks_of_guard(self) -> dict[str, Callable[[], None]]:
        hooks: dict[str, Callable[[], None]] = {}
        if any(len(stepper.device) for stepper in self._steppers):
            hooks["ranges"] = self._put_ranges
        if self._quantising:
            hooks["levels"] = self._quantise
        return hooks

    def set_points(self, orders: Orders, device_kw: Floats, losses: Losses) -> None:
        """Then the devices start that cannot be stopped within the step, which adds to `device_kw`."""
        machine = self._machine
        rows = machine.rows
        power_kw = rows["power_kw"]
        for stepper in self._steppers:
            if stepper.looks_back:
                orders.earlier_kw = sum_by(rows["group"], machine.earlier_than(stepper, power_kw), self._tree.size)
            power_kw[machine.parts[stepper]] = stepper.setpoint(orders)
        if self._switches:
            site = _Switching(machine, orders, device_kw, self._network)
            for stepper in self._switches:
                stepper.switch(site, losses)

    def _put_ranges(self) -> None:
        for stepper in self._steppers:
            rows = self._machine.site.rows[self._machine.parts[stepper]]
            put_ranges(rows, stepper.flexibility(rows["power_kw"].copy()))

    def _quantise(self) -> None:
        power_kw = self._machine.site.rows["power_kw"]
        for stepper in self._quantising:
            part = self._machine.parts[stepper]
            power_kw[part] = stepper.quantise(power_kw[part].copy())

    def apply(self, losses: Losses) -> float:
        """Gives what the devices get beyond the controller's set-points."""
        power_kw, parts = self._machine.rows["power_kw"].copy(), self._machine.parts
        rescued_kw = sum(stepper.rescued_kw(power_kw[parts[stepper]]) for stepper in self._rescuing)
        for stepper in self._steppers:
            stepper.apply(power_kw[parts[stepper]], losses)
        return rescued_kw


class _Switching:
    """The site as the devices that switch see it. `device_kw` is the fixed power of the step."""

    def __init__(self, machine: Machine, orders: Orders, device_kw: Floats, network: NetworkGuard | None) -> None:
        self._machine, self.orders, self._device_kw, self._network = machine, orders, device_kw, network

    @property
    def limits(self) -> Limits:
        self._machine.load()
        limit_kw = self._machine.site.groups["limit"][:, MANAGED, :, KW].copy()
        return Limits(limit_kw[:, IMPORT], limit_kw[:, EXPORT])

    def lowest_kw(self) -> Floats:
        machine = self._machine
        rows = machine.rows
        low_kw = rows["low_kw"].copy()
        for stepper in machine.others:
            part = machine.parts[stepper]
            low_kw[part] = stepper.flexibility(rows["power_kw"][part].copy()).low
        return self._device_kw + np.bincount(rows["device"], low_kw, len(self._device_kw))

    def network_carries(self, more_kw: Callable[[], Floats]) -> bool:
        return not self._network or self._network.carries(more_kw(), self.lowest_kw())

    def guarded_kw(self, stepper: Stepper) -> Floats:
        rows = self._machine.rows
        setpoint_kw, low_kw = rows["power_kw"].copy(), rows["low_kw"].copy()
        self._machine.try_guard()
        guarded_kw = rows["power_kw"][self._machine.parts[stepper]].copy()
        rows["power_kw"], rows["low_kw"] = setpoint_kw, low_kw
        return guarded_kw

    def revise(self, stepper: Stepper, setpoint_kw: Floats) -> None:
        self._machine.rows["power_kw"][self._machine.parts[stepper]] = setpoint_kw

    def add_fixed(self, device_kw: Floats) -> None:
        self._device_kw += device_kw
