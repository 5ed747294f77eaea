"""When cars come and go, as a Markov model counted from Monte Carlo days."""

import math
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.scenario.planner_keys import PlugTime

_BLUR_H = 0.4  # the scatter around each earlier session's times
_LONGEST_H = 23.0  # the model repeats daily


class SeenSessions(NamedTuple):
    """A site's own sessions, by the local clock."""

    comes_h: Floats
    length_h: Floats
    per_day: float  # at one charger


_NONE = SeenSessions(np.empty(0), np.empty(0), 0.0)


def plug_chances(
    hours: Floats,
    plug_in: PlugTime | None,
    unplug: PlugTime | None,
    samples: int,
    seed: int,
    seen: SeenSessions = _NONE,
) -> tuple[Floats, Floats]:
    """For each step: the chance that a car which is there has left by the next, and that one which is not has come.

    `hours` are the local hours of the steps' edges, for one step more. A car is there if it is for the whole step.
    The times are drawn from `plug_in` and `unplug` where those are given, and else from around those of `seen`.
    """
    if not len(seen.comes_h) and not (plug_in and unplug):
        return np.zeros(len(hours) - 2), np.zeros(len(hours) - 2)
    draws = np.random.default_rng(seed).standard_normal((2, samples, 1))
    session = (np.arange(samples) * len(seen.comes_h) // samples)[:, None]
    comes = plug_in.mean_h + plug_in.sd_h * draws[0] if plug_in else seen.comes_h[session] + _BLUR_H * draws[0]
    if unplug:
        goes = unplug.mean_h + unplug.sd_h * draws[1]
    else:
        goes = seen.comes_h[session] + seen.length_h[session] + _BLUR_H * draws[1]
        goes = goes if plug_in else comes + np.clip(goes - comes, 0, _LONGEST_H)
    since_h = (hours[:-1] - comes) % 24
    there = since_h + np.diff(hours) % 24 <= (goes - comes) % 24 + 1e-9
    now, then = there[:, :-1], there[:, 1:]
    leave = (now & ~then).sum(axis=0) / np.maximum(now.sum(axis=0), 1)
    per_day = 1.0 if plug_in else seen.per_day
    arriving, away = per_day * (~now & then).sum(axis=0), samples - per_day * now.sum(axis=0)
    return leave, np.minimum(arriving / np.maximum(away, 1), 1)


def binomial(count: int, chance: float) -> Floats:
    """[n, k]: the chance that it happens to k of n, for n up to `count`."""
    ways = np.array([[math.comb(n, k) for k in range(count + 1)] for n in range(count + 1)])
    n, k = np.indices(ways.shape)
    return ways * chance**k * (1 - chance) ** np.maximum(n - k, 0)
