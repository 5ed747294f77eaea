"""Among equal prices, cars take turns, and do not all start as a cheap period begins."""

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.lp.program import Program
from gridhood.lp.values import NOISE

# It outweighs the ties that favour charging early, and no price that differs by a tenth of a cent for an hour.
_PEAK_PER_KW = 1e-3


def spread(program: Program, fixed_kw: Floats, step: Ints, charge: Ints, max_kw: Floats, one_car_kw: float) -> None:
    """Put a slight cost on the peak of the fixed power and the `charge` columns together.

    One car at full power on top of the highest fixed load is free, so no car is slowed down for nothing.

    fixed[t] + sum over cars of charge[t] <= peak      car.spread
    """
    free_kw = fixed_kw.max() + one_car_kw
    is_crowded = fixed_kw + sum_by(step, max_kw, len(fixed_kw)) > free_kw + NOISE
    if not is_crowded.any():
        return
    peak = program.columns(1, lower=free_kw, cost=_PEAK_PER_KW)
    rows = program.pointwise("car.spread", (-1, peak.repeat(is_crowded.sum())), upper=-fixed_kw[is_crowded])
    kept = slice(None) if is_crowded[step.min() : step.max() + 1].all() else is_crowded[step]
    program.put(rows[is_crowded.cumsum() - 1][step[kept]], charge[kept])
