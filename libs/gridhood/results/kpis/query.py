"""KPIs for any group and range of dates, by day, week or month, from recorded series."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from gridhood.core.arrays import Floats
from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from, faults
from gridhood.core.keys import Keys, Moment, Text
from gridhood.core.paths import lies_in
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.results.accounts.facts import Facts, Span
from gridhood.results.accounts.tally import Tally
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.results.kpis.catalogue import Kpis, against, kpis_of
from gridhood.tariffs.charge import starts_of

Series = Callable[[str], BinaryIO | Path]

MAX_PERIODS = 1500


@stored_as("result")
@dataclass(frozen=True)
class Evidence:
    """With each run's series, this is all that KPIs are computed from."""

    terms: SiteTerms
    run_logs: dict[str, RunLog]  # by controller


class KpiQuery(Keys):
    """Which part of a result, and which dates, to compute KPIs for."""

    group: Text | None = None
    """The path of a group or device. Default: the whole site."""
    start: Moment | None = None
    """Local unless it has an offset. Default: the period's start."""
    end: Moment | None = None
    """Exclusive. Default: the period's end."""
    by: Literal["day", "week", "month"] | None = None
    """Also give the KPIs of each local day, week (from Monday) or month."""
    controller: Text | None = None
    """Default: all."""

    @classmethod
    def checked(cls, **given: Any) -> "KpiQuery":
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, cls, given))
            raise InputError(cause, remedy, key=key_name(path)) from None


def needed_runs(evidence: Evidence, query: KpiQuery) -> list[str]:
    """The runs whose series the answer reads: those asked for, and the baseline."""
    run_logs = evidence.run_logs
    if query.controller is not None and query.controller not in run_logs:
        remedy = choose_from(query.controller, run_logs, "controllers")
        raise InputError(f"there is no controller '{query.controller}'", remedy, key="controller")
    return [name for name in run_logs if query.controller in (None, name) or name == _baseline(run_logs)]


def facts_of(evidence: Evidence, controller: str, group: str | None, parquet: BinaryIO | Path) -> Facts:
    terms, source = evidence.terms, pq.ParquetFile(parquet)
    path = group or terms.tree.paths[0]
    batteries = {f"{terms.devices.paths[device]}.energy_kwh" for device in terms.batteries.device}
    names = [
        name
        for name in source.schema_arrow.names
        if lies_in(name.rpartition(".")[0], path) and (not name.endswith(".energy_kwh") or name in batteries)
    ]
    tally = Tally(terms, path, names, evidence.run_logs[controller].delivered_kwh)
    for first, table in tables_of(source, names):
        tally.add(first, table)
    return Facts(tally, evidence.run_logs[controller])


def tables_of(source: pq.ParquetFile, names: list[str]) -> Iterator[tuple[int, Floats]]:
    """Each stretch's first step, and its [series, step]."""
    first = 0
    for number in range(source.num_row_groups):
        part: pa.Table = source.read_row_group(number, names, use_threads=False).select(names)
        yield first, np.array([column.to_numpy() for column in part.columns], float)
        first += part.num_rows


def answer(evidence: Evidence, query: KpiQuery, facts: Callable[[str], Facts]) -> dict[str, Any]:
    """`facts` gives a controller's facts for the query's group."""
    terms, timeline = evidence.terms, evidence.terms.timeline
    first, stop = _range(timeline, query)
    ranges = [(first, stop), *(_periods(timeline, first, stop, query.by) if query.by else [])]
    values: dict[str, list[Kpis]] = {}
    for name in needed_runs(evidence, query):
        own = facts(name)
        values[name] = [kpis_of(Span(own, *one)) for one in ranges]
    baseline = values.get(_baseline(evidence.run_logs) or "")
    times = [{"start": timeline.time(low).isoformat(), "end": timeline.time(high).isoformat()} for low, high in ranges]
    runs = {}
    for name in [query.controller] if query.controller else values:
        whole, *parts = (against(one, baseline[row] if baseline else None) for row, one in enumerate(values[name]))
        runs[name] = {
            "kpis": whole,
            "periods": [time | {"kpis": one} for time, one in zip(times[1:], parts, strict=True)],
        }
    group = query.group or terms.tree.paths[0]
    return {"group": group, "currency": terms.currency, **times[0], "by": query.by, "runs": runs}


def answer_from(evidence: Evidence, query: KpiQuery, series: Series) -> dict[str, Any]:
    """`series` gives a controller's Parquet file."""
    return answer(evidence, query, lambda name: facts_of(evidence, name, query.group, series(name)))


def _baseline(run_logs: Mapping[str, RunLog]) -> str | None:
    return next((name for name, run_log in run_logs.items() if run_log.is_baseline), None)


def _range(timeline: Timeline, query: KpiQuery) -> tuple[int, int]:
    """The steps that start in it."""

    def step_from(moment: datetime) -> int:
        return math.ceil((to_epoch_s(moment, timeline.timezone, []) - timeline.start_s) / timeline.step_s)

    first = 0 if query.start is None else step_from(query.start)
    stop = timeline.steps if query.end is None else step_from(query.end)
    if max(first, 0) >= min(stop, timeline.steps):
        period = " to ".join(f"{timeline.time(step):%Y-%m-%d %H:%M}" for step in (0, timeline.steps))
        remedy = f"Choose a start and a later end within {period}; the end is exclusive"
        raise InputError("no step lies in that range", remedy, key="start" if first >= timeline.steps else "end")
    return max(first, 0), min(stop, timeline.steps)


def _periods(timeline: Timeline, first: int, stop: int, by: str) -> list[tuple[int, int]]:
    dates = timeline.wall(first, stop).astype("datetime64[D]")
    days = dates.astype(np.int64)
    number = {"day": days, "week": (days + 3) // 7, "month": dates.astype("datetime64[M]").astype(np.int64)}[by]
    starts = first + starts_of(number)
    if len(starts) > MAX_PERIODS:
        raise InputError(f"that makes over {MAX_PERIODS} {by}s", "Choose a shorter range or a longer unit", key="by")
    return list(pairwise([*starts.tolist(), stop]))
