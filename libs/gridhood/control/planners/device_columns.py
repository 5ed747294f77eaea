"""Where cars, batteries and waiting jobs lie in a site's program, for the goals that are about them."""

from collections.abc import Mapping
from typing import Any, cast

from gridhood.devices.battery.constraints import BatteryConstraints
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.constraints import CarConstraints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import Constraints, PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.lp.draws import Draw

ByKind = Mapping[str, Constraints[Any]]


def delayed_draws(draws: Mapping[str, list[Draw]], planning: PlanningInputs) -> list[Draw]:
    """Of a program's draws by kind, those of jobs that wait for a start."""
    return [draw for kind in kinds_in(planning.known) if kind.can_be_delayed for draw in draws[kind.name]]


def cars_in(constraints: ByKind) -> CarConstraints:
    return cast(CarConstraints, constraints[CHARGER.name])


def batteries_in(constraints: ByKind) -> BatteryConstraints | None:
    return cast(BatteryConstraints | None, constraints.get(BATTERY.name))


def battery_draws(constraints: ByKind) -> list[Draw]:
    """Charging and discharging, each by battery and then step. There are none without batteries."""
    batteries = batteries_in(constraints)
    return batteries.draws if batteries else []
