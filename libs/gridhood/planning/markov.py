"""When cars come and go, as a Markov model counted from Monte Carlo days."""

import math

import numpy as np

from gridhood.arrays import Floats
from gridhood.scenario.planner_keys import PlugTime


def plug_chances(hours: Floats, plug_in: PlugTime, unplug: PlugTime, samples: int, seed: int) -> tuple[Floats, Floats]:
    """For each step: the chance that a car which is there has left by the next, and that one which is not has come.

    `hours` are the local hours of the steps' edges, for one step more. A car is there if it is for the whole step.
    """
    draws = np.random.default_rng(seed).standard_normal((2, samples, 1))
    comes, goes = plug_in.mean_h + plug_in.sd_h * draws[0], unplug.mean_h + unplug.sd_h * draws[1]
    since_h = (hours[:-1] - comes) % 24
    there = since_h + np.diff(hours) % 24 <= (goes - comes) % 24 + 1e-9
    now, then = there[:, :-1], there[:, 1:]
    leave = (now & ~then).sum(axis=0) / np.maximum(now.sum(axis=0), 1)
    return leave, (~now & then).sum(axis=0) / np.maximum((~now).sum(axis=0), 1)


def binomial(count: int, chance: float) -> Floats:
    """[n, k]: the chance that it happens to k of n, for n up to `count`."""
    ways = np.array([[math.comb(n, k) for k in range(count + 1)] for n in range(count + 1)])
    n, k = np.indices(ways.shape)
    return ways * chance**k * (1 - chance) ** np.maximum(n - k, 0)
