"""Each battery's course against its own meter, at the sketch's prices and within its quotas."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.apart.cars import CarDemand
from gridhood.control.planners.apart.homes import Homes
from gridhood.control.planners.apart.quotas import Quota, first_quotas
from gridhood.control.planners.apart.stand_ins import Sketch
from gridhood.core.arrays import Floats
from gridhood.devices.battery.dispatch import Dispatch, cheapest_course
from gridhood.devices.generator.kind import GENERATOR

_TIE_PER_STEP = 1e-6  # large enough for single precision
_CRUMB = 0.5  # of a car's minimum power


@dataclass(frozen=True)
class Alone:
    """[home, step]."""

    course: Dispatch
    export_kw: Floats  # beside what the cars are to take
    crumbs_kw: Floats  # left for a car, but so little that it would start mostly on the grid's power


def plan_alone(homes: Homes, sketch: Sketch) -> Alone:
    o, b, home_kw = sketch.site.planning, homes.batteries, sketch.home_kw
    limit_per_kwh = np.maximum(sketch.limit_per_kwh, 0)  # the quota sees to an export limit
    late = _TIE_PER_STEP * np.arange(o.horizon.steps)  # among equals, the grid is used as late as possible
    buy = homes.buy_per_kwh + limit_per_kwh - late
    sell = np.minimum(homes.sell_per_kwh + limit_per_kwh + late, buy)
    cars = CarDemand.of(homes, sketch, buy)
    # As its power rises, a battery takes what would be curtailed, exported, given to the cars, and then imported.
    prices = [np.minimum(sell, 0), sell, np.clip(cars.per_kwh - late, sell, buy), buy]
    car_kw = cars.kw * (cars.per_kwh > sell)  # or else the cars wait, and the export is what pays
    even_kw, own_kw = -home_kw - car_kw, np.clip(-home_kw, 0, b.max_charge_kw[:, None])
    curtails = (
        o.tree.totals_of(o.generators.group, o.known[GENERATOR].curtailable.astype(float))[homes.meter, None] > 0
    ) & (sell < 0)
    ends = homes.energy_kwh, homes.end_kwh, homes.left_per_kwh

    def within(charging: Quota, exporting: Quota) -> Dispatch:
        edges_kw = [even_kw - np.where(curtails, 0, exporting.kw), even_kw, -home_kw]
        range_kw = np.clip(edges_kw[0], -b.max_discharge_kw[:, None], 0), own_kw + charging.kw
        return cheapest_course(b, o.horizon.step_h, range_kw, edges_kw, prices, *ends)

    charging, exporting = first_quotas(homes, sketch)
    course = within(charging, exporting)
    again = charging.shared_again(course.power_kw - own_kw), exporting.shared_again(even_kw - course.power_kw)
    if any(again):  # a third round gains next to nothing
        course = within(again[0] or charging, again[1] or exporting)
    export_kw = np.maximum(even_kw - course.power_kw, 0)
    left_kw = np.maximum(-home_kw - course.power_kw, 0)
    return Alone(course, export_kw, left_kw * (left_kw < _CRUMB * cars.min_kw))
