"""The base class of the jobs that a service's worker processes run."""

from collections.abc import Callable
from typing import Any, TypeVar

from gridhood_kit.cache import LruCache

T = TypeVar("T")

CACHE_BYTES = 256 * 2**20


class CachingJobs:
    """Jobs that fetch their data from the service. Data is named by its hash, so a process can keep what it has."""

    def __init__(self, fetch: Callable[[Any], Any]) -> None:
        self.fetch = fetch
        self._known: LruCache[str, Any] = LruCache(CACHE_BYTES)

    def load(self, name: str, read: Callable[[bytes], T]) -> T:
        if (known := self._known.get(name)) is not None:
            return known
        content = self.fetch(name)
        return self._known.put(name, read(content), len(content))
