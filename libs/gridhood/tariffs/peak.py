"""A price per kW on the highest import step of each local day, month or year."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.planning.horizon import Horizon
from gridhood.planning.network import MeterColumns
from gridhood.planning.program import Program
from gridhood.tariffs.charge import BillLine, Charge, ImportCap
from gridhood.timeline import Timeline

_LABELS = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


@dataclass(frozen=True)
class PeakCharge(Charge):
    per_kw: float
    kind: str
    window: Ints  # of each step
    covered: Floats  # the share of each window that lies in the period

    @property
    def most_per_kw(self) -> float:
        return self.per_kw * float(self.covered.max())

    def bill(self, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> list[BillLine]:
        starts = np.searchsorted(self.window, np.arange(len(self.covered)))
        peaks_kw = np.maximum(np.maximum.reduceat(net_kw, starts), 0)
        return [
            BillLine(
                f"Peak {timeline.time(start):{_LABELS[self.kind]}}" + f" ({share:.1%} of it)" * (share < 1),
                peak_kw,
                "kW",
                peak_kw * self.per_kw * share,
            )
            for start, peak_kw, share in zip(starts.tolist(), peaks_kw.tolist(), self.covered.tolist(), strict=True)
        ]

    def blank_memory(self, meters: int) -> Floats:
        """The peak so far in the current window."""
        return np.zeros((meters, 1))

    def remember(self, memory: Floats, import_kw: Floats, step: int) -> None:
        closes = step + 1 < len(self.window) and self.window[step + 1] != self.window[step]
        memory[:, 0] = 0 if closes else np.maximum(memory[:, 0], import_kw)

    def recall_peak(self, memory: Floats, peak_kw: float) -> None:
        memory[0] = peak_kw

    def plan(
        self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats, vat_factor: float
    ) -> ImportCap:
        windows, window = np.unique(self.window[horizon.first : horizon.stop], return_inverse=True)
        # A higher peak also serves the rest of its window, so the horizon bears only its share of the price.
        left = np.searchsorted(self.window, windows + 1) - np.maximum(
            np.searchsorted(self.window, windows), horizon.first
        )
        cost = self.per_kw * vat_factor * self.covered[windows] * np.bincount(window) / left
        count = len(memory)
        so_far_kw = memory * (np.arange(len(windows)) == 0)
        peak = program.columns(so_far_kw.size, so_far_kw.ravel(), cost=np.tile(cost, count)).reshape(count, -1)[
            :, window
        ]
        rows = program.pointwise("meter.peak", (1, meters.within.ravel()), (-1, peak.ravel()), upper=0)
        above = meters.above.ravel()
        program.put(rows[above >= 0], above[above >= 0])
        return lambda x: x[peak]
