"""The batteries of a site, as arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.battery.keys import BatterySpec
from gridhood.devices.parts import Placed, groups_of, numbers
from gridhood.devices.taper import Taper
from gridhood.network.tree import Tree


@stored_as("battery.model")
@dataclass(frozen=True)
class Batteries:
    """Behind a hybrid inverter, powers and efficiencies count as after it: see `inverter.py`."""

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
    deficit_of: Ints  # the group that must not export while it discharges, or -1
    min_kw: Floats
    serves: Ints  # the group that it balances under the simple rule: its own, or that around its inverter
    from_grid_share: Floats  # what its inverter leaves of the power that it draws; 1 without one

    @classmethod
    def of(cls, placed: list[Placed[BatterySpec]], tree: Tree, step_h: float) -> "Batteries":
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
        deficit_of = np.array([-1 if one.spec.discharge_to_grid else one.meter for one in placed], np.int64)
        min_kw, group = np.array([one.spec.min_kw for one in placed], float), groups_of(placed)
        columns: list[Any] = [
            numbers(placed),
            group,
            *table,
            surplus_of,
            deficit_of,
            min_kw,
            group,
            np.ones(len(placed)),
        ]
        batteries = cls(*columns)
        return batteries._behind_inverters([one.inverter_efficiency for one in placed], tree)

    def _behind_inverters(self, efficiencies: list[float | None], tree: Tree) -> "Batteries":
        """Given that of each battery's hybrid inverter, if it has one."""
        kept = np.array([efficiency or 1.0 for efficiency in efficiencies])
        above, has_inverter = tree.parent[self.group], np.array([one is not None for one in efficiencies], bool)
        around = np.where(has_inverter & (above >= 0), above, self.group)
        return replace(
            self,
            max_charge_kw=self.max_charge_kw * kept,
            max_discharge_kw=self.max_discharge_kw * kept,
            min_kw=self.min_kw * kept,
            charge_efficiency=self.charge_efficiency / kept,
            discharge_efficiency=self.discharge_efficiency * kept,
            wear_per_kwh=self.wear_per_kwh / kept,
            serves=np.array(around, np.int64),
            from_grid_share=kept**2,
        )

    def take(self, chosen: Bools) -> "Batteries":
        return Batteries(**{one.name: getattr(self, one.name)[chosen] for one in fields(self)})

    @cached_property
    def is_plain(self) -> Bools:
        """Those that run at any power in both directions, with an inverter of their own. Shortcuts plan only these."""
        return (self.deficit_of < 0) & (self.min_kw == 0) & (self.serves == self.group) & (self.from_grid_share == 1)

    @cached_property
    def no_export(self) -> Ints:
        """Those that may not feed the grid."""
        return np.flatnonzero((self.deficit_of >= 0) & (self.max_discharge_kw > 0))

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
