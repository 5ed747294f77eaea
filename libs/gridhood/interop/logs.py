"""The measurements of a real site, in one form whatever files they came from."""

from dataclasses import dataclass, field
from typing import Any

from gridhood.data.formats.curve import Curve
from gridhood.data.formats.sources import Fill
from gridhood.interop.findings import Finding

Keys = dict[str, Any]


@dataclass(frozen=True)
class LoggedSession:
    """A charging session as it was measured, with what its driver stated or booked. Times are epoch seconds."""

    charger: str
    arrival_s: float
    left_s: float
    power_kw: Curve
    keys: Keys  # a session's, but for its times
    stated_s: float | None = None
    booked_s: float | None = None
    booked_arrival_s: float | None = None


@dataclass(frozen=True)
class LoggedCycle:
    """An appliance's cycle as it was measured, with the window that it could have run in."""

    appliance: str
    earliest_s: float
    latest_end_s: float
    power_kw: Curve


@dataclass
class Logs:
    """A site's groups and devices by path, parents first, with all that was measured of them.

    Power is positive when drawn, and a group's is that at its meter.
    """

    groups: dict[str, Keys] = field(default_factory=dict)
    devices: dict[str, Keys] = field(default_factory=dict)
    power_kw: dict[str, Curve] = field(default_factory=dict)
    fills: dict[str, Fill] = field(default_factory=dict)  # how a series' gaps are filled, where its file says
    sessions: list[LoggedSession] = field(default_factory=list)
    cycles: list[LoggedCycle] = field(default_factory=list)
    end_kwh: dict[str, float] = field(default_factory=dict)  # in each battery
    terms: Keys = field(default_factory=dict)  # a scenario's currency, tariffs and carbon, in which a series is a Curve
    step_s: int = 900
    is_in_utc: bool = False  # by its format, so that a time without an offset can only mean that clock
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_registers: bool = False  # the root's meter has one for each direction
    export_kw: Curve | None = None  # of the root's meter, where that is known apart from its import

    @property
    def root(self) -> str:
        return next(iter(self.groups))
