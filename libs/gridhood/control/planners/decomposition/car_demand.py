"""What each home's cars could take from its roof and its battery."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.homes import Homes
from gridhood.control.planners.decomposition.master import Master
from gridhood.control.planners.device_columns import cars_in
from gridhood.core.arrays import Floats, first_come, sum_by
from gridhood.devices.charger.kind import CHARGER


@dataclass(frozen=True)
class CarDemand:
    """The cars' demand as a battery sees it, [home, step]."""

    power_kw: Floats
    per_kwh: Floats  # what the cars would pay for that energy at their best time
    min_kw: Floats

    @classmethod
    def of(cls, homes: Homes, master: Master, buy_per_kwh: Floats) -> "CarDemand":
        """A car's need is laid first on the home's surplus, and then on the earliest steps, at the battery's power."""
        planning, constraints, shape = master.site.planning, cars_in(master.site.constraints), buy_per_kwh.shape
        entries, sessions = constraints.entries, planning.known[CHARGER].sessions
        inside = homes.home_of[sessions.group[entries.owner]] >= 0
        car, step, most_kw = entries.owner[inside], entries.step[inside], constraints.timely_kw[inside]
        home = homes.home_of[sessions.group[car]]
        need_kw = np.maximum(sessions.need_kwh - planning.known[CHARGER].gained_kwh, 0) / entries.step_h

        price = buy_per_kwh[home, step]
        order = price.argsort(kind="stable")
        bought_kw = first_come(most_kw[order], car[order], need_kw)
        paid, bought = (sum_by(car[order], values, len(sessions)) for values in (bought_kw * price[order], bought_kw))
        per_kwh = paid / np.maximum(bought, 1e-12)

        surplus_kw = np.clip(-master.home_kw[home, step], 0, most_kw)
        both_kw = np.clip(homes.batteries.max_discharge_kw[home] - master.home_kw[home, step], 0, most_kw)
        taken_kw = first_come(np.append(surplus_kw, both_kw - surplus_kw), np.append(car, car), need_kw)
        taken_kw = taken_kw.reshape(2, -1).sum(axis=0)
        power_kw, spent, min_kw = np.zeros((3, *shape))
        np.add.at(power_kw, (home, step), taken_kw)
        np.add.at(spent, (home, step), taken_kw * per_kwh[car])
        np.maximum.at(min_kw, (home, step), sessions.min_kw[car])
        return cls(power_kw, spent / np.maximum(power_kw, 1e-12), min_kw)
