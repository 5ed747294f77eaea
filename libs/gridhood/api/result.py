"""A finished simulation, as the Python API gives it."""

import json
import shutil
from collections.abc import Iterable
from datetime import date, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from gridhood.core.errors import InputError
from gridhood.core.stored import pack
from gridhood.data.formats.folders import Export
from gridhood.results.bills import bill_files, bills_table, members_table
from gridhood.results.buses import BUSES_FILE, buses_csv, buses_table, has_buses
from gridhood.results.folder import result_folder
from gridhood.results.kpis.frames import kpi_frame
from gridhood.results.kpis.query import Evidence, KpiQuery, answer_from
from gridhood.results.recording import RunRecord
from gridhood.results.writing import (
    EVIDENCE_FILE,
    evidence_of,
    parquet_to_csv,
    report_html,
    result_document,
    sessions_csv_parts,
    sessions_table,
)
from gridhood.scenario.inputs import Inputs


class Result:
    """The outcome of a simulation under each of its controllers: tables to read, and files to save."""

    def __init__(
        self, inputs: Inputs, records: list[RunRecord], series: list[BinaryIO], sources: Iterable[Path]
    ) -> None:
        self._inputs = inputs
        self._records = records
        self._series = series  # a Parquet file for each record
        self._sources = list(sources)

    def __del__(self) -> None:
        for file in self._series:
            file.close()

    def __repr__(self) -> str:
        keys = ["adjusted_cost", "peak_import_kw", "overload_kwh", "ev_unmet_kwh"]
        shown = self.kpis[keys + ["voltage_violation_h"] * bool(self._inputs.tree.network)].round(2)
        made_up = self._inputs.notes.made_up.values()
        return "\n".join([f"<Result of {self._inputs.name!r}>", shown.to_string(), self.answer, *made_up])

    @cached_property
    def answer(self) -> str:
        """The verdict, the outcome, the cost per year and the worst week, a line for each that there is."""
        from gridhood.results.report.answer import answer_of

        return "\n".join(answer_of(self.summary).lines)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of result.json: the verdict, KPIs, bills, checks, warnings and provenance."""
        return result_document(self._inputs, self._records)

    @cached_property
    def kpis(self) -> pd.DataFrame:
        """A row for each controller, indexed by its name, and a column for each KPI."""
        index = pd.Index([record.name for record in self._records], name="controller")
        return pd.DataFrame([record.summary["kpis"] for record in self._records], index, dtype=float)

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row for each controller and step: `controller`, `time`, `PATH.power_kw` and `PATH.energy_kwh`."""
        tables = {
            record.name: pd.read_parquet(_rewound(file))
            for record, file in zip(self._records, self._series, strict=True)
        }
        return pd.concat(tables, names=["controller", None]).copy().reset_index(level=0).reset_index(drop=True)

    @cached_property
    def sessions(self) -> pd.DataFrame:
        """A row for each controller and charging session."""
        return sessions_table(self._inputs, self._records)

    @cached_property
    def bills(self) -> pd.DataFrame:
        """A row for each line of each meter's and each member's bill, in whole cents: the content of bills.csv."""
        return bills_table(self.summary)

    @cached_property
    def members(self) -> pd.DataFrame:
        """A row for each controller and member: `total`, `alone`, `saving` and `worse_off`."""
        return members_table(self.summary)

    @cached_property
    def buses(self) -> pd.DataFrame:
        """A row for each controller and bus: its extremes with their time and phase, its loading and its losses."""
        return buses_table(self.summary)

    def to_pandapower(
        self, controller: str | None = None, time: datetime | str | None = None, case: str | None = None
    ) -> str:
        """One step as JSON text for `pandapower.from_json_string`.

        By default it is the step that is hardest on the network, under the controller that the answer is about.
        Without `source_voltage_pu`, `case` picks the `low` or the `high` source; by default the one nearer a limit.
        """
        from gridhood.interop.pandapower.moments import MomentQuery, moment_as_pandapower
        from gridhood.results.report.runs import ComparedRuns

        files = {record.name: file for record, file in zip(self._records, self._series, strict=True)}
        controller = controller or ComparedRuns.of(self.summary).subject.name
        query = MomentQuery.checked({"controller": controller, "time": time, "case": case})
        return moment_as_pandapower(self._evidence, query, lambda name: _rewound(files[name]))[1]

    def kpis_for(
        self,
        group: str | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        by: str | None = None,
    ) -> pd.DataFrame:
        """The KPIs of a group or device from `start` up to `end`, indexed by controller.

        With `by` (day, week or month), there is a row for each, indexed by controller and start.
        """
        files = {record.name: file for record, file in zip(self._records, self._series, strict=True)}
        query = KpiQuery.checked(group=group, start=start, end=end, by=by)
        found = answer_from(self._evidence, query, lambda name: _rewound(files[name]))
        table = kpi_frame(found, self._inputs.timeline.timezone)
        return table if by else table.droplevel("start")

    def open_data(self, controller: str) -> Export:
        """That controller's run as GreenCharge open data. The export has `files`, `warnings` and `save(folder)`."""
        from gridhood.interop.greencharge.opendata.writing import open_data

        for record, file in zip(self._records, self._series, strict=True):
            if record.name == controller:
                return open_data(self._inputs, record.run_log, _rewound(file))
        raise InputError(f"there is no controller '{controller}'", f"Choose among {', '.join(self.kpis.index)}")

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence_of(self._inputs, self._records)

    def save(self, folder: str | PathLike[str], csv: bool = False) -> None:
        """Write the files of `gridhood run`."""
        with result_folder(Path(folder), self._sources) as draft:
            for record, file in zip(self._records, self._series, strict=True):
                with (draft / f"{record.name}.parquet").open("wb") as target:
                    shutil.copyfileobj(_rewound(file), target)
                if csv:
                    parquet_to_csv(_rewound(file), draft / f"{record.name}.csv")
            with (draft / "sessions.csv").open("wb") as target:
                target.writelines(part.encode() for part in sessions_csv_parts(self._inputs, self._records))
            texts = {
                "report.html": report_html(self._inputs, self._records),
                "result.json": json.dumps(self.summary, indent=2, ensure_ascii=False) + "\n",
            }
            for name, text in texts.items():
                (draft / name).write_bytes(text.encode())
            for name, write in bill_files().items():
                (draft / name).write_bytes(write(self.summary))
            if has_buses(self.summary):
                (draft / BUSES_FILE).write_bytes(buses_csv(self.summary))
            (draft / EVIDENCE_FILE).write_bytes(pack(self._evidence))


def _rewound(file: BinaryIO) -> BinaryIO:
    file.seek(0)
    return file
