"""The keys that say who pays what. None of them changes how the site is run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridhood.core.keys import Duration, Fraction, Keys, NonNegative, Number, Positive, Text, invalid, seconds
from gridhood.core.timeline import Window
from gridhood.tariffs.spec import EnergyPriceSpec, FixedSpec, Percent

PlantRule = Literal["shares", "use", "internal_price"]
CostKind = Literal["investment", "staff", "maintenance", "other", "revenue"]


class SharingSpec(Keys):
    """How the members split what belongs to none of them."""

    shares: dict[Text, NonNegative] = Field(default_factory=dict)
    """Each member's fixed share, in any unit such as floor area. Default: all alike."""
    generation: PlantRule = "use"
    """Who gains from shared PV and wind."""
    battery: PlantRule = "shares"
    """Who gains from a shared battery."""
    peak: Literal["shares", "use", "contribution"] = "contribution"
    """Who pays a peak charge, and a penalty above a subscribed power."""
    fixed: Literal["shares", "use"] = "shares"
    """Who pays the fixed fees."""
    internal_price: Fraction = 0.5
    """Where the price of energy traded inside the site lies: 0 is the export price and 1 the import price."""
    alone_tariff: Text | None = None
    """The entry of `tariffs` that a member would have alone. Default: the shared meter's."""


class ChargingSpec(EnergyPriceSpec):
    """What drivers pay the site for charging. All prices include any VAT."""

    chargers: list[Text] = Field(default_factory=list)
    """Paths of chargers or of groups, in which * stands for any part of an id. Default: all."""
    drivers: list[Text] = Field(default_factory=list)
    """The members that it is for. Default: everyone."""
    per_session: Number = 0
    """A fee for each session; negative for a discount."""
    per_hour: NonNegative = 0
    """For each hour plugged in."""
    per_charging_hour: NonNegative = 0
    """For each hour in which the car draws power."""
    subscription: FixedSpec | None = None
    """Paid by each driver who has a session in the period."""
    rental_per_kwh: NonNegative = 0
    """For the use of a shared car, by the energy that it takes."""
    rental_per_session: Number = 0
    """For the use of a shared car, by the session."""
    priority_per_kwh: NonNegative = 0
    """Added for sessions with a priority above 0."""
    blocking_per_hour: NonNegative = 0
    """For each hour past the stated departure and the grace time."""
    blocking_grace: Duration = "0min"
    """How late a car may leave for free."""
    flexibility_reward_per_kwh: NonNegative = 0
    """Paid back for sessions that offer at least min_flexibility."""
    min_flexibility: Fraction = 0.5
    """The share of the stated time plugged in that is not needed for charging at full power."""
    operator_per_kwh: NonNegative = 0
    """What the site pays the charge point operator for each kWh."""
    operator_fee: FixedSpec | None = None
    """What the site pays the operator for each of these chargers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if seconds(self.blocking_grace) < 0:
            raise invalid("the grace time is negative", "Write a duration such as 15min", "blocking_grace")
        return self


class CostSpec(Keys):
    """A cost or revenue of running the site, for the business KPIs. It is on no one's bill."""

    name: Text | None = None
    """What it is."""
    kind: CostKind
    """Which KPI it counts toward."""
    amount: NonNegative
    """Once for an investment, and otherwise for each `per`."""
    per: Window = "year"
    """The time that a running amount is for."""
    lifetime_years: Annotated[Positive, Field(ge=0.01, le=200)] | None = None
    """Of an investment."""
    interest_percent: Percent = 0
    """A year, on an investment."""
    path: Text | None = None
    """The group or device that it belongs to. Default: the whole site."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.kind == "investment") != (self.lifetime_years is not None):
            remedy = "Give lifetime_years to each investment, and to nothing else"
            raise invalid("only an investment has a lifetime, and it needs one", remedy, "lifetime_years")
        return self


class BillingSpec(Keys):
    """Who pays what."""

    members: list[Text] = Field(default_factory=list)
    """Paths such as grid/flat-*. Each group or device that matches is a member, named by its path."""
    sharing: SharingSpec = Field(default_factory=SharingSpec)
    """How the members split the meters' bills."""
    charging: Annotated[list[ChargingSpec], Field(max_length=50)] = Field(default_factory=list)
    """Price models for drivers. The first that matches a session applies."""
    costs: Annotated[list[CostSpec], Field(max_length=200)] = Field(default_factory=list)
    """Investments, running costs and other revenue."""
    local_energy_per_kwh: NonNegative = 0
    """What the site pays the owner of its PV and wind plants for each kWh that it uses itself."""
