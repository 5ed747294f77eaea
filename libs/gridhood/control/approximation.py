"""The methods by which a plan can differ from the optimum of the whole program, and their summary for a result."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

AGGREGATION = "aggregation"  # batteries behind one meter were planned as one
DECOMPOSITION = "decomposition"  # homes were planned one by one, at prices for what they share
THRESHOLDS = "thresholds"  # batteries are run on the value of stored energy under uncertainty
REPAIR = "repair"  # either-or rules were kept by tightening bounds, at a cost
WINDOWS = "windows"  # a long period was cut into overlapping windows
LINEARISATION = "linearisation"  # the network's limits or losses were linearised, and checked against its flow
DANTZIG_WOLFE = "dantzig_wolfe"  # the `hierarchical` controller
DYNAMIC_PROGRAMMING = "dynamic_programming"  # the `stochastic` controller


class Approximations:
    """Adds up the methods and the gaps of some plans."""

    def __init__(self) -> None:
        self._plans_by_method: Counter[str] = Counter()
        self._gaps: list[float] = []  # those that are proven, and not zero
        self._plans_without_gap = 0

    def add(self, methods: Iterable[str], gaps: Iterable[float | None]) -> "Approximations":
        """`methods` has each name once for every plan that used it. A gap that is not a finite number is unproven."""
        self._plans_by_method.update(methods)
        for gap in gaps:
            if gap is None or not np.isfinite(gap):
                self._plans_without_gap += 1
            elif gap:
                self._gaps.append(float(gap))
        return self

    def to_json(self) -> dict[str, Any] | None:
        """None if every plan was the optimum of its whole program."""
        if not self._plans_by_method:
            return None
        is_proven = not self._plans_without_gap
        return {
            "methods": dict(sorted(self._plans_by_method.items())),
            "gap": round(sum(self._gaps, 0.0), 6) if is_proven else None,
            "largest_gap": round(max(self._gaps, default=0.0), 6) if is_proven or self._gaps else None,
            "plans_without_gap": self._plans_without_gap,
        }
