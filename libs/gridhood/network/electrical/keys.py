"""The keys of cables, transformers, the voltage band and a device's power factor."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from gridhood.core.faults import choose_from
from gridhood.core.keys import Keys, NonNegative, Number, Positive, Text, invalid
from gridhood.data.values import Series
from gridhood.network.electrical import equipment

PREVIOUS = "previous"
NOMINAL_V = 400.0
LOWEST_V, HIGHEST_V = 360, 440
VECTOR_GROUP = re.compile(r"(Dyn|Yzn|Yyn)(\d|1[01])?", re.IGNORECASE)
_USUAL_X_OHM_PER_KM = 0.08
# The neutral is a fourth conductor like the others, and carries all of the return current: Z0 = Z1 + 3 x Z_neutral.
_ZERO_SEQUENCE_RATIO = 4
_ZIGZAG_R0_RATIO, _ZIGZAG_X0_RATIO = 0.4, 0.1


def _between(low: float, high: float, example: str) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise invalid(f"{value:g} is out of range", f"Use a value from {low:g} to {high:g}, {example}")
        return value

    return AfterValidator(check)


def _cable_type(name: str) -> str:
    if known := equipment.cable_type_named(name):
        return known
    remedy = choose_from(name, equipment.CABLE_TYPES, "types")
    raise invalid(f"'{name}' is not a known type of cable", f"{remedy}. Or give r_ohm_per_km, x_ohm_per_km and max_a")


def _vector_group(name: str) -> str:
    if not VECTOR_GROUP.fullmatch(name):
        cause = f"'{name}' is not a vector group with a neutral on the low-voltage side alone"
        raise invalid(cause, "Use Dyn, Yzn or Yyn, with or without a clock number")
    return name.capitalize()


def _band(band: list[float]) -> list[float]:
    if len(band) != 2 or not 0.5 <= band[0] < band[1] <= 1.5:
        raise invalid(f"{band} is not a band", "Give the lowest and the highest share of nominal, such as [0.9, 1.1]")
    return band


def _rising(points: list[float]) -> list[float]:
    if len(points) != 4 or not 0.5 <= points[0] <= points[1] - 0.005 or not points[1] <= points[2] <= points[3] - 0.005:
        remedy = "Give four rising voltages with slopes at least 0.005 wide, such as [0.93, 0.97, 1.03, 1.07]"
        raise invalid(f"{points} is not a Q(U) curve", remedy)
    return points


VoltageBand = Annotated[list[Number], AfterValidator(_band), Field(examples=[[0.9, 1.1]])]
_OhmPerKm = Annotated[Number, _between(0, 1000, "in ohms per km")]
_Percent = Annotated[Number, _between(0.1, 30, "in percent")]
_CosPhi = Annotated[Number, _between(0.1, 1, "such as 0.95")]


class CableSpec(Keys):
    """The cable or overhead line that feeds a group. A key beside `type` replaces that type's value."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"length_m": 50, "type": "NAYY 4x150"}]})

    length_m: Annotated[Number, _between(0.001, 100_000, "in metres")]
    type: Annotated[Text, AfterValidator(_cable_type)] | None = Field(None, examples=list(equipment.CABLE_TYPES))
    """A standard type, such as NAYY 4x150."""
    start: Text | None = Field(None, alias="from")
    """The neighbouring group at which it starts, or `previous` to chain the copies of a count.
    Default: the busbar of the group above."""
    r_ohm_per_km: _OhmPerKm | None = None
    """The resistance of one conductor."""
    x_ohm_per_km: _OhmPerKm | None = None
    """Its reactance. Default: 0.08, as of a cable; an overhead line has about 0.3."""
    r0_ohm_per_km: _OhmPerKm | None = None
    """The zero-sequence resistance. Default: four times r_ohm_per_km, for a neutral like the other conductors."""
    x0_ohm_per_km: _OhmPerKm | None = None
    """The zero-sequence reactance. Default: four times x_ohm_per_km."""
    max_a: Positive | None = None
    """The most current that one cable may carry on each phase."""
    parallel: Annotated[int, Field(ge=1, le=100)] = 1
    """How many such cables lie side by side."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type is None and self.r_ohm_per_km is None:
            raise invalid("its impedance is not given", "Add a type such as NAYY 4x150, or r_ohm_per_km and max_a")
        if self.type is None and self.max_a is None:
            raise invalid("its rated current is not given", "Add max_a, or a type such as NAYY 4x150")
        return self

    @property
    def impedances_ohm(self) -> tuple[complex, complex]:
        """In the positive and in the zero sequence, of all its parallel cables together."""
        standard = equipment.CABLE_TYPES.get(self.type or "", equipment.CableType(0, _USUAL_X_OHM_PER_KM, math.inf))
        r, x = _or(self.r_ohm_per_km, standard.r_ohm_per_km), _or(self.x_ohm_per_km, standard.x_ohm_per_km)
        r0, x0 = _or(self.r0_ohm_per_km, _ZERO_SEQUENCE_RATIO * r), _or(self.x0_ohm_per_km, _ZERO_SEQUENCE_RATIO * x)
        km = self.length_m / 1000 / self.parallel
        return complex(r, x) * km, complex(r0, x0) * km

    @property
    def rated_a(self) -> float:
        """Of all its parallel cables together."""
        return self.parallel * (self.max_a or equipment.CABLE_TYPES[self.type or ""].max_a)


class TransformerSpec(Keys):
    """The transformer that feeds a group from the medium-voltage network."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"kva": 400}]})

    kva: Annotated[Number, _between(1, 100_000, "in kVA")]
    """Its rated power."""
    uk_percent: _Percent | None = None
    """Its short-circuit voltage. Default: 4 up to 630 kVA, and 6 above."""
    resistive_percent: Annotated[Number, _between(0, 30, "in percent")] | None = None
    """The resistive part of that, which is the copper loss at full load. Default: as is usual for its size."""
    no_load_kw: NonNegative | None = None
    """The iron loss at rated voltage. Default: as is usual for its size."""
    secondary_v: Annotated[Number, _between(300, 500, "between two phases")] | None = None
    """Its rated low voltage, such as 410 or 420. Default: nominal_voltage_v."""
    tap: int = 0
    """The tap's position on the high-voltage winding. Each step up lowers the low voltage."""
    tap_step_percent: Annotated[Number, _between(0, 10, "in percent")] = 2.5
    tap_range: Annotated[list[int], Field(min_length=2, max_length=2)] = Field(default_factory=lambda: [-2, 2])
    """The lowest and the highest position."""
    vector_group: Annotated[Text, AfterValidator(_vector_group)] = "Dyn5"
    """Dyn, Yzn or Yyn. It sets the zero-sequence impedance, which one-phase devices meet."""
    uk0_percent: Annotated[Number, _between(0.01, 1000, "in percent")] | None = None
    """The zero-sequence impedance, seen from the low-voltage side. Default: by the vector group. Yyn needs it."""
    resistive0_percent: NonNegative | None = None
    """The resistive part of that. Default: the same share as of uk_percent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.tap_range
        if not low <= self.tap <= high:
            raise invalid(f"the tap has positions from {low} to {high}", "Choose one, or correct tap_range", "tap")
        if max(-low, high) > 30 / max(self.tap_step_percent, 0.1):
            raise invalid("the taps reach further than 30%", "Correct tap_range or tap_step_percent", "tap_range")
        if self._resistive_percent > self._uk_percent:
            cause = f"the resistive part, {self._resistive_percent:g}%, is above uk_percent, {self._uk_percent:g}%"
            raise invalid(cause, "Give both in percent, such as 1.5 and 4", "resistive_percent")
        if self.resistive0_percent is not None and self.resistive0_percent > _or(self.uk0_percent, -1):
            raise invalid("it is a part of uk0_percent", "Give a uk0_percent that is no smaller", "resistive0_percent")
        if self.vector_group.startswith("Yyn") and self.uk0_percent is None:
            cause = "the zero-sequence impedance of a Yyn transformer depends on its core, and is many times uk_percent"
            raise invalid(cause, "Add uk0_percent from its test report", "vector_group")
        if self.iron_loss_kw > self.kva / 10:
            raise invalid("the iron loss is over a tenth of the rated power", "Give it in kW, not W", "no_load_kw")
        return self

    @property
    def _uk_percent(self) -> float:
        return _or(self.uk_percent, equipment.usual_uk_percent(self.kva))

    @property
    def _resistive_percent(self) -> float:
        return _or(self.resistive_percent, equipment.usual_resistive_percent(self.kva))

    @property
    def iron_loss_kw(self) -> float:
        return _or(self.no_load_kw, equipment.usual_no_load_kw(self.kva))

    def impedances_ohm(self, secondary_v: float) -> tuple[complex, complex]:
        """In the positive and in the zero sequence, seen from the low-voltage side: Z = uk x U^2 / S."""
        zero = positive = _impedance(self._uk_percent, self._resistive_percent)
        if self.uk0_percent is not None:
            alike = self.uk0_percent * (self._resistive_percent / self._uk_percent)
            zero = _impedance(self.uk0_percent, _or(self.resistive0_percent, alike))
        elif self.vector_group.startswith("Yzn"):
            zero = complex(_ZIGZAG_R0_RATIO * positive.real, _ZIGZAG_X0_RATIO * positive.imag)
        ohm_per_percent = secondary_v**2 / (1000 * self.kva) / 100
        return positive * ohm_per_percent, zero * ohm_per_percent


class ReactiveSpec(Keys):
    """A device's reactive power: by a power factor, which may follow its power or the voltage, or as a series."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"follows": "voltage"}]})

    cos_phi: _CosPhi | None = None
    """The power factor, or the lowest that a curve reaches. Default for a curve: 0.95 up to 4.6 kW, and 0.9 above."""
    follows: Literal["power", "voltage"] | None = None
    """`power` is cos phi(P), and `voltage` is Q(U). Default: the power factor is fixed."""
    capacitive: bool = False
    """At a fixed power factor: it supplies reactive power, which raises the voltage. Otherwise it absorbs it."""
    rated_kw: Positive | None = None
    """The power to which a curve refers. Default: the device's own rating."""
    curve_pu: Annotated[list[Number], AfterValidator(_rising)] = Field(default_factory=lambda: [0.93, 0.97, 1.03, 1.07])
    """Q(U) supplies in full below the first voltage, rests from the second to the third, and absorbs in full above
    the fourth."""
    kvar: Series | None = None
    """Given reactive power, positive when absorbed, whatever the device's power is."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if not given & {"cos_phi", "follows", "kvar"}:
            raise invalid("the reactive power is not given", "Add cos_phi, follows or kvar")
        if self.kvar is not None:
            form, allowed = "with kvar", {"kvar"}
        elif self.follows:
            form, allowed = f"with follows: {self.follows}", {"follows", "cos_phi", "rated_kw"}
        else:
            form, allowed = "without follows", {"cos_phi", "capacitive"}
        if idle := sorted(given - allowed - ({"curve_pu"} if self.follows == "voltage" else set())):
            raise invalid(f"{idle[0]} has no effect {form}", "Remove it", idle[0])
        return self


def _not_a_word(value: Any) -> Any:
    if isinstance(value, str) and any(letter.isalpha() for letter in value):
        remedy = "Write a number such as 0.95, {follows: power} for cos phi(P), or {follows: voltage} for Q(U)"
        raise invalid(f"'{value:.40}' is not a power factor", remedy)
    return value


PowerFactor = Annotated[
    Annotated[_CosPhi, Tag("<number>")] | Annotated[ReactiveSpec, Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict | ReactiveSpec) else "<number>"),
    BeforeValidator(_not_a_word),
]
NominalVoltage = Annotated[Number, _between(LOWEST_V, HIGHEST_V, "between two phases")]


def _or(stated: float | None, default: float) -> float:
    return default if stated is None else stated


def _impedance(size: float, resistive: float) -> complex:
    return complex(resistive, math.sqrt(size**2 - resistive**2))
