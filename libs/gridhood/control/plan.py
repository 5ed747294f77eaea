"""A request for a plan, and the answer."""

from dataclasses import dataclass, field

from gridhood.control.site_state import Progress
from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.appliance.constraints import AppliancePlan
from gridhood.devices.battery.constraints import BatteryPlan
from gridhood.devices.charger.constraints import CarPlan
from gridhood.devices.load.shifting import ShiftPlan
from gridhood.devices.load.turn_down import TurnDownPlan
from gridhood.devices.thermal.constraints import ThermalPlan
from gridhood.scenario.controllers import ControllerSpec


@stored_as("plan_request")
@dataclass(frozen=True)
class PlanRequest:
    controller: ControllerSpec
    progress: Progress

    @property
    def step(self) -> int:
        return self.progress.step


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
    """From step `first` on. A kind of device without a part follows its habit, within the limits."""

    first: int
    expires: int
    exact: bool = False
    cars: CarPlan | None = None
    batteries: BatteryPlan | None = None
    generator_cap_kw: Floats | None = None
    thermals: ThermalPlan | None = None
    shifts: ShiftPlan | None = None
    appliances: AppliancePlan | None = None
    caps: MeterCaps | None = None
    asked_kw: Floats | None = None  # by device, for one step, from a user's own controller
    solve_seconds: float = 0.0
    fallback: bool = False
    gap: float = 0.0
    warnings: list[str] = field(default_factory=list)
    turn_downs: TurnDownPlan | None = None
