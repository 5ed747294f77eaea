"""Loads whose meter counted both import and export within one step.

Such a step is taken as two parts. With a mean import I and a mean export E, the load draws I + E for the share
s = I / (I + E) of the step, and feeds in as much for the rest. Any steady power beside it shifts both parts. So a
group whose net power is P counts, in both registers, the counterflow

    max(K - s x max(-P, 0) - (1 - s) x max(P, 0), 0),  with K = 2 x I x E / (I + E).

For the load alone that is min(I, E), as in its file. Several such loads are taken to swing together, as under one sky.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import TINY, Floats, Ints, sum_by
from gridhood.core.stored import stored_as
from gridhood.network.tree import Tree


class Swing(NamedTuple):
    """K and s of the module's equation, as arrays of one shape."""

    most_kw: Floats
    import_share: Floats

    def counterflow_kw(self, net_kw: Floats, relieved_kw: Floats | float = 0.0) -> Floats:
        """`relieved_kw` is what batteries move from the exporting part of the step to the importing one."""
        steady_kw = self.import_share * np.maximum(-net_kw, 0) + (1 - self.import_share) * np.maximum(net_kw, 0)
        return np.maximum(self.most_kw - steady_kw - relieved_kw, 0)


@stored_as("load.counterflow")
@dataclass(frozen=True)
class Counterflow:
    """One entry for each load and step of the period in which both registers ran, in the order of the steps."""

    step: Ints
    device: Ints
    group: Ints
    import_kw: Floats
    export_kw: Floats
    reading_h: float  # the time between two readings, in which nothing is known of the order of the flows

    @classmethod
    def of(cls, device: int, group: int, net_kw: Floats, both_kw: Floats, reading_h: float) -> "Counterflow":
        step = np.flatnonzero(both_kw > TINY)
        import_kw, export_kw = (np.maximum(way * net_kw[step], 0) + both_kw[step] for way in (1, -1))
        return cls(step, np.full(len(step), device), np.full(len(step), group), import_kw, export_kw, reading_h)

    @classmethod
    def joined(cls, parts: list["Counterflow"]) -> "Counterflow | None":
        if not any(len(part.step) for part in parts):
            return None
        order = np.concatenate([part.step for part in parts]).argsort(kind="stable")
        names = ("step", "device", "group", "import_kw", "export_kw")
        columns = {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in names}
        return cls(**columns, reading_h=max(part.reading_h for part in parts))

    def swing(self, tree: Tree, first: int, stop: int) -> Swing:
        """[group, step], with all that lies below each group."""
        own = slice(*self.step.searchsorted([first, stop]))
        import_kw, export_kw = self.import_kw[own], self.export_kw[own]
        share = import_kw / (import_kw + export_kw)
        cell = self.group[own] * (stop - first) + self.step[own] - first

        def total(values: Floats) -> Floats:
            return tree.totals(sum_by(cell, values, tree.size * (stop - first)).reshape(tree.size, -1))

        most_kw = total(2 * share * export_kw)
        return Swing(most_kw, total(2 * share**2 * export_kw) / np.where(most_kw > 0, most_kw, 1))

    def of_devices(self, devices: Ints, first: int, stop: int) -> Floats:
        """[device, step]: what both registers of each load's own meter counted. `devices` are in rising order."""
        own = np.arange(*self.step.searchsorted([first, stop]))
        own = own[np.isin(self.device[own], devices)]
        both_kw = np.zeros((len(devices), stop - first))
        cells = devices.searchsorted(self.device[own]), self.step[own] - first
        both_kw[cells] = np.minimum(self.import_kw[own], self.export_kw[own])
        return both_kw

    def most_cycled_kw(self, usable_kwh: Floats) -> Floats:
        """A battery is taken to fill and empty at most once between two readings, or once a day."""
        return usable_kwh / min(self.reading_h, 24)
