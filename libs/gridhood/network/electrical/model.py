"""A site's cables and transformers as arrays: radial networks, each fed by one supply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.network.electrical.reactive import ReactivePower

# The medium voltage of SimBench's study cases.
LOAD_CASE_PU, FEED_IN_CASE_PU = 0.965, 1.055
USUAL_BAND_PU = (0.9, 1.1)


@stored_as("network.supplies")
@dataclass(frozen=True)
class Supplies:
    """The grid connections: each an ideal source, with a transformer or without."""

    bus: Ints  # its busbar; rising
    nominal_v: Floats  # between two phases
    low_pu: SeriesSet  # the source's voltage at which load is judged
    high_pu: SeriesSet  # and feed-in; the same where it is stated
    kva: Floats  # infinite without a transformer
    secondary_v: Floats
    no_load_kw: Floats
    tap: Ints
    tap_step: Floats  # a share
    tap_range: Ints  # [supply, 2]

    @cached_property
    def has_two_cases(self) -> bool:
        low, high = self.low_pu, self.high_pu
        return not np.array_equal(low.table[low.row], high.table[high.row])

    @cached_property
    def ratio(self) -> Floats:
        """The busbar's voltage without load, per source voltage, each in pu."""
        return self.secondary_v / self.nominal_v / (1 + self.tap * self.tap_step)


@stored_as("network.model")
@dataclass(frozen=True)
class NetworkModel:
    """Buses in depth-first order, each with the one branch that feeds it: a cable, or at a supply its transformer.

    So a bus's number is also that of its branch. A group without a branch of its own is on the bus of the group above.
    """

    group_bus: Ints  # by group; -1 on an island, and above the supplies
    device_bus: Ints  # by device; likewise
    wiring: Ints  # by device, as in `phases`
    reactive: ReactivePower
    supplies: Supplies
    group: Ints  # by bus, as are all below: the group that has the branch
    upstream: Ints  # the bus at which its cable starts, a lower number; -1 at a supply
    impedance_ohm: Floats  # [bus, 4]: R and X in the positive sequence, then in the zero sequence
    max_a: Floats  # on each phase; infinite if it is not known
    length_m: Floats  # 0 at a supply
    band_pu: Floats  # [bus, 2]: the narrowest of its groups' bands

    @property
    def size(self) -> int:
        return len(self.upstream)

    @cached_property
    def is_cable(self) -> Bools:
        return self.upstream >= 0

    @cached_property
    def supply(self) -> Ints:
        """By bus: the supply that feeds it."""
        return np.cumsum(~self.is_cable) - 1

    @cached_property
    def supply_group(self) -> Ints:
        """By supply: the group whose power includes its losses."""
        return self.group[self.supplies.bus]

    @cached_property
    def phase_v(self) -> Floats:
        """By bus: the volts of 1 pu, from a phase to neutral."""
        return self.supplies.nominal_v[self.supply] / np.sqrt(3)

    @cached_property
    def stop(self) -> Ints:
        """Bus b and all that it feeds are the buses from b up to stop[b]."""
        stop = list(range(1, self.size + 1))
        for bus in np.flatnonzero(self.is_cable)[::-1].tolist():
            stop[self.upstream[bus]] = max(stop[self.upstream[bus]], stop[bus])
        return np.array(stop, np.int64)

    @cached_property
    def distance_m(self) -> Floats:
        """By bus: the length of cable from its supply."""
        distance_m = self.length_m.copy()
        for bus in np.flatnonzero(self.is_cable).tolist():
            distance_m[bus] += distance_m[self.upstream[bus]]
        return distance_m

    @cached_property
    def loaded(self) -> Ints:
        """The buses that have devices."""
        return np.unique(self.device_bus[self.device_bus >= 0])

    @cached_property
    def device_place(self) -> Ints:
        """By device: the place of its bus in `loaded`, or -1."""
        return np.where(self.device_bus >= 0, np.searchsorted(self.loaded, self.device_bus), -1)

    @cached_property
    def circuit(self) -> tuple[bytes, ...]:
        """Equal for models with the same branches and loaded buses."""
        return tuple(one.tobytes() for one in (self.upstream, self.impedance_ohm, self.phase_v, self.loaded))
