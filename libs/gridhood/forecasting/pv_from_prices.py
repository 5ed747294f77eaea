"""Forecasts the coming day's PV from its published prices, which dip around noon when the market expects sun.

A day's PV energy E is regressed, over the last three weeks, on that dip and on the last whole day that was known:

    E - mean(E) = a x (dip - mean(dip)) + b x (E of that earlier day - mean(E))

The dip is the day's price weighted by the usual PV curve, less its plain mean. Where the two show no clear link, as
with made-up prices or a market with little solar power, nothing is changed.
"""

import numpy as np

from gridhood.core.arrays import Floats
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


def overlay_pv_from_prices(output_kw: Floats, inputs: Inputs, step: int, first: int) -> None:
    """Rewrite PV in `output_kw`, [generator, step from `first`], on the published days whose sun is still to come."""
    timeline, is_pv, day = inputs.timeline, inputs.models[GENERATOR].is_pv, inputs.timeline.steps_per_day
    if not inputs.has_prices or not is_pv.any() or timeline.history_steps + step < _FEWEST_DAYS * day:
        return
    now = timeline.time(step)
    since_midnight = (now.hour * 3600 + now.minute * 60) // timeline.step_s
    # Days are numbered from the oldest. Today is `today`, and what is not known yet is NaN.
    today = _DAYS + 2
    opens = step - since_midnight - today * day
    seen_kw = np.full((int(is_pv.sum()), (today + 1) * day), np.nan)
    seen_kw[:, : step - opens] = past(timeline, inputs.models[GENERATOR].available_kw, step, step - opens)[is_pv]
    days_kw = seen_kw.reshape(len(seen_kw), -1, day)
    total_kw = days_kw.sum(axis=0)
    whole = np.flatnonzero(~np.isnan(total_kw).any(axis=1))[-_DAYS:]
    if len(whole) < _FEWEST_DAYS or not total_kw[whole].sum() > 0:
        return
    usual_kw = days_kw[:, whole].mean(axis=1)
    curve = usual_kw.sum(axis=0) / usual_kw.sum()
    energy = total_kw.sum(axis=1)
    passed = curve[:since_midnight].sum()  # the share of a usual day's energy that has come by now
    newest = today - 1
    if passed > _OVER_SHARE:
        energy[today] = total_kw[today, :since_midnight].sum()
        newest = today
    first_to_come = today + 1 if passed > _BEGUN_SHARE else today

    dip = _price_dips(inputs, step, opens, today + 3, curve)
    for number in range(first_to_come, today + 2):
        if (expected := _regressed(energy, dip, number, newest)) is not None:
            columns = opens + number * day - first + np.arange(day)
            inside = (columns >= 0) & (columns < output_kw.shape[1])
            output_kw[np.ix_(is_pv, columns[inside])] = usual_kw[:, inside] * expected / usual_kw.sum()


def _price_dips(inputs: Inputs, step: int, first: int, days: int, curve: Floats) -> Floats:
    """The dip of each day from step `first`, given the usual PV `curve`. NaN where it is not published at `step`."""
    timeline, day = inputs.timeline, inputs.timeline.steps_per_day
    published = min(publication(timeline, step)[0], timeline.steps)
    prices = np.full(days * day, np.nan)
    prices[: published - first] = past(timeline, inputs.spot_per_kwh[None], published, published - first)[0]
    return prices.reshape(-1, day) @ (curve - 1 / day)


def _regressed(energy: Floats, dip: Floats, number: int, newest: int) -> float | None:
    """The energy of day `number`, by ridge regression on its dip and on the energy of day `newest`."""
    days = np.arange(newest - _DAYS + 1, newest + 1)
    table = np.column_stack([energy[days], dip[days], energy[days - (number - newest)]])
    table, given = table[~np.isnan(table).any(axis=1)], np.array([dip[number], energy[newest]])
    if len(table) < _FEWEST_DAYS or np.isnan(given).any() or table.std(axis=0).min() < 1e-9:
        return None
    mean, deviation = table.mean(axis=0), table.std(axis=0)
    scaled = (table - mean) / deviation
    outcome, regressors = scaled[:, 0], scaled[:, 1:]
    if -(outcome * regressors[:, 0]).mean() < _LEAST_CORRELATION:
        return None
    weights = np.linalg.solve(regressors.T @ regressors + _RIDGE_DAYS * np.eye(2), regressors.T @ outcome)
    change = np.clip((given - mean[1:]) / deviation[1:], -_MOST_DEVIATIONS, _MOST_DEVIATIONS) @ weights
    return float(np.clip(mean[0] + change * deviation[0], table[:, 0].min(), table[:, 0].max()))
