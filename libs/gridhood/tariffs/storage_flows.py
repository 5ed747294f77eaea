"""Works out how much of a meter's export is energy that was bought from the grid and stored."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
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
        rest_kw = self.net_kw - self.battery_kw + self.fed_back_kw
        deficit_kw, out_kw = np.maximum(rest_kw, 0), np.maximum(-self.battery_kw, 0)
        used_kw = np.minimum(out_kw, deficit_kw)
        bought_kw = np.maximum(self.battery_kw - np.maximum(-rest_kw, 0), 0)
        export_kw = np.clip(self.fed_back_kw - (deficit_kw - used_kw), 0, np.maximum(-self.net_kw, 0))
        if bought_kwh.any() or (bought_kw > _NOISE_KW).any():
            gain_kwh = (self.round_trip[:, None] * bought_kw * (bought_kw > _NOISE_KW) - used_kw) * self.step_h
            gone_kwh = np.empty(gain_kwh.shape)
            for step in range(gain_kwh.shape[1]):
                before_kwh = np.maximum(bought_kwh + gain_kwh[:, step], 0)
                np.minimum(before_kwh, self.held_kwh[:, step], out=bought_kwh)
                gone_kwh[:, step] = before_kwh - bought_kwh
            export_kw += np.minimum(gone_kwh / self.step_h, out_kw - used_kw)
        return export_kw * (export_kw > _NOISE_KW)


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
        group = self.device_group[self.device]

        def total(groups: Ints, values: Floats) -> Floats:
            return self.tree.totals_of(groups, values)[meters]

        held_kwh = total(group, np.maximum(stored_kwh - self.low_kwh[:, None], 0) * self.discharge_efficiency[:, None])
        count = total(group, np.ones(len(group)))
        return StorageFlows(
            net_kw=net_kw,
            battery_kw=total(group, device_kw[self.device]),
            fed_back_kw=total(self.device_group[self.feeds_back], np.maximum(-device_kw[self.feeds_back], 0)),
            held_kwh=np.nan_to_num(held_kwh, nan=np.inf),
            round_trip=total(group, self.charge_efficiency * self.discharge_efficiency) / np.maximum(count, 1),
            step_h=step_h,
        )
