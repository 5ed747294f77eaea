"""Predictions that come from outside, each with the time at which it became known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("predictions")
@dataclass(frozen=True)
class Predictions:
    """Forecasts from a user's file or a weather model, in the order of their issue.

    Times are steps from the period's start.
    """

    target: Ints  # the series that it predicts: rows among the loads and then the generators
    row: Ints  # each target's row in `values`
    known_from: Ints
    first: Ints
    bounds: Ints  # issue i has the columns from bounds[i] up to bounds[i + 1]
    reach: Ints  # the last step that this issue or an earlier one covers, plus one
    values: Floats  # NaN where an issue says nothing
    final: bool  # taken as they stand, and not corrected by measurements

    @classmethod
    def of(cls, target: Ints, row: Ints, issues: Sequence[tuple[int, int, Floats]], final: bool) -> "Predictions":
        """From at least one (known_from, first, [row, step])."""
        known_from, first, tables = zip(*issues, strict=True)
        length = np.array([table.shape[1] for table in tables])
        reach = np.maximum.accumulate(first + length)
        bounds, values = np.append(0, length.cumsum()), np.concatenate(tables, axis=1)
        return cls(target, row, np.array(known_from), np.array(first), bounds, reach, values, final)

    def overlay(self, forecast: Floats, step: int, first: int) -> None:
        """Write the newest predictions known at `step` into `forecast`, whose columns begin at `first`."""
        predicted = np.full((len(self.values), forecast.shape[1]), np.nan)
        newest = int(self.known_from.searchsorted(step, "right")) - 1
        for issue in range(newest, int(self.reach.searchsorted(first, "right")) - 1, -1):
            values = self.values[:, self.bounds[issue] : self.bounds[issue + 1]]
            offset = int(self.first[issue]) - first
            values = values[:, max(-offset, 0) : max(predicted.shape[1] - offset, 0)]
            part = predicted[:, max(offset, 0) :][:, : values.shape[1]]
            np.copyto(part, values, where=np.isnan(part))
            if not np.isnan(predicted[:, : self.reach[newest] - first]).any():
                break
        predicted = predicted[self.row]
        forecast[self.target] = np.where(np.isnan(predicted), forecast[self.target], predicted)
