"""Where the cars and the batteries lie in a site's program, for the goals that are about them."""

from collections.abc import Mapping
from typing import Any, cast

from gridhood.devices.battery.constraints import BatteryConstraints
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.constraints import CarConstraints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import Constraints
from gridhood.lp.draws import Draw

ByKind = Mapping[str, Constraints[Any]]


def cars_in(constraints: ByKind) -> CarConstraints:
    return cast(CarConstraints, constraints[CHARGER.name])


def batteries_in(constraints: ByKind) -> BatteryConstraints | None:
    return cast(BatteryConstraints | None, constraints.get(BATTERY.name))


def battery_draws(constraints: ByKind) -> list[Draw]:
    """Charging and discharging, each by battery and then step. There are none without batteries."""
    batteries = batteries_in(constraints)
    return batteries.draws if batteries else []
