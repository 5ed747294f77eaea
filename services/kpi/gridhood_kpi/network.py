"""A result's power flow: its buses, its drawings, and one moment of it for pandapower."""

import io
import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.stored import unpack
from gridhood.interop.pandapower.moments import MomentQuery, moment_as_pandapower
from gridhood.results.buses import BUSES_FILE, buses_csv
from gridhood.results.charts.network import Drawing
from gridhood.results.kpis.query import Evidence
from gridhood.results.report.network import network_drawings
from gridhood.results.report.network_words import network_troubles
from gridhood.results.report.runs import ComparedRuns, Run
from gridhood_kit.http.fields import API, Id, attachment, file_answer
from gridhood_kit.http.problems import Problem
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.routes import record_of, result_of

Controller = Annotated[str | None, Query(max_length=60, description="Default: the one that the answer is about")]
Time = Annotated[str | None, Query(max_length=60, description="Local unless it has an offset. Default: the worst")]
Case = Annotated[
    Literal["low", "high"] | None, Query(description="Without source_voltage_pu. Default: the one nearer a limit")
]


def network_routes(database: Database, threads: ThreadPool) -> APIRouter:
    router = APIRouter(prefix=f"{API}/results/{{run_id}}", tags=["results"])

    async def document_of(run_id: str) -> dict[str, Any]:
        content = await blobs.read(database, (await result_of(database, run_id))["document"])
        return await threads.run(json.loads, content)

    async def run_and_baseline(run_id: str, controller: str | None) -> tuple[Run, Run]:
        compared = ComparedRuns.of(await document_of(run_id))
        runs = {run.name: run for run in compared.runs}
        if not (run := runs.get(controller or compared.subject.name)):
            remedy = choose_from(controller or "", runs, "controllers")
            raise InputError("the run has no such controller", remedy, key="controller")
        if not run.network:
            raise Problem(404, "The run has no power flow. A simulated site with cables or a transformer has one.")
        return run, compared.baseline

    @router.get("/network")
    async def get_network(run_id: Id, controller: Controller = None) -> dict[str, Any]:
        """The worst voltages, cable and transformer, each bus's extremes, and the limits that are passed in words."""
        run, _ = await run_and_baseline(run_id, controller)
        return {"controller": run.name, "troubles": network_troubles(run), **run.network}

    @router.get("/network/drawings")
    async def list_network_drawings(run_id: Id, controller: Controller = None) -> list[Drawing]:
        """The network by loading and the voltage along its feeders, as the report and the web app draw them."""
        return await threads.run(network_drawings, *await run_and_baseline(run_id, controller))

    @router.get(f"/{BUSES_FILE}", **file_answer("text/csv"))
    async def get_buses(run_id: Id) -> Response:
        """A row for each controller and bus."""
        content = await threads.run(buses_csv, await document_of(run_id))
        return Response(content, media_type="text/csv", headers=attachment(BUSES_FILE))

    @router.get("/pandapower.json", **file_answer("application/json"))
    async def get_moment(run_id: Id, controller: Controller = None, time: Time = None, case: Case = None) -> Response:
        """One step as a file for `pandapower.from_json`."""
        run, _ = await run_and_baseline(run_id, controller)
        query = MomentQuery.checked({"controller": run.name, "time": time, "case": case})
        evidence = await blobs.read(database, (await result_of(database, run_id))["summary"]["evidence"])
        series = await blobs.read(database, (await record_of(database, run_id, run.name))["series"])
        start, text = await threads.run(
            lambda: moment_as_pandapower(unpack(Evidence, evidence), query, lambda _: io.BytesIO(series))
        )
        name = f"{run.name}-{start:%Y-%m-%dT%H%M}.json"
        return Response(text, media_type="application/json", headers=attachment(name))

    return router
