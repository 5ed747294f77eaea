"""One moment of a recorded run as a pandapower network."""

import math
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import pyarrow.parquet as pq

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.keys import Moment, Text
from gridhood.core.options import Options
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.interop.pandapower.exporting import export_moment
from gridhood.network.flow.results import Case, Flow
from gridhood.network.flow.solving import power_flow
from gridhood.results.accounts.terms import NetworkLog
from gridhood.results.kpis.query import Evidence, Series, tables_of


class MomentQuery(Options):
    """Which moment of a result to export."""

    controller: Text
    time: Moment | None = None
    """Any time in the step, local unless it has an offset. Default: the step that is hardest on the network."""
    case: Literal["low", "high"] | None = None
    """Without source_voltage_pu: the source at 0.965 or at 1.055 pu. Default: the one that is nearer a limit."""


def moment_as_pandapower(evidence: Evidence, query: MomentQuery, series: Series) -> tuple[datetime, str]:
    """The step's start, and the text of a file for `pandapower.from_json`. `series` gives a controller's Parquet."""
    terms, logs = evidence.terms, evidence.run_logs
    if query.controller not in logs:
        remedy = choose_from(query.controller, logs, "controllers")
        raise InputError(f"there is no controller '{query.controller}'", remedy, key="controller")
    if not (log := logs[query.controller].network) or not terms.tree.network:
        raise InputError("the run has no power flow", "Give the site cables or a transformer, and simulate it")
    step = _step(terms.timeline, log, query.time)
    power_kw = _power_kw(series(query.controller), terms.devices.paths, step)
    flow = power_flow(terms.tree, power_kw[:, None], step, log.wiring(terms.tree.network.wiring, step))
    case = {"low": flow.low, "high": flow.high}[query.case] if query.case else _of_the_fullest_branch(flow)
    time = terms.timeline.time(step)
    name = f"{terms.name}, {query.controller}, {time.isoformat()}"
    return time, export_moment(flow, 0, terms.tree.paths, terms.devices, name, case)


def _step(timeline: Timeline, log: NetworkLog, time: datetime | None) -> int:
    step = log.worst_step
    if time:
        step = math.floor((to_epoch_s(time, timeline.timezone, []) - timeline.start_s) / timeline.step_s)
    if not log.first_step <= step < timeline.steps:
        first, end = (f"{timeline.time(one):%Y-%m-%d %H:%M}" for one in (log.first_step, timeline.steps))
        remedy = f"Choose a time from {first} and before {end}"
        if 0 <= step < log.first_step:
            raise InputError("that is before the fork", f"{remedy}, or export from the original run", key="time")
        raise InputError("that time is outside the run", remedy, key="time")
    return step


def _power_kw(parquet: BinaryIO | Path, devices: list[str], step: int) -> Floats:
    if not devices:
        return np.empty(0)
    for first, table in tables_of(pq.ParquetFile(parquet), [f"{path}.power_kw" for path in devices]):
        if step < first + table.shape[1]:
            return table[:, step - first]
    raise InputError("the series end before that time", "Run the scenario again", key="time")


def _of_the_fullest_branch(flow: Flow) -> Case | None:
    """The case that it is judged in, if it is nearer its rating than any voltage is to the end of its band."""
    lowest, highest = flow.model.band_pu.T
    beyond_pu = np.maximum(lowest - flow.voltage_min_pu[:, 0], flow.voltage_max_pu[:, 0] - highest)
    bus = int(flow.loading[:, 0].argmax())
    if flow.loading[bus, 0] - 1 <= np.fmax.reduce(2 * beyond_pu / (highest - lowest)):
        return None
    return flow.high if flow.feeds_back[bus, flow.current_a[bus, :, 0].argmax(), 0] else flow.low
