"""A resolver for code that also reads the scenario's own keys."""

import numpy as np

from gridhood.core.errors import InputError
from gridhood.data.resolver import Resolver
from gridhood.scenario.loading import Scenario
from gridhood.scenario.spec import MAX_SEED


class ScenarioResolver(Resolver):
    """A resolver whose `scenario` is the whole one. `seed`, if given, takes the place of the scenario's."""

    scenario: Scenario

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        if seed is not None and not (isinstance(seed, int | np.integer) and 0 <= seed <= MAX_SEED):
            raise InputError(f"{seed!r} cannot be a seed", "Use a whole number from 0 up", key="seed")
        super().__init__(scenario, scenario.spec.seed if seed is None else int(seed))
