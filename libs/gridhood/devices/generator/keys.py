"""The keys of PV and wind."""

from typing import Literal, Self

from pydantic import model_validator

from gridhood.core.keys import NonNegative
from gridhood.data.physics.pv import PvModel
from gridhood.data.physics.wind import WindModel
from gridhood.data.values import Series
from gridhood.devices.keys import DeviceKeys, Footprint, check_measured_or_modelled
from gridhood.devices.parts import Role


class GeneratorKeys(DeviceKeys):
    role = Role.GENERATION
    is_shed = True
    has_known_habit = True

    power_kw: Series | None = None
    """Measured or given output, as a positive number."""
    curtailable: bool = True
    """Whether a controller may turn it down."""
    cost_per_kwh: NonNegative = 0
    """What each kWh of output costs, as under a purchase agreement or for fuel."""

    @property
    def footprint(self) -> Footprint:
        return Footprint(series=1)

    @property
    def needs_weather(self) -> bool:
        return self.power_kw is None

    @property
    def keeps_dates(self) -> bool:
        return True


class PvSpec(PvModel, GeneratorKeys):
    """Solar panels."""

    fits_behind_inverter = True

    type: Literal["pv"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_measured_or_modelled(self, PvModel, "peak_kw")
        return self


class WindSpec(WindModel, GeneratorKeys):
    """A wind turbine."""

    type: Literal["wind"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_measured_or_modelled(self, WindModel, "rotor_radius_m or power_curve")
        return self
