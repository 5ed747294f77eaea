"""Limits on how often one caller may do something."""

import math
import time
from collections import OrderedDict

from gridhood_kit.http.problems import Problem

REMEMBERED_CALLERS = 50_000


class TokenBucket:
    """A token bucket for each key: it may spend `burst` at once, and earns `per_s` back."""

    def __init__(self, per_s: float, burst: float, refusal: str) -> None:
        self._per_s = per_s
        self._burst = burst
        self._refusal = refusal
        self._left: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def spend(self, key: str) -> None:
        now_s = time.monotonic()
        left, then_s = self._left.get(key, (self._burst, now_s))
        left = min(self._burst, left + (now_s - then_s) * self._per_s)
        if left < 1:
            wait_s = math.ceil((1 - left) / self._per_s)
            raise Problem(429, f"{self._refusal}. Try again in {wait_s} s.", {"retry-after": str(wait_s)})
        self._left[key] = (left - 1, now_s)
        self._left.move_to_end(key)
        if len(self._left) > REMEMBERED_CALLERS:
            self._left.popitem(last=False)

    def refund(self, key: str) -> None:
        if key in self._left:
            left, then_s = self._left[key]
            self._left[key] = (left + 1, then_s)
