"""Estimates the generation behind a meter that measures only the exchange with the grid."""

import numpy as np

from gridhood.core.arrays import TINY, Floats, Ints

_BASE_PERCENTILE = 5
_BISECTIONS = 30


def estimated_kw(modelled_kw: Floats, net_kw: Floats, export_kw: Floats, month: Ints) -> Floats:
    """The output that fits both the model and the meter, whose net power and export are given. NaN is unknown.

    The model's weather is not the roof's. In a month in which the meter exported more than the model gives, the
    output is at least the export, plus the home's base load for the share of the step that exported. What that adds
    is taken off the month's other steps in proportion, as far as they have room. Consumption, which is net power
    plus output, is then never below the import. With one factor from 0 to 1 for each month, found by bisection:

        output[t] = max(factor x modelled[t], least[t]),   sum of output = sum of modelled
    """
    is_dark = (modelled_kw <= TINY) & (export_kw <= TINY)
    base_kw = float(np.percentile(net_kw[is_dark], _BASE_PERCENTILE)) if is_dark.any() else 0.0
    exporting_share = export_kw / np.maximum(net_kw + 2 * export_kw, TINY)
    is_underestimated = np.bincount(month, modelled_kw < export_kw - TINY) > 0
    least_kw = np.nan_to_num(export_kw + max(base_kw, 0) * exporting_share) * is_underestimated[month]
    known_kw = np.nan_to_num(modelled_kw)
    modelled_kwh = np.bincount(month, known_kw)
    low, high = np.zeros(len(modelled_kwh)), np.ones(len(modelled_kwh))
    for _ in range(_BISECTIONS):
        factor = (low + high) / 2
        is_over = np.bincount(month, np.maximum(factor[month] * known_kw, least_kw)) > modelled_kwh
        low, high = np.where(is_over, low, factor), np.where(is_over, factor, high)
    return np.maximum(high[month] * modelled_kw, least_kw)
