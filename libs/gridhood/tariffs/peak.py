"""A charge on the peak of each local day, month or year: the highest interval, or the mean of the highest days."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.tariffs.capacity_steps import Ladder, step_of
from gridhood.tariffs.charge import BillLine, Charge, ImportCap, Usage, closes, starts_of
from gridhood.tariffs.metering import MeteredSteps, Metering
from gridhood.tariffs.peak_rule import PeakRule

_LABELS = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}
# The memory's columns: the running interval's mean so far, today's peak, and the window's highest past days.
# Where the highest of several windows is billed, each window's peak follows.
_RUNNING, _TODAY, _PAST = 0, 1, 2


@stored_as("tariff.peak")
@dataclass(frozen=True)
class PeakCharge(Charge):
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
        peaks_kw, lines = np.maximum(self.earlier_kw, self.min_kw).tolist(), []
        for window in self._measured.tolist():
            start, end, share = edges[window], edges[window + 1], float(self.covered[window])
            days = np.arange(self.day[start], self.day[end - 1] + 1)
            highest = days[np.argsort(-day_kw[days], kind="stable")[: self.days[window]]]
            peaks_kw.append(max(float(day_kw[highest].mean()), self.min_kw))
            if not share:
                continue
            billed_kw = max(peaks_kw[-self.highest_of :]) if self.highest_of > 1 else fmean(peaks_kw[-self.mean_of :])
            name = f"{self.name} {usage.timeline.time(self.first + start):{_LABELS[self.kind]}}"
            name += f" ({share:.1%} of it)" * (share < 1 - 1e-9)
            price = self.amounts[step_of(self.tops_kw, billed_kw)] if len(self.amounts) else billed_kw * self.per_kw
            amounts = np.full(end - start, price * share / (end - start))
            # A flattened peak is set by many steps at once.
            at_peak = np.isin(self.day[start:end], highest) & (mean_kw[start:end] > day_kw[self.day[start:end]] - 1e-4)
            first = self.first + start
            steps = first + np.flatnonzero(at_peak & self.counts[start:end])
            lines.append(BillLine(name, "peak", billed_kw, "kW", first, amounts, self.vat_percent, steps))
        return lines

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
        return np.zeros((meters, _PAST + self.highest_days + len(self.covered) * (self.highest_of > 1)))

    def _parts(self, memory: Floats) -> tuple[Floats, Floats]:
        """Views of today's peak with the highest past days, and of the peaks of the windows that have ended."""
        return memory[..., _TODAY : _PAST + self.highest_days], memory[..., _PAST + self.highest_days :]

    def remember(self, memory: Floats, import_kw: Floats, step: int) -> None:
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

    def _ratchet(self, program: Program, windows: Ints, share: Floats, least_kw: Floats, ended_kw: Floats) -> Ints:
        """The columns of these windows' peaks, where each bill of the period is for the highest of the latest."""
        billed, back = self._measured, self.highest_of
        own = billed.searchsorted(windows)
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
        own, there = (np.arange(part.start, part.stop) for part in self.overlap(horizon.first, horizon.stop))
        own, there = own[self.counts[own]], there[self.counts[own]]
        if not len(own) or not self.covered[self.window[own[0]] :].any():
            return None
        metered = MeteredSteps(self.metering, own, there, meters, memory[:, _RUNNING])
        windows, window = np.unique(self.window[own[metered.starts]], return_inverse=True)
        now = max(horizon.first - self.first, 0)
        # A higher peak also serves the rest of its window, so the horizon bears only its share of the price.
        ends = self.window.searchsorted(windows + 1)
        unseen = np.array([self.counts[own[-1] + 1 : end].sum() for end in ends])
        seen = np.bincount(self.window[own])[windows]
        weight = np.tile(self._weights()[windows] * self.vat_factor * seen / (seen + unseen), (len(memory), 1))

        # [meter, window, day]: the daily peaks that are already set, today's first.
        days_kw, ended_kw = self._parts(memory)
        set_kw = days_kw[:, None] * (windows == self.window[now])[:, None]
        highest = np.arange(1 + self.highest_days) < self.days[windows][:, None]
        least_kw = np.maximum((-np.sort(-set_kw) * highest).sum(axis=2) / self.days[windows], self.min_kw)
        if self.highest_of > 1:
            peak = self._ratchet(program, windows, seen / (seen + unseen), least_kw, ended_kw)
        else:
            peak = program.columns(weight.size, least_kw.ravel(), cost=self.per_kw * weight.ravel())
            peak = peak.reshape(weight.shape)
        ladder = None
        if len(self.tops_kw):
            upper = program.column_table()[1]
            reach_kw = upper[meters.within] + np.where(meters.above >= 0, upper[meters.above], 0)
            most_kw = max(float(reach_kw.max() + memory[:, _RUNNING].max()), float(memory.max()), self.min_kw)
            rises = np.outer(weight.ravel(), np.diff(self.amounts))
            ladder = Ladder.added(program, peak.ravel(), self.tops_kw, rises, least_kw.ravel(), most_kw)

        def allowed_kw(x: Floats) -> Floats:
            return ladder.top_kw(x).reshape(peak.shape) if ladder else x[peak]

        if self.highest_days == 1:
            metered.at_most(program, "meter.peak", peak[:, window])
            return lambda x: metered.caps_kw(x, allowed_kw(x)[:, window])

        days, day = np.unique(self.day[own[metered.starts]], return_inverse=True)
        day_window = windows.searchsorted(self.window[self.day.searchsorted(days)])
        today_kw = memory[:, [_TODAY]] * (days == self.day[now])
        daily = program.columns(today_kw.size, today_kw.ravel()).reshape(today_kw.shape)
        metered.at_most(program, "meter.peak", daily[:, day])
        set_kw[:, :, 0] *= self.day[now] not in days
        mean = _MeanOfHighest(program, peak, self.days[windows])
        mean.count_set(set_kw)
        over = mean.count(daily, day_window)
        held = None
        if days_left := min(int(self.day[ends[-1] - 1] - days[-1]) * bool(unseen[-1]), self.highest_days):
            # Days past the horizon are taken to be like its highest, or it would use up the whole window's room.
            like = program.columns(peak.size).reshape(peak.shape)
            metered.at_most(program, "meter.peak", like[:, window])
            if ladder and not horizon.exact:
                # Days that are filled to the step's top would let one unforeseen hour lift the mean over it.
                held = program.columns(peak.size, upper=ladder.reserve_kw, cost=-ladder.reserve_per_kw)
                planned, like = like, program.columns(peak.size).reshape(peak.shape)
                program.pointwise("meter.peak", (1, planned.ravel()), (1, held), (-1, like.ravel()), upper=0)
            mean.count(like[:, [-1] * days_left], np.full(days_left, len(windows) - 1))

        def caps_kw(x: Floats) -> Floats:
            held_kw = 0 if held is None else x[held].reshape(peak.shape)
            level_kw = (x[mean.threshold] + allowed_kw(x) - x[peak] - held_kw)[:, day_window] + x[over]
            return metered.caps_kw(x, level_kw[:, day])

        return caps_kw


class _MeanOfHighest:
    """The mean of the n highest days is the least that `threshold + (sum of each day's excess over it) / n` can be."""

    def __init__(self, program: Program, peak: Ints, days: Ints) -> None:
        self._program, self._days = program, days
        self.threshold = program.columns(peak.size).reshape(peak.shape)
        rows = program.pointwise("meter.peak", (1, self.threshold.ravel()), (-1, peak.ravel()), lower=0, upper=0)
        self._rows = rows.reshape(peak.shape)

    def count(self, daily: Ints, window: Ints) -> Ints:
        """`daily` is [meter, day]. Gives the columns of the days' excess."""
        program, threshold = self._program, self.threshold[:, window].ravel()
        over = program.columns(daily.size)
        program.pointwise("meter.peak", (1, daily.ravel()), (-1, threshold), (-1, over), upper=0)
        program.put(self._rows[:, window].ravel(), over, np.tile(1 / self._days[window], len(daily)))
        return over.reshape(daily.shape)

    def count_set(self, set_kw: Floats) -> None:
        """Only the first window can have begun."""
        values_kw = set_kw[:, 0].ravel()
        daily = self._program.columns(len(values_kw), values_kw, values_kw).reshape(len(set_kw), -1)
        self.count(daily, np.zeros(daily.shape[1], np.int64))
