"""Heating and cooling: cumulative energy stays in a corridor around what the thermostat would draw.

    ahead[t] = ahead[t - 1] + (power[t] - nominal[t]) x step_h,   floor[t] <= ahead[t] <= ceiling[t]

The floor is -tolerance_kwh, and zero in the period's last step. The ceiling is tolerance_kwh, or less before the
corridor narrows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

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


class _Corridor(NamedTuple):
    """One device's series over the period."""

    nominal_kw: Floats
    floor_kwh: Floats
    ceiling_kwh: Floats


@stored_as("thermal.heat_pump")
@dataclass(frozen=True)
class HeatPump:
    """The copies of one heat pump, whose nominal power follows from the weather once that is fetched."""

    rows: Ints
    key: str
    latitude: float
    longitude: float
    model: HeatPumpModel
    tolerance_kwh: Floats


@stored_as("thermal.heat_demand")
@dataclass(frozen=True)
class HeatDemand:
    """What the thermostats of one heat pump's copies each ask for."""

    rows: Ints  # among the thermal loads
    power_kw: Floats  # history and period; NaN where the weather is unknown
    predictions: Predictions | None  # from weather forecasts


@stored_as("thermal.model")
@dataclass(frozen=True)
class Thermals:
    """Every thermal load. `floor_kwh` and `ceiling_kwh` bound how far it is ahead of its thermostat at a step's end."""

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
                rows = np.flatnonzero([other.key == key for other in placed])
                pumps.append(
                    HeatPump(rows, key_name(key), one.place.latitude, one.place.longitude, model, tolerance_kwh)
                )
        own = [corridors[one.key] for one in placed]
        return cls(
            device=numbers(placed),
            group=groups_of(placed),
            nominal_kw=SeriesSet.of([corridor.nominal_kw for corridor in own], timeline.steps),
            floor_kwh=SeriesSet.of([corridor.floor_kwh for corridor in own], timeline.steps),
            ceiling_kwh=SeriesSet.of([corridor.ceiling_kwh for corridor in own], timeline.steps),
            max_kw=np.array([_rating_kw(one.spec, corridors[one.key]) for one in placed], float),
            levels_kw=_levels_kw([one.spec for one in placed]),
            heat_pumps=pumps,
            highest_so_far_kw=None,
            demands=[],
        )

    def with_demands(self, demands: list[HeatDemand], timeline: Timeline) -> "Thermals":
        """With the heat pumps' corridors and ratings, given a demand for each of `heat_pumps`."""
        thermals, max_kw = self, self.max_kw.copy()
        so_far_kw = SeriesSet.of([np.full(timeline.steps, np.inf)] * len(max_kw), timeline.steps)
        period = slice(timeline.history_steps, None)
        for pump, demand in zip(self.heat_pumps, demands, strict=True):
            corridor = _corridor(demand.power_kw[period], pump.tolerance_kwh, timeline.step_h)
            thermals = replace(
                thermals,
                nominal_kw=thermals.nominal_kw.with_series(pump.rows, corridor.nominal_kw),
                floor_kwh=thermals.floor_kwh.with_series(pump.rows, corridor.floor_kwh),
                ceiling_kwh=thermals.ceiling_kwh.with_series(pump.rows, corridor.ceiling_kwh),
            )
            if not max_kw[pump.rows].any():
                max_kw[pump.rows] = np.nanmax(demand.power_kw)
                so_far_kw = so_far_kw.with_series(pump.rows, np.fmax.accumulate(demand.power_kw)[period])
        return replace(thermals, max_kw=max_kw, highest_so_far_kw=so_far_kw, heat_pumps=[], demands=demands)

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
            highest_so_far_kw=kept(self.highest_so_far_kw) if self.highest_so_far_kw else None,
            demands=[one for one in demands if len(one.rows)],
        )

    def most_kw(self, first: int, stop: int) -> Floats:
        """[device, step]: the highest power that each can draw."""
        if self.highest_so_far_kw is None:
            return self.max_kw[:, None].repeat(stop - first, axis=1)
        return np.minimum(self.max_kw[:, None], self.highest_so_far_kw.between(first, stop))


def _corridor(nominal_kw: Floats, tolerance_kwh: Floats, step_h: float) -> _Corridor:
    # Heat cannot be given back, so a corridor that narrows later lowers the ceiling before.
    used_kwh = np.cumsum(nominal_kw) * step_h
    ceiling_kwh = np.minimum.accumulate((tolerance_kwh + used_kwh)[::-1])[::-1] - used_kwh
    return _Corridor(nominal_kw, np.append(-tolerance_kwh[:-1], 0), np.maximum(ceiling_kwh, 0))


def _levels_kw(specs: list[ThermalSpec]) -> Floats:
    """`Thermals.levels_kw`."""
    levels = [sorted({0.0, *spec.levels_kw}) if spec.levels_kw else [] for spec in specs]
    levels_kw = np.full((len(specs), max([1, *map(len, levels)])), np.nan)
    for row, own in enumerate(levels):
        levels_kw[row, : len(own)] = own
    return levels_kw


def _rating_kw(spec: ThermalSpec, corridor: _Corridor) -> float:
    """Zero for a heat pump that states none, until the weather is known."""
    if spec.levels_kw:
        return max(spec.levels_kw)
    return spec.max_kw or float(corridor.nominal_kw.max())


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
