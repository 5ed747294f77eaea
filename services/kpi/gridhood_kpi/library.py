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
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.tables import records, results

MEGABYTE = 2**20


@dataclass(frozen=True)
class Opened:
    """One controller's part of a result."""

    inputs: Inputs
    record: RunRecord
    series: Catalogue  # it may wait for the store, so use it on the library's thread


class Library:
    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers
        # The service's own threads may be busy recording a long run. One thread also keeps the caches safe.
        self.threads = ThreadPool("library", 1)
        self._records: LruCache[str, RunRecord] = LruCache(32 * MEGABYTE)
        self._own_inputs: LruCache[str, Inputs] = LruCache(32 * MEGABYTE)
        self._sums: LruCache[tuple[str, ...], Floats] = LruCache(32 * MEGABYTE)
        self._table: tuple[str, Any] | None = None

    async def document(self, run_id: str) -> tuple[Inputs, dict[str, Any]]:
        row = await self._result(run_id)
        return await self._inputs(row), json.loads(await blobs.read(self._database, row["document"]))

    async def open(self, run_id: str, controller: str | None) -> Opened:
        result = await self._result(run_id)
        names = list(result["summary"]["kpis"])
        row = await self._database.row(records.select().filter_by(run_id=run_id, controller=controller or names[0]))
        if not row:
            raise InputError("the run has no such controller", f"Choose among {', '.join(names)}", key="controller")
        if not (record := self._records.get(row["record"])):
            content = await blobs.read(self._database, row["record"])
            record = self._records.put(row["record"], unpack(RunRecord, content), len(content))
        inputs = await self._inputs(result)
        sum_of = partial(self._sum_of, row["series"], inputs.timeline.steps)
        return Opened(inputs, record, Catalogue(inputs, record.totals, sum_of))

    async def _result(self, run_id: str) -> Row:
        if not (row := await self._database.row(results.select().where(results.c.run_id == run_id))):
            raise Problem(404, f"There is no result for the run '{run_id}'. It is there once that run is done.")
        return row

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
            self._table = None
            self._table = (
                table,
                pq.ParquetFile(pa.BufferReader(self.threads.wait_for(blobs.read(self._database, table)))),
            )
        if not set(columns) <= set(self._table[1].schema_arrow.names):
            return None
        total = np.zeros(steps)
        for column in self._table[1].read(columns, use_threads=False).columns:
            total += column.to_numpy()
        return self._sums.put(key, total, total.nbytes)
