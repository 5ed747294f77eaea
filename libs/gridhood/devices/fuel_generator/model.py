"""Fuel generators as arrays, with the linear fuel curve. For a step of h hours in which one runs:

    generated = max(output, min_kw),   0 <= output <= max_kw
    cost = (no_load_cost_per_h + fuel_cost_per_kwh x generated) x h, and start_cost if it was off before
    co2 = (no_load_co2_kg_per_h + co2_kg_per_kwh x generated) x h

`output` is what reaches the site. The rest of `generated` is dumped in a load bank, so no limit is ever passed for it.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.backup import Backup
from gridhood.devices.fuel_generator.keys import FuelGeneratorSpec
from gridhood.devices.parts import Placed, groups_of, numbers

_USUAL_RUN_H, _USUAL_SHARE = 4.0, 0.5  # a usual run: so long, at this share of the rating


def whole_steps(hours: Floats, step_h: float) -> Ints:
    """Rounded up."""
    return np.ceil(hours / step_h - 1e-6).astype(np.int64)


@stored_as("fuel_generator.model")
@dataclass(frozen=True)
class FuelGenerators:
    """All of a site's fuel generators."""

    device: Ints
    group: Ints
    max_kw: Floats
    min_kw: Floats
    fuel_cost_per_kwh: Floats
    no_load_cost_per_h: Floats
    start_cost: Floats
    co2_kg_per_kwh: Floats
    no_load_co2_kg_per_h: Floats
    min_run_h: Floats
    initially_on: Bools

    @classmethod
    def of(cls, placed: list[Placed[FuelGeneratorSpec]]) -> "FuelGenerators":
        def key(name: str) -> Floats:
            return np.array([getattr(one.spec, name) for one in placed], float)

        return cls(
            device=numbers(placed),
            group=groups_of(placed),
            max_kw=key("max_kw"),
            min_kw=key("least_kw"),
            fuel_cost_per_kwh=key("fuel_cost_per_kwh"),
            no_load_cost_per_h=key("no_load_cost_per_h"),
            start_cost=key("start_cost"),
            co2_kg_per_kwh=key("co2_g_per_kwh") / 1000,
            no_load_co2_kg_per_h=key("no_load_co2_kg_per_h"),
            min_run_h=key("min_run_h"),
            initially_on=key("initially_on") > 0,
        )

    def as_backup(self, step_h: float) -> Backup:
        usual_kw = np.maximum(_USUAL_SHARE * self.max_kw, self.min_kw)
        idling_per_h = self.no_load_cost_per_h + self.fuel_cost_per_kwh * self.min_kw
        shortest_run_cost = self.start_cost + idling_per_h * np.maximum(self.min_run_h, step_h)
        return Backup(
            device=self.device,
            group=self.group,
            max_kw=self.max_kw,
            cost_per_kwh=self.fuel_cost_per_kwh + (self.no_load_cost_per_h + self.start_cost / _USUAL_RUN_H) / usual_kw,
            dearest_per_kwh=self.fuel_cost_per_kwh + shortest_run_cost / (self.max_kw * step_h),
            co2_kg_per_kwh=self.co2_kg_per_kwh + self.no_load_co2_kg_per_h / usual_kw,
        )


@stored_as("fuel_generator.state")
@dataclass(frozen=True)
class FuelGeneratorState:
    """Whether each ran in the last step, and what is left of its least running time."""

    is_on: Bools
    must_run_h: Floats

    def must_run_steps(self, step_h: float) -> Ints:
        return whole_steps(self.must_run_h * self.is_on, step_h)


@stored_as("fuel_generator.schedule")
@dataclass(frozen=True)
class FuelGeneratorSchedule:
    """The fuel generators' part of a plan, as [generator, step]."""

    is_on: Bools
    output_kw: Floats  # positive
