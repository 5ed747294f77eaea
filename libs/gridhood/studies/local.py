"""Runs a study's scenarios on this machine's cores, and keeps each outcome in a folder as soon as it is there."""

import copy
import hashlib
import json
import queue
import signal
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import cloudpickle
import loky
import numpy as np

from gridhood.core import plugins
from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.files import Files, UploadedFiles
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
from gridhood.studies.editing import parsed_variant
from gridhood.studies.fingerprints import fingerprint, own_code
from gridhood.studies.jobs import Job
from gridhood.studies.outcome import Outcome, outcome_of
from gridhood.studies.service_level import ServiceLevelMissed

_IDLE_S = 120
_FULL_GAUGE = 1000  # bytes: a file's size can be read while another process sets it


class LocalRunner:
    """This process is one of the workers. The others join once they have started, so a small study waits for none."""

    def __init__(
        self, scenario: Scenario, folder: Path | None, workers: int | None, objects: Mapping[str, Any] | None = None
    ) -> None:
        """`objects` are the user's own controllers, by name. Without a folder, nothing outlasts the study."""
        if workers is not None and not 1 <= workers <= 1024:
            raise InputError(f"{workers} workers cannot run a study", "Use 1 to 1024", key="workers")
        self.width: int = workers or loky.cpu_count()
        self._folder, self._files = folder, KeptFiles(scenario.files)
        self._digests: dict[str, str] = {}
        self._whole: dict[str, Outcome] = {}
        self._objects = dict(objects or {})
        self._pickles = {name: _pickled(name, one) for name, one in self._objects.items()}
        self._plugins = plugins.registered()
        self._plugin_prints = {name: fingerprint(classes) for name, classes in self._plugins.items()}
        self._prints = {name: fingerprint(one) for name, one in (objects or {}).items()}
        self._threads, self._closed = ThreadPoolExecutor(self.width), threading.Event()
        self._free: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._free.put(None)
        self._helpers: list[Any] = []
        self._futures: dict[str, Future[Outcome]] = {}
        self._fetched: dict[str, str] = {}
        # Each run notes in a file how far it is, which works the same in this process and in the others.
        self._scratch = tempfile.TemporaryDirectory(prefix="gridhood-study-")
        self._gauges: dict[Future[Outcome], Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        for helper in self._helpers:
            helper.shutdown(kill_workers=True)
        self._threads.shutdown()
        self._scratch.cleanup()

    def inputs(self, job: Job) -> Inputs:
        with parsed_variant(job.text, self._files) as scenario:
            return prepare(scenario, job.seed)

    def submit(self, job: Job) -> Future[Outcome]:
        with parsed_variant(job.text, self._files) as scenario:
            names = scenario.file_names()
            data = [*map(self._digest, names), self._fetched_data(scenario)]
        used = [print_ for name, print_ in self._plugin_prints.items() if name in job.text or name == job.controller]
        key = job.key(own_code(), self._prints.get(job.controller, ""), *used, *data)
        own_key = job.key(key, repr(job.level)) if job.level else key
        if own_key not in self._futures:
            stored = None if job.is_external else self._stored(key) or self._stored(own_key)
            if known := self._whole.get(key) or stored:
                self._futures[own_key] = Future()
                self._futures[own_key].set_result(known)
            else:
                self._start_helpers()
                contents = {name: self._files.read(name) for name in names}
                gauge = Path(self._scratch.name, own_key)
                self._futures[own_key] = self._threads.submit(self._run, key, own_key, job, contents, gauge)
                self._gauges[self._futures[own_key]] = gauge
        return self._futures[own_key]

    def share_done(self, future: Future[Outcome]) -> float:
        gauge = self._gauges[future]
        return gauge.stat().st_size / _FULL_GAUGE if gauge.exists() else 0.0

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
            weather, prices = pin_weather(scenario), pin_prices(scenario)
            series = [prices.spot_per_kwh, prices.carbon_g_per_kwh, prices.green_share]
            skies = [*weather.places, *(issue for issues in weather.issues for issue in issues)]
            content = [*map(pack, skies), *(one.tobytes() for one in series if one is not None)]
            self._fetched[asked] = hashlib.sha256(b"".join(content)).hexdigest()
        return self._fetched[asked]

    def _start_helpers(self) -> None:
        if len(self._helpers) == self.width - 1:
            return
        setup = {"initializer": _set_up, "initargs": (_pickled("plug-in", self._plugins),)}
        for _ in range(self.width - 1 - len(self._helpers)):
            self._helpers.append(helper := loky.ProcessPoolExecutor(1, timeout=_IDLE_S, **setup))
            helper.submit(int).add_done_callback(lambda _, helper=helper: self._free.put(helper))

    def _run(self, key: str, stopped_key: str, job: Job, contents: dict[str, bytes], gauge: Path) -> Outcome:
        """A run that reached its end is good for any service level."""
        helper, name = self._free.get(), job.controller
        try:
            if self._closed.is_set():
                raise CancelledError
            if helper:
                outcome: Outcome = helper.submit(_run_in_worker, job, contents, self._pickles.get(name), gauge).result()
            else:
                # Unpickling here would rebind the user's own class to the values that its code names today.
                outcome = _run(job, self._files, copy.deepcopy(self._objects.get(name)), gauge, self._closed)
        finally:
            self._free.put(helper)
        if not outcome.is_stopped:
            self._whole[key] = outcome
        self._store(stopped_key if outcome.is_stopped else key, outcome)
        return outcome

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


def _set_up(registered: bytes) -> None:
    """In a new worker. Ctrl-C is for the study's own process to deal with."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    plugins.restore(cloudpickle.loads(registered))
    parse_scenario(json.dumps(_EMPTY_SITE), UploadedFiles({}))


_EMPTY_SITE = {
    "location": {"latitude": 0, "longitude": 0, "timezone": "UTC"},
    "period": {"start": "2024-01-01", "end": "2024-01-02"},
    "grid": {},
}


def _run_in_worker(job: Job, contents: dict[str, bytes], own: bytes | None, gauge: Path) -> Outcome:
    return _run(job, _kept(tuple(contents.items())), cloudpickle.loads(own) if own else None, gauge)


@lru_cache(maxsize=2)
def _kept(contents: tuple[tuple[str, bytes], ...]) -> KeptFiles:
    return KeptFiles(UploadedFiles(dict(contents)))


def _run(job: Job, files: Files, own: Any, gauge: Path, closed: threading.Event | None = None) -> Outcome:
    with parsed_variant(job.text, files) as scenario:
        inputs = prepare(scenario, job.seed)
    choice = job.controller if own is None else own
    [(spec, planner)] = chosen_controllers(scenario, {job.controller: choice})
    names, groups = column_names(inputs), set(inputs.tree.paths)
    rows = {name: row for row, name in enumerate(names) if name.rpartition(".")[0] in groups}
    days: list[Floats] = []

    def keep(table: Floats) -> None:
        if closed and closed.is_set():
            raise CancelledError
        days.append(table[list(rows.values())])
        share = min(len(days) * inputs.timeline.steps_per_day / inputs.timeline.steps, 1)
        with gauge.open("ab") as file:
            file.truncate(round(share * _FULL_GAUGE))

    steps = run_days(inputs, spec, planner)
    try:
        record = fold_run(inputs, spec, job.level.watched(inputs, steps) if job.level else steps, keep)
    except ServiceLevelMissed:
        return Outcome.stopped()
    series = dict(zip(rows, np.concatenate(days, axis=1), strict=True))
    return outcome_of(inputs, record, series.__getitem__)
