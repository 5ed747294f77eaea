"""The series `PATH.export_kw`, which a part has where its net power does not tell all. Import is their sum."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


class Exports:
    """Loads with generation behind their meter, and where that ran both ways in a step, their groups and batteries."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, tree, counterflow = inputs, inputs.tree, inputs.models[LOAD].counterflow
        self._loads = inputs.models[LOAD].feeding
        self._groups = self._batteries = np.empty(0, np.int64)
        if counterflow:
            self._groups = np.flatnonzero(tree.totals_of(counterflow.group, np.ones(len(counterflow.group))))
            self._batteries = np.arange(len(inputs.models[BATTERY].device))
        self._devices = np.append(self._loads, inputs.models[BATTERY].device[self._batteries])

    @property
    def names(self) -> list[str]:
        groups, devices = self._inputs.tree.paths, self._inputs.devices.paths
        paths = [*(groups[one] for one in self._groups), *(devices[one] for one in self._devices)]
        return [f"{path}.export_kw" for path in paths]

    def table(self, steps: Steps, net_kw: Floats) -> Floats:
        """[series, step]."""
        export_kw = np.maximum(-np.concatenate([net_kw[self._groups], steps.device_kw.T[self._devices]]), 0)
        if (counterflow := self._inputs.models[LOAD].counterflow) and steps.counterflow_kw.size:
            both_kw = steps.counterflow_kw.T
            loads_kw = counterflow.of_devices(self._loads, steps.first, steps.first + steps.count)
            loads_kw[np.isin(self._loads, _including_generation(self._inputs))] = 0
            export_kw += np.concatenate([both_kw[self._groups], loads_kw, both_kw[self._inputs.tree.size :]])
        return export_kw


def _including_generation(inputs: Inputs) -> list[int]:
    """The loads whose generation is a device of its own, and is taken out of them."""
    generators = set(inputs.models[GENERATOR].device.tolist())
    return [
        int(inputs.models[LOAD].device[one.load]) for one in inputs.includes if generators.intersection(one.devices)
    ]
