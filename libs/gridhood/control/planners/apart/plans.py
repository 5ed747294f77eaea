"""A plan in three parts, each a small fraction of the whole program.

1. A sketch of the site, with the homes' batteries pooled, prices the shared limits.
2. Each battery finds its own course at those prices.
3. Everything else is planned around these courses, with all of its rules.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.planners.apart.alone import plan_alone
from gridhood.control.planners.apart.homes import Homes
from gridhood.control.planners.apart.stand_ins import sketch
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.battery.constraints import BatterySchedule, following
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.parts import Profiles
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.network import Network
from gridhood.lp.program import Program

_MOST_CUT = 0.02  # of the batteries' charging
_CHARGING_WORTH = 0.5  # of the dearest price, so that it gives way to needs and to expected cars, but not to thrift


def plan_apart(planning: PlanningInputs) -> Plan | None:
    """The cheapest plan, nearly. None where the site does not suit this, or where a need would be short."""
    if (homes := Homes.of(planning)) is None:
        return None
    others, b, loads = ~homes.chosen, homes.batteries, planning.loads
    planning = planning.with_devices(BATTERY, planning.known[BATTERY].take(others), planning.states[BATTERY][others])
    if (sketched := sketch(planning, homes)) is None:
        return None
    alone = plan_alone(homes, sketched)

    feeding_kw, charging = np.minimum(alone.course.power_kw, 0), _Charging(homes, alone.course.power_kw)
    load_kw = np.vstack([loads.power_kw, feeding_kw + alone.crumbs_kw])
    loads = Profiles(np.append(loads.device, b.device), np.append(loads.group, b.group), load_kw)
    site = SiteProgram(replace(planning, loads=loads), more=charging.add_to)
    solution = site.solve()
    if solution is None or site.program.is_short(solution.x) or charging.is_cut(solution.x):
        return None

    power_kw, net_kw = feeding_kw + charging.power_kw(solution.x), site.network.net_kw(solution.x)
    # What was meant for a device that now runs at another time is not to be exported.
    net_kw[homes.meter] = np.maximum(net_kw[homes.meter], -alone.export_kw)
    own = following(b, site.network, net_kw, homes.meter, replace(alone.course, power_kw=power_kw))
    plan = site.plan(solution, planning.horizon.stop)
    return plan.with_schedule(BATTERY, _joined(homes.chosen, own, plan.schedules[BATTERY]))


class _Charging:
    """Columns up to what the batteries want, since quotas know nothing of single lines or of limits inside a home."""

    def __init__(self, homes: Homes, power_kw: Floats) -> None:
        self._homes, self._power_kw, self._cells = homes, power_kw, np.nonzero(power_kw > 0)

    def add_to(self, program: Program, network: Network) -> None:
        b, horizon, (home, step) = self._homes.batteries, network.horizon, self._cells
        wanted_kw = self._power_kw[self._cells]
        worth_per_kwh = self._homes.buy_per_kwh[self._cells] + _CHARGING_WORTH * horizon.dearest_per_kwh
        self._columns = program.columns(len(home), upper=wanted_kw, cost=-worth_per_kwh * horizon.step_h)
        network.draw(network.sockets(b.device, b.group)[home], step, self._columns, wanted_kw)

    def is_cut(self, x: Floats) -> bool:
        """So far that the courses no longer hold."""
        return bool(x[self._columns].sum() < (1 - _MOST_CUT) * self._power_kw[self._cells].sum())

    def power_kw(self, x: Floats) -> Floats:
        power_kw = np.zeros(self._power_kw.shape)
        power_kw[self._cells] = x[self._columns]
        return power_kw


def _joined(chosen: Bools, own: BatterySchedule, others: BatterySchedule | None) -> BatterySchedule:
    if others is None:
        return own
    place = np.append(np.flatnonzero(chosen), np.flatnonzero(~chosen)).argsort()
    pairs = {name: (table, getattr(others, name)) for name, table in vars(own).items() if np.ndim(table)}
    joined: dict[str, Any] = {name: np.concatenate(pair)[place] for name, pair in pairs.items()}
    return replace(own, **joined)
