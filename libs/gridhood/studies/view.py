"""A study's answer, tables and charts, as its report, its web page and the terminal show them."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import BaseModel

from gridhood.studies.outcome import Outcome

_MOST_WARNINGS = 20


class Curve(BaseModel):
    """One series of a study's chart, with a value for each of its `x`."""

    name: str
    values: list[float | None]
    margins: list[float | None] | None = None  # half the width of each value's interval


class Plot(BaseModel):
    """A study's chart: bars or lines over named places."""

    title: str
    unit: str
    x_name: str
    x: list[str]
    curves: list[Curve]
    kind: Literal["line", "bar"] = "bar"


class Section(BaseModel):
    """A heading of a study's report, with its charts and its table."""

    title: str
    note: str = ""
    header: list[str] = []
    rows: list[list[str]] = []
    words: list[int] = [0]  # the columns that hold text and not figures
    best: int | None = None  # the row to stress
    plots: list[Plot] = []


class View(BaseModel):
    """All that a study shows: the answer, the sections behind it, and what to bear in mind."""

    title: str
    scenario: str
    answer: str
    alerts: list[str] = []
    remarks: list[str] = []
    sections: list[Section]
    assumptions: list[str]
    made_up: list[str]
    warnings: list[str]


def notes_of(outcomes: Iterable[Outcome], own: Sequence[str] = ()) -> dict[str, Any]:
    """The `made_up` and `warnings` of a view."""
    outcomes = list(outcomes)
    warnings = list(dict.fromkeys([*own, *(line for one in outcomes for line in one.warnings)]))
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"There are {more} more warnings; `gridhood check` shows those of the scenario."]
    # Each week has its own figures in the sentence about resampled drivers, and one of them is enough.
    made_up = {line[:40]: line for one in reversed(outcomes) for line in one.made_up}
    return {"made_up": list(made_up.values()), "warnings": warnings}
