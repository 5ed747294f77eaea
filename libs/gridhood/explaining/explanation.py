"""The answer to a question about a run. The command, the route, the page and the report all show this."""

from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import number
from gridhood.explaining.question import About
from gridhood.results.charts import styles
from gridhood.results.charts.description import Chart, Figure, Series, StepLine, TimeAxis
from gridhood.results.folder import result_folder
from gridhood.results.pages.rendering import template
from gridhood.scenario.upgrades import UpgradeKind

Row = dict[str, str | float | None]


class _Part(BaseModel):
    """A part of an explanation. The docstrings of its fields describe them in the API."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Change(_Part):
    """One key of the scenario that a remedy changes."""

    path: str
    key: str
    """The scenario key. `departure` and `energy_kwh` are those that the driver states for this session."""
    before: int | float | datetime | dict[str, float | int | str] | None
    after: int | float | datetime | dict[str, float | int | str]
    """A new `cable` keeps its `from` and `length_m`, and a new `transformer` its `secondary_v` and taps."""


class Remedy(_Part):
    """The least changes that would have given a car more of its energy."""

    changes: list[Change]
    unmet_kwh: float
    """What the car still lacked when the run was repeated with all of the changes."""
    checked_from: datetime
    """When that repeat began."""


class NetworkFix(_Part):
    """A change to the network that helps and does no harm, with the figures of a run that had it."""

    fix: UpgradeKind
    description: str
    is_enough: bool
    """No limit is passed any more, and at most 2% of the energy that the limits cost is still lost."""
    changes: list[Change]
    figures: dict[str, float]


class ExplanationTable(_Part):
    """The figures behind an explanation."""

    title: str
    columns: dict[str, str]
    """The heading for each key of a row."""
    rows: list[Row]

    def cells(self) -> list[list[str]]:
        values = [[row[key] for key in self.columns] for row in self.rows]
        return [[one if isinstance(one, str) else number(one, 2) for one in row] for row in values]


class ExplanationChart(_Part):
    """Series over time, in one unit. Each value holds from its `time` to the next, and the last until `end`."""

    title: str
    unit: str
    time: list[datetime]
    end: datetime
    series: dict[str, list[float]]

    @classmethod
    def of(cls, title: str, unit: str, timeline: Timeline, first: int, series: dict[str, Floats]) -> "ExplanationChart":
        stop = first + len(next(iter(series.values())))
        return cls(
            title=title,
            unit=unit,
            time=[timeline.time(step) for step in range(first, stop)],
            end=timeline.time(stop),
            series={name: values.round(4).tolist() for name, values in series.items() if np.isfinite(values).all()},
        )


class Explanation(_Part):
    """The answer to a question about a run: a sentence, with the details, table and charts behind it."""

    about: About
    sentence: str
    """The answer."""
    details: list[str] = Field(default_factory=list)
    scenario: str = ""
    controller: str = ""
    timezone: str = "UTC"
    path: str | None = None
    time: datetime | None = None
    figures: dict[str, float] = Field(default_factory=dict)
    remedy: Remedy | None = None
    fixes: list[NetworkFix] = Field(default_factory=list)
    """The best comes first."""
    table: ExplanationTable | None = None
    charts: list[ExplanationChart] = Field(default_factory=list)
    made_up: list[str] = Field(default_factory=list)
    """The data behind the run that was not measured."""

    def __str__(self) -> str:
        return "\n".join([self.sentence, *self.details, *self.made_up])

    def __repr__(self) -> str:
        return f"<Explanation: {self.sentence}>"

    def save(self, folder: str | PathLike[str]) -> None:
        """Write explanation.json and explanation.html. They can lie beside the files of `gridhood run`."""
        with result_folder(Path(folder)) as draft:
            (draft / "explanation.json").write_bytes(self.model_dump_json(indent=2).encode() + b"\n")
            (draft / "explanation.html").write_bytes(render(self).encode())


def render(explanation: Explanation) -> str:
    """The explanation as a page that holds no script and refers to no other file."""
    figures = [figure_of(chart, explanation.timezone) for chart in explanation.charts]
    return template("explanation.html").render(explanation=explanation, figures=figures)


def figure_of(chart: ExplanationChart, timezone: str) -> Figure:
    starts = pd.DatetimeIndex(pd.to_datetime(chart.time, utc=True)).tz_convert(timezone)
    step_s = round(chart.end.timestamp() - chart.time[-1].timestamp())
    lines: list[Series] = [
        StepLine(
            np.array(values), style=styles.LIMIT if name.startswith("Limit") else styles.of_series(place), label=name
        )
        for place, (name, values) in enumerate(chart.series.items())
    ]
    return Figure([Chart(chart.title, chart.unit, TimeAxis(starts, step_s), lines)])
