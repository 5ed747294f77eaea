"""The keys that tie a site's parts to real devices. They hold no address and no secret: those are the operator's."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gridhood.core.keys import Duration, Fraction, Keys, NonNegative, Positive, Text, invalid, seconds

Unit = Literal["W", "kW", "MW", "A", "mA", "Wh", "kWh", "MWh", "percent", "fraction"]
UNITS_OF = {
    "power": ("W", "kW", "MW"),
    **dict.fromkeys(("l1", "l2", "l3"), ("A", "mA")),
    "energy": ("Wh", "kWh", "MWh"),
    "soc": ("percent", "fraction"),
    "plugged": (),
}


def _topic(topic: str) -> str:
    if not topic or not topic.isprintable() or {"+", "#"} & set(topic):
        raise invalid("this cannot be a device's topic", "Give one whole topic, without the wildcards + and #")
    return topic


def _broker(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,39}", name):
        remedy = "Write a name such as home. The operator gives its address in GRIDHOOD_MQTT_HOME_URL"
        raise invalid("this is not the name of a broker", remedy)
    return name.lower()


Topic = Annotated[Text, AfterValidator(_topic)]


class InputSpec(Keys):
    """Where one quantity is published: as SenML, as a plain number, or as a field of a JSON object."""

    topic: Topic
    """{id} stands for the part's id and {path} for its path."""
    name: Text | None = None
    """The SenML record to take, if a pack has several."""
    field: Text | None = None
    """The field of a JSON object, with dots between levels, such as ENERGY.Power."""
    unit: Unit | None = None
    """Required unless the message is SenML with a unit."""
    invert: bool = False
    """Turn the sign round. Power counts as positive when drawn, and for pv and wind when produced."""


class OutputSpec(Keys):
    """Where a device's set-point is published."""

    topic: Topic
    """{id} stands for the part's id and {path} for its path."""
    format: Literal["senml", "profev", "number", "json"] = "senml"
    """senml and json also say when the value expires, and what holds then."""
    name: Text = "set_point"
    """The SenML record's name, or the JSON field."""
    unit: Literal["W", "kW", "A", "on_off"] = "W"
    """A is a charger's current on each phase. on_off is 1 or 0, for a heater's relay or an appliance."""
    invert: bool = False
    """Turn the sign round. A battery's set-point is positive for charging."""
    watchdog: Duration | None = None
    """How long the device keeps a value before it goes to its safe limit by itself. number and profev need it."""


class ConnectSpec(Keys):
    """How a live run reaches the real device, or a group's meter. Simulations ignore it."""

    ocpp: Text | None = None
    """A charger's identity in OCPP 1.6J. {id} stands for its id."""
    connector: Annotated[int, Field(ge=1, le=100)] = 1
    """The socket, on an OCPP charger that has several."""
    mqtt: Annotated[str, AfterValidator(_broker)] | None = None
    """The name of a broker that the server's operator has set up."""
    power: InputSpec | None = None
    l1: InputSpec | None = None
    """The current on L1."""
    l2: InputSpec | None = None
    l3: InputSpec | None = None
    energy: InputSpec | None = None
    """A charger's counter."""
    soc: InputSpec | None = None
    """The state of charge of a battery, or of the car at a charger."""
    plugged: InputSpec | None = None
    """Whether a car is at the charger: 1 or true."""
    set_point: OutputSpec | None = None
    safe_kw: NonNegative | None = None
    """What a charger may draw when it hears nothing. Default: a share of what the fixed loads leave."""
    car_capacity_kwh: Positive | None = None
    """With a state of charge from the car, this gives its need."""
    target_soc: Fraction = 0.8
    """What that car is charged to, unless its driver states a need."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.ocpp) == bool(self.mqtt):
            raise invalid("it needs one protocol", "Give either ocpp or mqtt")
        for name in (*UNITS_OF, "set_point"):
            if self.ocpp and getattr(self, name):
                raise invalid(f"{name} is for mqtt", "Remove it: an OCPP charger reports by itself", name)
        for name, source in self.inputs.items():
            if source.unit and source.unit not in UNITS_OF[name]:
                remedy = f"Use {' or '.join(UNITS_OF[name]) or 'none'}"
                raise invalid(f"{source.unit} is no unit of {name}", remedy, name)
            if source.name and source.field:
                raise invalid("name is for SenML, and field for a JSON object", "Keep one of the two", name)
        if self.mqtt and not self.power:
            raise invalid("the power is not given", "Add power: {topic: ...}")
        return self

    @property
    def watchdog_s(self) -> float | None:
        return seconds(self.set_point.watchdog) if self.set_point and self.set_point.watchdog else None

    @property
    def inputs(self) -> dict[str, InputSpec]:
        return {name: source for name in UNITS_OF if (source := getattr(self, name))}


class LiveSpec(Keys):
    """Who may charge in a live run, and the times that it goes by. Those set its reaction time."""

    meter_timeout: Duration = "15s"
    """A reading of a meter, battery or generator counts for this long."""
    charger_interval: Duration = "30s"
    """How often a charger reports while a car is there. A report counts for three times as long."""
    follow_time: Duration = "10s"
    """How long a device may take to follow a new limit."""
    lease: Duration = "2min"
    """A limit above the safe one expires after this, unless the bridge renews it."""
    open: bool = False
    """Anyone may charge. Otherwise it takes a tag that the operator has made known, or a driver's link."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("meter_timeout", "charger_interval", "follow_time", "lease"):
            if not 2 <= seconds(getattr(self, name)) <= 3600:
                raise invalid(f"{getattr(self, name)} is outside 2s to 1h", "Give a time within that", name)
        if seconds(self.lease) < 4 * seconds(self.follow_time):
            raise invalid("the lease is too short to be renewed", "Make it at least four times follow_time", "lease")
        return self
