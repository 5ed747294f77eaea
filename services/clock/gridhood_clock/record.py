"""What the clock keeps about a run, and how one is changed."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Literal

from pydantic import BaseModel, Field

from gridhood_clock.tables import runs
from gridhood_kit.events.base import Event
from gridhood_kit.events.internal import FrozenScenario, forget_run
from gridhood_kit.events.live import LiveRunEnded
from gridhood_kit.events.public import AlertRaised, RunUpdated
from gridhood_kit.faults import Gone
from gridhood_kit.http.fields import moment
from gridhood_kit.runs import ENDED, AcceptedRun, ControllerProgress, Origin, Run, Status
from gridhood_kit.store.database import Database, Transaction


class NoSuchRun(Gone):
    """The run was deleted, or never existed."""

    def __init__(self, id: str) -> None:
        super().__init__(f"there is no run '{id}'")


MAX_LOG_ENTRIES = 500


class Fork(BaseModel):
    """Where a run came from."""

    run_id: str
    step: int
    is_edited: bool
    earliest_step: int
    """The last edit of the site, in this fork or one that it came from. No state is kept from before it."""
    parts: dict[str, str]
    specs: list[dict[str, Any]]


class Live(BaseModel):
    """What a run on real devices has beside a simulated one."""

    sends: bool
    follows: str | None = None
    successor: str | None = None
    stop_step: int | None = None
    spanned: FrozenScenario | None = None
    """The scenario as it was last prepared, at `refreshed_s`."""
    refreshed_s: float = 0
    waiting_for: str | None = None
    superseded: list[str] = Field(default_factory=list)
    """The blobs of the checkpoint before the last, which a request may still be reading."""

    def release_events(self, run_id: str) -> list[Event]:
        """The bridge keeps the site until a successor has taken it, and gives it up if that ends first."""
        ended = [] if self.successor else [LiveRunEnded(run_id=id) for id in (run_id, self.follows) if id]
        return [*ended, *(forget_run(self.spanned.holder) if self.spanned and self.spanned.holder else ())]


class RunRecord(AcceptedRun):
    """All that the clock stores about a run. It is stored as JSON, so a field that is added later needs a default."""

    id: str
    phase: Literal["queued", "preparing", "running", "done", "failed", "stopped"] = "queued"
    parts: dict[str, str] = Field(default_factory=dict)
    """The hashes of `site`, `weather`, `prices`, `inputs` and `forecasts`, as they come in."""
    specs: list[dict[str, Any]] = Field(default_factory=list)
    steps_done: dict[str, int] = Field(default_factory=dict)
    """By controller, as of its last checkpoint."""
    hold_step: int | None = None
    """Controllers go flat out to this step and wait there. None lets the run go on at `speed`."""
    speed: float | None = None
    revision: int = 0
    orders_given: int = 0
    orders_obeyed: int = 0
    """How many of the pauses, steps and the like the replica that drives the run has acted on."""
    plan_is_late: bool = False
    waits_for_memory: bool = False
    error: str | None = None
    ended_s: float | None = None
    fork: Fork | None = None
    live: Live | None = None
    statuses: list[tuple[int, str]] = Field(default_factory=list)
    """The last changes of status, each with the step that it came at."""

    @property
    def earliest_step(self) -> int:
        return self.fork.earliest_step if self.fork else 0

    @property
    def has_ended(self) -> bool:
        return self.phase in ENDED

    @property
    def step(self) -> int:
        return min(self.steps_done.values(), default=0)

    @property
    def is_simulated(self) -> bool:
        return self.frozen is not None and self.step == self.frozen.steps

    @property
    def status(self) -> Status:
        is_held = self.hold_step is not None and self.step >= self.hold_step
        return "paused" if is_held and not self.has_ended and not self.is_simulated else self.phase

    @property
    def mode(self) -> Literal["simulation", "shadow", "live"]:
        if not self.live:
            return "simulation"
        return "live" if self.live.sends else "shadow"

    @property
    def progress(self) -> float:
        if not self.frozen or not self.steps_done:
            return 0
        share = sum(self.steps_done.values()) / len(self.steps_done) / self.frozen.steps
        return 1 if self.phase == "done" else min(round(share, 4), 0.99)

    @property
    def waiting_for(self) -> list[str]:
        if self.phase == "queued":
            return ["scenario"]
        if self.phase == "preparing":
            return [service for service in ("weather", "prices") if service not in self.parts] or ["forecast"]
        if self.phase == "running" and self.is_simulated:
            return ["kpi"]
        if self.live:
            return [self.live.waiting_for] if self.live.waiting_for and not self.has_ended else []
        if self.status == "running" and self.waits_for_memory:
            return ["clock"]
        if self.status != "running" or not self.plan_is_late:
            return []
        steps = self.frozen.steps if self.frozen else 0
        types = {spec["type"] for spec in self.specs if self.steps_done.get(spec["name"], 0) < steps}
        return ["bridge"] if "external" in types else ["optimiser"]

    def end(self, phase: Literal["done", "failed", "stopped"], error: str | None = None) -> None:
        if not self.has_ended:
            self.phase = phase
            self.error = error
            self.ended_s = time.time()

    def view(self) -> Run:
        run = Run(
            id=self.id,
            status=self.status,
            mode=self.mode,
            progress=self.progress,
            error=self.error,
            waiting_for=self.waiting_for,
            scenario_id=self.request.scenario_id,
            speed=self.speed,
            created_at=moment(self.created_s),
            ended_at=moment(self.ended_s) if self.ended_s else None,
        )
        if frozen := self.frozen:
            run.scenario_version = frozen.version
            run.name = frozen.name
            run.labels = frozen.labels
            run.seed = frozen.seed
            run.start = frozen.time(0)
            run.time = frozen.time(self.step)
            run.end = frozen.time(frozen.steps)
            run.timezone = frozen.timezone
            run.step_s = frozen.step_s
            if fork := self.fork:
                run.forked_from = Origin(run_id=fork.run_id, time=frozen.time(fork.step), edited=fork.is_edited)
            for name in frozen.controllers:
                step = self.steps_done.get(name, 0)
                run.controllers[name] = ControllerProgress(progress=step / frozen.steps, time=frozen.time(step))
        return run

    def announce(self, transaction: Transaction, status: str) -> None:
        self.revision += 1
        self.statuses = [*self.statuses, (self.step, status)][-MAX_LOG_ENTRIES:]
        run = self.view()
        about: dict[str, Any] = {"scenario_id": run.scenario_id, "labels": run.labels, "run_id": self.id}
        if self.live:
            about["mode"] = "live"
            transaction.emit(*self.live.release_events(self.id) if self.has_ended else ())
        transaction.emit(
            RunUpdated(
                **about, status=status, revision=self.revision, progress=run.progress, time=run.time, error=run.error
            )
        )
        if status == "failed":
            transaction.emit(AlertRaised(**about, kind="run_failed", message=self.error or ""))

    def columns(self) -> dict[str, Any]:
        listed_by = {"scenario_id": self.request.scenario_id, "status": self.status, "created_s": self.created_s}
        return {"id": self.id, "record": self.model_dump(mode="json"), **listed_by}


async def read_run(database: Database, id: str) -> RunRecord:
    if not (row := await database.row(runs.select().where(runs.c.id == id))):
        raise NoSuchRun(id)
    return RunRecord.model_validate(row["record"])


@asynccontextmanager
async def locked_run(database: Database, id: str) -> AsyncIterator[tuple[Transaction, RunRecord]]:
    """Lock a run, and save what the block makes of it. A new status is announced."""
    async with database.transaction() as transaction:
        if not (row := await transaction.row(runs.select().where(runs.c.id == id).with_for_update())):
            raise NoSuchRun(id)
        run = RunRecord.model_validate(row["record"])
        yield transaction, run
        if run.status != row["status"]:
            run.announce(transaction, run.status)
        elif run.status == "paused" and run.statuses:  # the steps that were not yet saved come in after the order
            run.statuses[-1] = run.step, run.status
        if (columns := run.columns())["record"] != row["record"]:
            await transaction.execute(runs.update().where(runs.c.id == id).values(columns))
