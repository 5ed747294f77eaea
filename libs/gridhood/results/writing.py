"""The result files: result.json, sessions.csv, the series as CSV, and the report."""

import csv
import io
import platform
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from gridhood.core.timeline import local_times
from gridhood.devices.charger.kind import CHARGER
from gridhood.forecasting.unmet import unmet_per_kwh
from gridhood.results.accounts.terms import SessionLog, SiteTerms
from gridhood.results.kpis.query import Evidence
from gridhood.results.parameters import parameters
from gridhood.results.rates import outer_rates
from gridhood.results.recording import RunRecord
from gridhood.results.spreadsheets import as_text
from gridhood.scenario.inputs import Inputs

RESULT_VERSION = 1
EVIDENCE_FILE = "evidence.bin"
_ROWS_AT_ONCE = 2000
_LIBRARIES = ("gridhood", "numpy", "pandas", "highspy", "pvlib", "demandlib", "holidays")


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def result_document(inputs: Inputs, records: Sequence[RunRecord]) -> dict[str, Any]:
    from gridhood.results.views.conclusion import conclusion

    timeline = inputs.timeline
    return {
        "version": RESULT_VERSION,
        "scenario": inputs.name,
        "labels": inputs.labels,
        "part_labels": inputs.part_labels,
        "currency": inputs.currency,
        "seed": inputs.seed,
        "islanded": bool(inputs.tree.islanded[0]),
        "unmet_per_kwh": round(unmet_per_kwh(inputs), 8),
        "period": {
            "start": timeline.time(0).isoformat(),
            "end": timeline.time(timeline.steps).isoformat(),
            "step_s": timeline.step_s,
            "timezone": timeline.timezone,
        },
        **conclusion(inputs, records),
        "made_up": list(inputs.notes.made_up.values()),
        "made_up_inputs": list(inputs.notes.made_up),
        "versions": _versions(),
        "inputs": inputs.notes.hashes,
        "runs": {record.name: record.summary for record in records},
    }


def evidence_of(inputs: Inputs, records: Sequence[RunRecord]) -> Evidence:
    return Evidence(SiteTerms.of(inputs), {record.name: record.run_log for record in records})


def sessions_table(inputs: Inputs, records: Sequence[RunRecord]) -> pd.DataFrame:
    """A row for each controller and session. What is wanted is the part of the need that falls inside the period."""
    log, timeline, chargers = SessionLog.of(inputs), inputs.timeline, inputs.models[CHARGER]
    hours = (np.minimum(log.actual_departure, timeline.steps) - np.maximum(log.arrival, 0)) * timeline.step_h
    times = {"arrival": log.arrival, "departure": log.departure, "actual_departure": log.actual_departure}
    sessions = {
        "charger": np.array(inputs.devices.paths, object)[log.device],
        "member": pd.array(log.member, object),
        **{
            name: local_times(timeline.start_s + steps * timeline.step_s, timeline.timezone)
            for name, steps in times.items()
        },
        "priority": log.priority,
        "wanted_kwh": log.wanted_kwh.round(6),
    }
    extra: dict[str, Any] = {"reachable_kwh": (hours * log.max_kw).round(6)}
    labels = chargers.session_labels
    for name in dict.fromkeys(name for label in labels for name in label.labels):
        extra[f"labels.{name}"] = [
            labels[row].labels.get(name) if row >= 0 else None for row in chargers.sessions.label
        ]
    tables = [
        pd.DataFrame({
            "controller": record.name,
            **sessions,
            "delivered_kwh": record.run_log.delivered_kwh.round(6),
            "unmet_kwh": record.run_log.unmet_kwh.round(6),
            **extra,
        })
        for record in records
    ]  # fmt: skip
    return pd.concat(tables, ignore_index=True)


def sessions_csv(inputs: Inputs, records: Sequence[RunRecord]) -> str:
    return "".join(sessions_csv_parts(inputs, records))


def sessions_csv_parts(inputs: Inputs, records: Sequence[RunRecord]) -> Iterator[str]:
    """A row's times take ten times the memory as text, so few rows are written at once."""
    for record in records:
        table = sessions_table(inputs, [record])
        times = [name for name in table if isinstance(table[name].dtype, pd.DatetimeTZDtype)]
        for name in table:
            if name not in times and not pd.api.types.is_numeric_dtype(table[name]):
                table[name] = table[name].map(as_text)
        if record is records[0]:
            yield table[:0].to_csv(index=False, lineterminator="\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table[first : first + _ROWS_AT_ONCE]
            rows = rows.assign(**{name: _iso(pd.DatetimeIndex(rows[name])) for name in times})
            yield rows.to_csv(index=False, header=False, lineterminator="\n")


def parquet_to_csv(parquet: BinaryIO | Path, target: BinaryIO | Path) -> None:
    source = pq.ParquetFile(parquet)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(as_text, source.schema_arrow.names))
    with target.open("wb") if isinstance(target, Path) else nullcontext(target) as file:
        file.write(header.getvalue().encode())
        for group in range(source.num_row_groups):
            _write_rows(source.read_row_group(group), file)


def _write_rows(table: Any, file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.csv

    time = pa.array(_iso(pd.DatetimeIndex(table["time"].to_pandas())))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    buffer = io.BytesIO()
    pyarrow.csv.write_csv(table.set_column(0, "time", time), buffer, options)
    file.write(buffer.getvalue())


def _iso(times: pd.DatetimeIndex) -> list[str]:
    local, utc = times.tz_localize(None).to_numpy(), times.tz_convert(None).to_numpy()
    minutes = ((local - utc) // np.timedelta64(1, "m")).tolist()
    offsets = {one: f"{'-' if one < 0 else '+'}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in set(minutes)}
    return [text + offsets[one] for text, one in zip(np.datetime_as_string(local, "s").tolist(), minutes, strict=True)]


def report_html(inputs: Inputs, records: Sequence[RunRecord]) -> str:
    from gridhood.results.report import ReportData, render_report

    tree, index = inputs.tree, inputs.timeline.index()
    buy, sell = outer_rates(inputs) or (np.nan, np.nan)
    context = {
        "import_limit_kw": tree.import_limit_kw.table[tree.import_limit_kw.row[0]],
        "export_limit_kw": tree.export_limit_kw.table[tree.export_limit_kw.row[0]],
        "spot_per_kwh": inputs.period(inputs.spot_per_kwh) if inputs.has_prices else np.nan,
        "import_per_kwh": buy,
        "export_per_kwh": sell,
    }
    for group in tree.own_connections:
        for name, limit_kw in (("import_limit_kw", tree.import_limit_kw), ("export_limit_kw", tree.export_limit_kw)):
            context[f"{tree.paths[group]}.{name}"] = limit_kw.table[limit_kw.row[group]]
    data = ReportData(
        result=result_document(inputs, records),
        context=pd.DataFrame(context, index).replace(np.inf, np.nan),
        totals={record.name: pd.DataFrame(record.totals, index) for record in records},
        sessions=sessions_table(inputs, records),
        islanded=bool(tree.islanded[0]),
        roles=dict(zip(inputs.devices.types, inputs.devices.roles, strict=True)),
        parameters=parameters(inputs),
        connections=[tree.paths[group] for group in tree.own_connections],
    )
    return render_report(data)
