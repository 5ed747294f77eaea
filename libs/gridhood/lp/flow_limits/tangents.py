"""Turns the derivatives of a flow into the coefficients of rows that the fixed devices alone always satisfy."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.flow_limits.terminals import Entries
from gridhood.lp.values import Values


def tangents(
    entries: Entries,
    step: Ints,
    per_kw: Floats,
    point_kw: Floats,
    negligible: float,
    least_rise: Floats,
    most_rise: Values = np.inf,
) -> tuple[Floats, Floats]:
    """The coefficients [row, terminal], and their products with the point's power, which has that shape too.

    From the terminals' rest to the point, a row must rise by between `least_rise` and `most_rise`. Where the tangent
    does not, it is tilted about the point, along the way from the rest. Coefficients below the `negligible` share of
    a row's largest are left out.
    """
    per_kw = per_kw * (entries.reach_kw.T[step] > 0)
    size = np.abs(per_kw)
    per_kw *= size >= negligible * size.max(axis=1, keepdims=True)
    way_kw = point_kw - entries.rest_kw.T[step]
    rise = np.einsum("rt,rt->r", per_kw, way_kw)
    lacking = np.clip(rise, least_rise, most_rise) - rise
    if len(tilted := np.flatnonzero(lacking)):
        way_kw, size = way_kw[tilted], size[tilted] * (per_kw[tilted] != 0)
        # Each terminal bears as much of the tilt as it moves the row, or all alike where none does.
        along = way_kw * (size + 1e-6 * size.max(axis=1, keepdims=True) + 1e-30)
        length = np.einsum("rt,rt->r", along, way_kw)
        is_apart = np.abs(way_kw).sum(axis=1) > 1e-3
        per_kw[tilted] += along * np.divide(lacking[tilted], length, np.zeros(len(tilted)), where=is_apart)[:, None]
    return per_kw, np.einsum("rt,rt->r", per_kw, point_kw)
