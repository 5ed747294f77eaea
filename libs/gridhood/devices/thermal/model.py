"""Heating and cooling: cumulative energy stays in a corridor around what the thermostat would draw."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.document import key_name
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.physics.heat_pump import HeatPumpModel
from gridhood.data.predictions import Predictions
from gridhood.data.resolver import Resolver
from gridhood.devices.parts import Placed, groups_of, numbers
from gridhood.devices.thermal.keys import ThermalSpec
from gridhood.lp.values import NOISE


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


@stored_as("thermal.heat_demand")
@dataclass(frozen=True)
class HeatDemand:
    """Of heat pumps that are alike."""

    rows: Ints  # among the thermal loads
    power_kw: Floats  # history and period; NaN where the weather is unknown
    predictions: Predictions | None  # from weather forecasts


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
    highest_so_far_kw: SeriesSet | None
    demands: list[HeatDemand]  # of the heat pumps, once the weather is known

    @classmethod
    def of(cls, placed: list[Placed[ThermalSpec]], resolver: Resolver) -> "Thermals":
        timeline = resolver.timeline
        corridors, pumps = {}, []
        for key, one in {one.key: one for one in placed}.items():
            nominal_kw = resolver.known(one.spec.nominal_kw or 0, (*key, "nominal_kw"), "power", low=0)
            tolerance_kwh = resolver.known(one.spec.tolerance_kwh, (*key, "tolerance_kwh"), "energy", low=0)
            corridors[key] = _corridor(nominal_kw, tolerance_kwh, timeline.step_h)
            if model := one.spec.heat_pump:
                if not resolver.scenario.has_weather:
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
            highest_so_far_kw=None,
            demands=[],
        )

    def with_demands(self, demands: list[HeatDemand], timeline: Timeline) -> "Thermals":
        """Given one for each of `heat_pumps`."""
        sets, max_kw = [self.nominal_kw, self.floor_kwh, self.ceiling_kwh], self.max_kw.copy()
        so_far = SeriesSet.of([np.full(timeline.steps, np.inf)] * len(max_kw), timeline.steps)
        period = slice(timeline.history_steps, None)
        for pump, own_kw in zip(self.heat_pumps, (demand.power_kw for demand in demands), strict=True):
            corridor = _corridor(own_kw[period], pump.tolerance_kwh, timeline.step_h)
            sets = [one.with_series(pump.rows, series) for one, series in zip(sets, corridor, strict=True)]
            if not max_kw[pump.rows].any():
                max_kw[pump.rows] = np.nanmax(own_kw)
                so_far = so_far.with_series(pump.rows, np.fmax.accumulate(own_kw)[period])
        rated = replace(self, max_kw=max_kw, highest_so_far_kw=so_far, heat_pumps=[], demands=demands)
        return replace(rated, nominal_kw=sets[0], floor_kwh=sets[1], ceiling_kwh=sets[2])

    def take(self, is_kept: Bools) -> "Thermals":
        """Some of the devices, once the weather is known."""

        def kept(series: SeriesSet) -> SeriesSet:
            return SeriesSet(series.table, series.row[is_kept])

        new_row = is_kept.cumsum() - 1
        demands = [replace(one, rows=new_row[one.rows[is_kept[one.rows]]]) for one in self.demands]
        return Thermals(
            device=self.device[is_kept],
            group=self.group[is_kept],
            nominal_kw=kept(self.nominal_kw),
            floor_kwh=kept(self.floor_kwh),
            ceiling_kwh=kept(self.ceiling_kwh),
            max_kw=self.max_kw[is_kept],
            levels_kw=self.levels_kw[is_kept],
            heat_pumps=[],
            highest_so_far_kw=self.highest_so_far_kw and kept(self.highest_so_far_kw),
            demands=[one for one in demands if len(one.rows)],
        )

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


def level_below(levels_kw: Floats, power_kw: Floats) -> Floats:
    """The highest level at or below the power, or the power itself for a device without levels."""
    level_kw = np.where(levels_kw <= power_kw[:, None] + 10 * NOISE, levels_kw, 0).max(axis=1)
    return np.where(np.isnan(levels_kw[:, 0]), power_kw, level_kw)


def level_for(levels_kw: Floats, wanted_kw: Floats, must_kw: Floats, most_kw: Floats) -> Floats:
    """The level nearest to what is wanted among those inside the corridor, or else the highest below its top."""
    inside = (levels_kw >= must_kw[:, None] - 10 * NOISE) & (levels_kw <= most_kw[:, None] + 10 * NOISE)
    nearest = np.where(inside, np.abs(levels_kw - wanted_kw[:, None]), np.inf).argmin(axis=1)
    level_kw = np.where(
        inside.any(axis=1), levels_kw[np.arange(len(nearest)), nearest], level_below(levels_kw, most_kw)
    )
    return np.where(np.isnan(levels_kw[:, 0]), np.minimum(np.maximum(wanted_kw, must_kw), most_kw), level_kw)
