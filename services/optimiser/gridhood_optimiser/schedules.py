"""The routes for daily plans."""

from datetime import date
from typing import Literal

from fastapi import APIRouter

from gridhood_kit.events.daily import DueDays
from gridhood_kit.http.fields import API, IdFilter, ResponseBody
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.scope import scoped
from gridhood_kit.store.database import Database
from gridhood_optimiser.daily import DailyPlans
from gridhood_optimiser.tables import days

Status = Literal["waiting", "provisional", "final", "failed", "missed", "cancelled"]


class ScheduledDay(ResponseBody):
    """One day of a site's schedule, and whether its plan has been made."""

    scenario_id: str
    day: date
    status: Status
    revision: int
    """How many plans have been published for the day."""
    plan_id: str | None
    """The newest of them."""
    error: str | None
    """Why the last attempt failed."""


def schedule_routes(database: Database, daily: DailyPlans) -> APIRouter:
    router = APIRouter()

    @router.post("/internal/days", include_in_schema=False)
    async def accept(due: DueDays) -> None:
        await daily.accept(due.days)

    @router.get(f"{API}/schedules", tags=["plans"])
    @scoped
    async def list_scheduled_days(
        pager: Paging, scenario_id: IdFilter = None, day: date | None = None, status: Status | None = None
    ) -> Page[ScheduledDay]:
        """The days that have fallen due for sites with a schedule, latest first."""
        wanted = {"scenario_id": scenario_id, "day": day.isoformat() if day else None, "status": status}
        query = days.select().with_only_columns(*(days.c[name] for name in ScheduledDay.model_fields))
        query = query.where(*(days.c[name] == value for name, value in wanted.items() if value))
        ordered = query.order_by(days.c.day.desc(), days.c.scenario_id)
        return await pager.page(database, ordered, lambda row: ScheduledDay(**row))

    return router
