"""PV and wind on a live site: a command caps the output, and only the readings show what is available."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.model import Generators
from gridhood.devices.generator.stepper import GeneratorStepper
from gridhood.devices.live import Connections, ControlMode, Emulator, Envelope, History, LiveModel, Present, Ratings
from gridhood.devices.parts import Profiles
from gridhood.devices.stepping import StepContext, Stepper


class LiveGenerators(LiveModel[Generators, None, Floats]):
    """A generator is steered if it is curtailable and has a set-point. The others are firm."""

    mode = ControlMode.OUTPUT_CAP
    order = 10
    optional_keys = frozenset({"set_point"})
    has_measurements = True

    def can_be_commanded(self, spec: Any) -> bool:
        return spec.curtailable

    def as_steered(self, model: Generators, site: Connections) -> Generators:
        return replace(model, curtailable=model.curtailable & np.isin(model.device, site.commanded))

    def ratings(self, model: Generators, site: Connections) -> Ratings:
        return Ratings(model.device[model.curtailable], -_rated_kw(model)[model.curtailable])

    def envelope(self, model: Generators) -> Envelope:
        is_firm = ~model.curtailable
        return Envelope(
            model.device[is_firm],
            draw_kw=np.zeros((is_firm.sum(), 1)),
            feed_kw=np.nanmax(model.available_kw[is_firm], axis=1, initial=0),
            lowest_kw=-_rated_kw(model)[is_firm],
        )

    def stepper(
        self, model: Generators, schedule: Floats | None, steps: StepContext, present: Present[None]
    ) -> Stepper:
        """The output that the readings suggest takes the place of the weather's."""
        available_kw = np.zeros((len(model.device), 1))
        available_kw[model.curtailable, 0] = present.available_kw
        measured = replace(model, available_kw=np.broadcast_to(available_kw, model.available_kw.shape))
        return GeneratorStepper(measured, schedule, steps.timeline, slice(steps.first, steps.stop))

    def schedule_steps(self, schedule: Floats) -> float:
        return schedule.shape[1]

    def modelled_kw(self, model: Generators, timeline: Timeline) -> Profiles:
        return Profiles(model.device, model.group, -model.available_kw[:, timeline.history_steps :])

    def curtailed_kw(self, model: Generators, history: History, device_kw: Floats) -> Floats:
        return _curtailed_kw(model, history, device_kw).sum(axis=0)

    def with_past(self, model: Generators, history: History, device_kw: Floats) -> Generators:
        first = history.timeline.history_steps
        given_kw = np.maximum(-device_kw[:, model.device].T, 0)
        available_kw = model.available_kw.copy()
        available_kw[:, first : first + len(device_kw)] = given_kw + _curtailed_kw(model, history, device_kw)
        return replace(model, available_kw=available_kw)

    def emulator(self, model: Generators, timeline: Timeline) -> Emulator:
        return _GeneratorEmulator(model, timeline)


def _rated_kw(generators: Generators) -> Floats:
    """Twice the most that the scenario has each give in these weeks, which a clear day may well reach."""
    return 2 * np.nanmax(generators.available_kw, axis=1, initial=0.5)


def _curtailed_kw(generators: Generators, history: History, device_kw: Floats) -> Floats:
    """[generator, step]: curtailed = max(modelled - given, 0) x the share of the step at its cap.

    No meter shows what could have been given, so the scenario's model stands in for that.
    """
    first = history.timeline.history_steps
    modelled_kw = generators.available_kw[:, first : first + len(device_kw)]
    given_kw = np.maximum(-device_kw[:, generators.device].T, 0)
    return np.fmax(modelled_kw - given_kw, 0) * history.at_cap[:, generators.device].T


class _GeneratorEmulator(Emulator):
    """Gives the scenario's output, up to its cap."""

    initial_limit_kw = -math.inf
    is_fixed = True

    def __init__(self, generators: Generators, timeline: Timeline) -> None:
        self.device, self.is_curtailable = generators.device, generators.curtailable
        self._available_kw = generators.available_kw[:, timeline.history_steps :]

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        return np.maximum(-self._available_kw[:, step], limit_kw)
