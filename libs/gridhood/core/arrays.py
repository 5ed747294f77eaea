"""Array types and the few array idioms that the whole domain uses."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Power or energy below this is rounding noise.
TINY = 1e-7
_LONG_ROW = 400  # from this length on, adding row by row is faster than numbering every cell
_FEW_ROWS = 4  # and so it is for this many rows


def spans(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, t) with first[i] <= t < stop[i], ordered by i and then t."""
    length = np.maximum(stop - first, 0)
    owner = np.arange(len(length)).repeat(length)
    return owner, np.arange(len(owner)) - (length.cumsum() - length - first).repeat(length)


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Add up the entries (or rows) of `values` that share an index."""
    if values.ndim == 1:
        return np.bincount(index, values, size).astype(np.float64, copy=False)
    width = values.shape[1]
    if width >= _LONG_ROW or len(index) <= _FEW_ROWS:
        sums = np.zeros((size, width))
        for row, place in enumerate(index.tolist()):
            total = sums[place]
            total += values[row]
        return sums
    if (index[1:] > index[:-1]).all():  # nothing to add up
        sums = np.zeros((size, width))
        sums[index] = values + 0.0  # a sum is never -0.0
        return sums
    cells = (index[:, None] * width + np.arange(width)).ravel()
    return sum_by(cells, values.ravel(), size * width).reshape(size, width)


def merged(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The union of two rising arrays, rising. A stable sort only has to merge them."""
    both = np.sort(np.concatenate([some, others]), kind="stable")
    return both[np.append(True, both[1:] != both[:-1])]


def classes(parameters: list[np.ndarray]) -> tuple[Ints, Ints]:
    """Group items whose parameters are all equal. Returns the first item of each class, and each item's class."""
    table = np.nan_to_num(np.column_stack(parameters).round(9))
    return np.unique(table, axis=0, return_index=True, return_inverse=True)[1:]


def first_come(amount: Floats, queue: Ints, capacity: Floats) -> Floats:
    """Serve each queue in order until its capacity is used up."""
    order = queue.argsort(kind="stable")
    queue, amount = queue[order], amount[order]
    before = amount.cumsum() - amount
    before -= before[queue.searchsorted(queue)]
    served = np.empty(len(amount))
    served[order] = np.minimum(np.maximum(capacity[queue] - before, 0), amount)
    return served
