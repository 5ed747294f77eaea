"""Carrying a site through steps under one plan: wishes, the guard, and then the physics."""

from dataclasses import replace

import numpy as np

from gridhood.control.deviation import batteries_are_far_off, cars_are_far_behind
from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.appliance.admission import fits
from gridhood.devices.appliance.stepper import book_missed, start_cycles
from gridhood.devices.battery.inverter import book_conversion
from gridhood.devices.charger.intervals import Intervals
from gridhood.devices.stepping import Losses, Orders
from gridhood.network.currents import Currents
from gridhood.network.guard import Limits
from gridhood.network.surges import find_surges, no_surges
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.counterflow import CounterflowSteps
from gridhood.simulation.dispatch import Flexible
from gridhood.simulation.island import balance, stranded_kw
from gridhood.simulation.meter_memory import remember
from gridhood.simulation.session_billing import SessionBilling
from gridhood.simulation.steps import Steps, stores


class Stretch:
    """The steps from `site_state.step` up to `stop` at most. It changes `site_state` in place."""

    def __init__(
        self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, plan: Plan, stop: int
    ) -> None:
        self._inputs, self._site_state, self._plan, self._first = inputs, site_state, plan, site_state.step
        self._tree = tree = inputs.tree.working
        self._ignores_limits = controller.type == "uncontrolled"
        timeline, generators, count = inputs.timeline, inputs.generators, stop - site_state.step
        self._step_h = timeline.step_h

        firm = ~generators.curtailable
        load_kw = inputs.between(inputs.loads.power_kw, site_state.step, stop)
        firm_kw = -inputs.between(generators.available_kw, site_state.step, stop)[firm]
        self._device_kw = np.zeros((count, len(inputs.devices.paths)))
        self._device_kw[:, inputs.loads.device], self._device_kw[:, generators.device[firm]] = load_kw.T, firm_kw.T
        fixed_group = np.append(inputs.loads.group, generators.group[firm])
        self._fixed_kw = sum_by(fixed_group, np.concatenate([load_kw, firm_kw]), tree.size).T.copy()
        limits_kw = np.array(tree.limits_kw(site_state.step, stop, True)).transpose(0, 2, 1)
        self._islands = tree.islands(site_state.step, stop, True).T
        self._currents = tree.phases and Currents(tree, tree.phases, inputs.devices.group, count)
        rating_kw = np.inf if tree.rating_kw is None else tree.rating_kw
        self._limits_kw = np.where(self._islands, limits_kw, rating_kw) if self._ignores_limits else limits_kw
        self._real_limits_kw = limits_kw
        has_limits, self._has_islands = bool(np.isfinite(limits_kw).any()), bool(self._islands.any())
        self._flexible = Flexible(inputs, controller, site_state, plan, stop, has_limits)
        self._cars = self._flexible.cars
        self._till = SessionBilling(inputs, controller, site_state, stop) if controller.type == "bilevel" else None
        self._stores = stores(inputs)
        self._stored_kwh = np.full((count, len(self._stores)), np.nan)
        self._losses: list[tuple[float, ...]] = []
        self._skipped: list[int] = []
        self._rescued_kwh, self._surges = np.zeros(count), [no_surges()]
        self._remembers, self._converts = controller.plans, bool((inputs.batteries.from_grid_share < 1).any())
        counterflow = inputs.loads.counterflow
        self._two_way = CounterflowSteps(inputs, counterflow, plan, site_state.step, stop) if counterflow else None

    def step(self) -> bool:
        """Run one step. Says whether the site has strayed far from the plan."""
        inputs, plan, site_state, flexible = self._inputs, self._plan, self._site_state, self._flexible
        step, row = site_state.step, site_state.step - self._first
        orders, losses = Orders(step, step - plan.first, plan.exact, plan.asked_kw), Losses()
        if flexible.admit(step) and self._currents:
            self._currents.plug(flexible.device, flexible.of_cars, self._cars.wiring)
        setpoint_kw = flexible.setpoint(orders)
        limits = Limits(self._limits_kw[0, row], self._limits_kw[1, row])
        slipped = bool(len(inputs.runs.device)) and self._run_appliances(orders, setpoint_kw, losses)
        flexible.limits = Limits(self._real_limits_kw[0, row], self._real_limits_kw[1, row])
        if self._currents:
            flexible.lines = self._currents.lines(self._device_kw[row], step)

        fixed_kw = self._fixed_kw[row]
        power_kw, clipped_kw = flexible.guarded(fixed_kw, setpoint_kw, limits, orders)
        if self._has_islands and not orders.exact:
            lost_kw = stranded_kw(self._tree, self._islands[row], flexible.own_kw(fixed_kw, power_kw), limits)
            if lost_kw.any():  # no flexible device may count on it
                fixed_kw = fixed_kw + lost_kw
                power_kw, more_kw = flexible.guarded(fixed_kw, power_kw, limits, orders)
                clipped_kw += more_kw
        power_kw = flexible.kept_off_grid(fixed_kw, power_kw, limits, orders)
        if self._till:
            self._till.add(power_kw[flexible.of_cars])
        self._rescued_kwh[row] = flexible.rescued_kw(power_kw) * self._step_h
        flexible.apply(power_kw, losses)
        device_kw = self._device_kw[row]
        flexible_kw = sum_by(flexible.device, power_kw, len(device_kw))
        if flexible.asked_kw is not None:
            clipped_kw = _not_granted_kw(inputs, flexible.asked_kw, device_kw, flexible_kw)
        device_kw += flexible_kw
        if self._has_islands:
            balance(self._tree, self._islands[row], inputs.devices, device_kw, limits, losses)
        if self._converts:
            book_conversion(inputs.batteries, inputs.devices.group, device_kw, site_state.battery_kwh, self._step_h)
        if self._two_way:
            self._two_way.add(step, device_kw, site_state.battery_kwh)
        if self._currents:
            self._currents.record(row, device_kw, power_kw)
        if flexible.intervals:
            self._note_surges(flexible.intervals, row)
        self._record(row, losses, clipped_kw)
        self._cars.release()
        site_state.step += 1
        return plan.cars is not None and not plan.exact and (slipped or self._strayed(orders.index))

    def finish(self, began: list[Plan]) -> Steps:
        """Call once, after the last step. The meters' memories learn of the steps only now."""
        steps = self._steps(began)
        if self._two_way:
            steps = replace(steps, counterflow_kw=self._two_way.counterflow_kw[: steps.count].copy())
        if self._remembers:
            remember(self._inputs, self._site_state, steps)
        return steps

    def _steps(self, began: list[Plan]) -> Steps:
        count = self._site_state.step - self._first
        left = [(np.empty(0, np.int64), np.empty(0), np.empty(0)), *self._cars.left]
        session, gained_kwh, delivered_kwh = map(np.concatenate, zip(*left, strict=True))
        losses = np.array(self._losses, float).reshape(count, 6).T.copy()
        curtailed_kw, unserved_kw, flex_unmet_kwh, clipped_kwh, wear_cost, device_cost = losses
        line_a = self._currents.line_a[:count].copy() if self._currents else np.empty((count, 0))
        return Steps(
            self._first, self._device_kw[:count].copy(), self._stored_kwh[:count].copy(),
            curtailed_kw, unserved_kw, flex_unmet_kwh, clipped_kwh, wear_cost, device_cost, line_a,
            session, gained_kwh, delivered_kwh, np.array(self._skipped, np.int64),
            np.array([plan.solve_seconds for plan in began], float),
            np.array([plan.fallback for plan in began], np.int64),
            np.array([plan.gap for plan in began], float),
            [line for plan in began for line in plan.warnings] + (self._till.warnings if self._till else []),
            rescued_kwh=self._rescued_kwh[:count].copy(), surges=np.concatenate(self._surges),
        )  # fmt: skip

    def _run_appliances(self, orders: Orders, setpoint_kw: Floats, losses: Losses) -> bool:
        """Start those that are due, and add all that run to the fixed loads. Says whether a planned start slipped."""
        inputs, tree, started, step = self._inputs, self._tree, self._site_state.run_start, orders.step
        runs, row = inputs.runs, step - self._first

        def has_room(run: int) -> bool:
            if self._ignores_limits:
                return True
            loads_kw = self._device_kw[row] + np.bincount(
                self._flexible.device, self._flexible.ranges(setpoint_kw)[0], len(inputs.devices.group)
            )
            return fits(tree, inputs.devices.group, runs, started, run, step, loads_kw)

        missed, slipped = start_cycles(runs, started, self._plan.appliances, orders, has_room)
        book_missed(runs, missed, self._step_h, losses)
        self._skipped += missed
        running_kw = runs.power_kw(started, runs.device, len(inputs.devices.paths), step, step + 1)[:, 0]
        self._device_kw[row] += running_kw
        self._fixed_kw[row] += np.bincount(inputs.devices.group, running_kw, tree.size)
        return slipped

    def _note_surges(self, intervals: Intervals, row: int) -> None:
        inputs, off_mean_kw = self._inputs, (intervals.power_kw - intervals.mean_kw).T
        mean_kw = inputs.tree.totals_of(inputs.devices.group, self._device_kw[row])
        net_kw = mean_kw[:, None] + inputs.tree.totals_of(self._flexible.group, off_mean_kw)
        line_a = self._currents.within(row, off_mean_kw) if self._currents else None
        self._surges.append(find_surges(inputs.tree, self._first + row, intervals.share, net_kw, line_a))

    def _record(self, row: int, losses: Losses, clipped_kw: float) -> None:
        self._losses.append((
            losses.curtailed_kw, losses.unserved_kw, losses.flex_unmet_kwh, clipped_kw * self._step_h,
            losses.wear_cost, losses.device_cost,
        ))  # fmt: skip
        batteries = len(self._site_state.battery_kwh)
        self._stored_kwh[row, :batteries] = self._site_state.battery_kwh
        if len(self._stores) > batteries:
            stored_kwh = self._cars.stored_kwh()
            known = ~np.isnan(stored_kwh)
            self._stored_kwh[row, batteries + self._stores[batteries:].searchsorted(self._cars.device[known])] = (
                stored_kwh[known]
            )

    def _strayed(self, index: int) -> bool:
        cars = self._cars
        return (
            batteries_are_far_off(self._plan, index, self._site_state.battery_kwh, self._inputs.batteries.capacity_kwh)
            or cars.surprised
            or cars_are_far_behind(cars.behind_kwh, cars.lacking_kwh)
        )


def _not_granted_kw(inputs: Inputs, asked_kw: Floats, fixed_kw: Floats, flexible_kw: Floats) -> float:
    """Of what a user's own controller asked for, by device. For a generator it asks only for a cap."""
    types = inputs.devices.types
    moved_kw = flexible_kw + fixed_kw * np.isin(types, "appliance")
    lack_kw = np.maximum(np.abs(asked_kw) - moved_kw * np.sign(asked_kw), 0)
    return float(np.nansum(lack_kw * ~np.isin(types, ("pv", "wind"))))
