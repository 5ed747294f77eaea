"""Forecasts the coming day's PV from its published prices, which dip around noon when the market expects sun.

A day's PV energy E is regressed, over the last three weeks, on that dip and on the last whole day that was known:

    E - mean(E) = a x (dip - mean(dip)) + b x (E of that earlier day - mean(E))

The dip is the day's price weighted by the usual PV curve, less its plain mean. Where the two show no clear link, as
with made-up prices or a market with little solar power, nothing is changed.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import FloatVector, compiled
from gridhood.core.history import past
from gridhood.devices.generator.kind import GENERATOR
from gridhood.forecasting.prices import publication
from gridhood.scenario.inputs import Inputs

_DAYS = 21
_FEWEST_DAYS = 10
_LEAST_CORRELATION = 0.3
_RIDGE_DAYS = 4  # draws the coefficients toward zero, as this many days that showed no link would
_MOST_DEVIATIONS = 2.5
_BEGUN_SHARE, _OVER_SHARE = 0.1, 0.97  # of a usual day's energy
_TODAY = _DAYS + 2  # days are numbered from the oldest that counts


@dataclass(frozen=True)
class _SunnyDays:
    """What the site's PV gave on the days before today."""

    rows: Ints  # the PV among the generators
    energy: Floats  # of each day up to today; NaN where it is not known
    shape: Floats  # [PV, time of day]: its share of a usual day's energy
    curve: Floats  # the sum of those
    passed: list[float]  # the share that has come by each time of day


def overlay_pv_from_prices(output_kw: Floats, inputs: Inputs, step: int, first: int) -> None:
    """Rewrite PV in `output_kw`, [generator, step from `first`], on the published days whose sun is still to come."""
    timeline, day = inputs.timeline, inputs.timeline.steps_per_day
    if not inputs.has_prices or not len(output_kw) or timeline.history_steps + step < _FEWEST_DAYS * day:
        return
    now = timeline.time(step)
    since_midnight = (now.hour * 3600 + now.minute * 60) // timeline.step_s
    midnight = step - since_midnight
    if not (days := inputs.worked_out(_days_before, midnight)):
        return
    energy, newest, passed = days.energy, _TODAY - 1, days.passed[since_midnight]
    if passed > _OVER_SHARE:
        energy, newest = energy.copy(), _TODAY
        energy[_TODAY] = past(timeline, inputs.models[GENERATOR].available_kw, step, since_midnight)[days.rows].sum()
    dip = inputs.worked_out(_price_dips, midnight, min(publication(timeline, step)[0], timeline.steps))
    for number in range(_TODAY + 1 if passed > _BEGUN_SHARE else _TODAY, _TODAY + 2):
        if not math.isnan(dip[number]) and not math.isnan(expected := _regressed(energy, dip, number, newest)):
            opens = midnight + (number - _TODAY) * day - first
            low, high = max(opens, 0), min(opens + day, output_kw.shape[1])
            if low < high:
                output_kw[days.rows, low:high] = days.shape[:, low - opens : high - opens] * expected


def _days_before(inputs: Inputs, midnight: int) -> _SunnyDays | None:
    """None until enough whole days have shown some sun."""
    generators, day = inputs.models[GENERATOR], inputs.timeline.steps_per_day
    rows = generators.is_pv.nonzero()[0]
    days_kw = past(inputs.timeline, generators.available_kw, midnight, _TODAY * day)[rows].reshape(-1, _TODAY, day)
    energy = np.concatenate([days_kw.sum(axis=0).sum(axis=1), [np.nan]])
    whole = np.isfinite(energy).nonzero()[0][-_DAYS:]
    if len(whole) < _FEWEST_DAYS or not (total := energy[whole].sum()) > 0:
        return None
    shape = days_kw.take(whole, axis=1).sum(axis=1) / total
    curve = shape.sum(axis=0)
    return _SunnyDays(rows, energy, shape, curve, [0.0, *curve.cumsum().tolist()])


def _price_dips(inputs: Inputs, midnight: int, published: int) -> Floats:
    """The dip of each day up to the day after tomorrow. NaN unless all its prices lie before the step `published`."""
    timeline, day, days = inputs.timeline, inputs.timeline.steps_per_day, inputs.worked_out(_days_before, midnight)
    assert days
    prices, count = np.full((_TODAY + 3) * day, np.nan), published - midnight + _TODAY * day
    prices[:count] = past(timeline, inputs.spot_per_kwh[None], published, count)[0]
    return prices.reshape(-1, day) @ (days.curve - 1 / day)


@compiled
def _regressed(energy: FloatVector, dip: FloatVector, number: int, newest: int) -> float:
    """The energy of day `number`, by ridge regression on its dip and on the energy of day `newest`, or else NaN."""
    # The means of the day's energy, its dip and the earlier day's energy, and the sums of their deviations' products:
    mean, off, products = np.zeros(3), np.zeros(3), np.zeros((3, 3))
    count, least, most = 0.0, np.inf, -np.inf
    for day in range(newest - _DAYS + 1, newest + 1):
        off[0], off[1], off[2] = energy[day] - mean[0], dip[day] - mean[1], energy[day - number + newest] - mean[2]
        if not np.isnan(off[0] + off[1] + off[2]):
            count, least, most = count + 1, min(least, energy[day]), max(most, energy[day])
            for one in range(3):  # Welford's method
                mean[one] += off[one] / count
                for other in range(3):
                    products[one, other] += off[one] * off[other] * (count - 1) / count
    of_energy, of_dip = math.sqrt(products[0, 0] / count), math.sqrt(products[1, 1] / count)  # standard deviations
    of_earlier = math.sqrt(products[2, 2] / count)
    if count < _FEWEST_DAYS or np.isnan(energy[newest]) or min(min(of_energy, of_dip), of_earlier) < 1e-9:
        return np.nan
    with_dip, with_earlier = products[0, 1] / (of_energy * of_dip), products[0, 2] / (of_energy * of_earlier)
    if -with_dip / count < _LEAST_CORRELATION:
        return np.nan
    between, own = products[1, 2] / (of_dip * of_earlier), count + _RIDGE_DAYS
    by_dip = min(max((dip[number] - mean[1]) / of_dip, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
    by_earlier = min(max((energy[newest] - mean[2]) / of_earlier, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
    change = by_dip * (own * with_dip - between * with_earlier) + by_earlier * (own * with_earlier - between * with_dip)
    return min(max(mean[0] + of_energy * change / (own * own - between * between), least), most)
