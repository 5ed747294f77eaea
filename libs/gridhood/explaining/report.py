"""An explanation as a page that holds no script and refers to no other file."""

import numpy as np
import pandas as pd

from gridhood.explaining.explanation import Explanation, ExplanationChart
from gridhood.results.report.chart import Chart, extent, time_ticks
from gridhood.results.report.figures import Figure
from gridhood.results.report.page import template

_STYLES = ("line run2", "line run1", "line run3", "line run4")


def render(explanation: Explanation) -> str:
    figures = [_figure(chart, explanation.timezone) for chart in explanation.charts]
    return template("explanation.html").render(explanation=explanation, figures=figures)


def _figure(shown: ExplanationChart, timezone: str) -> Figure:
    index = pd.DatetimeIndex(pd.to_datetime(shown.time, utc=True)).tz_convert(timezone)
    series = {name: np.array(values) for name, values in shown.series.items()}
    step_s = round(shown.end.timestamp() - shown.time[-1].timestamp())
    chart, legend = Chart(shown.title, shown.unit, *extent(*series.values()), time_ticks(index, step_s)), []
    for (name, values), style in zip(series.items(), _STYLES, strict=False):
        legend.append(("line limit" if name.startswith("Limit") else style, name))
        chart.line(legend[-1][0], values)
    return Figure([chart], legend, "")
