"""The keys of a tariff."""

from typing import Annotated, Literal

from pydantic import Field

from gridhood.keys import Keys, NonNegative, Number
from gridhood.scenario.values import Labelled, Series


class EnergyPriceSpec(Keys):
    """Price per kWh = spot_factor x the day-ahead price + per_kwh."""

    spot_factor: Number = 0
    per_kwh: Series = 0


class PeakSpec(Keys):
    """A charge on the highest import step of each local window."""

    per_kw: NonNegative
    window: Literal["day", "month", "year"] = "month"


class TariffSpec(Labelled):
    import_: EnergyPriceSpec | None = Field(default=None, alias="import")
    """What imported energy costs."""
    export: EnergyPriceSpec | None = None
    """What exported energy earns."""
    peak: PeakSpec | None = None
    vat_percent: Annotated[NonNegative, Field(le=100)] = 0
    """Added to every charge, and not to export pay."""
