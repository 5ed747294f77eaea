"""A study's own work, in a worker process: making its variants, searching, and writing its files."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

from pydantic import TypeAdapter

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import unpack
from gridhood.scenario.checking import uses_providers
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import parse_scenario
from gridhood.studies.answering import run_study
from gridhood.studies.editing import parsed_variant
from gridhood.studies.findings import files_of, view_of
from gridhood.studies.fingerprints import own_code
from gridhood.studies.jobs import Dispatcher, Job, Progress
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import Question
from gridhood_kit.bundles import Bundle
from gridhood_kit.threads import ThreadPool

_ASK_EVERY_S = 0.1


@dataclass(frozen=True)
class RunUpdates:
    """The runs that have ended since the worker last asked, and how far the others are. Both by a run's key."""

    ended: dict[str, Outcome | None]  # None if it failed
    shares: dict[str, float]


@dataclass(frozen=True)
class StudyFiles:
    """A finished study: its answer in a sentence, and the text of each of its files by name."""

    sentence: str
    files: dict[str, str]


class Runs(Protocol):
    """What the worker process asks of the service, which starts and follows the study's runs."""

    async def begin(self, key: str, job: Job) -> None: ...

    async def updates(self, progress: Progress | None) -> RunUpdates: ...

    async def inputs(self, job: Job) -> bytes | InputError: ...


class _RunFailed(Exception):
    """A run that the study needs has failed. Its argument is the run's key, and the service knows why."""


def answer_question(threads: ThreadPool, runs: Runs, study_id: str, bundle: Bundle, asked: Any) -> StudyFiles | str:
    """The answer, or the key of the run whose failure ended the study."""
    scenario = parse_scenario(bundle.text, UploadedFiles({}), bundle.file_name)
    question: Question = TypeAdapter(Question).validate_python(asked)
    runner = _Runner(threads, runs, study_id, bundle.files)
    (listening := threading.Thread(target=runner.listen)).start()
    try:
        study = run_study(scenario, question, Dispatcher(runner, runner.note))
    except _RunFailed as failure:
        return str(failure)
    finally:
        runner.is_over.set()
        listening.join()
    return StudyFiles(study.answer, files_of(study) | {"view": view_of(study).model_dump_json()})


class _Runner:
    """Hands the study's jobs to the service, and resolves their futures as the runs end."""

    width = 2

    def __init__(self, threads: ThreadPool, runs: Runs, study_id: str, files: dict[str, str]) -> None:
        self._threads, self._runs, self._id, self._files = threads, runs, study_id, files
        self._futures: dict[str, Future[Outcome]] = {}
        self._keys: dict[Future[Outcome], str] = {}
        self._shares: dict[str, float] = {}
        self._progress: Progress | None = None
        self.is_over = threading.Event()

    def submit(self, job: Job) -> Future[Outcome]:
        with parsed_variant(job.text, UploadedFiles({})) as scenario:
            # A provider's data and another program's code can change unseen, so no other study shares such a run.
            alone = self._id if uses_providers(scenario) or job.is_external else ""
            key = job.key(own_code(), alone, *(self._files.get(name, "") for name in scenario.file_names()))
        if key not in self._futures:
            self._futures[key] = Future()
            self._keys[self._futures[key]] = key
            self._threads.wait_for(self._runs.begin(key, job))
        return self._futures[key]

    def share_done(self, future: Future[Outcome]) -> float:
        return self._shares.get(self._keys[future], 0.0)

    def inputs(self, job: Job) -> Inputs:
        if isinstance(packed := self._threads.wait_for(self._runs.inputs(job)), InputError):
            raise packed
        return unpack(Inputs, packed)

    def note(self, progress: Progress) -> None:
        self._progress = progress

    def listen(self) -> None:
        """On a thread of its own. It asks once more at the end, which hands over the last progress."""
        is_over = False
        while not is_over:
            is_over = self.is_over.wait(_ASK_EVERY_S)
            updates = self._threads.wait_for(self._runs.updates(self._progress))
            self._shares = updates.shares
            for key, outcome in updates.ended.items():
                if outcome:
                    self._futures[key].set_result(outcome)
                else:
                    self._futures[key].set_exception(_RunFailed(key))
