"""The powers that a device can run at: none below a minimum, and for some chargers only whole amps."""

from typing import Any

import numpy as np

from gridhood.core.compiled import borrowing_part, call_back, choose, formula
from gridhood.network.flows import Steered


@formula
def whole_amps_kw(power_kw: Any, amp_kw: Any, up: bool = False) -> Any:
    """Rounded down, or up, where `amp_kw` is not zero."""
    amps = power_kw / choose(amp_kw > 0, amp_kw, 1.0)
    whole = np.ceil(amps - 1e-5) if up else np.floor(amps + 1e-5)
    return choose((amp_kw > 0) & (power_kw > 0), whole * amp_kw, power_kw)


@formula
def running_kw(power_kw: Any, least_kw: Any, least_feed_kw: Any) -> Any:
    """Zero in place of a power that is less than the least which the device can draw, or feed in."""
    return choose((power_kw < least_kw) & (power_kw > -least_feed_kw), 0.0, power_kw)


@borrowing_part
def level_kw(power_kw: float, least_kw: float, least_feed_kw: float, amp_kw: float, any_from_kw: float) -> float:
    """The nearest power toward zero that a device can run at. From `any_from_kw` on it need not be whole amps."""
    if amp_kw > 0 and power_kw < any_from_kw:
        power_kw = whole_amps_kw(power_kw, amp_kw, False)
    return running_kw(power_kw, least_kw, least_feed_kw)


@borrowing_part
def quantise(rows: Steered, on_levels: int) -> None:
    """Take each power to its level. The function at `on_levels` does that for devices whose rows do not state it."""
    for row in rows:
        row.power_kw = level_kw(row.power_kw, row.least_kw, row.least_feed_kw, row.amp_kw, row.any_from_kw)
    call_back(on_levels)
