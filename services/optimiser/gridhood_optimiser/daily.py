"""Makes the daily plans. Each day has a row, and attempts are repeated until its plan is final or the day is over."""

import asyncio
import hashlib
import json
import time
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa

from gridhood.core import wallclock
from gridhood.core.clocks import day_span
from gridhood.core.errors import InputError
from gridhood.data.pinned import PinnedPrices
from gridhood_kit.events.daily import DayNotPlanned, DayPlanned, DueDay, PlanDay
from gridhood_kit.events.internal import Forget, FrozenScenario, ScenarioChoice
from gridhood_kit.events.public import fit_to_event
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.logs import log
from gridhood_kit.peers import Peers
from gridhood_kit.site_inputs import gather_inputs, measurements_until, pin
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Row, Transaction
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context
from gridhood_optimiser.routes import SinglePlan
from gridhood_optimiser.solvers import SolveRequest, Solvers
from gridhood_optimiser.tables import days, plans

_AT_ONCE = 500
_SIDE_BY_SIDE = 4
_WHEN_UNAVAILABLE_S = 20


@dataclass(frozen=True)
class _DayPlan:
    """A day's plan before it is published, with the state that it hands over to the next day."""

    frozen: FrozenScenario
    answer: dict[str, Any]
    handover: bytes
    is_provisional: bool


def _own(scenario_id: str, day: date) -> sa.ColumnElement[bool]:
    return (days.c.scenario_id == scenario_id) & (days.c.day == day.isoformat())


def _about(due: DueDay) -> dict[str, Any]:
    return {"scenario_id": due.scenario_id, "labels": due.labels, "mode": "schedule", "day": due.day}


class DailyPlans:
    """Stores the days that fall due, sends a command for each attempt, and publishes what comes of it."""

    def __init__(self, database: Database, peers: Peers, solvers: Solvers, retry_s: float) -> None:
        self._database = database
        self._peers = peers
        self._solvers = solvers
        self._retry_s = retry_s
        self._slots = asyncio.Semaphore(_SIDE_BY_SIDE)

    async def accept(self, due_days: list[DueDay]) -> None:
        async with self._database.transaction() as transaction:
            for due in due_days:
                key = {"scenario_id": due.scenario_id, "day": due.day.isoformat()}
                new = {"status": "waiting", "revision": 0, "attempts": 0, "retry_s": 0}
                await transaction.insert_new(days, **key, **new, due=due.model_dump(mode="json"))
        await self.ask_for_attempts()

    async def resume(self) -> None:
        """Commands on the in-process bus end with the process."""
        with in_context(FREES_DISK_SPACE):  # a server must start on a full disk, or nothing could be deleted
            async with self._database.transaction() as transaction:
                await transaction.execute(days.update().where(days.c.retry_s.is_not(None)).values(retry_s=0))

    async def ask_for_attempts(self) -> None:
        """A command that is lost is thus sent again. One that comes twice has the same number, and is done once."""
        now_s = wallclock.now_s()
        due = days.select().where(days.c.retry_s <= now_s).order_by(days.c.day, days.c.scenario_id).limit(_AT_ONCE)
        while await self._database.row(due.limit(1)):
            async with self._database.transaction() as transaction:
                for row in await transaction.rows(due.with_for_update()):
                    id = row["scenario_id"]
                    day = date.fromisoformat(row["day"])
                    await transaction.execute(days.update().where(_own(id, day)).values(retry_s=self._later_s(now_s)))
                    transaction.emit(PlanDay(scenario_id=id, day=day, attempt=row["attempts"] + 1))

    def _later_s(self, now_s: float) -> float:
        return now_s + max(self._retry_s, 1)

    async def attempt(self, command: PlanDay) -> None:
        """The bus hands over every site's command at once, which would swamp the other services."""
        async with self._slots:
            await self._attempt(command)

    async def _attempt(self, command: PlanDay) -> None:
        own = _own(command.scenario_id, command.day)
        is_open = own & (days.c.attempts < command.attempt) & days.c.retry_s.is_not(None)
        if not (row := await self._database.row(days.select().where(is_open))):
            return
        due = DueDay(**row["due"])
        holder = f"{command.scenario_id}/{command.day}/{command.attempt}"
        outcome = await self._outcome(row, due, holder)
        async with self._database.transaction() as transaction:
            if row := await transaction.row(days.select().where(is_open).with_for_update()):
                changes = await self._changes(transaction, row, due, outcome)
                await transaction.execute(days.update().where(own).values(attempts=command.attempt, **changes))
            for service in ("scenario", "weather", "prices", "forecast"):
                transaction.emit(Forget(service=service, kind="run", id=holder))

    async def _outcome(self, row: Row, due: DueDay, holder: str) -> _DayPlan | Exception | None:
        """None if there is nothing new to publish."""
        if wallclock.now_s() >= due.end_s:
            return None
        try:
            return await self._make(row, due, holder)
        except (InputError, Problem, Unavailable) as error:
            return error
        except Exception as error:
            log.exception("a daily plan failed", scenario_id=due.scenario_id)
            return error

    async def _make(self, row: Row, due: DueDay, holder: str) -> _DayPlan | None:
        peers = self._peers
        choice = ScenarioChoice(scenario_id=due.scenario_id, day=due.day, holder=holder)
        frozen = FrozenScenario(**await peers.ask("scenario", "/internal/freeze", choice))
        prices = await pin(peers, "prices", frozen)
        is_provisional = (await peers.load("prices", prices, PinnedPrices)).is_provisional
        if is_provisional and row["revision"]:
            return None
        measured = await measurements_until(peers, frozen, day_span(due.day, frozen.timezone)[0])
        before = await self._database.row(days.select().where(_own(due.scenario_id, due.day - timedelta(1))))
        both = await self._solvers.solve(
            SolveRequest.for_plan(frozen, "all"),
            partial(peers.blob, "forecast"),
            "daily_plan",
            await gather_inputs(peers, frozen, measured, prices),
            due.day,
            {"controller": due.controller},
            await peers.blob("scenario", measured) if measured else None,
            before["handover"] if before else None,
        )
        answer, _, handover = both.partition(b"\n")
        return _DayPlan(frozen, json.loads(answer), handover, is_provisional)

    async def _changes(
        self, transaction: Transaction, row: Row, due: DueDay, outcome: _DayPlan | Exception | None
    ) -> dict[str, Any]:
        now_s = wallclock.now_s()
        again = {"retry_s": self._later_s(now_s)}
        match outcome:
            case _DayPlan():
                published = await self._publish(transaction, row["revision"] + 1, due, outcome)
                return published | (again if outcome.is_provisional else {"retry_s": None})
            case Unavailable():
                return {"error": f"{outcome}.", "retry_s": now_s + min(_WHEN_UNAVAILABLE_S, max(self._retry_s, 1))}
            case Problem(status=410):
                return {"retry_s": None} | ({} if row["revision"] else {"status": "cancelled"})
            case Exception():
                error = (str(outcome) or type(outcome).__name__)[:2000]
                if row["status"] == "waiting":
                    transaction.emit(DayNotPlanned(**_about(due), kind="plan_failed", message=error))
                return again | {"error": error} | ({} if row["revision"] else {"status": "failed"})
        if now_s < due.end_s:
            return again | {"error": None}
        if row["revision"]:
            return {"retry_s": None}
        message = f"The day passed without a plan. {row['error'] or 'The services were not running.'}"
        transaction.emit(DayNotPlanned(**_about(due), kind="plan_missed", message=message))
        return {"retry_s": None, "status": "missed", "error": message}

    async def _publish(self, transaction: Transaction, revision: int, due: DueDay, made: _DayPlan) -> dict[str, Any]:
        id = hashlib.sha256(f"{due.scenario_id}/{due.day}/{revision}".encode()).hexdigest()[:16]
        created_s = time.time()
        known = {"id": id, "scenario_id": due.scenario_id}
        plan = SinglePlan(**known, scenario_version=made.frozen.version, created_at=moment(created_s), **made.answer)
        owner = blobs.owner_of("scenario", due.scenario_id)
        answer = await blobs.keep(transaction, owner, plan.model_dump_json().encode())
        await transaction.insert_new(plans, **known, answer=answer, created_s=created_s)
        transaction.emit(
            DayPlanned(
                **_about(due) | {"labels": made.frozen.labels},
                plan_id=id,
                revision=revision,
                provisional=made.is_provisional,
                controller=due.controller["name"],
                start=plan.time[0],
                step_s=made.frozen.step_s,
                expected_kpis=plan.expected_kpis,
                warnings=[warning[:400] for warning in plan.warnings[:20]],
                **fit_to_event(plan.power_kw),
            )
        )
        status = "provisional" if made.is_provisional else "final"
        return {"status": status, "revision": revision, "plan_id": id, "error": None, "handover": made.handover}
