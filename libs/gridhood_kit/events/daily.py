"""The command and the events of daily schedules."""

from datetime import date, datetime
from typing import Any, ClassVar

from pydantic import BaseModel

from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import INBOX, Topic
from gridhood_kit.events.base import Event
from gridhood_kit.events.public import SiteEvent


class DueDay(BaseModel):
    """A day that the scenario service hands to the optimiser."""

    scenario_id: str
    day: date
    end_s: int
    labels: dict[str, Any]
    controller: dict[str, Any]


class DueDays(BaseModel):
    """The days that have fallen due, as one request to the optimiser."""

    days: list[DueDay]


class PlanDay(Event):
    """Has the optimiser make one attempt at a site's daily plan."""

    event_type: ClassVar[str] = "gridhood.internal.plan-day"
    topic: ClassVar[Topic] = INBOX["optimiser"]
    scenario_id: str
    day: date
    attempt: int

    @property
    def key(self) -> str:
        return self.scenario_id


class DayPlanned(SiteEvent):
    """A site with a schedule has a plan for a day. A higher revision replaces a lower one."""

    event_type: ClassVar[str] = "gridhood.plan.scheduled"
    topic: ClassVar[Topic] = topics.PLANS
    plan_id: str
    day: date
    revision: int
    provisional: bool
    """True if the day's prices were late. A revision follows when they come."""
    controller: str
    start: datetime
    step_s: int
    power_kw: dict[str, list[float]]
    """By path, one value a step."""
    complete: bool
    """False if paths or later steps were left out to fit the event."""
    expected_kpis: dict[str, Any]
    warnings: list[str]


class DayNotPlanned(SiteEvent):
    """A day's plan could not be made, or the day passed without one."""

    event_type: ClassVar[str] = "gridhood.alert.not-planned"
    topic: ClassVar[Topic] = topics.ALERTS
    day: date
    kind: str
    """`plan_failed`, which is tried again, or `plan_missed`."""
    message: str
