"""Finds the smallest change that would have filled a car, by running its session again."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhood.core.words import NOTICEABLE_KWH, listing
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.explaining.explanation import Change, Remedy
from gridhood.explaining.limits import Limit, limits_of, lowest_limit_kw, raised
from gridhood.explaining.network.fixes import changes_of, raises_too_far
from gridhood.explaining.replay import Replay, Trace
from gridhood.explaining.words import plain
from gridhood.network.flow.record import NetworkLimit
from gridhood.network.flow.solving import power_flow
from gridhood.network.phases import one_phase_a
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.upgrades import Ladders, Strain, Upgrade, UpgradeKind, ladders, upgraded

# A remedy for a session that begins within this many days is checked from the period's start.
WHOLE_RUN_DAYS = 14
_CHECKS = 4
_FINE_BELOW_KW = 30
_SAME_KWH = 1e-4


@dataclass(frozen=True)
class Candidate:
    """Changes to try together: higher limits, a stronger network, a faster charger, and the truth stated."""

    more: dict[Limit, float] = field(default_factory=dict)
    max_kw: float | None = None  # of a faster charger
    is_stated: bool = False  # the driver states the true departure and energy
    upgrades: dict[UpgradeKind, Upgrade] = field(default_factory=dict)

    def with_upgrade(self, kind: UpgradeKind, upgrade: Upgrade | None) -> "Candidate":
        return replace(self, upgrades={key: one for key, one in (self.upgrades | {kind: upgrade}).items() if one})

    def with_more(self, limit: Limit, extra: float) -> "Candidate":
        return replace(self, more={one: value for one, value in (self.more | {limit: extra}).items() if value})


def is_misstated(inputs: Inputs, session: int) -> bool:
    sessions = inputs.models[CHARGER].sessions
    return bool(
        sessions.actual_departure[session] < sessions.departure[session] - 1e-6
        or sessions.guessed_kwh[session] < sessions.need_kwh[session]
    )


def plugged_h(inputs: Inputs, session: int) -> float:
    sessions, timeline = inputs.models[CHARGER].sessions, inputs.timeline
    return (
        float(min(sessions.actual_departure[session], timeline.steps) - max(sessions.arrival[session], 0))
        * timeline.step_h
    )


class RemedySearch:
    """Searches for the least remedy by bisection.

    It begins with every change at once and amply, and then takes each back as far as the car stays filled.
    """

    def __init__(self, replay: Replay, trace: Trace, session: int, tightest: list[Limit], network_binds: bool) -> None:
        self.remarks: list[str] = []
        self._replay = replay
        self._trace = trace
        self._session = session
        self._inputs = replay.as_known
        self._arrival = replay.state_at(trace.first)
        lineage = replay.inputs.tree.lineages[replay.inputs.models[CHARGER].sessions.group[session]]
        above = [one for one in limits_of(replay.inputs.tree, lineage) if not one.is_export]
        self._limits = [one for one in above if one not in tightest] + tightest[::-1]
        self._ladders = self._network_ladders() if network_binds else {}

    def find(self) -> tuple[Remedy, str] | None:
        """With the changes in words. None if none of them helps."""
        is_stated = self._replay.controller.plans and is_misstated(self._inputs, self._session)
        faster_kw = self._faster_kw()
        largest: dict[UpgradeKind, Upgrade] = {
            kind: ladder[-1] for kind, ladder in self._ladders.items() if kind != "tap"
        }
        more = {one: self._ample(one, faster_kw or 0) for one in self._limits}
        candidate = Candidate(more, faster_kw, is_stated, largest)
        if (
            candidate == Candidate()
            or (least_kwh := self._unmet_kwh(candidate)) > self._trace.unmet_kwh(self._session) - NOTICEABLE_KWH
        ):
            return None

        def works(other: Candidate) -> bool:
            return self._unmet_kwh(other) <= least_kwh + _SAME_KWH

        candidate = self._least_upgrades(candidate, works)
        for limit in self._limits:
            candidate = self._least(candidate, limit, works)
        if candidate.is_stated and works(replace(candidate, is_stated=False)):
            candidate = replace(candidate, is_stated=False)
        candidate, unmet_kwh, since = self._checked(candidate, least_kwh)
        changes, words = self._described(candidate)
        if not changes:
            return None
        return Remedy(changes=changes, unmet_kwh=unmet_kwh, checked_from=self._inputs.timeline.time(since)), words

    def _network_ladders(self) -> Ladders:
        """For the limits that the car meets at full power. Inverters are no help to it."""
        sessions, session, trace = self._inputs.models[CHARGER].sessions, self._session, self._trace
        share = presence(
            sessions.arrival[session], sessions.actual_departure[session], np.arange(trace.first, trace.stop)
        )
        power_kw, device = trace.flow.power_kw.copy(), sessions.device[session]
        power_kw[device] = np.maximum(power_kw[device], share * sessions.max_kw[session])
        strain = Strain.of([power_flow(self._inputs.tree, power_kw, trace.first, trace.flow.wiring)])
        strain.headroom[NetworkLimit.HIGH_VOLTAGE] = 1
        return ladders(self._inputs, strain)

    def _least_upgrades(self, candidate: Candidate, works: Callable[[Candidate], bool]) -> Candidate:
        """None, or else a tap that does no harm, or else the least transformer and cables."""
        if not candidate.upgrades or works(plain_network := replace(candidate, upgrades={})):
            return replace(candidate, upgrades={})
        if tap := next(
            (one for one in self._ladders.get("tap", []) if works(plain_network.with_upgrade("tap", one))), None
        ):
            if not (harm := raises_too_far(self._replay, tap)):
                return plain_network.with_upgrade("tap", tap)
            self.remarks.append(f"Not offered: {tap.words}. It would help this car, but {harm}.")
        for kind in list(candidate.upgrades)[::-1]:
            options = [candidate.with_upgrade(kind, one) for one in (None, *self._ladders[kind])]
            candidate = options[bisect_left(options, True, hi=len(options) - 1, key=works)]
        return candidate

    def _least(self, candidate: Candidate, limit: Limit, works: Callable[[Candidate], bool]) -> Candidate:
        """The least rise of one limit that works, with the other changes as they are."""
        if works(candidate.with_more(limit, 0)):
            return candidate.with_more(limit, 0)
        grain = self._grain(limit)
        low, high = 0, round(candidate.more[limit] / grain)
        while high - low > 1:
            # The answer is mostly far below the ample amount, so the range is split by ratio while it is wide.
            middle = max(math.isqrt(max(low, 1) * high), low + 1) if high > 4 * low else (low + high) // 2
            if works(candidate.with_more(limit, middle * grain)):
                high = middle
            else:
                low = middle
        return candidate.with_more(limit, round(high * grain, 1))

    def _checked(self, candidate: Candidate, least_kwh: float) -> tuple[Candidate, float, int]:
        """A change also alters what comes before the car, so the run is repeated from its start where that is near."""
        first, timeline = self._trace.first, self._inputs.timeline
        if first and first <= WHOLE_RUN_DAYS * timeline.steps_per_day and not self._replay.earliest_step:
            wider = candidate
            for attempt in range(_CHECKS if candidate.more else 1):
                whole = self._replay.varied(self._applied(wider)).between(0, self._trace.stop)
                if (unmet_kwh := whole.unmet_kwh(self._session)) <= least_kwh + _SAME_KWH:
                    return wider, unmet_kwh, 0
                more = {one: round(extra + 2**attempt * self._grain(one), 1) for one, extra in wider.more.items()}
                wider = replace(wider, more=more)
        return candidate, self._unmet_kwh(candidate), first

    def _unmet_kwh(self, candidate: Candidate) -> float:
        varied = self._replay.varied(self._applied(candidate))
        return varied.taking_over(self._arrival, self._trace.stop).unmet_kwh(self._session)

    def _applied(self, candidate: Candidate) -> Inputs:
        sessions, session = self._inputs.models[CHARGER].sessions, self._session
        changed: dict[str, Any] = {}
        if candidate.max_kw:
            own = (sessions.device == sessions.device[session]) & (sessions.max_kw == sessions.max_kw[session])
            limit_kw = lowest_limit_kw(self._inputs.tree)[sessions.group[session]]
            changed["max_kw"] = np.where(own, candidate.max_kw, sessions.max_kw)
            changed["rate_kw"] = np.where(own, min(candidate.max_kw, limit_kw) or candidate.max_kw, sessions.rate_kw)
        if candidate.is_stated:
            own = np.arange(len(sessions)) == session
            changed["departure"] = np.where(own, sessions.actual_departure, sessions.departure)
            changed["guessed_kwh"] = np.where(own, np.nan, sessions.guessed_kwh)
        chargers = replace(self._inputs.models[CHARGER], sessions=replace(sessions, **changed))
        return upgraded(raised(self._inputs.with_model(CHARGER, chargers), candidate.more), candidate.upgrades.values())

    def _faster_kw(self) -> float | None:
        """Only where the charger is too slow, and not the car."""
        sessions, session = self._inputs.models[CHARGER].sessions, self._session
        charger = next(one for one in self._inputs.models[CHARGER].chargers if one.device == sessions.device[session])
        needed_kw = math.ceil(10 * sessions.need_kwh[session] / plugged_h(self._inputs, session) - 1e-6) / 10
        is_plain = sessions.max_kw[session] == charger.max_kw and not (charger.on_off or charger.whole_amps)
        return needed_kw if needed_kw > sessions.max_kw[session] and is_plain else None

    def _before(self, limit: Limit) -> float:
        return float(limit.values(self._inputs.tree)[self._trace.first : self._trace.stop].min())

    def _grain(self, limit: Limit) -> float:
        """The resolution of the search, in the limit's unit."""
        return 0.1 if not limit.in_amps and self._before(limit) < _FINE_BELOW_KW else 1.0

    def _ample(self, limit: Limit, faster_kw: float) -> float:
        """Room for the highest load that there was and for every car at full power, even on one phase."""
        sessions, trace, tree = self._inputs.models[CHARGER].sessions, self._trace, self._inputs.tree
        here = (sessions.arrival < trace.stop) & (sessions.actual_departure > trace.first)
        cars_kw = sessions.max_kw[here & tree.within(limit.group, sessions.group)].sum() + faster_kw
        load = max(limit.load(self._inputs, trace.steps, trace.net_kw).max(), 0)
        usable = 1 if tree.usable is None else tree.usable[limit.group]
        return float(math.ceil((load + (one_phase_a(cars_kw) if limit.in_amps else cars_kw)) / max(usable, 0.01)))

    def _described(self, candidate: Candidate) -> tuple[list[Change], str]:
        inputs, sessions, session = self._inputs, self._inputs.models[CHARGER].sessions, self._session
        charger, time = inputs.devices.paths[sessions.device[session]], inputs.timeline.time
        changes, words = [], []
        for limit, extra in candidate.more.items():
            before, path = self._before(limit), inputs.tree.paths[limit.group]
            changes.append(Change(path=path, key=limit.key, before=before, after=round(before + extra, 6)))
            words.append(f"{plain(extra, limit.unit)} more at {path} ({plain(before + extra, limit.unit)})")
        for upgrade in candidate.upgrades.values():
            changes += changes_of(upgrade)
            words.append(upgrade.words)
        if candidate.max_kw:
            changes.append(Change(path=charger, key="max_kw", before=sessions.max_kw[session], after=candidate.max_kw))
            words.append(f"a charger of {plain(candidate.max_kw, 'kW')}")
        if candidate.is_stated:
            stated, real = time(sessions.departure[session]), time(sessions.actual_departure[session])
            changes.append(Change(path=charger, key="departure", before=stated, after=real))
            if guessed := not np.isnan(sessions.guessed_kwh[session]):
                changes.append(
                    Change(
                        path=charger,
                        key="energy_kwh",
                        before=sessions.guessed_kwh[session],
                        after=sessions.need_kwh[session],
                    )
                )
            words.append("stating the true departure and energy" if guessed else "stating the true departure")
        return changes, listing(words)
