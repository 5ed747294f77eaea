"""Turns the derivatives of a flow into the coefficients of rows that the fixed devices alone always satisfy."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import FloatTable, IntVector, WrittenTable, compiled
from gridhood.lp.flow_limits.terminals import Entries
from gridhood.lp.values import Values

_APART_KW = 1e-3


def tangents(
    entries: Entries,
    step: Ints,
    per_kw: Floats,
    point_kw: Floats,
    negligible: float,
    least_rise: Floats,
    most_rise: Values = np.inf,
) -> tuple[Floats, Floats, Floats]:
    """The coefficients [row, terminal], and their products with the point's power, of that shape, and with the rest.

    From the terminals' rest to the point, a row must rise by between `least_rise` and `most_rise`. Where the tangent
    does not, it is tilted about the point, along the way from the rest. Coefficients below the `negligible` share of
    a row's largest are left out.
    """
    per_kw, products = per_kw.copy(), np.empty((2, len(step)))
    rises = np.array(np.broadcast_arrays(least_rise, most_rise))
    _shape(step, entries.reach_kw, entries.rest_kw, point_kw, negligible, rises, per_kw, products)
    return per_kw, products[0], products[1]


@compiled
def _shape(
    step: IntVector,
    reach_kw: FloatTable,
    rest_kw: FloatTable,
    point_kw: FloatTable,
    negligible: float,
    rises: FloatTable,
    per_kw: WrittenTable,
    products: WrittenTable,
) -> None:
    """Each terminal bears as much of a tilt as it moves the row, or all alike where none does."""
    for row in range(len(step)):
        own, rest, point, largest = per_kw[row], rest_kw[:, step[row]], point_kw[row], 0.0
        for terminal in range(len(own)):
            own[terminal] *= reach_kw[terminal, step[row]] > 0
            largest = max(largest, abs(own[terminal]))
        rise, length, apart_kw, least = 0.0, 0.0, 0.0, 1e-6 * largest + 1e-30
        for terminal in range(len(own)):
            own[terminal] *= abs(own[terminal]) >= negligible * largest
            way_kw = point[terminal] - rest[terminal]
            rise, apart_kw = rise + own[terminal] * way_kw, apart_kw + abs(way_kw)
            length += (abs(own[terminal]) + least) * way_kw * way_kw
        tilt = (min(max(rise, rises[0, row]), rises[1, row]) - rise) / length if apart_kw > _APART_KW else 0.0
        at_point, at_rest = 0.0, 0.0
        for terminal in range(len(own)):
            own[terminal] += tilt * (abs(own[terminal]) + least) * (point[terminal] - rest[terminal])
            at_point, at_rest = at_point + own[terminal] * point[terminal], at_rest + own[terminal] * rest[terminal]
        products[0, row], products[1, row] = at_point, at_rest
