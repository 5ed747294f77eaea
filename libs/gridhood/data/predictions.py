"""Predictions that come from outside, each with the time at which it became known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("predictions")
@dataclass(frozen=True)
class Predictions:
    """Issues in the order in which they became known. Times are steps from the period's start."""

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

    def overlay(self, guess: Floats, step: int, first: int) -> None:
        """Write the newest predictions known at `step` into `guess`, whose columns begin at `first`."""
        said = np.full((len(self.values), guess.shape[1]), np.nan)
        newest = int(self.known_from.searchsorted(step, "right")) - 1
        for issue in range(newest, int(self.reach.searchsorted(first, "right")) - 1, -1):
            values = self.values[:, self.bounds[issue] : self.bounds[issue + 1]]
            offset = int(self.first[issue]) - first
            values = values[:, max(-offset, 0) : max(said.shape[1] - offset, 0)]
            part = said[:, max(offset, 0) :][:, : values.shape[1]]
            np.copyto(part, values, where=np.isnan(part))
            if not np.isnan(said[:, : self.reach[newest] - first]).any():
                break
        said = said[self.row]
        guess[self.target] = np.where(np.isnan(said), guess[self.target], said)
