"""The demand charge: a price on the peak import of each local day, month or year."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.tariffs.capacity_steps import CapacitySteps, step_of
from gridhood.tariffs.charge import BillLine, Charge, ImportCap, Usage, closes, starts_of
from gridhood.tariffs.metering import MeteredSteps, Metering
from gridhood.tariffs.peak_rule import PeakRule

_LABELS = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}
# The memory's columns: the running interval's mean so far, today's peak, and the window's highest past days.
# Where the highest of several windows is billed, each window's peak follows.
_RUNNING, _TODAY, _PAST = 0, 1, 2


@dataclass(frozen=True)
class _WindowsAhead:
    """The billing windows that a plan's horizon reaches, and what the past has already set in them."""

    now: int  # the horizon's first step, in the charge's own arrays
    interval_starts: Ints  # likewise the first step of each metering interval that counts
    number: Ints  # of each window
    of_interval: Ints  # each interval's place among these windows
    seen: Ints  # by window: the steps that count, within the horizon
    unseen: Ints  # and past it
    set_kw: Floats  # [meter, window, day]: the daily peaks that are already set, today's first
    least_kw: Floats  # [meter, window]: the peak that these make


@dataclass(frozen=True)
class _PlannedPeaks:
    """The variables of the windows' peaks, [meter, window], and their capacity steps if the tariff has any."""

    columns: Ints
    capacity_steps: CapacitySteps | None

    def allowed_kw(self, x: Floats) -> Floats:
        """How high each peak may go without costing more than in the solution `x`."""
        if self.capacity_steps:
            return self.capacity_steps.top_kw(x).reshape(self.columns.shape)
        return x[self.columns]


@dataclass(frozen=True)
class PlainPeaks:
    """A peak charge that is just a price on the highest step of each window that a plan reaches."""

    steps: Ints  # those of the horizon that count
    window: Ints  # of each, from 0
    per_kw: Floats  # by window
    least_kw: Floats  # [meter, window]


@stored_as("tariff.peak")
@dataclass(frozen=True)
class PeakCharge(Charge):
    """A demand charge, priced per kW or in capacity steps.

    For each billing window w, with mean[i] the mean import of metering interval i:

        daily[d]  = the highest mean[i] of day d, among the intervals that count
        peak[w]   = max(the mean of the `highest_days` highest daily[d] in w, min_kw)
        billed[w] = the mean of the latest `mean_of` peaks, or the highest of the latest `highest_of` (a ratchet)
        bill      = sum of covered[w] x (per_kw x billed[w], or the amount of the step that billed[w] falls in)

    In a plan peak[w] is a variable, no lower than what the past has set. All of these are [meter.peak]:

        one highest day:   mean[i] <= peak[w]
        several:           mean[i] <= daily[d], and `_MeanOfHighest` ties daily[d] to peak[w]
        a ratchet:         peak[w] <= billed[v] for each bill v that looks back on w

    `CapacitySteps` prices the steps. Where a window goes on past the horizon, the plan bears only the horizon's share
    of its price, since a higher peak also serves the rest of the window.
    """

    per_kw: float
    tops_kw: Floats  # of each capacity step but the last
    amounts: Floats  # of each capacity step; empty where the price is per kW
    min_kw: float
    highest_days: int
    mean_of: int
    highest_of: int
    earlier_kw: Floats
    kind: str
    metering: Metering
    counts: Bools  # whether each step can set the peak
    rule: PeakRule
    day: Ints  # of each step, from 0
    window: Ints
    covered: Floats  # the share of each window that it is billed for; 0 where no step of it counts
    days: Ints  # how many days make up each window's peak

    @property
    def _measured(self) -> Ints:
        """The windows that have a peak. Another charge may bill some, before or after a change of price."""
        return np.flatnonzero(np.bincount(self.window, self.counts))

    def bill(self, usage: Usage) -> list[BillLine]:
        mean_kw = self.metering.means_kw(usage.import_kw[self.steps])[self.metering.interval] * self.counts
        day_edges = np.append(starts_of(self.day), len(self.day))
        day_kw = np.maximum.reduceat(mean_kw, day_edges[:-1])
        edges = np.append(starts_of(self.window), len(self.window)).tolist()
        peaks_kw = np.maximum(self.earlier_kw, self.min_kw).tolist()
        lines = []
        for window in self._measured.tolist():
            start, end = edges[window], edges[window + 1]
            share = float(self.covered[window])
            days = np.arange(self.day[start], self.day[end - 1] + 1)
            highest = days[np.argsort(-day_kw[days], kind="stable")[: self.days[window]]]
            peaks_kw.append(max(float(day_kw[highest].mean()), self.min_kw))
            if not share:
                continue
            billed_kw = self._billed_kw(peaks_kw)
            name = f"{self.name} {usage.timeline.time(self.first + start):{_LABELS[self.kind]}}"
            if share < 1 - 1e-9:
                name += f" ({share:.1%} of it)"
            amounts = np.full(end - start, self._price(billed_kw) * share / (end - start))
            # A flattened peak is set by many steps at once.
            at_peak = np.isin(self.day[start:end], highest) & (mean_kw[start:end] > day_kw[self.day[start:end]] - 1e-4)
            first = self.first + start
            steps = first + np.flatnonzero(at_peak & self.counts[start:end])
            lines.append(BillLine(name, "peak", billed_kw, "kW", first, amounts, self.vat_percent, steps))
        return lines

    def _billed_kw(self, peaks_kw: list[float]) -> float:
        """From the peaks of all windows up to the one that is billed."""
        if self.highest_of > 1:
            return max(peaks_kw[-self.highest_of :])
        return fmean(peaks_kw[-self.mean_of :])

    def _price(self, billed_kw: float) -> float:
        """Of a whole window."""
        if len(self.amounts):
            return float(self.amounts[step_of(self.tops_kw, billed_kw)])
        return billed_kw * self.per_kw

    @property
    def most_per_kw(self) -> float:
        weight = min(float(self._weights().max()) * self.highest_of, float(self.covered.sum()))
        return max(self.per_kw * weight, float(np.diff(self.amounts).max(initial=0)))

    def _weights(self) -> Floats:
        """How much of the price each window's peak bears, on its own bill and through the means of later ones."""
        if self.mean_of == 1:
            return self.covered
        weights, billed = np.zeros(len(self.covered)), self._measured
        each = self.covered[billed] / np.minimum(len(self.earlier_kw) + 1 + np.arange(len(billed)), self.mean_of)
        weights[billed] = [each[number : number + self.mean_of].sum() for number in range(len(billed))]
        return weights

    def initial_memory(self, meters: int) -> Floats:
        ended_windows = len(self.covered) if self.highest_of > 1 else 0
        return np.zeros((meters, _PAST + self.highest_days + ended_windows))

    def _parts(self, memory: Floats) -> tuple[Floats, Floats]:
        """Views of today's peak with the highest past days, and of the peaks of the windows that have ended."""
        return memory[..., _TODAY : _PAST + self.highest_days], memory[..., _PAST + self.highest_days :]

    def record_step(self, memory: Floats, import_kw: Floats, step: int) -> None:
        if not self.first <= step < self.stop:
            return
        at = step - self.first
        mean_kw = self.metering.advance(memory[:, _RUNNING], import_kw, at)
        if mean_kw is not None and self.counts[at]:
            memory[:, _TODAY] = np.maximum(memory[:, _TODAY], mean_kw)
        if not closes(self.day, at):
            return
        days_kw, ended_kw = self._parts(memory)
        days_kw.sort(axis=1)
        days_kw[:, 0] = 0
        if closes(self.window, at):
            if self.highest_of > 1:
                ended_kw[:, self.window[at]] = days_kw[:, -self.days[self.window[at]] :].mean(axis=1)
            memory[:, _RUNNING] = days_kw[:] = 0

    def restore_peak(self, memory: Floats, peak_kw: float) -> None:
        self._parts(memory)[0][1:] = peak_kw

    def restore_daily_peaks(self, memory: Floats, peaks_kw: list[float]) -> None:
        """Set one meter's memory, at a midnight, from the peaks of the window's days so far."""
        self._parts(memory)[0][1:] = sorted([0.0] * self.highest_days + peaks_kw)[-self.highest_days :]

    def _add_ratchet(self, program: Program, windows: _WindowsAhead, ended_kw: Floats) -> Ints:
        """Add the windows' peaks, where each bill of the period is for the highest of the latest few."""
        billed, back, least_kw = self._measured, self.highest_of, windows.least_kw
        share = windows.seen / (windows.seen + windows.unseen)
        own = billed.searchsorted(windows.number)
        bills = np.arange(own[0], min(own[-1] + back, len(billed)))
        earlier_kw = np.tile(np.append(np.zeros(back), self.earlier_kw)[1 - back :], (len(ended_kw), 1))
        known_kw = np.hstack([earlier_kw, ended_kw[:, billed]])
        floor_kw = np.stack([known_kw[:, bill : bill + back].max(axis=1) for bill in bills], axis=1)
        cost = self.per_kw * self.vat_factor * self.covered[billed[bills]] * share[own.searchsorted(bills, "right") - 1]
        level = program.columns(floor_kw.size, floor_kw.ravel(), cost=np.tile(cost, len(floor_kw)))
        # Up to what the last bill that it reaches has to pay anyway, a peak is free.
        free_kw = floor_kw[:, np.minimum(own + back - 1, bills[-1]) - bills[0]]
        peak = program.columns(least_kw.size, np.maximum(least_kw, free_kw).ravel()).reshape(least_kw.shape)
        window, bill = np.nonzero((bills >= own[:, None]) & (bills < own[:, None] + back))
        levels = level.reshape(floor_kw.shape)[:, bill]
        program.pointwise("meter.peak", (1, peak[:, window].ravel()), (-1, levels.ravel()), upper=0)
        return peak

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> ImportCap | None:
        own, in_horizon = self._billed_steps(horizon)
        if not len(own):
            return None
        metered = MeteredSteps(self.metering, own, in_horizon, meters, memory[:, _RUNNING])
        windows = self._windows_ahead(horizon, own, own[metered.starts], memory)
        peaks = self._add_peaks(program, windows, meters, memory)
        if self.highest_days > 1:
            return self._add_highest_days(program, metered, windows, peaks, memory, on_forecasts=not horizon.exact)
        metered.at_most(program, "meter.peak", peaks.columns[:, windows.of_interval])
        return lambda x: metered.caps_kw(x, peaks.allowed_kw(x)[:, windows.of_interval])

    def plain_peaks(self, horizon: Horizon, memory: Floats) -> PlainPeaks | None:
        """What `plan` would add. None for capacity steps, several days, a ratchet, or intervals longer than a step."""
        own, in_horizon = self._billed_steps(horizon)
        if not len(own):
            return PlainPeaks(own, own, np.empty(0), np.empty((len(memory), 0)))
        is_by_step = self.metering.length[self.metering.interval[own]].max() == 1
        if len(self.tops_kw) or max(self.highest_days, self.highest_of) > 1 or not is_by_step:
            return None
        windows = self._windows_ahead(horizon, own, own, memory)
        return PlainPeaks(in_horizon, windows.of_interval, self.per_kw * self._borne(windows), windows.least_kw)

    def _billed_steps(self, horizon: Horizon) -> tuple[Ints, Ints]:
        """Those of `steps_in` that can set a peak, unless no window from there on is billed."""
        own, in_horizon = self.steps_in(horizon)
        counts = self.counts[own]
        if counts.any():
            counts &= self.covered[self.window[own[counts][0]] :].any()
        return own[counts], in_horizon[counts]

    def _borne(self, windows: _WindowsAhead) -> Floats:
        """By window: the share of its price that the plan bears, with VAT."""
        return self._weights()[windows.number] * self.vat_factor * windows.seen / (windows.seen + windows.unseen)

    def _windows_ahead(self, horizon: Horizon, own: Ints, interval_starts: Ints, memory: Floats) -> _WindowsAhead:
        """`own` are the horizon's steps that can set a peak."""
        now = max(horizon.first - self.first, 0)
        number, of_interval = np.unique(self.window[interval_starts], return_inverse=True)
        seen = np.bincount(self.window[own])[number]
        unseen = np.array([self.counts[own[-1] + 1 : end].sum() for end in self.window.searchsorted(number + 1)])
        days_kw, _ = self._parts(memory)
        set_kw = days_kw[:, None] * (number == self.window[now])[:, None]
        is_among_highest = np.arange(1 + self.highest_days) < self.days[number][:, None]
        least_kw = np.maximum((-np.sort(-set_kw) * is_among_highest).sum(axis=2) / self.days[number], self.min_kw)
        return _WindowsAhead(now, interval_starts, number, of_interval, seen, unseen, set_kw, least_kw)

    def _add_peaks(
        self, program: Program, windows: _WindowsAhead, meters: MeterColumns, memory: Floats
    ) -> _PlannedPeaks:
        """Add a variable for each meter's peak in each window, with its cost."""
        weight = np.tile(self._borne(windows), len(memory))
        least_kw = windows.least_kw.ravel()
        if self.highest_of > 1:
            peak = self._add_ratchet(program, windows, ended_kw=self._parts(memory)[1])
        else:
            peak = program.columns(weight.size, least_kw, cost=self.per_kw * weight).reshape(windows.least_kw.shape)
        if not len(self.tops_kw):
            return _PlannedPeaks(peak, None)
        upper = program.column_table()[1]
        reach_kw = upper[meters.within] + np.where(meters.above >= 0, upper[meters.above], 0)
        most_kw = max(float(reach_kw.max() + memory[:, _RUNNING].max()), float(memory.max()), self.min_kw)
        rises = np.outer(weight, np.diff(self.amounts))
        return _PlannedPeaks(peak, CapacitySteps.added(program, peak.ravel(), self.tops_kw, rises, least_kw, most_kw))

    def _add_highest_days(
        self,
        program: Program,
        metered: MeteredSteps,
        windows: _WindowsAhead,
        peaks: _PlannedPeaks,
        memory: Floats,
        on_forecasts: bool,
    ) -> ImportCap:
        """Make each window's peak the mean of its highest daily peaks: past ones, planned ones and later ones."""
        days, day_of_interval = np.unique(self.day[windows.interval_starts], return_inverse=True)
        window_of_day = windows.number.searchsorted(self.window[self.day.searchsorted(days)])
        today = self.day[windows.now]
        today_kw = memory[:, [_TODAY]] * (days == today)
        daily = program.columns(today_kw.size, today_kw.ravel()).reshape(today_kw.shape)
        metered.at_most(program, "meter.peak", daily[:, day_of_interval])

        past_kw = windows.set_kw[:, 0].copy()  # only the first window can have begun
        if today in days:
            past_kw[:, 0] = 0  # it is the lower bound of today's variable
        mean = _MeanOfHighest(program, peaks.columns, self.days[windows.number])
        mean.add_past_days(past_kw)
        excess = mean.add_days(daily, window_of_day)

        reserve = None
        if later_days := self._days_past_horizon(windows, last_day=days[-1]):
            later, reserve = _add_later_day(program, metered, windows, peaks, on_forecasts)
            mean.add_days(later[:, [-1] * later_days], np.full(later_days, len(windows.number) - 1))

        def caps_kw(x: Floats) -> Floats:
            reserve_kw = 0 if reserve is None else x[reserve].reshape(peaks.columns.shape)
            threshold_kw = x[mean.threshold] + peaks.allowed_kw(x) - x[peaks.columns] - reserve_kw
            level_kw = threshold_kw[:, window_of_day] + x[excess]
            return metered.caps_kw(x, level_kw[:, day_of_interval])

        return caps_kw

    def _days_past_horizon(self, windows: _WindowsAhead, last_day: int) -> int:
        """How many of the last window's highest days may still come after the horizon."""
        if not windows.unseen[-1]:
            return 0
        end = self.window.searchsorted(windows.number[-1] + 1)
        return min(int(self.day[end - 1] - last_day), self.highest_days)


def _add_later_day(
    program: Program, metered: MeteredSteps, windows: _WindowsAhead, peaks: _PlannedPeaks, on_forecasts: bool
) -> tuple[Ints, Ints | None]:
    """Add the peak that a day past the horizon is taken to have, and a reserve below the capacity step's top.

    Such a day is taken to be like the horizon's highest, or the plan would use up the whole window's room. On
    forecasts a reserve is added, since days that are filled to the step's top would let one unforeseen hour lift the
    mean over it:

        mean[i] <= highest[w],   highest[w] + reserve[w] <= later[w]        [meter.peak]
    """
    size, shape, steps = peaks.columns.size, peaks.columns.shape, peaks.capacity_steps
    highest = program.columns(size).reshape(shape)
    metered.at_most(program, "meter.peak", highest[:, windows.of_interval])
    if not (steps and on_forecasts):
        return highest, None
    reserve = program.columns(size, upper=steps.reserve_kw, cost=-steps.reserve_per_kw)
    later = program.columns(size)
    program.pointwise("meter.peak", (1, highest.ravel()), (1, reserve), (-1, later), upper=0)
    return later.reshape(shape), reserve


class _MeanOfHighest:
    """The mean of a window's n highest daily peaks as linear constraints, as for conditional value at risk.

        peak = threshold + sum of excess[d] / n        [meter.peak]
        daily[d] - threshold <= excess[d]              [meter.peak]

    With excess[d] >= 0, the lowest peak that these allow is that mean.
    """

    def __init__(self, program: Program, peak: Ints, days: Ints) -> None:
        self._program, self._days = program, days
        self.threshold = program.columns(peak.size).reshape(peak.shape)
        rows = program.pointwise("meter.peak", (1, self.threshold.ravel()), (-1, peak.ravel()), lower=0, upper=0)
        self._rows = rows.reshape(peak.shape)

    def add_days(self, daily: Ints, window: Ints) -> Ints:
        """`daily` is [meter, day]. Gives the columns of the days' excess."""
        program, threshold = self._program, self.threshold[:, window].ravel()
        excess = program.columns(daily.size)
        program.pointwise("meter.peak", (1, daily.ravel()), (-1, threshold), (-1, excess), upper=0)
        program.put(self._rows[:, window].ravel(), excess, np.tile(1 / self._days[window], len(daily)))
        return excess.reshape(daily.shape)

    def add_past_days(self, peaks_kw: Floats) -> None:
        """Count the first window's daily peaks that are already set, [meter, day], as fixed variables."""
        values_kw = peaks_kw.ravel()
        daily = self._program.columns(len(values_kw), values_kw, values_kw).reshape(len(peaks_kw), -1)
        self.add_days(daily, np.zeros(daily.shape[1], np.int64))
