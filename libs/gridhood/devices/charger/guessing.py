"""Sessions whose driver states nothing: a controller goes by a guess, and learns the truth when the car is full."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.sessions import Sessions

_NOISE_KWH = 1e-6


def as_believed(sessions: Sessions, gained_kwh: Floats) -> Sessions:
    """With the need that a controller assumes. A car that has taken the guess is expected to take half again."""
    if not np.count_nonzero(guessed := ~np.isnan(sessions.guessed_kwh)):
        return sessions
    half_kwh = np.maximum(sessions.guessed_kwh / 2, 0.5)
    beyond = np.maximum(np.floor((gained_kwh + _NOISE_KWH - sessions.guessed_kwh) / half_kwh) + 1, 0)
    full = gained_kwh >= sessions.need_kwh - _NOISE_KWH
    need_kwh = np.where(guessed & ~full, sessions.guessed_kwh + beyond * half_kwh, sessions.need_kwh)
    return sessions.with_columns(need_kwh=need_kwh, high_kwh=np.where(guessed, need_kwh, sessions.high_kwh))
