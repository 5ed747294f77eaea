"""Works out how much of a meter's export is energy that was bought from the grid and stored."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.compiled import FloatTable, FloatVector, WrittenVector, compiled
from gridhood.network.tree import Tree

_NOISE_KW = 1e-5


@dataclass(frozen=True)
class StorageFlows:
    """The flows behind some meters, [meter, step], from which the origin of their export follows.

    A meter's batteries count as one, and their energy as what they could give back.
    """

    net_kw: Floats  # of the meter
    battery_kw: Floats
    fed_back_kw: Floats  # by other devices that give energy back, such as cars
    held_kwh: Floats  # at the step's end; infinite where it is not known
    round_trip: Floats  # by meter: the share of what is charged that comes back
    step_h: float

    def bought_export_kw(self, bought_kwh: Floats) -> Floats:
        """The export that was bought. Updates `bought_kwh`, the bought energy that each meter's batteries hold.

        Charging beyond the site's own surplus is bought. The site uses bought energy first, and exports its own first.
        What other devices feed back counts as bought. With rest = net - battery + fed_back:

            bought[t] = (battery[t] - (-rest[t])+)+
            used[t]   = min(discharge[t], (rest[t])+)
            before[t] = (B[t - 1] + (round_trip x bought[t] - used[t]) x dt)+
            B[t]      = min(before[t], held[t])
            export[t] = min((before[t] - B[t]) / dt, discharge[t] - used[t]) + the part of fed_back[t] that is exported
        """
        flows_kw = self.net_kw, self.battery_kw, self.fed_back_kw
        return _bought_export_kw(*flows_kw, self.held_kwh, self.round_trip, self.step_h, bought_kwh)


@compiled
def _bought_export_kw(
    net_kw: FloatTable,
    battery_kw: FloatTable,
    fed_back_kw: FloatTable,
    held_kwh: FloatTable,
    round_trip: FloatVector,
    step_h: float,
    bought_kwh: WrittenVector,
) -> Floats:
    export_kw = np.empty(net_kw.shape)
    for meter in range(len(net_kw)):
        for step in range(net_kw.shape[1]):
            net, battery, fed_back = net_kw[meter, step], battery_kw[meter, step], fed_back_kw[meter, step]
            rest = net - battery + fed_back
            deficit, discharge = max(rest, 0.0), max(-battery, 0.0)
            used, bought = min(discharge, deficit), battery - max(-rest, 0.0)
            gain_kwh = (round_trip[meter] * (bought if bought > _NOISE_KW else 0.0) - used) * step_h
            before_kwh = max(bought_kwh[meter] + gain_kwh, 0.0)
            bought_kwh[meter] = min(before_kwh, held_kwh[meter, step])
            export = min(max(fed_back - (deficit - used), 0.0), max(-net, 0.0))
            export += min((before_kwh - bought_kwh[meter]) / step_h, discharge - used)
            export_kw[meter, step] = export if export > _NOISE_KW else 0.0
    return export_kw


@dataclass(frozen=True)
class Storage:
    """Where a site's storage is, so that its flows can be summed by meter. The last four fields are by battery."""

    tree: Tree
    device_group: Ints
    feeds_back: Bools  # by device: whether all that it feeds in counts as bought, as a car's does
    device: Ints
    charge_efficiency: Floats  # from the grid
    discharge_efficiency: Floats
    low_kwh: Floats

    def flows(self, meters: Ints, net_kw: Floats, device_kw: Floats, stored_kwh: Floats, step_h: float) -> StorageFlows:
        """Behind the groups `meters`, from tables [meter, step], [device, step] and [battery, step]. NaN is unknown."""
        steps = device_kw.shape[1]
        own = np.empty((len(self.device), 2 * steps + 2))  # side by side, since each sum costs more than its arithmetic
        own[:, :steps] = device_kw[self.device]
        own[:, steps:-2] = np.maximum(stored_kwh - self.low_kwh[:, None], 0) * self.discharge_efficiency[:, None]
        own[:, -2], own[:, -1] = self.charge_efficiency * self.discharge_efficiency, 1
        total = self.tree.totals_of(self.device_group[self.device], own)[meters]
        fed_back_kw = np.maximum(-device_kw[self.feeds_back], 0)
        return StorageFlows(
            net_kw=net_kw,
            battery_kw=total[:, :steps],
            fed_back_kw=self.tree.totals_of(self.device_group[self.feeds_back], fed_back_kw)[meters],
            held_kwh=np.fmin(total[:, steps:-2], np.inf),
            round_trip=total[:, -2] / np.maximum(total[:, -1], 1),
            step_h=step_h,
        )
