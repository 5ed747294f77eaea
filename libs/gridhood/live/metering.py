"""What the meters and the devices' own readings say together, when they were not all taken at the same moment."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.live.equipment import Equipment
from gridhood.live.flows import peak_flows
from gridhood.live.journal import Channels, Journal
from gridhood.live.unsteered import envelope_of
from gridhood.scenario.inputs import Inputs


class DeviceReadings:
    """The steered devices' own readings, with the range that they have spanned since the meters were last read."""

    def __init__(self, count: int) -> None:
        self.power_kw, self.low_kw, self.high_kw, self._before_kw = np.zeros((4, count))
        self.time_s, self._meter_s = np.full((2, count), -np.inf)

    def note(self, row: int, time_s: float, power_kw: float) -> None:
        if time_s >= self.time_s[row]:
            self._before_kw[row], self.power_kw[row], self.time_s[row] = self.power_kw[row], power_kw, time_s
            self.low_kw[row], self.high_kw[row] = min(self.low_kw[row], power_kw), max(self.high_kw[row], power_kw)

    def narrow(self, meter_s: Floats) -> None:
        """`meter_s` is the time of the oldest reading that counts, among the meters above each device."""
        is_seen, is_new = meter_s >= self.time_s, meter_s > self._meter_s
        other_kw = np.where(is_seen, self.power_kw, self._before_kw)
        self.low_kw = np.where(is_seen | is_new, np.minimum(self.power_kw, other_kw), self.low_kw)
        self.high_kw = np.where(is_seen | is_new, np.maximum(self.power_kw, other_kw), self.high_kw)
        self._meter_s = meter_s


@dataclass(frozen=True)
class MeterReadings:
    """What the groups' meters show in one second, and what stands in for those that show nothing."""

    flows: Floats  # [group, quantity], NaN where there is no fresh reading
    is_silent: Bools  # [group, quantity]: there should be one
    oldest_s: Floats  # by group: of the fresh readings at and above it
    others: Floats  # [group, quantity]: its own devices that are not steered, as measured or else at their worst
    least: Floats  # [group, quantity]: the lowest that all such devices below it can come to


class Meters:
    """Reads the groups' meters, and bounds the devices that are not steered where no reading shows them."""

    def __init__(self, inputs: Inputs, equipment: Equipment, channels: Channels) -> None:
        self._tree, self._channels, self._equipment = inputs.tree, channels, equipment
        envelope = envelope_of(inputs)
        group, per_kw = inputs.devices.group[envelope.device], equipment.per_kw[envelope.device]
        is_read = channels.has(channels.power[envelope.device])
        unread_kw = envelope.draw_kw[~is_read]
        self._unread = peak_flows(inputs.tree, group[~is_read], unread_kw, per_kw[~is_read], with_subgroups=False)
        self._device, self._group = envelope.device[is_read], group[is_read]
        self._worst_kw = np.nanmax(envelope.draw_kw[is_read], axis=1, initial=0)
        self._least = self._tree.totals_of(group, per_kw * envelope.lowest_kw[:, None])

    def look(self, journal: Journal, now_s: float) -> MeterReadings:
        fresh, numbers, tree = journal.fresh(now_s), self._channels.meters, self._tree
        flows, read_kw = fresh[numbers], fresh[self._channels.power[self._device]]
        oldest_s = tree.lowest_above(np.where(np.isnan(flows), np.inf, journal.time_s[numbers]).min(axis=1))
        others = self._unread.copy()
        worst_kw = np.where(np.isnan(read_kw), self._worst_kw, read_kw)
        np.add.at(others, self._group, self._equipment.per_kw[self._device] * worst_kw[:, None])
        is_silent = np.isnan(flows) & self._channels.has(numbers)
        return MeterReadings(flows, is_silent, np.minimum(oldest_s, now_s), others, self._least)

    def filled(self, known: Floats, own: Floats, at_least: Floats | None = None) -> Floats:
        """[group, quantity]: `known` where that is a number, and elsewhere `own` plus the totals of the subgroups."""
        tree, totals = self._tree, own.copy()
        for depth, level in reversed(list(enumerate(tree.levels))):
            summed = totals[level] if at_least is None else np.fmax(totals[level], at_least[level])
            totals[level] = np.where(np.isnan(known[level]), summed, known[level])
            if depth:
                np.add.at(totals, tree.parent[level], totals[level])
        return totals
