"""Whether a site meets the service level in every week that is tried, and the search for the edge."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gridhood.core.words import NOTICEABLE_KWH, amount, count, percent
from gridhood.scenario.loading import Scenario
from gridhood.studies.capacity.growing import Grown
from gridhood.studies.capacity.weeks import hardest_weeks, is_run_whole
from gridhood.studies.editing import Node, cut
from gridhood.studies.jobs import Dispatcher, Job
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import CapacityQuestion
from gridhood.studies.service_level import ServiceLevel


@dataclass(frozen=True)
class Trial:
    seed: int
    first: int
    stop: int


@dataclass(frozen=True)
class Failure:
    rung: int
    trial: Trial
    outcome: Outcome
    reason: str


@dataclass(frozen=True)
class Ladder:
    """Sites from the easiest, 0, to the hardest."""

    what: str
    controller: str
    site: Callable[[int], Node]
    size: Callable[[int], float] = float


class Trials:
    """A site is tried in its own hardest weeks, and in those that have set an edge under a like controller."""

    def __init__(
        self, scenario: Scenario, question: CapacityQuestion, grown: Grown, seeds: list[int], bench: Dispatcher
    ) -> None:
        self._scenario, self._question, self._grown, self._seeds, self._bench = scenario, question, grown, seeds, bench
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

    def _trials(self, ladder: Ladder, rung: int) -> list[Trial]:
        """The likeliest to fail comes first."""
        is_managed = self.is_managed(ladder.controller)
        return list(dict.fromkeys([*self._binding[is_managed], *self._hardest_for(ladder.site(rung), is_managed)]))

    def _hardest_for(self, site: Node, is_managed: bool) -> list[Trial]:
        if self._is_whole:
            return [Trial(seed, 0, self._scenario.timeline.steps) for seed in self._seeds]
        if (key := (json.dumps(site), is_managed)) not in self._hardest:
            ranked = []
            for seed in self._seeds:
                inputs = self._bench.runner.inputs(Job(site, "uncontrolled", seed))
                weeks = hardest_weeks(inputs, self._grown, self._question.weeks, is_managed)
                ranked += [(rank, -week.excess_kw, seed, week) for rank, week in enumerate(weeks)]
            self._hardest[key] = [Trial(seed, week.first, week.stop) for *_, seed, week in sorted(ranked)]
        return self._hardest[key]

    def shortcoming(self, outcome: Outcome) -> str | None:
        question, kpi = self._question, outcome.kpi
        if outcome.is_stopped:
            return "too many stays end short"
        if kpi("overload_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('overload_kwh'), 'kWh')} goes above a limit"
        if kpi("unserved_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('unserved_kwh'), 'kWh')} of demand is shed"
        spared = 0 if self._counts_queue else outcome.turned_away
        short, stays = self._level.short_stays(outcome.short_shares) - spared, outcome.stays - spared
        if not self._level.allows(short, stays):
            got = f"get{'s' * (short == 1)} less than {100 * question.energy_share:g}% of the energy"
            return f"{short} of {count(stays, 'stay')} {got}"
        if kpi("flex_unmet_kwh") >= NOTICEABLE_KWH:
            return f"{amount(kpi('flex_unmet_kwh'), 'kWh')} of heat or appliance runs is not delivered"
        curtailed = kpi("curtailed_kwh") / max(kpi("curtailed_kwh") + kpi("generation_kwh"), 1e-9)
        if self._grown.generates and curtailed > question.curtailed_share + 1e-6:
            return f"{percent(curtailed, 1)} of the generation is curtailed"
        return None

    def failure(self, ladder: Ladder, rung: int) -> Failure | None:
        """The first, in all the trials."""
        return self._first_failure(ladder, [(rung, trial, None) for trial in self._trials(ladder, rung)])

    def _first_failure(self, ladder: Ladder, cases: Sequence[tuple[int, Trial, ServiceLevel | None]]) -> Failure | None:
        """A case with a level may be stopped once that is lost."""
        sites = {rung: ladder.site(rung) for rung in {rung for rung, _, _ in cases}}
        jobs = [
            Job(cut(self._scenario, sites[rung], trial.first, trial.stop), ladder.controller, trial.seed, level)
            for rung, trial, level in cases
        ]
        for (rung, trial, level), job, ran in zip(cases, jobs, self._bench.each(jobs), strict=True):
            # A server or the cache may give the whole run. The table is the same whoever ran it.
            is_lost = level and not level.allows(level.short_stays(ran.short_shares), ran.stays)
            outcome = Outcome.stopped() if is_lost else ran
            reason, key = self.shortcoming(outcome), job.key()
            if key not in self.outcomes:
                short = None if outcome.is_stopped else self._level.short_stays(outcome.short_shares)
                self.rows[key] = {
                    "search": ladder.what, "controller": ladder.controller, "size": ladder.size(rung),
                    "seed": trial.seed, "start": self._scenario.timeline.time(trial.first).isoformat(),
                    "passed": not reason, "reason": reason, "short_stays": short, **outcome.kpis,
                }  # fmt: skip
            if not outcome.is_stopped:
                self.outcomes[key] = outcome
            if reason:
                return Failure(rung, trial, outcome, reason)
        return None

    def highest(
        self, ladder: Ladder, top: int, guess: int, stride: int, failure: Failure | None = None
    ) -> tuple[int, Failure | None]:
        """The highest rung up to `top`, or below a known `failure`, that passes, or -1, and how the next one fails.

        The edge is found in one trial and confirmed in those of the rung found. If one of them fails, it leads the
        search further down. A rung above one that fails is taken to fail.
        """
        lead, passed = self._trials(ladder, min(guess, top))[0], list[Trial]()
        while True:
            low, failure = self._edge(ladder, lead, top, guess, stride, failure)
            others = [trial for trial in self._trials(ladder, low) if trial != lead] if low >= 0 else []
            others.sort(key=passed.__contains__)  # those that passed a harder rung are the least likely to fail
            cases: list[tuple[int, Trial, ServiceLevel | None]] = [(low, trial, self._stop_at) for trial in others]
            if failure and failure.outcome.is_stopped:
                cases.append((failure.rung, failure.trial, None))  # to its end, to tell what binds
            found = self._first_failure(ladder, cases)
            if not found or found.rung > low:
                self._binding[self.is_managed(ladder.controller)] += [failure.trial] if failure else []
                return low, found or failure
            passed += [lead, *others[: others.index(found.trial)]]
            stride = max(low // 16, 1)
            failure, lead, guess = found, found.trial, low - stride

    def _edge(
        self, ladder: Ladder, trial: Trial, top: int, guess: int, stride: int, failure: Failure | None
    ) -> tuple[int, Failure | None]:
        """Two rungs at a time, one for each of two cores: in growing strides from the guess, and then in thirds."""
        low, high = -1, failure.rung if failure else top + 1
        guess = min(guess, high - 1)
        pair = guess - stride, guess
        while high - low > 1:
            rungs = sorted({min(max(rung, low + 1), high - 1) for rung in pair})
            if found := self._first_failure(ladder, [(rung, trial, self._stop_at) for rung in rungs]):
                high, failure = found.rung, found
            low = max([low, *(rung for rung in rungs if rung < high)])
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
