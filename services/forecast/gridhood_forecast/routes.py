"""The forecasts that a run's controllers were given."""

import json
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.errors import InputError
from gridhood.forecasting.issues import ForecastBatch, batch_of, forecast_table
from gridhood.keys import Moment
from gridhood.site.inputs import Inputs
from gridhood.timeline import to_epoch_s
from gridhood_forecast.tables import issues
from gridhood_kit.http.fields import API, Answer, Id, IdFilter, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import Threads

At = Annotated[Moment | None, Query(description="Local to the site unless it has an offset. Default: the start")]
Paths = Annotated[list[str] | None, Query(description="Repeat it for several. Default: all")]


class ForecastSummary(Answer):
    run_id: str
    scenario_id: str
    start: datetime
    end: datetime
    created_at: datetime


class Forecast(ForecastSummary):
    issued_at: datetime
    """In simulated time. The forecast uses only data from before it."""
    time: list[datetime]
    power_kw: dict[str, list[float | None]]
    """By path."""


def _summary(row: Row) -> ForecastSummary:
    return ForecastSummary(**row, **row["summary"], created_at=moment(row["created_s"]))


def forecast_routes(database: Database, peers: Peers, threads: Threads) -> APIRouter:
    router = APIRouter(tags=["forecasts"])

    @router.get(f"{API}/forecasts")
    async def list_forecasts(pager: Paging, scenario_id: IdFilter = None) -> Page[ForecastSummary]:
        """The runs that forecasts were issued for, newest first."""
        query = issues.select().order_by(issues.c.created_s.desc(), issues.c.run_id)
        query = query.where(issues.c.scenario_id == scenario_id) if scenario_id else query
        return await pager.page(database, query, _summary)

    @router.get(f"{API}/forecasts/{{run_id}}")
    async def get_forecast(run_id: Id, at: At = None, path: Paths = None) -> Forecast:
        """The newest issue that was known at a simulated time."""
        if not (row := await database.row(issues.select().where(issues.c.run_id == run_id))):
            raise Problem(404, f"There are no forecasts for the run '{run_id}'.")
        inputs = await peers.load("forecast", row["inputs"], Inputs)
        timeline = inputs.timeline
        step = int((to_epoch_s(at, timeline.timezone, []) - timeline.start_s) // timeline.step_s) if at else 0
        if not 0 <= step < timeline.steps:
            remedy = "Give a time from {start} and before {end}".format(**row["summary"])
            raise InputError("that time is outside the run", remedy, key="at")
        name = json.loads(await blobs.read(database, row["batches"]))[batch_of(timeline, step)]
        batch = await peers.load("forecast", name, ForecastBatch)
        issued_at, table = await threads.run(forecast_table, inputs, batch, step)
        if unknown := [name for name in path or [] if name not in table]:
            raise InputError(f"nothing is forecast for {unknown[0]!r}", "Leave `path` out to see what is", key="path")
        power_kw = {name: table[name].tolist() for name in path or table}
        return Forecast(**dict(_summary(row)), issued_at=issued_at, time=list(table.index), power_kw=power_kw)

    return router
