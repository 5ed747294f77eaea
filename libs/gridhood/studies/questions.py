"""What each study is asked. The functions' arguments, the commands' flags and the routes' bodies all come to this."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.keys import Efficiency, Fraction, Keys, Moment, NonNegative, Positive, Text, Zone, invalid
from gridhood.data.formats.sources import SeriesFile
from gridhood.results.network_curtailment import MOST_CURTAILED_SHARE

Q = TypeVar("Q", bound=Keys)
Names = Annotated[list[Text], Field(min_length=1, max_length=20)]
Seeds = Annotated[int, Field(ge=1, le=1000)]
Percent = Annotated[NonNegative, Field(le=50)]
Lifetime = Annotated[int, Field(ge=1, le=100)]


class SweepQuestion(Keys):
    """Run every combination of some values, under each controller and over several seeds."""

    kind: Literal["sweep"] = "sweep"
    vary: dict[Text, Annotated[list[Any], Field(min_length=1, max_length=1000)]] = Field(default_factory=dict)
    """The values of each scenario key or characteristic. Every combination is run; the first is the reference."""
    controllers: Names | None = None
    """Default: the scenario's."""
    seeds: Seeds = 3
    """How many, counting up from the scenario's."""
    kpis: Names | None = None
    """The KPIs that the report shows; the first is its answer. The tables hold them all."""


class FixCosts(Keys):
    """What the fixes cost, installed, in the scenario's currency. The defaults are rough guesses in euros."""

    control: NonNegative = 1500
    """Load management, for the site."""
    control_per_unit: NonNegative = 100
    """And for each charger or other device that it steers."""
    rewiring_per_unit: NonNegative = 120
    """Moving one device to other phases."""
    battery_per_kwh: NonNegative = 600
    """A battery that charges or discharges in two hours."""
    fuse: NonNegative = 3000
    """Raising one limit."""
    fuse_per_kw: NonNegative = 150
    """And for each kW by which it rises."""
    tap: NonNegative = 500
    """Moving one transformer's tap."""
    reactive_per_unit: NonNegative = 150
    """Setting one inverter to give reactive power."""
    cable_per_m: NonNegative = 120
    """A new cable, with its trench. Each of several side by side costs as much."""
    transformer: NonNegative = 8000
    """Replacing one transformer."""
    transformer_per_kva: NonNegative = 25
    """And for each kVA of the new one."""


class CapacityQuestion(Keys):
    """Find how many of a device or group fit behind the site's limits."""

    kind: Literal["capacity"] = "capacity"
    grow: Text
    """The path of the device or group to have more of. With `*`, as in grid/*/roof, one device in many groups."""
    panels_grow: Literal["roofs", "kw"] | None = None
    """Of panels with peak_kw and no count: how many groups have them, or their kW. Default: roofs where several groups
    on a network could have them, and else kW."""
    placement: Literal["worst", "even"] = "worst"
    """Which groups on a network get the device first: those where it does the most harm, or some from all over."""
    pool_grows: Literal["chargers", "drivers", "both"] | None = None
    """Of a pool: its chargers (the default) or its drivers, while the other stays; or both, in today's proportion."""
    controllers: Names | None = None
    """Default: the scenario's. The first stands for what the site has today."""
    sessions_share: Fraction = 0.99
    """This share of the sessions, in every week that is tried, must get energy_share of their energy."""
    energy_share: Fraction = 0.95
    curtailed_share: Fraction = MOST_CURTAILED_SHARE
    """Where generation is grown, the most of it that may be curtailed."""
    seeds: Seeds = 2
    weeks: Annotated[int, Field(ge=1, le=110)] = 3
    """How many of the hardest weeks are tried for each seed. A period no longer than that is run whole."""
    most: Annotated[int, Field(ge=1, le=10_000)] = 500
    """The search ends here."""
    want: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Rank the ways to make this many fit."""
    costs: FixCosts = Field(default_factory=FixCosts)


class Offer(Keys):
    """The price of a device whose size is to be chosen."""

    path: Text | None = None
    """A device in the scenario whose size is open. Default: a new one at the site's connection."""
    price: NonNegative
    """Installed, per kW of panels or per kWh of battery."""
    fixed_price: NonNegative = 0
    """What any size costs besides."""
    most: Positive | None = None
    """The largest size, such as what the roof holds. Default: as large as pays."""
    step: Positive | None = None
    """Sizes are multiples of this. Default: a round figure near a tenth of the panels that cover the consumption, or
    a twentieth of a day's consumption."""
    upkeep_percent: Percent = 1
    """Of the price, each year."""


class PvOffer(Offer):
    """PV that could be bought, by the kW."""

    lifetime_years: Lifetime = 25
    ageing_percent: Percent = 0.5
    """The output lost each year."""


class BatteryOffer(Offer):
    """A battery that could be bought, by the kWh."""

    lifetime_years: Lifetime = 15
    ageing_percent: Percent = 2
    """The capacity lost each year."""
    hours: Annotated[Positive, Field(le=100)] = 2
    """How long it takes to charge or discharge."""


class ConnectionOffer(Keys):
    """Another size of the grid connection, with what it costs."""

    size: Positive
    """In A if the site's connection has import_limit_a, and otherwise in kW."""
    per_year: Annotated[float, Field(ge=-1e9, le=1e9)] = 0
    """What it costs each year more than today's; negative if it saves."""
    price: NonNegative = 0
    """What the change costs once."""


class SizeQuestion(Keys):
    """Find the PV, battery and grid connection with the highest net present value."""

    kind: Literal["size"] = "size"
    pv: PvOffer | None = None
    battery: BatteryOffer | None = None
    connections: Annotated[list[ConnectionOffer], Field(max_length=12)] = Field(default_factory=list)
    """Other sizes of the grid connection."""
    controller: Text = "smart"
    """The one that would be installed."""
    years: Lifetime = 20
    """How far ahead money is counted."""
    discount_percent: Percent = 4
    """Above inflation, since prices are held at today's."""
    candidates: Annotated[int, Field(ge=1, le=500)] | None = None
    """The most designs that are run. Default: from 3 for a large site's year to 60 for a small site."""
    repeat_period: bool = False
    """Take the whole year to be like the scenario's period. Otherwise a shorter period is extended to a year."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.pv or self.battery or self.connections):
            raise invalid("there is nothing to choose", "Give the price of PV or of a battery, or a connection's size")
        return self


class HomeBattery(Keys):
    """The battery that a home could buy, in any of the sizes that are tried."""

    price: NonNegative
    """Installed, per usable kWh."""
    fixed_price: NonNegative = 0
    """What any size costs besides."""
    hours: Annotated[Positive, Field(le=100)] = 2
    """How long it takes to charge or discharge."""
    round_trip_efficiency: Efficiency = 0.9
    lifetime_years: Lifetime = 15
    ageing_percent: Percent = 2
    """The capacity lost each year."""
    upkeep_percent: Percent = 1
    """Of the price, each year."""


class HomeQuestion(Keys):
    """Find a home's cheapest tariff, and whether a battery pays."""

    kind: Literal["home"] = "home"
    tariffs: Names | None = None
    """Default: all of the scenario's."""
    current: Text | None = None
    """Today's tariff. Default: the connection's, or else the first."""
    battery: HomeBattery | None = None
    """Default: a rough guess in euros."""
    sizes_kwh: list[Annotated[Positive, Field(le=1e5)]] = Field(default=[2.5, 5, 10, 15], min_length=1, max_length=12)
    """The usable capacities to try."""
    controller: Text = "smart"
    """The one that would be installed."""
    discount_percent: Percent = 4
    """Above inflation, since prices are held at today's."""
    bought: Moment | None = None
    """When the battery's life begins, which matters where a tariff has changes. Default: today, or a later period's
    start."""


class HomeFacts(Keys):
    """What makes a home's scenario, beside its tariffs. The place and the prices replace those given with them."""

    name: Text = "My home"
    meter: SeriesFile
    prices: dict[str, Any] | None = None
    """Day-ahead prices, as a scenario gives them. Default: fetched for the place, if a tariff needs them."""
    timezone: Zone | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None


Question = Annotated[SweepQuestion | CapacityQuestion | SizeQuestion | HomeQuestion, Field(discriminator="kind")]


def checked(kind: type[Q], /, **given: Any) -> Q:
    """What is None takes its default."""
    given = {name: value for name, value in given.items() if value is not None}
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        path, cause, remedy = next(faults(error, kind, given))
        raise InputError(cause, remedy, key=key_name(path) or None) from None
