"""Heating and cooling: cumulative energy stays in a corridor around what the thermostat would draw."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.control.guard import Cut, Offer
from gridhood.core.stored import stored_as
from gridhood.devices.stepping import Losses, Orders
from gridhood.physics.heat_pump import HeatPumpModel
from gridhood.planning.network import Network
from gridhood.planning.program import NOISE, Order, Program
from gridhood.planning.repair import Repair
from gridhood.scenario.devices import ThermalSpec
from gridhood.scenario.document import key_name
from gridhood.site.layout import Placed, groups_of, numbers
from gridhood.site.resolver import Resolver
from gridhood.site.series_set import SeriesSet
from gridhood.timeline import Timeline


@stored_as("thermal.heat_pump")
@dataclass(frozen=True)
class HeatPump:
    """Devices alike whose nominal power waits for the weather."""

    rows: Ints
    key: str
    latitude: float
    longitude: float
    model: HeatPumpModel
    tolerance_kwh: Floats


@stored_as("thermal.model")
@dataclass(frozen=True)
class Thermals:
    """`floor_kwh` and `ceiling_kwh` bound how far a device is ahead of its thermostat at each step's end."""

    device: Ints
    group: Ints
    nominal_kw: SeriesSet
    floor_kwh: SeriesSet
    ceiling_kwh: SeriesSet
    max_kw: Floats
    levels_kw: Floats  # [device, level]: rising from 0 and padded with NaN; all NaN if any power will do
    heat_pumps: list[HeatPump]
    # A heat pump with no stated rating draws no more than its thermostat has asked for up to each step, since the
    # period's highest demand would tell of the weather to come. The others have infinity here.
    highest_so_far_kw: SeriesSet | None = None

    @classmethod
    def of(cls, placed: list[Placed[ThermalSpec]], resolver: Resolver) -> "Thermals":
        timeline = resolver.timeline
        corridors, pumps = {}, []
        for key, one in {one.key: one for one in placed}.items():
            nominal_kw = resolver.known(one.spec.nominal_kw or 0, (*key, "nominal_kw"), "power", low=0)
            tolerance_kwh = resolver.known(one.spec.tolerance_kwh, (*key, "tolerance_kwh"), "energy", low=0)
            corridors[key] = _corridor(nominal_kw, tolerance_kwh, timeline.step_h)
            if model := one.spec.heat_pump:
                if resolver.scenario.spec.weather is None:
                    remedy = "Add `weather: {provider: typical-year}` or a weather file, or give it nominal_kw"
                    raise resolver.scenario.error(key, f"'{one.path}' needs weather, but there is none", remedy)
                rows, place = np.flatnonzero([other.key == key for other in placed]), one.place
                pumps.append(HeatPump(rows, key_name(key), place.latitude, place.longitude, model, tolerance_kwh))
        series = [SeriesSet.of([corridors[one.key][part] for one in placed], timeline.steps) for part in range(3)]
        levels = [sorted({0.0, *one.spec.levels_kw}) if one.spec.levels_kw else [] for one in placed]
        levels_kw = np.full((len(placed), max([1, *map(len, levels)])), np.nan)
        for row, own in enumerate(levels):
            levels_kw[row, : len(own)] = own
        max_kw = [
            max(own) if own else one.spec.max_kw or corridors[one.key][0].max()
            for one, own in zip(placed, levels, strict=True)
        ]
        return cls(
            numbers(placed),
            groups_of(placed),
            series[0],
            series[1],
            series[2],
            np.array(max_kw, float),
            levels_kw,
            pumps,
        )

    def with_nominal(self, nominal_kw: list[Floats], timeline: Timeline) -> "Thermals":
        """With a series over history and period for each of `heat_pumps`."""
        sets, max_kw = [self.nominal_kw, self.floor_kwh, self.ceiling_kwh], self.max_kw.copy()
        so_far = SeriesSet.of([np.full(timeline.steps, np.inf)] * len(max_kw), timeline.steps)
        period = slice(timeline.history_steps, None)
        for pump, own_kw in zip(self.heat_pumps, nominal_kw, strict=True):
            corridor = _corridor(own_kw[period], pump.tolerance_kwh, timeline.step_h)
            sets = [one.with_series(pump.rows, series) for one, series in zip(sets, corridor, strict=True)]
            if not max_kw[pump.rows].any():
                max_kw[pump.rows] = np.nanmax(own_kw)
                so_far = so_far.with_series(pump.rows, np.fmax.accumulate(own_kw)[period])
        rated = replace(self, max_kw=max_kw, highest_so_far_kw=so_far, heat_pumps=[])
        return replace(rated, nominal_kw=sets[0], floor_kwh=sets[1], ceiling_kwh=sets[2])

    def most_kw(self, first: int, stop: int) -> Floats:
        """[device, step]: the highest power that each can draw."""
        if self.highest_so_far_kw is None:
            return self.max_kw[:, None].repeat(stop - first, axis=1)
        return np.minimum(self.max_kw[:, None], self.highest_so_far_kw.between(first, stop))


def _corridor(nominal_kw: Floats, tolerance_kwh: Floats, step_h: float) -> tuple[Floats, Floats, Floats]:
    # Heat cannot be given back, so a corridor that narrows later lowers the ceiling before.
    used_kwh = np.cumsum(nominal_kw) * step_h
    ceiling_kwh = np.minimum.accumulate((tolerance_kwh + used_kwh)[::-1])[::-1] - used_kwh
    return nominal_kw, np.append(-tolerance_kwh[:-1], 0), np.maximum(ceiling_kwh, 0)


def _level_below(levels_kw: Floats, power_kw: Floats) -> Floats:
    """The highest level at or below the power, or the power itself for a device without levels."""
    level_kw = np.where(levels_kw <= power_kw[:, None] + 10 * NOISE, levels_kw, 0).max(axis=1)
    return np.where(np.isnan(levels_kw[:, 0]), power_kw, level_kw)


def _level_for(levels_kw: Floats, wanted_kw: Floats, must_kw: Floats, most_kw: Floats) -> Floats:
    """The level nearest to what is wanted among those inside the corridor, or else the highest below its top."""
    inside = (levels_kw >= must_kw[:, None] - 10 * NOISE) & (levels_kw <= most_kw[:, None] + 10 * NOISE)
    nearest = np.where(inside, np.abs(levels_kw - wanted_kw[:, None]), np.inf).argmin(axis=1)
    level_kw = np.where(
        inside.any(axis=1), levels_kw[np.arange(len(nearest)), nearest], _level_below(levels_kw, most_kw)
    )
    return np.where(np.isnan(levels_kw[:, 0]), np.minimum(np.maximum(wanted_kw, must_kw), most_kw), level_kw)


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
                chosen_kw[step] = _level_for(self.levels_kw[row, None], wanted_kw, must_kw, most_kw)[0]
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


class ThermalRows:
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

    def read(self, x: Floats) -> "ThermalPlan":
        return ThermalPlan(x[self._power], x[self._ahead])


@stored_as("thermal.schedule")
@dataclass(frozen=True)
class ThermalPlan:
    power_kw: Floats  # [device, step]
    ahead_kwh: Floats


class ThermalStepper:
    def __init__(self, thermals: Thermals, ahead_kwh: Floats, plan: ThermalPlan | None, step_h: float) -> None:
        self.device, self.group = thermals.device, thermals.group
        self._thermals, self._ahead_kwh, self._plan, self._step_h = thermals, ahead_kwh, plan, step_h

    def wish(self, orders: Orders) -> Floats:
        thermals, plan, step = self._thermals, self._plan, orders.step
        # The power that would end this step level with the thermostat, and at the corridor's bottom and top.
        self._even_kw = even_kw = thermals.nominal_kw.at(step) - self._ahead_kwh / self._step_h
        self._bottom_kw = even_kw + thermals.floor_kwh.at(step) / self._step_h
        top_kw = even_kw + thermals.ceiling_kwh.at(step) / self._step_h
        most_kw = np.clip(top_kw, 0, thermals.most_kw(step, step + 1)[:, 0])
        if plan is not None and orders.exact:
            return self.snap(np.minimum(plan.power_kw[:, orders.index], most_kw))
        wanted_kw = even_kw
        if plan is not None:
            wanted_kw = even_kw + plan.ahead_kwh[:, orders.index] / self._step_h
        elif orders.asked_kw is not None:
            wanted_kw = np.where(np.isnan(orders.asked_kw[self.device]), even_kw, orders.asked_kw[self.device])
        return _level_for(thermals.levels_kw, wanted_kw, np.maximum(self._bottom_kw, 0), most_kw)

    def offer(self, wish_kw: Floats) -> Offer:
        keep_kw = np.where(
            np.isnan(self._thermals.levels_kw[:, 0]), np.maximum(self._even_kw, 0), wish_kw * (self._even_kw > 0)
        )
        return Offer(0.0, wish_kw, keep_kw, Cut.AHEAD_OF_NEED, Cut.COMFORT + 1.0 * (self._bottom_kw > 0))

    def snap(self, power_kw: Floats) -> Floats:
        return _level_below(self._thermals.levels_kw, power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        short_kw = np.maximum(self._bottom_kw - power_kw, 0)
        self._ahead_kwh[:] = (power_kw + short_kw - self._even_kw) * self._step_h
        losses.flex_unmet_kwh += float(short_kw[short_kw > NOISE].sum()) * self._step_h
