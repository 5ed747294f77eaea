"""The runs that a study asks for, the interface of whoever runs them, and the study's progress."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from gridhood.scenario.inputs import Inputs
from gridhood.studies.outcome import Outcome
from gridhood.studies.service_level import ServiceLevel

_TELL_S = 1
_QUICK = 0.2  # of another run's time
_LITTLE = 0.05  # of a run: too little to tell the time left from


@dataclass(frozen=True)
class Job:
    """One run: a scenario document, which uses the study's data files, under one controller."""

    document: dict[str, Any]
    controller: str
    seed: int
    level: ServiceLevel | None = None
    """A runner may stop the run once this is lost."""

    @cached_property
    def text(self) -> str:
        """With no other controller in it, so that changing one leaves the others' runs valid."""
        listed = self.document.get("controllers") or []
        own: list[Any] = [one for one in listed if isinstance(one, dict) and one.get("name") == self.controller]
        return json.dumps(self.document | {"controllers": own or ["uncontrolled"]})

    @property
    def is_external(self) -> bool:
        """Another program's code cannot be seen, so its runs are never reused."""
        return any(isinstance(one, dict) and one["type"] == "external" for one in json.loads(self.text)["controllers"])

    def key(self, *more: str) -> str:
        """Names the run's outcome. `more` stands for the data and the code."""
        return hashlib.sha256(json.dumps([self.text, self.controller, self.seed, *more]).encode()).hexdigest()


class Runner(Protocol):
    """Runs a study's jobs: in processes of this machine, or on the services."""

    width: int
    """How many runs it is worth having under way at once."""

    def submit(self, job: Job) -> Future[Outcome]:
        """A job that was run before is not run again."""

    def share_done(self, future: Future[Outcome]) -> float:
        """How much of its period a run that is under way has simulated."""

    def inputs(self, job: Job) -> Inputs:
        """The job's site, weather and prices, with nothing simulated."""


@dataclass(frozen=True)
class Progress:
    """How far a study has come."""

    stage: str
    runs_done: int
    runs_expected: int
    """A search does not know how many it will take, so this is revised as it goes."""
    seconds_left: float | None

    @property
    def share(self) -> float:
        return self.runs_done / max(self.runs_expected, 1)


class Dispatcher:
    """Hands jobs to a runner, and reports the progress.

    Outcomes come in the order of their jobs, so that no answer depends on which run ends first.
    """

    def __init__(self, runner: Runner, tell: Callable[[Progress], None] | None = None) -> None:
        self.runner = runner
        self._tell = tell
        self._stage = ""
        self._expected = 0  # runs in all
        self._quick = 0  # of those, the last ones that take little time
        self._began_s = self._told_s = time.monotonic()
        self._seen: dict[str, bool] = {}  # whether each run was reused
        self._started: deque[tuple[Job, Future[Outcome]]] = deque()

    @property
    def runs(self) -> dict[str, int]:
        return {"total": len(self._seen), "reused": sum(self._seen.values())}

    def announce(self, stage: str, runs_left: int, quick: int = 0) -> None:
        """The last `quick` of the runs left make one plan for the whole period, and not one for each event."""
        self._stage = stage
        self._expected = len(self._seen) + runs_left
        self._quick = quick
        self._report()

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        return list(self.each(jobs, ahead=len(jobs)))

    def each(self, jobs: Sequence[Job], ahead: int | None = None) -> Iterator[Outcome]:
        """Starts only as many as can run at once, so that little is lost if the caller stops early."""
        waiting, width = deque(jobs), ahead or self.runner.width
        self._started.clear()
        started = self._started
        while started or waiting:
            if started and started[0][1].done():
                job, future = started.popleft()
                outcome = future.result()
                self._seen.setdefault(job.key(), outcome.reused)
                self._report()
                yield outcome
                continue
            running = [future for _, future in started if not future.done()]
            if waiting and len(running) < width:
                job = waiting.popleft()
                started.append((job, self.runner.submit(job)))
            else:
                wait(running, timeout=_TELL_S, return_when=FIRST_COMPLETED)
                if time.monotonic() - self._told_s >= _TELL_S:
                    self._report()

    def _report(self) -> None:
        """Runs that are under way count in part, since the first of a year's may take minutes to end."""
        if not self._tell:
            return
        self._told_s = time.monotonic()
        done = len(self._seen)
        under_way = sum(self._work_done(future) for _, future in self._started)
        worked = done - sum(self._seen.values()) + under_way
        expected = max(self._expected, done)
        left = max(expected - done - under_way, 0)
        left -= (1 - _QUICK) * min(left, self._quick)
        left_s = (self._told_s - self._began_s) / worked * left if worked >= _LITTLE else None
        self._tell(Progress(self._stage, done, expected, left_s))

    def _work_done(self, future: Future[Outcome]) -> float:
        if not future.done():
            return self.runner.share_done(future)
        return float(not future.cancelled() and not future.exception() and not future.result().reused)
