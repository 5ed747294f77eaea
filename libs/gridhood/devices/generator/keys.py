"""The keys of PV and wind."""

from typing import Literal, Self

from pydantic import model_validator

from gridhood.core.keys import NonNegative
from gridhood.data.physics.pv import PvModel
from gridhood.data.physics.wind import WindModel
from gridhood.data.values import Series
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint, check_measured_or_modelled
from gridhood.devices.parts import Role


class GeneratorKeys(DeviceKeys):
    """The keys that all generators whose output follows the weather share."""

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
    appearance = Appearance(
        title="Solar panels",
        layer="Solar",
        counted=("solar array", "solar arrays"),
        icon=(
            "M12 8a4 4 0 1 0 0 8a4 4 0 0 0 0-8M12 2v2M12 20v2M2 12h2M20 12h2"
            "M5 5l1.5 1.5M17.5 17.5L19 19M5 19l1.5-1.5M17.5 6.5L19 5"
        ),
        colours=("#e5ac2b", "#e8bb52"),
        order=60,
        size_keys=("peak_kw", "power_kw"),
        starters={"Solar panels": {"id": "solar", "peak_kw": 6, "tilt_deg": 30}},
    )

    type: Literal["pv"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_measured_or_modelled(self, PvModel, "peak_kw")
        return self

    @property
    def inverter_kw(self) -> float | None:
        return None if self.power_kw is not None else min(self.rated_kw, self.inverter_limit_kw or self.rated_kw)


class WindSpec(WindModel, GeneratorKeys):
    """A wind turbine."""

    appearance = Appearance(
        title="Wind turbine",
        layer="Wind",
        counted=("turbine", "turbines"),
        icon="M3 9h10a3 3 0 1 0-3-3M3 13h15a3 3 0 1 1-3 3M3 17h7",
        colours=("#4aa8c9", "#76c6e0"),
        order=70,
        size_keys=("rated_kw", "power_kw"),
        starters={"Wind turbine": {"id": "turbine", "rotor_radius_m": 3, "hub_height_m": 18, "rated_kw": 6}},
    )

    type: Literal["wind"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_measured_or_modelled(self, WindModel, "rotor_radius_m or power_curve")
        return self

    @property
    def inverter_kw(self) -> float | None:
        return self.rated_kw
