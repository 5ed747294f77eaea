"""Lets waiting cars take generation that no forecast saw coming, before it is exported."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, first_come
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon


@stored_as("charger.surplus")
@dataclass(frozen=True)
class Surplus:
    """Where and when a plan lets cars take a surplus."""

    meter: Ints  # each group's outermost meter, or -1
    tariff: Ints  # each group's row in `worth_taking`
    worth_taking: Bools  # [tariff, step]: a kWh that is not exported now is the cheapest that a car can get

    @classmethod
    def of(cls, horizon: Horizon, meter: Ints) -> "Surplus":
        buy, sell = horizon.buy_per_kwh, horizon.sell_per_kwh
        cheapest_ahead = np.minimum.accumulate(np.minimum(buy, sell)[:, ::-1], axis=1)[:, ::-1]
        return cls(meter, horizon.tariff, (sell <= cheapest_ahead) & (sell < buy))

    def is_offered(self, index: int, group: Ints) -> Bools:
        """To the cars in these groups, if there is any."""
        return self.worth_taking[self.tariff[group], index] & (self.meter[group] >= 0)

    def shares_kw(self, index: int, net_kw: Floats, group: Ints, room_kw: Floats, due: Floats) -> Floats:
        """Per car, those that leave first being served first. `net_kw` is per group."""
        order = due.argsort(kind="stable")
        room_kw = room_kw * self.worth_taking[self.tariff[group], index]
        shares_kw = np.empty(len(group))
        shares_kw[order] = first_come(room_kw[order], self.meter[group[order]], np.append(-net_kw, 0))
        return shares_kw
