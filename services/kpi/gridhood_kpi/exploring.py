"""Routes that look into a result: series at the size of a screen, charging sessions, and what happened in words."""

from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.core.errors import InputError
from gridhood.core.paths import lies_in
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.devices.charger.kind import CHARGER
from gridhood.results.views.story import Story
from gridhood.results.views.thinning import day_by_hour, duration_curve
from gridhood.results.writing import sessions_table
from gridhood_kit.http.fields import API, Id, ResponseBody
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.series import (
    Controller,
    Names,
    Points,
    SeriesAnswer,
    Span,
    Values,
    Window,
    downsampled,
    json_values,
)
from gridhood_kpi.outline import ResultOutline, outline
from gridhood_kpi.repository import OpenedRun, ResultRepository

MAX_STORY_DAYS = 32

Name = Annotated[str, Query(max_length=2000, description="PATH.QUANTITY, or the quantity alone for the site")]
Below = Annotated[str | None, Query(max_length=2000, description="A charger, or a group for all those below it")]


class DurationCurve(ResponseBody):
    """A series sorted from its highest value to its lowest."""

    controller: str
    hours: list[float]
    values: Values
    """Each is reached or passed for that many hours."""


class HeatMap(ResponseBody):
    """A series by local date and hour of the day."""

    controller: str
    dates: list[date]
    mean: list[Values]
    """A row for each hour of the local day, and a column for each date. Likewise `max`."""
    max: list[Values]


class Stay(ResponseBody):
    """A charging session, with the energy that it wanted, got and lacked."""

    charger: str
    member: str | None
    arrival: datetime
    departure: datetime
    actual_departure: datetime
    wanted_kwh: float
    delivered_kwh: float
    unmet_kwh: float


class Passage(ResponseBody):
    """The sentences about a stretch of time in which the site does much the same."""

    start: datetime
    end: datetime
    text: str
    alert: bool


class Account(ResponseBody):
    """What a controller did in a window, in sentences."""

    controller: str
    passages: list[Passage]
    summary: str


def explore_routes(repository: ResultRepository) -> APIRouter:
    router, threads = APIRouter(prefix=f"{API}/results/{{run_id}}", tags=["results"]), repository.threads

    @router.get("/outline")
    async def get_result_outline(run_id: Id) -> ResultOutline:
        """The answer in a sentence, and the groups and devices that have series."""
        return await threads.run(outline, *await repository.document(run_id))

    @router.get("/series")
    async def get_result_series(
        run_id: Id, window: Window, controller: Controller = None, series: Names = None, points: Points = 1000
    ) -> SeriesAnswer:
        """Series over a window. Where it has more steps than `points`, each value's lowest and highest come too."""
        run = await repository.open(run_id, controller)
        names, steps = series or list(run.record.totals), window.steps(run.inputs.timeline)
        return await threads.run(downsampled, run.series, run.record.name, names, *steps, points)

    @router.get("/duration-curve")
    async def get_duration_curve(
        run_id: Id, window: Window, controller: Controller = None, series: Name = "grid_kw", points: Points = 400
    ) -> DurationCurve:
        """One series, sorted from its highest value to its lowest."""
        run = await repository.open(run_id, controller)
        timeline, span = run.inputs.timeline, slice(*window.steps(run.inputs.timeline))
        hours, values = await threads.run(lambda: duration_curve(run.series[series][span], timeline.step_h, points))
        return DurationCurve(controller=run.record.name, hours=json_values(hours), values=json_values(values))

    @router.get("/heat-map")
    async def get_heat_map(
        run_id: Id, window: Window, controller: Controller = None, series: Name = "grid_kw"
    ) -> HeatMap:
        """One series by local date and hour."""
        run = await repository.open(run_id, controller)
        timeline, steps = run.inputs.timeline, _some_steps(run, window)
        dates, mean, highest = await threads.run(lambda: day_by_hour(run.series[series], timeline, *steps))
        return HeatMap(controller=run.record.name, dates=dates, mean=json_values(mean), max=json_values(highest))

    @router.get("/stays")
    async def list_stays(
        run_id: Id,
        pager: Paging,
        window: Window,
        controller: Controller = None,
        path: Below = None,
        short: bool = False,
    ) -> Page[Stay]:
        """The sessions that touch a window, in order of arrival. `short` keeps those that left with too little."""
        run = await repository.open(run_id, controller)
        sessions, devices = run.inputs.models[CHARGER].sessions, run.inputs.devices
        first, stop = window.steps(run.inputs.timeline)
        table = await threads.run(sessions_table, run.inputs, [run.record])
        chosen = (sessions.arrival < stop) & (sessions.actual_departure > first) & (first < stop)
        if path:
            if path not in [*run.inputs.tree.paths, *devices.paths]:
                raise InputError(f"the site has no {path!r}", "The result's outline lists its paths", key="path")
            chosen &= table["charger"].isin([own for own in devices.paths if lies_in(own, path)])
        if short:
            chosen &= table["unmet_kwh"] >= NOTICEABLE_KWH
        table = table[chosen]
        rows = table.iloc[pager.offset : pager.offset + pager.limit].to_dict("records")
        items = [Stay(**row | {"member": row["member"] if isinstance(row["member"], str) else None}) for row in rows]
        return Page(items=items, total=len(table), next=pager.next_url(len(table)))

    @router.get("/story")
    async def get_story(run_id: Id, window: Window, controller: Controller = None) -> Account:
        """What the controller did, in sentences. Without an `end`, for 24 hours."""
        run = await repository.open(run_id, controller)
        timeline, (first, stop) = run.inputs.timeline, _some_steps(run, window)
        stop = stop if window.end else min(stop, first + timeline.steps_per_day)
        if stop - first > MAX_STORY_DAYS * timeline.steps_per_day:
            raise InputError("that is too long to tell", f"Ask for up to {MAX_STORY_DAYS} days at a time", key="end")
        story = await threads.run(Story, run.series, first, stop)
        passages = [
            Passage(start=timeline.time(one.first), end=timeline.time(one.stop), text=one.text, alert=one.is_trouble)
            for one in await threads.run(story.passages)
        ]
        return Account(controller=run.record.name, passages=passages, summary=story.summary())

    return router


def _some_steps(run: OpenedRun, window: Span) -> tuple[int, int]:
    timeline = run.inputs.timeline
    first, stop = window.steps(timeline)
    if first == stop:
        remedy = f"The run lasts from {timeline.time(0).isoformat()} to {timeline.time(timeline.steps).isoformat()}"
        raise InputError("that window is outside the run", remedy, key="start")
    return first, stop
