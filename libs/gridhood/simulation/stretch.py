"""Carrying a site through steps under one plan: wishes, the guard, and then the physics."""

from itertools import accumulate, pairwise

import numpy as np

from gridhood.arrays import Floats, sum_by
from gridhood.control.guard import SLACK_KW, Limits, guard, offer_table
from gridhood.control.lines import Lines
from gridhood.control.plan import Plan
from gridhood.control.progress import Progress
from gridhood.devices.appliance import book_missed, start_runs
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.generator import GeneratorStepper
from gridhood.devices.shift import ShiftStepper
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.devices.thermal import ThermalStepper
from gridhood.devices.turn_down import TurnDownStepper
from gridhood.planning.bills import with_margin
from gridhood.scenario.controllers import ControllerSpec
from gridhood.simulation.admission import fits
from gridhood.simulation.currents import Currents
from gridhood.simulation.island import balance, stranded_kw
from gridhood.simulation.steps import Steps, stores
from gridhood.simulation.till import Till
from gridhood.site.inputs import Inputs

# A deviation is large when it passes this share of the batteries' capacity, or of what the cars still need.
_LARGE_SHARE = 0.15
_LARGE_KWH = 0.5
_OFF_GRID_ROUNDS = 20


class Stretch:
    """The steps from `progress.step` up to `stop` at most. It changes `progress` in place."""

    def __init__(self, inputs: Inputs, controller: ControllerSpec, progress: Progress, plan: Plan, stop: int) -> None:
        self._inputs, self._progress, self._plan, self._first = inputs, progress, plan, progress.step
        self._tree = tree = inputs.tree.working
        self._ignores_limits = controller.type == "uncontrolled"
        timeline, generators, count = inputs.timeline, inputs.generators, stop - progress.step
        self._step_h, window = timeline.step_h, slice(progress.step, stop)

        self._steppers: list[Stepper] = []
        self._generators = 0
        if generators.curtailable.any():
            self._steppers.append(GeneratorStepper(generators, plan.generator_cap_kw, timeline, window))
            self._generators = len(self._steppers[0].device)
        if len(inputs.shifts.load):
            self._steppers.append(ShiftStepper(inputs.shifts, progress.shifts, plan.shifts, inputs.loads, timeline))
        if len(inputs.turn_downs.load):
            self._steppers.append(TurnDownStepper(inputs.turn_downs, plan.turn_downs, inputs.loads, timeline))
        if len(inputs.thermals.device):
            self._steppers.append(
                ThermalStepper(inputs.thermals, progress.thermal_ahead_kwh, plan.thermals, self._step_h)
            )
        self._till = Till(inputs, controller, progress, stop) if controller.type == "bilevel" else None
        self._cars = CarStepper(
            with_margin(inputs.chargers.sessions, controller.alpha),
            progress.cars,
            plan.cars,
            tree,
            timeline,
            controller.replan == "events" or plan.expires == plan.first + 1,
        )
        self._steppers.append(self._cars)
        self._batteries = None
        if len(inputs.batteries.device):
            self._batteries = BatteryStepper(
                inputs.batteries, progress.battery_kwh, plan.batteries, tree, self._step_h, timeline.steps
            )
            self._steppers.append(self._batteries)

        firm = ~generators.curtailable
        load_kw = inputs.period(inputs.loads.power_kw)[:, window]
        firm_kw = -inputs.period(generators.available_kw)[:, window][firm]
        self._device_kw = np.zeros((count, len(inputs.devices.paths)))
        self._device_kw[:, inputs.loads.device], self._device_kw[:, generators.device[firm]] = load_kw.T, firm_kw.T
        fixed_group = np.append(inputs.loads.group, generators.group[firm])
        self._fixed_kw = sum_by(fixed_group, np.concatenate([load_kw, firm_kw]), tree.size).T.copy()
        limits_kw = np.array(tree.limits_kw(progress.step, stop, True)).transpose(0, 2, 1)
        self._islands = tree.islands(progress.step, stop, True).T
        self._currents = tree.phases and Currents(tree, tree.phases, inputs.devices.group, count)
        self._lines: Lines | None = None
        self._limits_kw = np.where(self._islands, limits_kw, np.inf) if self._ignores_limits else limits_kw
        self._has_limits, self._has_islands = bool(np.isfinite(self._limits_kw).any()), bool(self._islands.any())
        self._stores = stores(inputs)
        self._stored_kwh = np.full((count, len(self._stores)), np.nan)
        self._losses: list[tuple[float, ...]] = []
        self._skipped: list[int] = []
        self._remembering = [
            (charge, memory, meters.outer)
            for meters, memories in zip(inputs.meters, progress.meter_memory, strict=True)
            for charge, memory in zip(meters.tariff.charges, memories, strict=True)
            if memory.size and controller.plans
        ]

    def step(self) -> bool:
        """Run one step. Says whether the site has strayed far from the plan."""
        inputs, plan, progress, cars = self._inputs, self._plan, self._progress, self._cars
        step, row = progress.step, progress.step - self._first
        orders, losses = Orders(step, step - plan.first, plan.exact, plan.asked_kw), Losses()
        if cars.admit(step):
            self._group = np.concatenate([stepper.group for stepper in self._steppers])
            self._device = np.concatenate([stepper.device for stepper in self._steppers])
            edges = accumulate((len(stepper.group) for stepper in self._steppers), initial=0)
            self._parts = [slice(*pair) for pair in pairwise(edges)]
            if self._currents:
                self._currents.plug(self._device, self._parts[self._steppers.index(cars)], cars.wiring)
        wish_kw = np.concatenate([stepper.wish(orders) for stepper in self._steppers])
        limits = Limits(self._limits_kw[0, row], self._limits_kw[1, row])
        slipped = bool(len(inputs.runs.device)) and self._run_appliances(orders, wish_kw, losses)
        if self._currents and not self._ignores_limits:
            self._lines = self._currents.lines(self._device_kw[row], step)

        fixed_kw = self._fixed_kw[row]
        power_kw, clipped_kw = self._guarded(fixed_kw, wish_kw, limits, orders)
        if self._has_islands and not orders.exact:
            lost_kw = stranded_kw(self._tree, self._islands[row], self._own_kw(fixed_kw, power_kw), limits)
            if lost_kw.any():  # no flexible device may count on it
                fixed_kw = fixed_kw + lost_kw
                power_kw, more_kw = self._guarded(fixed_kw, power_kw, limits, orders)
                clipped_kw += more_kw
        if self._batteries and len(inputs.batteries.off_grid):
            power_kw = self._off_grid(self._batteries, fixed_kw, power_kw, limits, orders)
        if self._till:
            self._till.add(power_kw[self._parts[self._steppers.index(cars)]])
        for stepper, part in zip(self._steppers, self._parts, strict=True):
            stepper.apply(power_kw[part], losses)
        device_kw = self._device_kw[row]
        if plan.asked_kw is not None:
            moved_kw = np.bincount(self._device, power_kw, len(device_kw)) + device_kw * np.isin(
                inputs.devices.types, "appliance"
            )
            clipped_kw = float(
                np.nansum(
                    np.maximum(np.abs(plan.asked_kw) - moved_kw * np.sign(plan.asked_kw), 0)
                    * ~np.isin(inputs.devices.types, ("pv", "wind"))
                )
            )
        device_kw += np.bincount(self._device, power_kw, len(device_kw))
        if self._has_islands:
            balance(self._tree, self._islands[row], inputs.devices, device_kw, limits, losses)
        if self._currents:
            self._currents.record(row, device_kw, power_kw)
        for charge, memory, groups in self._remembering:
            charge.remember(memory, np.maximum(self._tree.totals_of(inputs.devices.group, device_kw)[groups], 0), step)
        self._record(row, losses, clipped_kw)
        cars.release()
        progress.step += 1
        return plan.cars is not None and not plan.exact and (slipped or self._strayed(orders.index))

    def steps(self, began: list[Plan]) -> Steps:
        count = self._progress.step - self._first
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
        )  # fmt: skip

    def _own_kw(self, fixed_kw: Floats, power_kw: Floats) -> Floats:
        return fixed_kw + np.bincount(self._group, power_kw, len(fixed_kw))

    def _guarded(self, fixed_kw: Floats, wish_kw: Floats, limits: Limits, orders: Orders) -> tuple[Floats, float]:
        """The power that flows, and how much the guard took off the wishes."""
        tree, caps, last = self._tree, self._plan.caps, self._parts[-1]
        batteries = None if orders.exact else self._batteries
        if batteries:
            wish_kw[last] = batteries.follow(self._own_kw(fixed_kw, wish_kw), wish_kw[last])
        if self._plan.cars and (surplus := self._plan.cars.surplus) and len(self._cars.group):
            net_kw, cars = tree.totals(self._own_kw(fixed_kw, wish_kw)), self._parts[self._steppers.index(self._cars)]
            if net_kw[surplus.meter[self._cars.group]].min() < -SLACK_KW:
                wish_kw[cars] = self._cars.take_surplus(surplus, orders.index, net_kw, wish_kw[cars])
        lines, soft = self._lines, None if orders.exact or self._ignores_limits else tree.soft_limits
        if not self._has_limits and caps is None and soft is None:
            return wish_kw, 0.0
        net_kw, wanted = tree.totals(self._own_kw(fixed_kw, wish_kw)), None
        if caps is None and soft is None and not lines and not limits.passed_by(net_kw):
            return wish_kw, 0.0
        if orders.exact:  # such a plan may have good reason to bear an overload now
            limits, lines = limits.widened_to(tree.totals(fixed_kw)), lines and lines.widened()
        if caps is not None:
            wanted = Limits(limits.import_kw.copy(), limits.export_kw.copy())
            for own_kw, cap_kw in zip(wanted, (caps.import_kw, caps.export_kw), strict=True):
                own_kw[caps.group] = np.minimum(own_kw[caps.group], cap_kw[:, orders.index])
        if soft is not None and self._plan.cars is None:  # a plan has weighed the penalty already
            wanted = Limits(*soft.narrowed(*(wanted or limits), orders.step))
        if not (wanted or limits).passed_by(net_kw) and not (lines and lines.passed_by(tree, self._group, wish_kw)):
            return wish_kw, 0.0
        offers = self._offers(wish_kw)
        power_kw = guard(tree, fixed_kw, self._group, wish_kw, offers, self._snap, limits, wanted, lines)
        clipped_kw = float(np.maximum(np.abs(wish_kw) - np.abs(power_kw), 0)[self._generators :].sum())
        if batteries:
            # A battery that was covering for cars which have now been turned down must not export instead.
            before_kw = power_kw[last].copy()
            power_kw[last] = batteries.follow(self._own_kw(fixed_kw, power_kw), before_kw, before_kw == wish_kw[last])
            if np.abs(power_kw[last] - before_kw).max() > SLACK_KW:
                power_kw = guard(
                    tree, fixed_kw, self._group, power_kw, self._offers(power_kw), self._snap, limits, wanted, lines
                )
        return power_kw, clipped_kw

    def _off_grid(
        self, batteries: BatteryStepper, fixed_kw: Floats, power_kw: Floats, limits: Limits, orders: Orders
    ) -> Floats:
        """A battery that is kept from the grid may leave export behind, so the guard has another say."""
        last = self._parts[-1]
        for _ in range(_OFF_GRID_ROUNDS):
            lowered_kw = batteries.keep_off_grid(self._own_kw(fixed_kw, power_kw), power_kw[last])
            if np.abs(lowered_kw - power_kw[last]).max() <= SLACK_KW:
                break
            power_kw[last] = lowered_kw
            power_kw = self._guarded(fixed_kw, power_kw, limits, orders)[0]
        return power_kw

    def _offers(self, wish_kw: Floats) -> Floats:
        offers = [stepper.offer(wish_kw[part]) for stepper, part in zip(self._steppers, self._parts, strict=True)]
        return offer_table(offers, self._parts)

    def _snap(self, power_kw: Floats) -> Floats:
        return np.concatenate([one.snap(power_kw[part]) for one, part in zip(self._steppers, self._parts, strict=True)])

    def _run_appliances(self, orders: Orders, wish_kw: Floats, losses: Losses) -> bool:
        """Start those that are due, and add all that run to the fixed loads. Says whether a planned start slipped."""
        inputs, tree, started, step = self._inputs, self._tree, self._progress.run_start, orders.step
        runs, row = inputs.runs, step - self._first

        def has_room(run: int) -> bool:
            if self._ignores_limits:
                return True
            loads_kw = self._device_kw[row] + np.bincount(
                self._device, self._offers(wish_kw)[0], len(inputs.devices.group)
            )
            return fits(tree, inputs.devices.group, runs, started, run, step, loads_kw)

        missed, slipped = start_runs(runs, started, self._plan.appliances, orders, has_room)
        book_missed(runs, missed, self._step_h, losses)
        self._skipped += missed
        running_kw = runs.power_kw(started, runs.device, len(inputs.devices.paths), step, step + 1)[:, 0]
        self._device_kw[row] += running_kw
        self._fixed_kw[row] += np.bincount(inputs.devices.group, running_kw, tree.size)
        return slipped

    def _record(self, row: int, losses: Losses, clipped_kw: float) -> None:
        self._losses.append((
            losses.curtailed_kw, losses.unserved_kw, losses.flex_unmet_kwh, clipped_kw * self._step_h,
            losses.wear_cost, losses.device_cost,
        ))  # fmt: skip
        batteries = len(self._progress.battery_kwh)
        self._stored_kwh[row, :batteries] = self._progress.battery_kwh
        if len(self._stores) > batteries:
            stored_kwh = self._cars.stored_kwh()
            known = ~np.isnan(stored_kwh)
            self._stored_kwh[row, batteries + self._stores[batteries:].searchsorted(self._cars.device[known])] = (
                stored_kwh[known]
            )

    def _strayed(self, index: int) -> bool:
        cars, plan = self._cars, self._plan
        if plan.batteries is not None:
            off_kwh = np.abs(self._progress.battery_kwh - plan.batteries.energy_kwh[:, index]).sum()
            if off_kwh > _LARGE_SHARE * self._inputs.batteries.capacity_kwh.sum():
                return True
        if cars.behind_kwh <= _LARGE_KWH:
            return cars.surprised
        return cars.surprised or bool(cars.behind_kwh > _LARGE_SHARE * cars.lacking_kwh())
