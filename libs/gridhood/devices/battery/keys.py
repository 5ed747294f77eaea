"""The keys of a battery."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import Efficiency, Fraction, NonNegative, Positive, invalid
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint, TaperSpec, check_band
from gridhood.devices.parts import Role


class BatterySpec(DeviceKeys):
    """A stationary battery."""

    role = Role.STORAGE
    fits_behind_inverter = True
    appearance = Appearance(
        title="Battery",
        layer="Batteries",
        counted=("battery", "batteries"),
        icon="M3 7h16v10H3zM22 11v2M7 10v4M11 10v4",
        colours=("#1a9478", "#43bd9f"),
        order=50,
        size_keys=("capacity_kwh",),
        starters={
            "Battery": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "wear_cost_per_kwh": 0.05}
        },
    )

    type: Literal["battery"]
    capacity_kwh: Positive
    """The energy it holds when full."""
    max_charge_kw: NonNegative
    """At the terminals."""
    max_discharge_kw: NonNegative
    """At the terminals."""
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    initial_soc: Fraction = 0.5
    final_soc: Fraction | None = None
    """A minimum at the period's end. Default: initial_soc."""
    wear_cost_per_kwh: NonNegative = 0
    """Per kWh discharged."""
    taper: TaperSpec | None = None
    """Less power when nearly full or empty."""
    standing_loss_per_day: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of the energy above min_soc that is lost in a day of rest."""
    charge_from_grid: bool = True
    """With false, it charges only in steps in which the nearest meter above it (or else the site) imports nothing."""
    discharge_to_grid: bool = True
    """With false, it discharges only in steps in which that meter exports nothing."""
    min_kw: NonNegative = 0
    """It charges and discharges at this power or more, or else rests."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_band(self.min_soc, self.max_soc)
        for key in ("max_charge_kw", "max_discharge_kw"):
            if 0 < getattr(self, key) < self.min_kw:
                raise invalid(f"min_kw is above {key}", f"Lower min_kw or raise {key}", "min_kw")
        if self.final_soc is not None and self.final_soc > max(self.max_soc, self.initial_soc):
            raise invalid("final_soc is above max_soc", "Lower final_soc or raise max_soc", "final_soc")
        return self

    @property
    def footprint(self) -> Footprint:
        return Footprint(columns_per_step=3)

    @property
    def inverter_kw(self) -> float:
        return max(self.max_charge_kw, self.max_discharge_kw)

    @property
    def can_feed_back(self) -> bool:
        return self.max_discharge_kw > 0
