"""Tells a meter's export register from a sub-meter, and finds the power that went both ways within one reading."""

import re

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.data.formats.alignment.time_shift import TimeShift
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.series.directions import EXPORT, says_device
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.formats.wording import words

_EXPORT = re.compile(rf"{EXPORT}|feed|\bout\b|\blieferung")
_METERING_POINT = r"'[A-Z]{0,2}\d{14}\w*'"
_ALONE_SHARE = 0.05  # of the readings with export, in which nothing was imported
_MISSING_SHARE = 0.01  # of the period


def are_registers(plus: Curve, minus: Curve, minus_name: str, in_rows: bool) -> bool | None:
    """Whether `minus` is the export of the meter whose import is `plus`, and not a sub-meter or a generator.

    Its name says so, it is a grid operator's metering point, or the two take turns. None is a doubt: a sub-meter
    never counts more than its main meter, but a generator's column may.
    """
    taken, given = plus.at(minus.edges_s[:-1]), minus.values
    if (taken < 0).any() or (given < 0).any() or not (given > 0).any():
        return False
    if _EXPORT.search(words(minus_name)) or take_turns(taken, given):
        return True
    if says_device(minus_name):
        return False
    exceeds = np.nansum(np.maximum(given - taken, 0)) > 0.01 * np.nansum(given)
    if in_rows:
        return bool(exceeds or re.search(_METERING_POINT, minus_name))
    return None if exceeds else False


def take_turns(one: Floats, other: Floats) -> bool:
    """A main meter never rests while its sub-meter runs, and a home's consumption does not stop when the sun shines."""
    return bool((other > 0).any() and np.mean(one[other > 0] == 0) >= _ALONE_SHARE)


def counterflow_of(net: Curve, export: Curve) -> Curve:
    """The power that went both ways within each reading: the smaller of the two registers."""
    return Curve(net.edges_s, np.maximum(export.at(net.edges_s[:-1]) - np.maximum(-net.values, 0), 0))


def misses_little(net: Curve) -> bool:
    """So little that the gaps may add nothing to the registers."""
    start_s, end_s = net.gaps()
    return bool(np.sum(end_s - start_s) <= _MISSING_SHARE * np.ptp(net.edges_s))


def as_metered(source: SeriesFile, net: Curve, time_shift: TimeShift) -> SeriesFile:
    """A few missing readings add nothing to the registers, so that a run agrees with the file's totals."""
    start_s, end_s = net.gaps()
    missing_s = np.sum((end_s - start_s)[time_shift.touches(start_s, end_s)])
    is_stated = source.fill not in (None, "zero") or "max_gap" in source.model_fields_set
    if is_stated or not 0 < missing_s <= _MISSING_SHARE * (time_shift.period[1] - time_shift.period[0]):
        return source
    first_s, last_s = time_shift.needed()
    if source.fill is None and not net.edges_s[0] <= first_s <= last_s <= net.edges_s[-1]:
        return source  # `fill` would also stretch a file that is too short
    return source.model_copy(update={"fill": "zero", "max_gap": "0s"})
