"""Opens stored results for looking into. What was used last stays in memory, since a chart asks again at each zoom."""

import json
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.stored import unpack
from gridhood.results.recording import RunRecord
from gridhood.results.views.catalogue import Catalogue
from gridhood.scenario.inputs import Inputs
from gridhood_kit.cache import LruCache
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.routes import result_of
from gridhood_kpi.tables import records

MEGABYTE = 2**20


@dataclass(frozen=True)
class OpenedRun:
    """One controller's part of a result."""

    inputs: Inputs
    record: RunRecord
    series: Catalogue  # it may wait for the store, so use it on the repository's thread


class ResultRepository:
    """Reads a stored result's inputs, records and series, through caches."""

    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers
        # The service's own threads may be busy recording a long run. One thread also keeps the caches safe.
        self.threads = ThreadPool("results", 1)
        self._records: LruCache[str, RunRecord] = LruCache(32 * MEGABYTE)
        self._own_inputs: LruCache[str, Inputs] = LruCache(32 * MEGABYTE)
        self._sums: LruCache[tuple[str, ...], Floats] = LruCache(32 * MEGABYTE)
        self._table: tuple[str, Any] | None = None

    async def document(self, run_id: str) -> tuple[Inputs, dict[str, Any]]:
        row = await result_of(self._database, run_id)
        return await self._inputs(row), json.loads(await blobs.read(self._database, row["document"]))

    async def open(self, run_id: str, controller: str | None) -> OpenedRun:
        result = await result_of(self._database, run_id)
        names = list(result["summary"]["kpis"])
        row = await self._database.row(records.select().filter_by(run_id=run_id, controller=controller or names[0]))
        if not row:
            raise InputError("the run has no such controller", f"Choose among {', '.join(names)}", key="controller")
        if not (record := self._records.get(row["record"])):
            content = await blobs.read(self._database, row["record"])
            record = self._records.put(row["record"], unpack(RunRecord, content), len(content))
        inputs = await self._inputs(result)
        sum_of = partial(self._sum_of, row["series"], inputs.timeline.steps)
        return OpenedRun(inputs, record, Catalogue(inputs, record.totals, sum_of))

    async def _inputs(self, result: Row) -> Inputs:
        name = result["summary"]["inputs"]
        if "so_far" not in result["summary"]:
            return await self._peers.load("forecast", name, Inputs)
        if not (inputs := self._own_inputs.get(name)):
            content = await blobs.read(self._database, name)
            inputs = self._own_inputs.put(name, unpack(Inputs, content), len(content))
        return inputs

    def _sum_of(self, table: str, steps: int, columns: list[str]) -> Floats | None:
        if not columns:
            return np.zeros(steps)
        if (known := self._sums.get(key := (table, *columns))) is not None:
            return known
        if not self._table or self._table[0] != table:
            self._table = None  # lets the last file go before the next is read
            content = self.threads.wait_for(blobs.read(self._database, table))
            self._table = table, pq.ParquetFile(pa.BufferReader(content))
        if not set(columns) <= set(self._table[1].schema_arrow.names):
            return None
        total = np.zeros(steps)
        for column in self._table[1].read(columns, use_threads=False).columns:
            total += column.to_numpy()
        return self._sums.put(key, total, total.nbytes)
