"""The keys of a thermal load."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import NonNegative, Positive, invalid
from gridhood.data.physics.heat_pump import HeatPumpModel
from gridhood.data.values import Series
from gridhood.devices.keys import Appearance, DeviceKeys


class ThermalSpec(DeviceKeys):
    """Heating or cooling that may run ahead of or behind its thermostat."""

    has_known_habit = True
    appearance = Appearance(
        title="Heating or cooling",
        layer="Heating and cooling",
        counted=("thermal load", "thermal loads"),
        icon="M10 14V5a2 2 0 0 1 4 0v9a4 4 0 1 1-4 0M12 11v6",
        colours=("#c8504a", "#e57f79"),
        order=30,
        size_keys=("max_kw",),
        starters={"Heating or cooling": {"id": "heater", "nominal_kw": 0.5, "tolerance_kwh": 3, "max_kw": 2}},
    )

    type: Literal["thermal"]
    nominal_kw: Series | None = None
    """What the thermostat would draw."""
    heat_pump: HeatPumpModel | None = None
    """Work the nominal power out from yearly heat demand and the weather."""
    tolerance_kwh: Series = 0
    """How far the cumulative energy may be from the nominal's."""
    max_kw: Positive | None = None
    """Default: the highest level, or else the highest nominal power."""
    levels_kw: Annotated[list[NonNegative], Field(min_length=1, max_length=20)] | None = None
    """The only powers it can draw, besides 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.nominal_kw is None) == (self.heat_pump is None):
            raise invalid("its power must be given in one way", "Give either nominal_kw or heat_pump")
        if self.levels_kw and self.max_kw and max(self.levels_kw) > self.max_kw:
            raise invalid("a level is above max_kw", "Remove that level or raise max_kw", "levels_kw")
        return self

    @property
    def needs_weather(self) -> bool:
        return self.heat_pump is not None

    @property
    def needs_degree_days(self) -> bool:
        return self.heat_pump is not None and self.heat_pump.degree_days is None

    @property
    def keeps_dates(self) -> bool:
        return True
