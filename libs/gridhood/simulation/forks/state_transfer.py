"""Moving what has happened, and the devices' state, from the original's site to the fork's, by path."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.model import SKIPPED, WAITING
from gridhood.devices.matching import places
from gridhood.network.surges import Surges
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.meter_memory import remember
from gridhood.simulation.simulator import State, start
from gridhood.simulation.steps import Steps, stores

# These have no row for each device. Stays keep their numbers in a fork, and meters learn from the steps.
_NOT_BY_DEVICE = ("step", "cars", "tabs", "meter_memory")


class StateTransfer:
    """Give it one controller's steps up to the fork, in order, and then ask for the state. `new` is from `splice`."""

    def __init__(self, old: Inputs, new: Inputs, controller: ControllerSpec) -> None:
        self._old, self._new = old, new
        self._fresh = start(new, controller)
        self._device = places(old.devices.paths, new.devices.paths)
        self._run = self._rows("runs")

    def _rows(self, part: str) -> Ints:
        """For each entry of one of the original's parts, its row in the fork's, or -1."""
        before, after = getattr(self._old, part), getattr(self._new, part)
        if part == "runs":
            kept = before.first < self._new.fork_step
            return np.where(kept, kept.cumsum() - 1, -1)
        return places(self._device[before.device].tolist(), after.device.tolist())

    def steps(self, steps: Steps) -> Steps:
        """A device that did not exist yet had no power, and a battery held what it starts with."""
        new = self._new
        device_kw = np.zeros((steps.count, len(new.devices.paths)))
        device_kw[:, self._device] = steps.device_kw
        stored_kwh = np.full((steps.count, len(stores(new))), np.nan)
        stored_kwh[:, : len(new.batteries.device)] = new.batteries.initial_kwh
        store = places(self._device[stores(self._old)].tolist(), stores(new).tolist())
        stored_kwh[:, store[store >= 0]] = steps.stored_kwh[:, store >= 0]
        moved = replace(steps, device_kw=device_kw, stored_kwh=stored_kwh, skipped_runs=self._run[steps.skipped_runs])
        moved = replace(moved, line_a=self._line_a(steps.line_a, device_kw), surges=self._surges(steps.surges))
        moved = replace(moved, counterflow_kw=self._counterflow_kw(steps))
        remember(new, self._fresh.site_state, moved)
        return moved

    def _surges(self, table: Floats) -> Floats:
        """Of the groups that are still there."""
        was = Surges.of(table)
        group = places(self._old.tree.paths, self._new.tree.paths)[was.group]
        return np.column_stack(was._replace(group=group))[group >= 0]

    def _line_a(self, line_a: Floats, device_kw: Floats) -> Floats:
        """As recorded. For a group that had no limit in amps then, they follow from the devices' power."""
        old, new, phases = self._old.tree, self._new.tree, self._new.tree.phases
        if phases is None:
            return line_a[:, :0]
        group = self._new.devices.group
        lines = [
            new.totals_of(group, (device_kw * one).T)[phases.fused] for one in phases.a_per_kw(group, phases.wiring).T
        ]
        current_a = np.array(lines).T.copy()
        if old.phases:
            was = places([new.paths[one] for one in phases.fused], [old.paths[one] for one in old.phases.fused])
            current_a[:, was >= 0] = line_a.reshape(len(line_a), -1, 3)[:, was[was >= 0]]
        return current_a.reshape(len(line_a), -1)

    def _counterflow_kw(self, steps: Steps) -> Floats:
        """Of the groups and batteries that are still there."""
        old, new = (
            [*one.tree.paths, *(one.devices.paths[device] for device in one.batteries.device)]
            for one in (self._old, self._new)
        )
        if not self._new.loads.counterflow:
            return np.empty((0, 0))
        both_kw, was = np.zeros((steps.count, len(new))), places(new, old)
        if steps.counterflow_kw.size:
            both_kw[:, was >= 0] = steps.counterflow_kw[:, was[was >= 0]]
        return both_kw

    def state(self, before: State) -> State:
        """The plan is dropped, since it was made for another site."""
        was, fresh, new = before.site_state.copy(), self._fresh.site_state, self._new
        carried = {
            field.name: self._carried(field.name, getattr(was, field.name), getattr(fresh, field.name))
            for field in fields(SiteState)
            if field.name not in _NOT_BY_DEVICE
        }
        site_state = replace(fresh, step=was.step, cars=was.cars, tabs=was.tabs, **carried)
        site_state.battery_kwh = np.minimum(site_state.battery_kwh, new.batteries.capacity_kwh)
        removed = np.isin(new.runs.device, new.removed_devices)
        site_state.run_start[removed & (site_state.run_start == WAITING)] = SKIPPED
        return replace(self._fresh, site_state=site_state)

    def _carried(self, name: str, was: Any, fresh: Any) -> Any:
        """A field belongs to the part that it is named after: `battery_kwh` has a row for each of the `batteries`."""
        if is_dataclass(fresh) and not isinstance(fresh, type):
            names = [field.name for field in fields(fresh)]
            return replace(fresh, **{one: self._carried(name, getattr(was, one), getattr(fresh, one)) for one in names})
        stem = name.split("_")[0].rstrip("sy")
        for field in fields(Inputs):
            if field.name.startswith(stem) and hasattr(getattr(self._new, field.name), "device"):
                row, values = self._rows(field.name), fresh.copy()
                values[row[row >= 0]] = was[row >= 0]
                return values
        raise TypeError(f"Progress.{name} is not named after a part of the site, so a fork cannot carry it over")
