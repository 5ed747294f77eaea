"""Fuel generators, step by step: each follows the load, and runs beyond that only if its controller says so."""

import numpy as np

from gridhood.core.arrays import Bools, Floats, sum_by
from gridhood.devices.fuel_generator.model import FuelGenerators, FuelGeneratorSchedule, FuelGeneratorState
from gridhood.devices.stepping import Losses, Orders, StepContext, Switch, Switching
from gridhood.network.guard import SLACK_KW, Cut, FlexibilityRange, Lift

# Fuel is burnt after batteries have given what they can, and before a need suffers. It is the first output to be
# lowered, and is dumped only when nothing else can take it or make room for it.
_RAISE_RANK = Cut.BATTERY_ENERGY + 0.5
_LOWER_RANK = Lift.DISCHARGING - 1
_DUMP_RANK = Lift.GENERATION + 1
_STOP_DUMPING_RANK = Cut.CURTAILMENT - 1
_STANDBY_RANKS = 0.2  # one that would have to start comes this much after those that run anyway


class FuelGeneratorStepper(Switch):
    """Starts and stops the generators, and changes `state` in place.

    A running one adds its least power as fixed. The guard steers the rest: below zero is more output, and above zero
    is what is dumped. One that is off stands by with its whole rating until `switch`, which starts it if a trial of
    the guard draws on it.
    """

    def __init__(
        self,
        generators: FuelGenerators,
        state: FuelGeneratorState,
        schedule: FuelGeneratorSchedule | None,
        steps: StepContext,
    ) -> None:
        self.device, self.group = generators.device, generators.group
        self._generators, self._state, self._schedule = generators, state, schedule
        self._step_h, self._site_devices = steps.timeline.step_h, len(steps.devices.paths)
        self._full_load_per_kwh = generators.fuel_cost_per_kwh + generators.no_load_cost_per_h / generators.max_kw
        self._has_unplanned_start = False

    def setpoint(self, orders: Orders) -> Floats:
        """The whole output that the controller wants, until `switch` takes the least power out of it."""
        is_ordered, ordered_kw = self._ordered(orders)
        self._must_run = self._state.must_run_steps(self._step_h) > 0
        self._is_on = is_ordered | self._must_run
        self._is_final = orders.exact and self._schedule is not None  # such a plan leaves nothing to the guard
        self._stands_by = ~self._is_on & (not self._is_final)
        self._least_kw = np.zeros(len(self.device))  # what has been added as fixed
        cheapest_first = np.lexsort((~self._state.is_on, self._full_load_per_kwh))
        self._merit = cheapest_first.argsort() / len(cheapest_first) * _STANDBY_RANKS
        self._ordered_kw = np.minimum(ordered_kw, self._generators.max_kw)
        return -self._ordered_kw

    def _ordered(self, orders: Orders) -> tuple[Bools, Floats]:
        """Which of them the controller wants on, and at what output."""
        if self._schedule is not None:
            return self._schedule.is_on[:, orders.index], self._schedule.output_kw[:, orders.index]
        asked_kw = np.zeros(len(self.device))
        if orders.asked_kw is not None:
            asked_kw = np.abs(np.nan_to_num(orders.asked_kw[self.device]))
        return asked_kw > SLACK_KW, asked_kw

    def switch(self, site: Switching, losses: Losses) -> None:
        if self._schedule is not None and not self._is_final:
            self._cancel_needless_runs(site)
        self._add_least_power(site, self._is_on)
        output_kw = self._ordered_kw * self._is_on
        site.revise(self, self._least_kw - (output_kw if self._is_final else np.maximum(output_kw, self._least_kw)))

        is_needed = self._stands_by
        if is_needed.any():
            is_needed = is_needed & (site.guarded_kw(self) < -SLACK_KW)
            self._add_least_power(site, is_needed)
        self._is_on, self._stands_by = self._is_on | is_needed, np.zeros_like(is_needed)
        self._has_unplanned_start = bool((is_needed & ~self._state.is_on).any())

    def _cancel_needless_runs(self, site: Switching) -> None:
        """Where the forecast was so far off that the site has no room for any of the planned output."""
        may_stop = (self._ordered_kw > SLACK_KW) & ~self._must_run
        if may_stop.any():
            is_needless = may_stop & (site.guarded_kw(self) > -SLACK_KW)
            self._is_on, self._stands_by = self._is_on & ~is_needless, self._stands_by | is_needless

    def _add_least_power(self, site: Switching, chosen: Bools) -> None:
        if chosen.any():
            least_kw = self._generators.min_kw * chosen
            self._least_kw += least_kw
            site.add_fixed(sum_by(self.device, -least_kw, self._site_devices))

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            low=self._least_kw - self._generators.max_kw * (self._is_on | self._stands_by),
            high=self._least_kw,
            keep=0.0,
            spare_rank=_STOP_DUMPING_RANK,
            need_rank=_RAISE_RANK + self._merit + _STANDBY_RANKS * self._stands_by,
            feed_rank=_LOWER_RANK - self._merit,
            draw_rank=_DUMP_RANK,
        )

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        state = self._state
        self._power_kw, self._starts = power_kw, self._is_on & ~state.is_on
        must_run_h = np.where(self._starts, self._generators.min_run_h, state.must_run_h)
        state.must_run_h[:] = np.maximum(must_run_h - self._step_h, 0) * self._is_on
        state.is_on[:] = self._is_on

    def record(self, values: Floats) -> None:
        generators, running_h = self._generators, self._is_on * self._step_h
        generated_kw = generators.min_kw + np.maximum(-self._power_kw, 0)
        cost = (generators.no_load_cost_per_h + generators.fuel_cost_per_kwh * generated_kw) * running_h
        co2_kg = (generators.no_load_co2_kg_per_h + generators.co2_kg_per_kwh * generated_kw) * running_h
        dumped_kw = np.maximum(self._power_kw, 0)
        values[:] = np.concatenate([cost + generators.start_cost * self._starts, co2_kg, running_h, dumped_kw])

    def has_strayed(self, index: int) -> bool:
        return self._has_unplanned_start
