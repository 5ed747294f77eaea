"""The base class of every device's keys, and the keys and checks that several kinds share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, get_args

from gridhood.core.keys import Efficiency, Fraction, Keys, Text, invalid
from gridhood.devices.parts import Part, Role
from gridhood.network.electrical.keys import PowerFactor


class Footprint(NamedTuple):
    """What one device adds to a run's size, by which its memory is estimated before anything is built."""

    series: int = 0  # tables with a value for each step
    has_events: bool = False  # about one a day, such as a charging session
    columns_per_step: float = 0  # of a plan's linear program


class Appearance(NamedTuple):
    """How the web app and the report show a type of device: the schema's `x-device`. What is empty has a default."""

    title: str = ""  # of one device, in the editor
    layer: str = ""  # of all of them together, in a chart
    counted: tuple[str, ...] = ()  # the singular and the plural after a number
    icon: str = ""  # an SVG path, drawn as a line on a grid of 24 by 24
    colours: tuple[str, ...] = ()  # in the light theme and in the dark one
    order: int = 45  # in lists, and in a chart's stack from zero outward
    size_keys: tuple[str, ...] = ()  # the first of these that is a number sums a device up in the editor's tree
    starters: Mapping[str, Mapping[str, Any]] = {}  # what the editor offers to add: by title, the keys to start with


class DeviceKeys(Part):
    """The keys that every device has, and what follows from a device's keys before it is built.

    A subclass adds `type: Literal["NAME"]`. A docstring below a key is its help in the editor.
    """

    appearance: ClassVar[Appearance] = Appearance()
    role: ClassVar[Role] = Role.CONSUMPTION
    is_shed: ClassVar[bool] = False  # an island that cannot balance sheds this demand, or dumps this generation
    has_known_habit: ClassVar[bool] = False  # what it does unsteered is known, so a meter file can include it
    fits_behind_inverter: ClassVar[bool] = False

    if TYPE_CHECKING:
        type: str

    model: Text | None = None
    """Take default settings from this entry of `models`."""
    power_factor: PowerFactor | None = None
    """On a site with cables or a transformer: cos phi, at which it absorbs reactive power, or a mapping for a curve.
    Default: 0.95 while a consumer draws, and 1 for chargers, storage and all feed-in."""

    @classmethod
    def type_name(cls) -> str:
        """The `type` that chooses these keys in a scenario."""
        return get_args(cls.model_fields["type"].annotation)[0]

    @property
    def footprint(self) -> Footprint:
        return Footprint(series=1, columns_per_step=3)

    @property
    def needs_weather(self) -> bool:
        return False

    @property
    def needs_degree_days(self) -> bool:
        """Whether it needs a year of the place's temperatures."""
        return False

    @property
    def keeps_dates(self) -> bool:
        """Whether its files follow the weather, so that a copy must not read other days of them."""
        return False

    @property
    def keeps_weekdays(self) -> bool:
        """Whether its files are moved by whole weeks, so that a meter which includes it must be too."""
        return False

    @property
    def is_one_phase_if_unstated(self) -> bool:
        """Under a limit in amps, or on a site with a network. Such devices take the phases in turn."""
        return False

    @property
    def usual_power_factor(self) -> float:
        """While it draws, where `power_factor` is not given."""
        return 0.95 if self.role == Role.CONSUMPTION else 1.0

    @property
    def inverter_kw(self) -> float | None:
        """The rated power to which cos phi(P) and Q(U) refer, if its keys give one."""
        return None

    @property
    def can_feed_back(self) -> bool:
        """Whether it can give back energy that it drew."""
        return False


class TaperSpec(Keys):
    """Power that falls in a straight line with the state of charge."""

    above_soc: Fraction = 0.8
    """Charging slows down from here to full. 1 turns that off."""
    below_soc: Fraction = 0
    """Discharging slows down from here to empty. 0 turns that off."""
    end_share: Efficiency = 0.1
    """The share of the power that is left when full, or empty."""


def check_band(min_soc: float, max_soc: float) -> None:
    """Refuse an empty range of the state of charge."""
    if min_soc > max_soc:
        raise invalid(f"min_soc {min_soc:g} is above max_soc {max_soc:g}", "Swap or correct them", "min_soc")


def check_measured_or_modelled(device: Any, model: type[Keys], hint: str) -> None:
    """For keys that have `power_kw` and, in its place, those of a `model` with `check_model`."""
    given = [name for name in model.model_fields if name in device.model_fields_set]
    if device.power_kw is None and not given:
        raise invalid("its power is not given", f"Add power_kw, or {hint}")
    if device.power_kw is None:
        device.check_model()
    elif given:
        raise invalid(f"{given[0]} has no effect beside power_kw", "Keep one of the two", given[0])
