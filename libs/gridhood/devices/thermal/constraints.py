"""Thermal loads in the linear program. For each device and step t, with `ahead` in kWh:

    ahead[t] = ahead[t - 1] + (power[t] - nominal[t]) x step_h + short[t]      thermal.corridor
    floor[t] <= ahead[t] <= ceiling[t],   0 <= power[t] <= most[t]

`short` is heat that is not delivered, and is slack of the same priority as an appliance's cycle.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.planning import Constraints
from gridhood.devices.thermal.model import Thermals, level_for
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program
from gridhood.lp.repair import Repair
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE


@dataclass(frozen=True)
class _Levels:
    """[device, step] for the devices that have levels. `bottom_kwh` and `top_kwh` bound the cumulative energy."""

    power: Ints
    socket: Ints
    levels_kw: Floats
    bottom_kwh: Floats
    top_kwh: Floats
    step_h: float

    @property
    def size(self) -> int:
        return int((self.levels_kw > 0).sum()) * self.power.shape[1]

    def broken(self, x: Floats) -> bool:
        return bool((np.nanmin(np.abs(x[self.power][:, :, None] - self.levels_kw[:, None]), axis=2) > NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Follow the cumulative energy of the relaxed solution as closely as the levels allow."""
        room = repair.room(x)
        for row, socket in enumerate(self.socket.tolist()):
            steps = self.power.shape[1]
            left_kw, chosen_kw, used_kw = room.left_kw(socket, 0, steps), np.zeros(steps), 0.0
            paths_kw = np.array([np.cumsum(x[self.power[row]]), self.bottom_kwh[row], self.top_kwh[row]])
            paths_kw[1:] /= self.step_h
            for step in range(steps):
                wanted_kw, must_kw, most_kw = paths_kw[:, step, None] - used_kw
                most_kw = np.maximum(np.minimum(most_kw, left_kw[step]), 0)
                chosen_kw[step] = level_for(self.levels_kw[row, None], wanted_kw, must_kw, most_kw)[0]
                used_kw += max(chosen_kw[step], must_kw[0])  # a shortfall is written off
            room.take(socket, 0, chosen_kw)
            repair.fix(self.power[row], chosen_kw)

    def make_exact(self, program: Program) -> None:
        power = self.power.ravel()
        levels_kw = np.repeat(self.levels_kw, self.power.shape[1], axis=0)
        cell, level = np.nonzero(levels_kw > 0)
        on = program.binaries(len(cell))
        program.put(program.pointwise("thermal.level", (-1, power), lower=0, upper=0)[cell], on, levels_kw[cell, level])
        program.put(program.rows("thermal.one_level", len(power), upper=1)[cell], on)


@stored_as("thermal.schedule")
@dataclass(frozen=True)
class ThermalSchedule:
    power_kw: Floats  # [device, step]
    ahead_kwh: Floats


class ThermalConstraints(Constraints[ThermalSchedule]):
    def __init__(self, program: Program, network: Network, thermals: Thermals, ahead_kwh: Floats) -> None:
        horizon = network.horizon
        count, steps, step_h = len(thermals.device), horizon.steps, horizon.step_h
        owner, step = np.divmod(np.arange(count * steps), steps)
        nominal_kw, floor_kwh, ceiling_kwh = (
            series.between(horizon.first, horizon.stop)
            for series in (thermals.nominal_kw, thermals.floor_kwh, thermals.ceiling_kwh)
        )
        most_kw = thermals.most_kw(horizon.first, horizon.stop).ravel()
        power = program.columns(len(owner), upper=most_kw)
        socket = network.sockets(thermals.device, thermals.group)
        network.draw(socket[owner], step, power, most_kw)
        ahead = program.columns(len(owner), floor_kwh.ravel(), ceiling_kwh.ravel() + NOISE / 10)
        short = program.columns(len(owner))
        change_kwh = np.where(step == 0, ahead_kwh[owner], 0) - nominal_kw.ravel() * step_h
        terms = (1.0, ahead), (-step_h, power), (-1.0, short)
        rows = program.pointwise("thermal.corridor", *terms, lower=change_kwh, upper=change_kwh)
        program.put(rows[step > 0], ahead[step > 0] - 1, -1)
        program.need(Order.APPLIANCES, short)
        if not horizon.ends_period:
            # Lagging at the horizon's end only moves the cost beyond it.
            last_day = horizon.buy_per_kwh[horizon.tariff[thermals.group], -horizon.timeline.steps_per_day :]
            behind = program.columns(count, cost=np.maximum(last_day.mean(axis=1), 0) + 1e-3)
            program.pointwise("thermal.end", (1, ahead[steps - 1 :: steps]), (1, behind), lower=0)
        self._power, self._ahead = power.reshape(count, steps), ahead.reshape(count, steps)
        stepped = ~np.isnan(thermals.levels_kw[:, 0])
        if stepped.any():
            due_kwh = np.cumsum(nominal_kw, axis=1) * step_h - ahead_kwh[:, None]
            corridor = (due_kwh + floor_kwh)[stepped], (due_kwh + ceiling_kwh)[stepped]
            program.rules.append(
                _Levels(self._power[stepped], socket[stepped], thermals.levels_kw[stepped], *corridor, step_h)
            )

    def read(self, solution: Solution) -> ThermalSchedule:
        return ThermalSchedule(solution.x[self._power], solution.x[self._ahead])
