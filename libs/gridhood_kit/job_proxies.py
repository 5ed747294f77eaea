"""The worker's side of `job_runner.py`."""

import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gridhood_kit.worker_jobs import CachingJobs


@dataclass(frozen=True)
class Call:
    """What the service is to await: something that it kept back, or a method of that."""

    number: int
    method: str | None
    arguments: tuple[Any, ...]
    options: dict[str, Any]


@dataclass(frozen=True)
class _Proxy:
    """Calling it, or a method of it, only describes the call. `wait_for` has the service make it, as on a thread."""

    _fetch: Callable[[Call], Any]
    _number: int
    _method: str | None = None

    def __getattr__(self, method: str) -> "_Proxy":
        if method.startswith("_"):
            raise AttributeError(method)
        return replace(self, _method=method)

    def __call__(self, *arguments: Any, **options: Any) -> Call:
        return Call(self._number, self._method, arguments, options)

    def wait_for(self, call: Call) -> Any:
        return self._fetch(call)


class Jobs(CachingJobs):
    def run(self, packed: bytes) -> Any:
        fetch = self.fetch

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, number: int) -> _Proxy:
                return _Proxy(fetch, number)

        job, arguments = Unpacker(io.BytesIO(packed)).load()
        return job(*arguments)
