"""What a study found: its figures, and the tables and charts that its report, its page and the terminal show."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from gridhood.results.folder import result_folder
from gridhood.results.spreadsheets import as_text
from gridhood.studies.outcome import Outcome

STUDY_VERSION = 1
_MOST_WARNINGS = 20


class Curve(BaseModel):
    name: str
    values: list[float | None]
    margins: list[float | None] | None = None  # half the width of each value's interval


class Plot(BaseModel):
    title: str
    unit: str
    x_name: str
    x: list[str]
    curves: list[Curve]
    kind: Literal["line", "bar"] = "bar"


class Section(BaseModel):
    title: str
    note: str = ""
    header: list[str] = []
    rows: list[list[str]] = []
    words: list[int] = [0]  # the columns that hold text and not figures
    best: int | None = None  # the row to stress
    plots: list[Plot] = []


class View(BaseModel):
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


@dataclass(repr=False)
class Study:
    """A finished study. `summary` is the content of result.json, and each of `tables` that of a CSV file."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    _view: View
    _sources: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join([self.answer, *self._view.alerts, *self._view.remarks, *self._view.made_up])

    @property
    def answer(self) -> str:
        return self._view.answer

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run."""
        return self.tables["runs"]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write result.json, report.html and the tables."""
        with result_folder(Path(folder), self._sources) as draft:
            for name, text in files_of(self).items():
                (draft / name).write_bytes(text.encode())


def conclude(question: BaseModel, view: View, figures: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Study:
    asked = question.model_dump(mode="json")
    summary = {"version": STUDY_VERSION, "study": asked.pop("kind"), "scenario": view.scenario, "answer": view.answer}
    summary |= figures | {"question": asked, "assumptions": view.assumptions, "made_up": view.made_up}
    return Study(summary | {"warnings": view.alerts + view.warnings}, tables, view)


def view_of(study: Study) -> View:
    return study._view


def files_of(study: Study) -> dict[str, str]:
    from gridhood.studies.report import render

    files = {
        f"{name}.csv": table.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")
        for name, table in study.tables.items()
    }
    document = json.dumps(study.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return files | {"report.html": render(study._view), "result.json": document}
