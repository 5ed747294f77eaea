"""The smallest change that would have filled a car, found by running its stay again."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhood.core.words import NOTICEABLE_KWH, listing
from gridhood.devices.charger.kind import CHARGER
from gridhood.explaining.explanation import Change, Remedy
from gridhood.explaining.limits import Limit, limits_of, raised
from gridhood.explaining.replay import Replay, Trace
from gridhood.explaining.words import plain
from gridhood.network.phases import one_phase_a
from gridhood.scenario.inputs import Inputs

# A remedy for a stay that begins within this many days is checked from the period's start.
_WHOLE_RUN_DAYS = 14
_CHECKS = 4
_FINE_BELOW_KW = 30
_SAME_KWH = 1e-4


@dataclass(frozen=True)
class Fix:
    more: dict[Limit, float] = field(default_factory=dict)
    max_kw: float | None = None  # of a faster charger
    told: bool = False  # the driver states the true departure and energy

    def with_more(self, limit: Limit, extra: float) -> "Fix":
        return replace(self, more={one: value for one, value in (self.more | {limit: extra}).items() if value})


def is_misstated(inputs: Inputs, stay: int) -> bool:
    s = inputs.models[CHARGER].sessions
    return bool(s.actual_departure[stay] < s.departure[stay] - 1e-6 or s.guessed_kwh[stay] < s.need_kwh[stay])


def plugged_h(inputs: Inputs, stay: int) -> float:
    s, timeline = inputs.models[CHARGER].sessions, inputs.timeline
    return float(min(s.actual_departure[stay], timeline.steps) - max(s.arrival[stay], 0)) * timeline.step_h


class RemedySearch:
    """Begins with every change at once and amply, and then takes each back as far as the car stays filled."""

    def __init__(self, replay: Replay, trace: Trace, stay: int, tightest: list[Limit]) -> None:
        self._replay, self._trace, self._stay, self._inputs = replay, trace, stay, replay.as_known
        self._arrival = replay.state_at(trace.first)
        lineage = replay.inputs.tree.lineages[replay.inputs.models[CHARGER].sessions.group[stay]]
        above = [one for one in limits_of(replay.inputs.tree, lineage) if not one.is_export]
        self._limits = [one for one in above if one not in tightest] + tightest[::-1]

    def find(self) -> tuple[Remedy, str] | None:
        """With the changes in words. None if none of them helps."""
        told = self._replay.controller.plans and is_misstated(self._inputs, self._stay)
        faster_kw = self._faster_kw()
        fix = Fix({one: self._ample(one, faster_kw or 0) for one in self._limits}, faster_kw, told)
        if fix == Fix() or (least_kwh := self._unmet_kwh(fix)) > self._trace.unmet_kwh(self._stay) - NOTICEABLE_KWH:
            return None

        def works(other: Fix) -> bool:
            return self._unmet_kwh(other) <= least_kwh + _SAME_KWH

        for limit in self._limits:
            fix = self._least(fix, limit, works)
        if fix.told and works(replace(fix, told=False)):
            fix = replace(fix, told=False)
        fix, unmet_kwh, since = self._checked(fix, least_kwh)
        changes, words = self._described(fix)
        if not changes:
            return None
        return Remedy(changes=changes, unmet_kwh=unmet_kwh, checked_from=self._inputs.timeline.time(since)), words

    def _least(self, fix: Fix, limit: Limit, works: Callable[[Fix], bool]) -> Fix:
        if works(fix.with_more(limit, 0)):
            return fix.with_more(limit, 0)
        grain = self._grain(limit)
        low, high = 0, round(fix.more[limit] / grain)
        while high - low > 1:
            # The answer is mostly far below the ample amount, so the range is split by ratio while it is wide.
            middle = max(math.isqrt(max(low, 1) * high), low + 1) if high > 4 * low else (low + high) // 2
            low, high = (low, middle) if works(fix.with_more(limit, middle * grain)) else (middle, high)
        return fix.with_more(limit, round(high * grain, 1))

    def _checked(self, fix: Fix, least_kwh: float) -> tuple[Fix, float, int]:
        """A change also alters what comes before the car, so the run is repeated from its start where that is near."""
        first, timeline = self._trace.first, self._inputs.timeline
        if first and first <= _WHOLE_RUN_DAYS * timeline.steps_per_day and not self._replay.earliest_step:
            wider = fix
            for attempt in range(_CHECKS if fix.more else 1):
                whole = self._replay.varied(self._applied(wider)).between(0, self._trace.stop)
                if (unmet_kwh := whole.unmet_kwh(self._stay)) <= least_kwh + _SAME_KWH:
                    return wider, unmet_kwh, 0
                more = {one: round(extra + 2**attempt * self._grain(one), 1) for one, extra in wider.more.items()}
                wider = replace(wider, more=more)
        return fix, self._unmet_kwh(fix), first

    def _unmet_kwh(self, fix: Fix) -> float:
        varied = self._replay.varied(self._applied(fix))
        return varied.taking_over(self._arrival, self._trace.stop).unmet_kwh(self._stay)

    def _applied(self, fix: Fix) -> Inputs:
        s, stay = self._inputs.models[CHARGER].sessions, self._stay
        changed: dict[str, Any] = {}
        if fix.max_kw:
            own = (s.device == s.device[stay]) & (s.max_kw == s.max_kw[stay])
            tree = self._inputs.tree
            limit_kw = tree.lowest_above(np.where(tree.islanded, np.inf, tree.import_limit_kw.highest()))[s.group[stay]]
            changed["max_kw"] = np.where(own, fix.max_kw, s.max_kw)
            changed["rate_kw"] = np.where(own, min(fix.max_kw, limit_kw) or fix.max_kw, s.rate_kw)
        if fix.told:
            own = np.arange(len(s)) == stay
            changed["departure"] = np.where(own, s.actual_departure, s.departure)
            changed["guessed_kwh"] = np.where(own, np.nan, s.guessed_kwh)
        chargers = replace(self._inputs.models[CHARGER], sessions=replace(s, **changed))
        return raised(self._inputs.with_model(CHARGER, chargers), fix.more)

    def _faster_kw(self) -> float | None:
        """Only where the charger is too slow, and not the car."""
        s, stay = self._inputs.models[CHARGER].sessions, self._stay
        charger = next(one for one in self._inputs.models[CHARGER].chargers if one.device == s.device[stay])
        needed_kw = math.ceil(10 * s.need_kwh[stay] / plugged_h(self._inputs, stay) - 1e-6) / 10
        is_plain = s.max_kw[stay] == charger.max_kw and not (charger.on_off or charger.whole_amps)
        return needed_kw if needed_kw > s.max_kw[stay] and is_plain else None

    def _before(self, limit: Limit) -> float:
        return float(limit.values(self._inputs.tree)[self._trace.first : self._trace.stop].min())

    def _grain(self, limit: Limit) -> float:
        return 0.1 if not limit.in_amps and self._before(limit) < _FINE_BELOW_KW else 1.0

    def _ample(self, limit: Limit, faster_kw: float) -> float:
        """Room for the highest load that there was and for every car at full power, even on one phase."""
        s, trace, tree = self._inputs.models[CHARGER].sessions, self._trace, self._inputs.tree
        here = (s.arrival < trace.stop) & (s.actual_departure > trace.first)
        cars_kw = s.max_kw[here & (s.group >= limit.group) & (s.group < tree.stop[limit.group])].sum() + faster_kw
        load = max(limit.load(self._inputs, trace.steps, trace.net_kw).max(), 0)
        usable = 1 if tree.usable is None else tree.usable[limit.group]
        return float(math.ceil((load + (one_phase_a(cars_kw) if limit.in_amps else cars_kw)) / max(usable, 0.01)))

    def _described(self, fix: Fix) -> tuple[list[Change], str]:
        inputs, s, stay = self._inputs, self._inputs.models[CHARGER].sessions, self._stay
        charger, time = inputs.devices.paths[s.device[stay]], inputs.timeline.time
        changes, words = [], []
        for limit, extra in fix.more.items():
            before, path = self._before(limit), inputs.tree.paths[limit.group]
            changes.append(Change(path=path, key=limit.key, before=before, after=round(before + extra, 6)))
            words.append(f"{plain(extra, limit.unit)} more at {path} ({plain(before + extra, limit.unit)})")
        if fix.max_kw:
            changes.append(Change(path=charger, key="max_kw", before=s.max_kw[stay], after=fix.max_kw))
            words.append(f"a charger of {plain(fix.max_kw, 'kW')}")
        if fix.told:
            stated, real = time(s.departure[stay]), time(s.actual_departure[stay])
            changes.append(Change(path=charger, key="departure", before=stated, after=real))
            if guessed := not np.isnan(s.guessed_kwh[stay]):
                changes.append(
                    Change(path=charger, key="energy_kwh", before=s.guessed_kwh[stay], after=s.need_kwh[stay])
                )
            words.append("stating the true departure" + " and energy" * guessed)
        return changes, listing(words)
