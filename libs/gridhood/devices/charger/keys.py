"""The keys of a charger, its cars and their charging sessions."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gridhood.core.keys import Efficiency, Fraction, Keys, Known, Moment, NonNegative, Positive, Text, invalid
from gridhood.data.formats.sources import SessionsFile
from gridhood.data.synthetic.patterns import SessionPattern
from gridhood.data.values import Labelled
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint, TaperSpec, check_band

_ONE_PHASE_UP_TO_KW = 7.4  # how 32 A on one phase is sold


class CarKeys(Keys):
    """The settings of a car and its driver, which hold for a charging session."""

    max_kw: Positive | None = None
    """The most that the car's own charger takes."""
    phase_count: Literal[1, 2, 3] | None = None
    """How many of the charger's phases the car uses, from the first on. Default: all."""
    max_interruptions: Annotated[int, Field(ge=0, le=1000)] | None = None
    """How often charging may stop and resume in one session."""
    taper: TaperSpec | None = None
    """Less power when nearly full or empty; for sessions with a state of charge."""
    wear_cost_per_kwh: NonNegative = 0
    """Per kWh fed back with v2g."""
    prefer: Literal["cheapest", "greenest", "earliest"] = "cheapest"
    """What the driver wants of a plan, once every car's energy is seen to."""
    at_once_kwh: NonNegative = 0
    """This much is charged straight away, whatever it costs."""


class BookingChange(Keys):
    """A change that a driver makes to a booking before coming."""

    at: Moment
    """When the driver changes the booking, before the car comes. What is not given stays as it was."""
    arrival: Moment | None = None
    departure: Moment | None = None
    energy_kwh: NonNegative | None = None
    target_soc: Fraction | None = None


class PoolSpec(Keys):
    """Several alike chargers, of which a car takes any that is free."""

    chargers: Annotated[int, Field(ge=1, le=2000)]
    """How many chargers the sessions share, named ID-1, ID-2 and so on. Cars queue when all are taken."""
    drivers: Annotated[int, Field(ge=1, le=5000)] | None = None
    """How many drivers follow the pattern, or are resampled from the file. Default: one for each charger."""


class SessionSpec(CarKeys, Labelled):
    """One charging session, whose need is either energy_kwh or a state of charge."""

    model: Text | None = None
    """Take the car's settings from this entry of `models`."""
    arrival: Moment
    departure: Moment
    """As the driver states it."""
    actual_departure: Moment | None = None
    """When the car really leaves. Default: departure."""
    known: Known = "stated"
    """With habit, the driver states nothing, and a controller goes by the earlier sessions."""
    booked_at: Moment | None = None
    """When the controller learns of the session. Default: on arrival."""
    actual_arrival: Moment | None = None
    """When a booked car really comes. Default: arrival."""
    changes: Annotated[list[BookingChange], Field(max_length=20)] = Field(default_factory=list)
    """Later changes to the booking, in order."""
    cancelled_at: Moment | None = None
    """When the booking is cancelled. The car does not come."""
    no_show: bool = False
    """The car does not come, and nobody says so."""
    priority: Annotated[int, Field(ge=-1000, le=1000)] = 0
    """Higher is served first."""
    energy_kwh: NonNegative | None = None
    """Measured at the meter, and not exceeded."""
    capacity_kwh: Positive | None = None
    arrival_soc: Fraction | None = None
    target_soc: Fraction | None = None
    """A minimum at departure."""
    at_once_soc: Fraction | None = None
    """The car is charged to this straight away, whatever it costs."""
    min_soc: Fraction = 0
    """The floor for v2g."""
    max_soc: Fraction = 1
    v2g: bool = False
    """Whether the car may be discharged."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_booking()
        if self.energy_kwh is None:
            self._check_need_as_soc()
        else:
            self._check_need_as_energy()
        return self

    def _check_need_as_energy(self) -> None:
        for name in ("arrival_soc", "target_soc", "at_once_soc", "v2g", "taper"):
            if getattr(self, name):
                remedy = "Give energy_kwh, or else capacity_kwh, arrival_soc and target_soc"
                raise invalid(f"{name} does not go with energy_kwh", remedy, name)

    def _check_need_as_soc(self) -> None:
        for name in ("capacity_kwh", "arrival_soc", "target_soc"):
            if getattr(self, name) is None:
                remedy = "Give energy_kwh, or all of capacity_kwh, arrival_soc and target_soc"
                raise invalid(f"the car's need is not given: there is no energy_kwh and no {name}", remedy)
        check_band(self.min_soc, self.max_soc)
        if (self.target_soc or 0) > self.max_soc:
            raise invalid("target_soc is above max_soc", "Lower target_soc or raise max_soc", "target_soc")

    def _check_booking(self) -> None:
        for name in ("booked_at", "v2g"):
            if self.known == "habit" and getattr(self, name):
                raise invalid(f"{name} needs a driver who states a departure", f"Remove {name} or known", name)
        for name in ("changes", "cancelled_at", "no_show"):
            if getattr(self, name) and self.booked_at is None:
                raise invalid(f"{name} is for a booking", "Add booked_at", name)
        ends = [name for name in ("cancelled_at", "no_show", "actual_arrival") if getattr(self, name)]
        if len(ends) > 1:
            raise invalid(f"{ends[1]} does not go with {ends[0]}", "Keep one of the two", ends[1])
        other = "energy_kwh" if self.energy_kwh is None else "target_soc"
        if any(getattr(change, other) is not None for change in self.changes):
            raise invalid(f"a change gives {other}, but the booking does not", "State the need the same way", "changes")
        if any((change.target_soc or 0) > self.max_soc for change in self.changes):
            raise invalid("a change's target_soc is above max_soc", "Lower it or raise max_soc", "changes")


def _sessions_form(value: Any) -> str:
    """Which of its three forms `sessions` has, as written or once validated."""
    if isinstance(value, dict):
        return "<file>" if value.keys() & {"file", "columns", "split_by"} else "<pattern>"
    if isinstance(value, SessionsFile):
        return "<file>"
    return "<pattern>" if isinstance(value, Keys) else "<list>"


class ChargerSpec(DeviceKeys):
    """A charge point for one car at a time."""

    has_known_habit = True
    appearance = Appearance(
        title="Car charger",
        layer="Cars",
        counted=("charger", "chargers"),
        icon="M3 17v-5l3-6h12l3 6v5zM3 12h18M6 17v2M18 17v2M7 14.5h1M16 14.5h1",
        colours=("#2a74b8", "#5fa3e0"),
        order=40,
        size_keys=("max_kw",),
        starters={"Car charger": {"max_kw": 11, "min_a": 6, "sessions": {"pattern": "commuter"}}},
    )

    type: Literal["charger"]
    max_kw: Positive
    min_kw: NonNegative = 0
    """Charging power is 0 or at least this: 1.38 for 6 A on one phase, 4.14 on three."""
    min_a: NonNegative | None = None
    """The minimum as a current on each phase that the car uses, usually 6. Default: 6 with whole_amps, else min_kw."""
    whole_amps: bool = False
    """The current can be set only in whole amps."""
    on_off: bool = False
    """The charger can only be switched: a car draws all that it can, or nothing."""
    car: CarKeys | None = None
    """Settings for every car that comes here. A listed session's own go first."""
    pool: PoolSpec | None = None
    """Make several chargers that share the sessions."""
    max_discharge_kw: NonNegative = 0
    """For sessions with v2g."""
    efficiency: Efficiency = 0.95
    """Each way; for state-of-charge sessions only."""
    sessions: Annotated[
        Annotated[list[SessionSpec], Tag("<list>")]
        | Annotated[SessionPattern, Tag("<pattern>")]
        | Annotated[SessionsFile, Tag("<file>")],
        Discriminator(_sessions_form),
    ] = Field(default_factory=list)
    """A list of sessions, a pattern, or an operator's export."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_kw > self.max_kw:
            raise invalid(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}", "Swap or correct them", "min_kw")
        if self.min_kw and self.min_a is not None:
            raise invalid("the minimum is given twice", "Keep min_kw or min_a", "min_a")
        return self

    @property
    def file(self) -> SessionsFile | None:
        return self.sessions if isinstance(self.sessions, SessionsFile) else None

    @property
    def footprint(self) -> Footprint:
        return Footprint(has_events=True, columns_per_step=0.5)

    @property
    def keeps_weekdays(self) -> bool:
        return self.file is not None

    @property
    def is_one_phase_if_unstated(self) -> bool:
        return self.max_kw <= _ONE_PHASE_UP_TO_KW

    @property
    def usual_power_factor(self) -> float:
        return 1.0

    @property
    def inverter_kw(self) -> float:
        return max(self.max_kw, self.max_discharge_kw)

    @property
    def can_feed_back(self) -> bool:
        return self.max_discharge_kw > 0
