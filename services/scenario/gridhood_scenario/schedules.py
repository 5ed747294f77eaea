"""Which day of each scheduled site is due. The optimiser takes a day twice without harm, so none is skipped."""

from datetime import date, timedelta
from typing import Any

from gridhood.core import wallclock
from gridhood.core.clocks import day_span, local_day
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.loading import Scenario
from gridhood.scenario.schedule import due_s
from gridhood_kit.events.daily import DueDay, DueDays
from gridhood_kit.peers import Peers
from gridhood_kit.store.database import Database, Row, Transaction
from gridhood_scenario.tables import schedules

_DAYS_AT_ONCE = 100

ScheduleSettings = dict[str, Any]


def schedule_of(scenario: Scenario) -> ScheduleSettings | None:
    """The plan is made by the scenario's first controller that plans on forecasts, or else by `smart`."""
    spec = scenario.spec
    if not spec.schedule:
        return None
    planners = [one for one in spec.controllers if one.type == "optimal" and one.foresight == "forecast"]
    controller = planners[0] if planners else ControllerSpec.model_validate("smart")
    return {
        "daily_at": spec.schedule.daily_at,
        "timezone": spec.location.timezone,
        "labels": spec.labels,
        "controller": controller.model_dump(mode="json", exclude_unset=True),
    }


def _next(day: date, terms: ScheduleSettings) -> dict[str, Any]:
    return {"next_day": day.isoformat(), "due_s": due_s(day, terms["daily_at"], terms["timezone"])}


async def set_schedule(transaction: Transaction, id: str, terms: ScheduleSettings | None) -> None:
    """A new schedule begins with tomorrow. A changed one keeps its place."""
    own = schedules.c.scenario_id == id
    if not terms:
        await transaction.execute(schedules.delete().where(own))
    elif row := await transaction.row(schedules.select().where(own).with_for_update()):
        place = _next(date.fromisoformat(row["next_day"]), terms)
        await transaction.execute(schedules.update().where(own).values(terms=terms, **place))
    else:
        tomorrow = local_day(wallclock.now_s(), terms["timezone"]) + timedelta(1)
        await transaction.insert_new(schedules, scenario_id=id, terms=terms, **_next(tomorrow, terms))


async def hand_over_due_days(database: Database, peers: Peers) -> None:
    """A schedule moves on only once the optimiser has stored its day."""
    due = schedules.select().where(schedules.c.due_s <= wallclock.now_s()).order_by(schedules.c.due_s)
    while rows := await database.rows(due.limit(_DAYS_AT_ONCE)):
        await peers.ask("optimiser", "/internal/days", DueDays(days=[_due_day(row) for row in rows]))
        async with database.transaction() as transaction:
            for row in sorted(rows, key=lambda row: row["scenario_id"]):
                unchanged = (schedules.c.scenario_id == row["scenario_id"]) & (schedules.c.due_s == row["due_s"])
                place = _next(date.fromisoformat(row["next_day"]) + timedelta(1), row["terms"])
                await transaction.execute(schedules.update().where(unchanged).values(place))


def _due_day(row: Row) -> DueDay:
    day = date.fromisoformat(row["next_day"])
    terms = row["terms"]
    return DueDay(scenario_id=row["scenario_id"], day=day, end_s=day_span(day, terms["timezone"])[1], **terms)
