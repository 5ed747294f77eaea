"""A result's bills as files, and the pricing of a meter's file."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, File, Form, Query, Response, UploadFile

from gridhood.api.invoice import InvoiceQuery, invoices
from gridhood.core.cents import in_cents
from gridhood.core.document import Document
from gridhood.core.files import MAX_FILE_BYTES, UploadedFiles
from gridhood.results.bills import bills_csv, bills_xlsx, statements_html
from gridhood_kit.http.fields import API, Id, attachment, file_answer
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import siteless
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.peer_collector import PeerCollector
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.routes import REPORT_HEADERS, result_of

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

Name = Annotated[str | None, Query(max_length=2000)]


def bill_routes(database: Database, peers: Peers, threads: ThreadPool, job_runner: JobRunner) -> APIRouter:
    router, collector = APIRouter(prefix=API, tags=["bills"]), PeerCollector(peers, job_runner.threads)

    async def document_of(run_id: str) -> dict[str, Any]:
        return await threads.run(
            json.loads, await blobs.read(database, (await result_of(database, run_id))["document"])
        )

    @router.get("/results/{run_id}/bills")
    async def list_bills(run_id: Id) -> dict[str, Any]:
        """By controller, the meters' `bills` and the `members`' bills, in whole cents as in bills.csv."""
        document = await document_of(run_id)

        def rounded() -> dict[str, Any]:
            return {
                name: {"bills": [in_cents(bill) for bill in run["bills"]], "members": run["members"]}
                for name, run in document["runs"].items()
            }

        return {"currency": document["currency"], "made_up": document["made_up"], "runs": await threads.run(rounded)}

    @router.get("/results/{run_id}/bills.csv", **file_answer("text/csv"))
    async def get_bills(run_id: Id) -> Response:
        """Every line of each meter's and each member's bill."""
        content = await threads.run(bills_csv, await document_of(run_id))
        return Response(content, media_type="text/csv", headers=attachment("bills.csv"))

    @router.get("/results/{run_id}/bills.xlsx", **file_answer(XLSX))
    async def get_workbook(run_id: Id) -> Response:
        """The bills and KPIs as a workbook."""
        content = await threads.run(bills_xlsx, await document_of(run_id))
        return Response(content, media_type=XLSX, headers=attachment("bills.xlsx"))

    @router.get("/results/{run_id}/statements.html", **file_answer("text/html"))
    async def get_statements(run_id: Id, controller: Name = None, member: Name = None) -> Response:
        """A page for each member, or for the one named. By default under the controller that the report is about."""
        content = await threads.run(statements_html, await document_of(run_id), controller, member)
        return Response(content, media_type="text/html", headers=REPORT_HEADERS)

    @router.post("/bills")
    @siteless
    async def price_meter_file(
        tariffs: Annotated[UploadFile, File(description="A scenario, or just its location, prices and tariffs.")],
        files: Annotated[list[UploadFile], File(description="The meter's file, and any that the tariffs name.")],
        options: Annotated[
            str | None,
            Form(description="JSON: meter, export, prices, tariffs, start, end, neutral_to. Default: the first file."),
        ] = None,
    ) -> dict[str, Any]:
        """Price a meter's file under each tariff, line by line. Nothing is stored."""
        if any((part.size or 0) > MAX_FILE_BYTES for part in [tariffs, *files]):
            raise Problem(413, f"A file is over {MAX_FILE_BYTES >> 20} MB. Cut it to the rows that you need.")
        contents = {part.filename or "": await part.read() for part in files}
        query = InvoiceQuery.checked(options or {"meter": {"file": next(iter(contents))}})
        text, uploaded = await tariffs.read(), UploadedFiles(contents)
        name = tariffs.filename or "tariffs"
        return await job_runner.read(
            contents, lambda: invoices(Document(text, name), uploaded, query, uploaded, collector)
        )

    return router
