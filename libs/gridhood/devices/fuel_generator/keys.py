"""The keys of a fuel generator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import NonNegative, Positive, invalid
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint
from gridhood.devices.parts import Role

COLUMNS_PER_STEP = 4
_USUAL_MIN_SHARE = 0.3  # below about this, a diesel engine fouls


class FuelGeneratorSpec(DeviceKeys):
    """An engine that burns fuel to supply power on demand, such as a diesel generator."""

    role = Role.GENERATION
    appearance = Appearance(
        title="Fuel generator",
        layer="Fuel generators",
        counted=("fuel generator", "fuel generators"),
        icon="M3 9h18v10H3zM6 19v2M18 19v2M17 9V4h3M12 11l-2 3h4l-2 3",
        colours=("#8a5a3c", "#c99a78"),
        order=48,
        size_keys=("max_kw",),
        starters={
            "Fuel generator": {
                "max_kw": 20,
                "min_kw": 6,
                "fuel_cost_per_kwh": 0.4,
                "no_load_cost_per_h": 2.5,
                "start_cost": 1,
                "co2_g_per_kwh": 670,
                "no_load_co2_kg_per_h": 4.2,
            }
        },
    )

    type: Literal["fuel_generator"]
    max_kw: Positive
    """Its rating."""
    min_kw: NonNegative | None = None
    """The least power while it runs. What the site cannot take of it is dumped. Default: 30% of max_kw."""
    fuel_cost_per_kwh: NonNegative
    """What each further kWh costs: the slope of the fuel curve times the price of the fuel."""
    no_load_cost_per_h: NonNegative = 0
    """What a running hour costs at any power: the fuel at no load, and upkeep."""
    start_cost: NonNegative = 0
    """The fuel and wear of one start."""
    co2_g_per_kwh: NonNegative = 800
    """What each further kWh emits. The default is for diesel at 0.3 litres a kWh."""
    no_load_co2_kg_per_h: NonNegative = 0
    """What a running hour emits at any power."""
    min_run_h: Annotated[NonNegative, Field(le=24)] = 0
    """Once started, it runs at least this long."""
    initially_on: bool = False
    """It is running when the period starts, and may stop at once."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.least_kw > self.max_kw:
            cause = f"min_kw {self.least_kw:g} is above max_kw {self.max_kw:g}"
            raise invalid(cause, "Lower min_kw or raise max_kw", "min_kw")
        return self

    @property
    def least_kw(self) -> float:
        return _USUAL_MIN_SHARE * self.max_kw if self.min_kw is None else self.min_kw

    @property
    def footprint(self) -> Footprint:
        return Footprint(series=4, columns_per_step=COLUMNS_PER_STEP)
