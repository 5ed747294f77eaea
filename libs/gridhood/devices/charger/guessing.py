"""Sessions whose driver states nothing: a controller goes by a guess, and learns the truth when the car is full."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import choose, formula
from gridhood.devices.charger.sessions import Sessions

_NOISE_KWH = 1e-6


@formula
def believed_kwh(guessed_kwh: Any, need_kwh: Any, gained_kwh: Any) -> Any:
    """The need that a controller assumes. A car that has taken the guess is expected to take half again."""
    half_kwh = np.maximum(guessed_kwh / 2, 0.5)
    beyond = np.maximum(np.floor((gained_kwh + _NOISE_KWH - guessed_kwh) / half_kwh) + 1, 0.0)
    is_known = np.isnan(guessed_kwh) | (gained_kwh >= need_kwh - _NOISE_KWH)
    return choose(is_known, need_kwh, guessed_kwh + beyond * half_kwh)


def as_believed(sessions: Sessions, gained_kwh: Floats) -> Sessions:
    """With the need that a controller assumes."""
    if not np.count_nonzero(guessed := ~np.isnan(sessions.guessed_kwh)):
        return sessions
    need_kwh = believed_kwh(sessions.guessed_kwh, sessions.need_kwh, gained_kwh)
    return sessions.with_columns(need_kwh=need_kwh, high_kwh=np.where(guessed, need_kwh, sessions.high_kwh))
