"""How much memory and solving a scenario will take, estimated from its keys before anything is built.

The factors are peaks as `benchmarks/memory.py` measures them, rounded up.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from gridhood.core.clocks import DAY_S
from gridhood.core.keys import seconds

if TYPE_CHECKING:  # a solver process needs none of them
    from gridhood.scenario.controllers import ControllerSpec
    from gridhood.scenario.loading import Scenario
    from gridhood.scenario.spec import GroupSpec

# Above the first size, a plan for all of the period is made in overlapping windows of about the second.
MAX_COLUMNS = 300_000
WINDOW_COLUMNS = 60_000

_MB = 2**20
_BYTES_PER_VALUE = 32  # of a table of loads or generation, which is held four times as it is assembled
_BYTES_PER_FORECAST_VALUE = 12
_FORECAST_DAYS = 42  # a week of issues, each for 36 hours
_BYTES_PER_CHARGER_DAY = 1200  # for each controller, whose sessions all go into one result
_BYTES_PER_PART = 16_000
_BYTES_PER_STEP = 400
_BYTES_PER_COLUMN = 1000
_LONG_FROM_COLUMNS = 120_000
# A network's solver with one batch of flows, each bus's series while a result is written, and its figures in a day.
_FLOW_BYTES, _BYTES_PER_BUS, _BYTES_PER_BUS_STEP = 80 * _MB, 40_000, 400
# On a network a plan has work tables, up to ten times the entries, and several solves.
_FLOW_PLAN_BYTES, _FLOW_BYTES_PER_COLUMN, _FLOW_EFFORT = 50 * _MB, 1500, 3
# Planners that solve many programs for one plan, in multiples of one program's time.
_EFFORT = {"hierarchical": 20, "bilevel": 4, "stochastic": 4}


@dataclass(frozen=True)
class Size:
    """A scenario's estimated need for memory and solving. It is stored with a run, so a new field needs a default."""

    site_mb: float = 0
    """To build the site, issue its forecasts and write its result."""
    reading_mb: float = 0
    """To read its data files."""
    series: int = 0
    columns_per_step: float = 0
    """Of a plan's linear program."""
    buses: int = 0
    """Of its network."""

    @classmethod
    def of(cls, scenario: Scenario, controllers: int = 1, reading_mb: float = 0) -> Self:
        counts = _count(scenario.spec.grid)
        steps = scenario.timeline.history_steps + scenario.timeline.steps
        steps_per_day = scenario.timeline.steps_per_day
        series = int(counts["series"])
        site_bytes = (
            series
            * max(steps * _BYTES_PER_VALUE, steps * 8 + _FORECAST_DAYS * steps_per_day * _BYTES_PER_FORECAST_VALUE)
            + counts["has_events"] * steps / steps_per_day * _BYTES_PER_CHARGER_DAY * max(controllers, 1)
            + counts["parts"] * _BYTES_PER_PART
            + steps * _BYTES_PER_STEP
        )
        if buses := int(counts["buses"]):
            site_bytes += _FLOW_BYTES + buses * (_BYTES_PER_BUS + steps_per_day * _BYTES_PER_BUS_STEP)
        columns = counts["columns_per_step"] + 2 * max(counts["meters"], 1)
        return cls(round(site_bytes / _MB, 1), round(reading_mb, 1), series, columns, buses)

    @property
    def preparing_mb(self) -> float:
        return self.site_mb + self.reading_mb

    def plan_mb(self, plan_steps: int) -> float:
        """With the site's inputs, which a solver holds once."""
        program_bytes = plan_steps * (self.columns_per_step * _BYTES_PER_COLUMN + self.series * _BYTES_PER_VALUE)
        if self.buses:
            program_bytes += _FLOW_PLAN_BYTES + plan_steps * self.columns_per_step * _FLOW_BYTES_PER_COLUMN
        return self.site_mb / 2 + program_bytes / _MB

    def plan_steps(self, horizon: str, steps: int, step_s: int) -> int:
        """How many of a period's `steps` one plan covers."""
        if horizon != "all":
            return min(math.ceil(seconds(horizon) / step_s), steps)
        if self.columns_per_step * steps <= MAX_COLUMNS:
            return steps
        return min(max(round(WINDOW_COLUMNS / self.columns_per_step), 3 * DAY_S // step_s), steps)

    def is_long(self, plan_steps: int, controller_type: str = "optimal") -> bool:
        """Whether one plan is likely to take over a second or two."""
        effort = _EFFORT.get(controller_type, 1) * (_FLOW_EFFORT if self.buses else 1)
        return (self.columns_per_step * effort + self.buses) * plan_steps > _LONG_FROM_COLUMNS

    def largest_plan_mb(self, controllers: Sequence[ControllerSpec], steps: int, step_s: int) -> float:
        plans = [self.plan_steps(one.horizon, steps, step_s) for one in controllers if one.plans]
        return self.plan_mb(max(plans)) if plans else 0


def _count(group: GroupSpec) -> dict[str, float]:
    """The parts, the meters, the buses and the devices' footprints in a group, with every `count` applied."""
    is_meter = group.tariff is not None
    inside = defaultdict[str, float](
        float, parts=1 + is_meter, meters=is_meter, buses=bool(group.cable or group.transformer)
    )
    for device in group.devices:
        for name, amount in (device.footprint._asdict() | {"parts": max(device.footprint.series, 1)}).items():
            inside[name] += amount * (1 if device.count is None else device.count)
    for other in group.groups:
        for name, amount in _count(other).items():
            inside[name] += amount
    copies = 1 if group.count is None else group.count
    return defaultdict(float, {name: amount * copies for name, amount in inside.items()})
