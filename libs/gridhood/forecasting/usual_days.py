"""Learns a series' usual day, or its usual day of each weekday, as a weighted mean of earlier days.

A type of day's difference from the mean day, a weekday's from its type, and the detail within a day are each kept as
far as they stand out from the scatter between days (James and Stein's rule). So a strict timetable is learnt exactly
and a noisy home smoothly.
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import FloatTable, FloatVector, IntTable, IntVector, compiled, compiled_part

# The classes of days: seven weekdays from Thursday on, as the epoch begins; working days, Saturdays and Sundays; all.
_WEEKDAYS, _ALL = 7, 10
_PART_OF = np.array([7, 7, 8, 9, 7, 7, 7, _ALL, _ALL, _ALL])


class _Means(NamedTuple):
    """Sums over the days of each class as [class, time of day], and what follows from them."""

    total: Floats  # of weighted values
    weights: Floats
    weight_squares: Floats
    mean: Floats
    # By class:
    noise: Floats  # a mean's variance over one day's
    freedom: Floats  # the degrees of freedom that are left for the scatter
    explained: Floats  # the part of the weighted sum of squares that the means account for


@compiled
def learn(
    values: FloatTable, column: IntTable, weight: FloatVector, weekday: IntVector, weekdays: int, reach: int
) -> Floats:
    """[series, weekday, time of day], with seven `weekdays` or one. It is NaN where no day was seen.

    `column` is [day, time of day], and places the earlier days in `values`. `weight` and `weekday` are by day. The
    detail within a day is measured against the mean from `reach` steps before to as many after.
    """
    shape, classes = (_ALL + 1, column.shape[1]), _ALL + 1
    tables = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    means = _Means(*tables, np.empty(classes), np.empty(classes), np.empty(classes))
    of_type, smooth, usual = np.empty(shape), np.empty(shape[1]), np.empty((len(values), weekdays, shape[1]))
    for series in range(len(values)):
        squares = _add_up(values[series], column, weight, weekday, means)
        _average(means)
        if weekdays == _WEEKDAYS:
            _by_weekday(means, _variance(means, squares), reach, of_type, smooth, usual[series])
        else:
            _smoothed(means.mean[_ALL], means.weights[_ALL], reach, usual[series, 0])
        for time in range(shape[1]):
            if means.weights[_ALL, time] == 0:
                for day in range(weekdays):
                    usual[series, day, time] = np.nan
    return usual


@compiled_part
def _add_up(values: Floats, column: IntTable, weight: Floats, weekday: IntVector, means: _Means) -> float:
    """Fills in the weekdays' sums, and returns the weighted sum of squares. What is NaN or outside is left out."""
    total, weights, weight_squares, squares = means.total, means.weights, means.weight_squares, 0.0
    for own in range(_ALL + 1):
        for time in range(column.shape[1]):
            total[own, time] = weights[own, time] = weight_squares[own, time] = 0.0
    for day in range(len(column)):
        own, share = weekday[day], weight[day]
        for time in range(column.shape[1]):
            at = column[day, time]
            value = values[at] if at >= 0 and at < len(values) else np.nan
            if not np.isnan(value):
                total[own, time] += share * value
                weights[own, time] += share
                weight_squares[own, time] += share * share
                squares += share * value * value
    return squares


@compiled_part
def _average(means: _Means) -> None:
    """Pools each class into the one that it is part of, and works out the rest from the sums."""
    total, weights, weight_squares, mean = means.total, means.weights, means.weight_squares, means.mean
    for own in range(_ALL + 1):
        noise = freedom = explained = 0.0
        for time in range(total.shape[1]):
            per_weight = 1 / weights[own, time] if weights[own, time] > 0 else 0.0
            mean[own, time] = total[own, time] * per_weight
            noise += weight_squares[own, time] * per_weight * per_weight
            freedom += weights[own, time] - weight_squares[own, time] * per_weight
            explained += mean[own, time] * total[own, time]
            if own < _ALL:
                total[_PART_OF[own], time] += total[own, time]
                weights[_PART_OF[own], time] += weights[own, time]
                weight_squares[_PART_OF[own], time] += weight_squares[own, time]
        means.noise[own], means.freedom[own], means.explained[own] = noise / total.shape[1], freedom, explained


@compiled_part
def _variance(means: _Means, squares: float) -> float:
    """That of a day about its weekday's mean. With one day of each weekday, only the types show a scatter."""
    for first, stop in ((0, _WEEKDAYS), (_WEEKDAYS, _ALL)):
        left, freedom = squares, 0.0
        for own in range(first, stop):
            left -= means.explained[own]
            freedom += means.freedom[own]
        if freedom > means.total.shape[1] / 2:
            break
    return max(left, 0.0) / max(freedom, 1e-9)


@compiled_part
def _by_weekday(means: _Means, variance: float, reach: int, of_type: Floats, smooth: Floats, usual: Floats) -> None:
    """Goes from the mean of all days to each type of day, and from there to its weekdays in `usual`."""
    mean, weights, noise = means.mean, means.weights, means.noise
    for own in range(_ALL - 1, -1, -1):
        whole = _PART_OF[own]
        base, day = (mean[_ALL], of_type[own]) if whole == _ALL else (of_type[whole], usual[own])
        _add_detail(base, mean[own], mean[whole], weights[own], variance * (noise[own] - noise[whole]), day)
        if whole == _ALL:
            _smoothed(day, weights[_ALL], reach, smooth)
            _add_detail(smooth, day, smooth, weights[_ALL], variance * noise[_ALL] / 2, day)


@compiled_part
def _add_detail(base: Floats, fine: Floats, coarse: Floats, weights: Floats, noise: float, day: Floats) -> None:
    """day = base + detail x max(1 - noise / mean(detail^2), 0), with detail = fine - coarse wherever a day was seen."""
    squares = 0.0
    for time in range(len(day)):
        squares += (fine[time] - coarse[time]) ** 2 if weights[time] > 0 else 0.0
    kept = max(1 - max(noise, 0.0) / max(squares / len(day), 1e-18), 0.0)
    for time in range(len(day)):
        day[time] = base[time] + (kept * (fine[time] - coarse[time]) if weights[time] > 0 else 0.0)


@compiled_part
def _smoothed(day: Floats, weights: Floats, reach: int, smooth: Floats) -> None:
    """The moving average round the clock, or the day as it is unless each of its times was seen."""
    for time in range(len(day)):
        reach *= weights[time] > 0
    total = 0.0
    for time in range(-reach - 1, reach):
        total += day[time]
    for time in range(len(day)):
        total += day[time + reach - len(day)] - day[time - reach - 1]
        smooth[time] = total / (2 * reach + 1) if reach else day[time]
