"""Fills the tables for some steps under one plan, and runs the compiled loop on them."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats
from gridhood.core.compiled import address_of
from gridhood.devices.battery.in_step import BATTERY, ORDER
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.charger.by_minute import minutes_in_step
from gridhood.devices.charger.plugged import CAR
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.parts import Role
from gridhood.devices.stepping import Orders, StepContext, Stepper, Supply
from gridhood.network.flows import KW, STEERED, Steered, group_table
from gridhood.network.guard import put_ranges
from gridhood.network.moves import move_table
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.compiled_step.holding import WHOLE_STEP
from gridhood.simulation.compiled_step.limits import connections_of, limits_under, soft_limits_of
from gridhood.simulation.compiled_step.loop import LOAD, TRY_GUARD, take_steps
from gridhood.simulation.compiled_step.sharing import RuleHooks, share_surplus
from gridhood.simulation.compiled_step.tables import DEVICE, HOOKS, NOW, OUTCOME, SUPPLY, Course, Site

Hooks = Mapping[str, Callable[[], None]]  # by their names in `HOOKS`


class Machine:
    """The compiled steps of one stretch. `steppers` are in the order of a step, each with its columns of the channels.

    `others` are the steppers that have no compiled rules, which the hooks must serve. `lay_out` comes before `run`.
    """

    site: Site
    parts: dict[Stepper, slice]  # of the rows. That of the cars has room for all of them

    def __init__(
        self, inputs: Inputs, steppers: dict[Stepper, slice], plan: Plan, steps: StepContext, device_kw: Floats
    ) -> None:
        self._steps, self._plan, self._order = steps, plan, list(steppers)
        self._supplies: list[Supply] = []
        self._batteries: BatteryStepper | None = None
        self.others: list[Stepper] = []
        self.now = now = np.zeros(1, NOW)[0]
        for stepper, columns in steppers.items():
            if isinstance(stepper, CarStepper):
                self.cars, now["first_car_channel"] = stepper, columns.start
            elif isinstance(stepper, BatteryStepper):
                self._batteries, now["first_battery_channel"] = stepper, columns.start
                now["sees_pv"], now["keeps_off_grid"] = stepper.looks_back, stepper.is_kept_off_grid
            elif isinstance(stepper, Supply):
                self._supplies.append(stepper)
            elif not stepper.is_dormant:
                self.others.append(stepper)
        now["step"] = now["first"] = steps.first
        now["minutes"], now["time"], now["is_exact"] = minutes_in_step(steps.timeline), WHOLE_STEP, plan.exact
        now["ignores_limits"], now["has_phases"] = steps.ignores_limits, steps.tree.phases is not None
        now["has_caps"] = plan.caps is not None or soft_limits_of(steps) is not None
        if self.cars.schedule is None:
            now["may_finish_early"] = steps.ignores_limits or self.cars.sessions.has_minimum
        self._constants = _Constants.of(inputs)
        self._groups = _copy(self._constants.groups)
        self.course = self._course(len(inputs.channel_names), device_kw)
        self.rule: RuleHooks | None = None

    def _course(self, channels: int, device_kw: Floats) -> Course:
        steps, plan, batteries, count = self._steps, self._plan, self._batteries, len(device_kw)
        orders = Orders(steps.first, steps.first - plan.first, plan.exact, plan.asked_kw)
        self.cars.take_orders(orders)
        supply, start = np.empty((count, sum(len(stepper.device) for stepper in self._supplies)), SUPPLY), 0
        for stepper in self._supplies:
            own, start = supply[:, start : start + len(stepper.device)], start + len(stepper.device)
            own["full_kw"], own["setpoint_kw"] = stepper.ahead_kw(orders, count)
        connections, series = limits_under(plan, steps, self._constants.connections)
        return Course(
            devices=_copy(self._constants.devices),
            connections=connections,
            series=series,
            supply=supply,
            battery_orders=batteries.take_orders(orders, count) if batteries else np.zeros((1, 0), ORDER),
            battery_kwh=batteries.energy_kwh if batteries else np.zeros(0),
            device_kw=device_kw,
            channel_values=np.full((count, channels), np.nan),
            phase_a=np.zeros((count, KW * len(steps.tree.phases.limited_groups) if steps.tree.phases else 0)),
            outcomes=np.zeros(count, OUTCOME),
            ended=self.cars.ended,
        )

    def lay_out(self) -> None:
        """Give each steered device its row. Call it again whenever the other steppers' devices have changed."""
        cars, batteries = self.cars, self._batteries
        steady = [*self._supplies, *self.others, *([batteries] if batteries else [])]
        rows, start = np.zeros(sum(len(stepper.device) for stepper in steady) + len(cars.table), STEERED), 0
        self.parts = {}
        for stepper in steady:
            self.parts[stepper] = part = slice(start, start := start + len(stepper.device))
            self._put_devices(stepper, rows[part])
        self.parts[cars] = slice(start, len(rows))
        battery_rows = rows[self.parts[batteries]] if batteries else rows[:0]
        if batteries:
            batteries.put_minimum(battery_rows)
        self.site = Site(
            now=self.now,
            hooks=np.zeros(1, HOOKS)[0],
            groups=self._groups,
            rows=rows,
            moves=move_table(rows),
            batteries=batteries.table if batteries else np.zeros(0, BATTERY),
            battery_rows=battery_rows,
            cars=cars.table,
            car_rows=rows[start:],
            fleet=cars.fleet,
            spare_cars=np.empty(len(cars.table), CAR),
            entries=cars.entries,
        )

    def _put_devices(self, stepper: Stepper, rows: Steered) -> None:
        constants, device, phases = self._constants, stepper.device, self._steps.tree.phases
        rows["device"], rows["group"] = device, stepper.group
        rows["per_kw"], rows["generates"] = constants.per_kw[device], constants.generates[device]
        if phases and (wiring := stepper.wiring) is not None:
            rows["per_kw"][:, :KW] = phases.a_per_kw(stepper.group, wiring)
        if stepper not in self.others:  # its ranks never change
            put_ranges(rows, stepper.flexibility(rows["power_kw"]))
        elif not np.array_equal(rows["group"], self._steps.devices.group[device]):  # compiled code checks no index
            raise ValueError(f"The `group` of {type(stepper).__name__} is not that of its `device`.")

    @property
    def rows(self) -> Steered:
        """Those of the running step."""
        return self.site.rows[: self.parts[self.cars].start + self.site.fleet["count"]]

    def earlier_than(self, stepper: Stepper, power_kw: Floats) -> Floats:
        """Of the rows' power, that of the steppers which come before this one, and else zero."""
        earlier_kw = np.zeros(len(power_kw))
        for other in self._order[: self._order.index(stepper)]:
            if part := self.parts.get(other):
                earlier_kw[part] = power_kw[part]
        return earlier_kw

    def run(self, stop: int, hooks: Hooks) -> None:
        hooks = {**hooks, **self._hooks_of_cars(hooks)}
        for name, hook in hooks.items():
            self.site.hooks[name] = address_of(hook)
        take_steps(self.site, self.course, stop)

    def _hooks_of_cars(self, hooks: Hooks) -> Hooks:
        own: dict[str, Callable[[], None]] = {}
        if (schedule := self.cars.schedule) and schedule.surplus:
            own["share_surplus"] = partial(share_surplus, self.site, schedule.surplus, self._plan.first)
        if self._steps.sharing_rule and self.now["minutes"] > 1:
            self.rule = rule = RuleHooks(self.site, self._steps, partial(self._before_cars_kw, hooks))
            own |= {"weigh_rule": rule.weigh, "ask_rule": rule.ask, "adopt_rule": rule.adopt}
        return own

    def _before_cars_kw(self, hooks: Hooks) -> Floats:
        """The earlier kinds at their set-points, and all generation giving as much as the guard could ask of it."""
        if "ranges" in hooks:
            hooks["ranges"]()
        rows = self.rows
        return np.where(rows["generates"], rows["low_kw"], self.earlier_than(self.cars, rows["power_kw"]))

    def load(self) -> None:
        """From the hook `set_points`: give the groups their fixed flows and their limits."""
        take_steps(self.site, self.course, LOAD)

    def try_guard(self) -> None:
        """From the hook `set_points`: let the guard move the rows' power. Limits that only save money are left out."""
        hooks, has_caps, adopt_rule = self.site.hooks, self.now["has_caps"], self.site.hooks["adopt_rule"]
        self.now["has_caps"], hooks["adopt_rule"] = False, address_of(None)
        take_steps(self.site, self.course, TRY_GUARD)
        self.now["has_caps"], hooks["adopt_rule"] = has_caps, adopt_rule

    def save(self) -> None:
        """Bring the kinds' states up to date."""
        self.cars.save()

    @property
    def settling(self) -> list[Stepper]:
        """The compiled steppers whose `settle` has something to do."""
        return [self._batteries] if self._batteries and self._batteries.looks_back else []


class _Constants:
    """The tables of a site that are the same under every plan."""

    def __init__(self, inputs: Inputs) -> None:
        tree, group = inputs.tree.working, inputs.devices.group
        self.groups, self.connections = group_table(tree), connections_of(tree)
        self.generates = inputs.devices.have_role(Role.GENERATION)
        self.per_kw = np.zeros((len(group), KW + 1))
        self.per_kw[:, KW] = 1
        if tree.phases:
            self.per_kw[:, :KW] = tree.phases.a_per_kw(group, tree.phases.wiring)
        self.devices = np.zeros(len(group), DEVICE)
        self.devices["group"], self.devices["per_kw"] = group, self.per_kw

    @classmethod
    def of(cls, inputs: Inputs) -> "_Constants":
        if cls not in inputs.derived:
            inputs.derived[cls] = cls(inputs)
        return inputs.derived[cls]


def _copy(table: np.ndarray) -> np.ndarray:
    """As bytes, since numpy copies a structured array field by field."""
    return np.frombuffer(bytearray(table.tobytes()), table.dtype)
