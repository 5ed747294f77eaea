"""Batteries that share a hybrid inverter, and its direct-current bus, with PV.

Every power on the bus is counted as what it would be after the inverter, so that a group's power stays the sum of its
devices'. With the inverter's efficiency e, PV then gives e x its output, and a battery has e x its power and its
discharging efficiency, and its charging efficiency / e. That is exact while the inverter feeds in. Of what it draws,
only e^2 arrives in these terms, and the rest is the conversion loss of this module.
"""

from functools import partial

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.core.compiled import borrowing_part
from gridhood.devices.battery.model import Batteries
from gridhood.lp.network import Excess, Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.network.guard import SLACK_KW


def conversion_kw(batteries: Batteries, device_group: Ints, device_kw: Floats) -> Floats:
    """[battery, step], from [device, step]: the part of each battery's power that its inverter loses on the way in."""
    size = int(device_group.max()) + 1
    drawn_kw = np.maximum(sum_by(device_group, device_kw, size), 0)[batteries.group]
    charge_kw = np.maximum(device_kw[batteries.device], 0)
    share = charge_kw / np.maximum(sum_by(batteries.group, charge_kw, size)[batteries.group], 1e-12)
    return (1 - batteries.from_grid_share[:, None]) * drawn_kw * share


@borrowing_part
def with_conversion_kw(charge_kw: float, pv_kw: float, from_grid_share: float) -> float:
    """The power that charges a battery by `charge_kw`, given the PV on its bus."""
    return charge_kw + (1 / from_grid_share - 1) * max(charge_kw - pv_kw, 0.0)


def book_conversion(
    batteries: Batteries, device_group: Ints, device_kw: Floats, energy_kwh: Floats, step_h: float
) -> None:
    """Take one step's loss off `energy_kwh`, which has gained all of `device_kw`. Changes both in place.

    A battery that got more from its own bus than was reckoned with loses less, and so may have to draw less.
    """
    stored_per_kw = batteries.charge_efficiency * step_h
    is_charging = (device_kw[batteries.device] > 0) & (batteries.from_grid_share < 1)
    if not is_charging.any():
        return

    def charge_kw() -> Floats:
        return device_kw[batteries.device] - conversion_kw(batteries, device_group, device_kw[:, None])[:, 0]

    before_kwh = energy_kwh - device_kw[batteries.device] * stored_per_kw
    excess_kw = charge_kw() - np.clip((batteries.high_kwh - before_kwh) / stored_per_kw, 0, batteries.max_charge_kw)
    device_kw[batteries.device] -= excess_kw / batteries.from_grid_share * (is_charging & (excess_kw > SLACK_KW))
    energy_kwh[is_charging] = (before_kwh + charge_kw() * stored_per_kw)[is_charging]


class ConversionConstraints:
    """Adds a column for each battery's conversion loss, which is drawn beside its charge:

    lost[t] <= (1 / e^2 - 1) x charge[t]                                battery.inverter
    sum of lost[t] on a bus >= (1 - e^2) x the inverter's net power     battery.inverter
    """

    def __init__(self, program: Program, network: Network, batteries: Batteries, charge: Ints) -> None:
        steps = network.horizon.steps
        self._cells = np.flatnonzero(np.repeat(batteries.from_grid_share < 1, steps))
        owner, step = np.divmod(self._cells, steps)
        per_kw = 1 / batteries.from_grid_share[owner] - 1
        most_kw = batteries.max_charge_kw[owner] * per_kw
        self._lost = program.columns(len(owner), upper=most_kw, cost=TIE_CYCLE * network.horizon.step_h)
        network.draw(network.sockets(batteries.device, batteries.group)[owner], step, self._lost, most_kw)
        program.pointwise("battery.inverter", (1, self._lost), (-per_kw, charge[self._cells]), upper=0)
        cells, first, cell = np.unique(batteries.group[owner] * steps + step, return_index=True, return_inverse=True)
        lost_share = 1 - batteries.from_grid_share[owner[first]]
        network.watch(cells // steps, cells % steps, partial(self._cover, cell, lost_share))

    def _cover(self, cell: Ints, lost_share: Floats, inverter: Excess) -> None:
        rows = inverter.program.rows("battery.inverter", len(lost_share), lower=0)
        inverter.program.put(rows[cell], self._lost)
        for columns, sign in inverter.parts:
            inverter.program.put(rows[columns >= 0], columns[columns >= 0], -sign * lost_share[columns >= 0])

    def add_to(self, power_kw: Floats, x: Floats) -> None:
        power_kw.reshape(-1)[self._cells] += x[self._lost]
