"""Carries a site through steps under one plan. The steps are compiled, and this gives them what only Python can do."""

from collections.abc import Callable
from operator import attrgetter

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.core import plugins
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.parts import Role
from gridhood.devices.registry import kinds_in
from gridhood.devices.stepping import Losses, Orders, StepContext, Stepper
from gridhood.network.flows import EXPORT, IMPORT, KW, MANAGED
from gridhood.network.guard import Limits
from gridhood.network.surges import find_surges, no_surges
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.compiled_step.machine import Hooks, Machine
from gridhood.simulation.counterflow import CounterflowSteps
from gridhood.simulation.dispatch import OtherSteppers
from gridhood.simulation.island import balance, stranded_kw
from gridhood.simulation.meter_memory import has_memory, remember
from gridhood.simulation.network_guard import NetworkGuard
from gridhood.simulation.network_steps import NetworkInSteps, with_flow
from gridhood.simulation.session_billing import SessionBilling
from gridhood.simulation.steps import Steps


class Stretch:
    """Runs the steps from `site_state.step` up to `stop` at most, under one plan. It changes `site_state` in place.

    Its tables have a row for each of those steps.
    """

    def __init__(
        self, inputs: Inputs, controller: ControllerSpec, site_state: SiteState, plan: Plan, stop: int
    ) -> None:
        self._inputs, self._site_state, self._plan = inputs, site_state, plan
        self._first, self._stop, self._remembers = site_state.step, stop, controller.plans
        self._tree, self._step_h = inputs.tree.working, inputs.timeline.step_h
        context = _context(inputs, controller, plan, self._first, stop)
        self._steppers: dict[Stepper, slice] = {}  # each with its columns of the channels
        for kind in sorted(kinds_in(inputs.models), key=attrgetter("step_order")):
            if stepper := kind.stepper(inputs.models[kind], site_state.states[kind], plan.schedules[kind], context):
                self._steppers[stepper] = inputs.channel_columns(kind)
        self._machine = machine = Machine(inputs, self._steppers, plan, context, _unsteered_kw(context))
        self._network = network = NetworkInSteps(inputs, machine, self._first, stop) if inputs.tree.network else None
        self._guard = NetworkGuard(inputs, machine, context, network.row_wiring, self._swings) if network else None
        self._others = OtherSteppers(machine, context, self._guard) if machine.others else None
        self._settling = machine.settling + (self._others.settling if self._others else [])
        self._billing = SessionBilling(inputs, controller, site_state, stop) if controller.type == "bilevel" else None
        self._counterflow = CounterflowSteps.of(inputs, plan, site_state, stop)
        self._losses = Losses()  # of the running step, like the next two
        self._switched_kw: Floats | float = 0.0
        self._intervals: list[tuple[float, Floats]] = []  # each with its share of the step and the rows' power
        self._surges: list[Floats] = []

    def run(self, stops_on_straying: bool) -> bool:
        """Says whether it has stopped because the site is so far from its schedules that a new plan is due."""
        machine, others, now = self._machine, self._others, self._machine.now
        now["stops_on_straying"] = stops_on_straying and not self._plan.exact and bool(self._plan.schedules)
        now["corrects_power"] = bool(self._settling or self._counterflow)
        step = self._first
        while step < self._stop and not now["has_strayed"]:
            if (others and others.admit(step)) or step == self._first:
                machine.lay_out()
            machine.run(step + 1 if others and others.admitting else self._stop, self._hooks())
            step = int(now["step"])
        self._site_state.step = step
        machine.save()
        return bool(now["has_strayed"])

    def _hooks(self) -> Hooks:
        hooks: dict[str, Callable[[], None]] = {
            "note_interval": self._note_interval,
            "note_surges": self._note_surges,
            "strand": self._strand,
            "settle_island": self._settle,
        }
        if self._others or self._settling or self._billing or self._counterflow or self._plan.asked_kw is not None:
            hooks["settle"] = self._settle
        elif self._network and self._network.wiring_varies:
            hooks["settle"] = self._network.note_wiring
        if self._others:
            hooks |= self._others.hooks_of_guard() | {"set_points": self._set_points}
        if self._guard:
            hooks |= self._guard.hooks(hooks)
        return hooks

    def finish(self, began: list[Plan]) -> Steps:
        """Call once, after `run`, with the plans that began. The meters learn of the steps only now.

        A network's flow is left unsolved, unless the meters need its losses.
        """
        count, course = self._site_state.step - self._first, self._machine.course
        outcomes, network, guard = course.outcomes[:count], self._network, self._guard
        steps = Steps(
            first=self._first,
            device_kw=_head(course.device_kw, count),
            channel_values=_head(course.channel_values, count),
            curtailed_kw=outcomes["curtailed_kw"].copy(),
            unserved_kw=outcomes["unserved_kw"].copy(),
            flex_unmet_kwh=outcomes["flex_unmet_kwh"].copy(),
            clipped_kwh=outcomes["clipped_kwh"].copy(),
            rescued_kwh=outcomes["rescued_kwh"].copy(),
            wear_cost=outcomes["wear_cost"].copy(),
            device_cost=outcomes["device_cost"].copy(),
            phase_a=_head(course.phase_a, count),
            counterflow_kw=_head(self._counterflow.counterflow_kw, count) if self._counterflow else np.empty((0, 0)),
            surges=np.concatenate(self._surges) if self._surges else no_surges(),
            events={name: column for stepper in self._steppers for name, column in stepper.events().items()},
            solve_seconds=np.array([plan.solve_seconds for plan in began], float),
            fallback=np.array([plan.fallback for plan in began], np.int64),
            gap=np.array([plan.gap for plan in began], float),
            methods=[method for plan in began for method in plan.methods],
            warnings=[line for plan in began for line in plan.warnings]
            + (self._billing.warnings if self._billing else []),
            network=network.unsolved(count, guard.moves()) if network and guard else None,
        )
        if self._remembers and has_memory(self._site_state):
            steps = with_flow(self._inputs, steps)
            remember(self._inputs, self._site_state, steps)
        return steps

    # The hooks, in the order of a step

    def _set_points(self) -> None:
        assert self._others
        plan, step = self._plan, int(self._machine.now["step"])
        device_kw = self._machine.course.device_kw[step - self._first]
        before_kw = device_kw.copy()
        self._others.set_points(Orders(step, step - plan.first, plan.exact, plan.asked_kw), device_kw, self._losses)
        self._switched_kw = device_kw - before_kw

    def _note_interval(self) -> None:
        now = self._machine.now
        self._intervals[now["stop_interval"] :] = [(now["share"], self._machine.rows["power_kw"].copy())]

    def _strand(self) -> None:
        """Generation that cannot reach the rest of its island counts as gone."""
        machine, tree, (islands, limits) = self._machine, self._tree, self._islands()
        rows, device_kw = machine.rows, machine.course.device_kw[machine.now["step"] - self._first]
        own_kw = sum_by(self._inputs.devices.group, device_kw, tree.size)
        lost_kw = stranded_kw(tree, islands, own_kw + sum_by(rows["group"], rows["power_kw"], tree.size), limits)
        if lost_kw.any():
            machine.site.groups["alone"][:, KW] += tree.totals(lost_kw)
            machine.now["has_stranded"] = True

    def _islands(self) -> tuple[np.ndarray, Limits]:
        """The groups that are islands in the running step, and all groups' limits."""
        step, limit_kw = int(self._machine.now["step"]), self._machine.site.groups["limit"][:, MANAGED, :, KW]
        islands = self._tree.islands(step, step + 1, foresight=True)[:, 0]
        return islands, Limits(limit_kw[:, IMPORT], limit_kw[:, EXPORT])

    def _settle(self) -> None:
        """What follows from the power of all devices together. It may correct the step's `device_kw`."""
        machine, losses = self._machine, self._losses
        self._site_state.step = step = int(machine.now["step"])
        device_kw, outcome = machine.course.device_kw[step - self._first], machine.course.outcomes[step - self._first]
        if self._network and self._network.wiring_varies:
            self._network.note_wiring()
        if self._billing:
            machine.save()
            self._billing.add(machine.rows["device"], machine.rows["power_kw"])
        if self._others and (rescued_kw := self._others.apply(losses)):
            outcome["rescued_kwh"] += rescued_kw * self._step_h
        if self._plan.asked_kw is not None:
            outcome["clipped_kwh"] = self._not_granted_kw(self._plan.asked_kw) * self._step_h
        if machine.now["has_island"]:
            islands, limits = self._islands()
            balance(self._tree, islands, self._inputs.devices, device_kw, limits, losses)
        for stepper in self._settling:
            stepper.settle(device_kw)
        if self._counterflow:
            self._counterflow.add(step, device_kw)
        self._end_step(step)
        for name in Losses.__slots__:
            if lost := getattr(losses, name):
                outcome[name] += lost
        self._losses = Losses()

    def _end_step(self, step: int) -> None:
        machine = self._machine
        for stepper in machine.others:
            if (columns := self._steppers[stepper]).stop > columns.start:
                stepper.record(machine.course.channel_values[step - self._first, columns])
            stepper.release()
        if machine.now["stops_on_straying"]:
            machine.now["has_strayed"] = any(stepper.has_strayed(step - self._plan.first) for stepper in machine.others)

    def _not_granted_kw(self, asked_kw: Floats) -> float:
        """Of what a user's own controller asked for, by device. For generation it asks only for a cap."""
        rows, rule = self._machine.rows, self._machine.rule
        if rule and rule.answer_kw is not None:
            asked_kw, rule.answer_kw = np.where(np.isnan(rule.answer_kw), asked_kw, rule.answer_kw), None
        moved_kw = sum_by(rows["device"], rows["power_kw"], len(asked_kw)) + self._switched_kw
        lack_kw = np.maximum(np.abs(asked_kw) - moved_kw * np.sign(asked_kw), 0)
        return float(np.nansum(lack_kw * ~self._inputs.devices.have_role(Role.GENERATION)))

    def _off_mean(self) -> tuple[Floats, Callable[[int], Floats]]:
        """The running step's intervals: their shares, and for a column how far [group, interval] is off the mean."""
        machine, tree, now = self._machine, self._inputs.tree, self._machine.now
        share, power_kw = map(
            np.array, zip(*self._intervals[now["first_interval"] : now["stop_interval"]], strict=True)
        )
        rows, mean_kw = machine.rows, (share[:, None] * power_kw).sum(axis=0)
        off_mean_kw = (power_kw - mean_kw).T
        if self._guard:  # what is turned down for the network is so in all its moments
            left = np.divide(rows["power_kw"], mean_kw, out=np.ones(len(rows)), where=mean_kw != 0)
            off_mean_kw *= left.clip(0, 1)[:, None]
        return share, lambda column: tree.totals_of(rows["group"], rows["per_kw"][:, column, None] * off_mean_kw)

    def _swings(self) -> Floats | float:
        """[group, way, column]: how far the running step's moments are beyond its mean."""
        if self._machine.now["stop_interval"] == 0:
            return 0.0
        off_mean = np.stack(list(map(self._off_mean()[1], range(KW + 1))), axis=1)
        return np.stack([off_mean.max(axis=2), -off_mean.min(axis=2)], axis=1)

    def _note_surges(self) -> None:
        machine, tree, now = self._machine, self._inputs.tree, self._machine.now
        share, off_mean = self._off_mean()
        if self._guard:
            machine.site.groups["flow"][:, KW] += self._guard.losses_kw()

        def flow(column: int) -> Floats:
            """[group, interval]."""
            return machine.site.groups["flow"][:, column, None] + off_mean(column)

        phase_a = np.stack([flow(phase) for phase in range(KW)], axis=1) if tree.phases else None
        self._surges.append(find_surges(tree, int(now["step"]), share, flow(KW), phase_a))


def _head(table: Floats, count: int) -> Floats:
    """The first rows, which hold on to no others."""
    return table if count == len(table) else table[:count].copy()


def _context(inputs: Inputs, controller: ControllerSpec, plan: Plan, first: int, stop: int) -> StepContext:
    is_rule = controller.type in plugins.BASELINES and plan.asked_kw is not None
    return StepContext(
        inputs.timeline,
        first,
        stop,
        inputs.tree.working,
        inputs.devices,
        inputs.models,
        ignores_limits=controller.type == "uncontrolled",
        is_optimised=bool(plan.schedules),
        replans_on_arrival=controller.replan == "events" or plan.expires == plan.first + 1,
        energy_margin=controller.alpha,
        sharing_rule=plugins.find("controllers", controller.type)() if is_rule else None,
    )


def _unsteered_kw(steps: StepContext) -> Floats:
    """[step, device]: the power of the devices that nothing steers."""
    device_kw = np.zeros((steps.stop - steps.first, len(steps.devices.paths)))
    for kind in kinds_in(steps.models):
        if profiles := kind.unsteered_kw(steps.models[kind], steps.first, steps.stop, steps.timeline):
            device_kw[:, profiles.device] = profiles.power_kw.T
    return device_kw
