"""Checks of the recorded output of PV and wind against the weather."""

import numpy as np

from gridhood.devices.generator.model import Generators
from gridhood.devices.recorded import Checker, Claim, RecordedSteps

GENERATION = Claim("generation", "No plant gave more than its sun or wind allowed", order=40)


class GeneratorChecker(Checker):
    """Tests that each output lies between zero and what was available."""

    def __init__(self, generators: Generators) -> None:
        super().__init__(GENERATION)
        self._generators = generators

    def add(self, steps: RecordedSteps) -> None:
        past = steps.timeline.history_steps
        available_kw = self._generators.available_kw[:, past + steps.first : past + steps.stop]
        output_kw = -steps.device_kw[:, self._generators.device].T
        self.note(GENERATION, output_kw - np.maximum(available_kw, 0))
        self.note(GENERATION, np.minimum(available_kw, 0) - output_kw)
