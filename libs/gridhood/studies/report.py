"""A study's report.html, in the style of a run's."""

import numpy as np

from gridhood.results.charts import styles
from gridhood.results.charts.description import Bars, CategoryAxis, Chart, Figure, Points, Series
from gridhood.results.pages.rendering import template
from gridhood.studies.view import Plot, View


def render(view: View) -> str:
    return template("study.html").render(view=view, figure_of=figure_of)


def figure_of(plot: Plot) -> Figure:
    series: list[Series] = []
    for number, curve in enumerate(plot.curves):
        series.append(
            (Bars if plot.kind == "bar" else Points)(
                np.array(curve.values, float),
                np.array(curve.margins, float) if curve.margins else None,
                style=styles.bolder(styles.of_series(number)),
                label=curve.name if len(plot.curves) > 1 else "",
            )
        )
    return Figure([Chart(plot.title, plot.unit, CategoryAxis(plot.x), series, f"by {plot.x_name}", height=230)])
