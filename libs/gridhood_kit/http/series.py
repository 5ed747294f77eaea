"""Query parameters for series over a window of simulated time, and the downsampled response."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from fastapi import Depends, Query
from pydantic import Field

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.results.views.catalogue import Catalogue
from gridhood.results.views.thinning import Buckets
from gridhood_kit.http.fields import ResponseBody

Values = list[float | None]
Controller = Annotated[str | None, Query(max_length=60, description="Default: the first")]
Points = Annotated[int, Query(ge=2, le=10_000, description="The most values a series, such as a chart's width")]
Names = Annotated[
    list[str] | None,
    Query(max_length=60, description="PATH.QUANTITY, or the quantity alone for the site. Repeat it for several"),
]


@dataclass(frozen=True)
class Span:
    """The window of simulated time that a request asks for. An edge that is None is the period's own."""

    start: datetime | None
    end: datetime | None

    def steps(self, timeline: Timeline, known: int | None = None) -> tuple[int, int]:
        """The first and the stop of the steps that it touches, among the `known` ones."""
        known = timeline.steps if known is None else known

        def step(moment: datetime | None, default: float) -> float:
            return (
                (to_epoch_s(moment, timeline.timezone, []) - timeline.start_s) / timeline.step_s if moment else default
            )

        first = step(self.start, -math.inf)
        stop = step(self.end, math.inf)
        if stop <= first:
            raise InputError("the end is not after the start", "Give a later end", key="end")
        return math.floor(min(max(first, 0), known)), math.ceil(min(max(stop, 0), known))


async def _span(
    start: Annotated[Moment | None, Query(description="Local to the site unless it has an offset")] = None,
    end: Annotated[Moment | None, Query(description="Exclusive. Default: the period's end")] = None,
) -> Span:
    return Span(start, end)


Window = Annotated[Span, Depends(_span)]


class Thinned(ResponseBody):
    """One downsampled series: the mean, lowest and highest value in each interval."""

    mean: Values
    min: Values | None = None
    """Null where each value is a single step's, and likewise `max`."""
    max: Values | None = None


class SeriesAnswer(ResponseBody):
    """Series of one controller, downsampled to at most `points` values each."""

    controller: str
    time: list[datetime]
    """Each value holds from its time to the next."""
    end: datetime
    step_s: int
    """The length of time that one value stands for."""
    series: dict[str, Thinned]
    units: dict[str, str] = Field(default_factory=dict)
    """Of each series. A `share` runs from 0 to 1."""


def json_values(values: Floats) -> Any:
    """For JSON: rounded, with null for what is unknown or unlimited."""
    return np.where(np.isfinite(values), values.round(5) + 0.0, np.array(None)).tolist()


def downsampled(
    series: Catalogue, controller: str, names: list[str], first: int, stop: int, points: int
) -> SeriesAnswer:
    timeline = series.inputs.timeline
    buckets = Buckets.of(first, stop, points, timeline.step_s)
    answers = {}
    for name in names:
        mean, low, high = map(json_values, buckets.thin(series[name]))
        answers[name] = Thinned(mean=mean, min=low, max=high) if buckets.size > 1 else Thinned(mean=mean)
    return SeriesAnswer(
        controller=controller,
        time=[timeline.time(step) for step in buckets.edges[:-1].tolist()],
        end=timeline.time(stop),
        step_s=buckets.size * timeline.step_s,
        series=answers,
        units={name: series.unit(name) for name in names},
    )
