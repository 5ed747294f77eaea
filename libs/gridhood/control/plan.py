"""A request for a plan, and the answer."""

from dataclasses import dataclass, field

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.appliance.constraints import ApplianceSchedule
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.load.shifting import ShiftSchedule
from gridhood.devices.load.turn_down import TurnDownSchedule
from gridhood.devices.thermal.constraints import ThermalSchedule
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
    """From step `first` on. A kind of device without a part follows its habit, within the limits."""

    first: int
    expires: int
    exact: bool = False
    cars: CarSchedule | None = None
    batteries: BatterySchedule | None = None
    generator_cap_kw: Floats | None = None
    thermals: ThermalSchedule | None = None
    shifts: ShiftSchedule | None = None
    appliances: ApplianceSchedule | None = None
    caps: MeterCaps | None = None
    asked_kw: Floats | None = None  # by device, for one step, from a user's own controller
    solve_seconds: float = 0.0
    fallback: bool = False
    gap: float = 0.0
    warnings: list[str] = field(default_factory=list)
    turn_downs: TurnDownSchedule | None = None
