"""Fuel generators, step by step: each follows the load, and runs beyond that only if its controller says so."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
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

    The guard sees each one twice: first all the least powers, of which what it takes away is dumped, and then all the
    output above them. One that is off stands by until `switch`, which starts it if a trial of the guard draws on it.
    """

    def __init__(
        self,
        generators: FuelGenerators,
        state: FuelGeneratorState,
        schedule: FuelGeneratorSchedule | None,
        steps: StepContext,
    ) -> None:
        self.device, self.group = np.tile(generators.device, 2), np.tile(generators.group, 2)
        self._generators, self._state, self._schedule = generators, state, schedule
        self._step_h = steps.timeline.step_h
        self._full_load_per_kwh = generators.fuel_cost_per_kwh + generators.no_load_cost_per_h / generators.max_kw
        self._has_unplanned_start = False

    def setpoint(self, orders: Orders) -> Floats:
        is_ordered, ordered_kw = self._ordered(orders)
        self._ordered_kw = np.minimum(ordered_kw, self._generators.max_kw)
        self._must_run = self._state.must_run_steps(self._step_h) > 0
        self._is_on = is_ordered | self._must_run
        self._is_final = orders.exact and self._schedule is not None  # such a plan leaves nothing to the guard
        self._stands_by = ~self._is_on & (not self._is_final)
        self._dump_rank = _LOWER_RANK + _STANDBY_RANKS  # until it is certain to run, it has no least power to keep
        cheapest_first = np.lexsort((~self._state.is_on, self._full_load_per_kwh))
        self._merit = cheapest_first.argsort() / len(cheapest_first) * _STANDBY_RANKS
        return self._setpoint_kw()

    def _ordered(self, orders: Orders) -> tuple[Bools, Floats]:
        """Which of them the controller wants on, and at what output."""
        if self._schedule is not None:
            return self._schedule.is_on[:, orders.index], self._schedule.output_kw[:, orders.index]
        asked_kw = np.zeros(len(self._generators.device))
        if orders.asked_kw is not None:
            asked_kw = np.abs(np.nan_to_num(orders.asked_kw[self._generators.device]))
        return asked_kw > SLACK_KW, asked_kw

    def _setpoint_kw(self) -> Floats:
        """Only a plan that knows the future asks for dumping."""
        output_kw = self._ordered_kw if self._is_final else np.maximum(self._ordered_kw, self._generators.min_kw)
        return self._in_two_parts(output_kw * self._is_on)

    def _in_two_parts(self, output_kw: Floats) -> Floats:
        """As the guard sees it, which is drawn power."""
        least_kw = np.minimum(output_kw, self._generators.min_kw)
        return np.concatenate([-least_kw, least_kw - output_kw])

    def switch(self, site: Switching, losses: Losses) -> None:
        if self._schedule is not None and not self._is_final:
            self._cancel_needless_runs(site)
        self._dump_rank = _DUMP_RANK
        is_needed = self._stands_by
        if is_needed.any():
            is_needed = is_needed & (_output_kw(site.guarded_kw(self)) > SLACK_KW)
        self._is_on, self._stands_by = self._is_on | is_needed, np.zeros_like(is_needed)
        self._has_unplanned_start = bool((is_needed & ~self._state.is_on).any())
        site.revise(self, self._setpoint_kw())

    def _cancel_needless_runs(self, site: Switching) -> None:
        """Where the forecast was so far off that the site has no room for any of the planned output."""
        may_stop = (self._ordered_kw > SLACK_KW) & ~self._must_run
        if may_stop.any():
            is_needless = may_stop & (_output_kw(site.guarded_kw(self)) <= SLACK_KW)
            self._is_on, self._stands_by = self._is_on & ~is_needless, self._stands_by | is_needless
            site.revise(self, self._setpoint_kw())

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        raise_rank = _RAISE_RANK + self._merit + _STANDBY_RANKS * self._stands_by
        rank = np.concatenate([np.where(self._is_on, _STOP_DUMPING_RANK, raise_rank), raise_rank])
        return FlexibilityRange(
            low=self._in_two_parts(self._generators.max_kw * (self._is_on | self._stands_by)),
            high=0.0,
            keep=0.0,
            spare_rank=rank,
            need_rank=rank,
            feed_rank=np.concatenate([self._dump_rank - self._merit, _LOWER_RANK - self._merit]),
        )

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        state = self._state
        self._given_kw, self._starts = _output_kw(power_kw), self._is_on & ~state.is_on
        must_run_h = np.where(self._starts, self._generators.min_run_h, state.must_run_h)
        state.must_run_h[:] = np.maximum(must_run_h - self._step_h, 0) * self._is_on
        state.is_on[:] = self._is_on

    def record(self, values: Floats) -> None:
        generators, running_h = self._generators, self._is_on * self._step_h
        generated_kw = np.maximum(self._given_kw, generators.min_kw * self._is_on)
        cost = (generators.no_load_cost_per_h + generators.fuel_cost_per_kwh * generated_kw) * running_h
        co2_kg = (generators.no_load_co2_kg_per_h + generators.co2_kg_per_kwh * generated_kw) * running_h
        dumped_kw = generated_kw - self._given_kw
        values[:] = np.concatenate([cost + generators.start_cost * self._starts, co2_kg, running_h, dumped_kw])

    def has_strayed(self, index: int) -> bool:
        return self._has_unplanned_start


def _output_kw(power_kw: Floats) -> Floats:
    """By generator, from the guard's two parts."""
    return -power_kw.reshape(2, -1).sum(axis=0)
