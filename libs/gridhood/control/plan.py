"""A request for a plan, and the answer."""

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
    controller: ControllerSpec
    site_state: SiteState

    @property
    def step(self) -> int:
        return self.site_state.step


@stored_as("plan.meter_caps")
@dataclass(frozen=True)
class MeterCaps:
    """[meter, step]: power beyond which the bill rises. The guard keeps to it where no need suffers."""

    group: Ints
    import_kw: Floats
    export_kw: Floats


@stored_as("plan")
@dataclass(frozen=True)
class Plan:
    """From step `first` on. A kind of device without a schedule follows its habit, within the limits."""

    first: int
    expires: int
    exact: bool = False
    schedules: Schedules = field(default_factory=Schedules)  # empty unless an optimiser made the plan
    caps: MeterCaps | None = None
    asked_kw: Floats | None = None  # by device, for one step, from a user's own controller
    solve_seconds: float = 0.0
    fallback: bool = False
    gap: float = 0.0
    warnings: list[str] = field(default_factory=list)

    def with_schedule(self, kind: Key[Any, Any, Any, Schedule], schedule: Schedule) -> "Plan":
        return replace(self, schedules=self.schedules.replaced(kind, schedule))
