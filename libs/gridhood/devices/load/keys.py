"""The keys of a load."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import Keys, NonNegative, Positive, Text, invalid
from gridhood.data.synthetic.loads import LoadProfile
from gridhood.data.values import Series
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint, check_measured_or_modelled


class ShiftSpec(Keys):
    """Load shifting: a share of the demand that may be served at another time of the same day."""

    share: Series
    """The share of a step's power that may move to other steps of the same local day."""
    blocks: bool = False
    """Move all of the share or none of it."""
    max_shifts: Annotated[int, Field(ge=0, le=1500)] | None = None
    """The most steps that power is moved from, per day."""
    max_added_kw: NonNegative | None = None
    """The most that one step receives. Default: that day's peak."""


class TurnDownStep(Keys):
    """One block of demand response: power that may be left undrawn, at a price."""

    kw: Positive
    """How much more may be left undrawn."""
    cost_per_kwh: NonNegative
    """What each kWh of that costs. No less than for the step before."""


class LoadSpec(LoadProfile, DeviceKeys):
    """Demand that is always served."""

    is_shed = True
    has_known_habit = True
    appearance = Appearance(
        title="Load",
        layer="Homes and buildings",
        counted=("load", "loads"),
        icon="M9 3v5M15 3v5M6 8h12v4a6 6 0 0 1-12 0zM12 18v3",
        colours=("#7a8590", "#8f9aa5"),
        order=10,
        size_keys=("annual_kwh", "power_kw"),
        starters={
            "Home": {"id": "home", "profile": "household", "annual_kwh": 3200},
            "Commercial building": {"id": "office", "profile": "office", "annual_kwh": 20000},
        },
    )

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
        check_measured_or_modelled(self, LoadProfile, "a profile with annual_kwh")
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

    @property
    def footprint(self) -> Footprint:
        return Footprint(series=2, columns_per_step=3) if self.shift else Footprint(series=1)

    @property
    def keeps_dates(self) -> bool:
        return bool(self.follows_weather)
