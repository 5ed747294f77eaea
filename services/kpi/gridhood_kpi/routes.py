"""A run's result: the same files as in the folder of a local run."""

import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from gridhood.results.writing import parquet_to_csv
from gridhood_kit.http.fields import API, Id, IdFilter, ResponseBody, attachment, blob_response, file_answer, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import scoped
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.tables import records, results

PARQUET = "application/vnd.apache.parquet"
# The report has scripts of its own. In a sandbox they have no origin, so they cannot call this API.
REPORT_HEADERS = {"content-security-policy": "sandbox allow-scripts allow-downloads allow-modals"}


class ResultSummary(ResponseBody):
    """A result in a list, with the KPIs of its whole site and period."""

    run_id: str
    scenario_id: str
    name: str
    created_at: datetime
    kpis: dict[str, dict[str, Any]]
    """By controller."""


def _summary(row: Row) -> ResultSummary:
    return ResultSummary(**row, **row["summary"], created_at=moment(row["created_s"]))


async def result_of(database: Database, run_id: str) -> Row:
    if not (row := await database.row(results.select().where(results.c.run_id == run_id))):
        raise Problem(404, f"There is no result for the run '{run_id}'. It is there once that run is done.")
    return row


async def record_of(database: Database, run_id: str, controller: str) -> Row:
    await result_of(database, run_id)
    rows = await database.rows(records.select().where(records.c.run_id == run_id))
    named = {row["controller"]: row for row in rows}
    if controller not in named:
        raise Problem(404, f"The run has no such controller. It has {', '.join(sorted(named))}.")
    return named[controller]


def result_routes(database: Database, threads: ThreadPool) -> APIRouter:
    router = APIRouter(prefix=API, tags=["results"])

    @router.get("/results")
    @scoped
    async def list_results(pager: Paging, scenario_id: IdFilter = None) -> Page[ResultSummary]:
        """The newest comes first. A live run's result so far is not listed."""
        query = results.select().order_by(results.c.created_s.desc(), results.c.run_id)
        query = query.where(results.c.summary["so_far"].as_integer().is_(None))
        query = query.where(results.c.scenario_id == scenario_id) if scenario_id else query
        return await pager.page(database, query, _summary)

    @router.get("/results/{run_id}", response_model=dict[str, Any])
    async def get_result(run_id: Id) -> Response:
        """The content of result.json."""
        return await blob_response(database, (await result_of(database, run_id))["document"], "application/json")

    @router.get("/results/{run_id}/report.html", **file_answer("text/html"))
    async def get_report(run_id: Id) -> Response:
        return await blob_response(database, (await result_of(database, run_id))["report"], "text/html", REPORT_HEADERS)

    @router.get("/results/{run_id}/sessions.csv", **file_answer("text/csv"))
    async def get_sessions(run_id: Id) -> Response:
        name = (await result_of(database, run_id))["sessions"]
        return await blob_response(database, name, "text/csv", attachment("sessions.csv"))

    @router.get("/results/{run_id}/{controller}.parquet", **file_answer(PARQUET))
    async def get_series(run_id: Id, controller: str) -> Response:
        name = (await record_of(database, run_id, controller))["series"]
        return await blob_response(database, name, PARQUET, attachment(f"{controller}.parquet"))

    @router.get("/results/{run_id}/{controller}.csv", **file_answer("text/csv"))
    async def get_series_as_csv(run_id: Id, controller: str) -> Response:
        name = (await record_of(database, run_id, controller))["series"]
        folder = tempfile.TemporaryDirectory(prefix="gridhood-")
        parquet, csv = Path(folder.name, "series.parquet"), Path(folder.name, "series.csv")
        await threads.run(parquet.write_bytes, await blobs.read(database, name))
        await threads.run(parquet_to_csv, parquet, csv)

        def content() -> Iterator[bytes]:
            with folder, csv.open("rb") as file:
                yield from iter(lambda: file.read(2**20), b"")

        return StreamingResponse(content(), headers=attachment(f"{controller}.csv"), media_type="text/csv")

    return router
