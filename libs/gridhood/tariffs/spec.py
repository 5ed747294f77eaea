"""The keys of a tariff in the scenario file, and their checks."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from gridhood.core.keys import (
    Duration,
    Fraction,
    Keys,
    Moment,
    NonNegative,
    Number,
    Positive,
    Text,
    Zone,
    invalid,
    seconds,
)
from gridhood.core.timeline import Window
from gridhood.data.values import Labelled, Series

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "workday", "weekend", "holiday"]
Percent = Annotated[NonNegative, Field(le=100)]


def minute_of_day(clock: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,2})(?::([0-5]\d))?\s*", clock)
    if not match or (minute := int(match[1]) * 60 + int(match[2] or 0)) > 1440:
        raise invalid(f"'{clock}' is not a time of day", "Write it as 06:00")
    return minute


def minutes_of(hours: str) -> tuple[int, int]:
    ends = re.split("[-\N{EN DASH}]", hours)
    if len(ends) != 2 or minute_of_day(ends[0]) == minute_of_day(ends[1]):
        raise invalid(f"'{hours}' is not a range of hours", "Write it as 06:00-22:00, or 22:00-06:00 over midnight")
    return minute_of_day(ends[0]), minute_of_day(ends[1])


def _hours(text: str) -> str:
    minutes_of(text)
    return text


def _clock(text: str) -> str:
    minute_of_day(text)
    return text


def _interval(duration: str) -> str:
    if seconds(duration) < 60 or 3600 % seconds(duration):
        raise invalid(f"{duration} is not a metering interval", "Use one that divides an hour, such as 15min or 1h")
    return duration


Interval = Annotated[Duration, AfterValidator(_interval)]


class When(Keys):
    """Certain hours, days and months."""

    hours: Annotated[list[Annotated[Text, AfterValidator(_hours)]], Field(max_length=24)] = Field(default_factory=list)
    """Ranges on the local wall clock, such as 06:00-22:00 or 22:00-06:00. Default: all day."""
    days: list[Day] = Field(default_factory=list)
    """A workday is Monday to Friday unless it is a public holiday. Default: every day."""
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(default_factory=list)
    """From 1 for January. Default: all year."""


class BandSpec(When):
    """A price for certain hours, days and months."""

    name: Text | None = None
    """Its name on the bill."""
    per_kwh: Number
    """Takes the place of the ordinary per_kwh."""


class TierSpec(Keys):
    """A price for the first kWh of each day, month or year."""

    up_to_kwh: Positive
    """Where the tier ends, counted from the window's start."""
    per_kwh: Number
    """Takes the place of the ordinary per_kwh."""


class EnergyPriceSpec(Keys):
    """Price per kWh = spot_factor x the day-ahead price + per_kwh."""

    name: Text | None = None
    """Its name on the bill."""
    spot_factor: Number = 0
    """The share of the day-ahead price that is passed on."""
    per_kwh: Series = 0
    """The price wherever no band applies."""
    bands: Annotated[list[BandSpec], Field(max_length=100)] = Field(default_factory=list)
    """Time-of-use prices. The first band that matches applies."""
    spot_blocks: list[Annotated[Text, AfterValidator(_clock)]] = Field(default_factory=list)
    """Times of day at which a block starts; midnight always starts one. A block has its mean day-ahead price."""


class MeterPriceSpec(EnergyPriceSpec):
    """Price per kWh = spot_factor x the day-ahead price + per_kwh, or the price of a band or a tier."""

    tiers: Annotated[list[TierSpec], Field(max_length=20)] = Field(default_factory=list)
    """Prices by volume, in rising order of up_to_kwh. Above the last, per_kwh applies."""
    tiers_per: Window = "month"
    """The stretch of the calendar in which the tiers fill."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low.up_to_kwh >= high.up_to_kwh for low, high in pairwise(self.tiers)):
            raise invalid("the tiers do not rise", "Order them by up_to_kwh", "tiers")
        if self.tiers and (self.bands or not isinstance(self.per_kwh, float | int)):
            remedy = "Keep the prices by time here, and give the tiers' difference to them as an entry of its own"
            raise invalid("one price cannot go both by tiers and by time", remedy + ", such as in surcharges", "tiers")
        if "tiers_per" in self.model_fields_set and not self.tiers:
            raise invalid("tiers_per has no effect without tiers", "Add tiers, or remove it", "tiers_per")
        return self


class ExportSpec(MeterPriceSpec):
    """Pay per kWh = spot_factor x the day-ahead price + per_kwh, or the price of a band or a tier."""

    none_when_negative: bool = False
    """Nothing is paid in a step whose day-ahead price is below zero."""
    pays_grid_energy: bool | None = None
    """Whether energy that was bought from the grid and stored is paid too. Default: only with a spot_factor."""


class PeakStepSpec(Keys):
    """One step of a capacity tariff."""

    up_to_kw: Positive | None = None
    """The highest peak in this step, inclusive. The last step has none."""
    amount: NonNegative
    """What a whole window costs in this step."""


class PeakSpec(When):
    """A charge on the highest import of each local window. With hours, days or months, only those count."""

    name: Text = "Peak"
    """Its name on the bill."""
    per_kw: NonNegative | None = None
    """The price of a kW for a whole window."""
    steps: Annotated[list[PeakStepSpec], Field(max_length=30)] = Field(default_factory=list)
    """Capacity steps in rising order, in place of per_kw."""
    window: Window = "month"
    """The stretch of the calendar that has one peak."""
    interval: Interval | None = None
    """The metering interval that import is averaged over. Default: 15min, or a step that does not divide that."""
    highest_days: Annotated[int, Field(ge=1, le=31)] = 1
    """The peak is the mean of this many highest daily peaks."""
    min_kw: NonNegative = 0
    """A lower peak counts as this."""
    mean_of_windows: Annotated[int, Field(ge=1, le=120)] = 1
    """Bill the mean of this many latest windows' peaks, such as 12 months."""
    highest_of_windows: Annotated[int, Field(ge=1, le=120)] = 1
    """Bill the highest of this many latest windows' peaks, such as 12 months."""
    earlier_peaks_kw: list[NonNegative] = Field(default_factory=list)
    """For mean_of_windows or highest_of_windows: the peaks of the windows before the period, oldest first."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.per_kw is None) == (not self.steps):
            raise invalid("a peak is priced per kW or in steps", "Give either per_kw or steps", "per_kw")
        looking_back = [key for key in ("mean_of_windows", "highest_of_windows") if getattr(self, key) > 1]
        if len(looking_back) > 1:
            raise invalid("a bill takes the mean or the highest of the windows", "Keep one", "highest_of_windows")
        if self.steps and looking_back:
            raise invalid(f"{looking_back[0]} does not go with steps", "Use per_kw", looking_back[0])
        if self.earlier_peaks_kw and not looking_back:
            remedy = "Add mean_of_windows or highest_of_windows"
            raise invalid("earlier peaks count only in a mean or a highest of windows", remedy, "earlier_peaks_kw")
        without_top = [number for number, step in enumerate(self.steps, 1) if step.up_to_kw is None]
        if self.steps and without_top != [len(self.steps)]:
            raise invalid("the steps do not cover every peak", "Give up_to_kw to each step but the last", "steps")
        for low, high in pairwise(self.steps):
            if high.amount < low.amount or (high.up_to_kw and high.up_to_kw <= (low.up_to_kw or 0)):
                raise invalid("the steps do not rise", "Order them by up_to_kw, with amounts that never fall", "steps")
        return self


class FixedSpec(Keys):
    """A fee that does not depend on use. A part of its day, month or year is charged pro rata."""

    name: Text = "Fixed fee"
    """Its name on the bill."""
    amount: Number
    """Negative for a rebate."""
    per: Window = "month"
    """The time that the amount is for."""


class SubscribedSpec(Keys):
    """A subscribed power, with a penalty on the energy that is drawn above it."""

    kw: NonNegative
    """The subscribed power."""
    per_kw: NonNegative = 0
    """The fee for each subscribed kW."""
    per: Window = "month"
    """The time that the fee is for."""
    penalty_per_kwh: NonNegative
    """Added to each kWh above the subscribed power."""
    interval: Interval | None = None
    """The metering interval that import is averaged over. Default: 15min, or a step that does not divide that."""


class SubsidySpec(Keys):
    """A refund of a share of the day-ahead price above a threshold. It lowers the VAT too."""

    name: Text = "Subsidy"
    """Its name on the bill."""
    above_per_kwh: Number
    """The threshold, before VAT."""
    share: Fraction
    """How much of the price above the threshold is refunded."""
    max_kwh_per_month: Positive | None = None
    """Only the first so many kWh of each month are subsidised."""


def _one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<one>"


Peaks = Annotated[
    Annotated[PeakSpec, Tag("<one>")] | Annotated[list[PeakSpec], Field(max_length=10), Tag("<list>")],
    Discriminator(_one_or_list),
]


class Terms(Keys):
    """The charges of a tariff, or those that a dated change replaces."""

    import_: MeterPriceSpec | None = Field(default=None, alias="import")
    """What imported energy costs."""
    surcharges: Annotated[list[MeterPriceSpec], Field(max_length=20)] = Field(default_factory=list)
    """Further prices on imported energy, such as a grid fee or a tax, each a line of its own."""
    export: ExportSpec | None = None
    """What exported energy earns."""
    export_charges: Annotated[list[MeterPriceSpec], Field(max_length=20)] = Field(default_factory=list)
    """What all exported energy costs, such as a supplier's feed-in charge, each a line of its own."""
    net_metering: Literal["month", "year"] | None = None
    """In each such window, exported kWh cancel imported ones, with surcharges and VAT. The rest earns `export`."""
    peak: Peaks | None = None
    """A charge on the highest import, or a list of such."""
    subscribed: SubscribedSpec | None = None
    """A subscribed power."""
    fixed: Annotated[list[FixedSpec], Field(max_length=20)] = Field(default_factory=list)
    """Fees that do not depend on use."""
    subsidy: SubsidySpec | None = None
    """A refund when the day-ahead price is high."""
    vat_percent: Percent = 0
    """Added to every charge, and not to export pay."""


class ChangeSpec(Terms):
    """From a date on, each key given here replaces the tariff's whole entry; null ends a charge."""

    from_: Moment = Field(alias="from")
    """When the change takes effect."""


class TariffSpec(Terms, Labelled):
    """What a meter pays and earns: its charges, its calendar and its dated changes."""

    holidays: Text | None = None
    """Whose public holidays count: a country such as NO, a region such as DE-BW, or none. Default: the site's."""
    timezone: Zone | None = None
    """The clock of its hours, days and months, such as UTC for bands that ignore summer time. Default: the site's."""
    year_starts: Annotated[int, Field(ge=1, le=12)] = 1
    """The month in which a year of net metering or of tiers begins, from 1 for January."""
    month_starts: Annotated[int, Field(ge=1, le=31)] = 1
    """The day on which a month or a year of net metering or of tiers begins, or the last day of a shorter month."""
    changes: Annotated[list[ChangeSpec], Field(max_length=60)] = Field(default_factory=list)
    """Dated changes."""
