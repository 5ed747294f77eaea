"""Gives the steps of a stretch their power flow."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.network.flow.record import NetworkSteps
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.compiled_step.machine import Machine
from gridhood.simulation.steps import Steps


class NetworkInSteps:
    """Notes which phases the devices use in each step, for the flow that is solved when the steps are done."""

    def __init__(self, inputs: Inputs, machine: Machine, first: int, stop: int) -> None:
        assert inputs.tree.network
        self._machine, self._first = machine, first
        self._own = own = inputs.tree.network.wiring
        self._wiring = np.tile(own.astype(np.int8), (stop - first, 1))
        sessions, session = inputs.models[CHARGER].sessions, machine.cars.table["session"]
        self._car_wiring = sessions.car.wiring
        self._has_odd_cars = bool((self._car_wiring[session] != own[sessions.device[session]]).any())

    @property
    def wiring_varies(self) -> bool:
        """Whether `note_wiring` must be called in each step."""
        return self._has_odd_cars or bool(self._machine.others)

    def row_wiring(self) -> Ints:
        """Of the rows of the running step."""
        machine = self._machine
        wiring = self._own[machine.rows["device"]]
        for stepper in machine.others:
            if stepper.wiring is not None:
                wiring[machine.parts[stepper]] = stepper.wiring
        if self._has_odd_cars:
            session = machine.cars.plugged["session"]
            wiring[len(wiring) - len(session) :] = self._car_wiring[session]
        return wiring

    def note_wiring(self) -> None:
        """Where one car follows another within a step, the one with more energy gives the charger its phases."""
        rows = self._machine.rows
        rising = np.abs(rows["power_kw"]).argsort(kind="stable")
        step = self._machine.now["step"] - self._first
        self._wiring[step, rows["device"][rising]] = self.row_wiring()[rising]

    def unsolved(self, count: int, moves: Floats) -> NetworkSteps:
        """Of the `count` steps that were taken."""
        return NetworkSteps.unsolved(self._wiring[:count].copy(), moves)


def with_flow(inputs: Inputs, steps: Steps) -> Steps:
    """The steps with their power flow, if that is still to be solved."""
    if not (network := steps.network) or network.is_solved:
        return steps
    solved = NetworkSteps.solved(inputs.tree, steps.first, steps.device_kw, network.wiring, network.moves)
    return replace(steps, network=solved)
