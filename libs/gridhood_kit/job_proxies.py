"""The worker's side of `job_runner`: it unpickles a job, with proxies for the objects that stay in the service."""

import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gridhood_kit.worker_jobs import CachingJobs


@dataclass(frozen=True)
class Call:
    """A call that the service is to await: of an object that stayed there, or of one of its methods."""

    number: int
    method: str | None
    arguments: tuple[Any, ...]
    options: dict[str, Any]


@dataclass(frozen=True)
class _Proxy:
    """Stands for an object in the service. Calling it only describes a `Call`; `wait_for` has the service make it."""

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
    """Runs any pickled function."""

    def run(self, packed: bytes) -> Any:
        fetch = self.fetch

        class Unpacker(pickle.Unpickler):
            """Puts a proxy in the place of each object that stayed in the service."""

            def persistent_load(self, number: int) -> _Proxy:
                return _Proxy(fetch, number)

        job, arguments = Unpacker(io.BytesIO(packed)).load()
        return job(*arguments)
