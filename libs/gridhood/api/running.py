"""Runs a scenario's controllers side by side: on threads, and in worker processes where a run is long."""

import os
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, BinaryIO

from gridhood.core import plugins
from gridhood.core.memory_mapping import mapped
from gridhood.core.stored import pack, unpack
from gridhood.results.early_answer import EarlyAnswer, early_controllers
from gridhood.results.recording import RunRecord, record_run
from gridhood.results.views.first_weeks import FirstWeeks, telling_first_weeks
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.driver import Planner, run_days
from gridhood.simulation.steps import Steps

if TYPE_CHECKING:
    from gridhood.core.process_pool import ProcessPoolThread

# A shorter closed loop is over before a worker process has paid for its start.
_WORKERS_FROM_STEPS = 10_000
_CLOSED_LOOP_WEIGHT = 20  # a controller that plans as it goes takes most of the time
_DAYS_A_MESSAGE = 7


class SideBySide:
    """Runs each controller through the period, and reports how far they have come together."""

    def __init__(
        self,
        inputs: Inputs,
        chosen: Sequence[tuple[ControllerSpec, Planner]],
        progress: Callable[[float], None] | None,
        first_weeks: Callable[[FirstWeeks], None] | None,
        early_answer: Callable[[EarlyAnswer], None] | None,
    ) -> None:
        self._inputs, self._chosen = inputs, chosen
        self._progress, self._first_weeks, self._early_answer = progress, first_weeks, early_answer
        self._weights = [_CLOSED_LOOP_WEIGHT if spec.is_closed_loop else 1 for spec, _ in chosen]
        self._steps_done = [0] * len(chosen)
        self._abandoned = threading.Event()

    def records(self, files: Sequence[BinaryIO]) -> list[RunRecord]:
        """`files` get the series, one for each controller. A user's object stays on the caller's thread."""
        numbers = range(len(self._chosen))
        # The solver releases the interpreter's lock, so planners overlap.
        solving = [number for number in numbers if type_of(self._chosen[number][0].type).planner and len(numbers) > 1]
        apart = self._worth_a_worker(solving)
        futures: dict[int, Future[RunRecord]] = {}
        with ExitStack() as stack:
            threads = stack.enter_context(ThreadPoolExecutor(_cores()))
            if apart:
                futures |= self._start_workers(stack, apart, files)
            stack.callback(self._abandoned.set)
            futures |= {one: threads.submit(self._run, one, files[one]) for one in solving if one not in apart}
            records = self._answer_early(files)
            records |= {one: self._run(one, files[one]) for one in numbers if one not in futures and one not in records}
            records |= {number: future.result() for number, future in futures.items()}
        return [records[number] for number in numbers]

    def _answer_early(self, files: Sequence[BinaryIO]) -> dict[int, RunRecord]:
        """Runs the controllers that give an early answer, if one is wanted."""
        specs = [spec for spec, _ in self._chosen]
        if not self._early_answer or not (names := early_controllers(self._inputs.timeline, specs)):
            return {}
        records = {number: self._run(number, files[number]) for number, spec in enumerate(specs) if spec.name in names}
        self._early_answer(EarlyAnswer.of(self._inputs, list(records.values())))
        return records

    def _worth_a_worker(self, solving: list[int]) -> list[int]:
        """Two long closed loops would take turns at the interpreter's lock, so all planners but the first one leave."""
        closed = [number for number in solving if self._chosen[number][0].is_closed_loop]
        is_long = self._inputs.timeline.steps >= _WORKERS_FROM_STEPS
        if not is_long or len(closed) < 2 or _cores() < 2 or plugins.registered():  # a worker lacks what is registered
            return []
        return closed[1:] + [number for number in solving if number not in closed]

    def _run(self, number: int, file: BinaryIO) -> RunRecord:
        spec, planner = self._chosen[number]

        def days() -> Iterator[Steps]:
            for day in run_days(self._inputs, spec, planner):
                if self._abandoned.is_set():
                    raise InterruptedError
                self._note(number, day.first + day.count)
                yield day

        tell = self._first_weeks
        steps = telling_first_weeks(self._inputs, spec.name, days(), tell) if tell else days()
        return record_run(self._inputs, spec, steps, file)

    def _start_workers(
        self, stack: ExitStack, apart: list[int], files: Sequence[BinaryIO]
    ) -> dict[int, Future[RunRecord]]:
        from gridhood.core.process_pool import ProcessPoolThread

        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridhood-run-")))
        (folder / "inputs").write_bytes(pack(self._inputs))
        # A thread waits for each worker. There is one worker for each closed loop, as far as the cores go.
        loops = sum(self._chosen[number][0].is_closed_loop for number in apart)
        waiters = stack.enter_context(ThreadPoolExecutor(min(loops, _cores() - 1)))
        pool = ProcessPoolThread(__name__, lambda message: self._note(*message))
        stack.callback(pool.close)
        return {number: waiters.submit(self._run_apart, pool, folder, number, files[number]) for number in apart}

    def _run_apart(self, pool: "ProcessPoolThread", folder: Path, number: int, file: BinaryIO) -> RunRecord:
        series = folder / f"{number}.parquet"
        record: RunRecord = pool.submit("run", folder / "inputs", number, self._chosen[number][0], series).result()
        with series.open("rb") as written:
            shutil.copyfileobj(written, file)
        return record

    def _note(self, number: int, news: int | FirstWeeks) -> None:
        """The news of a controller is the step that it has reached, or its first weeks."""
        if isinstance(news, FirstWeeks):
            if self._first_weeks:
                self._first_weeks(news)
            return
        self._steps_done[number] = news
        if self._progress:
            done = sum(steps * weight for steps, weight in zip(self._steps_done, self._weights, strict=True))
            self._progress(done / sum(self._weights) / self._inputs.timeline.steps)


class Jobs:
    """What a worker process of a run can be asked to do."""

    def __init__(self, tell: Callable[[Any], Any]) -> None:
        self._tell = tell

    def run(self, inputs_file: Path, number: int, spec: ControllerSpec, series: Path) -> RunRecord:
        with inputs_file.open("rb") as file:
            inputs = unpack(Inputs, mapped(file))

        def days() -> Iterator[Steps]:
            for count, day in enumerate(run_days(inputs, spec), 1):
                if count % _DAYS_A_MESSAGE == 0 or day.first + day.count == inputs.timeline.steps:
                    self._tell((number, day.first + day.count))
                yield day

        steps = telling_first_weeks(inputs, spec.name, days(), lambda figures: self._tell((number, figures)))
        return record_run(inputs, spec, steps, series)


def _cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
