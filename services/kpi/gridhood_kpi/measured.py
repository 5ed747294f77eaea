"""The KPIs of uploaded measurements, and a result as GreenCharge open data."""

import io
from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from gridhood.data.formats.folders import unzipped
from gridhood.interop.greencharge.opendata.writing import open_data, open_data_mb
from gridhood.interop.measured.sources import findings_in, from_upload
from gridhood.results.kpis.query import KpiQuery
from gridhood_kit.http.fields import API, Id, ResponseBody, attachment, file_answer
from gridhood_kit.http.scope import siteless
from gridhood_kit.http.uploads import Files, JsonOptions, TermsFile, by_name
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.peer_collector import PeerCollector
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kpi.kpis import RangeKpis, Words
from gridhood_kpi.repository import ResultRepository
from gridhood_kpi.routes import record_of


class DataFinding(ResponseBody):
    """A fault in an uploaded file, or a remark on how it was read."""

    file: str
    line: int | None
    kind: str
    """name, missing, unreadable, gap, backwards or implausible; `reading` for a remark on a plain file."""
    text: str


class DataFindings(ResponseBody):
    """All that was found in the uploaded files."""

    findings: list[DataFinding]


class MeasuredKpis(RangeKpis, DataFindings):
    """The KPIs, bills and checks of uploaded measurements."""

    timezone: str
    paths: list[str]
    """The groups and devices that `group` can name."""
    bills: list[dict[str, Any]]
    """As in a result, but in whole cents. These, `members` and `checks` are of the whole site and period."""
    members: list[dict[str, Any]]
    checks: list[dict[str, Any]]
    warnings: list[str]


def measured_routes(database: Database, peers: Peers, repository: ResultRepository, job_runner: JobRunner) -> APIRouter:
    router, threads = APIRouter(prefix=API, tags=["results"]), job_runner.threads
    collector = PeerCollector(peers, threads)

    @router.post("/kpis/measured")
    @siteless
    async def assess_measured(
        files: Files,
        terms: TermsFile = None,
        options: JsonOptions = None,
        group: Words = None,
        start: Words = None,
        end: Words = None,
        by: Literal["day", "week", "month"] | None = None,
    ) -> MeasuredKpis:
        """The KPIs, bills and faults of GreenCharge open data, or of plain meter and session files. Nothing is stored.

        Options: meter, export, generation, sessions, charger_kw, timezone, step, start, end.
        """
        query = KpiQuery.checked(group=group, start=start, end=end, by=by)
        contents, text = await by_name(files), await terms.read() if terms else None
        return MeasuredKpis.model_validate(
            await job_runner.read(contents, lambda: from_upload(contents, options, text, collector).report(query))
        )

    @router.post("/kpis/measured/findings")
    @siteless
    async def check_open_data(files: Files) -> DataFindings:
        """The faults of GreenCharge open data, even if none of it is usable."""
        contents = await by_name(files)
        findings = await job_runner.read(contents, lambda: findings_in(unzipped(contents)))
        return DataFindings(findings=[DataFinding(**asdict(one)) for one in findings])

    @router.get("/results/{run_id}/open-data.zip", **file_answer("application/zip"))
    async def get_open_data(
        run_id: Id, controller: Annotated[str | None, Query(max_length=1000, pattern=r"^[^\x00]*$")] = None
    ) -> Response:
        """One controller's run, by default the first's. NOTES.txt says what the format cannot hold."""
        opened = await repository.open(run_id, controller)
        inputs, run_log = opened.inputs, opened.record.run_log
        job_runner.check(memory_mb := open_data_mb(inputs), "this run as open data", "Export a run of a shorter period")
        parquet = await blobs.read(database, (await record_of(database, run_id, opened.record.name))["series"])
        content = await job_runner.run(
            memory_mb, lambda: open_data(inputs, run_log, io.BytesIO(parquet)).zipped(), site=run_id
        )
        return Response(content, media_type="application/zip", headers=attachment("open-data.zip"))

    return router
