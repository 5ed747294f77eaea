"""Checks of what fuel generators gave, cost and emitted, against their keys."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.fuel_generator.model import FuelGenerators
from gridhood.devices.recorded import Checker, Claim, RecordedSteps

POWER = Claim("fuel_generator_power", "Each fuel generator was off, or ran between its least power and its rating")
MIN_RUN = Claim("fuel_generator_min_run", "No fuel generator stopped before its least running time was over")
FUEL = Claim("fuel_generator_fuel", "Each fuel generator's cost and emissions follow from its power and its starts")


class FuelGeneratorChecker(Checker):
    """Tests the power, the length of the runs and the fuel curve. Tables are [step, generator]."""

    def __init__(self, generators: FuelGenerators) -> None:
        super().__init__(POWER, MIN_RUN, FUEL)
        self._generators = generators
        self._was_on = generators.initially_on
        self._owed_h = np.zeros(len(generators.device))

    def add(self, steps: RecordedSteps) -> None:
        generators, step_h = self._generators, steps.timeline.step_h
        cost, co2_kg, running_h, dumped_kw = np.split(steps.channel_values, 4, axis=1)
        is_on, output_kw = running_h > 0, -steps.device_kw[:, generators.device]
        generated_kw = output_kw + dumped_kw
        self.note(POWER, np.maximum(generators.min_kw * is_on - generated_kw, generated_kw - generators.max_kw * is_on))
        self.note(POWER, -np.minimum(output_kw, dumped_kw))

        starts = is_on & ~np.vstack([self._was_on, is_on[:-1]])
        per_h = generators.no_load_cost_per_h * is_on + generators.fuel_cost_per_kwh * generated_kw
        kg_per_h = generators.no_load_co2_kg_per_h * is_on + generators.co2_kg_per_kwh * generated_kw
        self.note(FUEL, np.abs(per_h * step_h + generators.start_cost * starts - cost))
        self.note(FUEL, np.abs(kg_per_h * step_h - co2_kg))
        self.note(MIN_RUN, self._cut_short_h(is_on, starts, step_h))
        self._was_on = is_on[-1]

    def pass_over(self, steps: RecordedSteps) -> None:
        self._was_on = np.split(steps.channel_values, 4, axis=1)[2][-1] > 0

    def _cut_short_h(self, is_on: Bools, starts: Bools, step_h: float) -> Floats:
        """What is left of the least running time in the steps in which a generator is off."""
        short_h = np.zeros(is_on.shape)
        for step in range(len(is_on)):
            short_h[step] = self._owed_h * ~is_on[step]
            self._owed_h = np.where(starts[step], self._generators.min_run_h, self._owed_h) - step_h
        return short_h
