"""What a chart shows, in the data's own units and with nothing of how it is drawn. NaN is a missing value."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats
from gridhood.results.charts.styles import Style

Range = tuple[float, float]


@dataclass(frozen=True)
class TimeAxis:
    """Steps of equal length, by their local starting times."""

    starts: pd.DatetimeIndex
    step_s: int


@dataclass(frozen=True)
class NumberAxis:
    """The numbers from `low` to `high`."""

    low: float
    high: float
    name: str = ""
    ticks: dict[float, str] | None = None  # labels by their number; by default round numbers


@dataclass(frozen=True)
class CategoryAxis:
    """Named places at equal distances."""

    labels: list[str]


Axis = TimeAxis | NumberAxis | CategoryAxis


@dataclass(frozen=True)
class _Labelled:
    """What every series has beside its values."""

    _: KW_ONLY
    style: Style
    label: str = ""  # in the legend
    layer: int = 0  # higher layers cover lower ones; within a layer, later series cover earlier ones


@dataclass(frozen=True)
class StepLine(_Labelled):
    """Values that each hold for an equal part of the axis."""

    values: Floats

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.values).any()

    @property
    def bounds(self) -> list[Floats]:
        return [self.values]


@dataclass(frozen=True)
class Band(_Labelled):
    """The area between two step lines."""

    lower: Floats
    upper: Floats
    is_stacked: bool = False  # it lies on another band, so thinning takes its means and not its extremes

    @property
    def is_empty(self) -> bool:
        return not (self.upper > self.lower).any()

    @property
    def bounds(self) -> list[Floats]:
        return [self.lower, self.upper]


@dataclass(frozen=True)
class _Estimates(_Labelled):
    """A few values, which may have error bars."""

    values: Floats
    margins: Floats | None = None  # half the width of each value's interval

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.values).any()

    @property
    def bounds(self) -> list[Floats]:
        margins = 0 if self.margins is None else np.nan_to_num(self.margins)
        return [self.values - margins, self.values + margins]


@dataclass(frozen=True)
class Bars(_Estimates):
    """A bar for each place of a category axis."""


@dataclass(frozen=True)
class Points(_Estimates):
    """Points that are joined by straight lines."""

    x: Floats | None = None  # on a number axis; a category axis has one point for each place
    names: list[str] | None = None  # written beside the points


Series = StepLine | Band | Bars | Points


@dataclass(frozen=True)
class Chart:
    """Some series over one axis, all in the same unit."""

    title: str
    unit: str
    axis: Axis
    series: list[Series]
    note: str = ""
    y_range: Range | None = None  # by default that of all values and zero
    height: int = 170  # in pixels, on a page that is 960 wide

    @property
    def shown(self) -> list[Series]:
        """The series that have something to show."""
        return [series for series in self.series if not series.is_empty]

    @property
    def value_range(self) -> Range:
        return self.y_range or extent(*(values for series in self.shown for values in series.bounds))


@dataclass(frozen=True)
class Figure:
    """Charts that share a legend."""

    charts: list[Chart]
    is_side_by_side: bool = False
    made_up: str = ""  # the made-up inputs that feed it

    @property
    def legend(self) -> list[Series]:
        """The first series that is shown under each label."""
        first: dict[str, Series] = {}
        for chart in self.charts:
            for series in chart.shown:
                if series.label:
                    first.setdefault(series.label, series)
        return list(first.values())


def extent(*series: Floats) -> Range:
    """The range of all values and zero, without rounding noise."""
    values = np.concatenate([[0.0], *series])
    values = values[np.isfinite(values)]
    return round(float(values.min()), 5), round(float(values.max()), 5)


def on_one_scale(charts: list[Chart]) -> list[Chart]:
    """The charts with a common range of values, so that they compare at a glance."""
    common = extent(*(np.array(chart.value_range) for chart in charts))
    return [replace(chart, y_range=common) for chart in charts]
