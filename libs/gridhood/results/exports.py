"""The series `PATH.export_kw`, which a part has where its net power does not tell all. Import is their sum."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.load.kind import LOAD
from gridhood.devices.parts import Role
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


class Exports:
    """The parts that have such a series, and its values.

    These are the loads with generation behind their meter and, where power ran both ways within a step, the groups
    above them and the batteries. A root that holds several grid connections has the sum of their exports.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, loads = inputs, inputs.models[LOAD]
        self._loads, self._counterflow = loads.feeding, loads.counterflow
        self._groups, self._devices = np.empty(0, np.int64), loads.feeding
        if counterflow := loads.counterflow:
            self._groups = np.flatnonzero(inputs.tree.totals_of(counterflow.group, np.ones(len(counterflow.group))))
            self._devices = np.append(loads.feeding, inputs.models[BATTERY].device)
        if inputs.tree.is_divided:
            self._groups = np.append(0, self._groups)

    @property
    def names(self) -> list[str]:
        groups, devices = self._inputs.tree.paths, self._inputs.devices.paths
        paths = [*(groups[group] for group in self._groups), *(devices[device] for device in self._devices)]
        return [f"{path}.export_kw" for path in paths]

    def table(self, steps: Steps, net_kw: Floats) -> Floats:
        """[series, step]."""
        export_kw = np.maximum(-np.concatenate([net_kw[self._groups], steps.device_kw.T[self._devices]]), 0)
        connections = self._inputs.tree.own_connections
        if len(connections):
            export_kw[0] = np.maximum(-net_kw[connections], 0).sum(axis=0)
        if self._counterflow and steps.counterflow_kw.size:
            both_kw = steps.counterflow_kw.T
            loads_kw = self._counterflow.of_devices(self._loads, steps.first, steps.first + steps.count)
            loads_kw[np.isin(self._loads, _including_generation(self._inputs))] = 0
            export_kw += np.concatenate([both_kw[self._groups], loads_kw, both_kw[self._inputs.tree.size :]])
            export_kw[0] += both_kw[connections].sum(axis=0)
        return export_kw


def _including_generation(inputs: Inputs) -> list[int]:
    """The loads whose generation is a device of its own, and is taken out of them."""
    generates, load_device = inputs.devices.have_role(Role.GENERATION), inputs.models[LOAD].device
    return [int(load_device[included.load]) for included in inputs.includes if generates[included.devices].any()]
