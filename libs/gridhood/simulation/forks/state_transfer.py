"""Moving what has happened, and the devices' state, from the original's site to the fork's, by path."""

from dataclasses import replace

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.by_kind import States
from gridhood.devices.forking import Fork, places
from gridhood.devices.load.kind import LOAD
from gridhood.devices.registry import kinds_in
from gridhood.network.surges import Surges
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.forks.network import carried_flow
from gridhood.simulation.meter_memory import remember
from gridhood.simulation.simulator import State, start
from gridhood.simulation.steps import Steps


class StateTransfer:
    """Carries one controller's run over to a fork, whose inputs `new` are from `splice`.

    Give it the steps up to the fork, in order, and then ask for the state.
    """

    def __init__(self, old: Inputs, new: Inputs, controller: ControllerSpec) -> None:
        self._old, self._new = old, new
        self._fresh = start(new, controller)
        device = places(old.devices.paths, new.devices.paths)
        first_removed = len(new.devices.paths) - len(new.removed_devices)
        self._fork = Fork(new.fork_step, new.devices, device, first_removed)
        self._kinds = [kind for kind in kinds_in(new.models) if kind in old.models]

    def steps(self, steps: Steps) -> Steps:
        """A device that did not exist yet had no power."""
        device_kw, events = np.zeros((steps.count, len(self._new.devices.paths))), steps.events
        device_kw[:, self._fork.device] = steps.device_kw
        for kind in self._kinds:
            events = kind.carried_events(self._old.models[kind], events, self._fork)
        moved = replace(
            steps,
            device_kw=device_kw,
            channel_values=self._channel_values(steps),
            events=events,
            phase_a=self._phase_a(steps.phase_a, device_kw),
            surges=self._surges(steps.surges),
            counterflow_kw=self._counterflow_kw(steps),
            network=carried_flow(self._old.tree, self._new.tree, steps, self._fork.device),
        )
        remember(self._new, self._fresh.site_state, moved)
        return moved

    def _channel_values(self, steps: Steps) -> Floats:
        """By name. A new one has the value that its kind gives it for that time."""
        before = [np.full(len(channel.device), channel.before) for channel in self._new.channels]
        values = np.tile(np.concatenate(before), (steps.count, 1))
        column = places(self._old.channel_names, self._new.channel_names)
        values[:, column[column >= 0]] = steps.channel_values[:, column >= 0]
        return values

    def _surges(self, table: Floats) -> Floats:
        """Of the groups that are still there."""
        was = Surges.of(table)
        group = places(self._old.tree.paths, self._new.tree.paths)[was.group]
        return np.column_stack(was._replace(group=group))[group >= 0]

    def _phase_a(self, phase_a: Floats, device_kw: Floats) -> Floats:
        """As recorded. For a group that had no limit in amps then, they follow from the devices' power."""
        old, new, phases = self._old.tree, self._new.tree, self._new.tree.phases
        if phases is None:
            return phase_a[:, :0]
        by_group_a = new.currents_a(self._new.devices.group, phases.wiring, device_kw.T)[phases.limited_groups]
        current_a = by_group_a.transpose(2, 0, 1).copy()
        if old.phases:
            was = places(
                [new.paths[one] for one in phases.limited_groups], [old.paths[one] for one in old.phases.limited_groups]
            )
            current_a[:, was >= 0] = phase_a.reshape(len(phase_a), -1, 3)[:, was[was >= 0]]
        return current_a.reshape(len(phase_a), -1)

    def _counterflow_kw(self, steps: Steps) -> Floats:
        """Of the groups and batteries that are still there."""
        old, new = (
            [*one.tree.paths, *(one.devices.paths[device] for device in one.models[BATTERY].device)]
            for one in (self._old, self._new)
        )
        if not self._new.models[LOAD].counterflow:
            return np.empty((0, 0))
        both_kw, was = np.zeros((steps.count, len(new))), places(new, old)
        if steps.counterflow_kw.size:
            both_kw[:, was >= 0] = steps.counterflow_kw[:, was[was >= 0]]
        return both_kw

    def state(self, before: State) -> State:
        """The plan is dropped, since it was made for another site."""
        was, fresh = before.site_state.copy(), self._fresh.site_state
        old, new = self._old.models, self._new.models
        carried = {
            kind.name: kind.carried(old[kind], new[kind], was.states[kind], fresh.states[kind], self._fork)
            for kind in self._kinds
        }
        states = States(fresh.states.by_name | carried)
        return replace(self._fresh, site_state=SiteState(was.step, states, fresh.meter_memory))
