"""The batteries of a site, as arrays."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.devices.taper import Taper
from gridhood.scenario.devices import BatterySpec
from gridhood.site.layout import Placed, groups_of, numbers


@dataclass(frozen=True)
class Batteries:
    device: Ints
    group: Ints
    capacity_kwh: Floats
    max_charge_kw: Floats
    max_discharge_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    low_kwh: Floats
    high_kwh: Floats
    initial_kwh: Floats
    final_kwh: Floats
    wear_per_kwh: Floats
    kept: Floats  # the share of the energy above `low_kwh` that a step of rest leaves
    taper_top: Floats  # the share of the capacity over which charging tapers
    taper_bottom: Floats
    taper_end_share: Floats
    surplus_of: Ints  # the group that must not import while it charges, or -1

    @classmethod
    def of(cls, placed: list[Placed[BatterySpec]], step_h: float) -> "Batteries":
        rows = [
            (s.capacity_kwh, s.max_charge_kw, s.max_discharge_kw, s.charge_efficiency, s.discharge_efficiency,
             s.min_soc, s.max_soc, s.initial_soc, s.initial_soc if s.final_soc is None else s.final_soc,
             s.wear_cost_per_kwh, (1 - s.standing_loss_per_day) ** (step_h / 24),
             *((1 - s.taper.above_soc, s.taper.below_soc, s.taper.end_share) if s.taper else (0, 0, 1)))
            for s in (one.spec for one in placed)
        ]  # fmt: skip
        table = np.array(rows, float).reshape(-1, 14).T.copy()
        table[5:9] *= table[0]
        surplus_of = np.array([-1 if one.spec.charge_from_grid else one.meter for one in placed], np.int64)
        columns: list[Any] = [numbers(placed), groups_of(placed), *table, surplus_of]
        return cls(*columns)

    def take(self, chosen: Bools) -> "Batteries":
        return Batteries(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @cached_property
    def tapers(self) -> tuple[Taper, Taper] | None:
        """For charging and for discharging."""
        if not (self.taper_top + self.taper_bottom).any():
            return None
        full_kwh, in_kw, out_kw, share = (
            self.capacity_kwh,
            self.max_charge_kw,
            self.max_discharge_kw,
            self.taper_end_share,
        )
        return (
            Taper.between(full_kwh * (1 - self.taper_top), full_kwh, in_kw, in_kw * share, self.charge_efficiency),
            Taper.between(
                full_kwh * self.taper_bottom, 0 * full_kwh, out_kw, out_kw * share, 1 / self.discharge_efficiency
            ),
        )

    @cached_property
    def off_grid(self) -> Ints:
        """Those that may not charge from the grid."""
        return np.flatnonzero((self.surplus_of >= 0) & (self.max_charge_kw > 0))

    def rested_kwh(self, energy_kwh: Floats) -> Floats:
        """After one step's standing loss."""
        return energy_kwh - (1 - self.kept) * np.maximum(energy_kwh - self.low_kwh, 0)
