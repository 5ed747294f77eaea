"""The keys of each kind of device."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.keys import Duration, Efficiency, Fraction, Keys, Moment, NonNegative, Positive, Text, invalid, seconds
from gridhood.physics.heat_pump import HeatPumpModel
from gridhood.physics.pv import PvModel
from gridhood.physics.wind import WindModel
from gridhood.scenario.chargers import ChargerSpec
from gridhood.scenario.device_keys import DeviceKeys, TaperSpec, check_band
from gridhood.scenario.values import Labelled, Series
from gridhood.synthetic.loads import LoadProfile


def _measured_or_modelled(device: "LoadSpec | PvSpec | WindSpec", model: type[Keys], hint: str) -> None:
    given = [name for name in model.model_fields if name in device.model_fields_set]
    if device.power_kw is None and not given:
        raise invalid("its power is not given", f"Add power_kw, or {hint}")
    if device.power_kw is None:
        device.check_model()
    elif given:
        raise invalid(f"{given[0]} has no effect beside power_kw", "Keep one of the two", given[0])


class ShiftSpec(Keys):
    share: Series
    """The share of a step's power that may move to other steps of the same local day."""
    blocks: bool = False
    """Move all of the share or none of it."""
    max_shifts: Annotated[int, Field(ge=0, le=1500)] | None = None
    """The most steps that power is moved from, per day."""
    max_added_kw: NonNegative | None = None
    """The most that one step receives. Default: that day's peak."""


class TurnDownStep(Keys):
    kw: Positive
    """How much more may be left undrawn."""
    cost_per_kwh: NonNegative
    """What each kWh of that costs. No less than for the step before."""


class LoadSpec(LoadProfile, DeviceKeys):
    """Demand that is always served."""

    type: Literal["load"]
    power_kw: Series | None = None
    """Measured or given power."""
    shift: ShiftSpec | None = None
    """Let a part of the demand move within the day."""
    turn_down: Annotated[list[TurnDownStep], Field(max_length=10)] = Field(default_factory=list)
    """Steps by which the demand may be lowered, at a cost. That energy is not made up for."""
    includes: list[Text] = Field(default_factory=list)
    """Paths of the devices or groups that power_kw already holds, from the root or from this load's group."""
    follows_weather: bool | None = None
    """Whether its file keeps its dates, in copies and with lay_on_period, as one of electric heating should.
    Default: in copies, if it uses over twice as much in winter as in summer, or the reverse."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _measured_or_modelled(self, LoadProfile, "a profile with annual_kwh")
        costs = [step.cost_per_kwh for step in self.turn_down]
        if costs != sorted(costs):
            raise invalid("a later step costs less than an earlier one", "List the cheapest first", "turn_down")
        if self.turn_down and self.shift:
            raise invalid("turn_down does not go with shift", "Split the load in two, or keep one", "turn_down")
        if self.includes and self.power_kw is None:
            raise invalid("includes is for measured power", "Give power_kw, or remove includes", "includes")
        if self.includes and getattr(self.power_kw, "forecast", None):
            cause = "a forecast of the meter would count the included devices twice"
            raise invalid(cause, "Remove includes or forecast", "includes")
        return self


class GeneratorKeys(DeviceKeys):
    power_kw: Series | None = None
    """Measured or given output, as a positive number."""
    curtailable: bool = True
    """Whether a controller may turn it down."""
    cost_per_kwh: NonNegative = 0
    """What each kWh of output costs, as under a purchase agreement or for fuel."""


class PvSpec(PvModel, GeneratorKeys):
    """Solar panels."""

    type: Literal["pv"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _measured_or_modelled(self, PvModel, "peak_kw")
        return self


class WindSpec(WindModel, GeneratorKeys):
    """A wind turbine."""

    type: Literal["wind"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _measured_or_modelled(self, WindModel, "rotor_radius_m or power_curve")
        return self


class BatterySpec(DeviceKeys):
    """A stationary battery."""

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


class RunSpec(Labelled):
    earliest_start: Moment
    latest_start: Moment
    profile_kw: Annotated[list[NonNegative], Field(min_length=1)]
    """One value a step, or one for each profile_step."""
    profile_step: Duration | None = None
    """How long each value of the profile lasts. Default: the scenario's step."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.profile_step and not 0 < seconds(self.profile_step) * len(self.profile_kw) <= 7 * 86_400:
            raise invalid("the programme must last from 1s to a week", "Correct profile_step", "profile_step")
        return self


class ApplianceSpec(DeviceKeys):
    """A machine whose programme can start later but not be interrupted."""

    type: Literal["appliance"]
    runs: list[RunSpec]


class ThermalSpec(DeviceKeys):
    """Heating or cooling that may run ahead of or behind its thermostat."""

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


DeviceSpec = Annotated[
    LoadSpec | PvSpec | WindSpec | BatterySpec | ChargerSpec | ApplianceSpec | ThermalSpec, Field(discriminator="type")
]
