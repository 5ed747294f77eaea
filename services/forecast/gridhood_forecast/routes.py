"""The routes that show the forecasts which a run's controllers were given."""

from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.timeline import to_epoch_s
from gridhood.forecasting.issues import issue_steps
from gridhood.forecasting.review import DAY_AHEAD_H, MAX_LEAD_H, review
from gridhood.forecasting.subjects import choose, subjects_of
from gridhood.forecasting.tables import forecast_tables
from gridhood.scenario.inputs import Inputs
from gridhood_forecast.tables import issues
from gridhood_kit.http.fields import API, Id, IdFilter, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.scope import scoped
from gridhood_kit.peers import Peers
from gridhood_kit.store.database import Database, Row
from gridhood_kit.threads import ThreadPool

At = Annotated[Moment | None, Query(description="Local to the site unless it has an offset. Default: the start")]
Paths = Annotated[list[str] | None, Query(description="Repeat it for several. Default: all")]
Until = Annotated[Moment | None, Query(description="Exclusive. Default: a week after the start; at most 31 days")]
Name = Annotated[str | None, Query(description="A device's path, or load, pv, wind, price, cars or arrivals")]
Lead = Annotated[float, Query(ge=0, le=MAX_LEAD_H, description="The hours before a day begins at which it is forecast")]
Values = list[float | None]

_MOST_DAYS = 31
_MOST_BANDS = 50


class ForecastSummary(ResponseBody):
    """A run that forecasts were issued for, and its period."""

    run_id: str
    scenario_id: str
    start: datetime
    end: datetime
    created_at: datetime


class Forecast(ForecastSummary):
    """One issue of the forecasts for a site's devices, for two days."""

    issued_at: datetime
    """In simulated time. The forecast uses only data from before it."""
    time: list[datetime]
    power_kw: dict[str, Values]
    """By path. Generation is negative."""
    p10_kw: dict[str, Values] | None = None
    """With `quantiles`. Null until a few days of errors are known."""
    p90_kw: dict[str, Values] | None = None


class SeriesName(ResponseBody):
    """A series that is forecast for this site."""

    name: str
    kind: str
    unit: str


class Errors(ResponseBody):
    """A forecast's mean absolute error, root mean square error and bias, in the series' unit."""

    mae: float
    rmse: float
    bias: float


class AgainstActual(ResponseBody):
    """One series' day-ahead forecasts beside what happened, and beside the same time a day and a week earlier."""

    run_id: str
    series: str
    unit: str
    available: list[SeriesName]
    lead_h: float
    time: list[datetime]
    actual: Values
    """Generation is positive, and counted before curtailment."""
    forecast: Values
    p10: Values
    p90: Values
    yesterday: Values
    last_week: Values
    errors: dict[str, Errors | None]
    """Of `forecast`, `yesterday` and `last_week`; null where there is no past to go by."""
    band_share: float | None
    """The share of outcomes from p10 to p90."""


def _values(values: Floats) -> Values:
    return np.where(np.isnan(values), np.array(None), values.round(6) + 0.0).tolist()


def _step(inputs: Inputs, time: datetime, key: str, is_end: bool = False) -> int:
    timeline = inputs.timeline
    step = int((to_epoch_s(time, timeline.timezone, []) - timeline.start_s) // timeline.step_s)
    if is_end:
        return min(step, timeline.steps)
    if not 0 <= step < timeline.steps:
        remedy = (
            f"Give a time from {timeline.time(0).isoformat()} and before {timeline.time(timeline.steps).isoformat()}"
        )
        raise InputError("that time is outside the run", remedy, key=key)
    return step


def _summary(row: Row) -> ForecastSummary:
    return ForecastSummary(**row, **row["summary"], created_at=moment(row["created_s"]))


def forecast_routes(database: Database, peers: Peers, threads: ThreadPool) -> APIRouter:
    router = APIRouter(tags=["forecasts"])

    @router.get(f"{API}/forecasts")
    @scoped
    async def list_forecasts(pager: Paging, scenario_id: IdFilter = None) -> Page[ForecastSummary]:
        """The runs that forecasts were issued for, newest first."""
        query = issues.select().order_by(issues.c.created_s.desc(), issues.c.run_id)
        query = query.where(issues.c.scenario_id == scenario_id) if scenario_id else query
        return await pager.page(database, query, _summary)

    async def find(run_id: str) -> tuple[Row, Inputs]:
        if not (row := await database.row(issues.select().where(issues.c.run_id == run_id))):
            raise Problem(404, f"There are no forecasts for the run '{run_id}'.")
        return row, await peers.load("forecast", row["inputs"], Inputs)

    @router.get(f"{API}/forecasts/{{run_id}}")
    async def get_forecast(run_id: Id, at: At = None, path: Paths = None, quantiles: bool = False) -> Forecast:
        """The newest issue that was known at a simulated time, for two days."""
        row, inputs = await find(run_id)
        step = _step(inputs, at, "at") if at else 0
        step -= step % issue_steps(inputs.timeline)
        subjects = [one for one in (choose(inputs, path, "path") if path else subjects_of(inputs)) if "/" in one.name]
        if path and len(subjects) < len(set(path)):
            raise InputError("a total has no path", "Name devices here; totals are under against-actual", key="path")
        if quantiles and len(subjects) > _MOST_BANDS:
            raise InputError(
                f"quantiles are given for up to {_MOST_BANDS} devices", "Name some with `path`", key="path"
            )
        tables = await threads.run(forecast_tables, inputs, subjects, step, quantiles)
        return Forecast(
            **dict(_summary(row)),
            issued_at=inputs.timeline.time(step),
            time=list(inputs.timeline.index(step, step + 2 * inputs.timeline.steps_per_day)),
            **{name: {path: _values(kw) for path, kw in table.items()} for name, table in tables.items()},
        )

    @router.get(f"{API}/forecasts/{{run_id}}/against-actual")
    async def against_actual(
        run_id: Id, series: Name = None, start: At = None, end: Until = None, lead_h: Lead = DAY_AHEAD_H
    ) -> AgainstActual:
        """One series' day-ahead forecasts beside what happened, and beside the two naive forecasts."""
        _, inputs = await find(run_id)
        timeline = inputs.timeline
        available = subjects_of(inputs)
        if not available:
            raise Problem(404, f"The site of the run '{run_id}' has nothing to forecast.")
        subject = choose(inputs, [series], "series")[0] if series else available[0]
        first = _step(inputs, start, "start") if start else 0
        day = timeline.steps_per_day
        stop = _step(inputs, end, "end", is_end=True) if end else min(first + 7 * day, timeline.steps)
        if not first < stop <= first + _MOST_DAYS * day + day // 24:
            remedy = f"Give an end after the start, and at most {_MOST_DAYS} days after it"
            raise InputError("that end does not suit the start", remedy, key="end")
        (found,) = await threads.run(review, inputs, [subject], first, stop, lead_h)
        scores = found.scores()
        return AgainstActual(
            run_id=run_id,
            series=subject.name,
            unit=subject.unit,
            available=[SeriesName(name=one.name, kind=one.kind, unit=one.unit) for one in available],
            lead_h=lead_h,
            time=list(timeline.index(first, stop)),
            errors=scores["errors"],
            band_share=scores["band_share"],
            **{name: _values(values) for name, values in found.curves.items()},
        )

    return router
