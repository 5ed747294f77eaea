"""A finished study, and the files that it writes."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from gridhood.results.folder import result_folder
from gridhood.results.spreadsheets import as_text
from gridhood.studies.report import render
from gridhood.studies.view import View

STUDY_VERSION = 1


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
    """`figures` are the study's own keys of result.json."""
    asked = question.model_dump(mode="json")
    summary = {
        "version": STUDY_VERSION,
        "study": asked.pop("kind"),
        "scenario": view.scenario,
        "answer": view.answer,
        **figures,
        "question": asked,
        "assumptions": view.assumptions,
        "made_up": view.made_up,
        "warnings": view.alerts + view.warnings,
    }
    return Study(summary, tables, view)


def view_of(study: Study) -> View:
    return study._view


def files_of(study: Study) -> dict[str, str]:
    files = {
        f"{name}.csv": table.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")
        for name, table in study.tables.items()
    }
    document = json.dumps(study.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return files | {"report.html": render(study._view), "result.json": document}
