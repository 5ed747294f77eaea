"""The series of a run: its columns, and streaming them to Parquet."""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridhood.core.arrays import Floats
from gridhood.results.exports import Exports
from gridhood.results.network_series import NetworkSeries
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

_CELLS_PER_ROW_GROUP = 500_000
_ROWS_PER_ROW_GROUP = 288  # at least: each group costs memory for every column until the file is closed


def column_names(inputs: Inputs) -> list[str]:
    paths = inputs.devices.paths
    power = [f"{path}.power_kw" for path in [*inputs.tree.paths, *paths]]
    limited = inputs.tree.phases.limited_groups.tolist() if inputs.tree.phases else []
    currents = [f"{inputs.tree.paths[group]}.l{phase}_a" for group in limited for phase in (1, 2, 3)]
    return power + inputs.channel_names + currents + Exports(inputs).names + NetworkSeries(inputs.tree).names


def columns(steps: Steps, net_kw: Floats, exports: Exports, network: NetworkSeries) -> Floats:
    """[column, step], with floating-point dust rounded off."""
    tables = [net_kw, steps.device_kw.T, steps.channel_values.T, steps.phase_a.T]
    tables += [exports.table(steps, net_kw), network.table(steps)]
    table = np.concatenate(tables, out=np.empty((sum(map(len, tables)), steps.count)))
    return np.add(table.round(9, out=table), 0.0, out=table)


class SeriesWriter:
    """Writes a run's series to a Parquet file as they come, a row group of whole days at a time."""

    def __init__(self, inputs: Inputs, target: BinaryIO | Path) -> None:
        self._timeline = inputs.timeline
        time = pa.field("time", pa.timestamp("us", inputs.timeline.timezone))
        self._schema = pa.schema([time, *(pa.field(name, pa.float64()) for name in column_names(inputs))])
        # On short columns, zstd takes longer to set up than all the rest, and gains little.
        codec = "zstd" if inputs.timeline.steps > _ROWS_PER_ROW_GROUP else "snappy"
        self._writer = pq.ParquetWriter(
            target, self._schema, compression=codec, use_dictionary=False, write_statistics=False
        )
        count, day = len(self._schema) - 1, inputs.timeline.steps_per_day
        days = math.ceil(max(_CELLS_PER_ROW_GROUP / count, _ROWS_PER_ROW_GROUP) / day)
        self._group = np.empty((count, min(days * day, inputs.timeline.steps)))
        self._waiting = self._written = 0

    def add(self, table: Floats) -> None:
        """The next steps, as [column, step]."""
        while count := min(table.shape[1], self._group.shape[1] - self._waiting):
            self._group[:, self._waiting : self._waiting + count], table = table[:, :count], table[:, count:]
            self._waiting += count
            if self._waiting == self._group.shape[1]:
                self._flush()

    def close(self) -> None:
        if self._waiting:
            self._flush()
        self._writer.close()

    def _flush(self) -> None:
        table = self._group[:, : self._waiting]
        steps = self._written + np.arange(table.shape[1])
        time = pa.array((self._timeline.start_s + steps * self._timeline.step_s) * 10**6, self._schema.field(0).type)
        arrays = [pa.array(values, from_pandas=True) for values in table]
        self._writer.write_table(pa.Table.from_arrays([time, *arrays], schema=self._schema))
        self._waiting, self._written = 0, self._written + self._waiting
