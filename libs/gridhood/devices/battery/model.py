"""The batteries of a site, as arrays. In each step, with power at the terminals:

rested = energy - (1 - kept) x max(energy - low_kwh, 0)
energy' = rested + step_h x (charge x charge_efficiency - discharge / discharge_efficiency)
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.compiled import formula
from gridhood.core.stored import stored_as
from gridhood.devices.battery.keys import BatterySpec
from gridhood.devices.parts import Placed, groups_of, numbers
from gridhood.devices.taper import Taper
from gridhood.network.tree import Tree


@stored_as("battery.model")
@dataclass(frozen=True)
class Batteries:
    """Every battery's parameters. Behind a hybrid inverter they count as after it: see `inverter.py`."""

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
        specs = [one.spec for one in placed]

        def column(of_spec: Callable[[BatterySpec], float]) -> Floats:
            return np.array([of_spec(spec) for spec in specs], float)

        capacity_kwh, group = column(lambda spec: spec.capacity_kwh), groups_of(placed)
        final_soc = column(lambda spec: spec.initial_soc if spec.final_soc is None else spec.final_soc)
        batteries = cls(
            device=numbers(placed),
            group=group,
            capacity_kwh=capacity_kwh,
            max_charge_kw=column(lambda spec: spec.max_charge_kw),
            max_discharge_kw=column(lambda spec: spec.max_discharge_kw),
            charge_efficiency=column(lambda spec: spec.charge_efficiency),
            discharge_efficiency=column(lambda spec: spec.discharge_efficiency),
            low_kwh=column(lambda spec: spec.min_soc) * capacity_kwh,
            high_kwh=column(lambda spec: spec.max_soc) * capacity_kwh,
            initial_kwh=column(lambda spec: spec.initial_soc) * capacity_kwh,
            final_kwh=final_soc * capacity_kwh,
            wear_per_kwh=column(lambda spec: spec.wear_cost_per_kwh),
            kept=column(lambda spec: (1 - spec.standing_loss_per_day) ** (step_h / 24)),
            taper_top=column(lambda spec: 1 - spec.taper.above_soc if spec.taper else 0),
            taper_bottom=column(lambda spec: spec.taper.below_soc if spec.taper else 0),
            taper_end_share=column(lambda spec: spec.taper.end_share if spec.taper else 1),
            surplus_of=np.array([-1 if one.spec.charge_from_grid else one.meter for one in placed], np.int64),
            deficit_of=np.array([-1 if one.spec.discharge_to_grid else one.meter for one in placed], np.int64),
            min_kw=column(lambda spec: spec.min_kw),
            serves=group,
            from_grid_share=np.ones(len(placed)),
        )
        return batteries._behind_inverters([one.inverter_efficiency for one in placed], tree)

    def _behind_inverters(self, efficiencies: list[float | None], tree: Tree) -> "Batteries":
        """Given that of each battery's hybrid inverter, if it has one."""
        efficiency = np.array([one or 1.0 for one in efficiencies])
        has_inverter = np.array([one is not None for one in efficiencies], bool)
        above = tree.parent[self.group]
        return replace(
            self,
            max_charge_kw=self.max_charge_kw * efficiency,
            max_discharge_kw=self.max_discharge_kw * efficiency,
            min_kw=self.min_kw * efficiency,
            charge_efficiency=self.charge_efficiency / efficiency,
            discharge_efficiency=self.discharge_efficiency * efficiency,
            wear_per_kwh=self.wear_per_kwh / efficiency,
            serves=np.where(has_inverter & (above >= 0), above, self.group).astype(np.int64),
            from_grid_share=efficiency**2,
        )

    def take(self, chosen: Bools) -> "Batteries":
        return Batteries(**{one.name: getattr(self, one.name)[chosen] for one in fields(self)})

    @cached_property
    def is_plain(self) -> Bools:
        """Those that run at any power in both directions, with an inverter of their own. Shortcuts plan only these."""
        return (self.deficit_of < 0) & (self.min_kw == 0) & (self.serves == self.group) & (self.from_grid_share == 1)

    @cached_property
    def shares_an_inverter(self) -> bool:
        """Whether one of them is behind a hybrid inverter that loses something."""
        return bool((self.from_grid_share < 1).any())

    @cached_property
    def no_export(self) -> Ints:
        """Those that may not feed the grid."""
        return np.flatnonzero((self.deficit_of >= 0) & (self.max_discharge_kw > 0))

    @cached_property
    def tapers(self) -> tuple[Taper, Taper] | None:
        """For charging and for discharging."""
        if not (self.taper_top + self.taper_bottom).any():
            return None
        charging = Taper.between(
            knee_kwh=self.capacity_kwh * (1 - self.taper_top),
            end_kwh=self.capacity_kwh,
            max_kw=self.max_charge_kw,
            end_kw=self.max_charge_kw * self.taper_end_share,
            kwh_per_kwh=self.charge_efficiency,
        )
        discharging = Taper.between(
            knee_kwh=self.capacity_kwh * self.taper_bottom,
            end_kwh=np.zeros(len(self.device)),
            max_kw=self.max_discharge_kw,
            end_kw=self.max_discharge_kw * self.taper_end_share,
            kwh_per_kwh=1 / self.discharge_efficiency,
        )
        return charging, discharging

    @cached_property
    def off_grid(self) -> Ints:
        """Those that may not charge from the grid."""
        return np.flatnonzero((self.surplus_of >= 0) & (self.max_charge_kw > 0))

    def rested_kwh(self, energy_kwh: Floats) -> Floats:
        """After one step's standing loss."""
        return after_rest_kwh(energy_kwh, self.low_kwh, self.kept)


@formula
def after_rest_kwh(energy_kwh: Any, low_kwh: Any, kept: Any) -> Any:
    return energy_kwh - (1 - kept) * np.maximum(energy_kwh - low_kwh, 0.0)
