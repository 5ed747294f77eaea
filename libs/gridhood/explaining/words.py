"""Times, prices and limits as an explanation says them."""

from datetime import datetime

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount, listing
from gridhood.network.phases import PHASE_NAMES
from gridhood.scenario.inputs import Inputs

_MOST_SPANS = 3


def when(timeline: Timeline, step: float) -> str:
    return said(timeline.time(step))


def said(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %H:%M}"


def spans(timeline: Timeline, first: int, marked: Bools) -> str:
    """Such as "from 01:00 to 05:30". Many stretches are summed up."""
    edges = (first + np.flatnonzero(np.diff(marked, prepend=False, append=False))).tolist()
    is_long = edges[-1] - edges[0] > timeline.steps_per_day
    times = [f"{timeline.time(edge):{'%a %H:%M' if is_long else '%H:%M'}}" for edge in edges]
    if len(edges) > 2 * _MOST_SPANS:
        return f"for {hours(marked.sum() * timeline.step_h)} between {times[0]} and {times[-1]}"
    return listing([f"from {begin} to {end}" for begin, end in zip(times[::2], times[1::2], strict=True)])


def hours(length_h: float) -> str:
    return f"{round(length_h, 1):g} h" if length_h >= 1 else f"{round(60 * length_h)} min"


def plain(value: float, unit: str) -> str:
    """A figure as it is typed in a scenario."""
    return f"{round(value, 2):g}\N{NO-BREAK SPACE}{unit}"


def price(inputs: Inputs, per_kwh: float) -> str:
    return amount(per_kwh, f"{inputs.currency}/kWh", 3)


def phases(is_meant: Bools) -> str:
    """Which phases of a limit in amps are meant; nothing for a limit in kW."""
    if len(is_meant) == 1:
        return ""
    if is_meant.all():
        return " on all phases"
    names = [PHASE_NAMES[phase] for phase in np.flatnonzero(is_meant)]
    return f" on {'phases' if len(names) > 1 else 'phase'} {listing(names)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def import_per_kwh(inputs: Inputs, group: int, first: int, stop: int) -> Floats | None:
    """At the meter that pays for the group, if there is one."""
    spot = inputs.period(inputs.spot_per_kwh)
    for meters in inputs.meters:
        if np.isin(meters.outer, inputs.tree.lineages[group]).any() and not inputs.tree.islanded[group]:
            return meters.tariff.rates(spot[first:stop], first, stop, spot[:first])[0]
    return None
