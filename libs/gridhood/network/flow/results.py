"""What a power flow gives. Tables are [bus, phase, step] or [bus, step], and may be read-only views.

A bus's current and loss are those of the branch that feeds it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.network.electrical.model import NetworkModel


@dataclass(frozen=True)
class Case:
    """The flow at one voltage of the sources."""

    source_pu: Floats  # [supply, step]
    device_kvar: Floats  # [device, step], positive when absorbed
    voltage_pu: Floats  # from each phase to neutral; NaN in an outage
    angle_rad: Floats  # from the phase's own nominal angle
    active_a: Floats  # the current's part in step with the bus's voltage, positive towards the bus
    reactive_a: Floats  # its part that lags, positive when reactive power is absorbed behind the branch
    neutral_a: Floats
    unbalance: Floats  # the voltage's negative sequence, as a share of its positive one
    loss_kw: Floats  # with a transformer's iron loss
    loss_kvar: Floats
    failed_bus: Ints  # by step: -1, or where it did not converge, the bus whose voltage moves the furthest


@dataclass(frozen=True)
class Flow:
    """The power flow of some steps.

    Without a stated source voltage it has two cases. The lowest voltages are then those of the low case, and the
    highest those of the high one. A branch is judged in the high case where it carries power back, else in the low one.

    A step that did not converge holds a linear estimate from the currents at no-load voltage, which understates.
    """

    model: NetworkModel
    power_kw: Floats  # [device, step]
    wiring: Ints  # [device, step]
    is_live: Bools  # [supply, step]; false in an outage of its grid connection
    low: Case
    high: Case  # the same object where every source's voltage is stated

    @cached_property
    def is_supplied(self) -> Bools:
        """By step: whether any supply is live. The buses of those that are not have no voltage."""
        return np.logical_or.reduce(self.is_live)

    @cached_property
    def failed_bus(self) -> Ints:
        return np.where(self.low.failed_bus >= 0, self.low.failed_bus, self.high.failed_bus)

    @property
    def converged(self) -> Bools:
        return self.failed_bus < 0

    @cached_property
    def voltage_min_pu(self) -> Floats:
        """[bus, step], over the phases."""
        return _distinct(self.low.voltage_pu).min(axis=1)

    @cached_property
    def voltage_max_pu(self) -> Floats:
        """[bus, step], over the phases."""
        return _distinct(self.high.voltage_pu).max(axis=1)

    @property
    def outside_band_pu(self) -> Floats:
        """[bus, step]: how far the voltage is outside the bus's band, or 0."""
        lowest, highest = self.model.band_pu.T[:, :, None]
        return np.fmax(np.maximum(lowest - self.voltage_min_pu, self.voltage_max_pu - highest), 0)

    @cached_property
    def feeds_back(self) -> Bools:
        """[bus, phase, step]: where the current is that of the high case."""
        return self.high.active_a < 0

    @cached_property
    def active_a(self) -> Floats:
        return self._by_phase(self.low.active_a, self.high.active_a)

    @cached_property
    def reactive_a(self) -> Floats:
        return self._by_phase(self.low.reactive_a, self.high.reactive_a)

    @cached_property
    def current_a(self) -> Floats:
        """[bus, phase, step]"""
        active_a, reactive_a = _distinct(self.active_a), _distinct(self.reactive_a)
        return np.broadcast_to(np.sqrt(active_a * active_a + reactive_a * reactive_a), self.active_a.shape)

    @cached_property
    def fullest_a(self) -> Floats:
        """[bus, step]: the current of the fullest phase."""
        return _distinct(self.current_a).max(axis=1)

    @property
    def loading(self) -> Floats:
        """[bus, step]: that as a share of the cable's or the transformer's rated current."""
        return self.fullest_a / self.model.max_a[:, None]

    @property
    def neutral_a(self) -> Floats:
        return self._by_branch(self.low.neutral_a, self.high.neutral_a)

    @property
    def unbalance(self) -> Floats:
        return self._by_branch(self.low.unbalance, self.high.unbalance)

    @cached_property
    def loss_kw(self) -> Floats:
        return self._by_branch(self.low.loss_kw, self.high.loss_kw)

    @property
    def supply_loss_kw(self) -> Floats:
        """[supply, step]: the losses of its transformer and all its cables."""
        return self._by_supply(self.loss_kw)

    @property
    def supply_kvar(self) -> Floats:
        """[supply, step]: the reactive power that it draws from its source."""
        busbars = self.model.supplies.bus

        def drawn_kvar(case: Case) -> Floats:
            by_phase = np.nan_to_num(case.voltage_pu[busbars]) * case.reactive_a[busbars]
            at_busbar = _summed(by_phase) * (self.model.phase_v[busbars, None] / 1000)
            return at_busbar + case.loss_kvar[busbars]

        return np.where(self._is_backward[busbars], drawn_kvar(self.high), drawn_kvar(self.low))

    @cached_property
    def _is_backward(self) -> Bools:
        return _summed(self.high.active_a) < 0

    def _by_phase(self, low: Floats, high: Floats) -> Floats:
        return low if self.low is self.high else np.where(self.feeds_back, high, low)

    def _by_branch(self, low: Floats, high: Floats) -> Floats:
        return low if self.low is self.high else np.where(self._is_backward, high, low)

    def _by_supply(self, values: Floats) -> Floats:
        """A running sum adds in one order, however many steps there are."""
        return np.array([values[bus : self.model.stop[bus]].cumsum(axis=0)[-1] for bus in self.model.supplies.bus])


def _distinct(by_phase: Floats) -> Floats:
    """Only the first phase, where the others are views of it."""
    return by_phase[:, :1] if by_phase.strides[1] == 0 else by_phase


def _summed(by_phase: Floats) -> Floats:
    return by_phase[:, 0] + by_phase[:, 1] + by_phase[:, 2]
