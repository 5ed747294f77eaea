"""Tests a site against the service level in its hardest weeks, and searches for the largest that passes."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gridhood.core.words import NOTICEABLE_KWH, amount, count, percent
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.capacity.weeks import hardest_weeks, is_run_whole
from gridhood.studies.editing import Node, cut
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.network_findings import NetworkFinding
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import CapacityQuestion
from gridhood.studies.service_level import ServiceLevel


@dataclass(frozen=True)
class Trial:
    """A stretch of the period, from step `first` up to `stop`, with one seed."""

    seed: int
    first: int
    stop: int


@dataclass(frozen=True)
class Failure:
    """The trial in which a site missed the service level, and how."""

    position: int
    trial: Trial
    outcome: Outcome
    reason: str
    network: list[NetworkFinding]  # its limits that were passed, or else those reached that can have caused this


@dataclass(frozen=True)
class SearchRange:
    """Sites by their position, from the easiest at 0 to the hardest, to be tried under one controller."""

    what: str
    controller: str
    site: Callable[[int], Node]
    size: Callable[[int], float] = float


class Trials:
    """Runs the trials of a study, and keeps their outcomes.

    A site is tried in its own hardest weeks, and in those that have stopped a search under a like controller.
    """

    def __init__(
        self, scenario: Scenario, question: CapacityQuestion, grown: GrownPart, seeds: list[int], dispatcher: Dispatcher
    ) -> None:
        self._scenario = scenario
        self._question = question
        self._grown = grown
        self._seeds = seeds
        self._dispatcher = dispatcher
        self._level = ServiceLevel(question.sessions_share, question.energy_share)
        # With too few chargers, cars go without whatever the limits allow. That does not count against more of them.
        self._counts_queue = grown.pool_grows != "chargers"
        self._stop_at = self._level if self._counts_queue else None
        self._unmanaged = {"uncontrolled"} | {one.name for one in scenario.controllers() if one.type == "uncontrolled"}
        self._is_whole = is_run_whole(scenario.timeline, question.weeks)
        self._hardest: dict[tuple[str, bool], list[Trial]] = {}
        self._binding: dict[bool, list[Trial]] = {False: [], True: []}  # by whether the controller manages
        self.rows: dict[str, dict[str, Any]] = {}
        self.outcomes: dict[str, Outcome] = {}

    def is_managed(self, controller: str) -> bool:
        return controller not in self._unmanaged

    def inputs(self, site: Node, seed: int) -> Inputs:
        return self._dispatcher.runner.inputs(Job(site, "uncontrolled", seed))

    def _trials(self, search: SearchRange, position: int) -> list[Trial]:
        """The likeliest to fail comes first."""
        is_managed = self.is_managed(search.controller)
        return list(dict.fromkeys([*self._binding[is_managed], *self._hardest_for(search.site(position), is_managed)]))

    def _hardest_for(self, site: Node, is_managed: bool) -> list[Trial]:
        if self._is_whole:
            return [Trial(seed, 0, self._scenario.timeline.steps) for seed in self._seeds]
        if (key := (json.dumps(site), is_managed)) not in self._hardest:
            ranked = []
            for seed in self._seeds:
                weeks = hardest_weeks(self.inputs(site, seed), self._grown, self._question.weeks, is_managed)
                ranked += [(rank, -week.excess_kw, seed, week) for rank, week in enumerate(weeks)]
            self._hardest[key] = [Trial(seed, week.first, week.stop) for *_, seed, week in sorted(ranked)]
        return self._hardest[key]

    def shortcoming(self, outcome: Outcome) -> str | None:
        question, kpi = self._question, outcome.kpi
        if outcome.is_stopped:
            return "too many sessions end short"
        if outcome.network_troubles:
            return outcome.network_troubles[0]
        if kpi("overload_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('overload_kwh'), 'kWh')} goes above a limit"
        if kpi("unserved_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('unserved_kwh'), 'kWh')} of demand is shed"
        spared = 0 if self._counts_queue else outcome.turned_away
        short, sessions = self._level.short_sessions(outcome.short_shares) - spared, outcome.sessions - spared
        if not self._level.allows(short, sessions):
            got = f"{'gets' if short == 1 else 'get'} less than {100 * question.energy_share:g}% of the energy"
            return f"{short} of {count(sessions, 'session')} {got}"
        if kpi("flex_unmet_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('flex_unmet_kwh'), 'kWh')} of heat or appliance runs is not delivered"
        return self._curtailment(outcome)

    def _curtailment(self, outcome: Outcome) -> str | None:
        if not self._grown.generates:
            return None
        most, kpi = self._question.curtailed_share + 1e-6, outcome.kpi
        when = "" if self._is_whole else " in one of its worst weeks"
        if (worst := outcome.worst_curtailment) and worst.share > most:
            return f"{percent(worst.share, 1)} of the output of {worst.path} is curtailed{when}"
        curtailed = kpi("curtailed_kwh") / max(kpi("curtailed_kwh") + kpi("generation_kwh"), 1e-9)
        return f"{percent(curtailed, 1)} of the generation is curtailed{when}" if curtailed > most else None

    def _network_causes(self, outcome: Outcome, reason: str) -> list[NetworkFinding]:
        if outcome.network_troubles or not outcome.network:
            return [one for one in outcome.network if one.hours]
        if outcome.kpi("overload_kwh") >= NOTICEABLE_KWH:
            return []
        other_end = "voltage_min" if reason == self._curtailment(outcome) else "voltage_max"
        return [one for one in outcome.network if one.kind != other_end]

    def failure(self, search: SearchRange, position: int) -> Failure | None:
        """The first, in all the trials."""
        return self._first_failure(search, [(position, trial, None) for trial in self._trials(search, position)])

    def _first_failure(
        self, search: SearchRange, cases: Sequence[tuple[int, Trial, ServiceLevel | None]]
    ) -> Failure | None:
        """A case with a level may be stopped once that is lost."""
        sites = {position: search.site(position) for position in {position for position, _, _ in cases}}
        jobs = [
            Job(cut(self._scenario, sites[position], trial.first, trial.stop), search.controller, trial.seed, level)
            for position, trial, level in cases
        ]
        for (position, trial, level), job, ran in zip(cases, jobs, self._dispatcher.each(jobs), strict=True):
            # A server or the cache may give the whole run. The table is the same whoever ran it.
            is_lost = level and not level.allows(level.short_sessions(ran.short_shares), ran.sessions)
            outcome = Outcome.stopped() if is_lost else ran
            reason, key = self.shortcoming(outcome), job.key()
            if key not in self.outcomes:
                short = None if outcome.is_stopped else self._level.short_sessions(outcome.short_shares)
                self.rows[key] = {
                    "search": search.what,
                    "controller": search.controller,
                    "size": search.size(position),
                    "seed": trial.seed,
                    "start": self._scenario.timeline.time(trial.first).isoformat(),
                    "passed": not reason,
                    "reason": reason,
                    "short_stays": short,
                    **outcome.kpis,
                }
            if not outcome.is_stopped:
                self.outcomes[key] = outcome
            if reason:
                return Failure(position, trial, outcome, reason, self._network_causes(outcome, reason))
        return None

    def highest(
        self,
        search: SearchRange,
        top: int,
        guess: int,
        stride: int,
        failure: Failure | None = None,
        is_likely: bool = False,
    ) -> tuple[int, Failure | None]:
        """The highest position that passes, or -1, up to `top` or below a known `failure`; and how the next fails.

        The boundary is found in one trial and confirmed in those of the position found. If one of them fails, it
        leads the search further down. A position above one that fails is taken to fail. A guess that `is_likely` is
        first tried together with the next position, which settles the search if it is right.
        """
        lead, passed = self._trials(search, min(guess, top))[0], list[Trial]()
        while True:
            pair = (guess, guess + 1) if is_likely and not passed else (guess - stride, guess)
            low, failure = self._bisect(search, lead, top, pair, stride, failure)
            others = [trial for trial in self._trials(search, low) if trial != lead] if low >= 0 else []
            others.sort(key=passed.__contains__)  # those that passed a harder position are the least likely to fail
            cases: list[tuple[int, Trial, ServiceLevel | None]] = [(low, trial, self._stop_at) for trial in others]
            if failure and failure.outcome.is_stopped:
                cases.append((failure.position, failure.trial, None))  # to its end, to tell what binds
            found = self._first_failure(search, cases)
            if not found or found.position > low:
                if failure:
                    self._binding[self.is_managed(search.controller)].append(failure.trial)
                return low, found or failure
            passed += [lead, *others[: others.index(found.trial)]]
            stride = max(low // 16, 1)
            failure, lead, guess = found, found.trial, low - stride

    def _bisect(
        self, search: SearchRange, trial: Trial, top: int, pair: tuple[int, int], stride: int, failure: Failure | None
    ) -> tuple[int, Failure | None]:
        """Two positions at a time, one for each of two cores: in growing strides from `pair`, and then in thirds."""
        low, high = -1, failure.position if failure else top + 1
        beyond = max(pair[1] - high + 1, 0)
        pair = pair[0] - beyond, pair[1] - beyond
        while high - low > 1:
            positions = sorted({min(max(position, low + 1), high - 1) for position in pair})
            # The position next to one that passes may be the edge, whose run must reach its end to tell what binds.
            cases = [(at, trial, None if at - 1 in (low, *positions) else self._stop_at) for at in positions]
            if found := self._first_failure(search, cases):
                high, failure = found.position, found
            low = max([low, *(position for position in positions if position < high)])
            if not failure:
                pair = low + stride, low + 3 * stride
            elif low < 0 and high > 3 * stride:
                pair = high - 2 * stride, high - stride
            else:
                third = max(round((high - low) / 3), 1)
                pair = low + third, high - third
            stride *= 2
        return low, failure

    def runs_for(self, span: int) -> int:
        """A guess at the runs that one search takes."""
        weeks = 1 if self._is_whole else self._question.weeks + 1
        return math.ceil(1.5 * (math.log2(span + 1) + 2)) + len(self._seeds) * weeks
