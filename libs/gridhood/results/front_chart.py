"""The chart of a Pareto front: the trade-off between two objectives."""

from collections.abc import Sequence

import numpy as np

from gridhood.results.charts import styles, svg
from gridhood.results.charts.description import Chart, NumberAxis, Points, Range

_PADDING = 0.08  # of the values' range, on each side


def front_chart(title: str, labels: Sequence[str], xs: Sequence[float], ys: Sequence[float]) -> Chart:
    """`labels` names the objectives along x and y. The points are numbered from 1."""
    corners = Points(
        np.array(ys, float),
        x=np.array(xs, float),
        names=[str(point + 1) for point in range(len(xs))],
        style=styles.bolder(styles.of_series(0)),
    )
    return Chart(title, labels[1], NumberAxis(*_around(xs), labels[0]), [corners], y_range=_around(ys), height=400)


def front_svg(title: str, labels: Sequence[str], xs: Sequence[float], ys: Sequence[float]) -> str:
    return svg.image(front_chart(title, labels, xs, ys))


def _around(values: Sequence[float]) -> Range:
    """A front's points may differ little, so its axes need not hold zero."""
    low, high = min(values), max(values)
    padding = _PADDING * (high - low or max(abs(low), 1))
    return low - padding, high + padding
