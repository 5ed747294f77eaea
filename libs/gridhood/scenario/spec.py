"""The keys of a scenario and its groups."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, create_model, model_validator

from gridhood.core.clocks import DAY_S
from gridhood.core.keys import Duration, Efficiency, Keys, Moment, NonNegative, Positive, Text, invalid, seconds
from gridhood.data.values import Id, Labelled, Location, Series
from gridhood.devices.connect_keys import LiveSpec
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.parts import Part
from gridhood.devices.registry import BUILT_IN_SPECS
from gridhood.network.electrical.keys import CableSpec, NominalVoltage, TransformerSpec, VoltageBand
from gridhood.network.keys import Network, Outage, TimedLimit
from gridhood.scenario.billing_keys import BillingSpec
from gridhood.scenario.controllers import DEFAULTS, ControllerSpec
from gridhood.scenario.schedule import ScheduleSpec
from gridhood.scenario.sources import CarbonSpec, PricesSpec, WeatherSpec
from gridhood.tariffs.spec import TariffSpec

MAX_SEED = 2**63 - 1


def _any_device(*plugin_specs: type[DeviceKeys]) -> Any:
    """The annotation of a device, whose `type` chooses among the built-in keys and these."""
    return Annotated[Union[*BUILT_IN_SPECS.values(), *plugin_specs], Field(discriminator="type")]


if TYPE_CHECKING:
    DeviceSpec = DeviceKeys
else:
    DeviceSpec = _any_device()


class Period(Keys):
    """The time to simulate, and the length of its steps."""

    start: Moment
    end: Moment
    """Exclusive."""
    step: Duration = "15min"
    """From 1min to 1h."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        step_s = seconds(self.step)
        if not 60 <= step_s <= 3600 or DAY_S % step_s:
            cause = f"a step of {self.step} is outside 1min to 1h, or does not divide a day"
            raise invalid(cause, "Use 1min, 5min, 15min, 30min or 1h", "step")
        return self


class InverterSpec(Keys):
    """A hybrid inverter. The group's PV and batteries share its direct-current side."""

    max_kw: Positive
    """The most alternating power that it gives out, or draws."""
    efficiency: Efficiency = 0.97
    """Of each passage, in either direction."""


class GroupSpec(Part):
    """Devices and groups behind one connection."""

    import_limit_kw: Series | None = None
    """The most net power that the group may draw."""
    export_limit_kw: Series | None = None
    """The most net power that the group may feed back."""
    import_limit_a: Series | None = None
    """A fuse: the most current on each phase, in both directions unless export_limit_a is given."""
    export_limit_a: Series | None = None
    """The most current that the group may feed back on each phase. Default: import_limit_a."""
    network: Network | None = None
    """tn-400, or it-230 as is usual in Norway. Default: as the group above, or else tn-400."""
    reserve_percent: Annotated[float, Field(ge=0, lt=100)] = 0
    """Controllers keep this far below the group's limits. Overload counts from the limits themselves."""
    timed_limits: Annotated[list[TimedLimit], Field(max_length=5000)] = Field(default_factory=list)
    """Limits that the grid operator sets for a while."""
    islanded: bool = False
    """No connection upwards: the group must balance itself."""
    own_connection: bool = False
    """For a group in the root: it has a grid connection of its own, and no power passes to its neighbours."""
    outages: Annotated[list[Outage], Field(max_length=1000)] | None = None
    """Times without the grid, on the root or on a group with own_connection. The root's hold for every connection."""
    tariff: Text | None = None
    """An entry of `tariffs`. It makes the group a meter."""
    inverter: InverterSpec | None = None
    """Makes the group a hybrid inverter, with PV and batteries behind it."""
    cable: CableSpec | None = None
    """The cable that feeds the group. Without one, it is on the busbar of the group above."""
    transformer: TransformerSpec | None = None
    """The transformer that feeds the group from the medium-voltage network."""
    source_voltage_pu: Series | None = None
    """The grid's voltage ahead of the transformer. Default: load is judged at 0.965, and feed-in at 1.055."""
    nominal_voltage_v: NominalVoltage | None = None
    """The voltage between two phases that is 1 pu. Default: 400."""
    voltage_band_pu: VoltageBand | None = None
    """The lowest and the highest voltage that is allowed. Default: as the group above, or else [0.9, 1.1]."""
    devices: list[DeviceSpec] = Field(default_factory=list)
    groups: list["GroupSpec"] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_inverter(self) -> Self:
        if not self.inverter:
            return self
        others = [one.id for one in self.devices if not one.fits_behind_inverter] + [one.id for one in self.groups]
        if others:
            cause = f"only PV and batteries can be behind an inverter, and '{others[0]}' is neither"
            raise invalid(cause, "Move it to the group above", "inverter")
        if firm := [one.id for one in self.devices if not getattr(one, "curtailable", True)]:
            cause = f"an inverter clips what it cannot pass, so '{firm[0]}' is curtailable"
            raise invalid(cause, "Remove its `curtailable`", "inverter")
        return self

    @property
    def has_fuse(self) -> bool:
        """Whether it has a limit in amps, in either direction."""
        return not self.islanded and (self.import_limit_a is not None or self.export_limit_a is not None)

    @property
    def has_network(self) -> bool:
        """Whether it or a group in it has a cable or a transformer."""
        return bool(self.cable or self.transformer or any(one.has_network for one in self.groups))


class RootSpec(GroupSpec):
    """The site's connection to the grid, unless the groups in it have their own."""

    id: Id = "grid"
    count: None = None


class ScenarioSpec(Labelled):
    """A site, a period and the controllers to compare on it."""

    version: Literal[1] = 1
    """The version of the file format."""
    name: Text = "Unnamed site"
    location: Location
    period: Period | None = None
    """The time to simulate. Required unless there is a schedule."""
    schedule: ScheduleSpec | None = None
    """Have the services plan every next day for this site."""
    live: LiveSpec = Field(default_factory=LiveSpec)
    """The times that a live run goes by."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    """Fixes every random draw."""
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] = "EUR"
    """An ISO 4217 code."""
    prices: PricesSpec | None = None
    weather: WeatherSpec | None = None
    carbon: CarbonSpec | None = None
    tariffs: dict[Text, TariffSpec] = Field(default_factory=dict)
    unmet_per_kwh: NonNegative | None = None
    """What a kWh that is not delivered costs in adjusted_cost. Default: three times the usual import price, and never
    less than delivering it could have cost."""
    billing: BillingSpec = Field(default_factory=BillingSpec)
    """Members, drivers' prices and running costs: who pays what."""
    models: dict[Text, dict[str, Any]] = Field(default_factory=dict)
    """Reusable device and car settings, used as `model: NAME`."""
    grid: RootSpec
    controllers: Annotated[list[ControllerSpec], Field(min_length=1, max_length=20)] = Field(
        default_factory=lambda: [ControllerSpec.model_validate(name) for name in DEFAULTS]
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.period and not self.schedule:
            raise invalid("this key is required", "Add it, or a schedule", "period")
        names = [controller.name.lower() for controller in self.controllers]
        for controller in self.controllers:
            if names.count(controller.name.lower()) > 1:
                raise invalid(f"two controllers are named '{controller.name}'", "Rename one", "controllers")
            if controller.type == "custom":
                remedy = "Pass the object to gridhood.simulate(controllers=...)"
                raise invalid("a file cannot define a custom controller", remedy, "controllers")
        return self


@lru_cache(maxsize=32)
def scenario_spec_with(plugin_specs: tuple[type[DeviceKeys], ...]) -> type[ScenarioSpec]:
    """The keys of a scenario whose devices may also be of these plug-ins' types."""
    if not plugin_specs:
        return ScenarioSpec

    def subclass(base: Any, **fields: Any) -> Any:
        return create_model(base.__name__, __base__=base, __doc__=base.__doc__, __module__=__name__, **fields)

    def list_of(item: Any) -> Any:
        return list[item], Field(default_factory=list)

    device = _any_device(*plugin_specs)
    group = subclass(GroupSpec, devices=list_of(device), groups=list_of("GroupSpec"))  # the new class itself
    root = subclass(RootSpec, devices=list_of(device), groups=list_of(group))
    return subclass(ScenarioSpec, grid=root)
