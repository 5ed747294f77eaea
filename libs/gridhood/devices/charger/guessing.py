"""Stays whose driver states nothing: a controller goes by a guess, and learns the truth when the car is full."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.sessions import Sessions

_NOISE_KWH = 1e-6


def as_believed(stays: Sessions, gained_kwh: Floats) -> Sessions:
    """With the need that a controller assumes. A car that has taken the guess is expected to take half again."""
    guessed = ~np.isnan(stays.guessed_kwh)
    if not guessed.any():
        return stays
    half_kwh = np.maximum(stays.guessed_kwh / 2, 0.5)
    beyond = np.maximum(np.floor((gained_kwh + _NOISE_KWH - stays.guessed_kwh) / half_kwh) + 1, 0)
    full = gained_kwh >= stays.need_kwh - _NOISE_KWH
    need_kwh = np.where(guessed & ~full, stays.guessed_kwh + beyond * half_kwh, stays.need_kwh)
    return replace(stays, need_kwh=need_kwh, high_kwh=np.where(guessed, need_kwh, stays.high_kwh))
