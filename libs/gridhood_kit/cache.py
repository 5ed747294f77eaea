"""A least-recently-used cache for values that never change."""

from collections import OrderedDict
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

ALWAYS_KEPT = 3


class LruCache(Generic[K, V]):
    """Keeps the values that were used last, up to a total weight. The last few stay whatever they weigh."""

    def __init__(self, budget: int) -> None:
        self._room = budget
        self._entries: OrderedDict[K, tuple[V, int]] = OrderedDict()

    def get(self, key: K) -> V | None:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def put(self, key: K, value: V, weight: int = 1) -> V:
        if key in self._entries:
            self._room += self._entries.pop(key)[1]
        self._entries[key] = (value, weight)
        self._room -= weight
        while self._room < 0 and len(self._entries) > ALWAYS_KEPT:
            self._room += self._entries.popitem(last=False)[1][1]
        return value
