"""A piecewise-constant time series with steps of any length, in which files' values are held."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("curve")
@dataclass(frozen=True)
class Curve:
    """A step function of time: values[i] holds from edges_s[i] to edges_s[i + 1]. NaN is a gap."""

    edges_s: Floats
    values: Floats

    @staticmethod
    def of_spans(start_s: Floats, end_s: Floats, values: Floats) -> "Curve":
        """From spans that are in order and do not overlap, with gaps between those that do not meet."""
        apart = np.flatnonzero(end_s[:-1] < start_s[1:])
        edges_s = np.insert(start_s, apart + 1, end_s[apart])
        return Curve(np.append(edges_s, end_s[-1]), np.insert(values, apart + 1, np.nan))

    @staticmethod
    def total(curves: Sequence["Curve"]) -> "Curve":
        if len(curves) == 1:
            return curves[0]
        edges_s = np.unique(np.concatenate([curve.edges_s for curve in curves]))
        return Curve(edges_s, np.sum([curve.at(edges_s[:-1]) for curve in curves], axis=0))

    @property
    def lengths_s(self) -> Floats:
        return np.diff(self.edges_s)

    def at(self, times_s: Floats) -> Floats:
        return np.concatenate([[np.nan], self.values, [np.nan]])[np.searchsorted(self.edges_s, times_s, "right")]

    def cut(self, start_s: float, end_s: float, shift_s: float = 0) -> "Curve":
        """The part from `start_s` to `end_s`, with gaps where the curve does not reach, moved by `shift_s`."""
        first, stop = np.searchsorted(self.edges_s, start_s, "right"), np.searchsorted(self.edges_s, end_s)
        pieces = np.arange(first - 1, stop)
        values = np.where((pieces >= 0) & (pieces < len(self.values)), self.values.take(pieces, mode="clip"), np.nan)
        return Curve(np.concatenate([[start_s], self.edges_s[first:stop], [end_s]]) + shift_s, values)

    def trimmed(self, keep_s: float) -> "Curve":
        """Without the gaps at its ends that are longer than `keep_s`. It must have a value."""
        known = np.flatnonzero(~np.isnan(self.values))
        first = known[0] if self.edges_s[known[0]] - self.edges_s[0] > keep_s else 0
        stop = known[-1] + 1 if self.edges_s[-1] - self.edges_s[known[-1] + 1] > keep_s else len(self.values)
        return Curve(self.edges_s[first : stop + 1], self.values[first:stop])

    def patched(self, patch: "Curve") -> "Curve":
        """With its gaps filled from `patch`."""
        edges_s = np.union1d(self.edges_s, patch.edges_s)
        own = self.at(edges_s[:-1])
        return Curve(edges_s, np.where(np.isnan(own), patch.at(edges_s[:-1]), own))

    def gaps(self) -> tuple[Floats, Floats]:
        first, stop = runs(np.isnan(self.values))
        return self.edges_s[first], self.edges_s[stop]

    def mean(self) -> float:
        known = ~np.isnan(self.values)
        return float(np.average(self.values[known], weights=self.lengths_s[known]))

    def sum_h(self) -> float:
        """Value times hours: kWh for a curve in kW."""
        return float(np.nansum(self.values * self.lengths_s) / 3600)


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Where each run of true flags starts and stops."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def equal_runs(values: Floats) -> tuple[Ints, Ints]:
    """Where each run of equal values starts and stops."""
    first = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return first, np.append(first[1:], len(values))
