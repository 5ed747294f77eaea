"""Thermal loads in the linear program. For each device and step t, with `ahead` in kWh:

    ahead[t] = ahead[t - 1] + (power[t] - nominal[t]) x step_h + short[t]      thermal.corridor
    floor[t] <= ahead[t] <= ceiling[t],   0 <= power[t] <= most[t]
    ahead[last] + behind >= 0, with a price on `behind`                        thermal.end

`short` is heat that is not delivered, and is slack of the same priority as an appliance's cycle.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.planning import Constraints
from gridhood.devices.thermal.model import Thermals, level_for
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program
from gridhood.lp.repair import Repair
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE


@dataclass(frozen=True)
class _Levels:
    """The rule that a device with levels runs at one of them. Tables are [device, step].

    power[t] = sum over levels of level_kw x on[level, t]      thermal.level
    sum over levels of on[level, t] <= 1                       thermal.one_level
    """

    power: Ints
    socket: Ints
    levels_kw: Floats
    bottom_kwh: Floats  # with `top_kwh`, the corridor as cumulative energy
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
            left_kw = room.left_kw(socket, 0, steps)
            chosen_kw, used_kw = np.zeros(steps), 0.0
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
    """The thermal loads' part of a plan, as [device, step]."""

    power_kw: Floats
    ahead_kwh: Floats  # of the thermostat, at the step's end


class ThermalConstraints(Constraints[ThermalSchedule]):
    """Adds the columns and rows of all thermal loads, which are `ahead_kwh` ahead at the horizon's start."""

    def __init__(self, program: Program, network: Network, thermals: Thermals, ahead_kwh: Floats) -> None:
        horizon = network.horizon
        count, steps, step_h = len(thermals.device), horizon.steps, horizon.step_h
        owner, step = np.divmod(np.arange(count * steps), steps)
        nominal_kw = thermals.nominal_kw.between(horizon.first, horizon.stop)
        floor_kwh = thermals.floor_kwh.between(horizon.first, horizon.stop)
        ceiling_kwh = thermals.ceiling_kwh.between(horizon.first, horizon.stop)

        most_kw = thermals.most_kw(horizon.first, horizon.stop).ravel()
        # Among equal prices it heats late, which keeps room for a surplus that the forecast did not see.
        power = program.columns(len(owner), upper=most_kw, cost=horizon.early_per_kwh[step] / 3 * step_h)
        socket = network.sockets(thermals.device, thermals.group)
        network.draw(socket[owner], step, power, most_kw)

        ahead = program.columns(len(owner), floor_kwh.ravel(), ceiling_kwh.ravel() + NOISE / 10)
        short = program.columns(len(owner))
        change_kwh = np.where(step == 0, ahead_kwh[owner], 0) - nominal_kw.ravel() * step_h
        terms = (1.0, ahead), (-step_h, power), (-1.0, short)
        rows = program.pointwise("thermal.corridor", *terms, lower=change_kwh, upper=change_kwh)
        program.put(rows[step > 0], ahead[step > 0] - 1, -1)
        program.need(Order.APPLIANCES, short)
        self._power, self._ahead = power.reshape(count, steps), ahead.reshape(count, steps)

        if not horizon.ends_period:
            self._add_end(program, horizon, thermals)
        has_levels = ~np.isnan(thermals.levels_kw[:, 0])
        if has_levels.any():
            due_kwh = np.cumsum(nominal_kw, axis=1) * step_h - ahead_kwh[:, None]
            levels = _Levels(
                power=self._power[has_levels],
                socket=socket[has_levels],
                levels_kw=thermals.levels_kw[has_levels],
                bottom_kwh=(due_kwh + floor_kwh)[has_levels],
                top_kwh=(due_kwh + ceiling_kwh)[has_levels],
                step_h=step_h,
            )
            program.rules.append(levels)

    def _add_end(self, program: Program, horizon: Horizon, thermals: Thermals) -> None:
        """Lagging at the horizon's end only moves the cost beyond it, so it costs the last day's mean price."""
        last_day = horizon.buy_per_kwh[horizon.tariff[thermals.group], -horizon.timeline.steps_per_day :]
        behind = program.columns(len(thermals.device), cost=np.maximum(last_day.mean(axis=1), 0) + 1e-3)
        program.pointwise("thermal.end", (1, self._ahead[:, -1]), (1, behind), lower=0)

    def read(self, solution: Solution) -> ThermalSchedule:
        return ThermalSchedule(solution.x[self._power], solution.x[self._ahead])
