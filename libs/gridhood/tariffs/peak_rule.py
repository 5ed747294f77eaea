"""Measures daily peaks in a meter's readings as a demand charge would, also for days before the period."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.tariffs.calendar import Calendar
from gridhood.tariffs.charge import starts_of
from gridhood.tariffs.metering import Metering
from gridhood.tariffs.spec import When


@stored_as("tariff.peak_rule")
@dataclass(frozen=True)
class PeakRule:
    """Which times can set a peak, and the interval that import is averaged over."""

    hours: list[str]
    days: list[Any]
    months: list[int]
    holidays: str | None
    interval_s: int
    timezone: str | None = None  # of the hours, days and months, if not the site's

    def day_peaks(self, power_kw: Curve, timeline: Timeline) -> dict[str, tuple[float, bool]]:
        """By ISO date: the highest interval that is known, and whether the whole day is."""
        calendar = Calendar(timeline, self.holidays, self.timezone)
        metering = Metering.of(calendar.intervals(self.interval_s))
        share = calendar.share_in(When.model_construct(hours=self.hours, days=self.days, months=self.months))
        import_kw = np.maximum(timeline.resample(power_kw.edges_s, power_kw.values), 0)
        mean_kw = np.where(metering.means_kw(share) >= 0.5, metering.means_kw(import_kw), 0)[metering.interval]
        starts = starts_of(timeline.windows("day")[0])
        peaks_kw = np.maximum.reduceat(np.nan_to_num(mean_kw), starts)
        has_gap = np.logical_or.reduceat(np.isnan(mean_kw), starts)
        return {
            timeline.time(int(start)).date().isoformat(): (float(peak_kw), not gap)
            for start, peak_kw, gap in zip(starts, peaks_kw, has_gap, strict=True)
        }
