"""Runs a study's scenarios on this machine's cores, and keeps each outcome in a folder as soon as it is there."""

import copy
import hashlib
import json
import queue
import tempfile
import threading
import traceback
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

import cloudpickle
import loky
import numpy as np

from gridhood.core import plugins
from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.files import Files, UploadedFiles
from gridhood.core.process_pool import ProcessPoolThread
from gridhood.core.stored import pack
from gridhood.data.formats.reader import KeptFiles
from gridhood.results.recording import fold_run
from gridhood.results.series import column_names
from gridhood.scenario.checking import uses_providers
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood.scenario.pinning import pin_prices, pin_weather
from gridhood.simulation.choosing import chosen_controllers
from gridhood.simulation.driver import run_days
from gridhood.simulation.steps import Steps
from gridhood.studies.editing import parsed_variant
from gridhood.studies.fingerprints import fingerprint, own_code
from gridhood.studies.jobs import Job
from gridhood.studies.outcome import Outcome, needed_columns, outcome_of
from gridhood.studies.service_level import ServiceLevelMissed

_FULL_PROGRESS_BYTES = 1000  # a run's progress is a file's size, which can be read while another process sets it
# Parsing it makes a new worker import and build what every run needs.
_EMPTY_SITE = {
    "location": {"latitude": 0, "longitude": 0, "timezone": "UTC"},
    "period": {"start": "2024-01-01", "end": "2024-01-02"},
    "grid": {},
}

Slot = Literal["this process", "worker"]


class LocalRunner:
    """Runs a study's jobs in this process and in a pool of workers, and reuses the outcomes that it already has.

    The workers join once they have started, so a small study waits for none.
    """

    def __init__(
        self, scenario: Scenario, folder: Path | None, workers: int | None, objects: Mapping[str, Any] | None = None
    ) -> None:
        """`objects` are the user's own controllers, by name. Without a folder, nothing outlasts the study."""
        if workers is not None and not 1 <= workers <= 1024:
            raise InputError(f"{workers} workers cannot run a study", "Use 1 to 1024", key="workers")
        self.width: int = workers or loky.cpu_count()
        self._folder = folder
        self._files = KeptFiles(scenario.files)
        self._digests: dict[str, str] = {}
        self._fetched: dict[str, str] = {}
        self._complete: dict[str, Outcome] = {}
        self._futures: dict[str, Future[Outcome]] = {}

        self._objects = dict(objects or {})
        self._pickles = {name: _pickled(name, controller) for name, controller in self._objects.items()}
        self._fingerprints = {name: fingerprint(controller) for name, controller in self._objects.items()}
        self._plugins = plugins.registered()
        self._plugin_fingerprints = {name: fingerprint(classes) for name, classes in self._plugins.items()}
        self._pickled_plugins = b""

        # A thread for each run under way. It takes a slot, and then does the run itself or waits for a worker.
        self._threads = ThreadPoolExecutor(self.width)
        self._free_slots: queue.SimpleQueue[Slot] = queue.SimpleQueue()
        self._free_slots.put("this process")
        self._pool: ProcessPoolThread | None = None
        self._closed = threading.Event()
        self._scratch = tempfile.TemporaryDirectory(prefix="gridhood-study-")
        self._progress_files: dict[Future[Outcome], Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._pool:
            self._pool.close()
        self._threads.shutdown()
        self._scratch.cleanup()

    def inputs(self, job: Job) -> Inputs:
        with parsed_variant(job.text, self._files) as scenario:
            if not uses_providers(scenario):  # the workers read the same files meanwhile
                with suppress(InputError):  # `prepare` reports a missing file with the key that names it
                    self._start_workers(job, self._contents(scenario))
            return prepare(scenario, job.seed)

    def submit(self, job: Job) -> Future[Outcome]:
        with parsed_variant(job.text, self._files) as scenario:
            contents = self._contents(scenario)
            data = [*map(self._digest, contents), self._fetched_data(scenario)]
        used_plugins = [
            digest for name, digest in self._plugin_fingerprints.items() if name in job.text or name == job.controller
        ]
        key = job.key(own_code(), self._fingerprints.get(job.controller, ""), *used_plugins, *data)
        # A run that is stopped early, for missing its service level, says nothing about another level.
        level_key = job.key(key, repr(job.level)) if job.level else key
        if level_key in self._futures:
            return self._futures[level_key]
        stored = None if job.is_external else self._stored(key) or self._stored(level_key)
        if known := self._complete.get(key) or stored:
            future: Future[Outcome] = Future()
            future.set_result(known)
        else:
            self._start_workers()
            progress_file = Path(self._scratch.name, level_key)
            future = self._threads.submit(self._run, key, level_key, job, contents, progress_file)
            self._progress_files[future] = progress_file
        self._futures[level_key] = future
        return future

    def share_done(self, future: Future[Outcome]) -> float:
        progress_file = self._progress_files[future]
        return progress_file.stat().st_size / _FULL_PROGRESS_BYTES if progress_file.exists() else 0.0

    def _contents(self, scenario: Scenario) -> dict[str, bytes]:
        return {name: self._files.read(name) for name in scenario.file_names()}

    def _digest(self, name: str) -> str:
        if name not in self._digests:
            self._digests[name] = hashlib.sha256(self._files.read(name)).hexdigest()
        return self._digests[name]

    def _fetched_data(self, scenario: Scenario) -> str:
        """A provider may have corrected its data since the last study."""
        if not uses_providers(scenario):
            return ""
        asked = json.dumps(
            [scenario.document.get(key) for key in ("prices", "weather", "carbon", "period", "location")]
        )
        if asked not in self._fetched:
            weather = pin_weather(scenario)
            prices = pin_prices(scenario)
            series = [prices.spot_per_kwh, prices.carbon_g_per_kwh, prices.green_share]
            skies = [*weather.places, *(issue for issues in weather.issues for issue in issues)]
            content = [*map(pack, skies), *(one.tobytes() for one in series if one is not None)]
            self._fetched[asked] = hashlib.sha256(b"".join(content)).hexdigest()
        return self._fetched[asked]

    def _start_workers(self, job: Job | None = None, contents: dict[str, bytes] | None = None) -> None:
        """With a job, each reads its site before it joins."""
        if self._pool or self.width == 1:
            return
        self._pickled_plugins = _pickled("plug-in", self._plugins)
        self._pool = ProcessPoolThread(__name__)
        for _ in range(self.width - 1):
            warming = self._pool.submit("warm_up", job, contents or {}, self._pickled_plugins)
            warming.add_done_callback(lambda _: self._free_slots.put("worker"))

    def _run(self, key: str, level_key: str, job: Job, contents: dict[str, bytes], progress_file: Path) -> Outcome:
        """A run that reached its end is good for any service level."""
        slot = self._free_slots.get()
        try:
            if self._closed.is_set():
                raise CancelledError
            if slot == "worker":
                outcome = self._run_in_worker(job, contents, progress_file)
            else:
                # Unpickling here would rebind the user's own class to the values that its code names today.
                controller = copy.deepcopy(self._objects.get(job.controller))
                outcome = _simulate(job, self._files, controller, progress_file, self._closed)
        finally:
            self._free_slots.put(slot)
        if not outcome.is_stopped:
            self._complete[key] = outcome
        self._store(level_key if outcome.is_stopped else key, outcome)
        return outcome

    def _run_in_worker(self, job: Job, contents: dict[str, bytes], progress_file: Path) -> Outcome:
        assert self._pool
        controller = self._pickles.get(job.controller)
        result = self._pool.submit("run", job, contents, self._pickled_plugins, controller, progress_file).result()
        if isinstance(result, bytes):
            raise cloudpickle.loads(result)
        return result

    def _stored(self, key: str) -> Outcome | None:
        if not self._folder:
            return None
        try:
            stored = Outcome.model_validate_json((self._folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return stored.model_copy(update={"reused": True})

    def _store(self, key: str, outcome: Outcome) -> None:
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self._folder, prefix=".draft-", delete=False) as draft:
                draft.write(outcome.model_dump_json().encode())
            Path(draft.name).replace(self._folder / f"{key}.json")


def _pickled(name: str, controller: Any) -> bytes:
    try:
        return cloudpickle.dumps(controller)
    except Exception as error:
        remedy = "Every run gets a copy of it, so open files and connections inside plan()"
        raise InputError(f"the controller '{name}' cannot be copied ({error})", remedy, key="controllers") from None


class Jobs:
    """What a study's worker processes can be asked to do."""

    def __init__(self, fetch: object) -> None:
        """A run comes with all its data, so nothing is fetched."""

    def warm_up(self, job: Job | None, contents: dict[str, bytes], registered: bytes) -> None:
        """Nobody looks at an error here, since a run will meet it again."""
        plugins.restore(cloudpickle.loads(registered))
        scenario = parse_scenario(job.text if job else json.dumps(_EMPTY_SITE), _kept(tuple(contents.items())))
        if job:
            prepare(scenario, job.seed)

    def run(
        self, job: Job, contents: dict[str, bytes], registered: bytes, controller: bytes | None, progress_file: Path
    ) -> Outcome | bytes:
        """The outcome, or the pickled error: a user's own exception must be the same wherever the run took place."""
        try:
            plugins.restore(cloudpickle.loads(registered))
            own = cloudpickle.loads(controller) if controller else None
            return _simulate(job, _kept(tuple(contents.items())), own, progress_file)
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            return cloudpickle.dumps(error)


@lru_cache(maxsize=2)
def _kept(contents: tuple[tuple[str, bytes], ...]) -> KeptFiles:
    return KeptFiles(UploadedFiles(dict(contents)))


def _simulate(job: Job, files: Files, own: Any, progress_file: Path, closed: threading.Event | None = None) -> Outcome:
    with parsed_variant(job.text, files) as scenario:
        inputs = prepare(scenario, job.seed)
    choice = job.controller if own is None else own
    [(spec, planner)] = chosen_controllers(scenario, {job.controller: choice})
    needed = needed_columns(inputs)
    rows = {name: row for row, name in enumerate(column_names(inputs)) if name in needed}
    blocks: list[Floats] = []

    def keep(table: Floats) -> None:
        blocks.append(table[list(rows.values())])

    def reported(parts: Iterator[Steps]) -> Iterator[Steps]:
        for part in parts:
            if closed and closed.is_set():
                raise CancelledError
            with progress_file.open("ab") as file:
                file.truncate(round((part.first + part.count) / inputs.timeline.steps * _FULL_PROGRESS_BYTES))
            yield part

    steps = reported(run_days(inputs, spec, planner))
    try:
        record = fold_run(inputs, spec, job.level.watched(inputs, steps) if job.level else steps, keep)
    except ServiceLevelMissed:
        return Outcome.stopped()
    series = dict(zip(rows, np.concatenate(blocks, axis=1), strict=True))
    return outcome_of(inputs, record, series.__getitem__)
