"""The catalogue of KPIs, and a result's KPIs for any group and range of dates."""

import io
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from gridhood.core.stored import unpack
from gridhood.results.accounts.facts import Facts
from gridhood.results.accounts.tally import Sums, Tally
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.results.kpis.query import Evidence, KpiQuery, answer, facts_of
from gridhood.results.writing import EVIDENCE_FILE
from gridhood_kit.cache import LruCache
from gridhood_kit.http.fields import API, Id, ResponseBody, attachment, blob_response, file_answer
from gridhood_kit.http.scope import siteless
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.routes import record_of, result_of

_CACHE_BYTES = 64 * 2**20

Words = Annotated[str | None, Query(max_length=1000)]


class Definition(ResponseBody):
    """What one KPI means, and how it is computed."""

    key: str
    label: str
    unit: str
    """A `share` runs from 0 to 1. `{currency}` stands for the result's."""
    topic: str
    formula: str
    better: str | None
    """`lower` or `higher`, where one is."""
    greencharge: str | None
    """Its number in the GreenCharge project."""


class Definitions(ResponseBody):
    """The catalogue of KPIs."""

    kpis: list[Definition]


class PeriodKpis(ResponseBody):
    """The KPIs of one day, week or month."""

    start: datetime
    end: datetime
    kpis: dict[str, float | None]


class RunKpis(ResponseBody):
    """One controller's KPIs over the range, and over each of its periods."""

    kpis: dict[str, float | None]
    """Of the whole range."""
    periods: list[PeriodKpis]
    """Empty without `by`."""


class RangeKpis(ResponseBody):
    """The KPIs of one group or device over a range of dates."""

    group: str
    currency: str
    start: datetime
    end: datetime
    by: str | None
    runs: dict[str, RunKpis]
    """By controller."""


def kpi_routes(database: Database, threads: ThreadPool) -> APIRouter:
    """`threads` has one thread, which keeps the caches safe."""
    router = APIRouter(prefix=API, tags=["results"])
    # A page asks again at each change of dates, and reading the series is most of the work.
    evidences: LruCache[str, Evidence] = LruCache(_CACHE_BYTES)
    tallied: LruCache[tuple[str, str, str, str | None], Facts] = LruCache(_CACHE_BYTES)

    def compute(run_id: str, name: str, query: KpiQuery) -> dict[str, Any]:
        if (evidence := evidences.get(name)) is None:
            content = threads.wait_for(blobs.read(database, name))
            evidence = evidences.put(name, unpack(Evidence, content), len(content))

        def read(blob: str) -> bytes:
            return threads.wait_for(blobs.read(database, blob))

        def facts(controller: str) -> Facts:
            record, terms = threads.wait_for(record_of(database, run_id, controller)), evidence.terms
            group = None if query.group == terms.tree.paths[0] else query.group
            if (known := tallied.get(key := (name, record["series"], controller, group))) is not None:
                return known
            if not group and record["sums"] and (tally := Tally.restored(terms, unpack(Sums, read(record["sums"])))):
                made = Facts(tally, evidence.run_logs[controller])
            else:
                made = facts_of(evidence, controller, group, io.BytesIO(read(record["series"])))
            arrays = [*made.by_step.values(), made.tally.meter_kw, made.tally.limits.at_limit]
            return tallied.put(key, made, sum(one.nbytes for one in arrays))

        return answer(evidence, query, facts)

    @router.get("/kpis")
    @siteless
    async def list_kpis() -> Definitions:
        """What each KPI means."""
        return Definitions(kpis=[Definition.model_validate(kpi.to_json()) for kpi in CATALOGUE])

    @router.get("/results/{run_id}/kpis")
    async def get_kpis(
        run_id: Id,
        group: Words = None,
        start: Words = None,
        end: Words = None,
        by: Literal["day", "week", "month"] | None = None,
        controller: Words = None,
    ) -> RangeKpis:
        """The KPIs of a group or device from `start` up to `end`, which are local unless they have an offset.

        By default, of the whole site and period under every controller.
        """
        query = KpiQuery.checked(group=group, start=start, end=end, by=by, controller=controller)
        name = (await result_of(database, run_id))["summary"]["evidence"]
        return RangeKpis.model_validate(await threads.run(compute, run_id, name, query))

    @router.get(f"/results/{{run_id}}/{EVIDENCE_FILE}", **file_answer("application/octet-stream"))
    async def get_evidence(run_id: Id) -> Response:
        """What `gridhood kpis` needs beside the series."""
        name = (await result_of(database, run_id))["summary"]["evidence"]
        return await blob_response(database, name, "application/octet-stream", attachment(EVIDENCE_FILE))

    return router
