"""The request for a plan, and the plan that a controller answers with."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.by_kind import Key, Schedule, Schedules
from gridhood.scenario.controllers import ControllerSpec


@stored_as("plan_request")
@dataclass(frozen=True)
class PlanRequest:
    """Asks a controller for a plan that starts from this state of the site."""

    controller: ControllerSpec
    site_state: SiteState

    @property
    def step(self) -> int:
        return self.site_state.step


@stored_as("plan.meter_caps")
@dataclass(frozen=True)
class MeterCaps:
    """The power [meter, step] beyond which the bill rises. The guard keeps to it where no need suffers."""

    group: Ints
    import_kw: Floats
    export_kw: Floats


@stored_as("plan")
@dataclass(frozen=True)
class Plan:
    """What the devices are to do from step `first` on. A kind without a schedule follows its habit, within limits."""

    first: int
    expires: int
    exact: bool = False
    schedules: Schedules = field(default_factory=Schedules)  # empty unless an optimiser made the plan
    caps: MeterCaps | None = None
    asked_kw: Floats | None = None  # by device, for one step, from a user's own controller
    solve_seconds: float = 0.0
    fallback: bool = False
    # Its cost in the whole program less a lower bound of that program. None where no bound in money is known, and
    # infinite where another plan might meet more of a need.
    gap: float | None = 0.0
    methods: list[str] = field(default_factory=list)  # of `approximation.py`; none for the whole program's optimum
    warnings: list[str] = field(default_factory=list)

    def with_schedule(self, kind: Key[Any, Any, Any, Schedule], schedule: Schedule) -> "Plan":
        return replace(self, schedules=self.schedules.replaced(kind, schedule))

    def approximated(self, method: str, gap: float | None) -> "Plan":
        """A copy that names one more method. An infinite gap stays so."""
        return replace(self, methods=[*self.methods, method], gap=self.gap if self.gap == math.inf else gap)
